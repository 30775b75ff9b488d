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

import numpy as np

from fstlm.automata.grammar import NgramTable
from fstlm.automata.trie import NgramTrie
from fstlm.estimate.shrinking.marginals import Marginals, marginals_of
from fstlm.estimate.shrinking.ranking import most_useful
from fstlm.estimate.shrinking.refitting import refitted
from fstlm.runtime.arrays import Floats, sum_by
from fstlm.runtime.errors import FstlmError
from fstlm.runtime.parallel import piecewise
from fstlm.runtime.progress import track

_SHORTLIST, _LEAST_SHORTLIST = 5, 400_000  # n-grams that enter the rounds: for each that stays, and in all
_SHRINK = 0.8  # the share of the n-grams that a round keeps, roughly
_NEWTON_STEPS = 12


def _shortlisted(teacher: Marginals, size: int, max_order: int) -> Marginals:
    """About `size` n-grams of the highest expected counts, so that a huge teacher does not make the rounds slow."""
    trie = teacher.trie
    stop, kept = trie.bounds[min(max_order, trie.order) + 1], np.zeros(len(trie), bool)
    bar = -np.inf
    if stop > size:
        step = stop // piecewise.PIECE + 1
        sample = np.concatenate([teacher.expected[piece][::step].copy() for piece in piecewise.pieces(stop)])
        bar = np.quantile(sample, 1 - size / stop)
    piecewise.each(lambda expected: expected >= bar, teacher.expected[:stop], out=kept[:stop])
    return teacher.subset(trie.closure(kept))


def check_room(labels: int, max_ngrams: int | None) -> None:
    """Refuses a size that cannot hold the unigrams, which are never dropped."""
    if max_ngrams is not None and max_ngrams < labels - 1:
        raise FstlmError(f"--max-ngrams must be at least {labels - 1}, one for each word; or use a smaller vocabulary")


def prune(
    teacher: NgramTable, max_ngrams: int | None, max_order: int | None = None, frequency: Floats | None = None
) -> NgramTable:
    """The student within both limits. `frequency`, the n-grams' counts in the training text, only saves time."""
    check_room(teacher.trie.labels, max_ngrams)
    max_ngrams, max_order = max_ngrams or len(teacher.trie), max_order or teacher.trie.order
    if len(teacher.trie) - 1 <= max_ngrams and teacher.trie.order <= max_order:
        return teacher
    student = _shortlisted(marginals_of(teacher, frequency), max(_SHORTLIST * max_ngrams, _LEAST_SHORTLIST), max_order)
    sizes = _schedule(len(student.trie) - 1, max_ngrams)
    for size in track(sizes, "pruning", len(sizes)):
        while len(student.trie) - 1 > size:
            student, fit = refitted(student, 2)
            student = student.subset(most_useful(student, fit, size))
    student = refitted(student, 10)[0]
    return NgramTable.normalised(student.trie, _safe_to_decode(student.trie, student.probability))


def _safe_to_decode(trie: NgramTrie, probability: Floats) -> Floats:
    """Raises each n-gram to what backing off would give it, at the cost of the labels that do back off.

    A decoder takes a back-off arc whenever that is cheaper. With a weight far above 1 it would invent words.

    Let q(w) be a label's probability after the history's suffix. A label gets max(p(w), α q(w)), with p = 0 if it has
    no arc, and the back-off weight α must make these sum to 1. While the same labels have p > α q, the sum is
    Σ p + α (1 - Σ q) over those labels. Solving that for α, and finding the labels again, is Newton's method.
    It starts from α = 1, which is also the most that is allowed.
    """
    probability = probability.copy()
    for length in range(2, trie.order + 1):
        level, start = trie.level(length), trie.bounds[length - 1]
        own, lower, history = probability[level], probability.take(trie.suffix[level]), trie.parent[level] - start
        weight = np.ones(len(own))
        for _ in range(_NEWTON_STEPS):
            above = own > weight * lower
            left, unseen = (np.maximum(1 - sum_by(history, p * above, 0), 1e-12) for p in (own, lower))
            weight = np.minimum(left / unseen, 1).take(history)
        probability[level] = np.maximum(own, weight * lower)
    return probability


def _schedule(size: int, goal: int) -> list[int]:
    """The sizes after each round. The steps get smaller towards the goal, where mistakes cost most.

    The logarithm of size / goal falls as the square of the share of the rounds that is left.
    """
    if size <= goal:
        return []
    rounds = 4 + math.ceil(math.log(goal / size, _SHRINK))
    sizes = (int(goal * (size / goal) ** ((left / rounds) ** 2)) for left in reversed(range(rounds)))
    return list(dict.fromkeys(sizes))
