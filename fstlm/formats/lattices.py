"""A recogniser's alternatives: HTK lattices, Kaldi's text lattices and n-best lists.

A file may hold many utterances. One that is malformed becomes an error in its place, and the rest are read.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain, groupby
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias

from fstlm.runtime.errors import FstlmError, error_at, quoted
from fstlm.runtime.options import option
from fstlm.text.compression import bare_name
from fstlm.text.lists import read_symbol_table
from fstlm.text.source import Encoded, Files, Text, files_in, read_lines

LatticeFormat: TypeAlias = Literal["htk", "kaldi", "nbest"]

_Line: TypeAlias = tuple[str, int, str]
_HTK_FIELD = re.compile(r"""(\w+)=("(?:\\.|[^"\\])*"(?!\S)|\S*)""")
_HTK_NAMES = {"NODES": "N", "LINKS": "L", "WORD": "W", "START": "S", "END": "E", "acoustic": "a", "UTTERANCE": "U"}
_HTK_SILENCE = {"!NULL", "!SENT_START", "!SENT_END", "!ENTER", "!EXIT"}


class Link(NamedTuple):
    source: int
    target: int
    word: str  # empty for none
    cost: float  # minus the acoustic log likelihood, in nats


class WordGraph(NamedTuple):
    """One utterance. Its paths lead from node -1 to node -2."""

    id: str
    place: str  # file:line, for messages
    links: list[Link]
    paths: int | None = None  # how many there are, in a list

    def error(self, cause: str) -> FstlmError:
        return FstlmError(f"{self.place}: {cause}")


class Unreadable(NamedTuple):
    id: str
    error: FstlmError


START, END = -1, -2


def read_word_graphs(
    text: Text, form: LatticeFormat | None, words: Mapping[int, str] | None, graph_weight: float
) -> Iterator[WordGraph | Unreadable]:
    """The utterances of one file, or of lines. Kaldi's graph costs count `graph_weight` times."""
    name = bare_name(text.source) if isinstance(text.source, Path) else "utterance"
    try:
        lines = read_lines(text)
        head = [line for line in (next(lines, None), next(lines, None)) if line is not None]
        if not head:
            raise error_at(text.name, None, "the lattice is empty")
        lines, form = chain(head, lines), form or _format_of(head)
        if form == "htk":
            yield _attempt(name, _htk, list(lines), name)
        elif form == "nbest":
            for name, rows in groupby(lines, lambda line: line[2].split()[0]):
                yield _attempt(name, _n_best, list(rows), name)
        else:
            for entry in _kaldi_entries(lines):
                yield _attempt(entry[0][2], _kaldi, entry, words, graph_weight)
    except FstlmError as error:
        yield Unreadable(name, error)


def _format_of(head: list[_Line]) -> LatticeFormat:
    file, number, first = head[0]
    if re.match(r"#|\w+=", first):
        return "htk"
    if len(first.split()) == 1:
        return "kaldi"
    if not any(re.match(r"\S+\s+[-+.\d]", line) for _, _, line in head):
        raise error_at(
            file, number, f"{quoted(first)} opens no HTK or Kaldi lattice, and no list of 'ID SCORE WORD...'"
        )
    return "nbest"


def _attempt(name: str, parse: Callable[..., WordGraph], *arguments: object) -> WordGraph | Unreadable:
    try:
        return parse(*arguments)
    except FstlmError as error:
        return Unreadable(name, error)


def _number(line: _Line, text: str | None, what: str) -> float:
    try:
        if text is not None and abs(value := float(text)) < 1e15:
            return value
    except ValueError:
        pass
    raise error_at(line[0], line[1], f"{quoted(line[2])} has no number for its {what}")


def _index(line: _Line, text: str | None, what: str) -> int:
    if text is None or not re.fullmatch("[0-9]{1,15}", text):
        raise error_at(line[0], line[1], f"{quoted(line[2])} has no whole number for its {what}")
    return int(text)


def _htk_word(text: str) -> str:
    """HTK may quote a word and escape its characters. PocketSphinx does neither, and numbers variants as word(2)."""
    if len(text) > 1 and text[0] == text[-1] == '"':
        text = re.sub(r"\\(.)", r"\1", text[1:-1])
    text = re.sub(r"(?<=.)\(\d+\)$", "", re.sub(r"""\\(['"\\])""", r"\1", text))
    return "" if text in _HTK_SILENCE else text


def _htk(lines: list[_Line], name: str) -> WordGraph:
    """A word on a node belongs to the links that enter it."""
    header, nodes, links = dict[str, tuple[_Line, str]](), dict[int, str](), []
    for line in lines:
        fields = {_HTK_NAMES.get(key, key): value for key, value in _HTK_FIELD.findall(line[2])}
        if line[2].startswith("#"):
            continue
        if "J" in fields:
            source, target = _index(line, fields.get("S"), "start node"), _index(line, fields.get("E"), "end node")
            links.append((line, source, target, fields.get("W"), _number(line, fields.get("a", "0"), "acoustic score")))
        elif "I" in fields:
            nodes[_index(line, fields["I"], "node")] = _htk_word(fields.get("W", ""))
        else:
            header |= {key: (line, value) for key, value in fields.items()}
    file = lines[0][0]
    for key, what, found in (("N", "nodes", len(nodes)), ("L", "links", len(links))):
        if key not in header or _index(*header[key], what) != found:
            claim = f"its header says {header[key][1]}" if key in header else f"its header has no {key}="
            raise error_at(
                file, lines[-1][1], f"the lattice is cut short or damaged: it has {found} {what}, and {claim}"
            )
    base = _number(*header["base"], "base") if "base" in header else math.e
    if base <= 1:
        raise error_at(file, header["base"][0][1], "the scores must be logarithms to a base above 1")
    graph = []
    for line, source, target, word, score in links:
        if source not in nodes or target not in nodes:
            raise error_at(file, line[1], "the link names a node that the lattice does not have")
        graph.append(Link(source, target, nodes[target] if word is None else _htk_word(word), -score * math.log(base)))
    starts, ends = (
        [_index(*header[key], key)] if key in header else sorted(set(nodes) - {link[column] for link in graph})
        for key, column in (("start", 1), ("end", 0))
    )
    graph += [Link(START, node, nodes.get(node, ""), 0) for node in starts] + [Link(node, END, "", 0) for node in ends]
    return WordGraph(header["U"][1] if header.get("U", "  ")[1].strip() else name, file, graph)


def _kaldi_entries(lines: Iterable[_Line]) -> Iterator[list[_Line]]:
    """An entry is its key and then its lines, up to a blank line, or to a word alone that can only be a key."""
    entry: list[_Line] = []
    for line in lines:
        if entry and (line[1] > entry[-1][1] + 1 or not re.search(r"\s|^\d+$", line[2])):
            yield entry
            entry = []
        entry.append(line)
    yield entry


def _kaldi(entry: list[_Line], words: Mapping[int, str] | None, graph_weight: float) -> WordGraph:
    """Both of Kaldi's forms: `from to word graph,acoustic,ids`, and `from to id word graph,acoustic`."""
    (file, number, key), *lines = entry
    links = []
    for line in lines:
        fields, cost = line[2].split(), 0.0
        if len(fields) > 1 and re.match(r"[-+.\de]+,", fields[-1]):
            graph, acoustic = (_number(line, part, "weight") for part in fields.pop().split(",")[:2])
            cost = graph_weight * graph + acoustic
        source = _index(line, fields[0], "state")
        if len(fields) == 1:
            links.append(Link(source, END, "", cost))
            continue
        if len(fields) not in (3, 4):
            raise error_at(
                file, line[1], f"{quoted(line[2])} is neither an arc nor a final state; is the lattice cut short?"
            )
        word = fields[-1]
        if words is not None and (word := words.get(_index(line, word, "word"), "")) == "":
            raise error_at(file, line[1], f"word {fields[-1]} is not in the table of words")
        links.append(Link(source, _index(line, fields[1], "next state"), "" if word == "<eps>" else word, cost))
    spoken = [link.word for link in links if link.word]
    if words is None and spoken and all(map(str.isdigit, spoken)):
        raise error_at(file, number, "the lattice's words are numbers; give their table with --words")
    return WordGraph(key, f"{file}:{number}", [Link(START, link.source, "", 0) for link in links[:1]] + links)


def _n_best(lines: list[_Line], name: str) -> WordGraph:
    """Each line is an utterance id, an acoustic log likelihood in nats, and words."""
    links: list[Link] = []
    for line in lines:
        _, score, *words = [*line[2].split(), ""]
        nodes = [START, *range(len(links), len(links) + len(words)), END]
        costs = [-_number(line, score, "acoustic score"), *[0.0] * len(words)]
        links += map(Link, nodes, nodes[1:], ["", *words], costs)
    return WordGraph(name, f"{lines[0][0]}:{lines[0][1]}", links, len(lines))


@dataclass(frozen=True, kw_only=True)
class LatticeOptions(Encoded):
    """How to read lattices."""

    format: LatticeFormat | None = option(None, "The kind of file. [default: detected]")
    words: Path | None = option(None, "The words.txt of Kaldi lattices whose words are numbers.")
    graph_weight: float = option(0.0, "Keep this share of a Kaldi lattice's graph costs, its old model among them.", 0)


def read_lattices(paths: Files, options: LatticeOptions | None = None) -> Iterator[WordGraph | Unreadable]:
    """The utterances in files or folders of HTK lattices, Kaldi text lattices or n-best lists."""
    options = options or LatticeOptions()
    words = None
    if options.words is not None:
        words = {label: word for word, label in read_symbol_table(Text(options.words, options.encoding)).items()}
    for path in files_in(paths):
        yield from read_word_graphs(Text(path, options.encoding), options.format, words, options.graph_weight)
