"""Expected n-gram counts from lattices, for any order under any grammar."""

from __future__ import annotations

from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

import numpy as np

from fstlm.estimate.counting import Counts, count_events
from fstlm.runtime.arrays import Bools, Floats, Ints, group, pair_keys, ranges, ratio, sum_by
from fstlm.runtime.kernels import kernel
from fstlm.search.lattice import Lattice
from fstlm.text.batch import Batch
from fstlm.text.vocabulary import BOS

NEGLIGIBLE = 1e-4  # A stretch of a path less likely than this is not followed.


class Events(NamedTuple):
    """Weighted rows of two or more labels: a history, with zeros before it if it is short, and the next label."""

    rows: Ints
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
        most = len(self.weights) + len(other.weights)
        rows, weights = np.empty((most, self.rows.shape[1]), np.int32), np.empty(most)
        size = _merge(self, other, Events(rows, weights, self.labels))
        return Events(rows[:size], weights[:size], self.labels)

    def compacted(self) -> Events:
        """Sorted, with equal rows added up."""
        rank = self.rows[:, 0]
        for column in self.rows.T[1:]:
            _, member, rank = group(pair_keys(rank, column, self.labels))
        return Events(self.rows.take(member, axis=0), sum_by(rank, self.weights, 0), self.labels)

    def frequencies(self) -> Floats:
        """How often each label is the one predicted."""
        return sum_by(self.rows[:, -1], self.weights, self.labels)

    def relabelled(self, labels: Ints) -> Events:
        return Events(labels.astype(np.int32)[self.rows], self.weights, int(labels.max()) + 1)

    def restricted(self, kept: Bools) -> Events:
        """Over the kept labels, numbered anew. A history is cut after its last label that is not kept."""
        rows, weights, labels = self.relabelled((np.cumsum(kept) - 1) * kept)
        for column in range(rows.shape[1] - 1, 0, -1):
            rows[:, column - 1] *= rows[:, column] > 0
        predicted = rows[:, -1] > 0
        return Events(rows.compress(predicted, axis=0), weights[predicted], labels)

    def counts(self, least: float = 0) -> Counts:
        return count_events(*self, least)


@kernel
def _merge(left: Events, right: Events, merged: Events) -> int:
    """Adds two compacted sets of events, with no branch on their labels. Returns the size of their sum."""
    i = j = size = np.uint64(0)
    width, one = merged.rows.shape[1], np.uint64(1)
    while i < len(left.weights) and j < len(right.weights):
        before = after = False
        for k in range(width):
            a, b = left.rows[i, k], right.rows[j, k]
            merged.rows[size, k] = a if before else b if after else min(a, b)
            before, after = before | ((a < b) & ~after), after | ((a > b) & ~before)
        merged.weights[size] = left.weights[i] * ~after + right.weights[j] * ~before
        i, j, size = i + np.uint64(~after), j + np.uint64(~before), size + one
    rest, start = (left, i) if i < len(left.weights) else (right, j)
    for row in range(np.int64(start), len(rest.weights)):
        for k in range(width):
            merged.rows[size, k] = rest.rows[row, k]
        merged.weights[size], size = rest.weights[row], size + one
    return int(size)


def expected_events(lattice: Lattice, posterior: Floats | None, order: int, labels: int, least: float) -> Events:
    """Each edge's entry with the `order - 1` before it, weighted by the posterior of that stretch of path.

    Given a node, the path before it is independent of the path after it. So a stretch grows backwards by an
    edge's share of the posterior that enters its target. With no posteriors, every stretch counts once.
    """
    edges, (into, first) = lattice.edges, Batch.by_owner(lattice.edges.target, lattice.nodes)
    weight = share = np.ones(len(edges.cost))
    if posterior is not None:
        weight, share = posterior, ratio(posterior, sum_by(edges.target, posterior, lattice.nodes)[edges.target])
    edge = np.flatnonzero(weight > least)
    rows, weight, done = edges.entry[edge, None], weight[edge], []
    for _ in range(order - 1):
        node = edges.source[edge]
        opening = first[node] == first[node + 1]
        done.append((np.insert(rows.compress(opening, axis=0), 0, BOS, axis=1), weight[opening]))
        stretch, arrival = ranges(first[node], first[node + 1])
        weight = weight[stretch] * share[into[arrival]]
        likely = weight > least
        edge, weight = into[arrival[likely]], weight[likely]
        rows = np.column_stack([edges.entry[edge], rows.take(stretch[likely], axis=0)])
    done.append((rows, weight))
    padded = [np.pad(rows, ((0, 0), (order - rows.shape[1], 0))) for rows, _ in done]
    return Events(np.concatenate(padded, dtype=np.int32), np.concatenate([weight for _, weight in done]), labels)
