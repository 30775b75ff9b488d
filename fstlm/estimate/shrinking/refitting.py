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

from fstlm.estimate.shrinking.marginals import Marginals, from_longer
from fstlm.runtime.arrays import Floats, sum_by
from fstlm.text.vocabulary import BOS, EPSILON

TINY = 1e-30  # keeps a count off zero


class Fit(NamedTuple):
    """The terms of the equations above, under the fitted probabilities."""

    taken: Floats  # c(hw)
    trials: Floats  # trials(hw)
    unseen: Floats  # u(h)


def refitted(model: Marginals, iterations: int) -> tuple[Marginals, Fit]:
    """With probabilities that suit its expected counts better."""
    trie, probability, backoffs = model.trie, model.probability, model.backoffs.copy()
    backoffs[0] = 0
    # An n-gram's arc is taken whenever it occurs and no longer n-gram does.
    taken = np.maximum(model.expected - from_longer(trie, model.expected), TINY)
    taken[[EPSILON, BOS]] = 0
    accepted = sum_by(trie.parent, taken, len(trie)) + backoffs
    for iteration in range(iterations + 1):
        unseen = np.maximum(1 - sum_by(trie.parent, probability.take(trie.suffix), len(trie)), 1e-12)
        caused = backoffs / unseen  # d(h)
        draws = accepted + sum_by(trie.suffix[1:], (caused - backoffs)[1:], len(trie)) + TINY
        at_history = draws.take(trie.parent)
        trials = np.maximum(at_history - from_longer(trie, caused.take(trie.parent)), 1e-9 * at_history)
        if iteration < iterations:
            probability = taken / trials
            # With the probability of backing off, b(h) / draws(h), each history must sum to 1.
            probability /= (sum_by(trie.parent, probability, len(trie)) + backoffs / draws).take(trie.parent)
    return model._replace(probability=probability), Fit(taken, trials, unseen)
