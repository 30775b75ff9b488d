"""The `fstlm` command: thin commands over the API. Only the command that is asked for is imported."""

from __future__ import annotations

import importlib
import os
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import TYPE_CHECKING

from fstlm.cli.terminal import prepare_process, run
from fstlm.runtime import system

if TYPE_CHECKING:
    from fstlm.cli.declare import Command
    from fstlm.cli.parser import Row

# Under each task, its commands' modules and summaries. A function has its command's name, and any further help as
# its docstring.
_TASKS = {
    "Make a model": {
        "demo": ("demo", "Train on generated queries, and decode simulated posteriors."),
        "adapt": ("adapt", "Make a model for a domain from texts and models."),
        "mix": ("train", "Interpolate models word by word."),
        "prune": ("train", "Make the closest word n-gram model of a given size."),
        "slots": ("train", "Fill a model's slots anew, with no retraining."),
    },
    "Recognise speech": {
        "decode": ("decode", "Turn a CTC model's posteriors into words."),
        "rescore": ("speech", "Pick the best sentences of lattices or n-best lists."),
        "transcribe": ("transcribe", "Recognise audio, with an ONNX model or PocketSphinx."),
        "pronounce": ("pronounce", "Guess the phones of words, with a g2p model."),
    },
    "Work on text": {
        "score": ("scoring", "Print the log10 probability of each line, or of each word."),
        "next": ("scoring", "Print the likeliest next words after each line."),
        "segment": ("apply", "Split each line into its most likely phrases."),
        "tag": ("tag", "Tag plain text or CoNLL-U with a varigram."),
        "sample": ("apply", "Generate sentences from a model."),
        "normalize": ("normalize", "Turn prose into sentences of spoken words."),
    },
    "Look at a model": {
        "perplexity": ("apply", "Measure how well a model predicts a text."),
        "compare": ("apply", "Set models side by side on a text."),
        "info": ("inspect", "Show a model's kind, size and training options."),
        "dictionary": ("inspect", "List a model's phrases, the most likely first."),
        "classes": ("inspect", "List the members of each class, the most likely first."),
        "draw": ("inspect", "Draw a small model's grammar, or print it for Graphviz."),
    },
    "Write for other toolkits": {
        "export": ("inspect", "Write an ARPA file, G.fst, an OpenFst file or a Vosk model."),
        "graph": ("speech", "Build a static CTC graph, for Kaldi or sherpa-onnx."),
    },
}
_COMMANDS = {name: row for commands in _TASKS.values() for name, row in commands.items()}
_TRAINERS = {
    "best": ("train", "The most accurate model: trains several, and mixes those that help."),
    "ngram": ("train", "A Kneser-Ney n-gram model, of a text or of a grammar (--templates)."),
    "xgram": ("train", "An n-gram model with histories of any length (Bonafonte and Mariño)."),
    "multigram": ("train", "A dictionary of independent phrases (Deligne and Bimbot)."),
    "bimultigram": ("train", "Phrases that depend on the phrase before (Deligne and Sagisaka)."),
    "hierarchical": ("train", "Phrases of phrases (Zitouni)."),
    "varigram": ("train", "Word categories with histories of any length, also a tagger (Niesler and Woodland)."),
    "g2p": ("pronounce", "Pronunciations from a lexicon: a joint multigram of letters and phones."),
}
_SPILLING = ("export", "mix", "prune")  # These take --memory and --scratch, as the trainers do.
_QUICK = ("scoring", "decode")  # These modules' commands are often short, so they start without Typer where they can.


def _command(module: str, name: str, trains: bool) -> Command:
    from fstlm.cli.declare import command

    return command(getattr(importlib.import_module(f"fstlm.cli.{module}"), name), trains, name in _SPILLING)


def _rows(table: dict[str, tuple[str, str]], asked: list[str]) -> Iterator[Row]:
    for name, (module, summary) in table.items():
        wanted = name in asked or "_FSTLM_COMPLETE" in os.environ
        yield name, summary, _command(module, name, table is _TRAINERS or name == "adapt") if wanted else None


def _needs_typer(words: list[str]) -> bool:
    """Typer completes words, and on Windows it expands the wildcards and `~` that the shell leaves."""
    is_unexpanded = system.IS_WINDOWS and any(mark in word for word in words for mark in "*?[~")
    return is_unexpanded or "_FSTLM_COMPLETE" in os.environ


def _program(words: list[str]) -> Callable[[], int | None]:
    if words and (module := _COMMANDS.get(words[0], [""])[0]) in _QUICK and not _needs_typer(words):
        from fstlm.cli.shortcut import plain_call

        if call := plain_call(_command(module, words[0], trains=False), words[1:]):
            return call
    from fstlm.cli.parser import application

    names = [word for word in words if not word.startswith("-")]
    app = application(_rows(_COMMANDS, names[:1]), _rows(_TRAINERS, names[1:2]), _TASKS)
    return partial(app, prog_name="fstlm", standalone_mode=False)


def main() -> None:
    """Runs the command line, and exits."""
    prepare_process()
    run(_program(sys.argv[1:]))
