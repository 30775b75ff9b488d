"""Classes that keep the most mutual information between neighbours (Brown et al. 1992).

With f(n) = n ln n, that information is, up to constants, Σ f(N[a, b]) - Σ f(out[a]) - Σ f(in[b]) over the
counts N of adjacent classes. Frequent units seed more classes than are wanted; Brown's greedy merging brings
their number down; and exchange passes then move each unit to its best class (Martin, Liermann and Ney 1998).
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fstlm.estimate.counts.counting import Counts
from fstlm.runtime.arrays import Floats, Ints, offsets_by, pair_keys, sum_by
from fstlm.runtime.jit.kernels import kernel
from fstlm.runtime.progress import track, while_wanted
from fstlm.text.vocabulary import FIRST_WORD, UNK

MAX_CLASSES = 5000

_TABLE = 1 << 16
_MOST_SURPLUS = 300
_SEED_PASSES, _PASSES = 2, 12
_SETTLED = 0.003  # Passes stop when fewer than this share of the units move.
_FRACTIONS = 4  # Fractional counts are rounded to quarters.
_CELLS_A_CALL = 1 << 24  # Ctrl-C waits for a kernel to return, so a call visits about this many counts.
_SWEEPS = 16  # about how often a step goes over all classes, besides once for each neighbour


class _Neighbours(NamedTuple):
    """On side s, 0 for after and 1 for before, u has `unit[s, first[s, u]:first[s, u + 1]]`, so many times each."""

    first: Ints
    unit: Ints
    times: Ints


class _Classes(NamedTuple):
    of: Ints  # each unit's class
    members: Ints  # of each class
    pairs: Ints  # 2 × classes × classes: [0, a, b] counts a before b, and [1, a, b] a after b
    totals: Ints  # 2 × classes: the sums of those rows
    table: Floats  # f for small counts


@kernel
def _f(table: Floats, n: int) -> float:
    """n ln n"""
    return table[np.uint64(n)] if n < _TABLE else n * math.log(n)


@kernel
def _joined(table: Floats, m: int, n: int) -> float:
    """What Σ f gains when two counts become one."""
    return _f(table, m + n) - _f(table, m) - _f(table, n)


@kernel
def _shift(classes: _Classes, home: int, near: Ints, loops: int, sign: int) -> None:
    """Adds a unit to a class, or takes it out. `near` counts the classes after and before it."""
    for side in range(2):
        for other in range(near.shape[1]):
            if near[side, other]:
                classes.pairs[side, home, other] += sign * near[side, other]
                classes.pairs[1 - side, other, home] += sign * near[side, other]
                classes.totals[side, home] += sign * near[side, other]
        classes.pairs[side, home, home] += sign * loops
        classes.totals[side, home] += sign * loops
    classes.members[home] += sign


@kernel
def _exchange(units: Ints, sides: _Neighbours, classes: _Classes, near: Ints, gain: Floats) -> int:
    """Moves each of the units to its best class and empties none. Returns how many moved."""
    table, pairs, size, moved = classes.table, classes.pairs, len(gain), 0
    for unit in units:
        home, loops = classes.of[unit], 0
        if classes.members[home] == 1:
            continue
        for k in range(size):
            near[0, k] = near[1, k] = gain[k] = 0
        for side in range(2):
            for i in range(sides.first[side, unit], sides.first[side, unit + 1]):
                if sides.unit[side, i] == unit:
                    loops = sides.times[side, i]
                else:
                    near[side, classes.of[sides.unit[side, i]]] += sides.times[side, i]
        _shift(classes, home, near, loops, -1)
        for side in range(2):
            total = loops
            for other in range(size):
                times = near[side, other]
                if times:
                    total += times
                    for k in range(size):
                        gain[k] += _f(table, pairs[1 - side, other, k] + times) - _f(table, pairs[1 - side, other, k])
            for k in range(size):
                gain[k] -= _f(table, classes.totals[side, k] + total) - _f(table, classes.totals[side, k])
        for k in range(size):  # A class next to itself is one cell, which the two sides each counted alone.
            own, after, before = pairs[0, k, k], near[0, k], near[1, k]
            gain[k] += _f(table, own + after + before + loops) - _f(table, own + after)
            gain[k] -= _f(table, own + before) - _f(table, own)
        best = home
        for k in range(FIRST_WORD, size):
            if gain[k] > gain[best] + 1e-6:
                best = k
        _shift(classes, best, near, loops, 1)
        classes.of[unit] = best
        moved += best != home
    return moved


@kernel
def _add_neighbour(classes: _Classes, neighbour: int, sign: int, gains: Floats, present: Ints) -> None:
    """Adds to `gains[a, b]`, for a < b, what merging a and b gains in their cells with one neighbour class."""
    for side in range(2):
        count = 0
        for k in range(len(present)):
            present[count] = k
            count += classes.pairs[side, neighbour, k] > 0
        for i in range(count):
            a = present[i]
            for j in range(i + 1, count):
                joined = _joined(
                    classes.table, classes.pairs[side, neighbour, a], classes.pairs[side, neighbour, present[j]]
                )
                gains[a, present[j]] += sign * joined


@kernel
def _own_terms(classes: _Classes, a: int, b: int) -> float:
    """The rest of the gain of merging a and b: their totals, and their four cells with each other."""
    table, n, totals = classes.table, classes.pairs, classes.totals
    aa, ab, ba, bb = n[0, a, a], n[0, a, b], n[0, b, a], n[0, b, b]
    cells = _joined(table, aa + ab, ba + bb) - _joined(table, aa, ba) - _joined(table, ab, bb)
    return cells - _joined(table, totals[0, a], totals[0, b]) - _joined(table, totals[1, a], totals[1, b])


@kernel
def _first_gains(classes: _Classes, start: int, stop: int, gains: Floats, present: Ints) -> None:
    """Adds the terms of the classes from `start` to `stop`. Over all classes, they sum to the gain of each merge."""
    for a in range(start, stop):
        _add_neighbour(classes, a, 1, gains, present)
        for b in range(a + 1, len(present)):
            gains[a, b] += _own_terms(classes, a, b)


@kernel
def _merge(classes: _Classes, merges: int, gains: Floats, present: Ints, heir: Ints) -> None:
    """Brown's merging, which keeps `gains` up to date. `heir[b]` is set to a when b is merged into a."""
    size, pairs = len(present), classes.pairs
    for _ in range(merges):
        a, b, best = 0, 0, -np.inf
        for x in range(FIRST_WORD, size):
            for y in range(x + 1, size if heir[x] == x else 0):
                if gains[x, y] > best and heir[y] == y:
                    a, b, best = x, y, gains[x, y]
        heir[b] = a
        _add_neighbour(classes, a, -1, gains, present)
        _add_neighbour(classes, b, -1, gains, present)
        for side in range(2):
            classes.totals[side, a] += classes.totals[side, b]
            for k in range(size):
                pairs[side, a, k], pairs[side, b, k] = pairs[side, a, k] + pairs[side, b, k], 0
            for k in range(size):
                pairs[side, k, a], pairs[side, k, b] = pairs[side, k, a] + pairs[side, k, b], 0
        _add_neighbour(classes, a, 1, gains, present)
        for other in range(size):
            gain = _own_terms(classes, a, other)
            for side in range(2):
                for k in range(size):
                    if pairs[side, other, k]:
                        gain += _joined(classes.table, pairs[side, a, k], pairs[side, other, k])
            gains[min(a, other), max(a, other)] = gain


def _calls(cells: Ints) -> Iterable[tuple[int, int]]:
    """Cuts a run of steps, which visit so many counts each, into the ranges that one call of a kernel takes."""
    cuts = np.flatnonzero(np.diff(np.cumsum(cells) // _CELLS_A_CALL)) + 1
    return while_wanted(pairwise([0, *cuts.tolist(), len(cells)]))


def _merged(classes: _Classes, merges: int) -> Ints:
    """The class that each class ends in, after so many merges."""
    size = len(classes.members)
    gains, present, heir = np.zeros((size, size)), np.empty(size, np.int64), np.arange(size)
    neighbours = np.count_nonzero(classes.pairs, axis=2)
    for start, stop in _calls((neighbours**2).sum(axis=0) + _SWEEPS * size):
        _first_gains(classes, start, stop, gains, present)
    for start, stop in _calls(np.full(merges, 2 * size * size)):
        _merge(classes, stop - start, gains, present, heir)
    while (heir[heir] != heir).any():
        heir = heir[heir]
    return heir


class _Bigrams:
    """The whole counts of adjacent units, indexed from both sides."""

    def __init__(self, counts: Counts) -> None:
        trie, labels = counts.trie, counts.trie.labels
        level = trie.level(2) if trie.order > 1 else slice(0, 0)
        times = counts.frequency[level]
        times = np.rint(times if (times == np.rint(times)).all() else times * _FRACTIONS).astype(np.int64)
        self.left, self.right, self.times = (
            column[times > 0] for column in (trie.parent[level], trie.label[level], times)
        )
        order = np.argsort(self.right, kind="stable")
        first = np.stack([offsets_by(units, labels) for units in (self.left, self.right)])
        self.sides = _Neighbours(
            first, np.stack([self.right, self.left[order]]), np.stack([self.times, self.times[order]])
        )
        frequency = counts.frequency[FIRST_WORD:labels]
        self.units = FIRST_WORD + np.argsort(-frequency, kind="stable")[: np.count_nonzero(frequency)]

    def classes(self, of: Ints, size: int) -> _Classes:
        pairs, small = np.zeros((2, size, size), np.int64), np.arange(_TABLE)
        left, right = of[self.left], of[self.right]
        for cells, keys in zip(pairs, (pair_keys(left, right, size), pair_keys(right, left, size)), strict=True):
            np.add.at(cells.reshape(-1), keys, self.times)
        members = np.bincount(of[self.units], minlength=size)
        return _Classes(of, members, pairs, pairs.sum(axis=2), small * np.log(np.maximum(small, 1)))

    def exchange(self, classes: _Classes, passes: int) -> None:
        size = len(classes.members)
        near, gain = np.empty_like(classes.totals), np.empty(size)
        neighbours = np.minimum(np.diff(self.sides.first)[:, self.units], size).sum(axis=0)
        for _ in track(range(passes), "clustering", passes):
            runs = (self.units[start:stop] for start, stop in _calls((neighbours + _SWEEPS) * size))
            if sum(_exchange(run, self.sides, classes, near, gain) for run in runs) <= _SETTLED * len(self.units):
                break


def cluster(counts: Counts, classes: int, start: Ints | None = None) -> Ints:
    """The class of each label, from `FIRST_WORD` up, the most frequent unit's first.

    A reserved label is its own class, and a unit that never occurs joins `<unk>`. With `start`, an earlier
    result, only exchange passes run.
    """
    bigrams = _Bigrams(counts)
    units, classes = bigrams.units, min(classes, len(bigrams.units))
    of = np.full(counts.trie.labels, UNK, np.int32)
    of[:FIRST_WORD] = np.arange(FIRST_WORD)
    if not classes:
        return of
    if start is None:
        seeds = min(classes + min(classes, _MOST_SURPLUS), len(units))
        size = FIRST_WORD + seeds
        of[units] = np.minimum(np.arange(FIRST_WORD, FIRST_WORD + len(units)), size - 1)
        bigrams.exchange(state := bigrams.classes(of, size), _SEED_PASSES)
        of[units] = _merged(state, seeds - classes)[of[units]]
    else:
        of[units] = np.maximum(start[units], FIRST_WORD)
    of[units] = _numbered(of[units])
    bigrams.exchange(bigrams.classes(of, int(of.max()) + 1), _PASSES if start is None else _SEED_PASSES)
    of[units] = _numbered(of[units])
    return of


def _numbered(classes: Ints) -> Ints:
    """From `FIRST_WORD`, in order of first appearance."""
    _, first, inverse = np.unique(classes, return_index=True, return_inverse=True)
    return FIRST_WORD + np.argsort(np.argsort(first))[inverse]


def membership_costs(of: Ints, frequency: Floats) -> Floats:
    """-ln p(unit | its class), by relative frequency. A unit that never occurs counts a half."""
    weight = np.where(frequency > 0, frequency, 0.5)
    return np.log(sum_by(of, weight, 0)[of] / weight)
