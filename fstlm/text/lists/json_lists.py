"""A list in JSON, or of transcripts, as the rows that a CSV file would have.

Each record or array is a row. But a file may be one object that holds the list: as the items of one of its fields, or
as a mapping from each entry to its weight, its phones or its words.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import chain, product
from typing import Any, TypeAlias

from fstlm.runtime.errors import quoted
from fstlm.runtime.progress import warn
from fstlm.text.files.source import fields
from fstlm.text.tables.columns import as_cell, column_name
from fstlm.text.tables.forms import SAMPLE
from fstlm.text.tables.json_records import is_first_of_list, json_records
from fstlm.text.tables.records import Records

NumberedCells: TypeAlias = tuple[int, list[str]]  # a row, after the number of its line
_IndexedCells: TypeAlias = tuple[int, list[str]]  # a row, after the index of its record

_MOST_FIELDS = 50  # of a record. A larger object is a mapping, although a lexicon has the keys `word` and `phones`.
_NOT_TEXT = re.compile("[\0\ud800-\udfff]")
_LINE_BREAK = re.compile("[\n\r]")


def header_and_rows(records: Records, names: Sequence[str], keyed: bool) -> tuple[list[str], list[NumberedCells]]:
    """`records` are all that a file has. `names` and `keyed` are those of `sheets.table_of`."""
    if not keyed:
        records = _within_lone_object(records)
    if is_mapping(records, names):
        header = []
        rows = _rows_of_mapping(records, keyed)
    else:
        keys = _keys_of(records, names)
        header = [] if records.are_arrays else list(map(_name_of, keys))
        rows = _rows_of_records(records, keys, names, keyed)
    return header, [(int(records.numbers[index]), _as_text(records, index, cells)) for index, cells in rows]


def is_mapping(records: Records, names: Sequence[str]) -> bool:
    """Whether the file is one object whose keys are entries.

    `{"word": 5, "go": 3}` is such. `{"word": "go", "count": 3}` is a record, as it has text under one of `names`.
    """
    if len(records.numbers) > 1 or records.are_arrays:
        return False
    [record] = records.whole()
    if len(record) > _MOST_FIELDS:
        return True
    named = [key for key in _keys_of(records, names) if _name_of(key) in names]
    return all(isinstance(records.column(key)[0], int | float) for key in named)


def _rows_of_mapping(records: Records, keyed: bool) -> Iterator[_IndexedCells]:
    [mapping] = records.whole()
    for key, value in mapping.items():
        if isinstance(value, dict):
            cure = "give each key its value directly, or write a record for each entry"
            raise records.error(0, f"the value of {quoted(key)} is an object; {cure}")
        for cell in _variants(value) if keyed else [as_cell(value)]:
            yield 0, [key, cell]


def _rows_of_records(records: Records, keys: list[str], names: Sequence[str], keyed: bool) -> Iterator[_IndexedCells]:
    """A record of a keyed list has a row for each of its variants. Fields that are not read may hold any list."""
    may_vary = [keyed and (records.are_arrays or _name_of(key) in names) for key in keys]
    for index, values in enumerate(zip(*map(records.column, keys), strict=True)):
        pairs = zip(values, may_vary, strict=True)
        for cells in product(*(_variants(value) if varies else [as_cell(value)] for value, varies in pairs)):
            yield index, list(cells)


def _variants(value: Any) -> list[str]:
    """`["G", "OW"]` is one cell. `["R IY D", "R EH D"]` is two, as is a list of two lists."""
    if isinstance(value, list) and any(isinstance(item, list) or len(fields(as_cell(item))) > 1 for item in value):
        return list(map(as_cell, value))
    return [as_cell(value)]


def _as_text(records: Records, index: int, cells: list[str]) -> list[str]:
    """JSON can escape what no line of text holds. A line break is a space."""
    if all(map(str.isprintable, cells)):
        return cells
    if any(map(_NOT_TEXT.search, cells)):
        raise records.error(index, "the record has a null character, or half of a surrogate pair")
    return [_LINE_BREAK.sub(" ", cell) for cell in cells]


def _within_lone_object(records: Records) -> Records:
    """The entries of `{"cities": ["rome", "oslo"]}` are the items of its one list."""
    if len(records.numbers) > 1:
        return records
    [record] = records.whole()
    lists = [key for key, value in record.items() if _may_list_entries(value)]
    if len(lists) != 1 or "text" in record:
        return records
    if len(record) > 1:
        warn(f"{records.block.name}: the entries are the items of {quoted(lists[0])}; the other fields are left out")
    items = record[lists[0]]
    return json_records(records.block, records.numbers.repeat(len(items)), items)


def _may_list_entries(value: object) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], str | list | dict)


def _keys_of(records: Records, names: Sequence[str]) -> list[str]:
    """The first records' fields, and any of `names` that a later one adds, as it may a weight."""
    first_keys = [key for key in records.fields() if not is_first_of_list(key)]
    later_keys = dict.fromkeys(chain.from_iterable(records.whole()[SAMPLE:]))
    return first_keys + [key for key in later_keys if key not in first_keys and column_name(key) in names]


def _name_of(key: str) -> str:
    """The last part of a dotted path, as `column_name` spells it."""
    return column_name(key.rpartition(".")[2])
