"""From counts to a back-off grammar.

A smoother says how much probability each n-gram of one length keeps for itself. `smooth` hands what is left
to the shorter history, so that every state sums to 1. A fractional count stands for a mixture of the two
whole counts around it: 0.3 is "seen once, with probability 0.3".
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from fstlm.automata.ngram_table import LEAST_LEFT, NgramTable, precision_of
from fstlm.estimate.counts.counting import Counts
from fstlm.estimate.levels import HIGHEST_COUNT, Level, Levels
from fstlm.runtime.arrays import Floats, costs_of
from fstlm.runtime.parallel import piecewise
from fstlm.runtime.progress import note, track
from fstlm.text.vocabulary import BOS, EPSILON

Smoothing: TypeAlias = Literal["kneser-ney", "katz", "witten-bell", "absolute", "syntactic", "bordel"]

_KATZ_LIMIT = HIGHEST_COUNT - 1  # Counts above this are trusted as they are.
_FALLBACK_DISCOUNTS = np.array([0, 0.5, 1, 1.5])


def kneser_ney_discounts(level: Level) -> Floats:
    """Chen and Goodman 1998, equation 26."""
    n, r = level.spectrum[:5], np.arange(1, 4)
    if n[1:4].all():
        discounts = r - (r + 1) * n[1] / (n[1] + 2 * n[2]) * n[2:] / n[1:4]
        if (discounts > 0).all():
            return np.append(0, discounts)
    level.fallbacks.add(level.length)
    return _FALLBACK_DISCOUNTS


def _kneser_ney(level: Level) -> Floats:
    return level.shares(level.less(kneser_ney_discounts(level)))


def absolute_discount(level: Level) -> float:
    """Ney, Essen and Kneser 1994: n1 / (n1 + 2 n2)."""
    n = level.spectrum[:3]
    if n[1:].all():
        return float(n[1] / (n[1] + 2 * n[2]))
    level.fallbacks.add(level.length)
    return float(_FALLBACK_DISCOUNTS[1])


def _absolute(level: Level) -> Floats:
    return level.shares(level.frequency - absolute_discount(level) * level.seen)


def _katz(level: Level) -> Floats:
    """Katz 1987: Good-Turing ratios for small counts, up to the highest limit at which they all lie in (0, 1)."""
    n = level.spectrum
    for limit in range(_KATZ_LIMIT, 1, -1):
        r = np.arange(1, limit + 1)
        if n[1 : limit + 2].all() and (common := (limit + 1) * n[limit + 1] / n[1]) < 1:
            ratios = ((r + 1) * n[r + 1] / (r * n[r]) - common) / (1 - common)
            if ((ratios > 0) & (ratios < 1)).all():
                kept = level.less(np.concatenate([[0], r * (1 - ratios), [0]]))
                # A history with only large counts would reserve nothing. It gets one more, unseen, event.
                return level.shares(kept, level.sums(level.frequency - kept) < 1e-3)
    level.fallbacks.add(level.length)
    return level.shares(level.frequency - _FALLBACK_DISCOUNTS[1] * level.seen)


def _witten_bell(level: Level) -> Floats:
    """Q = r / (q + r), which is also Bordel's syntactic smoothing (Bonafonte and Mariño 1996, section 3)."""
    return level.shares(level.frequency, level.sums(level.seen))


def _syntactic(level: Level) -> Floats:
    """Q = r' / (q + r'), where a transition adds f(count), which falls from 1 at a count of 1 to 0 beyond 10."""
    f = level.seen * np.clip((11 - level.frequency) / 10, 0, 1)
    return level.shares(level.frequency, np.maximum(level.sums(f), 0.1))


def continuation_counts(counts: Counts) -> Floats:
    """Kneser-Ney's counts: a longer n-gram keeps its occurrences and passes one down.

    With every n-gram present that is the number of words seen before. Where a longer history is missing, its
    occurrences stay with the shorter one, which must then predict them (Siivola, Hirsimäki and Virpioja 2007).
    """
    trie, frequency = counts
    adjusted = piecewise.zeros(len(trie))
    for length in range(2, trie.order + 1):
        level, shorter = trie.level(length), trie.level(length - 1)
        repeats = piecewise.Lazy(lambda count: np.maximum(count - 1, 0), frequency[level])
        piecewise.add(adjusted[shorter], trie.suffix[level], repeats, shorter.start)
    return piecewise.each(lambda count, kept: np.maximum(count - kept, 0), frequency, adjusted, out=adjusted)


class Smoother(NamedTuple):
    shares: Callable[[Level], Floats]
    interpolated: bool = False  # whether a seen n-gram also gets a part of what is left
    counts: Callable[[Counts], Floats] = lambda counts: counts.frequency


SMOOTHERS: dict[Smoothing, Smoother] = {
    "kneser-ney": Smoother(_kneser_ney, interpolated=True, counts=continuation_counts),
    "katz": Smoother(_katz),
    "witten-bell": Smoother(_witten_bell),
    "absolute": Smoother(_absolute),
    "syntactic": Smoother(_syntactic),
    "bordel": Smoother(_witten_bell),
}


def uniform(labels: int) -> Floats:
    """What stands below the unigram: every label but `<s>`, equally likely."""
    probability = np.full(labels, 1 / (labels - 2))
    probability[[EPSILON, BOS]] = 0
    return probability


def smooth(counts: Counts, smoother: Smoother, quiet: bool = False) -> NgramTable:
    """The unigram is always interpolated with the uniform distribution, which gives `<unk>` its probability."""
    trie, frequency, fallbacks = counts.trie, smoother.counts(counts), list[int]()
    precision = precision_of(trie)
    table = NgramTable(trie, piecewise.zeros(len(trie), precision), piecewise.zeros(len(trie), precision))
    probability = uniform(trie.labels)[1:]
    for length in track(range(1, trie.order + 1), "smoothing", trie.order):
        if length > 1:
            probability = piecewise.take(probability, trie.suffix[trie.level(length)], trie.bounds[length - 1])
        _smooth_level(levels := Levels(counts, frequency, length), smoother, probability, trie.bounds[length], table)
        fallbacks += levels.fallbacks
    table.cost[0], table.backoff_cost[0] = np.inf, 0
    if fallbacks and not quiet:
        lengths = ", ".join(map(str, fallbacks[:6])) + ("..." if len(fallbacks) > 6 else "")
        note(f"the counts of length {lengths} do not suit the formula for discounts, so fixed ones are used there")
    return table


def _smooth_level(levels: Levels, smoother: Smoother, probability: Floats, first: int, table: NgramTable) -> None:
    """Fills in one length, from node `first`. `probability` comes in as the suffixes' and leaves as its own."""

    def fill(piece: tuple[slice, slice]) -> None:
        _, ngrams = piece
        level, histories = levels.cut_without_empty(*piece)
        own, lower = smoother.shares(level), probability[ngrams.start - first : ngrams.stop - first]
        weight = np.maximum(1 - level.sums(own), LEAST_LEFT)
        if level.length > 1 and not smoother.interpolated:
            # <unk> is an outcome too, so only a history that has seen every label has nothing to back off for.
            unseen = 1 - level.sums(lower * level.seen)
            lower *= np.where(unseen > 1e-9, 1.0, 0.0).take(level.history) * -level.seen + 1
            weight /= np.where(unseen > 1e-9, unseen, 1)
        lower[:] = own + weight.take(level.history) * lower
        table.cost[ngrams], table.backoff_cost[histories] = costs_of(lower), costs_of(weight)

    piecewise.for_each(fill, levels.pieces(), len(probability))
