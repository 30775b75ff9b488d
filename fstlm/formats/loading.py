"""Opening a model, whatever its format and wherever it comes from. Every command starts here, so it imports little."""

from __future__ import annotations

import os
import sys
from collections.abc import Generator
from contextlib import closing, nullcontext, suppress
from dataclasses import dataclass, replace
from typing import Any

from fstlm.formats.model.modelfile import read_model
from fstlm.lm.model import Model
from fstlm.runtime.arguments import checked
from fstlm.runtime.errors import EncodingError, FstlmError, error_at, reason
from fstlm.runtime.output.atomic import PathLike, is_stream
from fstlm.runtime.output.guard import named_path
from fstlm.runtime.output.signatures import KENLM, ZIP, begins_with
from fstlm.runtime.output.temporary import temporary_file
from fstlm.runtime.parallel.spill import scratch_folder, spilling
from fstlm.text.files.compression import decompressed
from fstlm.text.files.source import Text

_CHUNK = 4 << 20  # bytes; more than may come before an ARPA file's \data\


@checked
def load(path: PathLike, encoding: str | None = None) -> Model:
    """Opens a model file, an ARPA file or a KenLM binary file: compressed or not, a pipe, or `-` for standard input.

    `encoding` is that of an ARPA file that is not UTF-8 or UTF-16, or of a KenLM file's words if they are not UTF-8.
    Of a folder that pyctcdecode saved, it opens the language model.
    """
    return _load(path, encoding, tries_utf8=False)


@checked
def load_among_texts(path: PathLike, encoding: str | None) -> Model:
    """`encoding` may be meant for another file, so it is used for an ARPA file only if that is not UTF-8."""
    return _load(path, encoding, tries_utf8=True)


def is_kenlm_file(path: PathLike) -> bool:
    """Whether it is a KenLM binary file, compressed or not. A pipe is left unread."""
    return os.fspath(path) != "-" and os.path.isfile(path) and _head(path) == KENLM


def _load(path: PathLike, encoding: str | None, tries_utf8: bool) -> Model:
    text = Text(named_path(path), encoding)
    if os.fspath(path) == "-":
        return _load_copy(path, text, tries_utf8)
    if os.path.isdir(path):
        from fstlm.formats.pyctcdecode import model_file

        return _load(model_file(named_path(path)), encoding, tries_utf8)
    if begins_with(path, ZIP):
        with open(path, "rb") as file:
            return read_model(file, path)
    if begins_with(path, KENLM):
        return _load_kenlm(path, text)
    is_pipe = os.path.exists(path) and is_stream(named_path(path))
    if is_pipe or _head(path).startswith((ZIP, KENLM)):
        return _load_copy(path, text, tries_utf8)
    return _load_arpa(text, tries_utf8)


def _head(path: PathLike) -> bytes:
    """Enough of a file's content to tell its format."""
    with suppress(FstlmError):  # The ARPA reader says what is wrong.
        return next(_content(path, os.fspath(path), len(KENLM)), b"")
    return b""


def _load_kenlm(path: PathLike, text: Text) -> Model:
    from fstlm.formats.kenlm.reading import read_kenlm

    return read_kenlm(path, text.name, text.encoding)


def _load_arpa(text: Text, tries_utf8: bool) -> Model:
    from fstlm.formats.arpa_reader import read_arpa

    if tries_utf8 and text.encoding is not None:
        with suppress(EncodingError):
            return read_arpa(replace(text, encoding=None))
    return read_arpa(text)


def _content(path: PathLike, name: str, size: int) -> Generator[bytes, None, None]:
    """A file in chunks, decompressed."""
    try:
        with nullcontext(sys.stdin.buffer) if os.fspath(path) == "-" else open(path, "rb") as file:
            content = decompressed(file)
            while chunk := content.read(size):
                yield chunk
    except Exception as error:  # Each decompressor has exceptions of its own.
        cause = reason(error) if getattr(error, "errno", None) else f"damaged or cut short ({reason(error)})"
        raise error_at(name, None, f"cannot read: {cause}") from None


@dataclass(frozen=True)
class _Copy(Text):
    """A temporary file that messages call by its original's name."""

    original: str = ""

    @property
    def name(self) -> str:
        return self.original


def _load_copy(path: PathLike, text: Text, tries_utf8: bool) -> Model:
    """Through a temporary file, whose name goes at once. Its room is freed when no array is mapped from it."""
    chunks = _content(path, text.name, _CHUNK)
    folder = scratch_folder()
    with closing(chunks), spilling(folder), temporary_file(folder) as name, open(name, "r+b") as file:
        copy: Any = file
        copy.write(head := next(chunks, b""))
        # What is plainly no model may never end, and its start is enough to refuse it.
        if head.startswith((ZIP, KENLM)) or b"\\data\\" in head.replace(b"\0", b"").lower():
            copy.writelines(chunks)
        copy.flush()
        if head.startswith(ZIP):
            return read_model(copy, text.name, is_temporary=True)
        if head.startswith(KENLM):
            return _load_kenlm(copy.name, text)
        try:
            return _load_arpa(_Copy(copy.name, text.encoding, original=text.name), tries_utf8)
        except FstlmError as error:
            raise type(error)(str(error).replace(copy.name, text.name)) from None
