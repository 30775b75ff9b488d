"""Commands that describe or convert a model."""

from __future__ import annotations

from typing import Annotated

import typer

import fstlm
from fstlm.cli.declare import AsJson, Command, ModelPath, OutputPath
from fstlm.cli.terminal import emit, emit_json, emit_record


def info(model: ModelPath, as_json: AsJson = False) -> None:
    """Show a model's kind, size and training options."""
    emit_record(fstlm.load(model).info(), as_json)


def dictionary(
    model: ModelPath,
    top: Annotated[int | None, typer.Option(min=0, help="Only the N most likely.")] = None,
    as_json: AsJson = False,
) -> None:
    """List a model's phrases with their probabilities, the most likely first."""
    loaded = fstlm.load(model)
    entries, join = loaded.dictionary()[:top], loaded.tokenization.separator.join
    if as_json:
        emit_json([{"phrase": phrase, "probability": probability} for phrase, probability in entries])
    else:
        emit("".join(f"{probability:.6g}\t{join(phrase)}\n" for phrase, probability in entries))


def export(model: ModelPath, output: OutputPath, options: fstlm.ExportOptions) -> None:
    """Write a model for other toolkits."""
    fstlm.export(fstlm.load(model), output, options)


COMMANDS: tuple[Command, ...] = (info, dictionary, export)
