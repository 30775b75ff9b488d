"""Which n-grams a pruned model keeps: those whose removal would lose the most likelihood.

The notation is that of `marginals` and `refitting`.
"""

from __future__ import annotations

import math

import numpy as np

from fstlm.estimate.shrinking.marginals import Marginals
from fstlm.estimate.shrinking.refitting import TINY, Fit
from fstlm.runtime.arrays import Bools, Floats

_MOST_LEAVES = 0.7  # the share of the leaves that one round may drop


def _losses(model: Marginals, fit: Fit) -> Floats:
    """For each n-gram hw beyond the unigrams, the log likelihood lost if it is dropped and h'w is fitted again.

    The label w takes part in two choices, each with so many hits, where w came, and misses:

        at h,  w or backing off:    c = c(hw) hits,    m = b(h) misses
        at h', w or anything else:  c' = c(h'w) hits,  m' = trials(h'w) v misses, where v = 1 - p(w | h')

    With both arcs, each choice has its own relative frequency. Without hw, one weight x on the arc h'w serves both:
    w has the probability x / (x + u) in the first, where u = u(h), and x / (x + v) in the second. The log likelihood

        (c + c') log x - (c + m) log(x + u) - (c' + m') log(x + v) + a constant

    is greatest where its derivative is 0, which is at the positive root of

        (m + m') x² + ((m - c') v + (m' - c) u) x - (c + c') u v.
    """
    level = slice(model.trie.labels, None)
    history, suffix = model.trie.parent[level], model.trie.suffix[level]
    hits, misses, u = fit.taken[level], model.backoffs.take(history) + TINY, fit.unseen.take(history)
    lower_hits, v = fit.taken.take(suffix), np.maximum(1 - model.probability.take(suffix), 1e-12)
    lower_misses = fit.trials.take(suffix) * v + TINY
    square, linear = misses + lower_misses, (misses - lower_hits) * v + (lower_misses - hits) * u
    constant = (hits + lower_hits) * u * v
    # Of the two forms of the quadratic formula, the one that subtracts no nearly equal numbers.
    root = np.sqrt(linear * linear + 4 * square * constant) + np.abs(linear)
    x = np.where(linear > 0, 2 * constant / root, root / (2 * square))

    def loss(hit: Floats, miss: Floats, against: Floats) -> Floats:
        """One choice's log likelihood at its relative frequency, less that at x / (x + against)."""
        scale = (x + against) / (hit + miss)
        return hit * np.log(hit * scale / x) + miss * np.log(miss * scale / against)

    # Pruning ends by raising p(w | h) to at least α(h) p(w | h'). So hw is of use only above that: c / m > (1 - v) / u.
    useful = hits * u > misses * (1 - v)
    return useful * (loss(hits, misses, u) + loss(lower_hits, lower_misses, v))


def most_useful(model: Marginals, fit: Fit, size: int) -> Bools:
    """Chooses `size` n-grams, each with its prefix and suffix; or more, if too few can go in one round.

    A *leaf* is an n-gram that is no other's suffix, and no unigram. The *threshold* is the loss below which enough
    leaves lie to reach the size. N-grams are ranked by their *surplus*, which starts as their loss less the threshold.
    """
    trie = model.trie
    loss, is_suffix = np.concatenate([np.full(trie.labels, np.inf), _losses(model, fit)]), np.zeros(len(trie), bool)
    is_suffix[trie.suffix] = is_suffix[: trie.labels] = True
    leaves = loss[~is_suffix]
    size = max(size, len(trie) - 1 - math.ceil(_MOST_LEAVES * len(leaves)))
    rank = min(len(trie) - 1 - size, len(leaves) - 1)
    threshold = abs(np.partition(leaves, rank)[rank])
    # An n-gram and its suffix can each look needless beside the other. A bonus keeps the suffix for a later round.
    surplus = loss + np.where(is_suffix, 2 * threshold, -threshold)
    for length in range(trie.order, 2, -1):  # An n-gram needs its prefix and suffix, so its surplus counts for them.
        level = trie.level(length)
        for link in (trie.parent, trie.suffix):
            np.add.at(surplus, link[level], np.maximum(surplus[level], 0))
    for length in range(3, trie.order + 1):  # No n-gram ranks above those two, so any cut keeps them with it.
        level = trie.level(length)
        needed = np.minimum(surplus.take(trie.parent[level]), surplus.take(trie.suffix[level]))
        surplus[level] = np.minimum(surplus[level], needed)
    cut = np.partition(surplus, -size - 1)[-size - 1]
    kept = surplus > cut
    kept[np.flatnonzero(surplus == cut)[: size + 1 - kept.sum()]] = True  # Of equals, the shorter come first.
    return kept
