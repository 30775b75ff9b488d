"""The best back-off model of a given size that stands in for a larger one.

As in distillation, the large model is the *teacher* and the small one the *student*. The student that is closest in
Kullback-Leibler divergence is the one that is likeliest on the teacher's expected counts, whatever the teacher's
smoothing was (Suresh, Roark, Riley and Schogol 2021). So:

1. `marginals` finds those counts.
2. In each round, `refitting` fits the student's probabilities to them, and `ranking` drops the least useful n-grams.
3. The student is fitted once more, and made safe for a decoder.

By the fitting, shorter histories take over what the longer ones predicted, which plain pruning of a Kneser-Ney model
fails to do.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fstlm.automata.ngram_table import LEAST_LEFT, NgramTable
from fstlm.automata.trie import NgramTrie
from fstlm.estimate.shrinking.limits import Limit
from fstlm.estimate.shrinking.marginals import Marginals, marginals_of
from fstlm.estimate.shrinking.ranking import most_useful
from fstlm.estimate.shrinking.refitting import refitted
from fstlm.runtime.arrays import Floats, Ints, sum_by
from fstlm.runtime.parallel import mapped, piecewise
from fstlm.runtime.progress import track

_LEAST_SHORTLIST = 400_000  # n-grams. The rounds are quick for so many, however small the goal.
_LARGE_GOAL = 1 << 20  # n-grams. A larger student gets the `_QUICK` effort.
_BYTES_MARGIN = 0.998  # The n-grams that stay take a little more each, and another round for those few is dear.
_NEWTON_STEPS = 12


class _Effort(NamedTuple):
    shortlist: float  # the n-grams that enter the rounds, for each that stays
    shrink: float  # the share of the n-grams that a round keeps, roughly
    fine_rounds: int  # more than that needs
    refits: int  # iterations in a round
    last_refits: int


_THOROUGH = _Effort(shortlist=5, shrink=0.8, fine_rounds=4, refits=2, last_refits=10)
# With a large text behind it, a student is as good from this, which takes a fifth of the time.
_QUICK = _Effort(shortlist=2.5, shrink=0.77, fine_rounds=0, refits=1, last_refits=3)


def _shortlisted(teacher: Marginals, size: int, max_order: int) -> Marginals:
    """About `size` n-grams of the highest expected counts, so that a huge teacher does not make the rounds slow."""
    trie = teacher.trie
    stop = trie.bounds[min(max_order, trie.order) + 1]
    kept = piecewise.zeros(len(trie), bool)
    bar = -np.inf
    if stop > size:
        step = stop // piecewise.PIECE + 1
        sample = np.concatenate([teacher.expected[piece][::step].copy() for piece in piecewise.pieces(stop)])
        bar = np.quantile(sample, 1 - size / stop)
    piecewise.each(lambda expected: expected >= bar, teacher.expected[:stop], out=kept[:stop])
    return teacher.subset(trie.closure(kept))


def prune(
    teacher: NgramTable, limit: Limit, max_order: int | None = None, frequency: Floats | None = None
) -> NgramTable:
    """The student within both limits. `frequency`, the n-grams' counts in the training text, only saves time."""
    max_order = max_order or teacher.trie.order
    if len(teacher.trie) - 1 <= limit.ngrams_like(teacher.trie) and teacher.trie.order <= max_order:
        return teacher
    goal = limit.usual_ngrams(teacher.trie.labels)
    effort = _QUICK if min(goal, len(teacher.trie)) > _LARGE_GOAL else _THOROUGH
    shortlist = max(int(effort.shortlist * goal), _LEAST_SHORTLIST)
    student = _shortlisted(marginals_of(teacher, frequency), shortlist, max_order)
    with mapped.holding():
        ratios = _schedule((len(student.trie) - 1) / limit.ngrams_like(student.trie), effort)
        for ratio in track(ratios, "pruning", len(ratios)):
            student = _shrunk(student, limit, ratio, effort.refits)
        student = refitted(student, effort.last_refits)[0]
        return NgramTable.normalised(student.trie, _safe_to_decode(student.trie, student.probability))


def _shrunk(student: Marginals, limit: Limit, ratio: float, refits: int) -> Marginals:
    """To within `ratio` times the limit."""
    size = int(ratio * limit.ngrams_like(student.trie))
    while len(student.trie) - 1 > size:
        student, fit = refitted(student, refits)
        aim = size if limit.bytes is None else max(int(size * _BYTES_MARGIN), student.trie.labels - 1)
        student = student.subset(most_useful(student, fit, aim))
        if ratio == 1:  # Under a limit in bytes, the size depends on which n-grams have stayed.
            size = limit.ngrams_like(student.trie)
    return student


def _safe_to_decode(trie: NgramTrie, probability: Floats) -> Floats:
    """Raises each n-gram to what backing off would give it, at the cost of the labels that do back off.

    A decoder takes a back-off arc whenever that is cheaper. With a weight far above 1 it would invent words.

    Let q(w) be a label's probability after the history's suffix. A label gets max(p(w), α q(w)), with p = 0 if it has
    no arc, and the back-off weight α must make these sum to 1. While the same labels have p > α q, the sum is
    Σ p + α (1 - Σ q) over those labels. Solving that for α, and finding the labels again, is Newton's method.
    It starts from α = 1, which is also the most that is allowed.
    """
    probability = piecewise.each(np.copy, probability)
    for length in range(2, trie.order + 1):
        level, shorter = trie.level(length), trie.level(length - 1)
        lower = piecewise.take(probability[shorter], trie.suffix[level], shorter.start)
        for histories, ngrams in piecewise.runs(trie.first_child[shorter.start : shorter.stop + 1]):
            history = trie.parent[ngrams] - np.intp(shorter.start + histories.start)
            own_lower = lower[ngrams.start - level.start : ngrams.stop - level.start]
            probability[ngrams] = _raised(probability[ngrams], own_lower, history)
    return probability


def _raised(own: Floats, lower: Floats, history: Ints) -> Floats:
    """max(p, α q) for all the n-grams of some histories."""
    weight = np.ones(len(own))
    above = np.zeros(0, bool)
    for _ in range(_NEWTON_STEPS):
        before = above
        above = own > weight * lower
        if np.array_equal(above, before):
            break
        left, unseen = (np.maximum(1 - sum_by(history, p * above, 0), LEAST_LEFT) for p in (own, lower))
        weight = np.minimum(left / unseen, 1).take(history)
    return np.maximum(own, weight * lower)


def _schedule(excess: float, effort: _Effort) -> list[float]:
    """The size after each round, over the goal. The steps get smaller towards the goal, where mistakes cost most.

    The logarithm of that ratio falls as the square of the share of the rounds that is left.
    """
    if excess <= 1:
        return [1.0]
    rounds = math.ceil(math.log(1 / excess, effort.shrink)) + effort.fine_rounds
    return [excess ** ((left / rounds) ** 2) for left in reversed(range(rounds))]
