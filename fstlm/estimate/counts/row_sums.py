"""Adding up a stream of weighted rows in a hash table, so that the time is linear however many rows differ."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fstlm.runtime.arrays import Floats, Ints
from fstlm.runtime.jit.kernels import kernel, prefetch

_EMPTIEST, _FULLEST = 0.4, 0.7  # the share of a table's buckets that are used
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


def _table(rows: int, width: int) -> _Rows:
    sums = np.zeros((int(rows / _EMPTIEST) + 1, (width + 1) // 2 + 1))
    return _Rows(sums.view(np.int32), sums)


def _grown(table: _Rows, rows: int, width: int) -> _Rows:
    _add(table, width, larger := _table(rows, width))
    return larger


def sum_rows(parts: Iterable[tuple[Ints, Floats]], width: int) -> tuple[Ints, Floats]:
    """Each row that has weight, once, and the sum of its weights. Their order depends on the parts alone."""
    table, used = _table(0, width), 0
    for rows, weights in parts:
        if used + len(weights) > _FULLEST * len(table.sums):
            table = _grown(table, used + len(weights), width)
        used += _add(_Rows(rows, weights[:, None]), width, table)
    buckets = table.sums.compress(table.sums[:, -1] > 0, axis=0)
    del table
    return buckets.view(np.int32)[:, :width].copy(), buckets[:, -1].copy()
