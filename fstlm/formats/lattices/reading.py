"""A recogniser's alternatives: telling HTK lattices, Kaldi lattices and n-best lists apart, and reading them.

A file may hold many utterances. One that is malformed becomes an error in its place, and the rest are read.
"""

from __future__ import annotations

import os
import re
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import Any, Literal, TypeAlias

from fstlm.formats.lattices.htk import read_htk
from fstlm.formats.lattices.kaldi import MAX_KEY_BYTES, KaldiReader, is_binary_archive
from fstlm.formats.lattices.nbest import read_n_best
from fstlm.formats.lattices.wordgraph import Line, Unreadable, WordGraph
from fstlm.runtime.arguments import checked
from fstlm.runtime.errors import FstlmError, error_at, quoted, reason
from fstlm.runtime.options import option
from fstlm.runtime.output.temporary import temporary_file
from fstlm.runtime.progress import note
from fstlm.text.files.compression import decompressed
from fstlm.text.files.source import Encoded, Files, Text, fields, files_in, read_lines
from fstlm.text.ids import SeenIds, file_ids, utterance_id
from fstlm.text.lists.symbols import read_symbol_table

LatticeFormat: TypeAlias = Literal["htk", "kaldi", "nbest"]

_COMMENT = re.compile(r"#(?![^ \t]+[ \t]+[-+]?[0-9]*\.[0-9])")  # An id may open with "#", but then a score follows it.


@dataclass(frozen=True, kw_only=True)
class LatticeOptions(Encoded):
    """How to read lattices."""

    format: LatticeFormat | None = option(None, "The kind of file. [default: detected]")
    words: Path | None = option(None, "The words.txt of Kaldi lattices whose words are numbers.")
    graph_weight: float = option(0.0, "Keep this share of a Kaldi lattice's graph costs, its old model among them.", 0)
    scores: int | None = option(None, "How many numbers stand before the words in a list. [default: detected]", 1, 100)


@checked
def read_lattices(paths: Files, options: LatticeOptions | None = None) -> Iterator[WordGraph | Unreadable]:
    """The utterances in files or folders of HTK lattices, Kaldi lattices or n-best lists."""
    options = options or LatticeOptions()
    words = None
    if options.words is not None:
        words = {label: word for word, label in read_symbol_table(Text(options.words, options.encoding)).items()}
    kaldi = KaldiReader(words, options.graph_weight)
    files = list(files_in(paths))
    by_file = (_read_file(path, name, options, kaldi) for path, name in zip(files, file_ids(files), strict=True))
    yield from _told_apart(chain.from_iterable(by_file))


def _read_file(path: Path, name: str, options: LatticeOptions, kaldi: KaldiReader) -> Iterator[WordGraph | Unreadable]:
    """`name` is the file's own id."""
    file = Text(path).name
    try:
        with _rereadable(path) as copy:
            if _is_binary(copy):
                with open(copy, "rb") as stream:
                    yield from kaldi.binary(decompressed(stream), file, name)
            else:
                yield from _read_text(_lines(Text(copy, options.encoding), file), file, name, options, kaldi)
    except OSError as error:
        yield Unreadable(name, error_at(file, None, f"cannot read: {reason(error)}"))
    except FstlmError as error:
        yield Unreadable(name, error)


def _told_apart(graphs: Iterable[WordGraph | Unreadable]) -> Iterator[WordGraph | Unreadable]:
    """Lattices are read one at a time. So of those whose files share a stem, the later keep their whole paths."""
    first_paths: dict[str, str | None] = {}
    seen = SeenIds()
    has_noted = False
    for graph in graphs:
        if isinstance(graph, WordGraph):
            first_path = first_paths.setdefault(graph.id, graph.path)
            if graph.path is not None and graph.path != first_path:
                if not has_noted:
                    note(f"{graph.place}: the id {quoted(graph.id)} is taken; such a lattice keeps its whole path")
                    has_noted = True
                graph = graph._replace(id=utterance_id(graph.path), path=None)
            seen.add(graph.id, graph.place)
        yield graph


@contextmanager
def _rereadable(path: Path) -> Iterator[Path]:
    """The file, or a copy of what a pipe brings. Plain text on standard input is left to be read as it comes."""
    is_stdin = str(path) == "-"
    if _opens_with_a_line(sys.stdin.buffer) if is_stdin else os.path.isfile(path):
        yield path
        return
    with temporary_file() as copy:
        with nullcontext(sys.stdin.buffer) if is_stdin else open(path, "rb") as pipe, open(copy, "wb") as file:
            shutil.copyfileobj(pipe, file)
        yield copy


def _opens_with_a_line(pipe: Any) -> bool:
    return pipe.isatty() or re.match(rb"[\t -~]*[\r\n]", pipe.peek()) is not None


def _is_binary(path: Path) -> bool:
    if str(path) == "-":
        return False
    with open(path, "rb") as file:
        try:
            content = decompressed(file)
            head = b""
            while len(head) < MAX_KEY_BYTES and not is_binary_archive(head) and (more := content.read1(64)):
                head += more
        except Exception:  # The reader of text reports what the decompressor has found.
            return False
    return is_binary_archive(head)


def _lines(text: Text, file: str) -> Iterator[Line]:
    """The lines of what may be a copy, under the name of the original."""
    try:
        yield from ((file, number, line) for _, number, line in read_lines(text))
    except FstlmError as error:
        raise type(error)(str(error).replace(text.name, file, 1)) from None


def _read_text(
    lines: Iterator[Line], file: str, name: str, options: LatticeOptions, kaldi: KaldiReader
) -> Iterator[WordGraph | Unreadable]:
    if not (head := list(islice(lines, 2))):
        raise error_at(file, None, "the lattice is empty")
    lines = chain(head, lines)
    form = options.format or _format_of(head)
    if form == "htk":
        return read_htk(lines, name, options.encoding)
    return read_n_best(lines, options.scores) if form == "nbest" else kaldi.text(lines)


def _format_of(head: list[Line]) -> LatticeFormat:
    file, number, first = head[0]
    # An id may hold "=" too, but then a score or a state follows it.
    if _COMMENT.match(first) or re.match(r"\w+=[^ \t]*(?![^ \t]| +[-+.0-9]|\t[-+.0-9])", f"{first} {head[-1][2]}"):
        return "htk"
    if len(fields(first)) == 1:
        return "kaldi"
    if not any(re.match("[^ \t]+[ \t]+[-+.0-9]", line) for _, _, line in head):
        cause = f"{quoted(first)} opens no HTK or Kaldi lattice, and no list of 'ID SCORE WORD...'"
        raise error_at(file, number, cause)
    return "nbest"
