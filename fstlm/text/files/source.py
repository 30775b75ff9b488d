"""The one reader under every text format: files, folders, pipes or sentences in, blocks of UTF-8 lines out."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any, Literal, NamedTuple, SupportsInt, TypeAlias

import numpy as np

from fstlm.runtime import system
from fstlm.runtime.arrays import Ints
from fstlm.runtime.errors import FstlmError, error_at, quoted, reason
from fstlm.runtime.options import Options, option
from fstlm.runtime.output.atomic import PathLike
from fstlm.runtime.progress import note, waiting, warn
from fstlm.text.files.compression import decompressed
from fstlm.text.files.encodings import Transcoder

MAX_LINE_BYTES = 64 << 20
BLOCK_BYTES = 1 << 18
IN_MEMORY = "<sentences>"  # what messages call a text that is no file

_ITEMS_SEEN = 8  # to judge whether a list of strings names files
_MIXED = "a text is paths or sentences, not both; a string in a list is a sentence"

Layout: TypeAlias = Literal["plain", "conllu", "columns", "slash"]
Source: TypeAlias = PathLike | Iterable[os.PathLike[str]] | Iterable[str] | Iterable[Sequence[str]] | Iterable["Block"]


Files: TypeAlias = PathLike | Iterable[PathLike]


@dataclass(frozen=True, kw_only=True)
class Encoded(Options):
    encoding: str | None = option(None, "The files' encoding, if it is not UTF-8 or UTF-16.")


@dataclass(frozen=True)
class Text:
    """Text, and how to read it.

    `source` is a path (a file, a folder, or `-` for standard input), several `Path` objects, or sentences,
    each a string or a sequence of words. With `ids`, each line opens with an utterance id, as in Kaldi.
    `layout` overrides the detection of a text's form where tagged text is allowed.

    In JSON or a table, `field` is the text's name, dotted path or column number from 1, or "none" for plain text.
    `count_field` likewise says how often each sentence occurs. With either, `source` may be dictionaries.
    """

    source: Source
    encoding: str | None = None
    ids: bool = False
    layout: Layout | Literal["tagged"] | None = None  # "tagged" is any but "plain"
    field: str | int | None = None
    count_field: str | int | None = None

    def __post_init__(self) -> None:
        for field in (self.field, self.count_field):
            if field == "" or isinstance(field, bool) or not isinstance(field, str | int | None):
                raise FstlmError(f"a field is a name or a column number, not {field!r}")
        source: Any = self.source
        if isinstance(source, str | os.PathLike):
            _path(source)
        elif is_fst(source):
            raise FstlmError("an FST does not go here: only train_ngram trains on one, and a slot may be one")
        elif (
            isinstance(source, bytes | bytearray | memoryview | Mapping)
            or hasattr(source, "columns")  # A table would give the names of its columns.
            or not (isinstance(source, Iterable) or hasattr(source, "__getitem__"))
        ):
            kind = "None" if source is None else type(source).__name__
            raise FstlmError(f"a text is a path, a list of Path objects or a list of sentences, not {kind}")

    @staticmethod
    def of(text: TextLike) -> Text:
        return text if isinstance(text, Text) else Text(text)

    @property
    def name(self) -> str:
        """What messages call this text."""
        source: Any = self.source
        if isinstance(source, str | os.PathLike):
            return _name_of(source)
        first = source[0] if isinstance(source, list | tuple) and source else None
        if isinstance(first, os.PathLike):
            return ", ".join(_name_of(item) for item in source if isinstance(item, str | os.PathLike))
        return first.name if isinstance(first, Block) else IN_MEMORY


class Totalled(Text):
    """A text that is read for its totals alone, as in training. No answer is due for any one line of it."""

    @staticmethod
    def of(text: TextLike) -> Text:
        return Totalled(**vars(Text.of(text)))


TextLike: TypeAlias = Text | Source


class Block(NamedTuple):
    """Whole lines of valid UTF-8, each ended by one line feed."""

    name: str
    line: int  # the number of the first line
    data: bytes
    waits: bool = False  # the source has nothing more for now
    counts: Ints | None = None  # how often each line occurs, in a weighted text
    numbers: Ints | None = None  # each line's number in the file, if the lines are the texts of records
    records: Callable[[], list[dict[str, Any]]] | None = None  # gives those records whole

    def line_numbers(self, indices: Ints) -> Ints:
        """The numbers in the file of some of this block's lines, which are counted from 0."""
        return self.line + indices if self.numbers is None else self.numbers.take(indices, mode="clip")

    def error(self, index: SupportsInt, cause: str) -> FstlmError:
        """An error at this block's line `index`, counted from 0."""
        return error_at(self.name, int(self.line_numbers(np.array(int(index)))), cause)


def is_fst(source: object) -> bool:
    """Whether it is a machine of Pynini or pywrapfst, found without importing them."""
    return hasattr(source, "arc_type") and hasattr(source, "write_to_string")


def read_blocks(text: TextLike, size: int = BLOCK_BYTES) -> Iterator[Block]:
    """The text in blocks of about `size` bytes."""
    text = Text.of(text)
    items: Iterator[Any] = iter([Path(text.source)] if isinstance(text.source, str | os.PathLike) else text.source)
    for first in items:
        if isinstance(first, os.PathLike):
            for file in files_in(map(_among_paths, chain([first], items))):
                yield from _file_blocks(file, text.encoding, size)
        elif isinstance(first, Block):  # a text that was read and kept
            yield from chain([first], items)
        elif isinstance(first, Mapping) and (text.field is not None or text.count_field is not None):
            import json

            yield from _sentence_blocks((json.dumps(item, default=str) for item in chain([first], items)), size)
        else:
            _warn_of_file_names(text.source)
            yield from _sentence_blocks(chain([first], items), size)


def read_lines(text: TextLike) -> Iterator[tuple[str, int, str]]:
    """(file name, line number, line) for each line that is not blank: as spelled, less spaces and tabs at its ends."""
    for block in read_blocks(text):
        for number, line in enumerate(block.data.decode().split("\n"), block.line):
            if line := line.strip(" \t"):
                yield block.name, number, line


def fields(line: str) -> list[str]:
    """The line's parts between ASCII spaces and tabs. Any other space may be a symbol, or part of one."""
    parts = line.replace("\t", " ").split(" ")
    return parts if all(parts) else list(filter(None, parts))


def files_in(paths: Files) -> Iterator[Path]:
    """Each file itself, and the files below each folder in order of name, hidden ones left out."""
    for path in map(_path, [paths] if isinstance(paths, str | os.PathLike) else paths):
        if not os.path.isdir(path):
            yield path
            continue
        below = (file for file in path.rglob("*") if file.is_file())
        shown = (file for file in below if not any(p.startswith(".") for p in file.relative_to(path).parts))
        files = sorted(shown, key=lambda file: file.parts)  # Paths themselves would ignore case on Windows.
        if not files:
            raise error_at(path, None, "the folder holds no files")
        yield from files


def bytes_in(text: Text) -> int:
    """The size of the text's files as they are stored, or 0 if it is not in files."""
    source: Any = text.source
    is_listed = isinstance(source, list | tuple) and all(isinstance(item, os.PathLike) for item in source)
    if not (is_listed or isinstance(source, str | os.PathLike)):
        return 0
    return sum(file.stat().st_size for file in files_in(source) if os.path.isfile(file))


def _path(path: PathLike) -> Path:
    if path == "":  # which Path takes for the current folder
        raise FstlmError("the path is empty; name a file or a folder")
    return Path(path)


def _among_paths(item: Any) -> PathLike:
    """An item of a list that opens with a path. A string there must name a file."""
    if isinstance(item, os.PathLike) or (isinstance(item, str) and (item == "-" or os.path.exists(item))):
        return item
    raise FstlmError(f"{quoted(str(item))} is in a list of paths, but is no file; a text is paths or sentences")


def _warn_of_file_names(source: Source) -> None:
    if isinstance(source, list | tuple):
        items = source[:_ITEMS_SEEN]
        files = [item for item in items if isinstance(item, str) and os.path.isfile(item)]
        if 2 * len(files) >= len(items):
            warn(f"{quoted(files[0])} is read as a sentence, like any string in a list; give files as Path objects")


def _name_of(path: PathLike) -> str:
    return "<stdin>" if os.fspath(path) == "-" else os.fspath(path)


def _sentence_blocks(sentences: Iterable[str | Sequence[str]], size: int) -> Iterator[Block]:
    lines: list[bytes] = []
    first = 1  # the number of `lines[0]`
    held = 0  # bytes
    for number, sentence in enumerate(sentences, 1):
        try:
            line = (sentence.rstrip("\r\n") if isinstance(sentence, str) else _joined(sentence)).encode()
        except (TypeError, UnicodeEncodeError):
            cause = _MIXED if isinstance(sentence, os.PathLike) else "a sentence must be text, or a sequence of words"
            raise error_at(IN_MEMORY, number, cause) from None
        if b"\n" in line:
            raise error_at(IN_MEMORY, number, "a sentence holds a line break; give one item a sentence")
        lines.append(line)
        held += len(line) + 1
        if held >= size:
            yield Block(IN_MEMORY, first, b"\n".join(lines) + b"\n")
            lines = []
            first = number + 1
            held = 0
    if lines:
        yield Block(IN_MEMORY, first, b"\n".join(lines) + b"\n")


def _joined(words: Sequence[str]) -> str:
    if not isinstance(words, list | tuple) and isinstance(words, Mapping):  # A record would give its keys.
        raise TypeError
    return " ".join(words)


def _chunks(path: Path, size: int) -> Iterator[tuple[bytes, bool]]:
    """The file's content as it arrives, each chunk with whether a further read would wait."""
    try:
        with nullcontext(sys.stdin.buffer) if str(path) == "-" else open(path, "rb") as file:
            if file.isatty():
                note(f"reading the text that you type; {'Ctrl-Z' if system.IS_WINDOWS else 'Ctrl-D'} ends it")
            content = decompressed(file)
            live = content is file and system.is_live(file)
            while chunk := content.read1(size) if live else content.read(size):
                yield chunk, live and system.would_wait(file)
    except Exception as error:  # Each decompressor has exceptions of its own.
        cause = reason(error) if getattr(error, "errno", None) else f"damaged or cut short ({reason(error)})"
        raise error_at(_name_of(path), None, f"cannot read: {cause}") from None


def _awaited(chunks: Iterator[tuple[bytes, bool]]) -> Iterator[tuple[bytes, bool]]:
    """The chunks of a pipe or a terminal. The time until each comes is no work of ours."""
    while True:
        with waiting():
            chunk = next(chunks, None)
        if chunk is None:
            return
        yield chunk


def _file_blocks(path: Path, encoding: str | None, size: int) -> Iterator[Block]:
    name = _name_of(path)
    line = 1
    rest = b""  # of a line that has not ended
    after_return = False  # A chunk may end between a carriage return and its line feed.
    transcoder = Transcoder(name, encoding)
    chunks = _chunks(path, size) if os.path.isfile(path) else _awaited(_chunks(path, size))
    for chunk, waits in chain(chunks, [(b"", False)]):
        data = transcoder.to_utf8(chunk, line)
        if after_return:
            data = data.removeprefix(b"\n")
        after_return = data.endswith(b"\r")
        if b"\r" in data:
            data = re.sub(rb"\r*\n|\r", b"\n", data) if b"\r\r\n" in data else data.replace(b"\r\n", b"\n")
            data = data.replace(b"\r", b"\n")
        if b"\0" in data:
            raise error_at(name, line + data.count(b"\n", 0, data.index(0)), "holds binary data, not text")
        cut = data.rfind(b"\n") + 1
        if cut:
            yield Block(name, line, rest + data[:cut], waits)
            line += data.count(b"\n")
            rest = b""
        rest += data[cut:]
        if len(rest) > MAX_LINE_BYTES:
            raise error_at(name, line, f"the line is over {MAX_LINE_BYTES >> 20} MiB; put one sentence on a line")
    if rest := rest.removesuffix(b"\x1a"):  # the end-of-file byte of DOS
        yield Block(name, line, rest + b"\n")
