"""A back-off model as a list of n-grams: the form in which it is estimated, pruned, mixed and read."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from fstlm.automata.trie import NgramTrie, Trie
from fstlm.runtime.arrays import Floats, costs_of
from fstlm.runtime.parallel import piecewise

_MOST_IN_DOUBLE = 1 << 24  # n-grams
LEAST_LEFT = 1e-12  # for backing off. Rounding may leave a history that lists every label nothing, or less.


class NgramTable(NamedTuple):
    """A grammar as an ARPA file has it: each n-gram with its cost, and its back-off cost as a history."""

    trie: NgramTrie
    cost: Floats
    backoff_cost: Floats

    @staticmethod
    def normalised(trie: NgramTrie, probability: Floats) -> NgramTable:
        """With the back-off weights that make every history sum to 1."""
        listed = trie.sum_by_parent(probability)
        shadowed = trie.sum_by_parent(trie.of_suffix(probability))

        def backoff_cost(listed: Floats, shadowed: Floats) -> Floats:
            return costs_of(np.maximum(1 - listed, LEAST_LEFT) / np.maximum(1 - shadowed, LEAST_LEFT))

        table = NgramTable(trie, piecewise.each(costs_of, probability), piecewise.each(backoff_cost, listed, shadowed))
        table.backoff_cost[0] = 0
        return table


def precision_of(trie: Trie) -> type[np.floating[Any]]:
    """The type for the costs of a table. A large one saves room by rounding them as a grammar will."""
    return np.float32 if len(trie) > _MOST_IN_DOUBLE else np.float64
