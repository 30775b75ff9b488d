"""Growing a tree of histories by leaving-one-out likelihood (Niesler and Woodland 1996, section 2.1)."""

from __future__ import annotations

import numpy as np

from fstlm.estimate.counting import Counts, count_ngrams
from fstlm.estimate.levels import Level, Levels
from fstlm.estimate.smoothing import absolute_discount
from fstlm.runtime.arrays import Bools, Floats
from fstlm.text.corpus import Corpus


def left_out(level: Level, lower: Floats) -> Floats:
    """Each n-gram's probability from the counts without one of its occurrences, by absolute discounting.

    `lower` is the same for its suffix. An n-gram seen once is then unseen, and backs off.
    """
    discount, count = absolute_discount(level), level.frequency
    total, kinds, covered = (level.sums(values)[level.history] for values in (count, level.seen, lower))
    others = np.maximum(total - 1, 1)
    backed_off = discount * (kinds - 1) / others * lower / np.maximum(1 - covered + lower, lower)
    return np.where(total <= 1, lower, np.where(count > 1, (count - 1 - discount) / others, backed_off))


class _Judge:
    """Selects histories for the counter. It can judge one only after its continuations have been counted."""

    def __init__(self, threshold: float) -> None:
        self.threshold = threshold
        self.passed = np.ones(1, bool)  # for each history judged so far
        self._probability, self._likelihood = np.ones(1), 0.0

    def __call__(self, counts: Counts) -> Bools:
        """Judges the histories of the last level. Its n-grams are the next candidates if their suffix passed."""
        trie, nodes = counts.trie, counts.trie.level(counts.trie.order)
        level = Levels(counts, counts.frequency, trie.order).whole()
        if trie.order == 1:
            probability = np.maximum(level.frequency - 1, 0.5) / level.frequency.sum()
            self._likelihood = float(level.frequency @ np.log(probability))
        else:
            lower = self._probability[trie.suffix[nodes]]
            probability = left_out(level, lower)
            gain = level.sums(level.frequency * np.log(probability / lower))
            passed = gain > -self.threshold * self._likelihood  # Niesler and Woodland 1996, equation 7
            self._likelihood += gain[passed].sum()
            self.passed = np.concatenate([self.passed, passed])
        self._probability = np.concatenate([self._probability, probability])
        return self.passed[trie.suffix[nodes]]


def grow_tree(corpus: Corpus, threshold: float, order: int) -> Counts:
    """The counts after the histories that pass, and after those through which the automaton reaches them."""
    judge = _Judge(threshold)
    counts = count_ngrams(corpus, order, judge)
    if counts.trie.order == order:  # The counter had no use for a verdict on its last level.
        judge(counts)
    passed = np.zeros(len(counts.trie), bool)
    passed[: len(judge.passed)] = judge.passed
    return counts.subset(counts.trie.closure(passed, shortest=0)[counts.trie.parent])
