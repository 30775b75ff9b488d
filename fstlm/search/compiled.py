"""The compiled engine: composing matched phrases with a grammar on the fly, a batch of sentences at a time."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fstlm.automata.cascade import Cascade, Transitions, advance, announce
from fstlm.runtime.arrays import Floats, Ints, offsets_by
from fstlm.runtime.jit.kernels import kernel
from fstlm.search.lattice import Edges, Lattice

_START, _END = 1, 2
_BUCKETS = 1 << 12


class Pruning(NamedTuple):
    """An inexact search for lexicons of single words (Niesler and Woodland 1996, section 2.3).

    Paths are not merged. After each word only the best are kept, and they share the probability of the
    others (equation 15), so that the next word still has a distribution.
    """

    hypotheses: int  # 0 for the exact search
    beam: float


EXACT = Pruning(0, 0.0)


class NoRoomError(MemoryError):
    """A lattice would have more edges than it was allowed."""


class _Spans(NamedTuple):
    """Sentence ∘ lexicon, indexed by place."""

    first: Ints  # the edges that leave place p are first[p]:first[p + 1]
    role: Ints  # of each place: _START, _END, both or neither
    edges: Edges
    unit: Ints  # of each edge


class _Nodes(NamedTuple):
    """The nodes made so far, listed by place and hashed by (place, state)."""

    place: Ints
    state: Ints
    sibling: Ints  # the next node at the same place, or -1
    collision: Ints  # the node before this one in its bucket, or -1
    oldest: Ints  # for each place, its first node, or -1
    bucket: Ints  # the newest node in each bucket, or -1
    score: Floats  # under pruning, the cost of the one path to each node
    made: Ints  # one element: how many there are


@kernel
def _node_at(nodes: _Nodes, place: int, state: int, merge: bool) -> int:
    """A new node for (place, state), or with `merge` the one that is there."""
    oldest, key = nodes.oldest[place], (state * 40503 + (state >> 29) + place * 2531) & (_BUCKETS - 1)
    node = nodes.bucket[key]
    while merge and node >= oldest >= 0:
        if nodes.state[node] == state and nodes.place[node] == place:
            return node
        node = nodes.collision[node]
    node = nodes.made[0]
    nodes.made[0] += 1
    nodes.place[node], nodes.state[node], nodes.collision[node] = place, state, nodes.bucket[key]
    nodes.bucket[key] = node
    if oldest < 0:
        nodes.oldest[place], nodes.sibling[node] = node, -1
    else:
        nodes.sibling[node], nodes.sibling[oldest] = nodes.sibling[oldest], node
    return node


@kernel
def _prune(nodes: _Nodes, place: int, pruning: Pruning, best: Floats) -> float:
    """Gives an infinite score to the nodes at a place that are not kept. Returns -ln of the gain of the rest."""
    size, node = 0, nodes.oldest[place]
    while node >= 0:  # `best` holds the lowest scores, in order.
        at = size
        while at and best[at - 1] > nodes.score[node]:
            best[at], at = best[at - 1], at - 1
        best[at], size, node = nodes.score[node], min(size + 1, pruning.hypotheses), nodes.sibling[node]
    limit, room = min(best[max(size - 1, 0)], best[0] + pruning.beam), 0
    for rank in range(size):
        room += best[rank] == limit  # how many of those that tie for the last place stay
    total, kept, node = 0.0, 0.0, nodes.oldest[place]
    while node >= 0:
        share = math.exp(best[0] - nodes.score[node])
        total += share
        room -= nodes.score[node] == limit
        if nodes.score[node] < limit or (nodes.score[node] == limit and room >= 0):
            kept += share
        else:
            nodes.score[node] = np.inf
        node = nodes.sibling[node]
    return math.log(kept / total)


@kernel
def _compose(
    spans: _Spans, transitions: Transitions, starts: Ints, pruning: Pruning, best: Floats, nodes: _Nodes, edges: Edges
) -> int:
    """Spans ∘ grammar. Returns the number of edges, or -1 for lack of room.

    `nodes` has room for one node an edge, a place and a start state. All states meet in one node at a sentence's end.
    """
    count, exact = 0, pruning.hypotheses == 0
    for place in range(len(spans.role)):
        if spans.role[place]:
            for start in starts:
                node = _node_at(nodes, place, 0 if spans.role[place] & _END else start, True)
                if not exact:
                    nodes.score[node] = 0
        node, gain = nodes.oldest[place], 0.0 if exact else _prune(nodes, place, pruning, best)
        while node >= 0:
            if count + spans.first[place + 1] - spans.first[place] > len(edges.cost):
                return -1
            for span in range(spans.first[place], spans.first[place + (exact or nodes.score[node] < np.inf)]):
                entry, there = spans.edges.entry[span], spans.edges.target[span]
                cost, state = advance(transitions, nodes.state[node], spans.unit[span])
                ends = spans.role[there] & _END > 0
                for coming in range(spans.first[there], spans.first[there + (len(transitions.arcs.hashed) > 0)]):
                    announce(transitions, state, spans.unit[coming])
                edges.source[count], edges.entry[count] = node, entry
                edges.target[count] = _node_at(nodes, there, 0 if ends else np.int64(state), exact or ends)
                edges.cost[count] = cost + spans.edges.cost[span] + gain
                if not exact:
                    nodes.score[edges.target[count]] = nodes.score[node] + edges.cost[count]
                count += 1
            node = nodes.sibling[node]
    return count


def compose(
    matched: Lattice, cascade: Cascade, pruning: Pruning = EXACT, room: int | None = None, states: Ints | None = None
) -> Lattice:
    """(Sentence ∘ lexicon) ∘ grammar, in at most `room` edges.

    With `states`, `matched` is a stretch from within one sentence. The result then has a start node for each of
    those grammar states, in their order, and an end node for each state that it reaches.
    """
    if cascade.is_memoryless:
        edges = matched.edges._replace(cost=cascade.entry_costs.take(matched.edges.entry) + matched.edges.cost)
        return Lattice(edges, matched.starts, matched.ends, matched.place, matched.state)
    role = np.zeros(matched.nodes, np.int8)
    role[matched.starts] |= _START
    role[matched.ends] |= _END if states is None else 0
    opening = np.array([cascade.start], np.int64) if states is None else states
    first = offsets_by(matched.edges.source, matched.nodes)
    leaving = matched.edges
    if (leaving.source[1:] < leaving.source[:-1]).any():
        order = np.argsort(leaving.source, kind="stable")
        leaving = Edges(*(column.take(order) for column in leaving))
    spans = _Spans(first, role, leaving, cascade.lexicon.unit.take(leaving.entry))
    states_a_place = min(pruning.hypotheses or 8, 32) if room is None else 256
    size = len(matched.edges.cost) * (1 if cascade.lexicon.is_identity else states_a_place) + 1
    while True:
        size = min(size, room or size)
        most, edges = size + matched.nodes + len(opening), Edges.room_for(size)
        place, sibling, collision = (np.empty(most, np.int32) for _ in range(3))
        oldest, bucket = np.full(matched.nodes, -1, np.int32), np.full(_BUCKETS, -1, np.int32)
        score, best = np.empty(most if pruning.hypotheses else 0), np.empty(pruning.hypotheses + 1)
        nodes = _Nodes(
            place, np.empty(most, np.int64), sibling, collision, oldest, bucket, score, np.zeros(1, np.int64)
        )
        if (count := _compose(spans, cascade.transitions, opening, pruning, best, nodes, edges)) >= 0:
            break
        if size == room:
            raise NoRoomError
        size *= 4
    made, edges = nodes.made[0], Edges(*(column[:count] for column in edges))
    starts, ends = oldest[matched.starts].astype(np.int64), oldest[matched.ends].astype(np.int64)
    if states is not None:
        starts, ends = np.arange(len(states)), np.flatnonzero(place[:made] == matched.ends[0])
    return Lattice(edges, starts, ends, place[:made], nodes.state[:made])
