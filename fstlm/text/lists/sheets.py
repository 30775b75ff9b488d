"""A list, held whole as rows of cells, in whatever form the detector finds it.

Each choice is reported. Cells keep their spelling: only ASCII spaces are trimmed.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import NamedTuple

from fstlm.runtime.errors import FstlmError, error_at, quoted
from fstlm.runtime.progress import note, warn
from fstlm.text.files.source import IN_MEMORY, Block, Text, read_blocks
from fstlm.text.lists.json_lists import header_and_rows
from fstlm.text.tables.columns import column_name
from fstlm.text.tables.delimited import ONE_COLUMN, Dialect
from fstlm.text.tables.detection import detect
from fstlm.text.tables.forms import Expected, Form, Holds, is_named
from fstlm.text.tables.line_forms import COUNTS_FIRST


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


def read_tables(text: Text, names: Sequence[str]) -> Iterator[Table]:
    """A table for each file. `names` are the column names by which a header is known."""
    for name, lines in spelled_lines(text):
        yield table_of(name, lines, names)


def table_of(name: str, lines: list[tuple[int, str]], names: Sequence[str], keyed: bool = False) -> Table:
    """A `keyed` list has a key, such as a word or an utterance id, and then any text.

    Lines that are given in memory are parted at tabs, and nothing else in them is syntax.
    """
    lines = [pair for pair in lines if pair[1].strip(" \t")]
    if name == IN_MEMORY:
        return _plain_table(name, lines)
    if len(lines) > 2 and re.fullmatch(r"```\w*", lines[0][1]) and lines[-1][1] == "```":  # a Markdown code block
        lines = lines[1:-1]
    form = detect(lines, Expected(name, Holds.KEYS if keyed else Holds.ENTRIES, names))
    if form is COUNTS_FIRST:
        return _counted_table(name, lines, names, keyed)
    if form is not None and form.dialect is not None:
        return _delimited_table(name, lines, form, form.dialect, keyed)
    if form is not None and form.is_sure:  # An entry may end in parentheses, as `vitamin (B12)` does.
        return _table_of_records(name, lines, form, names, keyed)
    return _plain_table(name, lines)


def _plain_table(name: str, lines: list[tuple[int, str]]) -> Table:
    if not any("\t" in line for _, line in lines):  # It may be long.
        return Table(name, "", [Row(number, cell := line.strip(" "), [cell]) for number, line in lines])
    return Table(name, "\t", [_row(number, line, line.split("\t")) for number, line in lines])


def _row(number: int, line: str, cells: list[str]) -> Row:
    cells = [cell.strip(" \t") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return Row(number, line.strip(" \t"), cells)


def _counted_table(name: str, lines: list[tuple[int, str]], names: Sequence[str], keyed: bool) -> Table:
    """What `uniq -c` counted is a list of its own."""
    note(f"{name}: the first number of each line is read as a count from uniq -c")
    parts = {number: line.lstrip(" ").partition(" ") for number, line in lines}
    table = table_of(name, [(number, rest) for number, (_, _, rest) in parts.items()], names if keyed else (), keyed)
    return replace(table, rows=[row._replace(times=int(parts[row.number][0])) for row in table.rows])


def _delimited_table(name: str, lines: list[tuple[int, str]], form: Form, dialect: Dialect, keyed: bool) -> Table:
    """A row may lack its last cells. A cell cannot hold a line break, which would let a stray quote join entries."""
    dialect = replace(dialect, width=0)
    rows = []
    for number, line in lines:
        if number < dialect.first_line:
            continue
        cells = dialect.cells(line)
        if cells is None and not dialect.bare_quotes:
            raise open_quote_error(name, number, line, dialect.separator)
        if dialect.header and cells and dialect.repeats_header(cells):
            continue
        row = _row(number, line, cells or line.split(dialect.separator))
        if row.cells:
            rows.append(row)
    has_quotes = not dialect.bare_quotes and any('"' in line for _, line in lines)
    if form.guessed_heading:
        left_out = " and ".join(map(quoted, form.guessed_heading))
        cure = "if that is an entry, put a header with the usual names above it"
        warn(f"{name}: read as {form.description}, without the heading {left_out}; {cure}")
    elif form.may_be_punctuation and dialect.separator != "\t" and not keyed:
        cure = "if it is one entry, put a tab and 1 after each line"
        example = next(row for row in rows if dialect.separator in row.line)
        warn(f"{name}: read as {form.description}, so {quoted(example.line)} is split; {cure}")
    elif dialect.header or has_quotes or dialect.separator != "\t":
        choices = [f"read as {form.description}"]
        if dialect.header:
            choices.append(f"the header {quoted(dialect.separator.join(dialect.header))} is left out")
        if has_quotes:
            choices.append("quotes around cells are removed")
        note(f"{name}: {'; '.join(choices)}")
    header = _row(0, "", list(dialect.header)).cells
    return Table(name, dialect.separator.replace(ONE_COLUMN, ""), rows, [column_name(cell) for cell in header])


def open_quote_error(name: str, number: int, line: str, separator: str) -> FstlmError:
    cure = "remove it" if separator == "\t" else "remove it, or part the columns by tabs"
    return error_at(name, number, f"{quoted(line)} has a stray quote, or a line break in a cell; {cure}")


def _table_of_records(name: str, lines: list[tuple[int, str]], form: Form, names: Sequence[str], keyed: bool) -> Table:
    """JSON or transcripts, as a CSV file would hold them."""
    note(f"{name}: read as {form.description}")
    by_number = dict(lines)
    content = "".join(by_number.get(number, "") + "\n" for number in range(1, lines[-1][0] + 1))
    batches = list(form.read([Block(name, 1, content.encode())]))  # Only at its end does a reader see JSON cut short.
    if not batches:
        return Table(name, ",", [])
    [records] = batches
    header, rows = header_and_rows(records, names, keyed)
    return Table(name, ",", [_row(number, ",".join(cells), cells) for number, cells in rows], header)
