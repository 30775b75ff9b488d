"""The `fstlm` command: thin commands over the API. Only the command that is asked for is imported."""

from __future__ import annotations

import importlib
import os
import sys
from typing import Annotated

import typer

import fstlm
from fstlm.cli.terminal import prepare_process, run

# Each command's module and summary. Its function has its name, and a docstring with any further help.
_COMMANDS = {
    "demo": ("demo", "Train a multigram on generated travel queries, and show what it learned."),
    "perplexity": ("apply", "Measure how well a model predicts a text."),
    "score": ("apply", "Print the log10 probability of each line."),
    "segment": ("apply", "Split each line into its most likely phrases."),
    "tag": ("tag", "Tag plain text or CoNLL-U with a varigram."),
    "sample": ("apply", "Generate sentences from a model."),
    "compare": ("apply", "Set models side by side on a text."),
    "mix": ("train", "Interpolate models word by word."),
    "prune": ("train", "Make the word n-gram model of a given size that is closest to any model or mixture."),
    "slots": ("train", "Save a model with its slots filled anew by --slot, with no retraining."),
    "info": ("inspect", "Show a model's kind, size and training options."),
    "dictionary": ("inspect", "List a model's phrases with their probabilities, the most likely first."),
    "classes": ("inspect", "List the members of each class, the most likely first."),
    "export": ("inspect", "Write a model for other toolkits."),
    "draw": ("inspect", "Draw a small model's grammar. With no output file, print it for Graphviz."),
    "graph": ("speech", "Build a CTC decoding graph."),
    "decode": ("speech", "Run Kaldi's decoder over CTC log-posteriors."),
    "rescore": ("speech", "Pick the best sentences of HTK lattices, Kaldi text lattices or n-best lists."),
    "transcribe": ("speech", "Recognise English speech with PocketSphinx, and rescore it with the model."),
}
_TRAINERS = {
    "best": ("train", "The most accurate model: trains several, and mixes those that help."),
    "ngram": ("train", "An n-gram model; modified Kneser-Ney by default."),
    "xgram": ("train", "An n-gram model with histories of any length (Bonafonte and Mariño)."),
    "multigram": ("train", "A dictionary of independent phrases (Deligne and Bimbot)."),
    "bimultigram": ("train", "Phrases that depend on the phrase before (Deligne and Sagisaka)."),
    "hierarchical": ("train", "Phrases of phrases (Zitouni)."),
    "varigram": ("train", "Word categories with histories of any length, also a tagger (Niesler and Woodland)."),
}


def _group(help: str, commands: dict[str, tuple[str, str]], words: list[str], completion: bool) -> typer.Typer:
    """Plain help: it starts faster than Rich's, and reads no brackets as markup."""
    app = typer.Typer(
        help=help,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        no_args_is_help=True,
        add_completion=completion,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    for name, (module, summary) in commands.items():
        if name in words or "_FSTLM_COMPLETE" in os.environ:
            function = getattr(importlib.import_module(f"fstlm.cli.{module}"), name)
            importlib.import_module("fstlm.cli.declare").command(app, function, summary, commands is _TRAINERS)
        else:
            app.command(name, help=summary)(lambda: None)
    return app


def _show_version(asked: bool) -> None:
    if asked:
        print(f"fstlm {fstlm.__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    """Runs the command line, and exits."""
    prepare_process()
    words = [word for word in sys.argv[1:] if not word.startswith("-")][:2]
    about = "Learn variable-length language models, and compile them to finite-state transducers."
    app = _group(about, _COMMANDS, words[:1], completion=True)
    app.callback()(_options)
    app.add_typer(_group("Train a model on text. Start with 'train best'.", _TRAINERS, words[1:], False), name="train")
    run(app)
