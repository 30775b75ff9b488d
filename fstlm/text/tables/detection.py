"""Whether a file holds records, and in what form. Training text and lists are judged alike, here.

A file is plain until one of these shows otherwise, and the first that does so decides:

1. It is JSON, or has the padded counts of `uniq -c`.
2. A first line such as `sep=;` names its separator, or a header names its columns.
3. Most rows have the same number of cells, and there is a sign that prose lacks: a column of numbers, ids or file
   names; the name of a table, such as `.csv`; a column's number from the user; or a sentence and the same tabs on
   every row. A separator that stands where punctuation would, as in `yes, please` and `1,000`, is no sign. A plain
   list has no separator but a tab, so there it is enough that one follows each entry or key, or that most entries
   have a number beside them.
4. It is one column, with a header or in a spreadsheet's quotes.
5. Its lines end in an id in parentheses, or have the count that the user asked for.

A form that plain text could also have is marked as not sure, so that its reader warns of what is left out.
"""

from __future__ import annotations

import re

from fstlm.runtime.errors import quoted
from fstlm.text.files.source import fields
from fstlm.text.tables.columns import column_name, is_datum, is_file, most
from fstlm.text.tables.delimited import ONE_COLUMN, Dialect, has_quoted_cells
from fstlm.text.tables.forms import SAMPLE, Expected, Form, Holds
from fstlm.text.tables.json_records import json_form
from fstlm.text.tables.line_forms import counted_form, transcript_form, uniq_form
from fstlm.text.tables.numerals import is_number
from fstlm.text.tables.samples import MOST_TITLES, Row, Sample, with_guessed_header, with_named_header

SEPARATORS = {"\t": "tabs", "|": "bars", ";": "semicolons", ",": "commas"}  # Prose has the last ones most.

_FEWEST_ALIKE = 3  # rows, if nothing but their shape shows a table. Two sentences are often alike by chance.
_DECLARATION = re.compile(r'(?i)"?sep=([^\w"])"?[,;\t ]*')
_LETTER = re.compile(r"[^\W\d_]")
_DATE_OR_THOUSANDS = re.compile(r"\d(?:, +\d+|,\d{3})$")  # may 5, 2020 and up to 1,000
_QUANTITY = re.compile(r"\d,\d+ +[^ ]")  # 1,000 dollars and 1,5 liter


def detect(lines: list[tuple[int, str]], expected: Expected) -> Form | None:
    """The form of a file with these numbered lines, of which none is blank. None if it is plain."""
    if not lines:
        return None
    texts = [line for _, line in lines]
    return (
        json_form(texts[:SAMPLE], expected)
        or uniq_form(texts, expected)
        or _table_form(lines, expected)
        or transcript_form(texts[:SAMPLE], expected)
        or counted_form(texts[:SAMPLE], expected)
    )


def even_separator(lines: list[tuple[int, str]]) -> str | None:
    """A separator that parts all the lines of a plain text alike, so that it may be a table after all."""
    for separator in "|;,":
        if len(lines) >= _FEWEST_ALIKE and all(separator in line for _, line in lines):
            sample = Sample.of(lines, separator)
            if sample.all_rows_fit and all(map(sample.is_parted, sample.rows)):
                return separator
    return None


def _table_form(lines: list[tuple[int, str]], expected: Expected) -> Form | None:
    # The first lines, and as many from all over the rest, since the top of a sorted list is all punctuation.
    spread = lines[:SAMPLE] + lines[SAMPLE :: len(lines) // SAMPLE + 1]
    table = _with_separator(spread, expected) or _one_column(lines, expected)
    if table is None:
        return None
    heading = table.rows[: table.start]
    first_line = table.body[0].numbers[0] if table.body else lines[-1][0] + 1
    if table.has_header:
        first_line = heading[-1].numbers[-1] + 1
    dialect = Dialect(table.separator, table.width, table.header, first_line, _has_bare_quotes(table, lines, expected))
    guessed = [row.line for row in (heading[:-1] if table.known_names else heading)]
    parted = "of one column"
    if table.separator != ONE_COLUMN:
        parted = f"parted by {SEPARATORS.get(table.separator, quoted(table.separator))}"
    return Form(
        f"a table {parted} with {'a' if table.has_header else 'no'} header",
        dialect.read,
        is_sure=not guessed and _is_sure(table, expected),
        has_names=table.has_header,
        dialect=dialect,
        columns=table.columns,
        guessed_heading=guessed,
        may_be_punctuation=table.is_punctuation and not table.has_header,
    )


def _with_separator(lines: list[tuple[int, str]], expected: Expected) -> Sample | None:
    """Rules 2 and 3."""
    if declared := _DECLARATION.fullmatch(lines[0][1]):
        sample = Sample.of(lines[1:], declared[1])
        return with_named_header(sample, expected) or with_guessed_header(sample, expected)
    samples = [Sample.of(lines, mark) for mark in SEPARATORS if any(mark in line for _, line in lines)]
    for sample in samples:
        if table := with_named_header(sample, expected):
            return table
    for sample in samples:
        table = with_guessed_header(sample, expected)
        if _is_table(table, expected):
            return table
    return None


def _is_table(table: Sample, expected: Expected) -> bool:
    """Rule 3, for rows with no header that is known by its names."""
    if table.width < 2:
        return expected.is_named_table and not table.rows  # An empty sheet is all separators.
    if expected.holds is Holds.SENTENCES:
        return _is_tabbed_table(table, expected) if table.separator == "\t" else _has_sign(table, expected)
    if table.separator == "\t":
        return most(table.body, lambda row: len(row.filled) > 1)
    worded = [row for row in table.body if _LETTER.search(row.line)]  # The words , and 1,000 tell nothing.
    if expected.holds is Holds.KEYS:
        return most(table.body if expected.is_named_table else worded, _opens_with_key)
    return _is_list_with_cells(table, worded, expected)


def _is_list_with_cells(table: Sample, worded: list[Row], expected: Expected) -> bool:
    """Whether bars, semicolons or commas part a list's entries from other cells. Some entries may lack a weight."""
    if worded and all(_is_entry_with_cells(table, row) for row in worded):
        return True
    numbered = [row for row in worded if row.has_data and _is_entry_with_cells(table, row)]
    if 2 * len(numbered) > len(worded):
        return True
    are_quantities = most(table.body, lambda row: len(row.cells) == 2 and _QUANTITY.search(row.line))
    if table.separator == "," and are_quantities and not table.has_header:
        return False
    return _has_sign(table, expected)


def _has_sign(table: Sample, expected: Expected) -> bool:
    """Whether bars, semicolons or commas part columns. If they may be punctuation, it takes two signs."""
    if _opens_with_files(table):
        return True
    if not table.most_rows_fit:
        return False
    if table.is_punctuation:
        if expected.asks_by_number:
            return table.all_rows_fit and (table.has_data or len(table.body) >= _FEWEST_ALIKE)
        return table.all_rows_fit and expected.is_named_table and table.columns[0].is_data
    if expected.is_named_table or expected.asks_by_number:
        return True
    is_regular = table.all_rows_fit or all(map(is_datum, table.columns[0].values))  # A text may hold stray commas.
    return is_regular and (table.has_header or (table.has_data and len(table.body) > 1))


def _is_tabbed_table(table: Sample, expected: Expected) -> bool:
    """Tabs may also indent a sentence or part its words, so the name of the file is not enough."""
    if _opens_with_files(table):
        return True
    if not table.most_rows_fit:
        return False
    if expected.asks_by_number or (expected.is_named_table and table.has_prose):
        return True
    if sum(1 for column in table.columns if column.values) < 2:
        return False
    if table.has_data:
        return len(table.body) > 1 or table.width == 2
    return table.has_prose and table.all_rows_fit and len(table.body) >= _FEWEST_ALIKE


def _opens_with_files(table: Sample) -> bool:
    return most(table.body, lambda row: len(row.cells) > 1 and " " not in row.cells[0] and is_file(row.cells[0]))


def _is_entry_with_cells(table: Sample, row: Row) -> bool:
    """Such as `boston,MA`, `boston,` or `boston, 3`. A bar may be part of a word, so it needs the number."""
    if len(row.cells) < 2:
        return False
    if is_number(row.cells[-1].strip()) and not _DATE_OR_THOUSANDS.search(row.line):
        return True
    return table.separator != "|" and (table.is_parted(row) or not row.cells[-1].strip())


def _opens_with_key(row: Row) -> bool:
    """Whether the first cell is a key, and not part of one as in `1,000 CD` and `,COMMA K AA M AH`."""
    if len(row.cells) < 2:
        return False
    if row.line.startswith('"') or is_file(row.cells[0]):
        return True
    is_within_key = is_number(fields(row.line)[0]) or (not row.cells[0] and len(row.cells) == 2)
    return len(fields(row.cells[0])) < 2 and not is_within_key


def _one_column(lines: list[tuple[int, str]], expected: Expected) -> Sample | None:
    """Rule 4. A header may be a sentence or an entry, so it needs the name of the file, or to be asked for."""
    is_list = expected.holds is not Holds.SENTENCES
    if not (is_list or expected.is_named_table or expected.asked):
        return None
    has_tabs = any("\t" in line for _, line in lines)
    sample = Sample.of(lines[:SAMPLE], "\t" if is_list and has_tabs else ONE_COLUMN)
    names = {column_name(field) for field in expected.asked if not field.isdigit()}
    if expected.is_named_table and expected.holds is not Holds.KEYS:
        names.update(expected.column_names)
        if is_list and "text" not in expected.column_names[:1] and not sample.has_prose:
            names.discard("text")  # Above `call` and `email` it may be an entry, unless it is the slot's name.
    for index, row in enumerate(sample.rows[: MOST_TITLES + 1]):
        may_be_header = index == 0 or (expected.is_named_table and sample.is_set_off(index))
        if may_be_header and len(row.cells) == 1 and column_name(row.line) in names:
            return sample.below(index, known_names=1)
    may_be_quoted = is_list or (expected.is_named_table and not has_tabs)
    if may_be_quoted and any('"' in line for _, line in lines) and not _has_bare_quotes(sample, lines, expected):
        return sample
    return None


def _has_bare_quotes(table: Sample, lines: list[tuple[int, str]], expected: Expected) -> bool:
    """Whether the quotes between tabs or bars are punctuation, and not what a spreadsheet would write."""
    if Dialect(table.separator).has_strict_quotes:
        return False
    heading = table.rows[: table.start]
    unjudged = {row.numbers[0] for row in (heading[:-1] if table.has_header else heading)}
    if expected.holds is Holds.SENTENCES or expected.is_named_table or table.has_header:
        for row in table.body:  # A cell with a line break or a separator cannot be judged line by line.
            if len(row.numbers) > 1 or row.line.count(table.separator) >= len(row.cells) == table.width:
                unjudged.update(row.numbers)
    judged = [line for number, line in lines if number not in unjudged]
    if any('"' in line for line in judged):
        return not has_quoted_cells(judged, table.separator)
    is_common_voice = "clientid" in map(column_name, table.header)
    return is_common_voice or table.separator == "|"


def _is_sure(table: Sample, expected: Expected) -> bool:
    """Whether no plain text would look like this."""
    if table.width == 1:
        return True
    if table.is_punctuation:
        return table.known_names > 1 and table.has_data
    if table.has_header:
        return table.known_names > 1 or table.has_data or expected.is_named_table
    return _opens_with_files(table) or (expected.is_named_table and table.has_data)
