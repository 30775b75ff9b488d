"""Expected n-gram counts from lattices, for any order under any grammar."""

from __future__ import annotations

from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

import numpy as np

from fstlm.automata.trie import Trie
from fstlm.estimate.counting import Counts, count_events
from fstlm.runtime.arrays import Bools, Floats, Ints, ranges, ratio, sum_by
from fstlm.runtime.kernels import kernel
from fstlm.search.alternatives import incoming
from fstlm.search.lattice import Lattice
from fstlm.text.batch import Batch
from fstlm.text.vocabulary import BOS

NEGLIGIBLE = 1e-4  # A stretch of a path less likely than this is not followed.


class Events(NamedTuple):
    """Weighted sequences of labels, each a history and the label that followed it."""

    sequences: Batch
    weights: Floats
    labels: int

    @staticmethod
    def total(parts: Iterable[Events]) -> Events:
        """The sum of compacted parts. They are merged as a binary counter carries, so that few are held at once."""
        stack: list[Events] = []
        for part in parts:
            stack.append(part)
            while len(stack) > 1 and 2 * len(stack[-1].weights) >= len(stack[-2].weights):
                stack.append(stack.pop(-2)._plus(stack.pop()))
        return reduce(Events._plus, reversed(stack))

    def _plus(self, other: Events) -> Events:
        size, tokens = len(self.weights) + len(other.weights), len(self.sequences.tokens) + len(other.sequences.tokens)
        room = Events(Batch(np.empty(tokens, np.int32), np.zeros(size + 1, np.int64)), np.empty(size), self.labels)
        size = _merge(self, other, room)
        offsets = room.sequences.offsets[: size + 1]
        return Events(Batch(room.sequences.tokens[: offsets[-1]], offsets), room.weights[:size], self.labels)

    def compacted(self) -> Events:
        """With equal sequences added up, and sorted by length and then by their labels."""
        trie, nodes = Trie.of_sequences(self.sequences, self.labels)
        weights = sum_by(nodes, self.weights, len(trie))
        present = np.flatnonzero(weights)
        return Events(trie.sequences(present), weights[present], self.labels)

    def frequencies(self) -> Floats:
        """How often each label is the one predicted."""
        return sum_by(self.sequences.tokens[self.sequences.offsets[1:] - 1], self.weights, self.labels)

    def relabelled(self, labels: Ints) -> Events:
        return Events(self.sequences.relabelled(labels), self.weights, int(labels.max()) + 1)

    def restricted(self, kept: Bools) -> Events:
        """Over the kept labels, numbered anew. A history is cut after its last label that is not kept."""
        tokens, offsets = self.sequences
        dropped = np.concatenate([[0], np.cumsum(~kept[tokens])])
        cut = self.sequences.keeping(dropped[:-1] == np.repeat(dropped[offsets[1:]], self.sequences.lengths))
        return Events(cut.without_empty(), self.weights[cut.lengths > 0], self.labels).relabelled(np.cumsum(kept) - 1)

    def counts(self) -> Counts:
        return count_events(*self)


@kernel
def _compared(left: Batch, i: int, right: Batch, j: int) -> int:
    """Negative, zero or positive as sequence i of one batch sorts before, with or after sequence j of the other."""
    a, b = left.offsets[i], right.offsets[j]
    difference = left.offsets[i + 1] - a - (right.offsets[j + 1] - b)
    while difference == 0 and a < left.offsets[i + 1]:
        difference, a, b = left.tokens[np.uint64(a)] - right.tokens[np.uint64(b)], a + 1, b + 1
    return difference


@kernel
def _merge(left: Events, right: Events, merged: Events) -> int:
    """Adds two compacted sets of events. Returns the size of their sum."""
    i = j = size = at = 0
    while i < len(left.weights) or j < len(right.weights):
        order = (
            1
            if i == len(left.weights)
            else -1
            if j == len(right.weights)
            else _compared(left.sequences, i, right.sequences, j)
        )
        (tokens, offsets), own = (left.sequences, i) if order <= 0 else (right.sequences, j)
        for t in range(offsets[own], offsets[own + 1]):
            merged.sequences.tokens[np.uint64(at)], at = tokens[np.uint64(t)], at + 1
        merged.weights[size] = (left.weights[i] if order <= 0 else 0.0) + (right.weights[j] if order >= 0 else 0.0)
        i, j, size = i + (order <= 0), j + (order >= 0), size + 1
        merged.sequences.offsets[size] = at
    return size


def expected_events(lattice: Lattice, posterior: Floats | None, order: int, labels: int, least: float) -> Events:
    """Each edge's entry with the `order - 1` before it, weighted by the posterior of that stretch of path.

    Given a node, the path before it is independent of the path after it. So a stretch grows backwards by an
    edge's share of the posterior that enters its target. With no posteriors, every stretch counts once.
    """
    edges, (into, first) = lattice.edges, incoming(lattice)
    weight = share = np.ones(len(edges.cost))
    if posterior is not None:
        weight, share = posterior, ratio(posterior, sum_by(edges.target, posterior, lattice.nodes)[edges.target])
    edge = np.flatnonzero(weight > least)
    rows, weight, done = edges.entry[edge, None], weight[edge], []
    for _ in range(order - 1):
        node = edges.source[edge]
        opening = first[node] == first[node + 1]
        done.append((np.insert(rows[opening], 0, BOS, axis=1), weight[opening]))
        stretch, arrival = ranges(first[node], first[node + 1])
        weight = weight[stretch] * share[into[arrival]]
        likely = weight > least
        edge, weight = into[arrival[likely]], weight[likely]
        rows = np.column_stack([edges.entry[edge], rows[stretch[likely]]])
    done.append((rows, weight))
    return Events(Batch.join(Batch.of_rows(rows) for rows, _ in done), np.concatenate([w for _, w in done]), labels)
