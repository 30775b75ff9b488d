"""Asking an automaton about one word or one sentence, by spelling, in about a microsecond."""

from __future__ import annotations

import ctypes
from functools import cached_property
from itertools import repeat
from typing import Any

import numpy as np

from fstlm.runtime.arguments import check_type
from fstlm.runtime.arrays import Bytes, Ints
from fstlm.runtime.errors import FstlmError, quoted
from fstlm.runtime.jit.kernels import kernel
from fstlm.search.automaton import Automaton
from fstlm.search.stepping import WORD, free_end, step, walk
from fstlm.text.fields import NEWLINE, SPACE
from fstlm.text.files.source import fields
from fstlm.text.sentences import Tokenization
from fstlm.text.spelling import are_normal, composed, has_wide_space
from fstlm.text.vocabulary import BOS, EOS, RESERVED, UNK, Vocabulary
from fstlm.text.wordtable import WordTable, find_word

_BRACKET = ord("<")
_OPENS, _CLOSES, _STOPS, _IS_ALIASED = 1, 2, 4, 8
_NO_ROOM, _NOT_PLAIN = -1e300, -2e300  # in place of a cost


@kernel
def _step_one(model: Any, state: Ints, word: int, new: Ints) -> int:
    """Writes the word's cost, as a float, and then the next state. Returns where that ends."""
    cost, end = step(model, state, 0, word, WORD, new, 1)
    new[0] = np.float64(cost).view(np.int64)
    return end


@kernel
def _score_line(model: Any, table: WordTable, start: Ints, blank: Ints, line: Bytes, flags: int, room: Ints) -> float:
    """The cost of a line of words as they are spelled. `room` takes their labels, and after them the states."""
    count = at = 0
    while at < len(line):
        first = at
        while at < len(line) and line[at] > SPACE:
            at += 1
        if at > first:
            label = find_word(table, line, first, at)
            if label in (BOS, EOS) or (not label and (line[first] == _BRACKET or flags & _IS_ALIASED)):
                return _NOT_PLAIN
            if count + 1 >= len(room):
                return _NO_ROOM
            room[count], count = max(label, UNK), count + 1
        if at + 1 < len(line) and line[at] == NEWLINE:
            return _NOT_PLAIN
        at += 1
    room[count], count = EOS, count + (flags & _CLOSES > 0)
    states = room[count:]
    cost, last = walk(model, start if flags & _OPENS else blank, room[:count], states)
    if last < 0:
        return _NO_ROOM
    return cost + free_end(model, states, last) if flags & _STOPS else cost


class Asker:
    """An automaton with its vocabulary, and with all that can be prepared done once. Threads may share it."""

    def __init__(self, automaton: Automaton, vocabulary: Vocabulary, tokenization: Tokenization) -> None:
        self.automaton, self.vocabulary, self.tokenization = automaton, vocabulary, tokenization
        size = len(automaton.start) * (1 if automaton.is_deterministic else 8)
        self._state_room, self._line_room = ctypes.c_double * (1 + size), ctypes.c_double * (64 + 2 * size)
        self._last: tuple[Any, Any, tuple[Any, int]] = None, None, (None, 0)
        self._ending = _CLOSES if automaton.eos else _STOPS

    def __reduce__(self) -> Any:
        return Asker, (self.automaton, self.vocabulary, self.tokenization)

    @cached_property
    def _known(self) -> Any:
        return self.vocabulary.exact_labels.get

    @cached_property
    def _step(self) -> Any:
        return _step_one.bound(self.automaton.arrays, then=(np.int64, int, np.int64))

    @cached_property
    def _score(self) -> Any:
        fixed = (self.automaton.arrays, self.vocabulary.table, self.automaton.start, self.automaton.blank)
        return _score_line.bound(*fixed, then=(np.uint8, int, np.int64))

    @cached_property
    def _aliased(self) -> int:
        return _IS_ALIASED if self.vocabulary.aliases else 0

    def label(self, word: str) -> int:
        """Of a word that may be unknown, in another case or spelling, or no word at all."""
        if not isinstance(word, str):
            check_type("word", word, str)
        if self.tokenization.unit == "char":
            if len(word := composed(word)) != 1 and word not in RESERVED:
                raise FstlmError(f"this model reads one character at a time, not {quoted(word)}")
        elif not word.isalnum() and (fields(word) != [word] or "\n" in word):
            raise FstlmError(f"give one word at a time, not {quoted(word)}")
        return self.vocabulary.label(self.tokenization.forms([word])[0])

    def labels(self, words: list[str]) -> Ints:
        try:
            labels = np.fromiter(map(self._known, words, repeat(0)), np.int32, len(words))
        except TypeError:  # An item that is a list cannot even be looked up.
            labels = np.zeros(len(words), np.int32)
        for index in np.flatnonzero(labels == 0).tolist():
            labels[index] = self.label(words[index])
        return labels

    def step(self, state: bytes, word: str) -> tuple[Any, int]:
        """The result of `_step_one`, and its end. A caller mostly asks twice: for the cost, and then for the state."""
        last = self._last
        if last[0] is state and last[1] is word:
            return last[2]
        label = (self._known(word) if type(word) is str else 0) or self.label(word)
        while (end := self._step(state, len(state) >> 3, label, new := self._state_room(), len(new))) < 0:
            self._state_room = ctypes.c_double * (4 * len(new))
        self._last = state, word, (result := (new, end))
        return result

    def line_cost(self, line: str, bos: bool, eos: bool) -> float | None:
        """None for a line that needs the whole reader: one with marks, odd spaces or other spellings of words."""
        if self.tokenization.unit != "word":
            return None
        if self.tokenization.normalize is not None:
            normalizer = self.tokenization.normalizer
            if normalizer is None or not line.isprintable():
                return None
            line = normalizer.lines(line)
        if not line.isascii() and (not are_normal([line]) or has_wide_space(line)):
            return None
        data = (line.lower() if self.tokenization.lowercase else line).encode(errors="replace")
        flags, room = (_OPENS if bos else 0) | (self._ending if eos else 0) | self._aliased, self._line_room()
        while (cost := self._score(data, len(data), flags, room, len(room))) == _NO_ROOM:
            room = (ctypes.c_double * (4 * len(room)))()
            self._line_room = type(room) if len(room) <= 1 << 12 else self._line_room
        return None if cost == _NOT_PLAIN else cost
