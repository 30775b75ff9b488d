"""A list as a spreadsheet or `uniq -c` saves it: its separator, quotes, title and header are found here.

Commas and quotes may also be words or parts of words, so they are syntax only where the whole file says so.
Each such choice is reported. Cells keep their spelling: only ASCII spaces are trimmed.
"""

from __future__ import annotations

import csv
import re
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby, pairwise
from typing import NamedTuple

from fstlm.runtime.errors import FstlmError, error_at, quoted
from fstlm.runtime.progress import note
from fstlm.text.files.source import IN_MEMORY as IN_MEMORY
from fstlm.text.files.source import Text, fields, read_blocks
from fstlm.text.tables.dialects import (
    MOST_TITLES,
    SAMPLE,
    column_name,
    csv_cells,
    has_quoted_cells,
    is_named,
    names_columns,
    padded_counts,
    separator_of,
)
from fstlm.text.tables.numerals import is_number

SEPARATORS = {"\t": "tabs", ";": "semicolons", ",": "commas"}

_BROKEN = re.compile(r'"[^"\t\n]*\w[^"\t\n]*\n[^"\t]+"(\t|$)')  # a cell that goes on in the next line
_MISSING = re.compile(r"(?i)#.*|n/?a|nan|null|none|[-+]?inf(inity)?|\W*|.*\d.*")  # in place of a number


class Row(NamedTuple):
    number: int
    line: str
    cells: list[str]  # without the empty ones at the end
    times: int | None = None  # as `uniq -c` counted the line


@dataclass(frozen=True)
class Table:
    """One file's rows that are not empty. With no `separator`, each has one cell."""

    name: str
    separator: str
    rows: list[Row]
    header: list[str] = field(default_factory=list)  # as `column_name` spells them

    @property
    def is_csv(self) -> bool:
        return self.separator not in ("", "\t")

    @property
    def is_sheet(self) -> bool:
        """Whether its separator or its name says that a spreadsheet saved it."""
        return self.is_csv or is_named(self.name, "csv|tsv")

    def error(self, row: Row, cause: str) -> FstlmError:
        return error_at(self.name, row.number, cause)

    def column(self, index: int) -> list[str]:
        return [row.cells[index] if index < len(row.cells) else "" for row in self.rows]

    def named(self, names: Sequence[str]) -> int | None:
        """The column with the earliest of `names` that the header has."""
        return next((self.header.index(name) for name in names if name in self.header), None)


def spelled_lines(text: Text) -> Iterator[tuple[str, list[tuple[int, str]]]]:
    """Each file's name and numbered lines, with all their spaces, and the blank lines too."""
    for name, blocks in groupby(read_blocks(text), lambda block: block.name):
        yield name, [pair for block in blocks for pair in enumerate(block.data.decode().split("\n")[:-1], block.line)]


def read_tables(text: Text, names: Container[str], keyed: bool = False) -> Iterator[Table]:
    """A table for each file. `names` are the column names by which a header is known.

    A `keyed` list has a key, such as a word or an utterance id, and then any text.
    """
    for name, lines in spelled_lines(text):
        yield table_of(name, lines, names, keyed)


def table_of(name: str, lines: list[tuple[int, str]], names: Container[str], keyed: bool = False) -> Table:
    """Lines that are given in memory are parted at tabs, and nothing else in them is syntax."""
    lines = [pair for pair in lines if pair[1].strip(" \t")]
    if name == IN_MEMORY or not lines:
        return Table(name, "\t", _rows(name, lines, "\t", False, {}))
    if len(lines) > 2 and re.fullmatch(r"```\w*", lines[0][1]) and lines[-1][1] == "```":  # a Markdown code block
        lines = lines[1:-1]
    times = padded_counts(lines, keyed)
    if times:
        note(f"{name}: the first number of each line is read as a count from uniq -c")
        lines = [(number, line.lstrip(" ").partition(" ")[2]) for number, line in lines]
    if lines and (declared := re.fullmatch(r'(?i)"?sep=([^\w"])"?[,;\t ]*', lines[0][1])):
        separator, lines = declared[1], lines[1:]
    else:
        separator = separator_of(name, [line for _, line in lines], names, keyed)
    has_quotes = separator not in ("", "\t") or has_quoted_cells([line for _, line in lines], separator)
    is_sheet = is_named(name, "csv|tsv") and not keyed
    has_quotes |= is_sheet and any(_BROKEN.match(f"{a}\n{b}") for (_, a), (_, b) in pairwise(lines) if a[:1] == '"')
    rows = _rows(name, lines, separator, has_quotes, times)
    start = 0 if times else _body_start(name, rows, names, keyed)
    choices = [f"columns parted by {SEPARATORS.get(separator, quoted(separator))}"] * (separator not in ("", "\t"))
    choices += ["quotes around cells"] * (has_quotes and any('"' in line for _, line in lines))
    choices += [f"the title {quoted(row.line)}" for row in rows[: max(start - 1, 0)]]
    choices += [f"the header {quoted(row.line)}" for row in rows[:start][-1:]]
    if choices:
        note(f"{name}: read as a table, with {' and '.join(choices)}")
    header = [column_name(cell) for row in rows[:start][-1:] for cell in _titles_of(row, keyed)]
    return Table(name, separator, rows[start:], header)


def _rows(name: str, lines: list[tuple[int, str]], separator: str, quotes: bool, times: dict[int, int]) -> list[Row]:
    if not (separator or quotes or times):  # the plain form, which may be long
        return [Row(number, cell := line.strip(" "), [cell]) for number, line in lines]
    rows = []
    for number, line in lines:
        try:
            cells = csv_cells(line, separator or "\t") if quotes else line.split(separator or "\t")
        except csv.Error:
            cause = "has a stray quote, or a line break in a cell; remove it, or part the columns by tabs"
            raise error_at(name, number, f"{quoted(line)} {cause}") from None
        if " " in line or separator != "\t":
            cells = [cell.strip(" \t") for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(number, line.strip(" \t"), cells, times.get(number)))
    return rows


def _titles_of(row: Row, keyed: bool) -> list[str]:
    """The row's cells, if it were a header. That of a keyed list may be parted by spaces."""
    return fields(row.cells[0]) if keyed and len(row.cells) == 1 else row.cells


def _body_start(name: str, rows: list[Row], names: Container[str], keyed: bool) -> int:
    """The index of the row after the header, or 0. A title above it fills one cell, or is set off."""
    if len(rows) == 1:
        return int(names_columns(rows[0].cells, names, keyed=True))
    top = rows[: min(MOST_TITLES + 1, len(rows) - 1)]
    for index, row in enumerate(top[1:], 1):
        is_second = index == 1 and not keyed and names_columns(row.cells, names, keyed=True)  # of two header rows
        if (_is_set_off(rows, index) or is_second) and names_columns(row.cells, names, keyed):
            return index + 1
    for index, row in enumerate(top):
        titles = _titles_of(row, keyed)
        is_apart = len(row.cells) > 1 or (index == 0 and len(titles) == 2)
        if is_apart and names_columns(titles, names, keyed):
            return index + 1
        if sum(map(bool, row.cells)) > 1:
            if not keyed and _tops_numbers(row, rows[index + 1 : index + SAMPLE]):
                return index + 1
            break
        # One column's header may be an entry, so it needs the file's name, and to be first or after an empty row.
        is_first = index == 0 or _is_set_off(rows, index)
        may_be_header = not keyed and is_first and is_named(name, "csv|tsv") and column_name(row.cells[-1]) in names
        if may_be_header and not names_columns(rows[index + 1].cells, names, keyed):
            return index + 1
    return 0


def _is_set_off(rows: list[Row], index: int) -> bool:
    """Whether an empty line is above the row, and none is below it."""
    return rows[index - 1].number + 1 < rows[index].number == rows[index + 1].number - 1


def _tops_numbers(row: Row, below: list[Row]) -> bool:
    """Whether the row is all text, in whatever language, and some of that text stands over a column of numbers."""
    if any(map(is_number, row.cells)):
        return False
    for index, cell in enumerate(row.cells):
        column = [other.cells[index] for other in below if index < len(other.cells) and other.cells[index]]
        if column and not _MISSING.fullmatch(cell) and 2 * sum(map(is_number, column)) > len(column):
            return True
    return False
