"""Asking an automaton about one word or one sentence, by spelling, in about a microsecond.

Making a NumPy array would take most of that time. So the kernels are bound to the model once, a state is `bytes`,
and each call writes into a new ctypes array, which no other call or thread sees.
"""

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
from fstlm.search.automaton import GROWTH, Automaton
from fstlm.search.readings import OVERFLOW, as_bits
from fstlm.search.scoring import score_words
from fstlm.search.slot_words import WORD
from fstlm.search.stepping import free_end, step
from fstlm.text.fields import NEWLINE, SPACE
from fstlm.text.files.source import fields
from fstlm.text.sentences import Tokenization
from fstlm.text.spelling import are_normal, composed, has_wide_space
from fstlm.text.vocabulary import BOS, EOS, RESERVED, UNK, Vocabulary
from fstlm.text.wordtable import WordTable, find_word

NUMBER_BYTES = 8

# What a step writes, in 64-bit numbers: the word's cost as a float, and then the next state.
COST_AT = 0
_STATE_AT = 1
STATE_FIRST_BYTE = _STATE_AT * NUMBER_BYTES

# The flags of `_score_line`.
_AFTER_BOS = 1
_WITH_EOS = 2
_WITH_FREE_END = 4
_HAS_ALIASES = 8  # The vocabulary has words that are not in normal form, so it may know one that its table lacks.

# What `_score_line` gives in place of a cost.
_LINE_OVERFLOW = -1e300
_NOT_PLAIN = -2e300

_MARK_OPENER = ord("<")  # as in <s>

# The first sizes of the arrays. They suit most calls, and grow for the others.
_USUAL_READINGS = 8
_USUAL_WORDS = 64
_LONGEST_KEPT_WORKSPACE = 1 << 12  # numbers. Each call clears one, so a very long line must not set the size for all.


@kernel
def _step_one(model: Any, state: Ints, word: int, output: Ints) -> int:
    """Writes the word's cost and the next state. Returns where that ends, or `OVERFLOW`."""
    cost, end = step(model, state, 0, word, WORD, output, _STATE_AT)
    output[COST_AT] = as_bits(cost)
    return end


@kernel
def _score_line(
    model: Any, table: WordTable, start: Ints, blank: Ints, line: Bytes, flags: int, workspace: Ints
) -> float:
    """The cost of a line of words as they are spelled. `workspace` takes their labels, and after them the states."""
    count = 0
    at = 0
    while at < len(line):
        word_start = at
        while at < len(line) and line[at] > SPACE:
            at += 1
        if at > word_start:
            label = find_word(table, line, word_start, at)
            if label in (BOS, EOS):
                return _NOT_PLAIN
            if not label:
                if line[word_start] == _MARK_OPENER or flags & _HAS_ALIASES:
                    return _NOT_PLAIN
                label = UNK
            if count + 1 >= len(workspace):  # One place is kept for </s>.
                return _LINE_OVERFLOW
            workspace[count] = label
            count += 1
        if at + 1 < len(line) and line[at] == NEWLINE:  # A second line follows.
            return _NOT_PLAIN
        at += 1
    if flags & _WITH_EOS:
        workspace[count] = EOS
        count += 1

    first_state = start if flags & _AFTER_BOS else blank
    states = workspace[count:]
    cost, last_state_at = score_words(model, first_state, workspace[:count], states)
    if last_state_at == OVERFLOW:
        return _LINE_OVERFLOW
    if flags & _WITH_FREE_END:
        cost += free_end(model, states, last_state_at)
    return cost


class Asker:
    """An automaton with its vocabulary, and with all that can be prepared done once.

    Threads may share it. What a call leaves behind, the arrays' sizes and the last step, changes no result.
    """

    def __init__(self, automaton: Automaton, vocabulary: Vocabulary, tokenization: Tokenization) -> None:
        self.automaton = automaton
        self.vocabulary = vocabulary
        self.tokenization = tokenization
        state_size = len(automaton.start)
        if not automaton.is_deterministic:
            state_size *= _USUAL_READINGS
        self._output_type = ctypes.c_double * (_STATE_AT + state_size)
        self._workspace_type = ctypes.c_double * (_USUAL_WORDS + 2 * state_size)
        self._end_flag = _WITH_EOS if automaton.eos else _WITH_FREE_END
        # The state, the word and the result, in one tuple so that no thread sees parts of two steps.
        self._last_step: tuple[Any, Any, tuple[Any, int]] = (None, None, (None, 0))

    def __reduce__(self) -> Any:
        return Asker, (self.automaton, self.vocabulary, self.tokenization)

    @cached_property
    def _exact_label(self) -> Any:
        return self.vocabulary.exact_labels.get

    @cached_property
    def _bound_step(self) -> Any:
        return _step_one.bound(self.automaton.arrays, then=(np.int64, int, np.int64))

    @cached_property
    def _bound_score(self) -> Any:
        fixed = (self.automaton.arrays, self.vocabulary.table, self.automaton.start, self.automaton.blank)
        return _score_line.bound(*fixed, then=(np.uint8, int, np.int64))

    @cached_property
    def _vocabulary_flags(self) -> int:
        return _HAS_ALIASES if self.vocabulary.aliases else 0

    def label(self, word: str) -> int:
        """The label of a word that may be unknown, or in another case or spelling. Raises if it is not one word."""
        if not isinstance(word, str):
            check_type("word", word, str)
        if self.tokenization.unit == "char":
            word = composed(word)
            if len(word) != 1 and word not in RESERVED:
                raise FstlmError(f"this model reads one character at a time, not {quoted(word)}")
        elif not word.isalnum() and (fields(word) != [word] or "\n" in word):
            raise FstlmError(f"give one word at a time, not {quoted(word)}")
        [form] = self.tokenization.forms([word])
        return self.vocabulary.label(form)

    def labels(self, words: list[str]) -> Ints:
        """`label` for each word."""
        try:
            labels = np.fromiter(map(self._exact_label, words, repeat(0)), np.int32, len(words))
        except TypeError:  # An item that is a list cannot even be looked up.
            labels = np.zeros(len(words), np.int32)
        for index in np.flatnonzero(labels == 0).tolist():
            labels[index] = self.label(words[index])
        return labels

    def step(self, state: bytes, word: str) -> tuple[Any, int]:
        """An array with the word's cost at `COST_AT` and the next state after it, and how many numbers of it are used.

        The last step is kept, since a caller mostly asks twice: for the cost, and then for the state.
        """
        last_state, last_word, result = self._last_step
        if last_state is state and last_word is word:
            return result
        label = self._exact_label(word) if type(word) is str else None
        if not label:
            label = self.label(word)
        state_size = len(state) // NUMBER_BYTES
        output = self._output_type()
        while (end := self._bound_step(state, state_size, label, output, len(output))) == OVERFLOW:
            output = _larger(output)
            self._output_type = type(output)
        result = (output, end)
        self._last_step = (state, word, result)
        return result

    def line_cost(self, line: str, bos: bool, eos: bool) -> float | None:
        """None for a line that needs the whole reader: one with marks, odd spaces or other spellings of words."""
        tokenization = self.tokenization
        if tokenization.unit != "word":
            return None
        if tokenization.normalize is not None:
            normalizer = tokenization.normalizer
            if normalizer is None or not line.isprintable():
                return None
            line = normalizer.lines(line)
        if not line.isascii() and (not are_normal([line]) or has_wide_space(line)):
            return None
        if tokenization.lowercase:
            line = line.lower()
        data = line.encode(errors="replace")

        flags = self._vocabulary_flags
        if bos:
            flags |= _AFTER_BOS
        if eos:
            flags |= self._end_flag
        workspace = self._workspace_type()
        while (cost := self._bound_score(data, len(data), flags, workspace, len(workspace))) == _LINE_OVERFLOW:
            workspace = _larger(workspace)
            if len(workspace) <= _LONGEST_KEPT_WORKSPACE:
                self._workspace_type = type(workspace)
        return None if cost == _NOT_PLAIN else cost


def _larger(array: Any) -> Any:
    """A new ctypes array, to take the place of one that was too short."""
    array_type = ctypes.c_double * (GROWTH * len(array))
    return array_type()
