"""Fitting a back-off model's probabilities to expected counts, by maximum likelihood.

The notation is that of `marginals`. If the arc hw is taken c(hw) times and the history h backs off b(h) times, the
log likelihood is

    Σ c(hw) log p(w | h) + Σ b(h) log α(h),    where α(h) = (1 - Σ p(w | h)) / u(h) and u(h) = 1 - Σ p(w | h').

The last two sums are over the labels that h has arcs for, so u(h) is the probability at h' of those unseen at h.
Because u(h) ties each history to its suffix, relative frequencies are not the maximum, and there is no closed form.

Think of backing off as rejection sampling: labels are drawn at h' until one comes that h has no arc for. That takes
1 / u(h) draws on average, so h causes d(h) = b(h) / u(h) draws at h', of which d(h) - b(h) are rejected. With the
rejected draws counted in, relative frequencies are the maximum again. Over the histories g with g' = h:

    draws(h) = Σ c(hw) + b(h) + Σ (d(g) - b(g))
    p(w | h) draws(h) = c(hw) + p(w | h) Σ d(g), the sum being over the g that have the arc gw, and so reject w.

Solved for p, the second line is p(w | h) = c(hw) / trials(hw), where trials(hw) = draws(h) - Σ d(g) is the number of
draws in which w would be accepted. The trials depend on p, so the equation is iterated.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fstlm.automata.ngram_table import LEAST_LEFT
from fstlm.estimate.shrinking.marginals import Marginals
from fstlm.runtime.arrays import Floats
from fstlm.runtime.parallel.piecewise import Lazy, each
from fstlm.text.vocabulary import BOS, EPSILON

TINY = 1e-30  # keeps a count off zero


class Fit(NamedTuple):
    """The terms of the equations above, under the fitted probabilities."""

    taken: Floats  # c(hw)
    trials: Floats  # trials(hw)
    unseen: Floats  # u(h)


def refitted(model: Marginals, iterations: int) -> tuple[Marginals, Fit]:
    """With probabilities that suit its expected counts better."""
    trie = model.trie
    backoffs = each(np.copy, model.backoffs)
    backoffs[0] = 0
    # An n-gram's arc is taken whenever it occurs and no longer n-gram does.
    longer = trie.sum_by_suffix(model.expected)
    taken = each(lambda occurs, hidden: np.maximum(occurs - hidden, TINY), model.expected, longer, out=longer)
    taken[[EPSILON, BOS]] = 0
    accepted = trie.sum_by_parent(taken)
    each(np.add, accepted, backoffs, out=accepted)

    def fit_of(probability: Floats) -> tuple[Fit, Floats]:
        """And draws(h)."""
        seen = trie.sum_by_parent(trie.of_suffix(probability))
        unseen = each(lambda share: np.maximum(1 - share, LEAST_LEFT), seen, out=seen)
        caused = each(np.divide, backoffs, unseen)  # d(h)
        rejected = trie.sum_by_suffix(Lazy(np.subtract, caused, backoffs))
        draws = each(lambda own, lost: own + lost + TINY, accepted, rejected, out=rejected)
        barred = trie.sum_by_suffix(trie.of_parent(caused))
        trials = each(_trials, trie.of_parent(draws), barred, out=barred)
        return Fit(taken, trials, unseen), draws

    def improved(probability: Floats) -> Floats:
        fit, draws = fit_of(probability)
        better = each(np.divide, taken, fit.trials, out=fit.trials)
        # With the probability of backing off, b(h) / draws(h), each history must sum to 1.
        totals = trie.sum_by_parent(better)
        each(lambda listed, times, out_of: listed + times / out_of, totals, backoffs, draws, out=totals)
        return each(np.divide, better, trie.of_parent(totals), out=better)

    probability = model.probability
    for _ in range(iterations):
        probability = improved(probability)
    fit, _ = fit_of(probability)
    return model._replace(probability=probability), fit


def _trials(draws: Floats, barred: Floats) -> Floats:
    """Of the draws at a history, those in which a label would be accepted. Rounding must not leave none."""
    return np.maximum(draws - barred, 1e-9 * draws)
