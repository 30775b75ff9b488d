"""Commands that apply a model to text."""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

import fstlm
from fstlm.cli.declare import WRITTEN, AsJson, Loading, ModelPath, Reading, Seed, TaggedReading, TextPaths
from fstlm.cli.printing import emit, emit_json, emit_record, emit_table, to_json
from fstlm.cli.tag import Hypotheses
from fstlm.formats.plot import check_plot, write_plot
from fstlm.lm.results.perplexity import LN10
from fstlm.runtime.errors import error_at
from fstlm.runtime.output.signatures import ZIP, begins_with
from fstlm.runtime.progress import note
from fstlm.search.choosers import best_path, n_best_chooser, sampling_chooser
from fstlm.text.sentences import Sentences


def perplexity(
    model: ModelPath,
    loading: Loading,
    reading: TaggedReading,
    hypotheses: Hypotheses,
    text: TextPaths = None,
    as_json: AsJson = False,
) -> None:
    report = hypotheses.applied(loading.language_model(model)).perplexity(reading.text(text))
    emit_record({name: value for name, value in asdict(report).items() if value is not None}, as_json)
    if not report.normalised:
        note("as in Zitouni's paper, this scores the top level's best parse only, and is not a normalised probability")


def segment(
    model: ModelPath,
    loading: Loading,
    reading: Reading,
    text: TextPaths = None,
    n_best: Annotated[
        int | None, typer.Option("--n-best", "--nbest", help="Print the N most likely of each line.")
    ] = None,
    samples: Annotated[int | None, typer.Option("--samples", "--sample", help="Print N drawn at random.")] = None,
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """With --n-best or --samples, a row holds the line's number, a log10 probability and the phrases."""
    if n_best is not None and samples is not None:
        raise fstlm.FstlmError("give --n-best or --samples, not both")
    chooser = n_best_chooser(n_best, segmentations=True) if n_best is not None else None
    chooser = sampling_chooser(samples, seed) if samples is not None else chooser
    loaded = loading.language_model(model)

    def lines(sentences: Sentences) -> bytes:
        parses, brackets = loaded.brackets(sentences, chooser(sentences) if chooser else best_path)
        if not (chooser or as_json):
            return sentences.with_ids(brackets.text(sentences.spellings, loaded.tokenization.unit == "word"))
        names, scores = sentences.names(parses.sentence), 0.0 - parses.cost / LN10
        if as_json:
            key, found = "id" if reading.ids else "line", brackets.segmentations(sentences.spellings, scores)
            return "".join(
                to_json({key: name} | vars(one)) + "\n" for name, one in zip(names, found, strict=True)
            ).encode()
        rows = brackets.text(sentences.spellings, loaded.tokenization.unit == "word").decode().split("\n")
        return "".join(
            f"{name}\t{value:.6f}\t{row}\n" for name, value, row in zip(names, scores, rows, strict=False)
        ).encode()

    for block in loaded.map_text(reading.text(text), lines, verbatim=True):
        emit(block)


def sample(
    model: ModelPath,
    loading: Loading,
    count: Annotated[int, typer.Option("--count", "-n", help="How many sentences.")] = 10,
    seed: Seed = 0,
    max_length: Annotated[int, typer.Option(help="Cut a sentence after this many tokens.")] = 1000,
) -> None:
    emit("".join(sentence + "\n" for sentence in loading.language_model(model).sample(count, seed, max_length)))


def compare(
    paths: Annotated[list[Path], typer.Argument(metavar="FILE", help="Models, and last the text.")],
    loading: Loading,
    reading: Reading,
    test: Annotated[
        Path | None, typer.Option("--test", "--text", help="The text, if it is not the last argument.")
    ] = None,
    plot: Annotated[
        Path | None, WRITTEN, typer.Option(help="Draw perplexity against size in a .svg, .png or .pdf file.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """If the models know different words of the text, the common perplexity is over the tokens that all know."""
    *models, text = paths if test is None else (*paths, test)
    if test is None and begins_with(text, ZIP):
        raise error_at(text, None, "is a model, where the text goes; give one or more models, and then the text")
    if not models:
        raise fstlm.FstlmError("give one or more models, and then the text")
    if plot is not None:
        check_plot(plot)
    rows = fstlm.compare(((str(path), loading.language_model(path)) for path in models), reading.text([text]))
    if as_json:
        emit_json([asdict(row) for row in rows], 1)
    else:
        differ = any(row.common_perplexity is not None for row in rows)
        hidden = () if differ else ("oov_rate", "common_perplexity")
        emit_table([{key: value for key, value in asdict(row).items() if key not in hidden} for row in rows])
    if plot is not None:
        points = {row.kind: [(r.name, r.parameters, r.perplexity) for r in rows if r.kind == row.kind] for row in rows}
        write_plot(plot, str(text), points)
