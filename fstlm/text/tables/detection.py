"""Whether a text is a table, and of what dialect. Prose has commas and tabs too, so it takes a sign that prose lacks:
a header, a column of file names, ids or numbers, or the name of the file."""

from __future__ import annotations

import re
from dataclasses import replace
from statistics import mode
from typing import NamedTuple

from fstlm.text.files.source import Block, Text
from fstlm.text.tables.columns import FILE_NAME, KNOWN_NAMES, TEXT_NAMES, WEAK_TEXT_NAMES, Column
from fstlm.text.tables.delimited import ONE_COLUMN, Dialect
from fstlm.text.tables.dialects import MOST_TITLES, column_name, has_quoted_cells, is_named
from fstlm.text.tables.numerals import is_number
from fstlm.text.tables.records import Form, first_lines

_SEPARATORS = {"\t": "tabs", "|": "bars", ";": "semicolons", ",": "commas"}
_NAME = re.compile(r"[^\W\d][\w.:/#()%-]*(?: [\w#()%-]+){0,3}|[#_]\w*|")


class _Row(NamedTuple):
    line: int  # from 0
    cells: list[str]
    next_line: int


class _Sample(NamedTuple):
    """A file's first rows, if it had this dialect."""

    dialect: Dialect
    body: list[_Row]

    @property
    def columns(self) -> list[Column]:
        rows = [row.cells for row in self.body if len(row.cells) >= self.dialect.width]
        return [Column.of(name, [cells[n] for cells in rows]) for n, name in enumerate(self.dialect.names)]

    @property
    def agreement(self) -> float:
        """The share of the rows that are as wide as the table."""
        return sum(len(row.cells) == self.dialect.width for row in self.body) / len(self.body) if self.body else 1

    @property
    def is_spaced(self) -> bool:
        """Whether a space follows the separator, as in prose."""
        spaced = [all(cell[:1] in ' "”’' for cell in row.cells[1:]) for row in self.body if len(row.cells) > 1]
        return self.dialect.separator != "\t" and 2 * sum(spaced) > len(spaced)


def table_form(head: Block, text: Text, asked: list[str]) -> Form | None:
    """`asked` are the names or numbers of the fields that the user gave."""
    lines, names = first_lines(head), {column_name(name) for name in asked if not name.isdigit()}
    says_csv, by_number = is_named(head.name, "csv|tsv|psv"), any(map(str.isdigit, asked))
    samples = [(mark, _rows(lines, Dialect(mark))) for mark in _SEPARATORS if any(mark in line for line in lines)]
    found = next(filter(None, (_with_header(mark, rows, names, says_csv) for mark, rows in samples)), None)
    if found is None:
        likely = (_without_header(mark, rows) for mark, rows in samples if rows)
        tables = [sample for sample in likely if _is_table(sample, lines, says_csv, by_number)]
        is_kaldi = text.ids and not asked  # whose id a tab may follow
        found = next((table for table in tables if table.dialect.header or not is_kaldi), None)
    found = found or _one_column(lines, names, says_csv)
    if found is None or (text.layout != "plain" and _may_be_tagged(found, lines, text, asked)):
        return None
    dialect = replace(found.dialect, first_line=head.line + found.dialect.first_line)
    dialect = replace(dialect, bare_quotes=_has_bare_quotes(found, lines))
    parted = f" parted by {_SEPARATORS[dialect.separator]}" if dialect.width > 1 else ""
    titles = sum(bool(line.strip()) for line in lines[: found.dialect.first_line]) > bool(dialect.header)
    description = f"a table{parted} with {'a title and ' * titles}{'a' if dialect.header else 'no'} header"
    return Form(description, dialect.read, dialect.separator, bool(dialect.header))


def _rows(lines: list[str], dialect: Dialect) -> list[_Row]:
    """The rows that are not empty."""
    text, rows, at = "\n".join(lines) + "\n", [], 0
    for number, cells, end in dialect.rows(text, is_last=True):
        cells = lines[number].split(dialect.separator) if cells is None else cells
        if "".join(cells).strip():
            rows.append(_Row(number, cells, number + text.count("\n", at, end)))
        at = end
    return rows


def _filled(row: _Row) -> list[str]:
    return [cell.strip() for cell in row.cells if cell.strip()]


def _headed(mark: str, rows: list[_Row], index: int) -> _Sample:
    """The table whose header is `rows[index]`."""
    row = rows[index]
    return _Sample(Dialect(mark, len(row.cells), tuple(row.cells), row.next_line), rows[index + 1 :])


def _with_header(mark: str, rows: list[_Row], names: set[str], says_csv: bool) -> _Sample | None:
    """The table below a row of names, of which some are the usual ones or the user's."""
    least = 1
    for index, row in enumerate(rows[: MOST_TITLES + 1]):
        titles = {column_name(cell) for cell in _filled(row)}
        known, sample = len(titles & (KNOWN_NAMES | names)), _headed(mark, rows, index)
        are_names = all(_NAME.fullmatch(cell) or column_name(cell) in names for cell in _filled(row))
        if len(row.cells) > 1 and known >= least and (are_names or known > 1) and not any(map(is_number, _filled(row))):
            is_spaced = mark != "\t" and all(cell[:1] in " " for cell in row.cells[1:])
            wide = sum(len(other.cells) >= len(row.cells) for other in sample.body)
            is_clear = says_csv or bool(titles & names) or known > 1
            if is_spaced:
                if is_clear and len(titles) > 1 and sample.agreement > 0.8 and (sample.body or says_csv):
                    return sample
            elif 2 * wide >= len(sample.body) if is_clear else _is_likely(sample, titles):
                return sample
        if len(_filled(row)) > 1 and row.cells[1:] and len(row.cells) == mode(len(other.cells) for other in rows):
            is_title = index + 1 < len(rows) and (rows[index + 1].line > row.next_line or row.cells[1][:1] == " ")
            if not is_title and any(is_number(cell) or FILE_NAME.fullmatch(cell) for cell in _filled(row)):
                break
            least = least if is_title else 2  # Below a row of data or of other names, one name may be chance.
    return None


def _is_likely(sample: _Sample, titles: set[str]) -> bool:
    """Whether a row with just one usual name is a header. That name must be a text's, and the rows must fit it."""
    if not sample.body:
        return not titles.isdisjoint(TEXT_NAMES)
    has_content = not titles.isdisjoint(TEXT_NAMES) or any(column.is_prose for column in sample.columns)
    return sample.agreement > 0.6 and has_content and not titles.isdisjoint(TEXT_NAMES + WEAK_TEXT_NAMES)


def _without_header(mark: str, rows: list[_Row]) -> _Sample:
    """The first row may yet be a header in any language, if it has words above a column of data."""
    width = mode([len(row.cells) for row in rows if len(row.cells) > 1] or [1])
    top = rows[: MOST_TITLES + 1]
    start = next((n for n, row in enumerate(top) if len(row.cells) == width and len(_filled(row)) > 1), 0)
    if start and any(FILE_NAME.fullmatch(row.cells[0]) or is_number(row.cells[0]) for row in rows[:start]):
        start = 0  # That is a faulty row, not a title.
    if any(len(_filled(row)) > width for row in rows[:start]) or 2 * start > len(rows):
        start = 0
    headed = _headed(mark, rows, start)
    if len(rows[start].cells) == width and all(_NAME.fullmatch(cell.strip()) for cell in rows[start].cells):
        tops = (Column.of("", [cell]) for cell in rows[start].cells)
        if any(column.is_data and not top.is_data for top, column in zip(tops, headed.columns, strict=True)):
            return headed
        are_words = not any(" " in cell for cell in rows[start].cells)
        if headed.dialect.is_strict and are_words and _are_sentences(headed):
            return headed
    return _Sample(Dialect(mark, width, (), rows[start].line), rows[start:])


def _are_sentences(sample: _Sample) -> bool:
    """Whether all the rows are parted alike, and some column has words with spaces where the separator has none."""
    is_regular = len(sample.body) > 1 and sample.agreement == 1 and not sample.is_spaced
    return is_regular and any(column.is_prose for column in sample.columns)


def _is_table(sample: _Sample, lines: list[str], says_csv: bool, by_number: bool) -> bool:
    """Whether rows with no usual header are a table. `by_number` says that the user gave a column's number."""
    mark, rows, columns = sample.dialect.separator, len(sample.body), sample.columns
    parted = sum(len(row.cells) > 1 for row in sample.body)
    if sample.dialect.width < 2 or 3 * parted < 2 * rows:
        return False
    if any(column.is_files and not column.values[0].count(" ") > 1 for column in columns):
        return True
    if sample.agreement < (0.6 if says_csv or by_number or mark in "\t|" else 0.75):
        return False
    has_data, has_prose = any(column.is_data for column in columns), any(column.is_prose for column in columns)
    if sample.is_spaced:
        return sample.agreement == 1 and (says_csv or by_number) and (has_data or (by_number and rows >= 5))
    if mark == "\t" and not (has_prose or by_number):  # Tabs may part the words of a sentence, or a word and its tag.
        return has_data and (rows > 1 or sample.dialect.width == 2) and sample.agreement > 0.9 and not _has_gaps(lines)
    if says_csv or by_number or (sample.dialect.header and _are_sentences(sample)):
        return True
    if mark == "\t":
        is_whole = all(column.values for column in columns)  # and not indented
        return is_whole and ((has_data and (rows > 1 or columns[-1].is_numbers)) or (rows > 2 and parted == rows))
    in_numbers = mark == "," and 2 * sum(bool(re.search(r"(?<![\w.-])\d{1,3},\d", line)) for line in lines) > rows
    return has_data and rows > 1 and not (in_numbers and sample.dialect.width == 2)  # as in 1,000


def _one_column(lines: list[str], names: set[str], says_csv: bool) -> _Sample | None:
    """A header may be a sentence, so it needs the name of the file, or to be asked for."""
    if not (says_csv or names):
        return None
    rows = _rows(lines, Dialect(ONE_COLUMN))
    for index, row in enumerate(rows[:2]):
        is_usual = says_csv and column_name(row.cells[0]) in TEXT_NAMES + WEAK_TEXT_NAMES
        if (is_usual or column_name(row.cells[0]) in names) and (says_csv or not index):
            return _headed(ONE_COLUMN, rows, index)
    in_quotes = says_csv and not any("\t" in line for line in lines) and has_quoted_cells(lines, ONE_COLUMN)
    return _Sample(Dialect(ONE_COLUMN, 1, (), 0), rows) if in_quotes else None


def _has_gaps(lines: list[str]) -> bool:
    """Whether blank lines part runs of rows, as they do the sentences of tagged columns."""
    return bool(re.search(r"\S.*\n.*\S.*\n\s*\n.*\S.*\n.*\S", "\n".join(line[:80] for line in lines)))


def _may_be_tagged(sample: _Sample, lines: list[str], text: Text, asked: list[str]) -> bool:
    """Where tagged columns are allowed, a table must hold whole sentences, or the field that was asked for."""
    names = set(map(column_name, sample.dialect.header))
    if not names.isdisjoint(map(column_name, asked)) or any(column.is_files for column in sample.columns):
        return False
    if any(map(str.isdigit, asked)):
        return _has_gaps(lines)
    has_sentences = any(column.is_prose for column in sample.columns) and not _has_gaps(lines)
    return not (has_sentences and (text.layout is None or not names.isdisjoint(TEXT_NAMES)))


def _has_bare_quotes(sample: _Sample, lines: list[str]) -> bool:
    """Whether some quote between tabs or bars is not one that a spreadsheet would write."""
    if sample.dialect.is_strict:
        return False
    mark = sample.dialect.separator
    single = [lines[row.line].replace(mark, "\t") for row in sample.body if row.next_line == row.line + 1]
    single = [line for line in single if line.count("\t") < sample.dialect.width]
    is_common_voice = "clientid" in map(column_name, sample.dialect.header) and '"' not in "".join(lines[:1])
    if not any('"' in line for line in single):
        return is_common_voice or mark == "|"
    return not has_quoted_cells(["\t".join(sample.dialect.names), *single], mark)
