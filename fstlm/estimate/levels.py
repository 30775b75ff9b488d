"""The counts of one length, grouped by history, as a smoother sees them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fstlm.estimate.counts.counting import Counts
from fstlm.runtime.arrays import Floats, Ints, ratio, sum_by
from fstlm.runtime.jit.kernels import kernel
from fstlm.runtime.parallel import piecewise

HIGHEST_COUNT = 6  # in a spectrum


class Level(NamedTuple):
    """The n-grams of one length that follow some of its histories, or all of them."""

    length: int
    frequency: Floats  # as the smoother counts
    raw: Floats  # the plain counts
    history: Ints  # of each n-gram, numbered within the level before
    histories: int
    spectrum: Floats  # n_r, how many n-grams of this length have the count r, whatever their history
    fallbacks: set[int]  # A smoother adds the length here if its closed form fails.

    def sums(self, values: Floats) -> Floats:
        """For each history, the sum over its n-grams."""
        return sum_by(self.history, values, self.histories)

    def shares(self, kept: Floats, reserved: Floats | float = 0.0) -> Floats:
        """`kept` over the history's total count and what is `reserved` beside it."""
        return kept * ratio(np.ones(1), self.sums(self.frequency) + reserved).take(self.history)

    @property
    def seen(self) -> Floats:
        return np.minimum(self.frequency, 1)

    def less(self, discounts: Floats) -> Floats:
        """Each count less its discount: `discounts[r]` for a count of r, and the last for all above."""
        capped = np.minimum(self.frequency, len(discounts) - 1)
        whole = capped.astype(np.intp)
        return self.frequency - discounts.take(whole) - (capped - whole) * np.diff(discounts, append=0).take(whole)


@kernel
def _add_to_spectrum(frequency: Floats, spectrum: Floats) -> None:
    """A fractional count is shared between the whole ones around it. The last two places take all that are higher."""
    for count in frequency:
        capped = min(count, len(spectrum) - 2)
        whole = np.uint64(capped)
        spectrum[whole] += 1 - (capped - whole)
        if capped > whole:
            spectrum[whole + np.uint64(1)] += capped - whole


def _spectrum(frequency: Floats) -> Floats:
    """n_r for r from 0 to `HIGHEST_COUNT`."""
    spectrum = np.zeros(HIGHEST_COUNT + 3)
    for piece in piecewise.pieces(len(frequency)):
        _add_to_spectrum(frequency[piece], spectrum)
    return spectrum[: HIGHEST_COUNT + 1]


class Levels:
    """The n-grams of one length, from which a `Level` can be cut for any consecutive histories."""

    def __init__(self, counts: Counts, frequency: Floats, length: int) -> None:
        """`frequency` is the counts as the smoother counts."""
        self._counts, self._frequency, self._length = counts, frequency, length
        self._spectrum = _spectrum(frequency[counts.trie.level(length)])
        self.fallbacks = set[int]()

    def pieces(self) -> Iterator[tuple[slice, slice]]:
        """The nodes of some histories, and those of their n-grams, until all have been given."""
        start, stop = self._counts.trie.bounds[self._length - 1 : self._length + 1]
        for histories, ngrams in piecewise.runs(self._counts.trie.first_child[start : stop + 1]):
            yield slice(start + histories.start, start + histories.stop), ngrams

    def cut(self, histories: slice, ngrams: slice) -> Level:
        trie, raw = self._counts
        size = histories.stop - histories.start
        history = trie.parent[ngrams] - np.intp(histories.start)
        return Level(self._length, self._frequency[ngrams], raw[ngrams], history, size, self._spectrum, self.fallbacks)

    def cut_without_empty(self, histories: slice, ngrams: slice) -> tuple[Level, Ints]:
        """`cut` with only the histories that have n-grams, and their nodes. Most long histories have none."""
        level = self.cut(histories, ngrams)
        first = self._counts.trie.first_child[histories.start : histories.stop + 1]
        has_ngrams = first[1:] > first[:-1]
        nodes = histories.start + np.flatnonzero(has_ngrams)
        number = np.cumsum(has_ngrams) - 1
        return level._replace(history=number.take(level.history), histories=len(nodes)), nodes

    def whole(self) -> Level:
        return self.cut(*map(self._counts.trie.level, (self._length - 1, self._length)))
