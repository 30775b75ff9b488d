"""The best back-off model of a given size that stands in for a larger one.

The large model is the teacher. Its n-grams' expected counts say all that matters about it, whatever its
smoothing was. N-grams are dropped in rounds, the least useful first, and after each round all the remaining
probabilities are fitted to those counts again (Suresh, Roark, Riley and Schogol 2021). So the shorter
histories take over what the longer ones predicted, which plain pruning of a Kneser-Ney model fails to do.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fstlm.automata.grammar import NgramTable
from fstlm.automata.trie import NgramTrie
from fstlm.estimate.marginals import Marginals, from_longer, marginals_of
from fstlm.runtime import piecewise
from fstlm.runtime.arrays import Bools, Floats, sum_by
from fstlm.runtime.errors import FstlmError
from fstlm.runtime.progress import track
from fstlm.text.vocabulary import BOS, EPSILON

_SHORTLIST, _LEAST_SHORTLIST = 5, 400_000  # n-grams that enter the rounds: for each that stays, and in all
_SHRINK = 0.8  # the share of the n-grams that a round keeps
_MOST_LEAVES = 0.7  # the share of the n-grams that are no suffix of another that a round may drop
_NEWTON_STEPS = 12
_TINY = 1e-30


class _Fit(NamedTuple):
    """A student's counts under its probabilities."""

    read: Floats  # how often each n-gram is the longest that applies
    exposure: Floats  # how many chances it has to be
    unseen: Floats  # for each history, the probability after its suffix of the labels that it lacks


def _fitted(student: Marginals, iterations: int) -> tuple[Marginals, _Fit]:
    """Maximum likelihood by minorisation: a probability is its reads over its chances."""
    trie, probability, rest = student.trie, student.probability, student.rest.copy()
    rest[0] = 0
    read = np.maximum(student.expected - from_longer(trie, student.expected), _TINY)
    read[[EPSILON, BOS]] = 0
    arrivals = sum_by(trie.parent, read, len(trie)) + rest
    for iteration in range(iterations + 1):
        unseen = np.maximum(1 - sum_by(trie.parent, probability.take(trie.suffix), len(trie)), 1e-12)
        # A label that backs off is drawn again and again until it is one that the history lacks.
        draws = rest / unseen
        chances = arrivals + sum_by(trie.suffix[1:], (draws - rest)[1:], len(trie)) + _TINY
        there = chances.take(trie.parent)
        exposure = np.maximum(there - from_longer(trie, draws.take(trie.parent)), 1e-9 * there)
        if iteration < iterations:
            probability = read / exposure
            probability /= (sum_by(trie.parent, probability, len(trie)) + rest / chances).take(trie.parent)
    return student._replace(probability=probability), _Fit(read, exposure, unseen)


def _losses(student: Marginals, fit: _Fit) -> Floats:
    """For each n-gram beyond the unigrams, the log likelihood lost if its reads go to its suffix.

    The label then has one weight x in two draws: against `unseen` after the history, and against `others`
    after the history's suffix. The x that suits both best is the root of a quadratic.
    """
    level = slice(student.trie.labels, None)
    history, suffix = student.trie.parent[level], student.trie.suffix[level]
    read, rest, unseen = fit.read[level], student.rest.take(history) + _TINY, fit.unseen.take(history)
    lower_read, others = fit.read.take(suffix), np.maximum(1 - student.probability.take(suffix), 1e-12)
    lower_rest, hits = fit.exposure.take(suffix) * others + _TINY, read + lower_read
    a, b, c = rest + lower_rest, (rest - lower_read) * others + (lower_rest - read) * unseen, hits * unseen * others
    root = np.sqrt(b * b + 4 * a * c) + np.abs(b)
    x = np.where(b > 0, 2 * c / root, root / (2 * a))

    def loss(hit: Floats, miss: Floats, against: Floats) -> Floats:
        scale = (x + against) / (hit + miss)
        return hit * np.log(hit * scale / x) + miss * np.log(miss * scale / against)

    # An n-gram less likely than backing off would make it is of no use, since `_safe_to_decode` raises it.
    useful = read * unseen > rest * (1 - others)
    return useful * (loss(read, rest, unseen) + loss(lower_read, lower_rest, others))


def _most_useful(student: Marginals, fit: _Fit, size: int) -> Bools:
    """A closed set of `size` n-grams, or of more if too few are free to go in one round."""
    trie = student.trie
    loss, is_suffix = np.concatenate([np.full(trie.labels, np.inf), _losses(student, fit)]), np.zeros(len(trie), bool)
    is_suffix[trie.suffix] = is_suffix[: trie.labels] = True
    leaves = loss[~is_suffix]
    size = max(size, len(trie) - 1 - math.ceil(_MOST_LEAVES * len(leaves)))
    rank = min(len(trie) - 1 - size, len(leaves) - 1)
    price = abs(np.partition(leaves, rank)[rank])  # what an n-gram must gain to stay
    # An n-gram and its suffix can each look needless beside the other, so the suffix waits for a later round.
    surplus = loss + np.where(is_suffix, 2 * price, -price)
    for length in range(trie.order, 2, -1):  # An n-gram that pays helps to pay for the two that it needs.
        level = trie.level(length)
        for link in (trie.parent, trie.suffix):
            np.add.at(surplus, link[level], np.maximum(surplus[level], 0))
    for length in range(3, trie.order + 1):
        level = trie.level(length)
        needed = np.minimum(surplus.take(trie.parent[level]), surplus.take(trie.suffix[level]))
        surplus[level] = np.minimum(surplus[level], needed)
    margin = np.partition(surplus, -size - 1)[-size - 1]
    kept = surplus > margin
    kept[np.flatnonzero(surplus == margin)[: size + 1 - kept.sum()]] = True  # Of equals, the shorter come first.
    return kept


def _shortlisted(teacher: Marginals, size: int, max_order: int) -> Marginals:
    """About `size` n-grams, the most often written, so that the rounds cost by the goal and not by the teacher."""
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
    if max_ngrams is not None and max_ngrams < labels - 1:
        raise FstlmError(f"--max-ngrams must be at least {labels - 1}, one for each word; or use a smaller vocabulary")


def prune(
    teacher: NgramTable, max_ngrams: int | None, max_order: int | None = None, frequency: Floats | None = None
) -> NgramTable:
    """`frequency`, the n-grams' counts in the training text, only saves time."""
    check_room(teacher.trie.labels, max_ngrams)
    max_ngrams, max_order = max_ngrams or len(teacher.trie), max_order or teacher.trie.order
    if len(teacher.trie) - 1 <= max_ngrams and teacher.trie.order <= max_order:
        return teacher
    student = _shortlisted(marginals_of(teacher, frequency), max(_SHORTLIST * max_ngrams, _LEAST_SHORTLIST), max_order)
    sizes = _schedule(len(student.trie) - 1, max_ngrams)
    for size in track(sizes, "pruning", len(sizes)):
        while len(student.trie) - 1 > size:
            student, fit = _fitted(student, 2)
            student = student.subset(_most_useful(student, fit, size))
    student = _fitted(student, 10)[0]
    return NgramTable.normalised(student.trie, _safe_to_decode(student.trie, student.probability))


def _safe_to_decode(trie: NgramTrie, probability: Floats) -> Floats:
    """Raises each n-gram to what backing off would give it, at the cost of the labels that do back off.

    A decoder takes a back-off arc whenever that is cheaper. With a weight far above 1 it would invent words.
    """
    probability = probability.copy()
    for length in range(2, trie.order + 1):
        level, start = trie.level(length), trie.bounds[length - 1]
        own, lower, history = probability[level], probability.take(trie.suffix[level]), trie.parent[level] - start
        weight = np.ones(len(own))
        for _ in range(_NEWTON_STEPS):  # on the weight at which the history sums to 1
            above = own > weight * lower
            left, unseen = (np.maximum(1 - sum_by(history, p * above, 0), 1e-12) for p in (own, lower))
            weight = np.minimum(left / unseen, 1).take(history)
        probability[level] = np.maximum(own, weight * lower)
    return probability


def _schedule(size: int, goal: int) -> list[int]:
    """The sizes after each round. The steps get smaller towards the goal, where mistakes cost most."""
    if size <= goal:
        return []
    rounds = 4 + math.ceil(math.log(goal / size, _SHRINK))
    sizes = (int(goal * (size / goal) ** ((left / rounds) ** 2)) for left in reversed(range(rounds)))
    return list(dict.fromkeys(sizes))
