"""Fetching into the cache what several steps are about to read.

One step is a chain of reads, each of which needs the one before, and in a large model each waits for memory. Steps
in different states are independent. So they are rehearsed by turns, one read at a time, and their waits overlap.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from fstlm.automata.grammar import Arcs
from fstlm.automata.trie import bisect
from fstlm.runtime.arrays import Ints
from fstlm.runtime.jit.kernels import kernel, prefetch, record, wide

LANES = 32
_LINE = 16  # labels in a cache line
_SMALL = 1 << 15  # arcs, which stay in the cache anyway
_LOW = (1 << 32) - 1


class Lanes(NamedTuple):
    """Steps that are coming. The caller fills in `at` and `word`."""

    at: Ints  # where the state starts
    word: Ints
    searches: Ints  # a row for each search under way: state, label, and the range of arcs in question

    @staticmethod
    def room() -> Lanes:
        return Lanes(np.zeros(LANES, np.int64), np.zeros(LANES, np.int64), np.zeros((LANES, 4), np.int64))


@kernel
def _rehearse(arcs: Arcs, searches: Ints, busy: int) -> None:
    """`follow` for the first `busy` searches, whose ranges come in empty. A finished one gives way to the last."""
    while busy:
        lane = 0
        while lane < busy:
            state, label, low, size = searches[lane, 0], searches[lane, 1], searches[lane, 2], searches[lane, 3]
            if size < 0:
                low, size = wide(arcs.first[state]), wide(arcs.first[state + 1] - arcs.first[state])
                prefetch(arcs.backoff, state)
                prefetch(arcs.backoff_cost, state)
            elif size > _LINE:
                low, size = low + (size >> 1 if arcs.label[low + (size >> 1)] <= label else 0), size - (size >> 1)
            else:
                arc = bisect(arcs.label, low, low + size, label)
                state, size = wide(arcs.backoff[state]) if arc < 0 else 0, -1
                prefetch(arcs.first, state)
                prefetch(arcs.cost, max(arc, 0))
                prefetch(arcs.target, max(arc, 0))
            prefetch(arcs.label, low + (size >> 1))
            searches[lane, 0], searches[lane, 2], searches[lane, 3] = state, low, size
            if state:
                lane += 1
            else:
                busy -= 1
                for column in range(4):
                    searches[lane, column] = searches[busy, column]


@kernel
def _own_entry(ambiguity: Any, word: int) -> int:
    """The first lexicon entry of a word alone."""
    if ambiguity is None:
        return word
    return wide(ambiguity.first_entry[min(word, ambiguity.tokens - 1)]) if len(ambiguity.first_entry) else word


@kernel
def warm(model: Any, states: Ints, lanes: Lanes, count: int) -> None:
    """Rehearses the first `count` lanes: in each component, the word alone after the first reading."""
    for number in range(len(model.table)):
        component, busy = record(model, number), 0
        arcs = component.transitions.arcs
        for lane in range(count):
            at, word = lanes.at[lane], lanes.word[lane]
            state = states[at if component.is_deterministic else at + 1] & _LOW
            lanes.at[lane] += 1 if component.is_deterministic else 1 + 3 * states[at]
            if state and len(arcs.label) > _SMALL:
                entry = _own_entry(component.ambiguity, wide(component.label[word]) if len(component.label) else word)
                lanes.searches[busy, 0], lanes.searches[busy, 3] = state, -1
                lanes.searches[busy, 1] = component.unit[min(entry, len(component.unit) - 1)]
                prefetch(arcs.first, state)
                busy += 1
        _rehearse(arcs, lanes.searches, busy)
