"""Words and their labels."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import repeat

import numpy as np

from fstlm.runtime.arrays import Ints

# Every alphabet, of words, phrases, classes or tags, reserves these labels.
EPSILON, UNK, BOS, EOS = range(4)
RESERVED = ("<eps>", "<unk>", "<s>", "</s>")
FIRST_WORD = len(RESERVED)


class Vocabulary:
    """Words numbered from `FIRST_WORD`. A word spelled `<eps>` is a word like any other: none has label 0."""

    def __init__(self, words: Iterable[str] = ()) -> None:
        self.words = list(RESERVED)
        self._labels = {word: label for label, word in enumerate(RESERVED) if label != EPSILON}
        self.add(words)

    def __len__(self) -> int:
        return len(self.words)

    def __contains__(self, word: str) -> bool:
        return word in self._labels

    def add(self, words: Iterable[str]) -> None:
        """Gives the new words the next labels, in their order."""
        new = [word for word in dict.fromkeys(words) if word not in self._labels]
        self._labels.update(zip(new, range(len(self), len(self) + len(new)), strict=True))
        self.words += new

    def labels(self, words: Sequence[str]) -> Ints:
        """The label of each word; `UNK` for one that is not here."""
        return np.fromiter(map(self._labels.get, words, repeat(UNK)), np.int32, len(words))

    def spell(self, labels: Ints) -> list[str]:
        """The word of each label."""
        return [self.words[label] for label in labels.tolist()]
