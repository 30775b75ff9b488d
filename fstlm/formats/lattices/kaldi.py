"""Kaldi's archives of lattices, text and binary, as its kaldi-lattice.cc and lattice-weight.h write them.

A weight is a graph cost and an acoustic cost. A plain lattice reads transition ids and writes words; a compact one
is an acceptor of words, whose weights also list the transition ids.
"""

from __future__ import annotations

import math
import re
import struct
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, BinaryIO

from fstlm.formats.lattices.wordgraph import (
    END,
    MAX_SCORE,
    NUMBER,
    START,
    Line,
    Link,
    Unreadable,
    WordGraph,
    attempt,
    index_in,
    number_in,
)
from fstlm.runtime.errors import FstlmError, error_at, quoted, reason
from fstlm.runtime.output.signatures import OPENFST
from fstlm.text.files.source import fields

MAX_KEY_BYTES = 1024

_OPENING = re.compile(rb"(?:([^\x00-\x20]+) (?:\0B)?)?" + re.escape(OPENFST))  # A lattice in its own file has no key.
_WEIGHT = re.compile(r"(?:[-+.0-9e]+|-?inf|-?Infinity|-?nan|BadNumber),")
_ARC_TYPE = re.compile(r"lattice([48])|compactlattice([48])4")  # with the bytes of a cost
_LENGTH = struct.Struct("<i")
_HEADER = struct.Struct("<iiQqqq")  # version, flags, properties, start, states, arcs
_SYMBOL_TABLES = 0b11  # among those flags: of the input, and of the output
_COUNT = struct.Struct("<q")
_MAX_LENGTH = 1 << 24  # of a name, or of an arc's transition ids; a longer one is damage

_Arc = tuple[int, int, Any, float, float]  # source, target or END, word or label, graph cost, acoustic cost


@dataclass(frozen=True)
class KaldiReader:
    """`words` spells the labels. The graph costs count `graph_weight` times."""

    words: Mapping[int, str] | None
    graph_weight: float

    def text(self, lines: Iterable[Line]) -> Iterator[WordGraph | Unreadable]:
        for (file, number, key), *rows in _entries(lines):
            yield attempt(key, self._parsed, WordGraph(key, f"{file}:{number}", []), rows)

    def binary(self, stream: BinaryIO, file: str, name: str) -> Iterator[WordGraph | Unreadable]:
        """A lattice with no key is called `name`. Damage ends the reading: nothing marks where the next one starts."""
        key = name
        where = "in its first lattice"
        while True:
            try:
                if (found := _key(stream)) is None:
                    return
                key = found or name
                where = f"in the lattice {quoted(key)}"
                start, arcs = _vector_fst(stream)
            except Exception as error:  # Each decompressor has exceptions of its own.
                yield Unreadable(key, error_at(file, None, f"cannot read the archive {where}: {reason(error)}"))
                return
            yield attempt(key, self._with_links, WordGraph(key, file, []), start, arcs)
            where = f"after the lattice {quoted(key)}"
            key = name

    def _parsed(self, graph: WordGraph, lines: list[Line]) -> WordGraph:
        arcs = [_arc(line) for line in lines]
        if self.words is not None or all(arc[2].isascii() and arc[2].isdigit() for arc in arcs if arc[2]):
            arcs = [
                (source, target, word and index_in(line, word, "word"), *costs)  # type: ignore[misc]
                for line, (source, target, word, *costs) in zip(lines, arcs, strict=True)
            ]
        return self._with_links(graph, arcs[0][0] if arcs else -1, arcs)

    def _with_links(self, graph: WordGraph, start: int, arcs: list[_Arc]) -> WordGraph:
        spelling = {word: self._spelled(graph, word) for word in dict.fromkeys(arc[2] for arc in arcs)}
        links = [Link(START, start, "", 0.0)] if start >= 0 else []
        for source, target, word, graph_cost, acoustic in arcs:
            if abs(graph_cost) < MAX_SCORE and abs(acoustic) < MAX_SCORE:
                links.append(Link(source, target, spelling[word], self.graph_weight * graph_cost + acoustic))
            elif math.inf not in (graph_cost, acoustic):  # An infinite weight is that of a state that is not final.
                raise graph.error(f"state {source} has the weight {graph_cost:g},{acoustic:g}; the lattice is damaged")
        return graph._replace(links=links)

    def _spelled(self, graph: WordGraph, word: str | int) -> str:
        if word and isinstance(word, int):
            if self.words is None:
                raise graph.error("the lattice's words are numbers; give their table with --words")
            if word not in self.words:
                raise graph.error(f"word {word} is not in the table of words")
            word = self.words[word]
        return "" if word in (0, "<eps>", "#0") else str(word)


def _entries(lines: Iterable[Line]) -> Iterator[list[Line]]:
    """An entry is its key and then its lines, up to a blank line, or to a word alone that can only be a key."""
    entry: list[Line] = []
    for line in lines:
        if entry and (line[1] > entry[-1][1] + 1 or not re.search("[ \t]|^[0-9]+$", line[2])):
            yield entry
            entry = []
        entry.append(line)
    yield entry


def _arc(line: Line) -> _Arc:
    """`from to word graph,acoustic,ids`, `from to id word graph,acoustic`, or a final state and its weight."""
    parts = fields(line[2])
    graph = acoustic = 0.0
    if len(parts) > 1 and _WEIGHT.match(parts[-1]):
        graph, acoustic = (
            math.inf if part in ("Infinity", "inf") else number_in(line, part, "weight")
            for part in parts.pop().split(",")[:2]
        )
    elif len(parts) == 4 and not parts[2].isdigit() and NUMBER.fullmatch(parts[3]):
        raise error_at(line[0], line[1], f"{quoted(line[2])} has one cost, where Kaldi writes 'graph,acoustic'")
    source = index_in(line, parts[0], "state")
    if len(parts) == 1:
        return source, END, "", graph, acoustic
    if len(parts) not in (3, 4):
        cause = f"{quoted(line[2])} is neither an arc nor a final state; is the lattice cut short?"
        raise error_at(line[0], line[1], cause)
    return source, index_in(line, parts[1], "next state"), parts[-1], graph, acoustic


def is_binary_archive(head: bytes) -> bool:
    """Whether a file that opens with these bytes holds binary FSTs."""
    return _OPENING.match(head) is not None


def _key(stream: BinaryIO) -> str | None:
    """Reads up to the end of OpenFst's signature. None at the end of the archive."""
    head = b""
    while not head.endswith(OPENFST) and len(head) < MAX_KEY_BYTES and (byte := stream.read(1)):
        head = (head + byte).lstrip()
    if not head:
        return None
    if not (found := _OPENING.fullmatch(head)):
        raise FstlmError("it is damaged or cut short")
    return (found[1] or b"").decode(errors="backslashreplace")


def _exactly(stream: BinaryIO, size: int) -> bytes:
    if not 0 <= size <= _MAX_LENGTH:
        raise FstlmError("it is damaged")
    if len(data := stream.read(size)) < size:
        raise FstlmError("it is cut short")
    return data


def _vector_fst(stream: BinaryIO) -> tuple[int, list[_Arc]]:
    """The start state and the arcs of the FST whose signature has just been read.

    After the header, each state is its final weight, its number of arcs, and the arcs. An arc is its two labels, its
    weight and its target.
    """

    def read(layout: struct.Struct) -> tuple[Any, ...]:
        return layout.unpack(_exactly(stream, layout.size))

    kind, arc_type = (_exactly(stream, *read(_LENGTH)).decode("latin-1") for _ in range(2))
    if kind != "vector" or not (found := _ARC_TYPE.fullmatch(arc_type)):
        raise FstlmError(f"it is a {quoted(kind)} FST with {quoted(arc_type)} arcs, not a lattice of Kaldi's")
    _, flags, _, start, states, _ = read(_HEADER)
    if flags & _SYMBOL_TABLES:
        raise FstlmError("it holds symbol tables; write it as text, with Kaldi's 'lattice-copy ark:FILE ark,t:-'")
    if not -1 <= start < states:
        raise FstlmError("it is damaged")
    is_compact = found[2] is not None
    costs = "ff" if "4" in found.groups() else "dd"
    if is_compact:
        costs += "i"  # how many transition ids follow
    final = struct.Struct(f"<{costs}")
    arc = struct.Struct(f"<ii{costs}")

    def weighted(layout: struct.Struct) -> tuple[Any, ...]:
        values = read(layout)
        if is_compact:
            _exactly(stream, 4 * values[-1])
        return values

    arcs: list[_Arc] = []
    for state in range(states):
        graph, acoustic, *_ = weighted(final)
        arcs.append((state, END, 0, graph, acoustic))
        if (count := read(_COUNT)[0]) < 0:
            raise FstlmError("it is damaged")
        for _ in range(count):
            _, word, graph, acoustic, *_ = weighted(arc)
            if not 0 <= (target := read(_LENGTH)[0]) < states:
                raise FstlmError("it is damaged")
            arcs.append((state, target, word, graph, acoustic))
    return start, arcs
