"""Next-word probabilities step by step, for a decoder of one's own."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, overload

import numpy as np

from fstlm.lm.asking import COST_AT, NUMBER_BYTES, STATE_FIRST_BYTE, Asker
from fstlm.runtime.arguments import check_type
from fstlm.runtime.arrays import Floats, Ints
from fstlm.runtime.errors import FstlmError
from fstlm.text.vocabulary import BOS, EPSILON


class Context:
    """The words of a sentence so far. It never changes, so hypotheses and threads may share it.

    Two contexts of one model are equal if it has the same state in both. They then predict alike from there on.
    """

    __slots__ = ("_asker", "_state")

    def __init__(self, asker: Asker, state: bytes) -> None:
        self._asker, self._state = asker, state

    def probability(self, word: str) -> float:
        """That `word` comes next. It may be `</s>`; an unknown word has the probability of `<unk>`."""
        output, _ = self._asker.step(self._state, word)
        return math.exp(-output[COST_AT])

    def after(self, word: str) -> Context:
        """The context with one more word."""
        output, end = self._asker.step(self._state, word)
        return Context(self._asker, bytes(output)[STATE_FIRST_BYTE : end * NUMBER_BYTES])

    def next_words(self) -> dict[str, float]:
        """Every word, `</s>` and `<unk>` with its probability. They sum to 1."""
        probabilities = self._asker.automaton.distribution(np.frombuffer(self._state, np.int64)).tolist()
        pairs = enumerate(zip(self._asker.vocabulary.words, probabilities, strict=True))
        return dict(pair for label, pair in pairs if label not in (EPSILON, BOS))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Context) and self._state == other._state and self._asker is other._asker

    def __hash__(self) -> int:
        return hash(self._state)

    def __deepcopy__(self, _: Any) -> Context:
        return self

    def __repr__(self) -> str:
        return f"<fstlm context {hash(self) & 0xFFFFFFFF:08x}>"


class Contexts:
    """Many contexts of one model, such as a beam's hypotheses, which take their words in one call.

    An integer picks a `Context`. A slice, a mask or a list of integers picks other `Contexts`.
    """

    __slots__ = ("_asker", "_states")

    def __init__(self, contexts: Iterable[Context]) -> None:
        check_type("contexts", contexts, Iterable)
        try:
            contexts = list(contexts)
            [self._asker], states = {each._asker for each in contexts}, [each._state for each in contexts]
        except (AttributeError, ValueError):
            raise FstlmError("Contexts takes one or more contexts, all from one model's start()") from None
        if not self._asker.automaton.is_deterministic:
            width = max(map(len, states))
            states = [state.ljust(width, b"\0") for state in states]
        self._states = np.frombuffer(b"".join(states), np.int64).reshape(len(states), -1)

    def step(self, words: Sequence[str]) -> tuple[Floats, Contexts]:
        """With one word for each context: the probability that each comes next, and the contexts after them."""
        check_type("words", words, Sequence)
        if len(words) != len(self):
            raise FstlmError(f"give one word for each of the {len(self)} contexts, not {len(words)}")
        costs, states = self._asker.automaton.step(self._states, self._asker.labels(list(words)))
        return np.exp(-costs), self._holding(states)

    def _holding(self, states: Ints) -> Contexts:
        others = object.__new__(Contexts)
        others._asker, others._states = self._asker, states
        return others

    def __len__(self) -> int:
        return len(self._states)

    @overload
    def __getitem__(self, index: int) -> Context: ...

    @overload
    def __getitem__(self, index: slice | Sequence[int] | Ints) -> Contexts: ...

    def __getitem__(self, index: Any) -> Context | Contexts:
        if isinstance(index, int | np.integer):
            return Context(self._asker, self._asker.automaton.unpadded(self._states[index]).tobytes())
        return self._holding(self._states[list(index) if isinstance(index, tuple) else index])

    def __iter__(self) -> Iterator[Context]:
        return (self[index] for index in range(len(self)))

    def __repr__(self) -> str:
        return f"<{len(self):,} fstlm contexts>"
