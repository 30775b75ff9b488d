"""Commands that describe or convert a model."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import fstlm
from fstlm.cli.declare import AsJson, Loading, ModelPath, OutputPath
from fstlm.cli.printing import emit, emit_json, emit_record
from fstlm.formats.dot import to_dot, write_drawing


def info(model: ModelPath, loading: Loading, as_json: AsJson = False) -> None:
    emit_record(loading.load(model).info(), as_json)


def dictionary(
    model: ModelPath,
    loading: Loading,
    top: Annotated[int | None, typer.Option(min=0, help="Only the N most likely.")] = None,
    as_json: AsJson = False,
) -> None:
    loaded = loading.load(model)
    entries, join = loaded.dictionary()[:top], loaded.tokenization.separator.join
    if as_json:
        emit_json([{"phrase": phrase, "probability": probability} for phrase, probability in entries])
    else:
        emit("".join(f"{probability:.6g}\t{join(phrase)}\n" for phrase, probability in entries))


def classes(
    model: ModelPath,
    loading: Loading,
    top: Annotated[int | None, typer.Option(min=0, help="Only the N most likely of each class.")] = None,
    as_json: AsJson = False,
) -> None:
    loaded = loading.load(model)
    found, join = [members[:top] for members in loaded.classes()], loaded.tokenization.separator.join
    if as_json:
        emit_json([[{"phrase": phrase, "probability": p} for phrase, p in members] for members in found])
    else:
        rows = (" ".join(f"[{join(phrase)}]" for phrase, _ in members) for members in found)
        emit("".join(f"{name}\t{row}\n" for name, row in zip(loaded.class_names(), rows, strict=False)))


def export(model: ModelPath, loading: Loading, output: OutputPath, options: fstlm.ExportOptions) -> None:
    fstlm.export(loading.load(model), output, options)


def draw(
    model: ModelPath,
    loading: Loading,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="A .dot, .svg, .png or .pdf file.")] = None,
    max_arcs: Annotated[int, typer.Option(help="Refuse a model with more arcs than this.")] = 500,
) -> None:
    dot = to_dot(loading.load(model), max_arcs)
    if output is None:
        emit(dot)
    else:
        write_drawing(dot, output)
