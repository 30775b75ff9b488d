"""Checks of a grammar that comes from a file. Kernels test no index, so they rely on all that is checked here.

Each check goes through the states a run at a time, and raises ValueError.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from fstlm.runtime.arrays import Floats, Ints
from fstlm.runtime.jit.kernels import kernel, wide
from fstlm.runtime.options import MAX_ORDER
from fstlm.text.vocabulary import FIRST_WORD

if TYPE_CHECKING:
    from fstlm.automata.grammar import Arcs

Map: TypeAlias = Callable[[Callable[[Any], Any], list[Any]], Iterable[Any]]  # `map`, or the same on threads

_RUN = 1 << 17  # states


def require(condition: object, otherwise: str) -> None:
    if not condition:
        raise ValueError(otherwise)


def are_below(indices: Ints, limit: int) -> bool:
    """Whether 32-bit numbers are all in `range(limit)`."""
    return not len(indices) or int(indices.view(np.uint32).max()) < limit


def are_costs(costs: Floats) -> bool:
    """No NaN, and nothing far below 0."""
    return bool(costs.min(initial=0) > -1e4)


@kernel
def _scan(first: Ints, label: Ints, target: Ints, reached: Ints) -> int:
    """For a run of states, with their arcs alone: whether `first` never falls, and each state's labels rise.

    Arcs must reach new states in the order of their numbers. `reached` gets the highest state that earlier arcs
    must have reached for that to hold, and the highest that these reach.
    """
    falls = 0
    for state in range(len(first) - 1):
        falls += first[state + 1] < first[state]
    if falls:
        return 0
    # A label may fail to rise only at a state's first arc. Two counts show that with no branch to mispredict.
    for arc in range(len(label) - 1):
        falls += label[arc + 1] <= label[arc]
    if len(label):
        for state in range(len(first) - 1):
            arc = first[state + 1] - first[0]
            before, after = label[max(arc - 1, 0)], label[min(arc, len(label) - 1)]
            falls -= (first[state] < first[state + 1]) & (arc < len(label)) & (after <= before)
    needed, highest = 0, 0
    for arc in range(len(target)):
        state = wide(target[arc])
        needed = state - 1 if state > highest + 1 else needed
        highest = max(highest, state)
    reached[0], reached[1] = needed, highest
    return int(falls == 0)


def _runs(start: int, stop: int) -> list[slice]:
    return [slice(at, min(at + _RUN, stop)) for at in range(start, stop, _RUN)]


def _check_sizes(arcs: Arcs, first_arc: int) -> None:
    first, size = arcs.first, len(arcs.label)
    fits = len(first) - 1 == len(arcs.backoff) == len(arcs.backoff_cost) > 0
    fits &= size == len(arcs.cost) == len(arcs.target)
    require(fits and first[0] == first_arc and FIRST_WORD <= first[1] <= first[-1] == size, "a grammar lacks some arcs")
    require(np.array_equal(arcs.label[: first[1]], np.arange(first[1])), "a grammar's first state lacks a label")


def _check_run(arcs: Arcs, states: slice) -> tuple[int, int]:
    """Checks the labels and costs of some states' arcs. Returns what `_scan` says of their targets."""
    first, reached = arcs.first[states.start : states.stop + 1], np.zeros(2, np.int64)
    require(0 <= first[0] <= first[-1] <= len(arcs.label), "a grammar's states do not match its arcs")
    label, cost, target = (column[first[0] : first[-1]] for column in (arcs.label, arcs.cost, arcs.target))
    in_range = are_below(label, arcs.first[1]) and (states.start == 0 or label.min(initial=1) > 0)
    require(in_range and _scan(first, label, target, reached), "a grammar's labels are out of order or out of range")
    require(are_costs(cost), "a grammar's weight is not a cost")
    require(target.min(initial=0) >= 0, "an arc leads to no state")
    return int(reached[0]), int(reached[1])


def check_grammar(arcs: Arcs, bounds: list[int], each: Map = map) -> None:
    """Each state must be first reached from a history one shorter, and back off to a shorter one."""
    _check_sizes(arcs, 1)
    unsorted, states = "a grammar's states are not sorted by history", len(arcs.backoff)
    is_rising = bounds[:2] == [0, 1] and all(start < stop for start, stop in pairwise(bounds))
    require(is_rising and bounds[-1] == states and len(bounds) <= MAX_ORDER + 2, unsorted)
    require(arcs.target[0] == 0 and arcs.cost[0] == np.inf, "a grammar has an arc with no label")

    def check(run: tuple[int, slice]) -> tuple[int, int]:
        shorter, own = max(bounds[run[0]], 1), run[1]
        require(are_below(arcs.backoff[own], shorter), "a grammar's failure arc does not lead to a shorter history")
        require(are_costs(arcs.backoff_cost[own]), "a grammar's weight is not a cost")
        return _check_run(arcs, own)

    runs = [(length, own) for length, level in enumerate(pairwise(bounds)) for own in _runs(*level)]
    known = 0
    for (length, own), (needed, highest) in zip(runs, each(check, runs), strict=True):
        require(needed <= known, "a grammar's state is never reached")
        known = max(known, highest)
        require(own.stop < bounds[length + 1] or known + 1 == bounds[min(length + 2, len(bounds) - 1)], unsorted)


def check_begun(arcs: Arcs, nodes: int, each: Map = map) -> None:
    """For the arcs from `pushing` over a sound grammar, and a trie of so many nodes."""
    _check_sizes(arcs, 0)
    require(arcs.first[1] == nodes, "the sums over phrases do not fit the lexicon")
    list(each(lambda states: _check_run(arcs, states), _runs(0, len(arcs.backoff))))
