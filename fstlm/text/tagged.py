"""Tagged text: CoNLL-U, columns, and word/TAG."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from itertools import chain
from statistics import mode
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from fstlm.runtime.advice import if_offered
from fstlm.runtime.arrays import Ints, offsets_of, owners_of
from fstlm.runtime.errors import quoted
from fstlm.runtime.progress import note
from fstlm.text.batch import Batch
from fstlm.text.fields import split_fields
from fstlm.text.files.source import Block, Layout, fields
from fstlm.text.layouts import Shape
from fstlm.text.marks import MARKS, without_marks
from fstlm.text.spelling import WIDE_SPACES, has_wide_space, odd_fields, plainly_spaced, with_parts, words_in

Tagset: TypeAlias = Literal["upos", "xpos"]

CONLLU_COLUMN: dict[Tagset, int] = {"upos": 3, "xpos": 4}
_CONLLU_FIELDS = 10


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


def parse(shape: Shape, block: Block, tagset: Tagset, column: int, complete: bool) -> Tagged:
    """`tagset` picks the tags of CoNLL-U, which may lack them unless `complete`; `column` picks those of columns."""
    tagged = _parsed(shape, block, tagset, column, complete)
    if any(mark in tagged.spellings for mark in MARKS):
        is_mark = np.array([spelling in MARKS for spelling in tagged.spellings])
        if (marked := is_mark[tagged.words.tokens] | is_mark[tagged.tags]).any():
            raise block.error(tagged.rows[marked.argmax()], "<s> and </s> mark sentences, and can be no word or tag")
    return tagged


def _parsed(shape: Shape, block: Block, tagset: Tagset, column: int, complete: bool) -> Tagged:
    layout = shape.layout
    if layout == "conllu":
        return _of_rows(layout, _conllu_rows(block, tagset, complete))
    spellings, lines = split_fields(block.data)
    if layout == "slash":
        spellings, lines = with_parts(spellings, lines, _slashed_parts(spellings))
        return _of_slashes(block, spellings, without_marks(block, spellings, lines))
    column = _tag_column(shape, block, column, complete)
    rows = np.flatnonzero(lines.lengths)
    widths = lines.lengths[rows]
    if len(rows) and not (
        column <= widths.min() == widths.max()
        and not re.search(rb"\t\s*\t| .*\t|\t.* ", block.data)
        and "-DOCSTART-" not in spellings
        and not has_wide_space("".join(spellings))
    ):
        return _of_rows(layout, _column_rows(block, shape.indices, column))
    starts = lines.offsets[rows]
    offsets = np.append(np.flatnonzero(np.diff(rows, prepend=-2) > 1), len(rows))
    words = Batch(lines.tokens[starts + shape.indices], offsets)
    return Tagged(layout, spellings, words, lines.tokens[starts + column - 1], rows)


def _tag_column(shape: Shape, block: Block, column: int, complete: bool) -> int:
    """`column`, unless an index puts the words there. Columns are counted from 1."""
    words = shape.indices + 1
    if not shape.indices or column > words:
        return column
    found = f"an index comes first, so the words are in column {words}"
    if shape.width == words:
        tags = if_offered("--tag-column", "--tag-column", "the tags")
        raise block.error(0, f"{found}, and none is left for {tags}; add the tags, or take the index out")
    if complete and shape.width > words + 1:
        choice = f"give the tags' column, {words + 1} to {shape.width}, with --tag-column"
        cure = if_offered("--tag-column", choice, "keep only the index, the words and the tags")
        raise block.error(0, f"{found}; {cure}")
    if complete and block.line == 1:
        note(f"{block.name}: {found} and the tags in column {words + 1}")
    return words + 1


def _slashed_parts(tokens: list[str]) -> dict[int, list[str]]:
    """A wide space parts tokens, unless that leaves a part that is no word/TAG."""
    parts = {}
    for index in odd_fields(tokens):
        words = words_in(tokens[index])
        if all(word in MARKS or "/" in word[1:-1] for word in words):
            parts[index] = words
    return parts


def _of_slashes(block: Block, tokens: list[str], lines: Batch) -> Tagged:
    parts = [token.rpartition("/") for token in tokens]
    for number, (word, _, tag) in enumerate(parts):
        if not (word and tag) and tokens[number] not in MARKS:
            line = np.searchsorted(lines.offsets, np.argmax(lines.tokens == number), "right") - 1
            raise block.error(line, f"{quoted(tokens[number])} is not word/TAG")
    spellings = [part[0] for part in parts] + [part[2] for part in parts]
    return Tagged("slash", spellings, lines.without_empty(), lines.tokens + len(parts), owners_of(lines.offsets))


def fields_of(line: str) -> list[str]:
    """Tabs part the fields if there are any, and then a field may hold a space.

    A wide space is part of a field, except in a line that nothing else parts.
    """
    line = line.strip(" \t\f\v")
    if "\t" in line:
        return [field.strip(" ") for field in line.split("\t")]
    return fields(line if " " in line else plainly_spaced(line))


def _trimmed(field: str) -> str:
    """Without the wide spaces that spreadsheets leave around a cell, unless they are all that it holds."""
    return field.strip(WIDE_SPACES + " ") or field


_Row: TypeAlias = tuple[int, str, str] | None  # line, word and tag, or the end of a sentence


def _conllu_rows(block: Block, tagset: Tagset, complete: bool) -> Iterator[_Row]:
    """Comments, multiword tokens (3-4) and empty nodes (3.1) are no words."""
    for index, line in enumerate(block.data.decode().split("\n")):
        row = fields_of(line)
        if not row:
            yield None
        elif not row[0].startswith("#"):
            if len(row) != _CONLLU_FIELDS or not (row[1] and re.fullmatch(r"\d+([-.]\d+)?", row[0])):
                fault = f"has {len(row)} in all" if len(row) != _CONLLU_FIELDS else f"opens {quoted(' '.join(row[:2]))}"
                cause = f"a CoNLL-U line has a number, a word and 8 more fields; this {fault}"
                cure = "; for other columns see --input-format" + if_offered("--tag-column", " and --tag-column")
                raise block.error(index, cause + if_offered("--input-format", cure))
            if row[0].isdigit():
                tag = row[CONLLU_COLUMN[tagset]].strip(WIDE_SPACES) or "_"
                if complete and tag == "_":
                    cure = if_offered("--tagset", "; see --tagset")
                    raise block.error(index, f"{quoted(row[1])} has no {tagset.upper()} tag{cure}")
                yield index, row[1], tag


def _column_rows(block: Block, indices: int, column: int) -> Iterator[_Row]:
    lines = block.data.decode().split("\n")
    rows = [fields_of(line) for line in lines]
    width = max(mode([len(row) for row in rows if len(row) > 1] or [0]), column)
    for index, (line, row) in enumerate(zip(lines, rows, strict=True)):
        if not row or "-DOCSTART-" in row[: indices + 1] or (len(row) == 1 and row[0] in MARKS):
            yield None
        elif len(row) == width and row[indices] and (tag := row[column - 1].strip(WIDE_SPACES + " ")):
            yield index, _trimmed(row[indices]), tag
        elif "\t" in line or not line.lstrip().startswith("#"):
            shown = quoted(" ".join(fields(line)))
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
    spellings, lines = split_fields(re.sub(rb"[\x00-\x09\x0b-\x20]", b"_", text))
    words = Batch(lines.tokens[::2].copy(), offsets_of(np.diff(ends)))
    return Tagged(layout, spellings, words, lines.tokens[1::2].copy(), np.array([row[0] for row in kept], np.int64))
