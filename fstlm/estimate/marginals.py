"""How often a back-off model writes each of its n-grams."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fstlm.automata.grammar import Grammar, NgramTable
from fstlm.automata.trie import NgramTrie
from fstlm.runtime.arrays import Bools, Floats, sum_by
from fstlm.runtime.piecewise import add, compress, each, pieces, total, zeros
from fstlm.text.vocabulary import BOS, EOS, EPSILON

_WARM_SWEEPS, _COLD_SWEEPS = 4, 16


class Marginals(NamedTuple):
    """Some n-grams, with counts for each token that a model writes."""

    trie: NgramTrie
    expected: Floats  # how often it writes each n-gram
    rest: Floats  # how often it is in each history and writes a label that has no n-gram here
    probability: Floats

    def subset(self, kept: Bools) -> Marginals:
        lost = each(lambda expected, stays: expected * ~stays, self.expected, kept)
        rest = add(each(np.copy, self.rest), self.trie.parent, lost)
        return Marginals(
            self.trie.subset(kept), *(compress(part, kept) for part in (self.expected, rest, self.probability))
        )


def from_longer(trie: NgramTrie, values: Floats) -> Floats:
    """For each n-gram, the sum over those that are one label longer on the left."""
    sums = zeros(len(trie))
    for length in range(2, trie.order + 1):
        level, shorter = trie.level(length), trie.level(length - 1)
        add(sums[shorter], trie.suffix[level], values[level], shorter.start)
    return sums


def _gathered(trie: NgramTrie, values: Floats, factor: Floats | None = None) -> Floats:
    """For each n-gram, the sum over those that end in it, each step down multiplied by `factor`."""
    sums = each(np.copy, values)
    for length in range(trie.order, 0, -1):
        level, shorter = trie.level(length), trie.level(length - 1)
        passed = sums[level] if factor is None else each(np.multiply, sums[level], factor[level])
        add(sums[shorter], trie.suffix[level], passed, shorter.start)
    return sums


def _visits(trie: NgramTrie, taken: Floats) -> Floats:
    """How often each n-gram is the longest history that applies, given how often it is the longest that is written."""
    size = total(taken)
    visits, restarts = each(lambda times: np.maximum(times / size, 0), taken), 0.0
    for piece in pieces(len(trie)):
        endings = trie.label[piece] == EOS
        restarts += visits[piece][endings].sum()
        visits[piece][endings] = 0
    visits[BOS] = restarts
    # Every history is given some visits of its own, so that all its probabilities are determined.
    return each(lambda own, below: own + 1e-4 * below + 1e-14, visits, _gathered(trie, visits), out=visits)


def _taken(trie: NgramTrie, visits: Floats, probability: Floats, backoff: Floats) -> Floats:
    """The inverse step. What backs off from a history that has a label cannot take that label's shorter n-gram."""
    inflow = _gathered(trie, visits, backoff)
    taken = from_longer(trie, each(lambda history: inflow[history] * backoff[history], trie.parent))
    return each(
        lambda history, shadowed, p: p * np.maximum(inflow[history] - shadowed, 0),
        trie.parent,
        taken,
        probability,
        out=taken,
    )


def marginals_of(table: NgramTable, frequency: Floats | None = None) -> Marginals:
    """Runs a model as a Markov chain until it settles, from the n-grams' frequencies if they are known."""
    trie = table.trie
    probability, backoff = (each(lambda cost: np.exp(-cost), costs) for costs in (table.cost, table.backoff_cost))
    probability[[EPSILON, BOS]] = 0
    if frequency is None:
        taken = zeros(len(trie))
        taken[: trie.labels] = probability[: trie.labels]
    else:
        taken = each(np.subtract, frequency, from_longer(trie, frequency))
    for _ in range(_COLD_SWEEPS + trie.order if frequency is None else _WARM_SWEEPS):
        visits = _visits(trie, taken)
        taken = _taken(trie, visits, probability, backoff)
    expected = _gathered(trie, taken)
    rest = add(zeros(len(trie)), trie.parent[1:], expected[1:])
    rest = each(lambda there, written: np.maximum(there - written, 0), _gathered(trie, visits), rest, out=rest)
    return Marginals(trie, expected, rest, probability)


def marginalised(grammar: Grammar) -> Grammar:
    """With each history predicting as the grammar does on average when that history is all that is known.

    That is not what a back-off state does, which only serves when the longer histories have failed.
    """
    trie, expected, rest, _ = marginals_of(grammar.table())
    expected[0] = rest[0] = 0
    totals = sum_by(trie.parent, expected, len(trie)) + rest
    return Grammar.of(NgramTable.normalised(trie, expected / totals.take(trie.parent)))
