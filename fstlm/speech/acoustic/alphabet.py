"""What joins an acoustic model's tokens to words: the letters that each token writes, and those of each word."""

from __future__ import annotations

import unicodedata
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fstlm.runtime.arrays import Floats, Ints, offsets_of, owners_of, sum_by
from fstlm.speech.acoustic.tokens import Tokens
from fstlm.text.batch import Batch
from fstlm.text.spelling import normal_form
from fstlm.text.vocabulary import FIRST_WORD

GAP, SILENCE = 0, 1  # Letters that are part of no word. The others start at FIRST_WORD, as labels do.


class Entries(NamedTuple):
    """Spellings of words, each as its letters."""

    word: Ints
    letters: Batch
    cost: Floats


class Phones:
    """With a lexicon, each token is a letter. `lexicon` answers as `Pronunciations.of` does."""

    def __init__(self, tokens: Tokens, lexicon: Callable[[Sequence[str]], tuple[Ints, Batch, Floats]]) -> None:
        self._lexicon, self.size, self.blank = lexicon, FIRST_WORD + len(tokens.names), tokens.blank
        self._letter = np.arange(FIRST_WORD, self.size, dtype=np.int32)
        self._letter[list(tokens.silences)], self._letter[list(tokens.boundaries)] = SILENCE, GAP
        writes = np.arange(len(tokens.names)) != tokens.blank
        self.letters = Batch(self._letter[writes], offsets_of(writes))
        self.needs_gap = bool(tokens.boundaries)

    def entries(self, words: Sequence[str]) -> Entries:
        """Of the words that have a pronunciation."""
        word, columns, cost = self._lexicon(words)
        return Entries(word, columns.relabelled(self._letter), cost)


class Characters:
    """Without a lexicon, a letter is a character, and a token writes one or several.

    Accents are letters of their own, so that a word matches however the tokens write them. Case is ignored unless
    both the tokens and the model's words have both cases.
    """

    def __init__(self, tokens: Tokens, words: Sequence[str], are_composed: bool = False) -> None:
        ours, theirs = " ".join(tokens.spellings), " ".join(word for word in words if word[0] not in "<[$")
        self._folds = ours in (ours.lower(), ours.upper()) or theirs in (theirs.lower(), theirs.upper())
        self._is_upper, self._are_composed = self._folds and theirs == theirs.upper() != theirs.lower(), are_composed
        self._codes = np.array(sorted(set(map(ord, self._plain(ours))) - {ord(" ")}), np.uint32)
        self.size, self.blank = FIRST_WORD + len(self._codes), tokens.blank
        self.letters = self._spelled(tokens.spellings)
        if tokens.silences:
            rows = self.letters.lists()
            self.letters = Batch.of([[SILENCE] if n in tokens.silences else row for n, row in enumerate(rows)])
        self.needs_gap = bool((self.letters.tokens == GAP).any())

    def _plain(self, text: str) -> str:
        text = normal_form(text.lower() if self._folds else text)
        return text if self._are_composed else unicodedata.normalize("NFD", text)

    def _spelled(self, texts: Sequence[str]) -> Batch:
        """A space is `GAP`, and a character that no token writes is -1."""
        codes = np.frombuffer(self._plain("\n".join([*texts, ""])).encode("utf-32-le", "replace"), "<u4")
        place = np.searchsorted(self._codes, codes)
        letters = np.where(np.append(self._codes, 0)[place] == codes, FIRST_WORD + place, -1)
        letters[codes == ord(" ")] = GAP
        lines = Batch(letters.astype(np.int32), np.append(0, np.flatnonzero(codes == ord("\n")) + 1))
        return lines.keeping(codes != ord("\n"))

    def entries(self, words: Sequence[str]) -> Entries:
        """Of the words that the tokens can spell."""
        letters = self._spelled(words)
        faults = sum_by(owners_of(letters.offsets), letters.tokens < FIRST_WORD, letters.size)
        word = np.flatnonzero((faults == 0) & (letters.lengths > 0))
        return Entries(word, letters.take(word), np.zeros(len(word)))

    def text(self, letters: Sequence[int]) -> str:
        """In the case of the model's words."""
        text = unicodedata.normalize("NFC", "".join(chr(self._codes[letter - FIRST_WORD]) for letter in letters))
        return text.upper() if self._is_upper else text
