"""Dropping the states that lie on no path, as OpenFst's `connect` does, for a machine that may outgrow memory.

Marks spread along the arcs in sweeps over the states, forwards and backwards in turn, until a sweep adds none.
That takes a sweep for each change of direction on the way to a state, and a grammar's paths have few.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from itertools import cycle

import numpy as np

from fstlm.automata.transducer import Transducer
from fstlm.runtime.arrays import Bools, Ints
from fstlm.runtime.jit.kernels import kernel
from fstlm.runtime.parallel import mapped, piecewise

_NO_STATE = -1  # OpenFst's start for a machine with no states


@kernel
def _mark_targets(first: Ints, target: Ints, start: int, stop: int, step: int, marked: Bools) -> int:
    """Marks all that the marked states in `range(start, stop, step)` lead to. Returns how many marks are new."""
    new = 0
    for state in range(start, stop, step):
        if marked[state]:
            for arc in range(first[state], first[state + 1]):
                if not marked[target[arc]]:
                    marked[target[arc]] = True
                    new += 1
    return new


@kernel
def _mark_sources(first: Ints, target: Ints, start: int, stop: int, step: int, marked: Bools) -> int:
    """Marks the states in `range(start, stop, step)` that lead to a marked one. Returns how many marks are new."""
    new = 0
    for state in range(start, stop, step):
        arc = first[state]
        while not marked[state] and arc < first[state + 1]:
            if marked[target[arc]]:
                marked[state] = True
                new += 1
            arc += 1
    return new


def _spread(mark: Callable[..., int], fst: Transducer, marked: Bools) -> None:
    forwards = [range(states.start, states.stop) for states, _ in piecewise.runs(fst.first)]
    backwards = [run[::-1] for run in reversed(forwards)]
    for sweep in cycle([forwards, backwards]):
        runs = mapped.releasing(sweep)
        if not sum(mark(fst.first, fst.target, run.start, run.stop, run.step, marked) for run in runs):
            return


def connected(fst: Transducer) -> Transducer | None:
    """The states and arcs that are left keep their order. None if the machine accepts nothing."""
    is_reached = piecewise.zeros(fst.states, bool)
    is_reached[fst.start] = True
    _spread(_mark_targets, fst, is_reached)
    can_end = piecewise.each(np.isfinite, fst.final)
    _spread(_mark_sources, fst, can_end)
    is_kept = piecewise.each(np.logical_and, is_reached, can_end)
    if not is_kept[fst.start]:
        return None
    number = piecewise.offsets(is_kept)
    start = int(number[fst.start])
    new_number = piecewise.each(lambda kept, place: np.where(kept, place, -1), is_kept, number[:-1])
    fst = replace(fst, start=start, target=piecewise.take(new_number, fst.target))

    def remains(states: slice) -> Transducer:
        part = fst.part(states)
        kept = is_kept[states]
        part = part.keeping(kept[part.source] & (part.target >= 0))
        return replace(part, final=part.final[kept], first=part.first[np.append(kept, True)])

    return Transducer.of_parts((remains(states) for states, _ in piecewise.runs(fst.first)), fst.states, fst.arcs)


def trimmed(fst: Transducer) -> Transducer:
    """`connected`, with 32-bit weights. A machine that accepts nothing is left with no states."""
    return connected(fst.rounded()) or replace(fst.part(slice(0, 0)), start=_NO_STATE)
