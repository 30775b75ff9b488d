"""Which part of a table's row is its entry, a word or a phrase, and which is the entry's weight."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from fstlm.runtime.errors import quoted
from fstlm.runtime.progress import note, warn
from fstlm.text.files.source import IN_MEMORY, fields
from fstlm.text.lists.sheets import Row, Table
from fstlm.text.tables.columns import OTHER_NAMES, PATH_NAMES, TEXT_NAMES, Column, column_name
from fstlm.text.tables.forms import SAMPLE
from fstlm.text.tables.numerals import decimal_signs, is_number, value_of

# Column names, the likeliest first.
_LIST_NAMES = ("phrase", "phrases", "word", "words", "member", "members", "term", "token", "entry", "name", "names")
ENTRY_NAMES = _LIST_NAMES + TEXT_NAMES
WEIGHT_NAMES = ("weight", "weights", "count", "counts", "frequency", "freq", "probability", "prob", "occurrences")
INDEX_NAMES = ("id", "index", "idx", "rank", "row", "no", "nr")

FIRST, LAST = 0, -1  # the places among a line's words where a number may stand


class Entry(NamedTuple):
    row: Row
    text: str
    weight: str  # as it is written, or empty


def entries_of(table: Table, names: Sequence[str] = ENTRY_NAMES, weighted: bool = True) -> list[Entry]:
    """The column with one of `names` holds the entries, or else the only one of text.

    If the list need not be `weighted`, it may have any number of columns of numbers.
    """
    if not any(row.cells for row in table.rows):
        return []
    if table.separator == "\t" and not table.header:
        table = _aligned(table)
    filled = {i: cells for i in range(max(len(row.cells) for row in table.rows)) if any(cells := table.column(i))}
    numeric = [i for i, cells in filled.items() if 2 * sum(map(is_number, cells)) > sum(map(bool, cells))]
    if not (table.is_csv or table.header):  # Between tabs, one number at the end of a row is a weight.
        last = max(filled)
        if last not in numeric and any(map(is_number, filled[last])):
            numeric.append(last)
    if (named := table.named(names)) is not None:
        if named not in filled:
            raise table.error(table.rows[0], f"the column {quoted(table.header[named])} is empty")
        texts = [named]
    else:
        texts = sorted(filled.keys() - numeric) or [_first_of_numbers(table, list(filled))]
        files = [i for i in texts if Column.of("", filled[i][:SAMPLE]).is_files]
        if 0 < len(files) < len(texts):
            warn(f"{table.name}: column {files[0] + 1} holds file names, and is left out")
            texts = sorted(set(texts).difference(files))
    _check_width(table)
    if len(texts) > 1:
        _check_joining(table, texts, names[0])
    numeric = sorted(set(numeric).difference(texts))
    weight = _weight_column(table, numeric if weighted else numeric[-1:], filled)
    if weighted and len(filled) > 1 and (table.is_csv or table.header or weight not in (None, max(filled))):
        weights = "no weights" if weight is None else f"their weights in column {weight + 1}"
        note(f"{table.name}: the entries are in column {texts[0] + 1}, with {weights}")
    spelled = filled[texts[0]]
    if len(texts) > 1:
        spelled = [" ".join(filter(None, cells)) for cells in zip(*(filled[i] for i in texts), strict=True)]
    entries = list(map(Entry, table.rows, spelled, [""] * len(spelled) if weight is None else filled[weight]))
    return _without_total(table, _without_titles(table, entries))


def _aligned(table: Table) -> Table:
    """In a typed list, tabs may be repeated to line up the weights, or stand between a phrase's words."""
    rows = [row if all(row.cells) else row._replace(cells=list(filter(None, row.cells))) for row in table.rows]
    if len({len(row.cells) for row in rows} - {1}) > 1:
        rows = [
            row._replace(cells=[" ".join(row.cells[:-1]), row.cells[-1]]) if len(row.cells) > 2 else row for row in rows
        ]
    return replace(table, rows=rows)


def _without_titles(table: Table, entries: list[Entry]) -> list[Entry]:
    """With no header, titles are the first rows if only they lack weights, and they are comments or are set off."""
    start = next((index for index, entry in enumerate(entries) if entry.weight), 0)
    titles, body = entries[:start], entries[start:]
    if table.header or not titles or not all(entry.weight for entry in body):
        return entries
    is_set_off = table.is_sheet and titles[-1].row.number + 1 < body[0].row.number
    if not (is_set_off or all(title.text.startswith("# ") for title in titles)):
        return entries
    warn(
        f"{table.name}: {start} line(s) from {quoted(titles[0].text)} are left out as a title; an entry needs a weight"
    )
    return body


def _first_of_numbers(table: Table, columns: list[int]) -> int:
    """Where all is numbers, as with postcodes and their counts."""
    if columns == [table.named(WEIGHT_NAMES)]:
        raise table.error(table.rows[0], "the table has a column of weights, but none of entries")
    others = (table.named(WEIGHT_NAMES), table.named(INDEX_NAMES))
    return next((i for i in columns if i not in others), columns[0])


def _check_width(table: Table) -> None:
    if len(table.header) < 2:
        return
    for row in table.rows:
        if len(row.cells) > len(table.header):
            cure = "put quotes around a cell that holds the separator"
            raise table.error(row, f"{quoted(row.line)} has more cells than the header; {cure}")


def _check_joining(table: Table, texts: list[int], name: str) -> None:
    """A tab may stand between the words of a phrase. Any other separator may not."""
    row = next((row for row in table.rows if len(row.cells) > texts[1] and row.cells[texts[1]]), table.rows[0])
    cure = f"keep one entry on a line, or name their column {quoted(name)} in a header"
    if table.is_csv or table.header:
        raise table.error(row, f"{quoted(row.line)} has several cells of text; {cure}")
    warn(f"{table.name}:{row.number}: the cells of {quoted(row.line)} are read as one entry; if they are not, {cure}")


def _weight_column(table: Table, numeric: list[int], filled: dict[int, list[str]]) -> int | None:
    if (named := table.named(WEIGHT_NAMES)) in filled:
        return named
    if table.named(PATH_NAMES) is not None:  # A manifest's numbers are sizes and votes.
        return None
    not_weights = {i for i, name in enumerate(table.header) if name in ("", *INDEX_NAMES, *OTHER_NAMES)}
    numeric = [i for i in numeric if i not in not_weights]
    if numeric[:1] == [0] and _numbers_rows(filled[0], len(numeric) > 1):
        note(f"{table.name}: the first column numbers the rows, and is left out")
        numeric = numeric[1:]
    if len(numeric) > 1:
        row = max(table.rows, key=lambda row: len(row.cells))
        cure = "keep one, name it 'weight' in a header, or put quotes around a number that holds a comma"
        raise table.error(row, f"{quoted(row.line)} has several numbers; {cure}")
    return numeric[0] if numeric else None


def _numbers_rows(cells: list[str], has_other_numbers: bool) -> bool:
    """0, 1, 2 or 1, 2, 3. Just 1, 2 may be counts."""
    starts = (0, 1) if len(cells) > 2 or has_other_numbers else (0,)
    return any(all(cell == str(number) for number, cell in enumerate(cells, start)) for start in starts)


def _without_total(table: Table, entries: list[Entry]) -> list[Entry]:
    """A spreadsheet's last row may add up the others."""
    if (
        table.is_sheet
        and len(entries) > 2
        and entries[-1].text.lower().rstrip(":") in ("", "total", "grand total", "sum")
    ):
        weights = [entry.weight for entry in entries]
        for sign in decimal_signs(weights):
            *values, total = (value_of(weight, sign) for weight in weights)
            if math.isclose(sum(values), total):
                note(f"{table.name}:{entries[-1].row.number}: the total {quoted(entries[-1].row.line)} is left out")
                return entries[:-1]
    return entries


def with_spaced_counts(table: Table, entries: list[Entry]) -> list[Entry]:
    """Takes the weights off entries such as `boston 3`, where they do not look like `route 66` or `10 main street`.

    Every line must have a number at the same end, and the rest must differ, as in any list of counts.
    """
    if table.separator or table.rows[0].times is not None or table.rows[0].line.startswith('"'):
        return entries
    for side in (LAST, FIRST):
        first = fields(entries[0].text)
        has_header = len(first) > 1 and column_name(first[side]) in WEIGHT_NAMES
        parted = []
        for entry in entries[1:] if has_header else entries:
            words = fields(entry.text)
            if len(words) < 2 or not is_number(weight := words.pop(side)) or words[-1].endswith(","):
                break
            parted.append(Entry(entry.row, " ".join(words), weight))
        else:
            if parted:
                return parted if _are_counts(table, parted, side, has_header) else entries
    return entries


def _are_counts(table: Table, parted: list[Entry], side: int, has_header: bool) -> bool:
    """Counts that come first must be sorted too, or house numbers would pass for them."""
    row, text, weight = parted[0]
    signs = decimal_signs([entry.weight for entry in parted])
    values = [value_of(entry.weight, sign) for sign in signs[:1] for entry in parted]
    is_list = len({entry.text for entry in parted}) == len(parted) > 1 and min(values, default=0) > 0
    verb = "ends" if side == LAST else "opens"
    opening = f"{table.name}:{row.number}: every line {verb} with a number, so {quoted(row.line)}"
    if has_header or (is_list and (side == LAST or values == sorted(values, reverse=True))):
        cure = "if the numbers are words, put a tab and 1 after each line"
        warn(f"{opening} is read as {quoted(text)} with the weight {weight}; {cure}")
        return True
    warn(f"{opening} may hold a count, but is read as one phrase; put a tab between a phrase and its count")
    return False


def weights_of(table: Table, entries: list[Entry]) -> list[float]:
    """1 where there is none, times the count from `uniq -c`. All are read with one decimal sign."""
    sign = _decimal_sign(table, [entry for entry in entries if entry.weight])
    return [(value_of(entry.weight, sign) if entry.weight else 1.0) * (entry.row.times or 1) for entry in entries]


def _decimal_sign(table: Table, written: list[Entry]) -> str:
    """If the weights allow either, as 1.200 does, it is the point. But semicolons suggest that it may be the comma."""
    if not (signs := decimal_signs([entry.weight for entry in written])):
        row = next((entry.row for entry in written if not is_number(entry.weight)), None)
        if row is not None:
            raise table.error(row, f"{quoted(row.line)} should be a phrase and a weight such as 1.5")
        row = next(entry.row for entry in written if "." not in decimal_signs([entry.weight]))
        raise table.error(row, f"{quoted(row.line)} has a decimal comma, and others a point; write all like 1234.5")
    doubtful = next((entry for entry in written if "," in entry.weight or "." in entry.weight), None)
    if len(signs) == 1 or doubtful is None:
        return signs[0]
    has_whole = any(entry.weight.isdigit() for entry in written)
    sign = "."
    if table.separator == ";":  # Among whole numbers the mark parts thousands, and else it is the decimal sign.
        mark, other_mark = (".", ",") if "." in doubtful.weight else (",", ".")
        sign = other_mark if has_whole else mark
    if "," in doubtful.weight or table.separator == ";" or (has_whole and table.name != IN_MEMORY):
        choice = f"{quoted(doubtful.weight)} is read as {value_of(doubtful.weight, sign):g}"
        warn(f"{table.name}:{doubtful.row.number}: {choice}; if it is not, write it like 1234 or 1.2340")
    return sign
