"""Adding up sorted tables of n-grams, which may be on disk, one range of keys at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from fstlm.runtime.arrays import Ints, group, offsets_of, sum_by
from fstlm.runtime.spill import Stored, store

Mapper: TypeAlias = Callable[[Callable[[Any], Any], Any], Iterator[Any]]

_SAMPLES_A_RANGE = 256


class Table(NamedTuple):
    """N-grams of one length, sorted by key."""

    keys: Stored
    frequency: Stored
    suffix: Stored

    def slice(self, start: int, stop: int) -> Table:
        return Table(*(column.slice(start, stop) for column in self))


class Placement(NamedTuple):
    """Where the rows of one table went in a sum."""

    ranges: list[tuple[int, Stored]]  # each range's first row in the sum; and the rows within it, or -1

    def load(self) -> Ints:
        """For each row, its row in the sum, or -1 if it was left out."""
        within = ((first, stored.load()) for first, stored in self.ranges)
        return np.concatenate([np.where(rows < 0, rows, rows + np.int32(first)) for first, rows in within])


def add_up(
    tables: Sequence[Table], least: float, rows: int, folder: str | None, mapped: Mapper
) -> tuple[list[Table], list[Placement]]:
    """The sum in consecutive ranges, without the n-grams below `least`; and each table's placement in it.

    A range takes about so many `rows` from the tables, and is stored in `folder`.
    """
    cuts = _cuts(tables, rows, mapped)
    shares = (
        [table.slice(*own[n : n + 2].tolist()) for table, own in zip(tables, cuts, strict=True)]
        for n in range(cuts.shape[1] - 1)
    )
    ranges, places = zip(*mapped(partial(_added, least=least, folder=folder), shares), strict=True)
    firsts = offsets_of(np.array([table.keys.size for table in ranges])).tolist()
    bounds = np.pad(np.cumsum(np.diff(cuts), axis=0), ((1, 0), (0, 0))).tolist()
    placements = [
        Placement(list(zip(firsts, map(Stored.slice, places, starts, stops), strict=False)))
        for starts, stops in pairwise(bounds)
    ]
    return list(ranges), placements


def _cuts(tables: Sequence[Table], rows: int, mapped: Mapper) -> Ints:
    """Tables × (ranges + 1): where each range starts in each table. Samples of the keys say where to cut."""
    keys = [table.keys for table in tables]
    if len(tables) == 1 or sum(column.size for column in keys) <= rows:
        return np.array([[0, column.size] for column in keys])
    step = max(rows // (_SAMPLES_A_RANGE + len(tables)), 1)
    sample = np.sort(np.concatenate(list(mapped(partial(_sample, step=step), keys))))
    splitters = np.concatenate([[0], sample[rows // step :: rows // step], [np.iinfo(np.int64).max]])
    return np.array(list(mapped(partial(_positions, splitters=splitters), keys)))


def _sample(keys: Stored, step: int) -> Ints:
    return keys.load()[step // 2 :: step].copy()


def _positions(keys: Stored, splitters: Ints) -> Ints:
    return np.searchsorted(keys.load(), splitters)


def _added(shares: list[Table], least: float, folder: str | None) -> tuple[Table, Stored]:
    """The sum of one range, and the row there of each row of the shares."""
    keys, frequency, suffix = (np.concatenate([part.load() for part in column]) for column in zip(*shares, strict=True))
    place = np.arange(len(keys), dtype=np.int32)
    if len(shares) > 1 and len(keys):
        _, member, place = group(keys - keys.min())
        keys, frequency, suffix = keys[member], sum_by(place, frequency, 0), suffix[member]
    if least:
        kept = frequency >= least
        keys, frequency, suffix = keys[kept], frequency[kept], suffix[kept]
        place = np.where(kept, np.cumsum(kept, dtype=np.int32) - 1, -1)[place]
    *table, places = store(folder, keys, frequency, suffix, place)
    return Table(*table), places
