"""Tagged text: CoNLL-U, columns, and word/TAG, told apart by their first lines."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from itertools import chain
from statistics import mode
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from fstlm.runtime.arrays import Ints, offsets_of, owners_of
from fstlm.runtime.errors import quoted
from fstlm.text.batch import Batch
from fstlm.text.fields import split_fields
from fstlm.text.marks import MARKS, without_marks
from fstlm.text.source import MAX_LINE_BYTES, Block, Layout, Text, read_blocks

Tagset: TypeAlias = Literal["upos", "xpos"]

CONLLU_COLUMN: dict[Tagset, int] = {"upos": 3, "xpos": 4}
_CONLLU_FIELDS = 10
_SAMPLE_LINES = 60
_CLEARLY_SLASHED = 5  # tokens
_BLANK_LINE = re.compile(rb"(?s).*\n[ \t]*\n")


class Tagged(NamedTuple):
    """The sentences of a block. Words and tags are both indices into `spellings`."""

    layout: Layout
    spellings: list[str]
    words: Batch
    tags: Ints  # one for each word
    rows: Ints  # the line of each word, counted from 0 within the block

    def used_words(self) -> tuple[list[str], Ints]:
        """The distinct words as they first appear, and each word as an index into those."""
        return self._used(self.words.tokens)

    def used_tags(self) -> tuple[list[str], Ints]:
        return self._used(self.tags)

    def _used(self, tokens: Ints) -> tuple[list[str], Ints]:
        first = np.full(len(self.spellings), len(tokens))
        np.minimum.at(first, tokens, np.arange(len(tokens)))
        distinct, number = tokens[np.sort(first[first < len(tokens)])], np.empty(len(first), np.int32)
        number[distinct] = np.arange(len(distinct))
        return [self.spellings[index] for index in distinct.tolist()], number[tokens]


def _layout_of(block: Block, tagged: bool) -> Layout:
    """Unless the text is known to be `tagged`, only clear signs make it anything but plain."""
    lines = [line for line in block.normalised().data.decode().split("\n", 2000)[:2000] if line.strip()]
    rows = [line for line in lines if not re.match(r"\s*#(\s[^\t]*|[^\t ]*\s*=[^\t]*)?$", line)][:_SAMPLE_LINES]
    if rows and 2 * sum(
        bool(re.match(r"\s*\d+([-.]\d+)?(\t[^\t]*){6}|\s*\d+( +\S+){5} +[\d_]+ ", row)) for row in rows
    ) > len(rows):
        return "conllu"
    if lines and not rows and re.match(r"\s*# *(sent_id|newdoc|text) ", lines[0]):
        return "conllu"
    tokens = [token for line in lines[:_SAMPLE_LINES] for token in line.split() if token not in MARKS]
    slashed = sum("/" in token[1:] for token in tokens)
    if 3 * slashed > 2 * len(tokens) and (tagged or slashed >= _CLEARLY_SLASHED):
        return "slash"
    width = mode([len(row.split()) for row in rows] or [0])
    regular = width > 1 and 3 * sum(len(row.split()) == width for row in rows) > 2 * len(rows)
    if tagged and rows and not (regular or any("\t" in row for row in rows)):
        odd = next((row for row in rows if len(row.split()) != width), rows[0])
        line = block.normalised().data.decode().split("\n").index(odd)
        raise block.error(line, f"{quoted(odd.strip())} is not tagged: not word/TAG text, columns or CoNLL-U")
    return "columns" if tagged or (regular and all("\t" in row for row in rows)) else "plain"


def looks_tagged(block: Block) -> bool:
    return block.line == 1 and _layout_of(block, tagged=False) in ("conllu", "slash")


def layouts(text: Text) -> Iterator[tuple[Layout, Block]]:
    """The text in blocks of whole sentences, each with the layout of its file."""
    layout: Layout | None = None
    held: Block | None = None
    for block in read_blocks(text):
        if block.line == 1:
            if held is not None and layout is not None:
                yield layout, held
            layout = held = None
        if layout is None and block.data.strip():
            layout = (
                _layout_of(block, bool(text.layout)) if text.layout is None or text.layout == "tagged" else text.layout
            )
        if layout in (None, "plain", "slash"):
            yield layout or "plain", block
            continue
        if held is not None:
            block = block._replace(line=held.line, data=held.data + block.data)
        cut = found.end() if (found := _BLANK_LINE.match(block.data)) else 0
        if cut:
            yield layout, block._replace(data=block.data[:cut])
        rest = Block(block.name, block.line + block.data.count(b"\n", 0, cut), block.data[cut:])
        held = rest if rest.data else None
        if len(rest.data) > MAX_LINE_BYTES:
            raise rest.error(0, "this sentence never ends; put a blank line after each sentence")
    if held is not None and layout is not None:
        yield layout, held


def parse(layout: Layout, block: Block, tagset: Tagset, column: int, complete: bool) -> Tagged:
    """`tagset` picks the tags of CoNLL-U, which may lack them unless `complete`; `column` picks those of columns."""
    tagged = _parsed(layout, block.normalised(), tagset, column, complete)
    if any(mark in tagged.spellings for mark in MARKS):
        is_mark = np.array([spelling in MARKS for spelling in tagged.spellings])
        if (marked := is_mark[tagged.words.tokens] | is_mark[tagged.tags]).any():
            raise block.error(tagged.rows[marked.argmax()], "<s> and </s> mark sentences, and can be no word or tag")
    return tagged


def _parsed(layout: Layout, block: Block, tagset: Tagset, column: int, complete: bool) -> Tagged:
    if layout == "conllu":
        return _of_rows(layout, _conllu_rows(block, tagset, complete))
    spellings, lines = split_fields(block.data)
    if layout == "slash":
        return _of_slashes(block, spellings, without_marks(block, spellings, lines))
    rows = np.flatnonzero(lines.lengths)
    widths = lines.lengths[rows]
    if len(rows) and not (
        column <= widths.min() == widths.max()
        and not re.search(rb"\t\s*\t| .*\t|\t.* ", block.data)
        and "-DOCSTART-" not in spellings
    ):
        return _of_rows(layout, _column_rows(block, column))
    starts = lines.offsets[rows]
    offsets = np.append(np.flatnonzero(np.diff(rows, prepend=-2) > 1), len(rows))
    return Tagged(layout, spellings, Batch(lines.tokens[starts], offsets), lines.tokens[starts + column - 1], rows)


def _of_slashes(block: Block, tokens: list[str], lines: Batch) -> Tagged:
    parts = [token.rpartition("/") for token in tokens]
    for number, (word, _, tag) in enumerate(parts):
        if not (word and tag) and tokens[number] not in MARKS:
            line = np.searchsorted(lines.offsets, np.argmax(lines.tokens == number), "right") - 1
            raise block.error(line, f"{quoted(tokens[number])} is not word/TAG")
    spellings = [part[0] for part in parts] + [part[2] for part in parts]
    return Tagged("slash", spellings, lines.without_empty(), lines.tokens + len(parts), owners_of(lines.offsets))


def fields_of(line: str) -> list[str]:
    """Tabs part the fields if there are any, and then a field may hold a space."""
    return [field.strip() for field in line.strip().split("\t")] if "\t" in line.strip() else line.split()


_Row: TypeAlias = tuple[int, str, str] | None  # line, word and tag, or the end of a sentence


def _conllu_rows(block: Block, tagset: Tagset, complete: bool) -> Iterator[_Row]:
    """Comments, multiword tokens (3-4) and empty nodes (3.1) are no words."""
    for index, line in enumerate(block.data.decode().split("\n")):
        fields = fields_of(line)
        if not fields:
            yield None
        elif not fields[0].startswith("#"):
            if len(fields) != _CONLLU_FIELDS or not (fields[1] and re.fullmatch(r"\d+([-.]\d+)?", fields[0])):
                raise block.error(
                    index, f"a CoNLL-U line has a number, a word and 8 more fields; this has {len(fields)} in all"
                )
            if fields[0].isdigit():
                tag = fields[CONLLU_COLUMN[tagset]] or "_"
                if complete and tag == "_":
                    raise block.error(index, f"{quoted(fields[1])} has no {tagset.upper()} tag; see --tagset")
                yield index, fields[1], tag


def _column_rows(block: Block, column: int) -> Iterator[_Row]:
    lines = block.data.decode().split("\n")
    rows = [fields_of(line) for line in lines]
    width = max(mode([len(fields) for fields in rows if len(fields) > 1] or [0]), column)
    for index, (line, fields) in enumerate(zip(lines, rows, strict=True)):
        if not fields or fields[0] == "-DOCSTART-" or (len(fields) == 1 and fields[0] in MARKS):
            yield None
        elif len(fields) == width and fields[column - 1]:
            yield index, fields[0], fields[column - 1]
        elif "\t" in line or not line.lstrip().startswith("#"):
            shown = quoted(" ".join(line.split()))
            raise block.error(
                index, f"{shown} is not a word and its tag in {width} columns, nor word/TAG text, nor CoNLL-U"
            )


def _of_rows(layout: Layout, rows: Iterable[_Row]) -> Tagged:
    """A space within a word or a tag becomes `_`, since no symbol table can hold it."""
    kept, ends = [], [0]
    for row in chain(rows, [None]):
        if row is not None:
            kept.append(row)
        elif len(kept) > ends[-1]:
            ends.append(len(kept))
    text = "".join(f"{word}\n{tag}\n" for _, word, tag in kept).encode()
    spellings, fields = split_fields(re.sub(rb"[\x00-\x09\x0b-\x20]", b"_", text))
    words = Batch(fields.tokens[::2].copy(), offsets_of(np.diff(ends)))
    return Tagged(layout, spellings, words, fields.tokens[1::2].copy(), np.array([row[0] for row in kept], np.int64))
