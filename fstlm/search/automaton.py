"""The one protocol of all models: a start state, a step by a word, an end, and the compiled machine."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from fstlm.automata.machine import Machine
from fstlm.runtime.arrays import Floats, Ints
from fstlm.runtime.jit.kernels import kernel, wide
from fstlm.runtime.jit.packing import Records
from fstlm.search.components import Term, component_of
from fstlm.search.readings import HEADER_SIZE, NO_HISTORY, OVERFLOW, READING_SIZE, one_reading
from fstlm.search.scoring import Workspace, score_batch
from fstlm.search.slot_words import WORD
from fstlm.search.stepping import free_end, step
from fstlm.search.warming import LANES, Rehearsal, warm
from fstlm.text.batch import Batch
from fstlm.text.vocabulary import BOS, EOS, UNK

GROWTH = 4  # of an array that a kernel has overflowed. The work is done again, so there should be few tries.

_SPARE_NUMBERS = 8  # in the first try, beyond one reading for each term


class Automaton:
    """A model as a deterministic automaton over word labels, whose costs are -ln p(word | all the words before).

    A state is a few 64-bit numbers, and equal states predict alike. Several are the rows of a matrix, padded with
    zeros. A kernel takes `arrays`, and calls `stepping.step`. Threads may share an automaton.

    The model is a weighted sum of `terms`: one machine alone, or one for each component of a mixture.
    """

    def __init__(self, terms: Sequence[Term]) -> None:
        first = terms[0]
        self.terms = tuple(terms)
        self.words = first.machine.words if first.labels is None else len(first.labels)  # how many labels
        self.eos = first.machine.eos  # whether a sentence ends in </s>
        self._state_capacity = len(terms) * (HEADER_SIZE + READING_SIZE) + _SPARE_NUMBERS  # enough so far

    @cached_property
    def start(self) -> Ints:
        """The state before a sentence's first word."""
        return self._state_of([term.machine.cascade.start for term in self.terms])

    @cached_property
    def blank(self) -> Ints:
        """The state that knows no history, not even `<s>`."""
        return self._state_of([NO_HISTORY] * len(self.terms))

    @property
    def machine(self) -> Machine | None:
        """The transducers that the model is composed of, unless it is a sum of several."""
        is_alone = len(self.terms) == 1 and self.terms[0].labels is None
        return self.terms[0].machine if is_alone else None

    @cached_property
    def is_deterministic(self) -> bool:
        """Whether no sentence has two readings. Then a state is one number for each term."""
        return all(term.is_deterministic for term in self.terms)

    @cached_property
    def arrays(self) -> Records:
        """The model as kernels take it."""
        return Records([component_of(term, with_ambiguity=not self.is_deterministic) for term in self.terms])

    def step(self, states: Ints, words: Ints) -> tuple[Floats, Ints]:
        """The cost of each word in its state, and the states that follow."""
        states = np.asarray(states, np.int64)
        words = np.asarray(words, np.int32)
        costs = np.empty(len(words))
        if len(words) == 0:
            return costs, states
        width = states.shape[1]
        capacity = width if self.is_deterministic else 2 * width  # A word seldom more than doubles the readings.
        while True:
            new = np.zeros((len(words), capacity), np.int64)
            widest = _step_each(self.arrays, states.ravel(), width, words, Rehearsal.empty(), costs, new)
            if widest != OVERFLOW:
                return costs, new[:, :widest]
            capacity *= GROWTH

    def end(self, states: Ints) -> Floats:
        """The cost of ending the sentence in each state."""
        if self.eos:
            costs, _ = self.step(states, np.full(len(states), EOS))
        else:
            costs = np.empty(len(states))
            _free_end_each(self.arrays, np.asarray(states, np.int64), costs)
        return costs

    def after(self, state: Ints, words: Ints) -> Ints:
        """The state that some words lead to."""
        states = state[None]
        for word in words.reshape(-1, 1):
            _, states = self.step(states, word)
        return states[0]

    def unpadded(self, state: Ints) -> Ints:
        """A row of a matrix of states, without the zeros that fill it up."""
        end = 0
        for term in self.terms:
            if term.is_deterministic:
                end += 1
            else:
                readings = state[end]
                end += HEADER_SIZE + READING_SIZE * readings
        return state[:end]

    def costs(self, batch: Batch, start: Ints | None = None, ends: bool = True) -> Floats:
        """The cost of each sentence. If it `ends`, and the model has a `</s>`, that must be its last token."""
        return self._score(batch, start, with_free_end=ends and not self.eos, word_costs=np.empty(0))

    def word_costs(self, batch: Batch, start: Ints | None = None) -> Floats:
        """The cost of each token, given those before it."""
        word_costs = np.empty(len(batch.tokens))
        self._score(batch, start, with_free_end=False, word_costs=word_costs)
        return word_costs

    def distribution(self, state: Ints) -> Floats:
        """The probability of every label in a state."""
        probabilities = np.zeros(self.words)

        def attempt(capacity: int) -> int:
            return int(_scan_labels(self.arrays, state, np.inf, np.empty(capacity, np.int64), probabilities))

        self._until_states_fit(attempt)
        return probabilities

    def _score(self, batch: Batch, start: Ints | None, with_free_end: bool, word_costs: Floats) -> Floats:
        start = self.start if start is None else start
        totals = np.empty(batch.size)

        def attempt(capacity: int) -> int:
            if len(start) > capacity:
                return OVERFLOW
            workspace = Workspace.of(capacity)
            return int(score_batch(self.arrays, start, batch, int(with_free_end), workspace, totals, word_costs))

        self._until_states_fit(attempt)
        return totals

    def _until_states_fit(self, attempt: Callable[[int], int]) -> int:
        """Calls `attempt` with a larger capacity for a state each time, until its result is no `OVERFLOW`."""
        capacity = self._state_capacity  # Each thread grows its own, or their growths would multiply.
        while (result := attempt(capacity)) == OVERFLOW:
            capacity *= GROWTH
        self._state_capacity = max(self._state_capacity, capacity)
        return result

    def _state_of(self, grammar_states: list[int]) -> Ints:
        """The state in which each term is between two phrases, in the given state of its grammar."""
        numbers: list[int] = []
        for term, grammar_state in zip(self.terms, grammar_states, strict=True):
            numbers += [grammar_state] if term.is_deterministic else one_reading(grammar_state)
        return np.array(numbers, np.int64)


class RandomWalk:
    """Draws one word after another. Packing a model for a kernel takes longer than a draw, so it is done once."""

    def __init__(self, automaton: Automaton, random: np.random.Generator) -> None:
        self._automaton = automaton
        self._random = random
        self._point = np.empty(1)
        self._bind(automaton.start.copy())

    def restart(self) -> None:
        start = self._automaton.start
        self._state[: len(start)] = start

    def next_word(self) -> int:
        self._point[0] = self._random.random()
        while (word := self._draw()) == OVERFLOW:
            self._bind(np.resize(self._state, GROWTH * len(self._state)))
        return int(word)

    def _bind(self, state: Ints) -> None:
        self._state = state
        arrays = (state, self._point, np.empty_like(state), np.empty(self._automaton.words))
        self._draw = _draw_word.bound(self._automaton.arrays, *arrays, then=())


@kernel
def _step_each(
    model: Any, states: Ints, width: int, words: Ints, rehearsal: Rehearsal, costs: Floats, new: Ints
) -> int:
    """Steps by `words[i]` from the state at `states[i * width]` into the row `new[i]`.

    The steps go in groups of `LANES`, for which `warm` first fetches the arcs into the processor's cache.
    Returns the width of the widest new state, or `OVERFLOW`.
    """
    widest = 0
    for first in range(0, len(words), LANES):
        count = min(LANES, len(words) - first)
        for lane in range(count):
            upcoming = rehearsal.steps[lane]
            upcoming.state_at = (first + lane) * width
            upcoming.word = words[first + lane]
        warm(model, states, rehearsal, count)
        for i in range(first, first + count):
            costs[i], end = step(model, states, i * width, wide(words[i]), WORD, new[i], 0)
            if end == OVERFLOW:
                return OVERFLOW
            widest = max(widest, end)
    return widest


@kernel
def _free_end_each(model: Any, states: Ints, costs: Floats) -> None:
    for i in range(len(states)):
        costs[i] = free_end(model, states[i], 0)


@kernel
def _scan_labels(model: Any, state: Ints, point: float, spare_state: Ints, probabilities: Floats) -> int:
    """Fills in the labels' probabilities until their sum passes a point.

    Returns the last label that had any probability, or `OVERFLOW`.
    """
    total = 0.0
    last = EOS
    for word in range(UNK, len(probabilities)):  # Only epsilon comes before <unk>.
        cost, end = step(model, state, 0, word, WORD, spare_state, 0)
        if end == OVERFLOW:
            return OVERFLOW
        probability = 0.0 if word == BOS else np.exp(-cost)
        probabilities[word] = probability
        total += probability
        if probability > 0:
            last = word
        if total > point:
            break
    return last


@kernel
def _draw_word(model: Any, state: Ints, point: Floats, spare_state: Ints, probabilities: Floats) -> int:
    """Steps `state`, in place, by the label at which its cumulative probability passes `point[0]`.

    Returns that label; or `OVERFLOW`, and then the state is as it was.
    """
    word = _scan_labels(model, state, point[0], spare_state, probabilities)
    if word == OVERFLOW:
        return OVERFLOW
    _, end = step(model, state, 0, word, WORD, spare_state, 0)
    if end == OVERFLOW:
        return OVERFLOW
    for place in range(end):
        state[place] = spare_state[place]
    return word
