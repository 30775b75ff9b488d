"""Telling plain text, CoNLL-U, columns and word/TAG text apart by a file's first lines."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from itertools import chain, pairwise
from statistics import mode
from typing import NamedTuple

from fstlm.runtime.errors import quoted
from fstlm.text.counts import repeated_lines
from fstlm.text.files.source import MAX_LINE_BYTES, Block, Layout, Text, fields
from fstlm.text.marks import MARKS
from fstlm.text.record_lines import files_of, sentence_lines
from fstlm.text.spelling import BOM, plainly_spaced

_SAMPLE_LINES = 60
_CLEARLY_SLASHED = 5  # tokens
_CLEARLY_INDEXED = 4  # rows, where the numbers could as well be the words
_BLANK_LINE = re.compile(rb"(?s).*\n[ \t]*\n")
_COMMENT = re.compile(r"\s*#(\s[^\t]*|[^\t =]*+\s*+=[^\t]*)?$")
_JOINED_FILE = re.compile(rb"(?m)^\xef\xbb\xbf(?![ \t])")  # a byte-order mark that is not itself the word
_QUOTED_CELL = re.compile(rb'"((?:[^"\t\n]|"")+)"')


class Shape(NamedTuple):
    """How a file is laid out."""

    layout: Layout
    indices: int = 0  # how many columns of numbers stand before the words
    width: int = 0  # how many columns there are
    in_quotes: bool = False  # whether every cell is, as a spreadsheet may save them


def _first_lines(block: Block) -> list[str]:
    """Wide spaces count as blanks only in a line that has no others."""
    lines = (line.decode().lstrip(BOM) for line in block.data.split(b"\n", 2000)[:2000])
    return [line if len(fields(line)) > 1 else plainly_spaced(line) for line in lines]


def _is_slashed(lines: list[str], tagged: bool) -> bool:
    tokens = [token for line in lines[:_SAMPLE_LINES] for token in fields(line) if token not in MARKS]
    slashed = sum("/" in token[1:] for token in tokens)
    return 3 * slashed > 2 * len(tokens) and (tagged or slashed >= _CLEARLY_SLASHED)


def _layout_of(block: Block, tagged: bool) -> Layout:
    """Unless the text is known to be `tagged`, only clear signs make it anything but plain."""
    lines = [line for line in _first_lines(block) if line.strip()]
    rows = [line for line in lines if not _COMMENT.match(line)][:_SAMPLE_LINES]
    if rows and 2 * sum(
        bool(re.match(r"\s*\d+([-.]\d+)?(\t[^\t]*){6}|\s*\d+( +\S+){5} +[\d_]+ ", row)) for row in rows
    ) > len(rows):
        return "conllu"
    if lines and not rows and re.match(r"\s*# *(sent_id|newdoc|text) ", lines[0]):
        return "conllu"
    if _is_slashed(lines, tagged):
        return "slash"
    width = mode([len(fields(row)) for row in rows] or [0])
    regular = width > 1 and 3 * sum(len(fields(row)) == width for row in rows) > 2 * len(rows)
    if tagged and rows and not (regular or any("\t" in row for row in rows)):
        odd = next((row for row in rows if len(fields(row)) != width), rows[0])
        line = _first_lines(block).index(odd)
        raise block.error(line, f"{quoted(odd.strip())} is not tagged: not word/TAG text, columns or CoNLL-U")
    return "columns" if tagged or (regular and all("\t" in row for row in rows)) else "plain"


def _shape_of(block: Block, text: Text) -> Shape:
    layout = _layout_of(block, bool(text.layout)) if text.layout is None or text.layout == "tagged" else text.layout
    if layout != "columns":
        return Shape(layout)
    cells = re.split(rb"[\t\n]+", block.data.strip(), maxsplit=_SAMPLE_LINES)[:_SAMPLE_LINES]
    in_quotes = all(map(_QUOTED_CELL.fullmatch, cells))
    lines = _first_lines(_unquoted(block) if in_quotes else block)
    places = [place for place, line in enumerate(lines) if line.strip() and not _COMMENT.match(line)][:_SAMPLE_LINES]
    rows = [line.split("\t") if "\t" in line else fields(line) for line in (lines[at].strip(" \t") for at in places)]
    width, indices = mode([len(row) for row in rows] or [0]), 0
    columns = list(zip(*(row for row in rows if len(row) == width), strict=True))
    while indices < width - 1 and _is_index(columns[indices], _CLEARLY_INDEXED if indices == width - 2 else 2):
        indices += 1
    if indices and all(map(str.strip, lines[places[0] : places[-1]])):
        steps = {after - before for before, after in pairwise(_numbers(columns[0]))}
        if len(steps) > 1:
            raise block.error(places[0], "only an index tells where sentences end; put a blank line after each")
    return Shape(layout, indices, width, in_quotes)


def _unquoted(block: Block) -> Block:
    return block._replace(data=_QUOTED_CELL.sub(lambda cell: cell[1].replace(b'""', b'"'), block.data))


def _numbers(column: tuple[str, ...]) -> list[int]:
    return [int(float(field)) for field in column if re.fullmatch(r" *[0-9]{1,15}(\.0*)? *", field)]


def _is_index(column: tuple[str, ...], fewest: int) -> bool:
    """Whether it numbers the words or the sentences: most rows repeat the number above, add one, or start anew."""
    numbers = _numbers(column)
    counting = sum(after <= 1 or 0 <= after - before <= 1 for before, after in pairwise(numbers))
    return len(numbers) >= fewest and 3 * (counting + 1) > 2 * len(column)


def looks_tagged(block: Block) -> bool:
    return block.line == 1 and _layout_of(block, tagged=False) in ("conllu", "slash")


def layouts(text: Text) -> Iterator[tuple[Shape, Block]]:
    """The text in blocks of whole sentences, each with the shape of its file. A record's text is one line."""
    for blocks in files_of(text):
        yield from _file_layouts(text, sentence_lines(text, blocks))


def _record_layouts(text: Text, head: Block, blocks: Iterator[Block]) -> Iterator[tuple[Shape, Block]]:
    """A field holds plain words or word/TAG text."""
    if text.layout == "slash" or (text.layout != "plain" and _is_slashed(_first_lines(head), bool(text.layout))):
        return ((Shape("slash"), block) for block in repeated_lines(chain([head], blocks)))
    if text.layout not in (None, "plain"):
        raise head.error(0, "the record's text is not tagged; in a field, write each word as word/TAG")
    return ((Shape("plain"), block) for block in chain([head], blocks))


def _file_layouts(text: Text, blocks: Iterator[Block]) -> Iterator[tuple[Shape, Block]]:
    shape: Shape | None = None
    held: Block | None = None
    for block in blocks:
        if shape is None and block.data.strip():
            if block.numbers is not None:
                yield from _record_layouts(text, block, blocks)
                return
            shape = _shape_of(block, text)
        if shape is None or shape.layout in ("plain", "slash"):
            yield shape or Shape("plain"), block
            continue
        if codecs.BOM_UTF8 in block.data:
            block = block._replace(data=_JOINED_FILE.sub(b"", block.data))
        if shape.in_quotes:
            block = _unquoted(block)
        if held is not None:
            block = block._replace(line=held.line, data=held.data + block.data)
        cut = found.end() if (found := _BLANK_LINE.match(block.data)) else 0
        if cut:
            yield shape, block._replace(data=block.data[:cut])
        rest = Block(block.name, block.line + block.data.count(b"\n", 0, cut), block.data[cut:])
        held = rest if rest.data else None
        if len(rest.data) > MAX_LINE_BYTES:
            raise rest.error(0, "this sentence never ends; put a blank line after each sentence")
    if held is not None and shape is not None:
        yield shape, held
