"""Lists with a key and then some text on each line: a word and its tags or tokens, an utterance and its words."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from statistics import mode
from typing import NamedTuple

from fstlm.runtime.errors import quoted
from fstlm.runtime.progress import note, warn
from fstlm.text.files.source import IN_MEMORY, Text, fields
from fstlm.text.lists.sheets import Row, Table, open_quote_error, spelled_lines, table_of
from fstlm.text.tables.columns import column_name
from fstlm.text.tables.delimited import Dialect


class Columns(NamedTuple):
    """What a header may call the two columns, the likeliest names first."""

    keys: tuple[str, ...]
    values: tuple[str, ...]
    is_prose: bool = False  # The value is a sentence in one cell, and not symbols that may each have their own.

    @property
    def cure(self) -> str:
        return f"name the columns {quoted(self.keys[0])} and {quoted(self.values[0])} in a header"


def keyed_rows(text: Text, columns: Columns, comment: str | None = None) -> Iterator[tuple[Table, Row, str, str]]:
    """Each row's key and the rest. Lines that open with `comment` are skipped."""
    for name, lines in spelled_lines(text):
        if comment:
            lines = [(number, line) for number, line in lines if not line.lstrip(" \t").startswith(comment)]
        table = table_of(name, lines, columns.keys + columns.values, keyed=True)
        if not table.rows:
            continue
        if columns.is_prose:
            _check_line_breaks(table, dict(lines))
        table = _below_spaced_header(table, columns)
        key, value = table.named(columns.keys), table.named(columns.values)
        if table.header and (key is None or value is None):
            raise table.error(table.rows[0], f"the header above does not say which columns to read; {columns.cure}")
        if key is not None and value is not None and table.separator:
            if len(table.header) > 2:
                note(f"{name}: only the columns {quoted(table.header[key])} and {quoted(table.header[value])} are read")
            yield from ((table, row, *_by_header(table, row, key, value, columns)) for row in table.rows)
        elif table.is_csv:
            yield from ((table, row, *_by_header(table, row, 0, 1, columns)) for row in table.rows)
        else:
            if columns.is_prose:
                _warn_of_columns(table, columns)
            for row in table.rows:
                first, _, rest = " ".join(row.cells).lstrip(" ").partition(" ")
                yield table, row, first, rest


def _check_line_breaks(table: Table, lines: dict[int, str]) -> None:
    """Between tabs or bars a lone quote may be punctuation. But one that takes in a line that is no row is a cell's."""
    if table.separator not in ("\t", "|") or table.name == IN_MEMORY:
        return
    whole = [lines[row.number] for row in table.rows]  # with their empty cells
    widths = [line.count(table.separator) + 1 for line in whole if table.separator in line]
    if not widths or not any('"' in line for line in whole):
        return
    for taken, _ in Dialect(table.separator, len(table.header) or mode(widths)).rows(whole):
        if len(taken) > 1:
            row = table.rows[taken.start]
            raise open_quote_error(table.name, row.number, row.line, table.separator)


def _below_spaced_header(table: Table, columns: Columns) -> Table:
    """A plain list may have a header such as `word phones`."""
    if table.header or table.name == IN_MEMORY or len(table.rows) < 2 or len(table.rows[0].cells) > 1:
        return table
    names = [column_name(name) for name in fields(table.rows[0].line)]
    if len(names) != 2 or names[0] not in columns.keys or names[1] not in columns.values:
        return table
    note(f"{table.name}: {quoted(table.rows[0].line)} is read as a header")
    return replace(table, rows=table.rows[1:])


def _by_header(table: Table, row: Row, key: int, value: int, columns: Columns) -> tuple[str, str]:
    """The last column takes the cells beyond it too."""
    width = len(table.header) or 2
    cells = row.cells + [""] * (width - len(row.cells))
    if not cells[key]:
        raise table.error(row, f"{quoted(row.line)} has no {columns.keys[0]} in column {key + 1}")
    if len(cells) == width:
        return cells[key], cells[value]
    is_prose = columns.is_prose and table.is_csv
    if value < width - 1 or (is_prose and row.line.count(table.separator + " ") < len(cells) - width):
        cure = f"put quotes around a cell that holds the separator, or {columns.cure}"
        raise table.error(row, f"{quoted(row.line)} has over {width} cells; {cure}")
    return cells[key], (table.separator + " " if is_prose else " ").join(cells[value:])


def _warn_of_columns(table: Table, columns: Columns) -> None:
    """Tabs may part words like spaces, but the same number of them on every line are likelier to part columns."""
    is_even = all(len(row.cells) == len(table.rows[0].cells) > 2 for row in table.rows)
    if is_even and any(" " in cell for row in table.rows for cell in row.cells):
        warn(f"{table.name}: all columns after the first are read as words; if they are not, {columns.cure}")
