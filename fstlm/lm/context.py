"""Next-word probabilities step by step, for a decoder of one's own."""

from __future__ import annotations

import ctypes
import math
from typing import Any

import numpy as np

from fstlm.runtime.arguments import check_type
from fstlm.runtime.arrays import Ints
from fstlm.runtime.errors import FstlmError, quoted
from fstlm.runtime.kernels import kernel
from fstlm.search.automaton import Automaton
from fstlm.search.stepping import WORD, step
from fstlm.text.sentences import Tokenization
from fstlm.text.source import fields
from fstlm.text.spelling import composed
from fstlm.text.vocabulary import BOS, EPSILON, RESERVED, Vocabulary


@kernel
def _step_one(model: Any, state: Ints, word: int, new: Ints) -> int:
    """Writes the word's cost, as a float, and then the next state. Returns where that ends."""
    cost, end = step(model, state, 0, word, WORD, new, 1)
    new[0] = np.float64(cost).view(np.int64)
    return end


class Speller:
    """An automaton that is asked by spelling, with all that can be prepared done once."""

    def __init__(self, automaton: Automaton, vocabulary: Vocabulary, tokenization: Tokenization) -> None:
        self.automaton, self.vocabulary, self.tokenization = automaton, vocabulary, tokenization
        self.known = vocabulary.exact_labels.get
        self._call = _step_one.bound(automaton.arrays, then=(np.int64, int, np.int64))
        self._room = ctypes.c_double * (1 + len(automaton.start) * (1 if automaton.is_deterministic else 8))

    def __reduce__(self) -> Any:
        return Speller, (self.automaton, self.vocabulary, self.tokenization)

    def label(self, word: str) -> int:
        """Of a word that may be unknown, in another case or spelling, or no word at all."""
        check_type("word", word, str)
        if self.tokenization.unit == "char":
            if len(word := composed(word)) != 1 and word not in RESERVED:
                raise FstlmError(f"this model reads one character at a time, not {quoted(word)}")
        elif fields(word) != [word] or "\n" in word:
            raise FstlmError(f"give one word at a time, not {quoted(word)}")
        return self.vocabulary.label(self.tokenization.forms([word])[0])

    def step(self, state: bytes, word: str) -> tuple[Any, int]:
        """The result of `_step_one`, and its end."""
        label = (self.known(word) if type(word) is str else 0) or self.label(word)
        while (end := self._call(state, len(state) >> 3, label, new := self._room(), len(new))) < 0:
            self._room = ctypes.c_double * (4 * len(new))
        return new, end


class Context:
    """The words of a sentence so far. It never changes, so hypotheses and threads may share it.

    Two contexts of one model are equal if it has the same state in both. They then predict alike from there on.
    """

    __slots__ = ("_speller", "_state")

    def __init__(self, speller: Speller, state: bytes) -> None:
        self._speller, self._state = speller, state

    def probability(self, word: str) -> float:
        """That `word` comes next. It may be `</s>`; an unknown word has the probability of `<unk>`."""
        return math.exp(-self._speller.step(self._state, word)[0][0])

    def after(self, word: str) -> Context:
        """The context with one more word."""
        new, end = self._speller.step(self._state, word)
        return Context(self._speller, bytes(new)[8 : 8 * end])

    def next_words(self) -> dict[str, float]:
        """Every word, `</s>` and `<unk>` with its probability. They sum to 1."""
        words = self._speller.vocabulary.words
        probabilities = self._speller.automaton.distribution(np.frombuffer(self._state, np.int64)).tolist()
        return dict(
            pair for label, pair in enumerate(zip(words, probabilities, strict=True)) if label not in (EPSILON, BOS)
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Context) and self._state == other._state and self._speller is other._speller

    def __hash__(self) -> int:
        return hash(self._state)

    def __deepcopy__(self, _: Any) -> Context:
        return self

    def __repr__(self) -> str:
        return f"<fstlm context {hash(self) & 0xFFFFFFFF:08x}>"
