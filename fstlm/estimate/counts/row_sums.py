"""Adding up a stream of weighted rows in a hash table, so that the time is linear however many rows differ.

A table that may grow no further is emptied into the result, which may be on disk.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from fstlm.runtime.arrays import Floats, Ints
from fstlm.runtime.jit.kernels import kernel, prefetch
from fstlm.runtime.parallel import piecewise
from fstlm.runtime.parallel.appending import Appended

_EMPTIEST, _FULLEST = 0.4, 0.7  # the share of a table's buckets that are used
# Sums are rounded as they are added, so this must not depend on the settings. It suits the least --memory.
_TABLE_BYTES = 32 << 20
_SLICES_A_TABLE = 16  # Rows are added a slice at a time, so the table is nearly full when the next does not fit.
_AHEAD = 16  # rows, whose buckets are on their way to the cache


class _Rows(NamedTuple):
    """Weighted rows. In a hash table these are two views of one array, so that a bucket is fetched at one go."""

    rows: Ints  # the labels come first
    sums: Floats  # the weight comes last, and is 0 in a free bucket


@kernel
def _home(rows: Ints, row: int, width: int, buckets: int) -> np.uint64:
    """The bucket where the search for a row starts."""
    code = np.uint64(0)
    for k in range(width):
        code = ((code >> np.uint64(29)) ^ code ^ np.uint64(rows[row, k])) * np.uint64(0x9E3779B97F4A7C15)
    return (code >> np.uint64(32)) * np.uint64(buckets) >> np.uint64(32)


@kernel
def _bucket_of(rows: Ints, row: int, width: int, table: _Rows) -> np.uint64:
    """The bucket that holds a row, or the free one where it would go."""
    bucket = _home(rows, row, width, len(table.sums))
    while True:
        differs = False
        for k in range(width):
            differs |= table.rows[bucket, k] != rows[row, k]
        if not (differs & (table.sums[bucket, table.sums.shape[1] - 1] > 0)):
            return bucket
        # The next bucket, or after the last the first.
        bucket = (bucket + np.uint64(1)) * np.uint64(bucket + np.uint64(1) < np.uint64(len(table.sums)))


@kernel
def _add(more: _Rows, width: int, table: _Rows) -> int:
    """Adds rows to a hash table that has room for them. Returns how many were new."""
    buckets, last, new = len(table.sums), np.uint64(table.sums.shape[1] - 1), 0
    for row in range(len(more.sums)):
        coming = np.uint64(min(row + _AHEAD, len(more.sums) - 1))
        prefetch(table.sums, np.int64(_home(more.rows, coming, width, buckets)))
        weight = more.sums[row, more.sums.shape[1] - 1]
        if weight > 0:
            bucket = _bucket_of(more.rows, row, width, table)
            for k in range(width):
                table.rows[bucket, k] = more.rows[row, k]
            new += table.sums[bucket, last] == 0
            table.sums[bucket, last] += weight
    return new


def _columns(width: int) -> int:
    """The 64-bit numbers of a bucket: its labels in pairs, and its sum."""
    return (width + 1) // 2 + 1


def _table(buckets: int, width: int) -> _Rows:
    sums = np.zeros((buckets, _columns(width)))
    return _Rows(sums.view(np.int32), sums)


def _grown(table: _Rows, buckets: int, width: int) -> _Rows:
    _add(table, width, larger := _table(buckets, width))
    return larger


def sum_rows(parts: Iterable[tuple[Ints, Floats]], width: int) -> tuple[Ints, Floats]:
    """The rows that have weight and the sums of their weights, in an order that depends on the parts alone.

    A row comes once for each time that it was in the table as that was emptied.
    """
    all_rows, all_sums = Appended(np.int32), Appended(np.float64)
    most_buckets = _TABLE_BYTES // (8 * _columns(width))
    table = _table(1, width)
    used = 0

    def empty_table() -> None:
        for piece in piecewise.pieces(len(table.sums)):
            buckets = table.sums[piece].compress(table.sums[piece, -1] > 0, axis=0)
            all_rows.append(buckets.view(np.int32)[:, :width])
            all_sums.append(buckets[:, -1])
            table.sums[piece] = 0

    for rows, weights in _in_slices(parts, most_buckets // _SLICES_A_TABLE):
        if used + len(weights) > _FULLEST * most_buckets:
            empty_table()
            used = 0
        if used + len(weights) > _FULLEST * len(table.sums):
            buckets = int((used + len(weights)) / _EMPTIEST) + 1
            table = _grown(table, buckets if 2 * buckets < most_buckets else most_buckets, width)
        used += _add(_Rows(rows, weights[:, None]), width, table)
    empty_table()
    return all_rows.array.reshape(-1, width), all_sums.array


def _in_slices(parts: Iterable[tuple[Ints, Floats]], size: int) -> Iterator[tuple[Ints, Floats]]:
    for rows, weights in parts:
        for start in range(0, len(weights), size):
            yield rows[start : start + size], weights[start : start + size]
