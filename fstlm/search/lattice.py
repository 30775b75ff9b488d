"""The result of a composition, and the three passes over it: forward, backward and best path."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fstlm.runtime.arrays import Floats, Ints, costs_of
from fstlm.runtime.jit.kernels import kernel
from fstlm.text.batch import Batch

_TINY = 2.0**-256
_TINY_COST = 256 * float(np.log(2))


class Edges(NamedTuple):
    """In topological order: every edge into a node comes before every edge out of it."""

    source: Ints
    target: Ints
    entry: Ints  # of the lexicon
    cost: Floats

    @staticmethod
    def room_for(size: int) -> Edges:
        return Edges(np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size))


class _Forward(NamedTuple):
    """The forward probability of a node is mass * _TINY ** scale, so that no line is long enough to underflow."""

    probability: Floats  # of each edge
    mass: Floats
    scale: Ints


class Paths(NamedTuple):
    """Paths through a lattice. One that does not exist has no edges and an infinite cost."""

    edges: Batch
    cost: Floats


@kernel
def _forward(edges: Edges, forward: _Forward) -> None:
    """The mass comes in as 1 at the start nodes and 0 elsewhere."""
    probability, mass, scale = forward
    for e in range(len(probability)):
        source, target = edges.source[e], edges.target[e]
        while 0 < mass[source] < _TINY:
            mass[source] /= _TINY
            scale[source] += 1
        flow, gap = mass[source] * probability[e], scale[source] - scale[target]
        if gap == 0 or flow == 0:
            mass[target] += flow
        elif gap > 0 and mass[target] > 0:
            mass[target] += flow * _TINY**gap
        else:
            mass[target] = mass[target] * _TINY ** abs(gap) + flow
            scale[target] = scale[source]


@kernel
def _backward(edges: Edges, forward: _Forward, occupancy: Floats, posterior: Floats) -> None:
    """A node's posterior is shared among the edges into it as its forward probability was.

    `occupancy` comes in as 1 at the end nodes and 0 elsewhere.
    """
    probability, mass, scale = forward
    for e in range(len(probability) - 1, -1, -1):
        source, target = edges.source[e], edges.target[e]
        share = mass[source] * probability[e]
        if share > 0:
            share /= mass[target]
            if scale[source] != scale[target]:
                share *= _TINY ** float(scale[source] - scale[target])
        posterior[e] = share * occupancy[target]
        occupancy[source] += posterior[e]


@kernel
def _viterbi(edges: Edges, best: Floats, arrival: Ints) -> None:
    """`best` comes in as 0 at the start nodes and infinite elsewhere. `arrival` gets each node's best last edge."""
    for e in range(len(edges.cost)):
        target, cost = edges.target[e], best[edges.source[e]] + edges.cost[e]
        better = cost < best[target]
        arrival[target] = e if better else arrival[target]
        best[target] = cost if better else best[target]


@kernel
def _trace(ends: Ints, source: Ints, arrival: Ints, paths: Batch) -> None:
    """Writes the paths at the far end of `paths.tokens`, so that they read forwards."""
    at = len(paths.tokens)
    paths.offsets[len(ends)] = at
    for sentence in range(len(ends) - 1, -1, -1):
        e = arrival[ends[sentence]]
        while e >= 0:
            at -= 1
            paths.tokens[at] = e
            e = arrival[source[e]]
        paths.offsets[sentence] = at


@dataclass(frozen=True, eq=False)
class Lattice:
    """Every way to read each sentence of a batch: an acyclic graph with one start and one end node a sentence.

    A node stands at a `place`, a node of the lattice that was composed, and in a grammar `state`. In plain
    text, the place before token t of sentence s is t + s, with t counted through the whole batch.
    """

    edges: Edges
    starts: Ints
    ends: Ints
    place: Ints
    state: Ints

    @staticmethod
    def over(edges: Edges, starts: Ints, ends: Ints, nodes: int) -> Lattice:
        """A lattice that has met no grammar: each node is its own place."""
        return Lattice(edges, starts, ends, np.arange(nodes, dtype=np.int32), np.zeros(nodes, np.int64))

    @staticmethod
    def over_text(edges: Edges, batch: Batch) -> Lattice:
        number = np.arange(batch.size)
        nodes = len(batch.tokens) + batch.size
        return Lattice.over(edges, batch.offsets[:-1] + number, batch.offsets[1:] + number, nodes)

    @staticmethod
    def of_text(batch: Batch) -> Lattice:
        """Each sentence as a chain, whose entries are its tokens."""
        source = np.arange(len(batch.tokens), dtype=np.int32) + np.repeat(
            np.arange(batch.size, dtype=np.int32), batch.lengths
        )
        return Lattice.over_text(Edges(source, source + 1, batch.tokens, np.zeros(len(source))), batch)

    @property
    def nodes(self) -> int:
        return len(self.place)

    def forward_costs(self) -> Floats:
        """For each node, -ln of the probability of all the paths that reach it."""
        return costs_of(self._sums.mass) + self._sums.scale * _TINY_COST

    def total_costs(self) -> Floats:
        """For each sentence, -ln of its likelihood."""
        return costs_of(self._sums.mass[self.ends]) + self._sums.scale[self.ends] * _TINY_COST

    def posteriors(self, at_ends: Floats | float = 1.0) -> Floats:
        """For each edge, the probability that its sentence's path takes it. `at_ends` is that of each end node."""
        occupancy, posterior = np.zeros(self.nodes), np.empty(len(self.edges.cost))
        occupancy[self.ends] = at_ends
        _backward(self.edges, self._sums, occupancy, posterior)
        return posterior

    def best_paths(self) -> Paths:
        """The cheapest path of each sentence."""
        best, arrival = self.viterbi()
        room = Batch(np.empty(self.nodes, np.int32), np.empty(len(self.ends) + 1, np.int64))
        _trace(self.ends, self.edges.source, arrival, room)
        return Paths(room.slice(0, room.size), best[self.ends])

    def viterbi(self) -> tuple[Floats, Ints]:
        """For each node, the cost of the cheapest path to it, and that path's last edge or -1."""
        best, arrival = np.full(self.nodes, np.inf), np.full(self.nodes, -1, np.int32)
        best[self.starts] = 0
        _viterbi(self.edges, best, arrival)
        return best, arrival

    def through_costs(self) -> Floats:
        """For each edge, the cost of the cheapest path that takes it."""
        source, target, entry, cost = self.edges
        turned = Lattice(
            Edges(target[::-1], source[::-1], entry, cost[::-1]), self.ends, self.starts, self.place, self.state
        )
        return self.viterbi()[0][source] + cost + turned.viterbi()[0][target]

    def entries(self, paths: Paths) -> Batch:
        """The lexicon entries along each path."""
        return paths.edges.relabelled(self.edges.entry)

    @cached_property
    def _sums(self) -> _Forward:
        probability = np.negative(self.edges.cost)
        forward = _Forward(np.exp(probability, out=probability), np.zeros(self.nodes), np.zeros(self.nodes, np.int32))
        forward.mass[self.starts] = 1
        _forward(self.edges, forward)
        return forward
