"""Sharing a state's arcs among its copies, each of which needs all but the arcs of one label, its last.

A pool is a state that holds some of those arcs, and a copy has ε arcs to the pools that make up its share. A label is
contested if some copy must go without it. The arcs of the other labels are one pool. The c contested labels are the
leaves of a binary tree, whose nodes are pools of the arcs below them. All leaves but one are the siblings along that
leaf's path to the root, so c copies take about c log c arcs, and not c².
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fstlm.automata.transducer import Transducer
from fstlm.runtime.arrays import Bools, Ints, pair_keys
from fstlm.runtime.grouping import group


class Pools(NamedTuple):
    arcs: Ints  # The numbers of the arcs, in an order in which each pool is a range,
    starts: Ints  # which starts here
    stops: Ints  # and stops here.
    borrower: Ints  # For each ε arc, the copy that it leaves, ascending,
    lender: Ints  # and the pool that it enters.


def pools_of(lent: Transducer, state: Ints, last: Ints, labels: int) -> Pools:
    """`lent` has the arcs to share. `state` and `last` describe each copy, and every label is below `labels`."""
    copy = np.flatnonzero(np.diff(lent.first)[state])
    arc_keys = pair_keys(lent.source, lent.ilabel, labels)
    copy_keys = pair_keys(state[copy], last[copy], labels)
    contested = np.intersect1d(group(arc_keys).keys, group(copy_keys).keys, assume_unique=True)
    free = lent.states * labels  # added to the keys of the other arcs, which so come last
    arc_keys = np.where(_is_among(arc_keys, contested), arc_keys, free + arc_keys)
    order = np.argsort(arc_keys, kind="stable")
    arc_keys = arc_keys[order]

    state_keys = copy_keys - last[copy] + np.array([[0], [labels]])  # where each copy's state starts and stops
    leaf_starts = np.searchsorted(arc_keys, np.append(contested, free))
    first, end = np.searchsorted(contested, state_keys)
    # A copy that may take every arc goes without an empty leaf, after the others.
    leaf = np.where(_is_among(copy_keys, contested), np.searchsorted(contested, copy_keys), end) - first

    def nonempty(starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
        return copy[starts < stops], pair_keys(starts, stops, lent.arcs + 1)[starts < stops]

    shares = [nonempty(*np.searchsorted(arc_keys, free + state_keys))]
    for level in range(int((end - first).max(initial=0)).bit_length()):
        sibling = first + ((leaf >> level ^ 1) << level)
        shares.append(nonempty(*leaf_starts[np.minimum([sibling, sibling + (1 << level)], end)]))
    borrower, spans = map(np.concatenate, zip(*shares, strict=True))
    spans, _, lender = group(spans)
    by_copy = np.argsort(borrower, kind="stable")
    return Pools(order, spans // (lent.arcs + 1), spans % (lent.arcs + 1), borrower[by_copy], lender[by_copy])


def _is_among(keys: Ints, ascending: Ints) -> Bools:
    return np.append(ascending, -1)[np.searchsorted(ascending, keys)] == keys
