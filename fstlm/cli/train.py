"""`fstlm train ...`"""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

import fstlm
from fstlm.cli.declare import Command, Dev, Loading, ModelPath, OutputPath, Reading, TaggedReading, TextPaths, numbers
from fstlm.formats.files import is_arpa_name
from fstlm.runtime.output import check_writable
from fstlm.runtime.progress import note


def produce(output: Path, make: Callable[[], fstlm.Model], word_ngram: bool = False) -> None:
    """Makes a model and saves it, having checked first that it can be saved."""
    check_writable(output)
    if is_arpa_name(output) and not word_ngram:
        raise fstlm.FstlmError(f"{output}: an ARPA file holds only a word n-gram model; choose another name")
    model = make()
    fstlm.save(model, output)
    note(f"wrote {output}: {model.kind}, {model.parameters:,} parameters")


def multigram(output: OutputPath, options: fstlm.MultigramOptions, reading: Reading, text: TextPaths = None) -> None:
    """A dictionary of independent phrases (Deligne and Bimbot)."""
    produce(output, lambda: fstlm.train_multigram(reading.text(text), options))


def ngram(
    output: OutputPath, options: fstlm.NgramOptions, reading: Reading, text: TextPaths = None, dev: Dev = None
) -> None:
    """An n-gram model; modified Kneser-Ney by default.

    With --classes, an n-gram of word classes; with --dev too, the two interpolated.
    """
    produce(
        output,
        lambda: fstlm.train_ngram(reading.text(text), options, reading.optional(dev)),
        not (options.classes or options.slots),
    )


def xgram(
    output: OutputPath, options: fstlm.XgramOptions, reading: Reading, text: TextPaths = None, dev: Dev = None
) -> None:
    """An n-gram model with histories of any length (Bonafonte and Mariño).

    With no criterion, it is the best model with one n-gram for every three training tokens.
    """
    produce(output, lambda: fstlm.train_xgram(reading.text(text), options, reading.optional(dev)), not options.slots)


def bimultigram(
    output: OutputPath, options: fstlm.BimultigramOptions, reading: Reading, text: TextPaths = None, dev: Dev = None
) -> None:
    """Phrases that depend on the phrase before (Deligne and Sagisaka).

    With --classes, the class model; with --dev too, the two interpolated.
    """
    produce(output, lambda: fstlm.train_bimultigram(reading.text(text), options, reading.optional(dev)))


def hierarchical(
    output: OutputPath, options: fstlm.HierarchicalOptions, reading: Reading, text: TextPaths = None, dev: Dev = None
) -> None:
    """Phrases of phrases (Zitouni)."""
    produce(output, lambda: fstlm.train_hierarchical(reading.text(text), options, reading.optional(dev)))


def varigram(
    output: OutputPath, options: fstlm.VarigramOptions, reading: TaggedReading, text: TextPaths = None, dev: Dev = None
) -> None:
    """Word categories with histories of any length, also a tagger (Niesler and Woodland).

    The text is CoNLL-U, columns, or word/TAG.
    """
    produce(output, lambda: fstlm.train_varigram(reading.text(text), options, reading.optional(dev)))


def best(
    output: OutputPath, options: fstlm.BestOptions, reading: Reading, text: TextPaths = None, dev: Dev = None
) -> None:
    """The most accurate model: trains several, and mixes those that help.

    With --max-ngrams it gives one word n-gram model, which any decoder takes.
    """
    is_ngram = options.max_ngrams is not None and not options.slots
    produce(output, lambda: fstlm.train_best(reading.text(text), options, reading.optional(dev)), is_ngram)


def mix(
    models: Annotated[list[Path], typer.Argument(metavar="MODEL...", help="Model files or ARPA files.")],
    output: OutputPath,
    loading: Loading,
    reading: Reading,
    dev: Dev = None,
    weights: Annotated[str | None, typer.Option(metavar="W,W...", help="The weights, in place of --dev.")] = None,
) -> None:
    """Interpolate models word by word."""

    def mixture() -> fstlm.Model:
        mixed = fstlm.mix([loading.load(path) for path in models], reading.optional(dev), numbers(weights, float))
        note(
            "weights: "
            + ", ".join(
                f"{row['weight']:.3f} {path}" for row, path in zip(mixed.info()["components"], models, strict=True)
            )
        )
        return mixed

    produce(output, mixture)


def prune(
    model: ModelPath,
    loading: Loading,
    output: OutputPath,
    max_ngrams: Annotated[int | None, typer.Option(help="The most n-grams, of all orders together.")] = None,
    max_order: Annotated[int | None, typer.Option(help="The longest n-grams.")] = None,
) -> None:
    """Make the word n-gram model of a given size that is closest to any model or mixture."""
    produce(output, lambda: fstlm.prune(loading.load(model), max_ngrams, max_order), word_ngram=True)


def slots(model: ModelPath, loading: Loading, output: OutputPath) -> None:
    """Save a model with its slots filled anew by --slot, with no retraining."""
    if not loading.slots:
        raise fstlm.FstlmError("give the slots to fill, as --slot NAME=FILE")
    produce(output, lambda: loading.load(model))


TRAINERS: tuple[Command, ...] = (best, multigram, ngram, xgram, bimultigram, hierarchical, varigram)
COMMANDS: tuple[Command, ...] = (mix, prune, slots)
