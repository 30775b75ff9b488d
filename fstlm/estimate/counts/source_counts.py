"""Count merging: the n-grams of several texts in one trie, whose counts are added with a weight for each text.

The smoothers read a count of 0.1 as "seen once, with probability 0.1", so a weight acts as the share of a text that
is kept, and its rare n-grams are still discounted as rare ones.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fstlm.automata.trie import NgramTrie, Trie
from fstlm.estimate.counts.counting import Counts, Selector, count_ngrams
from fstlm.runtime.arrays import Bools, Floats, Ints
from fstlm.runtime.parallel import piecewise
from fstlm.text.corpus import Corpus


class SourceCounts(NamedTuple):
    """Text s has the node `nodes[s][i]` of the trie `frequencies[s][i]` times."""

    trie: NgramTrie
    nodes: list[Ints]
    frequencies: list[Floats]

    def weighted(self, weights: Sequence[float]) -> Counts:
        total = piecewise.zeros(len(self.trie))
        for nodes, frequency, weight in zip(self.nodes, self.frequencies, weights, strict=True):
            piecewise.add(total, nodes, piecewise.each(partial(np.multiply, weight), frequency))
        return Counts(self.trie, total)


def _nodes_in(whole: Trie, part: Trie) -> Ints:
    """The node of `whole` for each n-gram of `part`, up to the shorter of their orders."""
    order = min(whole.order, part.order)
    nodes = piecewise.zeros(part.bounds[order + 1], np.int32)
    nodes[: part.labels] = np.arange(part.labels)
    for length in range(2, order + 1):
        level = part.level(length)
        parents = piecewise.take(nodes[: level.start], part.parent[level])
        for piece in piecewise.pieces(len(parents)):
            nodes[level][piece] = whole.find(parents[piece], part.label[level][piece])
    return nodes


def count_sources(corpora: Sequence[Corpus], order: int, selectors: Sequence[Selector | None]) -> SourceCounts:
    """Counts each text, with its own choice of histories. The texts have the same labels."""
    each = [count_ngrams(corpus, order, select) for corpus, select in zip(corpora, selectors, strict=True)]

    def histories_of_any(counts: Counts) -> Bools:
        length = counts.trie.order
        chosen = piecewise.zeros(len(counts.trie), np.int32)
        for trie in (own.trie for own in each if own.trie.order > length):
            longer = trie.parent[trie.level(length + 1)]
            piecewise.add(chosen, piecewise.take(_nodes_in(counts.trie, trie), longer), 1)
        return piecewise.each(lambda times: times > 0, chosen[counts.trie.level(length)])

    # The joined text has every n-gram that a text has, and some that follow another text's histories.
    joined = replace(corpora[0], shards=tuple(shard for corpus in corpora for shard in corpus.shards))
    trie = count_ngrams(joined, order, histories_of_any).trie if len(each) > 1 else each[0].trie
    nodes, uses = [_nodes_in(trie, own.trie) for own in each], piecewise.zeros(len(trie), np.int32)
    for own in nodes:
        piecewise.add(uses, own, 1)
    kept = piecewise.each(lambda times: times > 0, uses)
    number = piecewise.offsets(kept)
    return SourceCounts(
        trie.subset(kept), [piecewise.take(number, own) for own in nodes], [own.frequency for own in each]
    )
