"""The counts of adjacent units, and of their classes.

With f(n) = n ln n, the mutual information between neighbours is, up to constants, Σ f(N[a, b]) - Σ f(out[a]) -
Σ f(in[b]) over the counts N of adjacent classes. A *gain* is a rise in that sum.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fstlm.estimate.counts.counting import Counts
from fstlm.runtime.arrays import Floats, Ints, offsets_of, pair_keys
from fstlm.runtime.jit.kernels import kernel
from fstlm.runtime.parallel import piecewise
from fstlm.runtime.parallel.piecewise import Lazy
from fstlm.runtime.progress import while_wanted
from fstlm.text.vocabulary import FIRST_WORD

SWEEPS = 16  # about how often a step goes over all classes, besides once for each neighbour

_TABLE = 1 << 16
_FRACTIONS = 4  # Fractional counts are rounded to quarters.
_CELLS_A_CALL = 1 << 24  # Ctrl-C waits for a kernel to return, so a call visits about this many counts.


class Neighbours(NamedTuple):
    """On side s, 0 for after and 1 for before, u has `unit[first[s, u]:first[s, u + 1]]`, so many times each."""

    first: Ints
    unit: Ints
    times: Ints


class Classes(NamedTuple):
    of: Ints  # each unit's class
    members: Ints  # of each class
    pairs: Ints  # 2 × classes × classes: [0, a, b] counts a before b, and [1, a, b] a after b
    totals: Ints  # 2 × classes: the sums of those rows
    table: Floats  # f for small counts


@kernel
def n_log_n(table: Floats, n: int) -> float:
    return table[np.uint64(n)] if n < _TABLE else n * math.log(n)


def calls(cells: Ints) -> Iterable[tuple[int, int]]:
    """Cuts a run of steps, which visit so many counts each, into the ranges that one call of a kernel takes."""
    cuts = np.flatnonzero(np.diff(np.cumsum(cells) // _CELLS_A_CALL)) + 1
    return while_wanted(pairwise([0, *cuts.tolist(), len(cells)]))


class Bigrams:
    """The whole counts of adjacent units, indexed from both sides."""

    def __init__(self, counts: Counts) -> None:
        trie = counts.trie
        labels = counts.trie.labels
        level = trie.level(2) if trie.order > 1 else slice(0, 0)
        has_fractions = piecewise.count(Lazy(lambda count: count != np.rint(count), counts.frequency[level]))
        scale = _FRACTIONS if has_fractions else 1
        times = Lazy(lambda count: np.rint(count * scale).astype(np.int64), counts.frequency[level])
        occurs = piecewise.each(lambda count: count > 0, times)
        self._left, self._right, self._times = (
            piecewise.compress(column, occurs) for column in (trie.parent[level], trie.label[level], times)
        )
        self.neighbours = self._neighbours(labels)
        frequency = counts.frequency[FIRST_WORD:labels]
        commonest_first = np.argsort(-frequency, kind="stable")
        self.units = FIRST_WORD + commonest_first[: np.count_nonzero(frequency)]

    def _neighbours(self, labels: int) -> Neighbours:
        size = len(self._times)
        after, before = (
            offsets_of(piecewise.add(np.zeros(labels, np.int32), units, 1)) for units in (self._left, self._right)
        )
        place = piecewise.places(self._right, before)
        unit, times = (piecewise.joined([column], 2 * size, column.dtype) for column in (self._right, self._times))
        piecewise.add(unit[size:], place, self._left)
        piecewise.add(times[size:], place, self._times)
        return Neighbours(np.stack([after, size + before]), unit, times)

    def classes(self, of: Ints, size: int) -> Classes:
        pairs = np.zeros((2, size, size), np.int64)
        for piece in piecewise.pieces(len(self._times)):
            keys = pair_keys(of.take(self._left[piece]), of.take(self._right[piece]), size)
            np.add.at(pairs[0].reshape(-1), keys, self._times[piece])
        pairs[1] = pairs[0].T
        members = np.bincount(of[self.units], minlength=size)
        small = np.arange(_TABLE)
        return Classes(of, members, pairs, pairs.sum(axis=2), small * np.log(np.maximum(small, 1)))
