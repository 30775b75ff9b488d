"""`fstlm train ...`"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated

import typer

import fstlm
from fstlm.cli.declare import Dev, Loading, ModelPath, OutputPath, Reading, TaggedReading, TextPaths, numbers
from fstlm.estimate.checkpoints import discard
from fstlm.formats.saving import is_arpa_name
from fstlm.models.combining.static import static_model
from fstlm.runtime.output.atomic import check_writable, is_stream
from fstlm.runtime.output.guard import ARPA, MODEL, kind_of, updating
from fstlm.runtime.parallel.cluster import connect
from fstlm.runtime.progress import note
from fstlm.runtime.settings import settings
from fstlm.text.files.compression import decompressed


def produce(output: Path, make: Callable[[], fstlm.Model], word_ngram: bool = False) -> None:
    """Makes a model and saves it, having checked first that it can be saved. It may replace one it is made from."""
    with updating(output) if kind_of(output, decompressed) in (MODEL, ARPA) else nullcontext():
        _produce(output, make, word_ngram)


def _produce(output: Path, make: Callable[[], fstlm.Model], word_ngram: bool) -> None:
    check_writable(output)
    if output.suffix == ".fst":
        raise fstlm.FstlmError(
            f"{output}: this writes a model file; name it x.fstlm, and make an FST with 'fstlm export'"
        )
    if is_arpa_name(output) and not word_ngram:
        raise fstlm.FstlmError(f"{output}: an ARPA file holds only a word n-gram model; choose another name")
    if (address := settings().scheduler) is not None:
        connect(address)
    folder = Path(settings().checkpoints or f"{output}.checkpoints")
    if settings().resume and not folder.is_dir():
        note(f"there is no {folder} to resume from, so training starts from the beginning")
    with fstlm.using(checkpoints=folder if settings().checkpoints or not is_stream(output) else None):
        try:
            model = make()
        except KeyboardInterrupt:
            if folder.is_dir():
                note(f"the same command with --resume goes on from {folder}")
            raise
    if is_arpa_name(output) and not model.is_one_machine:  # so that the note gives the file's size
        model = static_model(model)
    fstlm.save(model, output)
    discard(folder, shared=settings().checkpoints is not None)
    note(f"wrote {output}: {model.kind}, {model.parameters:,} parameters")


def check_size_applies(output: Path, max_bytes: str | None) -> None:
    if max_bytes is not None and is_arpa_name(output):
        raise fstlm.FstlmError(f"{output}: --max-bytes is the size of a model file; for an ARPA file give --max-ngrams")


def multigram(output: OutputPath, options: fstlm.MultigramOptions, reading: Reading, text: TextPaths = None) -> None:
    produce(output, lambda: fstlm.train_multigram(reading.text(text), options))


def ngram(
    output: OutputPath, options: fstlm.NgramOptions, reading: Reading, text: TextPaths = None, dev: Dev = None
) -> None:
    """TEXT may be a grammar: an acyclic OpenFst file, or with --templates a file of templates, JSGF or YAML.

    With --classes, an n-gram of word classes; with --dev too, the two interpolated.
    """
    is_ngram = not (options.classes or options.slots)
    produce(output, lambda: fstlm.train_ngram(reading.text(text), options, reading.optional(dev)), is_ngram)


def xgram(
    output: OutputPath, options: fstlm.XgramOptions, reading: Reading, text: TextPaths = None, dev: Dev = None
) -> None:
    """With no criterion, it is the best model with one n-gram for every three training tokens."""
    check_size_applies(output, options.max_bytes)
    produce(output, lambda: fstlm.train_xgram(reading.text(text), options, reading.optional(dev)), not options.slots)


def bimultigram(
    output: OutputPath, options: fstlm.BimultigramOptions, reading: Reading, text: TextPaths = None, dev: Dev = None
) -> None:
    """With --classes, the class model; with --dev too, the two interpolated."""
    produce(output, lambda: fstlm.train_bimultigram(reading.text(text), options, reading.optional(dev)))


def hierarchical(
    output: OutputPath, options: fstlm.HierarchicalOptions, reading: Reading, text: TextPaths = None, dev: Dev = None
) -> None:
    produce(output, lambda: fstlm.train_hierarchical(reading.text(text), options, reading.optional(dev)))


def varigram(
    output: OutputPath, options: fstlm.VarigramOptions, reading: TaggedReading, text: TextPaths = None, dev: Dev = None
) -> None:
    """The text is CoNLL-U, columns, or word/TAG."""
    produce(output, lambda: fstlm.train_varigram(reading.text(text), options, reading.optional(dev)))


def best(
    output: OutputPath, options: fstlm.BestOptions, reading: Reading, text: TextPaths = None, dev: Dev = None
) -> None:
    """With --max-ngrams or --max-bytes it gives one word n-gram model, which any decoder takes."""
    check_size_applies(output, options.max_bytes)
    is_ngram = options.has_size and not options.slots
    produce(output, lambda: fstlm.train_best(reading.text(text), options, reading.optional(dev)), is_ngram)


def mix(
    models: Annotated[list[Path], typer.Argument(metavar="MODEL", help="Model files or ARPA files.")],
    output: OutputPath,
    loading: Loading,
    reading: Reading,
    dev: Dev = None,
    weights: Annotated[str | None, typer.Option(metavar="W,W...", help="The weights, in place of --dev.")] = None,
) -> None:
    """With a name that ends in .arpa, it writes one n-gram model: of n-gram models, the union of their n-grams."""

    def mixture() -> fstlm.Model:
        mixed = fstlm.mix(
            [loading.language_model(path) for path in models], reading.optional(dev), numbers(weights, float)
        )
        shares = zip(mixed.weights, models, strict=True)
        note("weights: " + ", ".join(f"{weight:.3f} {path}" for weight, path in shares))
        return mixed

    produce(output, mixture, word_ngram=True)


def prune(
    model: ModelPath,
    loading: Loading,
    output: OutputPath,
    max_ngrams: Annotated[int | None, typer.Option(help="The most n-grams, of all orders together.")] = None,
    max_order: Annotated[int | None, typer.Option(help="The longest n-grams.")] = None,
    max_bytes: Annotated[str | None, typer.Option(help="The largest model file, such as 100MB.")] = None,
) -> None:
    check_size_applies(output, max_bytes)
    produce(output, lambda: fstlm.prune(loading.language_model(model), max_ngrams, max_order, max_bytes), True)


def slots(model: ModelPath, loading: Loading, output: OutputPath) -> None:
    if not loading.slots:
        raise fstlm.FstlmError("give the slots to fill, as --slot NAME=FILE")
    produce(output, lambda: loading.language_model(model))
