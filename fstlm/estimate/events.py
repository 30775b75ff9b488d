"""Expected n-gram counts from lattices, for any order under any grammar."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fstlm.automata.trie import Trie
from fstlm.estimate.counting import Counts, count_events
from fstlm.runtime.arrays import Bools, Floats, Ints, ranges, ratio, sum_by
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
        """Their sum, compacted on the way, so that memory follows the distinct events."""
        held: list[Events] = []
        for part in parts:
            held.append(part)
            if sum(len(each.weights) for each in held[1:]) > max(len(held[0].weights), 1 << 20):
                held = [Events._joined(held)]
        return Events._joined(held)

    @staticmethod
    def _joined(parts: list[Events]) -> Events:
        weights = np.concatenate([part.weights for part in parts])
        return Events(Batch.join(part.sequences for part in parts), weights, parts[0].labels).compacted()

    def compacted(self) -> Events:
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
