"""What every reader of a table or a manifest gives: a block's records, a field at a time."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from fstlm.runtime.arrays import Ints
from fstlm.runtime.errors import FstlmError, error_at
from fstlm.text.files.source import Block


class Records(NamedTuple):
    """Consecutive records of a file."""

    block: Block  # in which the last of them ends
    numbers: Ints  # the line on which each begins
    fields: Callable[[], list[str]]  # their names, or the numbers of columns that have none
    column: Callable[[str], list[Any]]  # a field's value in each record, or None
    whole: Callable[[], list[dict[str, Any]]]  # each record with all its fields
    are_arrays: bool = False  # whether they are arrays of JSON, whose fields are numbered from "1"

    def error(self, index: int, cause: str) -> FstlmError:
        return error_at(self.block.name, int(self.numbers[index]), cause)


def records_of(block: Block, numbers: Ints, names: list[str], cells: list[str]) -> Records:
    """`cells` holds the rows one after another."""
    places = {name: place for place, name in enumerate(names)}

    def column(name: str) -> list[str]:
        return cells[places[name] :: len(names)] if name in places else []

    def whole() -> list[dict[str, str]]:
        return [dict(zip(names, row, strict=True)) for row in zip(*map(column, names), strict=True)]

    return Records(block, numbers, lambda: names, column, whole)
