"""Sets of label sequences as tries in flat arrays. Lexicons, n-gram counts and n-gram models are built on them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from fstlm.runtime.arrays import Array, Bools, Floats, Ints, pair_keys
from fstlm.runtime.grouping import group
from fstlm.runtime.jit.kernels import kernel
from fstlm.runtime.parallel import piecewise
from fstlm.runtime.parallel.piecewise import Lazy
from fstlm.text.batch import Batch

MAX_NODES = 2_000_000_000  # They are numbered in 32 bits.


@kernel
def bisect(labels: Ints, start: int, stop: int, wanted: int) -> int:
    """Where `wanted` is in the ascending `labels[start:stop]`, or -1."""
    size = stop - start
    if size == 0:
        return -1
    while size > 1:
        half = size >> 1
        start += half if labels[start + half] <= wanted else 0
        size -= half
    return start if labels[start] == wanted else -1


@kernel
def _find(nodes: Ints, wanted: Ints, first: Ints, labels: Ints, found: Ints) -> None:
    """Fills `found` with the result of `find`."""
    for i in range(len(nodes)):
        node = nodes[i]
        if node == 0:
            found[i] = wanted[i]
        else:
            found[i] = bisect(labels, first[node], first[node + 1], wanted[i]) if node > 0 else -1


def find(nodes: Ints, wanted: Ints, first: Ints, labels: Ints) -> Ints:
    """For each node n, where its wanted label is in `labels[first[n]:first[n + 1]]`, or -1. Node 0 has every label."""
    found = np.empty(len(nodes), np.int32)
    _find(np.asarray(nodes, np.int32), np.asarray(wanted, np.int32), first, labels, found)
    return found


@kernel
def home_bucket(table: Ints, node: int, label: int) -> np.int64:
    """The row of a hash table where the search for (node, label) starts."""
    code = (np.uint64(node) << np.uint64(32) | np.uint64(label)) * np.uint64(0x9E3779B97F4A7C15)
    return np.int64(code >> np.uint64(34)) & (len(table) - 1)


@kernel
def bucket_of(table: Ints, node: int, label: int) -> np.int64:
    """The row that holds (node, label, child), or the empty row where it would go."""
    bucket = home_bucket(table, node, label)
    while (table[bucket, 2] >= 0) & ((table[bucket, 0] != node) | (table[bucket, 1] != label)):
        bucket = (bucket + 1) & (len(table) - 1)
    return bucket


@kernel
def hashed_child(table: Ints, node: int, label: int) -> int:
    """A child from `Trie.child_table`, or -1."""
    return table[bucket_of(table, node, label), 2]


@kernel
def _fill(table: Ints, parent: Ints, label: Ints, first: int) -> None:
    """Enters each node from `first` in a table of empty rows."""
    for node in range(first, len(parent)):
        bucket = bucket_of(table, parent[node], label[node])
        table[bucket, 0], table[bucket, 1], table[bucket, 2] = parent[node], label[node], node


def hash_buckets(entries: int) -> int:
    """The rows of a hash table for so many entries: a power of two, and over twice as many."""
    return 2 << entries.bit_length()


def hash_table(parent: Ints, label: Ints, first: int, width: int) -> Ints:
    """Rows that open with (parent[n], label[n], n) for each n from `first`, among as many or more rows of -1."""
    table = np.full((hash_buckets(len(parent) - first), width), -1, np.int32)
    _fill(table, parent, label, first)
    return table


@dataclass(frozen=True, eq=False)
class Trie:
    """Node 0 is the empty sequence and node l the single label l, for every label.

    Nodes are sorted by length, then parent, then label; those of length k are `bounds[k]:bounds[k + 1]`.
    """

    parent: Ints
    label: Ints
    bounds: tuple[int, ...]

    @staticmethod
    def of_labels(labels: int) -> Trie:
        """The single labels below `labels`."""
        return Trie(np.zeros(labels, np.int32), np.arange(labels, dtype=np.int32), (0, 1, labels))

    @staticmethod
    def of_sequences(sequences: Batch, labels: int) -> tuple[Trie, Ints]:
        """The trie of some sequences, none empty, and the node of each."""
        trie = Trie.of_labels(labels)
        lengths = sequences.lengths
        nodes = sequences.tokens[sequences.offsets[:-1]]
        for depth in range(1, int(lengths.max(initial=1))):
            longer = np.flatnonzero(lengths > depth)
            groups = group(pair_keys(nodes[longer], sequences.tokens[sequences.offsets[longer] + depth], labels))
            nodes[longer] = len(trie) + groups.inverse
            trie = trie._extended(groups.keys)
        return trie, nodes

    def __len__(self) -> int:
        return len(self.parent)

    @property
    def labels(self) -> int:
        """One more than the highest label."""
        return self.bounds[2]

    @property
    def order(self) -> int:
        """The length of the longest sequence."""
        return len(self.bounds) - 2

    def level(self, length: int) -> slice:
        """The nodes of one length."""
        return slice(self.bounds[length], self.bounds[length + 1])

    @cached_property
    def depth(self) -> Ints:
        """The length of each node's sequence."""
        return np.repeat(np.arange(self.order + 1, dtype=np.int16), np.diff(self.bounds))

    @cached_property
    def first_child(self) -> Ints:
        """The children of node n are `first_child[n]:first_child[n + 1]`."""
        return piecewise.offsets_by(self.parent[1:], len(self), first=1)

    @cached_property
    def child_table(self) -> Ints:
        """A hash table of the nodes beyond the single labels: faster than bisection while it fits the cache."""
        return hash_table(self.parent, self.label, self.labels, 3)

    @cached_property
    def fallback(self) -> Ints:
        """For each node, its longest proper suffix that is a node too (Aho and Corasick 1975)."""
        fallback = np.zeros(len(self), np.int32)
        for length in range(2, self.order + 1):
            nodes = np.arange(self.bounds[length], self.bounds[length + 1])
            shorter = fallback[self.parent[nodes]]
            while len(nodes):
                fallback[nodes] = found = self.find(shorter, self.label[nodes])
                nodes, shorter = nodes[found < 0], fallback[shorter[found < 0]]
        return fallback

    @property
    def leaves(self) -> Ints:
        """The nodes that have no children."""
        return np.flatnonzero(np.diff(self.first_child) == 0)

    def _extended(self, keys: Ints) -> Trie:
        """With one more level, whose ascending `keys` are parent * labels + label."""
        parent = keys // self.labels
        return Trie(
            np.concatenate([self.parent, parent], dtype=np.int32),
            np.concatenate([self.label, keys - parent * self.labels], dtype=np.int32),
            (*self.bounds, len(self) + len(keys)),
        )

    def keys(self, length: int) -> Ints:
        """The keys of one level, as `_extended` takes them."""
        return pair_keys(self.parent[self.level(length)], self.label[self.level(length)], self.labels)

    def find(self, nodes: Ints, labels: Ints) -> Ints:
        """The child of each node by each label; -1 where there is none or the node is -1."""
        return find(nodes, labels, self.first_child, self.label)

    def sequences(self, nodes: Ints) -> Batch:
        """The labels on the way from the root to each node."""
        rows = np.zeros((len(nodes), int(self.depth[nodes].max(initial=0))), np.int32)
        for column in reversed(range(rows.shape[1])):
            rows[:, column] = self.label[nodes]
            nodes = self.parent[nodes]
        return Batch.of_rows(rows)

    def of_parent(self, values: Array) -> Lazy:
        """For each node, its parent's value."""
        return Lazy(values.take, self.parent)

    def sum_by_parent(self, values: Floats | Lazy) -> Floats:
        """For each node, the sum over its children. The root counts as a child of its own."""
        return piecewise.add(piecewise.zeros(len(self)), self.parent, values, ascending=True)

    def closure(self, chosen: Bools | Lazy, shortest: int = 1) -> Bools:
        """The chosen nodes, all that they link to, and all of length `shortest` or less."""
        closed = piecewise.each(np.copy, chosen)
        for length in range(self.order, 1, -1):
            level, shorter = self.level(length), self.level(length - 1)
            for link in self._links():
                piecewise.add(closed[shorter], link[level], closed[level], shorter.start)  # To add is "or".
        closed[: self.bounds[shortest + 1]] = True
        return closed

    def subset(self, kept: Bools) -> Self:
        """The trie of a closed set of nodes, in their order."""
        before = piecewise.offsets(kept)
        parent = piecewise.compress(self.of_parent(before), kept)
        others = (piecewise.take(before, piecewise.compress(link, kept)) for link in self._links()[1:])
        bounds = tuple(dict.fromkeys(before[list(self.bounds)].tolist()))
        return type(self)(parent, piecewise.compress(self.label, kept), bounds, *others)

    def _links(self) -> tuple[Ints, ...]:
        return (self.parent,)


@dataclass(frozen=True, eq=False)
class NgramTrie(Trie):
    """A trie that holds, with "a b c", both "a b", which leads to it, and "b c", to which it backs off."""

    suffix: Ints  # the node without the first label

    @staticmethod
    def on(trie: Trie, suffix: Ints | None = None) -> NgramTrie:
        """Links each node to its suffix; to -1 where the trie lacks it."""
        if suffix is None:
            _ = trie.first_child  # made once, before the threads start
            suffix = piecewise.zeros(len(trie), np.int32)
            for length in range(2, trie.order + 1):
                level = trie.level(length)
                histories = Lazy(suffix.take, trie.parent[level])
                piecewise.each(trie.find, histories, trie.label[level], out=suffix[level])
        return NgramTrie(trie.parent, trie.label, trie.bounds, suffix)

    def of_suffix(self, values: Array) -> Array:
        """For each n-gram, its suffix's value."""
        found = piecewise.zeros(len(self), values.dtype)
        found[: self.labels] = values[0]
        for length in range(2, self.order + 1):
            level, shorter = self.level(length), self.level(length - 1)
            piecewise.take(values[shorter], self.suffix[level], shorter.start, out=found[level])
        return found

    def sum_by_suffix(self, values: Floats | Lazy) -> Floats:
        """For each n-gram, the sum over those that are one label longer on the left."""
        sums = piecewise.zeros(len(self))
        for length in range(1, self.order + 1):
            level, shorter = self.level(length), self.level(length - 1)
            piecewise.add(sums[shorter], self.suffix[level], piecewise.within(values, level), shorter.start)
        return sums

    def _links(self) -> tuple[Ints, ...]:
        return (self.parent, self.suffix)
