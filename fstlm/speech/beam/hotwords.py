"""Hotwords: an automaton that boosts some phrases wherever they occur (Aho and Corasick 1975).

Its nodes are the beginnings of the phrases. A phrase that has begun gets a partial boost, a share of its own, so
that the beam keeps it. It gives that back if it breaks off.

With a lexicon the automaton reads words, since homophones differ. Where the tokens spell it reads letters, and
`BOUNDARY` wherever a word may begin or end. So a hotword is found whatever the model takes for a word, and anywhere
in a script without spaces.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fstlm.automata.trie import Trie, bisect
from fstlm.runtime.arrays import Floats, Ints, sum_by
from fstlm.runtime.jit.kernels import kernel, wide
from fstlm.text.batch import Batch

NO_SYMBOL = 0  # the label of all that is in no phrase
BOUNDARY = 1  # a label, and its node. Several in a row count as one.
_FIRST_SYMBOL = 2


class Hotwords(NamedTuple):
    """A trie whose root is node 0."""

    symbols: Ints  # that the phrases have, ascending: words or code points. Symbol i has the label 2 + i.
    root_child: Ints  # for each label, the node of the phrases that begin with it, or 0
    first_child: Ints  # This and the rest are of each node.
    label: Ints  # that leads to it
    fallback: Ints  # the node of its longest proper suffix
    boost: Floats  # of all the phrases that end there
    partial_boost: Floats

    @staticmethod
    def of(phrases: Batch, boosts: Floats) -> Hotwords:
        """The phrases are made of symbols, with -1 for a boundary."""
        symbols = np.unique(phrases.tokens[phrases.tokens >= 0]).astype(np.int32)
        labels = np.where(phrases.tokens < 0, BOUNDARY, _FIRST_SYMBOL + np.searchsorted(symbols, phrases.tokens))
        labels = labels.astype(np.int32)
        trie, last_nodes = Trie.of_sequences(phrases._replace(tokens=labels), _FIRST_SYMBOL + len(symbols))
        root_child = np.zeros(_FIRST_SYMBOL + len(symbols), np.int32)
        first_labels = np.append(labels[phrases.offsets[:-1]], BOUNDARY)
        root_child[first_labels] = first_labels  # The trie's node for one label is that label.

        partial_boost = _partial_boosts(trie, last_nodes, phrases, boosts)
        boost = sum_by(last_nodes, boosts, len(trie))
        for length in range(2, trie.order + 1):  # A node also has what its suffixes have.
            level = trie.level(length)
            boost[level] += boost[trie.fallback[level]]
            partial_boost[level] = np.maximum(partial_boost[level], partial_boost[trie.fallback[level]])
        return Hotwords(symbols, root_child, trie.first_child, trie.label, trie.fallback, boost, partial_boost)


def _partial_boosts(trie: Trie, last_nodes: Ints, phrases: Batch, boosts: Floats) -> Floats:
    """For each node, the most that a longer phrase has earned there, if each of its labels earns an equal share."""
    opens_with_boundary = (phrases.tokens[:1] < 0).any()  # All the phrases do, or none.
    idle_labels = 1 if opens_with_boundary else 0  # That boundary is no sign of a phrase, so it earns nothing.
    boost_a_label = boosts / (phrases.lengths - idle_labels)
    partial_boost = np.zeros(len(trie))
    nodes = trie.parent[last_nodes]
    while nodes.any():
        np.maximum.at(partial_boost, nodes, boost_a_label * (trie.depth[nodes] - idle_labels))
        nodes = trie.parent[nodes]
    partial_boost[0] = 0
    return partial_boost


@kernel
def label_of(hotwords: Hotwords, symbol: int) -> int:
    place = bisect(hotwords.symbols, 0, len(hotwords.symbols), symbol)
    return NO_SYMBOL if place < 0 else _FIRST_SYMBOL + place


@kernel
def step_hotwords(hotwords: Hotwords, node: int, label: int) -> tuple[float, int]:
    """What a label gains at a node, and the next node."""
    if label == BOUNDARY and hotwords.label[node] == BOUNDARY:
        return 0.0, node
    suffix = node
    child = -1
    while suffix and child < 0:
        child = bisect(hotwords.label, hotwords.first_child[suffix], hotwords.first_child[suffix + 1], label)
        suffix = wide(hotwords.fallback[suffix])
    if child < 0:
        child = wide(hotwords.root_child[label])
    gain = hotwords.boost[child] + hotwords.partial_boost[child] - hotwords.partial_boost[node]
    return gain, child
