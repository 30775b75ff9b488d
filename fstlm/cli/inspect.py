"""Commands that describe or convert a model."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import fstlm
from fstlm.cli.declare import AsJson, Command, ModelEncoding, ModelPath, OutputPath
from fstlm.cli.terminal import emit, emit_json, emit_record
from fstlm.formats.dot import to_dot, write_drawing


def info(model: ModelPath, as_json: AsJson = False, encoding: ModelEncoding = None) -> None:
    """Show a model's kind, size and training options."""
    emit_record(fstlm.load(model, encoding).info(), as_json)


def dictionary(
    model: ModelPath,
    top: Annotated[int | None, typer.Option(min=0, help="Only the N most likely.")] = None,
    as_json: AsJson = False,
    encoding: ModelEncoding = None,
) -> None:
    """List a model's phrases with their probabilities, the most likely first."""
    loaded = fstlm.load(model, encoding)
    entries, join = loaded.dictionary()[:top], loaded.tokenization.separator.join
    if as_json:
        emit_json([{"phrase": phrase, "probability": probability} for phrase, probability in entries])
    else:
        emit("".join(f"{probability:.6g}\t{join(phrase)}\n" for phrase, probability in entries))


def classes(
    model: ModelPath,
    top: Annotated[int | None, typer.Option(min=0, help="Only the N most likely of each class.")] = None,
    as_json: AsJson = False,
) -> None:
    """List the members of each class, the most likely first."""
    loaded = fstlm.load(model)
    found, join = [members[:top] for members in loaded.classes()], loaded.tokenization.separator.join
    if as_json:
        emit_json([[{"phrase": phrase, "probability": p} for phrase, p in members] for members in found])
    else:
        rows = (" ".join(f"[{join(phrase)}]" for phrase, _ in members) for members in found)
        emit("".join(f"{number}\t{row}\n" for number, row in enumerate(rows, 1)))


def export(model: ModelPath, output: OutputPath, options: fstlm.ExportOptions, encoding: ModelEncoding = None) -> None:
    """Write a model for other toolkits."""
    fstlm.export(fstlm.load(model, encoding), output, options)


def draw(
    model: ModelPath,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="A .dot, .svg, .png or .pdf file.")] = None,
    max_arcs: Annotated[int, typer.Option(help="Refuse a model with more arcs than this.")] = 500,
    encoding: ModelEncoding = None,
) -> None:
    """Draw a small model's grammar. With no output file, print it for Graphviz."""
    dot = to_dot(fstlm.load(model, encoding), max_arcs)
    if output is None:
        emit(dot)
    else:
        write_drawing(dot, output)


COMMANDS: tuple[Command, ...] = (info, dictionary, classes, export, draw)
