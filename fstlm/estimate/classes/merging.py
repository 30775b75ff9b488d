"""Merging classes greedily, each time the two whose merger loses least (Brown et al. 1992), in `state`'s terms."""

from __future__ import annotations

import numpy as np

from fstlm.estimate.classes.state import SWEEPS, Classes, calls, n_log_n
from fstlm.runtime.arrays import Floats, Ints
from fstlm.runtime.jit.kernels import kernel
from fstlm.text.vocabulary import FIRST_WORD


@kernel
def _joined(table: Floats, m: int, n: int) -> float:
    """What Σ f gains when two counts become one."""
    return n_log_n(table, m + n) - n_log_n(table, m) - n_log_n(table, n)


@kernel
def _add_neighbour(classes: Classes, neighbour: int, sign: int, gains: Floats, present: Ints) -> None:
    """Adds to `gains[a, b]`, for a < b, what merging a and b gains in their cells with one neighbour class."""
    for side in range(2):
        count = 0
        for k in range(len(present)):
            present[count] = k
            count += classes.pairs[side, neighbour, k] > 0  # With no branch: the next overwrites an absent class.
        for i in range(count):
            a = present[i]
            for j in range(i + 1, count):
                joined = _joined(
                    classes.table, classes.pairs[side, neighbour, a], classes.pairs[side, neighbour, present[j]]
                )
                gains[a, present[j]] += sign * joined


@kernel
def _own_terms(classes: Classes, a: int, b: int) -> float:
    """The rest of the gain of merging a and b: their totals, and their four cells with each other."""
    table = classes.table
    n = classes.pairs
    totals = classes.totals
    aa = n[0, a, a]
    ab = n[0, a, b]
    ba = n[0, b, a]
    bb = n[0, b, b]
    cells = _joined(table, aa + ab, ba + bb) - _joined(table, aa, ba) - _joined(table, ab, bb)
    return cells - _joined(table, totals[0, a], totals[0, b]) - _joined(table, totals[1, a], totals[1, b])


@kernel
def _first_gains(classes: Classes, start: int, stop: int, gains: Floats, present: Ints) -> None:
    """Adds the terms of the classes from `start` to `stop`. Over all classes, they sum to the gain of each merge."""
    for a in range(start, stop):
        _add_neighbour(classes, a, 1, gains, present)
        for b in range(a + 1, len(present)):
            gains[a, b] += _own_terms(classes, a, b)


@kernel
def _merge(classes: Classes, merges: int, gains: Floats, present: Ints, heir: Ints) -> None:
    """Brown's merging, which keeps `gains` up to date. `heir[b]` is set to a when b is merged into a."""
    size = len(present)
    pairs = classes.pairs
    for _ in range(merges):
        a = 0
        b = 0
        best = -np.inf
        for x in range(FIRST_WORD, size):
            if heir[x] != x:  # It has been merged into another.
                continue
            for y in range(x + 1, size):
                if gains[x, y] > best and heir[y] == y:
                    a = x
                    b = y
                    best = gains[x, y]
        heir[b] = a
        _add_neighbour(classes, a, -1, gains, present)
        _add_neighbour(classes, b, -1, gains, present)
        for side in range(2):
            classes.totals[side, a] += classes.totals[side, b]
            for k in range(size):
                pairs[side, a, k] += pairs[side, b, k]
                pairs[side, b, k] = 0
            for k in range(size):
                pairs[side, k, a] += pairs[side, k, b]
                pairs[side, k, b] = 0
        _add_neighbour(classes, a, 1, gains, present)
        for other in range(size):
            gain = _own_terms(classes, a, other)
            for side in range(2):
                for k in range(size):
                    if pairs[side, other, k]:
                        gain += _joined(classes.table, pairs[side, a, k], pairs[side, other, k])
            gains[min(a, other), max(a, other)] = gain


def merged(classes: Classes, merges: int) -> Ints:
    """The class that each class ends in, after so many merges."""
    size = len(classes.members)
    gains = np.zeros((size, size))
    present = np.empty(size, np.int64)
    heir = np.arange(size)
    neighbours = np.count_nonzero(classes.pairs, axis=2)
    for start, stop in calls((neighbours**2).sum(axis=0) + SWEEPS * size):
        _first_gains(classes, start, stop, gains, present)
    for start, stop in calls(np.full(merges, 2 * size * size)):
        _merge(classes, stop - start, gains, present, heir)
    while (heir[heir] != heir).any():
        heir = heir[heir]
    return heir
