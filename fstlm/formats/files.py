"""Opening, saving and exporting a model, whatever the format."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from fstlm.automata.wordlevel import Backoff
from fstlm.formats.modelfile import read_model, write_model
from fstlm.formats.openfst import export_openfst
from fstlm.models.model import CascadeModel, Model
from fstlm.runtime.errors import error_at, reason
from fstlm.runtime.options import Options, option
from fstlm.runtime.output import PathLike, check_writable


def load(path: PathLike) -> Model:
    """Opens a model file."""
    try:
        with open(path, "rb") as file:
            head = file.read(4)
    except OSError as error:
        raise error_at(path, None, f"cannot read: {reason(error)}") from None
    if head != b"PK\x03\x04":
        raise error_at(path, None, "is not a model; make one with 'fstlm train'")
    return read_model(path)


def save(model: Model, path: PathLike) -> None:
    """Writes a model file. An older file of that name stays whole until the new one is."""
    write_model(model, path)


@dataclass(frozen=True, kw_only=True)
class ExportOptions(Options):
    """What to write for other toolkits."""

    format: Literal["openfst"] = option("openfst", "The kind of file.")
    backoff: Backoff | None = option(None, "How openfst holds back-off arcs. [default: expand if that is small]")


def export(model: Model, path: PathLike, options: ExportOptions | None = None) -> None:
    """Writes a model in another toolkit's format."""
    options = options or ExportOptions()
    check_writable(path)
    assert isinstance(model, CascadeModel)
    export_openfst(model, path, options.backoff)
