"""Moving each unit to its best class (Martin, Liermann and Ney 1998). `state` has the notation.

The exact gain of joining a class takes two logarithms for each class beside the unit. With many classes and a large
text that is too slow. Then all the gains are estimated to first order, as the unit's counts times the *slopes*
f(N + 1) - f(N), which is a few products of vectors. Only the best few are computed exactly.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fstlm.estimate.classes.state import SWEEPS, Bigrams, Classes, Neighbours, calls, n_log_n
from fstlm.runtime.arrays import Floats, Ints
from fstlm.runtime.jit.kernels import kernel
from fstlm.runtime.parallel import mapped, piecewise
from fstlm.runtime.progress import track
from fstlm.text.vocabulary import FIRST_WORD

_SETTLED = 0.003  # Passes stop when fewer than this share of the units move.
_MOST_EXACT_CELLS = 1 << 29  # that a pass visits, in about a second
_CANDIDATES = 4  # classes with the best estimates, whose exact gain is computed
_LEAST_GAIN = 1e-6  # for a move, so that rounding causes none


class _Beside(NamedTuple):
    """The classes after a unit, on side 0, and before it, on side 1."""

    times: Ints  # 2 × classes
    present: Ints  # 2 × classes: those whose times are not 0, and then spare room
    kinds: Ints  # how many of those, on each side
    total: Ints  # on each side, the unit beside itself too


class _Estimates(NamedTuple):
    slopes: Floats  # for each of `Classes.pairs`; empty if every gain is computed exactly
    total_slopes: Floats  # for each of `Classes.totals`
    gains: Floats  # of joining each class
    candidates: Ints  # the classes with the highest of those, the best first


@kernel
def _look_beside(unit: int, neighbours: Neighbours, of: Ints, beside: _Beside) -> int:
    """Fills in `beside`, which holds the unit before. Returns how often the unit follows itself."""
    loops = 0
    for side in range(2):
        for place in range(beside.kinds[side]):
            beside.times[side, beside.present[side, place]] = 0
        count = total = 0
        for i in range(neighbours.first[side, unit], neighbours.first[side, unit + 1]):
            total += neighbours.times[i]
            if neighbours.unit[i] == unit:
                loops = neighbours.times[i]
                continue
            other = of[neighbours.unit[i]]
            beside.present[side, count] = other
            count += beside.times[side, other] == 0  # With no branch: a class that is listed already is overwritten.
            beside.times[side, other] += neighbours.times[i]
        beside.kinds[side] = count
        beside.total[side] = total
    return loops


@kernel
def _shift(classes: Classes, home: int, beside: _Beside, loops: int, sign: int) -> None:
    """Adds a unit to a class, or takes it out."""
    for side in range(2):
        for other in beside.present[side, : beside.kinds[side]]:
            classes.pairs[side, home, other] += sign * beside.times[side, other]
            classes.pairs[1 - side, other, home] += sign * beside.times[side, other]
        classes.pairs[side, home, home] += sign * loops
        classes.totals[side, home] += sign * beside.total[side]
    classes.members[home] += sign


@kernel
def _rise(table: Floats, count: int, more: int) -> float:
    return n_log_n(table, count + more) - n_log_n(table, count)


@kernel
def _gain(classes: Classes, joined: int, beside: _Beside, loops: int) -> float:
    """Of adding a unit, which is in no class, to one."""
    table = classes.table
    gain = 0.0
    for side in range(2):
        for other in beside.present[side, : beside.kinds[side]]:
            gain += _rise(table, classes.pairs[side, joined, other], beside.times[side, other])
        gain -= _rise(table, classes.totals[side, joined], beside.total[side])
    # A class next to itself is one cell, which the two sides each counted alone.
    own = classes.pairs[0, joined, joined]
    after = beside.times[0, joined]
    before = beside.times[1, joined]
    return gain + _rise(table, own + after, before + loops) - _rise(table, own, before)


@kernel
def _add_scaled(row: Floats, factor: float, sums: Floats) -> None:
    for k in range(len(sums)):
        sums[k] += np.float32(factor) * row[k]


@kernel
def _choose_candidates(beside: _Beside, estimates: _Estimates) -> None:
    gains, candidates = estimates.gains, estimates.candidates
    for k in range(len(gains)):
        gains[k] = 0
    for side in range(2):
        _add_scaled(estimates.total_slopes[side], -beside.total[side], gains)
        for other in beside.present[side, : beside.kinds[side]]:
            _add_scaled(estimates.slopes[1 - side, other], beside.times[side, other], gains)
    gains[0] = -np.inf  # Class 0 holds the places that are not yet taken.
    for place in range(len(candidates)):
        candidates[place] = 0
    bar = gains[0]
    for k in range(FIRST_WORD, len(gains)):
        if gains[k] > bar:
            place = len(candidates) - 1
            while place and gains[k] > gains[candidates[place - 1]]:
                candidates[place] = candidates[place - 1]
                place -= 1
            candidates[place] = k
            bar = gains[candidates[len(candidates) - 1]]


@kernel
def _renew_slopes(classes: Classes, changed: int, beside: _Beside, estimates: _Estimates) -> None:
    """After a unit has joined or left a class."""
    for side in range(2):
        for other in beside.present[side, : beside.kinds[side]]:
            slope = _rise(classes.table, classes.pairs[side, changed, other], 1)
            estimates.slopes[side, changed, other] = slope
            estimates.slopes[1 - side, other, changed] = slope
        estimates.total_slopes[side, changed] = _rise(classes.table, classes.totals[side, changed], 1)


@kernel
def _exchange(units: Ints, neighbours: Neighbours, classes: Classes, beside: _Beside, estimates: _Estimates) -> int:
    """Moves each of the units to its best class and empties none. Returns how many moved."""
    moved = 0
    for unit in units:
        home = np.int64(classes.of[unit])
        if classes.members[home] == 1:
            continue
        loops = _look_beside(unit, neighbours, classes.of, beside)
        _shift(classes, home, beside, loops, -1)
        if len(estimates.slopes):
            _choose_candidates(beside, estimates)
        best, best_gain = home, _gain(classes, home, beside, loops)
        for candidate in estimates.candidates:
            gain = best_gain if candidate == home else _gain(classes, candidate, beside, loops)
            if gain > best_gain + _LEAST_GAIN:
                best, best_gain = candidate, gain
        _shift(classes, best, beside, loops, 1)
        if best != home:
            classes.of[unit] = best
            moved += 1
            if len(estimates.slopes):
                _renew_slopes(classes, home, beside, estimates)
                _renew_slopes(classes, best, beside, estimates)
    return moved


def _slopes(counts: Ints) -> Floats:
    return (np.log1p(counts) + counts * np.log1p(1 / np.maximum(counts, 1))).astype(np.float32)


def _cells(bigrams: Bigrams, size: int) -> Ints:
    """About how many counts the exact step of each unit visits."""
    beside = np.minimum(np.diff(bigrams.neighbours.first)[:, bigrams.units], size).sum(axis=0)
    return (beside + SWEEPS) * size


def is_slow(bigrams: Bigrams, size: int) -> bool:
    """Whether gains must be estimated, for so many classes."""
    return size > FIRST_WORD + _CANDIDATES and int(_cells(bigrams, size).sum()) > _MOST_EXACT_CELLS


def exchange(bigrams: Bigrams, classes: Classes, passes: int) -> None:
    size = len(classes.members)
    beside = _Beside(np.zeros((2, size), np.int64), np.zeros((2, size + 1), np.int64), *np.zeros((2, 2), np.int64))
    slopes: Floats = np.zeros((0, 0, 0), np.float32)
    candidates = np.arange(FIRST_WORD, size)
    if is_slow(bigrams, size):
        slopes = piecewise.each(_slopes, classes.pairs.ravel()).reshape(classes.pairs.shape)
        candidates = candidates[:_CANDIDATES]
    estimates = _Estimates(slopes, _slopes(classes.totals), np.zeros(size, np.float32), candidates)
    cells = _cells(bigrams, size)
    for _ in track(range(passes), "clustering", passes):
        runs = mapped.releasing(bigrams.units[start:stop] for start, stop in calls(cells))
        moved = sum(_exchange(run, bigrams.neighbours, classes, beside, estimates) for run in runs)
        if moved <= _SETTLED * len(bigrams.units):
            break
