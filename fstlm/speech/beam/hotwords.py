"""Hotwords: an automaton over words that rewards some phrases wherever they occur (Aho and Corasick 1975).

A phrase that has begun is lent a share of its boost, so that the beam keeps it, and pays that back if it breaks off.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fstlm.automata.trie import Trie, bisect
from fstlm.runtime.arrays import Floats, Ints, sum_by
from fstlm.runtime.jit.kernels import kernel, wide
from fstlm.text.batch import Batch


class Boosts(NamedTuple):
    label: Ints  # for each of the decoder's words; 0 if it is in no phrase
    first_child: Ints
    child_label: Ints
    fallback: Ints
    earned: Floats  # for each node, the boosts of the phrases that end there
    lent: Floats

    @staticmethod
    def of(phrases: Batch, boosts: Floats, words: int) -> Boosts:
        """The phrases are made of indices into the decoder's words."""
        used, tokens = np.unique(phrases.tokens, return_inverse=True)
        label = np.zeros(words, np.int32)
        label[used] = np.arange(1, len(used) + 1)
        trie, nodes = Trie.of_sequences(phrases._replace(tokens=tokens.astype(np.int32) + 1), len(used) + 1)
        earned, lent, share = sum_by(nodes, boosts, len(trie)), np.zeros(len(trie)), boosts / phrases.lengths
        while len(nodes := trie.parent[nodes]) and nodes.any():
            np.maximum.at(lent, nodes, share * trie.depth[nodes])
        for length in range(2, trie.order + 1):
            earned[trie.level(length)] += earned[trie.fallback[trie.level(length)]]
        return Boosts(label, trie.first_child, trie.label, trie.fallback, earned, lent)


@kernel
def reward(boosts: Boosts, node: int, label: int) -> tuple[float, int]:
    """What a word's label gains at a node, and the next node."""
    shorter, child = node, -1
    while shorter and child < 0:
        child = bisect(boosts.child_label, boosts.first_child[shorter], boosts.first_child[shorter + 1], label)
        shorter = wide(boosts.fallback[shorter])
    child = label if child < 0 else child
    return boosts.earned[child] + boosts.lent[child] - boosts.lent[node], child
