"""Which n-grams a pruned model keeps: those whose removal would lose the most likelihood.

The notation is that of `marginals` and `refitting`.
"""

from __future__ import annotations

import math

import numpy as np

from fstlm.automata.ngram_table import LEAST_LEFT
from fstlm.estimate.shrinking.marginals import Marginals
from fstlm.estimate.shrinking.refitting import TINY, Fit
from fstlm.runtime.arrays import Bools, Floats
from fstlm.runtime.parallel import piecewise
from fstlm.runtime.parallel.piecewise import Lazy, each

_MOST_LEAVES = 0.7  # the share of the leaves that one round may drop


def _losses(model: Marginals, fit: Fit) -> Floats:
    """`_loss` for each n-gram. A unigram's is infinite, so that it stays."""
    trie = model.trie
    own: list[Floats | Lazy] = [fit.taken, trie.of_parent(model.backoffs), trie.of_parent(fit.unseen)]
    lower = (trie.of_suffix(column) for column in (fit.taken, model.probability, fit.trials))
    longer = slice(trie.labels, len(trie))
    losses = piecewise.zeros(len(trie))
    losses[: trie.labels] = np.inf
    each(_loss, *(piecewise.within(column, longer) for column in (*own, *lower)), out=losses[longer])
    return losses


def _loss(
    hits: Floats, backoffs: Floats, u: Floats, lower_hits: Floats, lower_probability: Floats, lower_trials: Floats
) -> Floats:
    """For some n-grams hw, the log likelihood lost if it is dropped and h'w is fitted again.

    The label w takes part in two choices, each with so many hits, where w came, and misses:

        at h,  w or backing off:    c = c(hw) hits,    m = b(h) misses
        at h', w or anything else:  c' = c(h'w) hits,  m' = trials(h'w) v misses, where v = 1 - p(w | h')

    With both arcs, each choice has its own relative frequency. Without hw, one weight x on the arc h'w serves both:
    w has the probability x / (x + u) in the first, where u = u(h), and x / (x + v) in the second. The log likelihood

        (c + c') log x - (c + m) log(x + u) - (c' + m') log(x + v) + a constant

    is greatest where its derivative is 0, which is at the positive root of

        (m + m') x² + ((m - c') v + (m' - c) u) x - (c + c') u v.
    """
    misses = backoffs + TINY
    v = np.maximum(1 - lower_probability, LEAST_LEFT)
    lower_misses = lower_trials * v + TINY
    square = misses + lower_misses
    linear = (misses - lower_hits) * v + (lower_misses - hits) * u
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
    return np.where(useful, loss(hits, misses, u) + loss(lower_hits, lower_misses, v), 0)


def most_useful(model: Marginals, fit: Fit, size: int) -> Bools:
    """Chooses `size` n-grams, each with its prefix and suffix; or more, if too few can go in one round.

    A *leaf* is an n-gram that is no other's suffix, and no unigram. The *threshold* is the loss below which enough
    leaves lie to reach the size. N-grams are ranked by their *surplus*, which starts as their loss less the threshold.
    """
    trie = model.trie
    loss = _losses(model, fit)
    is_suffix = piecewise.add(piecewise.zeros(len(trie), bool), trie.suffix, 1)
    is_suffix[: trie.labels] = True
    leaves = piecewise.compress(loss, Lazy(np.logical_not, is_suffix))
    size = max(size, len(trie) - 1 - math.ceil(_MOST_LEAVES * len(leaves)))
    threshold = abs(piecewise.nth_smallest(leaves, min(len(trie) - 1 - size, len(leaves) - 1)))
    # An n-gram and its suffix can each look needless beside the other. A bonus keeps the suffix for a later round.
    surplus = each(lambda own, inner: own + np.where(inner, 2 * threshold, -threshold), loss, is_suffix, out=loss)
    for length in range(trie.order, 2, -1):  # An n-gram needs its prefix and suffix, so its surplus counts for them.
        level, shorter = trie.level(length), trie.level(length - 1)
        gains = Lazy(lambda own: np.maximum(own, 0), surplus[level])
        piecewise.add(surplus, trie.parent[level], gains, ascending=True)
        piecewise.add(surplus[shorter], trie.suffix[level], gains, shorter.start)
    for length in range(3, trie.order + 1):  # No n-gram ranks above those two, so any cut keeps them with it.
        level, shorter = trie.level(length), trie.level(length - 1)
        of_suffix = piecewise.take(surplus[shorter], trie.suffix[level], shorter.start)
        needed = Lazy(np.minimum, trie.of_parent(surplus).within(level), of_suffix)
        each(np.minimum, surplus[level], needed, out=surplus[level])
    return _highest(surplus, size + 1)  # The root is no n-gram.


def _highest(values: Floats, count: int) -> Bools:
    """Marks so many of the highest values. Of equals the first are taken, which are the shorter n-grams."""
    cut = piecewise.nth_smallest(values, len(values) - count)
    kept = each(lambda value: value > cut, values)
    lacking = count - piecewise.count(kept)
    for piece in piecewise.pieces(len(values)):
        ties = np.flatnonzero(values[piece] == cut)[:lacking]
        kept[piece][ties] = True
        lacking -= len(ties)
    return kept
