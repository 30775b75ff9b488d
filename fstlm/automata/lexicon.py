"""The lexicon: a weighted transducer from words to the units of a grammar."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fstlm.automata.soundness import are_below, are_costs, require
from fstlm.automata.transducer import Transducer
from fstlm.automata.trie import Trie
from fstlm.runtime.arrays import Bools, Floats, Ints, offsets_by, offsets_of, ranges
from fstlm.runtime.options import MAX_ORDER
from fstlm.runtime.parallel import piecewise
from fstlm.text.batch import Batch


@dataclass(frozen=True, eq=False)
class Lexicon:
    """Entry e reads the phrase at trie node `node[e]` and writes `unit[e]`, at the cost -ln p(phrase | unit).

    Entries are sorted by node. A phrase may have several units, and a unit several phrases.
    """

    trie: Trie
    node: Ints
    unit: Ints
    cost: Floats

    @staticmethod
    def of(trie: Trie, node: Ints, unit: Ints | None = None, cost: Floats | None = None) -> Lexicon:
        """By default each entry is a unit of its own, with its own number, at no cost."""
        unit = np.arange(len(node)) if unit is None else unit
        cost = np.zeros(len(node)) if cost is None else cost
        trie = Trie(trie.parent, trie.label, trie.bounds)
        return Lexicon(trie, node.astype(np.int32), unit.astype(np.int32), cost.astype(np.float32))

    @staticmethod
    def identity(words: int) -> Lexicon:
        return Lexicon.of(Trie.of_labels(words), np.arange(words))

    def __len__(self) -> int:
        return len(self.node)

    @property
    def words(self) -> int:
        """One more than the highest word label."""
        return self.trie.labels

    @property
    def lengths(self) -> Ints:
        """The number of words in each entry."""
        return self.trie.depth[self.node]

    @cached_property
    def first_entry(self) -> Ints:
        """The entries of node n are `first_entry[n]:first_entry[n + 1]`."""
        return offsets_by(self.node, len(self.trie)).astype(np.int32)

    @cached_property
    def is_map(self) -> bool:
        """Whether it has one entry for each word, and no other."""
        return len(self) == self.words and np.array_equal(self.node, np.arange(self.words))

    @cached_property
    def is_identity(self) -> bool:
        return self.is_map and np.array_equal(self.unit, self.node) and not self.cost.any()

    @cached_property
    def longer_entries(self) -> tuple[Batch, Ints]:
        """For each node, the entries that go on beyond it; and for each of those, its next word."""
        entry = np.arange(1, len(self))
        node = self.node[1:]
        parts = []
        while len(entry):
            parent = self.trie.parent[node]
            parts.append((parent, entry, self.trie.label[node]))
            entry, node = entry[parent > 0], parent[parent > 0]
        above, entry, word = map(np.concatenate, zip(*parts, strict=True))
        order, offsets = Batch.by_owner(above, len(self.trie))
        return Batch(entry[order], offsets), word[order]

    @cached_property
    def ending_entries(self) -> tuple[Batch, Ints, Floats]:
        """For each node, the entries whose words end its own, longest first; and the length and cost of each."""
        trie = self.trie
        counts = np.diff(self.first_entry)
        counts[0] = 0
        for length in range(2, trie.order + 1):
            counts[trie.level(length)] += counts[trie.fallback[trie.level(length)]]
        offsets = offsets_of(counts)
        entries = np.empty(offsets[-1], np.int32)
        for start in range(1, len(trie), piecewise.PIECE):
            node = np.arange(start, min(start + piecewise.PIECE, len(trie)))
            place = offsets[node]  # where the entries of each owner's next suffix go
            while len(node):
                first, stop = self.first_entry[node], self.first_entry[node + 1]
                which, entry = ranges(first, stop)
                entries[(place - first)[which] + entry] = entry
                place = place + stop - first
                node = trie.fallback[node]
                place, node = place[node > 0], node[node > 0]
        return Batch(entries, offsets), self.lengths[entries], self.cost[entries]

    def phrases(self) -> Batch:
        """The words of each entry."""
        return self.trie.sequences(self.node)

    def keeping(self, kept: Bools) -> Lexicon:
        """Every word, under its own label, and then the phrases of the kept entries: each a unit of its own."""
        chosen = np.zeros(len(self.trie), bool)
        chosen[self.node[kept]] = chosen[: self.words] = True
        needed = self.trie.closure(chosen)
        return Lexicon.of(self.trie.subset(needed), np.flatnonzero(chosen[needed]))

    def writing(self, unit: Ints, cost: Floats) -> Lexicon:
        """The same entries with other units."""
        return replace(self, unit=unit.astype(np.int32), cost=cost.astype(np.float32))

    def to_transducer(self) -> Transducer:
        """The trie reads a phrase; an arc with no input then writes the unit and returns to the root."""
        trie, real = self.trie, self.node > 0
        final = np.full(len(trie), np.inf)
        final[0] = 0
        reading = (trie.parent[1:], trie.label[1:], 0, 0.0, np.arange(1, len(trie)))
        return Transducer.of_arcs(0, final, reading, (self.node[real], 0, self.unit[real], self.cost[real], 0))

    @staticmethod
    def from_transducer(fst: Transducer) -> Lexicon:
        """The inverse of `to_transducer`. Raises ValueError for a machine that is not such a trie."""
        reads = fst.ilabel != 0
        source = fst.source
        parent, label = (np.concatenate([[0], column[reads]], dtype=np.int32) for column in (source, fst.ilabel))
        bounds = [0, 1]
        while bounds[-1] < len(parent) and len(bounds) <= MAX_ORDER + 1:
            bounds.append(int(np.searchsorted(parent, bounds[-1])))
        require(np.array_equal(fst.target[reads], np.arange(1, fst.states)), "a lexicon is not a trie")
        node, unit, cost = (np.concatenate([[0], column[~reads]]) for column in (source, fst.olabel, fst.weight))
        lexicon = Lexicon.of(Trie(parent, label, tuple(bounds)), node, unit, cost)
        lexicon.check()
        return lexicon

    def check(self) -> None:
        """Raises ValueError unless a kernel can safely walk the trie and its entries."""
        trie, bounds, node = self.trie, self.trie.bounds, self.node
        has_levels = 3 <= len(bounds) <= MAX_ORDER + 2 and bounds[:2] == (0, 1) and np.diff(bounds).min() > 0
        fits = has_levels and bounds[-1] == len(trie) == len(trie.label) and not trie.parent[: trie.labels].any()
        require(fits, "a lexicon is not a trie")
        unsorted = "a lexicon's words are out of order or out of range"
        require(np.array_equal(trie.label[: trie.labels], np.arange(trie.labels)), unsorted)
        require(are_below(trie.label, trie.labels) and trie.label[1:].all(), unsorted)
        for length in range(2, trie.order + 1):
            parent = trie.parent[trie.level(length)]
            require(bounds[length - 1] <= parent.min() and parent.max() < bounds[length], "a lexicon is not a trie")
            require((np.diff(trie.keys(length)) > 0).all(), unsorted)
        fits = len(node) == len(self.unit) == len(self.cost) > 0 and are_below(node, len(trie))
        require(fits and (np.diff(node) >= 0).all(), "a lexicon's entries are out of order or out of range")
        is_whole = node[0] == self.unit[0] == self.cost[0] == 0 and node[1:].all() and (self.unit[1:] > 0).all()
        require(is_whole and are_costs(self.cost), "a lexicon's entry has no phrase, no unit or no cost")
