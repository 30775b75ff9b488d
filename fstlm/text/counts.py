"""How often each sentence of a weighted text occurs."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from fstlm.runtime.arrays import Array, Ints
from fstlm.runtime.errors import error_at, quoted
from fstlm.text.files.source import BLOCK_BYTES, Block
from fstlm.text.tables.numerals import decimal_signs, value_of
from fstlm.text.tables.records import Records

if TYPE_CHECKING:
    from fstlm.text.sentences import Sentences

MOST_COUNT = 10**13  # Sums of counts stay exact in 64-bit floats.
MOST_REPEATED = 100_000_000  # tokens that repeating sentences may add to a text
TOO_MANY = "scale the counts down, or use 'train ngram' or 'train xgram', which take counts of any size"
_BYTES_A_TAGGED_WORD = 8


def read_counts(records: Records, field: str, decimal_comma: bool) -> Ints:
    """Each record's count. Plain integers are converted all at once, and other spellings one by one."""
    values = records.column(field)
    kinds = set(map(type, values))
    if kinds == {int} or (kinds == {str} and all(map(str.isdecimal, values)) and max(map(len, values)) < 19):
        numbers = list(map(int, values))
        if min(numbers) >= 0 and max(numbers) <= MOST_COUNT:
            return np.array(numbers, np.int64)
    counts = np.empty(len(values), np.int64)
    for index, value in enumerate(values):
        try:
            counts[index] = _count(value, decimal_comma)
        except ValueError as error:
            raise records.error(index, str(error)) from None
    return counts


def _count(value: Any, decimal_comma: bool) -> int:
    """A whole number, however it is written. With `decimal_comma`, 1,200 may be 1.2."""
    if value is None or not (cell := str(value).strip()):
        raise ValueError("the record has no count")
    signs = decimal_signs([cell]) if len(cell) < 30 and "%" not in cell else []
    readings = {sign: value_of(cell, sign) for sign in (signs if isinstance(value, str) else signs[:1])}
    if "e" in cell.lower() and len(readings) > 1:  # No one groups thousands before an exponent.
        readings = {sign: reading for sign, reading in readings.items() if sign in cell} or readings
    if not readings:
        raise ValueError(f"the count {quoted(cell)} is not a number; is --count-field right?")
    if len(set(readings.values())) > 1 and (decimal_comma or "." in cell):
        either = " or ".join(f"{reading:g}" for reading in sorted(readings.values()))
        raise ValueError(f"the count {quoted(cell)} may be {either}; write it with digits alone")
    count = next(iter(readings.values()))
    if not 0 <= count <= MOST_COUNT:
        raise ValueError(f"a count lies between 0 and {MOST_COUNT:,}, unlike {quoted(cell)}")
    if count != int(count):
        raise ValueError(f"a count is a whole number, unlike {quoted(cell)}; multiply the counts and round them")
    return int(count)


def counts_of(sentences: Sentences) -> Ints | None:
    """How often each sentence that is not blank occurs, if the text says."""
    counts = sentences.block.counts
    return None if counts is None else counts[sentences.lines.lengths > 0]


def total(values: Array, counts: Ints | None) -> float:
    """The sum of a value for each sentence, taken as often as its count."""
    return float(values.sum() if counts is None else values[counts > 0] @ counts[counts > 0].astype(float))


def form_uses(sentences: Sentences) -> Ints:
    """How often each of `sentences.forms` occurs, with each line taken as often as its count."""
    lines, counts = sentences.lines, sentences.block.counts
    weights = None if counts is None else np.repeat(counts, lines.lengths)
    return np.bincount(lines.tokens, weights, len(sentences.forms)).astype(np.int64, copy=False)


def copies(counts: Ints, size: int) -> Iterator[Ints]:
    """Each index as often as its count, `size` at a time."""
    ends = np.cumsum(counts)
    for start in range(0, int(counts.sum()), size):
        yield np.searchsorted(ends, np.arange(start, min(start + size, ends[-1])), side="right")


def repeated_lines(blocks: Iterable[Block]) -> Iterator[Block]:
    """The blocks with each line as often as its count, for a reader that cannot weigh them."""
    added = 0.0
    for block in blocks:
        if block.counts is None:
            yield block
            continue
        lines = np.array(block.data.split(b"\n")[:-1], object)
        sizes = np.fromiter(map(len, lines), float) + 1
        if (added := added + sizes @ (block.counts - 1)) > MOST_REPEATED * _BYTES_A_TAGGED_WORD:
            cause = "the counts are too large for tagged sentences, which are repeated; scale the counts down"
            raise error_at(block.name, None, cause)
        for chosen in copies(block.counts, int(BLOCK_BYTES // sizes.max()) + 1):
            data = b"\n".join(lines[chosen]) + b"\n"
            yield block._replace(data=data, counts=None, numbers=block.line_numbers(chosen), records=None)
