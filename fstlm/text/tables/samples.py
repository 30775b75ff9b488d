"""A file's first rows as one separator would part them, and which of them is the header.

A row near the top is the header if it has two usual names for columns, or a name that the user gave. One usual name
will do if the rows below fit it. A header in any other language is a guess: words above a column of data, or single
words above sentences. The lines above a header are titles.
"""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from fstlm.text.tables.columns import KNOWN_NAMES, Column, column_name, is_file, is_sentence, most
from fstlm.text.tables.delimited import Dialect
from fstlm.text.tables.forms import Expected, Holds
from fstlm.text.tables.numerals import is_number

MOST_TITLES = 5  # lines above a header

# A mark before a space, a closing quote or the line's end; or the comma of 1,000 or 1,5.
_PUNCTUATION = re.compile(r"""[,;|](?=["”’']?(?: |$))|(?<![\w.-])\d{1,3},(?=\d)""")
# What a column may be called: up to four words, or one such as `#` or `_id`.
_NAME = re.compile(r"[^\W\d][\w.:/#()%-]*(?: [\w#()%-]+){0,3}|[#_]\w*")
# What a column of data may hold besides, so that it is no header: a comment, a missing value, or anything with a digit.
_IN_PLACE_OF_DATA = re.compile(r"(?is)#.*|n/?a|nan|null|none|[-+]?inf(inity)?|\W*|\D*\d.*")


class Row(NamedTuple):
    numbers: list[int]  # of its lines
    line: str  # the first of them
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell.strip() for cell in self.cells if cell.strip()]

    @property
    def has_data(self) -> bool:
        return any(is_number(cell) or is_file(cell) for cell in self.filled)


@dataclass(frozen=True)
class Sample:
    separator: str
    rows: list[Row]  # that are not empty
    start: int = 0  # how many of them are titles and header
    has_header: bool = False
    known_names: int = 0  # how many of the header's names are usual ones or the user's

    @staticmethod
    def of(lines: list[tuple[int, str]], separator: str) -> Sample:
        rows = []
        for taken, cells in Dialect(separator).rows([line for _, line in lines]):
            line = lines[taken.start][1]
            rows.append(Row([lines[at][0] for at in taken], line, cells or line.split(separator)))
        return Sample(separator, [row for row in rows if "".join(row.cells).strip()])

    def below(self, index: int, known_names: int = 0) -> Sample:
        """The table whose header is `rows[index]`."""
        return Sample(self.separator, self.rows, start=index + 1, has_header=True, known_names=known_names)

    @property
    def body(self) -> list[Row]:
        return self.rows[self.start :]

    @property
    def header(self) -> tuple[str, ...]:
        return tuple(self.rows[self.start - 1].cells) if self.has_header else ()

    @cached_property
    def width(self) -> int:
        """That of the header, or else of most rows that have a separator."""
        widths = Counter(len(row.cells) for row in self.body if len(row.cells) > 1)
        return len(self.header) or max(widths, key=widths.__getitem__, default=1)

    @cached_property
    def columns(self) -> list[Column]:
        columns = [Column("", []) for _ in range(self.width)]
        for row in self.body:
            for column, cell in zip(columns, row.cells, strict=False):
                if cell.strip():
                    column.values.append(cell.strip())
        return columns

    @property
    def has_data(self) -> bool:
        return any(column.is_data for column in self.columns)

    @property
    def has_prose(self) -> bool:
        return any(column.is_prose for column in self.columns)

    @property
    def most_rows_fit(self) -> bool:
        return most(self.body, lambda row: len(row.cells) == self.width)

    @property
    def all_rows_fit(self) -> bool:
        return all(len(row.cells) == self.width for row in self.body)

    def is_parted(self, row: Row) -> bool:
        """Whether the row has a separator where a sentence would not have it as punctuation."""
        return len(row.cells) > 1 and self.separator in _PUNCTUATION.sub("", row.line)

    @property
    def is_punctuation(self) -> bool:
        """Whether the separator stands where a sentence would have it, in most of the rows that have one."""
        return most([row for row in self.body if len(row.cells) > 1], lambda row: not self.is_parted(row))

    def is_set_off(self, index: int) -> bool:
        """Whether an empty line is above `rows[index]`."""
        return index > 0 and self.rows[index - 1].numbers[-1] + 1 < self.rows[index].numbers[0]


def with_named_header(sample: Sample, expected: Expected) -> Sample | None:
    """The table below a row that is known by its names, if there is one."""
    asked = {column_name(field) for field in expected.asked if not field.isdigit()}
    wanted = {*expected.column_names, *asked}
    usual = wanted if expected.holds is Holds.KEYS else wanted | KNOWN_NAMES
    found = None
    is_below_cells = False  # Below a row of cells, one name may be chance.
    for index, row in enumerate(sample.rows[: MOST_TITLES + 1]):
        names = {column_name(cell) for cell in row.filled} & usual
        if names and len(row.cells) > 1 and not row.has_data:
            table = sample.below(index, len(names))
            if len(names) > 1 or names & asked:
                if _fits_clear_header(table, row, expected):
                    return table
            elif not is_below_cells and (names & wanted or expected.is_named_table) and _fits_one_name(table, row):
                found = table  # unless a clearer header follows
        is_last = index + 1 == len(sample.rows)
        if len(row.filled) > 1 and sample.is_parted(row) and not (is_last or sample.is_set_off(index + 1)):
            if row.has_data:
                break
            is_below_cells = True
    return None if expected.holds is Holds.KEYS else found  # A lexicon may list any word.


def _fits_clear_header(table: Sample, header: Row, expected: Expected) -> bool:
    """Prose may quote a header, or open with `name, date`, so its rows must bear the header out."""
    if expected.holds is Holds.KEYS and any(character.isdigit() for character in header.filled[0]):
        return False  # That is an id, before words that happen to be names.
    if not table.is_parted(header):
        return table.most_rows_fit
    parted = [row for row in table.body if len(row.cells) > 1]
    return expected.holds is not Holds.SENTENCES or 2 * len(parted) >= len(table.body)


def _fits_one_name(table: Sample, header: Row) -> bool:
    return table.is_parted(header) and all(map(_NAME.fullmatch, header.filled)) and table.most_rows_fit


def with_guessed_header(sample: Sample, expected: Expected) -> Sample:
    """The table without any titles, and without a first row that is unlike the rest."""
    if expected.holds is Holds.KEYS:
        return sample
    top = sample.rows[: MOST_TITLES + 1]
    first = next((at for at, row in enumerate(top) if len(row.cells) == sample.width and len(row.filled) > 1), None)
    if first is None or any(row.has_data for row in top[:first] if not is_sentence(row.cells[0])):
        return sample  # Those above are faulty rows, not titles.
    table = sample.below(first)
    if _is_above_data(table) or (expected.holds is Holds.SENTENCES and _is_above_sentences(table, expected)):
        return table
    has_titles = expected.holds is Holds.SENTENCES and 2 * first < len(sample.rows)  # An entry may lack its weight.
    return Sample(sample.separator, sample.rows, first) if has_titles else sample


def _is_above_data(table: Sample) -> bool:
    if table.rows[table.start - 1].has_data:
        return False
    pairs = zip(table.header, table.columns, strict=False)
    return any(column.is_data and not _IN_PLACE_OF_DATA.fullmatch(name.strip()) for name, column in pairs)


def _is_above_sentences(table: Sample, expected: Expected) -> bool:
    """`yes,please` may open a text too, so it takes the name of a CSV file, or a column of labels below."""
    if table.separator not in ",;" or not all(_NAME.fullmatch(name) and not is_sentence(name) for name in table.header):
        return False
    pairs = zip(table.header, table.columns, strict=False)
    is_above_labels = any(column.is_labels and name not in column.values for name, column in pairs)
    is_regular = len(table.body) > 1 and table.all_rows_fit and not table.is_punctuation
    return is_regular and table.has_prose and not table.has_data and (expected.is_named_table or is_above_labels)
