"""Static interpolation: several back-off grammars as one, as SRILM's `ngram -mix-lm` makes it.

The n-grams are the union of the grammars', and each has its exact mixed probability. The back-off weights are then
set so that each history sums to 1. So a word that no grammar lists after a history gets only about its mixed
probability: a sum of back-off weights times distributions is not one weight times their sum.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from fstlm.automata.grammar import Grammar
from fstlm.automata.ngram_table import NgramTable
from fstlm.automata.trie import NgramTrie, Trie
from fstlm.runtime.arrays import Floats, Ints, costs_of, pair_keys, ranges, ratio, sum_by
from fstlm.runtime.grouping import group
from fstlm.runtime.parallel import piecewise
from fstlm.runtime.progress import stage, track, warn
from fstlm.text.vocabulary import EOS

_ABSENT = 0  # in place of a node. It is the root's number, and the root is no n-gram.
_ROUNDING = 1e-4  # how far from 1 a sum may be, given the digits of an ARPA file
_NOTHING = 1e-12  # a difference of probabilities that may be all rounding error
_LEAST_BACKOFF = 1e-6  # Six decimals cannot tell less from nothing, and no word should become impossible.


class Weighted(NamedTuple):
    """A grammar in a mixture. It reads the mixture's word w as `labels[w]`, which gets `share[w]` of that label."""

    grammar: Grammar
    weight: float
    labels: Ints
    share: Floats


class _Source(NamedTuple):
    """A component's n-grams, as the union reads them."""

    trie: Trie
    word: Ints  # the mixture's label for each of its own; -1 for a spelling that the mixture reads as another

    @staticmethod
    def of(component: Weighted) -> _Source:
        word = np.full(component.grammar.labels, -1, np.int32)
        # Of the words that share a label, the first stands for it: for the unknown ones, that is <unk>.
        own, first = np.unique(component.labels, return_index=True)
        word[own] = first
        return _Source(component.grammar.trie(), word)

    def single_nodes(self, labels: int) -> Ints:
        """Its node for each of the mixture's single labels, or `_ABSENT`."""
        nodes = np.full(labels, _ABSENT, np.int32)
        nodes[self.word[self.word >= 0]] = np.flatnonzero(self.word >= 0)
        return nodes[1:]

    def children(self, nodes: Ints) -> tuple[Ints, Ints]:
        """Where the children of each node start and stop."""
        start = self.trie.first_child[nodes]
        return start, np.where(nodes == _ABSENT, start, self.trie.first_child[nodes + 1])

    def extensions(self, nodes: Ints, labels: int) -> tuple[Ints, Ints]:
        """The children of some nodes: the key (place among `nodes`, mixture's label) of each, and its own node."""
        place, child = ranges(*self.children(nodes))
        word = self.word[self.trie.label[child]]
        return pair_keys(place, word, labels)[word >= 0], child[word >= 0]


def mixed_table(components: Sequence[Weighted]) -> NgramTable:
    """The static mixture of grammars whose weights sum to 1."""
    labels = len(components[0].labels)
    with stage("merging the n-grams"):
        trie = NgramTrie.on(_union([_Source.of(component) for component in components], labels))
    probability = piecewise.zeros(len(trie))
    for component in track(components, "mixing", len(components)):
        _add_probabilities(component, trie, probability)
    with stage("normalising"):
        backoff_cost = _normalise(trie, probability)
    return NgramTable(trie, piecewise.each(costs_of, probability, out=probability), backoff_cost)


def _union(sources: Sequence[_Source], labels: int) -> Trie:
    """The n-grams of all the components, in the mixture's labels. It is closed, since each of their sets is.

    A level is made from the one before, a run of histories at a time, by merging their children in the components.
    """
    most = labels + sum(len(source.trie) - source.trie.labels for source in sources)
    parent, label = piecewise.zeros(most, np.int32), piecewise.zeros(most, np.int32)
    label[:labels] = np.arange(labels)
    bounds = [0, 1, labels]
    nodes = [source.single_nodes(labels) for source in sources]  # each source's, for the last level of the union
    for _ in range(1, max(source.trie.order for source in sources)):
        offsets = piecewise.offsets(piecewise.Lazy(partial(_count_children, sources), *nodes))
        next_nodes = [piecewise.zeros(int(offsets[-1]), np.int32) for _ in sources]
        size = 0
        for histories, _children in piecewise.runs(offsets):
            keys, found = _merged(sources, [own[histories] for own in nodes], labels)
            added = slice(bounds[-1] + size, bounds[-1] + size + len(keys))
            parent[added] = bounds[-2] + histories.start + keys // labels
            label[added] = keys % labels
            for own, (place, child) in zip(next_nodes, found, strict=True):
                own[size + place] = child
            size += len(keys)
        if not size:
            break
        bounds.append(bounds[-1] + size)
        nodes = [own[:size] for own in next_nodes]
    return Trie(parent[: bounds[-1]], label[: bounds[-1]], tuple(bounds))


def _count_children(sources: Sequence[_Source], *nodes: Ints) -> Ints:
    """For each history, how many children it has in all the sources together."""
    counts = np.zeros(len(nodes[0]), np.int32)
    for source, own in zip(sources, nodes, strict=True):
        start, stop = source.children(own)
        counts += stop - start
    return counts


def _merged(sources: Sequence[_Source], nodes: Sequence[Ints], labels: int) -> tuple[Ints, list[tuple[Ints, Ints]]]:
    """The distinct keys of all the sources' `extensions`; and for each source, its children's places and nodes."""
    extensions = [source.extensions(own, labels) for source, own in zip(sources, nodes, strict=True)]
    keys, children = zip(*extensions, strict=True)
    groups = group(np.concatenate(keys))
    places = np.split(groups.inverse, np.cumsum([len(own) for own in keys[:-1]], dtype=np.int64))
    return groups.keys, list(zip(places, children, strict=True))


def _add_probabilities(component: Weighted, trie: Trie, probability: Floats) -> None:
    """Adds to each n-gram the component's part of its last word's probability after the others."""
    state = piecewise.zeros(len(trie), np.int32)
    scale = component.weight * component.share

    def add(piece: slice) -> None:
        words = trie.label[piece]
        cost, state[piece] = component.grammar.step(state[trie.parent[piece]], component.labels[words])
        probability[piece] += scale[words] * np.exp(-cost)

    for length in range(1, trie.order + 1):
        level = trie.level(length)
        piecewise.for_each(add, piecewise.pieces(level.stop, level.start), level.stop - level.start)


def _normalise(trie: NgramTrie, probability: Floats) -> Floats:
    """The back-off costs that make each history sum to 1. Where no weight can, its probabilities are scaled.

    A weight is what the history's n-grams leave, over what its suffix gives all other words. The suffix's sum is not
    taken to be 1, since the unigrams of a file that gives `<s>` a probability fall short of that.
    """
    backoff_cost = piecewise.zeros(len(trie))
    scaled = 0
    totals = probability[trie.level(1)].sum(keepdims=True)
    for length in range(1, trie.order):
        histories, ngrams = trie.level(length), trie.level(length + 1)
        totals = piecewise.take(totals, trie.suffix[histories], trie.bounds[length - 1])  # the suffixes', at first
        shadowed = piecewise.take(probability[histories], trie.suffix[ngrams], histories.start)
        for run, children in piecewise.runs(trie.first_child[histories.start : histories.stop + 1]):
            owner = trie.parent[children] - (histories.start + run.start)
            size = run.stop - run.start
            listed = sum_by(owner, probability[children], size)
            below = totals[run]
            others = below - sum_by(owner, shadowed[children.start - ngrams.start : children.stop - ngrams.start], size)
            weight = np.maximum(ratio(1 - listed, np.where(others > _NOTHING, others, 0), 1.0), _LEAST_BACKOFF)
            # A history with no n-grams needs no state of its own, unless its suffix falls short.
            weight[(listed == 0) & (np.abs(below - 1) < _ROUNDING / 10)] = 1
            weight[trie.label[histories][run] == EOS] = 1  # Nothing follows </s>.
            backoff_cost[histories][run] = costs_of(weight)
            totals[run] = listed + weight * others
            if (wrong := (np.abs(totals[run] - 1) > _ROUNDING) & (listed > 0)).any():
                factor = np.where(wrong, ratio(1 - weight * others, listed), 1)
                probability[children] *= factor[owner]
                totals[run][wrong] = 1
                scaled += int(np.count_nonzero(wrong))
    if scaled:
        warn(f"the mixed models do not sum to 1 after {scaled:,} of their histories, whose n-grams are scaled to do so")
    return backoff_cost
