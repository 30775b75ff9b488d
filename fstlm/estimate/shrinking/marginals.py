"""The expected counts of a back-off model's n-grams: how often each occurs, per token, in text that it generates.

Write h for a history, h' for h without its first label, p(w | h) for the probability on the arc of the n-gram hw,
and α(h) for the back-off weight. At each position of a text, the model *visits* the longest of its n-grams that ends
there. It backs off from it until a history has an arc for the next label, and *takes* that arc.

Visits decide which arcs are taken, and the arcs decide the next visits. That is a Markov chain, and repeating the two
steps finds its stationary distribution (the power method).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fstlm.automata.grammar import Grammar
from fstlm.automata.ngram_table import NgramTable
from fstlm.automata.trie import NgramTrie
from fstlm.runtime.arrays import Bools, Floats
from fstlm.runtime.parallel.piecewise import Lazy, add, compress, each, pieces, total, zeros
from fstlm.runtime.progress import track
from fstlm.text.vocabulary import BOS, EOS, EPSILON

_SWEEPS = (4, 16)  # steps of the chain, if it starts from a text's counts and if it does not
_LARGE_SWEEPS = (1, 6)  # A large model is close to its text, and these give as good a student.
_LARGE_MODEL = 1 << 24  # n-grams
# A history that longer ones always hide gets a few visits too, or no count would determine its probabilities.
_HIDDEN_SHARE = 1e-4  # of the times that it occurs
_LEAST_VISITS = 1e-14


class Marginals(NamedTuple):
    """Some n-grams, with their expected counts per token under a model."""

    trie: NgramTrie
    expected: Floats  # of each n-gram hw, whether or not it is the longest that applies
    backoffs: Floats  # of each history h followed by a label w for which hw is not in the trie
    probability: Floats  # p(w | h)

    def subset(self, kept: Bools) -> Marginals:
        """Where an n-gram is dropped, its history backs off that much more often."""
        lost = Lazy(lambda expected, stays: np.where(stays, 0, expected), self.expected, kept)
        backoffs = add(each(np.copy, self.backoffs), self.trie.parent, lost, ascending=True)
        return Marginals(
            self.trie.subset(kept), *(compress(column, kept) for column in (self.expected, backoffs, self.probability))
        )


def _ending_in(trie: NgramTrie, values: Floats | Lazy, factor: Floats | None = None) -> Floats:
    """For each n-gram, the sum over those that end in it, itself too.

    With `factor`, a value is multiplied by an n-gram's factor each time it passes from that n-gram to its suffix.
    """
    sums = each(np.copy, values)
    for length in range(trie.order, 0, -1):
        level, shorter = trie.level(length), trie.level(length - 1)
        passed = sums[level] if factor is None else Lazy(np.multiply, sums[level], factor[level])
        add(sums[shorter], trie.suffix[level], passed, shorter.start)
    return sums


def _visits(trie: NgramTrie, taken: Floats) -> Floats:
    """Each n-gram's share of the visits: taking the arc hw leads to hw, but `</s>` leads to the next `<s>`.

    The result takes the place of `taken`.
    """
    size = total(taken)
    visits = each(lambda times: np.maximum(times / size, 0), taken, out=taken)
    restarts = 0.0
    for piece in pieces(len(trie)):
        endings = np.flatnonzero(trie.label[piece] == EOS)
        restarts += visits[piece][endings].sum()
        visits[piece][endings] = 0
    visits[BOS] = restarts
    occurrences = _ending_in(trie, visits)
    return each(lambda own, in_all: own + _HIDDEN_SHARE * in_all + _LEAST_VISITS, visits, occurrences, out=visits)


def _taken(trie: NgramTrie, visits: Floats, probability: Floats, backoff: Floats) -> Floats:
    """How often each arc is taken after these visits.

    Let inflow(h) = visits(h) + Σ α(g) inflow(g), over the histories g with g' = h. If every label could back off, hw
    would be taken p(w | h) inflow(h) times. But w does not back off from a g that has the arc gw, so

        taken(hw) = p(w | h) (inflow(h) - Σ α(g) inflow(g)), over those g alone.
    """
    inflow = _ending_in(trie, visits, backoff)
    at_history = trie.of_parent(inflow)
    shadowed = trie.sum_by_suffix(Lazy(np.multiply, at_history, trie.of_parent(backoff)))
    return each(
        lambda p, all_in, lost: p * np.maximum(all_in - lost, 0), probability, at_history, shadowed, out=shadowed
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
        longer = trie.sum_by_suffix(frequency)
        taken = each(np.subtract, frequency, longer, out=longer)
        taken[0] = 0
    warm, cold = _LARGE_SWEEPS if len(trie) > _LARGE_MODEL else _SWEEPS
    sweeps = cold + trie.order if frequency is None else warm
    for _ in track(range(sweeps), "finding the expected counts", sweeps):
        visits = _visits(trie, taken)
        taken = _taken(trie, visits, probability, backoff)
    expected = _ending_in(trie, taken)  # An n-gram occurs whenever an arc that ends in it is taken.
    # A history backs off as often as it occurs, less the times that one of its own n-grams follows.
    followed = add(zeros(len(trie)), trie.parent[1:], expected[1:], ascending=True)
    backoffs = each(lambda occurs, own: np.maximum(occurs - own, 0), _ending_in(trie, visits), followed, out=followed)
    return Marginals(trie, expected, backoffs, probability)


def marginalised(grammar: Grammar) -> Grammar:
    """With each history predicting as the grammar does on average when that history is all that is known.

    That is p(w | h) = expected(hw) / expected(h). A back-off state's own probabilities differ from it, since they only
    serve when the longer histories have failed.
    """
    trie, expected, backoffs, _ = marginals_of(grammar.table())
    expected[0] = backoffs[0] = 0
    totals = each(np.add, trie.sum_by_parent(expected), backoffs)
    return Grammar.of(NgramTable.normalised(trie, each(np.divide, expected, trie.of_parent(totals))))
