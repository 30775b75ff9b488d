"""Texts that come as records, such as manifests and tables: each record's text becomes one line.

Plain text passes through, and the readers of records are imported only if a file may need them.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, groupby
from typing import Any, NamedTuple

from fstlm.runtime.arrays import Ints
from fstlm.runtime.errors import FstlmError, error_at
from fstlm.text.files.source import Block, Text, Totalled, read_blocks

PLAIN = "none"  # as a field: every line is a sentence, whatever it looks like
SAMPLE = 200  # lines or records that a file is judged by

_SUFFIXES = (".csv", ".tsv", ".json", ".ndjson")
# A separator, the opening of JSON, a padded count, an `(id)` or a file name. Text with none of them is plain.
_RECORD_SIGNS = re.compile(rb"[\t|]|[,;](?:[^ ]|.*\n.)|^\s*[\[{]|^ +\d|\) *\n|\.[a-zA-Z]")


class Records(NamedTuple):
    """Consecutive records of a file."""

    block: Block  # in which the last of them ends
    numbers: Ints  # the line on which each begins
    fields: Callable[[], list[str]]  # their names, or the numbers of columns that have none
    column: Callable[[str], list[Any]]  # a field's value in each record, or None
    whole: Callable[[], list[dict[str, Any]]]  # each record with all its fields

    def error(self, index: int, cause: str) -> FstlmError:
        return error_at(self.block.name, int(self.numbers[index]), cause)


class Form(NamedTuple):
    """The way in which one file holds records."""

    description: str
    read: Callable[[Iterable[Block]], Iterator[Records]]
    separator: str = ""  # between its columns, if it has columns
    has_names: bool = True  # False if its fields have only numbers
    has_one_text: bool = False  # Then a --field that it lacks is no error: it is meant for another file.


def files_of(text: Text) -> Iterator[Iterator[Block]]:
    """The blocks of each file. The first holds enough lines to judge the file by, unless a pipe pauses before."""
    files = 0

    def file_of(block: Block) -> int:
        nonlocal files
        files += block.line == 1
        return files

    for _, blocks in groupby(read_blocks(text), file_of):
        yield _with_long_head(blocks, isinstance(text, Totalled))


def _with_long_head(blocks: Iterator[Block], may_wait: bool) -> Iterator[Block]:
    """Joins the first blocks into one of `SAMPLE` lines. Unless it `may_wait`, it stops where a pipe pauses."""
    head = next(blocks)
    while head.counts is None and head.numbers is None and len(head.data) < 1 << 17:
        is_due = head.waits and not may_wait and head.data.strip() not in (b"[", b"{", b"[{")
        if is_due or head.data.count(b"\n") >= SAMPLE or (more := next(blocks, None)) is None:
            break
        head = head._replace(data=head.data + more.data, waits=more.waits)
    yield head
    yield from blocks


def sentence_lines(text: Text, blocks: Iterator[Block]) -> Iterator[Block]:
    """One file's blocks as they are, or with a line for each record."""
    for head in blocks:
        if not head.data.strip():
            yield head
            continue
        whole, is_asked = chain([head], blocks), text.field is not None or text.count_field is not None
        is_read = head.counts is not None or head.numbers is not None
        may_be_records = _RECORD_SIGNS.search(head.data, 0, 1 << 14) or any(
            part in head.name.lower() for part in _SUFFIXES
        )
        if is_read or (text.field == PLAIN and text.count_field is None) or not (is_asked or may_be_records):
            yield from whole
        else:
            from fstlm.text.record_lines import lines_of

            yield from lines_of(text, head, whole)


def first_lines(block: Block) -> list[str]:
    """The lines that a file is judged by, blank ones too."""
    blank = block.data.count(b"\n", 0, len(block.data) - len(block.data.lstrip()))
    return [line.decode() for line in block.data.split(b"\n", blank + SAMPLE)[:-1]]
