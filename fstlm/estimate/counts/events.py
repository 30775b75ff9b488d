"""Expected n-gram counts from lattices, for any order under any grammar."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fstlm.estimate.counts.counting import Counts, count_events, weights_by_token
from fstlm.estimate.counts.row_sums import sum_rows
from fstlm.runtime.arrays import Bools, Floats, Ints, ratio, sum_by
from fstlm.runtime.jit.kernels import kernel
from fstlm.runtime.parallel import piecewise
from fstlm.search.lattice import Edges, Lattice
from fstlm.text.batch import Batch
from fstlm.text.vocabulary import BOS

NEGLIGIBLE = 1e-4  # A stretch of a path less likely than this is not followed.


class Events(NamedTuple):
    """Weighted rows of two or more labels: a history, with zeros before it if it is short, and the next label.

    A row may come more than once. The arrays may be mapped to files, as `piecewise` has them.
    """

    rows: Ints
    weights: Floats
    labels: int

    @staticmethod
    def total(parts: Iterable[Events], order: int, labels: int) -> Events:
        """The sum of some parts, in which equal rows are mostly joined."""
        return Events(*sum_rows(((part.rows, part.weights) for part in parts), order), labels)

    def frequencies(self) -> Floats:
        """How often each label is the one predicted."""
        return weights_by_token(self.rows, self.weights, self.labels)

    def relabelled(self, labels: Ints) -> Events:
        rows = piecewise.each(labels.astype(np.int32).take, self.rows.reshape(-1))
        return Events(rows.reshape(self.rows.shape), self.weights, int(labels.max()) + 1)

    def restricted(self, kept: Bools) -> Events:
        """Over the kept labels, numbered anew. A history is cut after its last label that is not kept."""
        labels = np.where(kept, np.cumsum(kept) - 1, 0).astype(np.int32)
        is_predicted = piecewise.each((labels > 0).take, self.rows[:, -1])
        weights = piecewise.compress(self.weights, is_predicted)
        order = self.rows.shape[1]

        def renumbered(piece: slice) -> Ints:
            rows = labels.take(self.rows[piece].compress(is_predicted[piece], axis=0))
            for column in range(order - 1, 0, -1):
                rows[:, column - 1] = np.where(rows[:, column] > 0, rows[:, column - 1], 0)
            return rows.reshape(-1)

        rows = piecewise.joined(map(renumbered, piecewise.pieces(len(self.rows))), len(weights) * order, np.int32)
        return Events(rows.reshape(-1, order), weights, int(labels.max()) + 1)

    def counts(self, least: float = 0) -> Counts:
        return count_events(*self, least)


class _Stretches(NamedTuple):
    """Stretches of paths, whose rows are filled from the right."""

    rows: Ints
    weights: Floats
    node: Ints  # where each begins; the number of nodes, once it reaches back to its sentence's start


@kernel
def _lengthen(
    shorter: _Stretches, column: int, edges: Edges, into: Batch, share: Floats, least: float, longer: _Stretches
) -> int:
    """Puts each edge that leads to a stretch, or else `BOS`, in that column. Returns how many stretches that makes."""
    size, begun = np.uint64(0), len(into.offsets) - 2
    for stretch in range(len(shorter.weights)):
        node = np.uint64(shorter.node[stretch])
        first, stop = into.offsets[node], into.offsets[node + np.uint64(1)]
        for arrival in range(first, max(stop, first + 1)):
            for k in range(shorter.rows.shape[1]):
                longer.rows[size, k] = shorter.rows[stretch, k]
            if first == stop:
                entry, source, weight = BOS if node < begun else 0, begun, shorter.weights[stretch]
            else:
                edge = np.uint64(into.tokens[np.uint64(arrival)])
                entry, source, weight = edges.entry[edge], edges.source[edge], shorter.weights[stretch] * share[edge]
            longer.rows[size, column], longer.node[size], longer.weights[size] = entry, source, weight
            size += np.uint64(weight > least)  # With no branch: the next overwrites an unlikely one.
    return int(size)


def expected_events(lattice: Lattice, posterior: Floats | None, order: int, labels: int, least: float) -> Events:
    """Each edge's entry with the `order - 1` before it, weighted by the posterior of that stretch of path.

    Given a node, the path before it is independent of the path after it. So a stretch grows backwards by an
    edge's share of the posterior that enters its target. With no posteriors, every stretch counts once.
    """
    edges = lattice.edges
    into = Batch.by_owner(lattice.edges.target, lattice.nodes + 1)
    weight = share = np.ones(len(edges.cost))
    if posterior is not None:
        weight = posterior
        share = ratio(posterior, sum_by(edges.target, posterior, lattice.nodes).take(edges.target))
    likely = np.flatnonzero(weight > least)
    ways = np.maximum(into.lengths, 1)
    stretches = _Stretches(np.zeros((len(likely), order), np.int32), weight.take(likely), edges.source.take(likely))
    stretches.rows[:, -1] = edges.entry.take(likely)
    for column in range(order - 2, -1, -1):
        most = int(ways.take(stretches.node).sum())
        room = _Stretches(np.empty((most, order), np.int32), np.empty(most), np.empty(most, np.int32))
        size = _lengthen(stretches, column, edges, into, share, least, room)
        stretches = _Stretches(*(array[:size] for array in room))
    return Events(stretches.rows, stretches.weights, labels)
