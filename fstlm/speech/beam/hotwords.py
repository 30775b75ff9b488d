"""Hotwords: an automaton over words that boosts some phrases wherever they occur (Aho and Corasick 1975).

Its nodes are the beginnings of the phrases. A phrase that has begun gets a partial boost, a share of its own, so
that the beam keeps it. It gives that back if it breaks off.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fstlm.automata.trie import Trie, bisect
from fstlm.runtime.arrays import Floats, Ints, sum_by
from fstlm.runtime.jit.kernels import kernel, wide
from fstlm.text.batch import Batch


class Hotwords(NamedTuple):
    """A trie whose root is node 0, and whose node for the one label l is node l."""

    word_label: Ints  # for each of the decoder's words; 0 if it is in no phrase
    first_child: Ints  # This and the rest are of each node.
    label: Ints  # that leads to it
    fallback: Ints  # the node of its longest proper suffix
    boost: Floats  # of all the phrases that end there
    partial_boost: Floats

    @staticmethod
    def of(phrases: Batch, boosts: Floats, words: int) -> Hotwords:
        """The phrases are made of indices into the decoder's words, of which there are `words`."""
        used = np.unique(phrases.tokens)
        word_label = np.zeros(words, np.int32)
        word_label[used] = np.arange(1, len(used) + 1)
        trie, last_nodes = Trie.of_sequences(phrases.relabelled(word_label), len(used) + 1)

        boost = sum_by(last_nodes, boosts, len(trie))
        for length in range(2, trie.order + 1):
            level = trie.level(length)
            boost[level] += boost[trie.fallback[level]]

        partial_boost = np.zeros(len(trie))
        boost_a_label = boosts / phrases.lengths
        nodes = trie.parent[last_nodes]
        while nodes.any():
            np.maximum.at(partial_boost, nodes, boost_a_label * trie.depth[nodes])
            nodes = trie.parent[nodes]
        return Hotwords(word_label, trie.first_child, trie.label, trie.fallback, boost, partial_boost)


@kernel
def step_hotwords(hotwords: Hotwords, node: int, label: int) -> tuple[float, int]:
    """What a label gains at a node, and the next node."""
    suffix = node
    child = -1
    while suffix and child < 0:
        child = bisect(hotwords.label, hotwords.first_child[suffix], hotwords.first_child[suffix + 1], label)
        suffix = wide(hotwords.fallback[suffix])
    if child < 0:
        child = label
    gain = hotwords.boost[child] + hotwords.partial_boost[child] - hotwords.partial_boost[node]
    return gain, child
