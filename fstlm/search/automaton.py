"""The one protocol of all models: a start state, a step by a word, an end, and the compiled machine."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fstlm.automata.machine import Machine
from fstlm.automata.slots import SlotMachine
from fstlm.runtime.arrays import Floats, Ints, offsets_by, ratio, sum_by
from fstlm.runtime.jit.kernels import kernel, wide
from fstlm.runtime.jit.packing import Records
from fstlm.search.stepping import NO_ROOM, WORD, Ambiguity, Component, Slots, free_end, manner_of, step
from fstlm.search.warming import LANES, Lanes, warm
from fstlm.text.batch import Batch
from fstlm.text.vocabulary import BOS, EOS

_NO_INTS, _NO_FLOATS = np.zeros(0, np.int32), np.zeros(0)
_ONE = int(np.float64(1).view(np.int64))


class Term(NamedTuple):
    """A machine in a weighted sum. It reads the sum's word w as `labels[w]`, which gets `share[w]` of that label."""

    machine: Machine
    weight: float = 1.0
    labels: Ints | None = None  # None if they are the same
    share: Floats | None = None

    def through(self, weight: float, labels: Ints, share: Floats) -> Term:
        """The same term within a larger sum, whose words reach it by `labels`."""
        if self.labels is not None and self.share is not None:
            labels, share = self.labels[labels], share * self.share[labels]
        return Term(self.machine, self.weight * weight, labels, share)


class Automaton:
    """A model as a deterministic automaton over word labels, whose costs are -ln p(word | all the words before).

    A state is a few 64-bit numbers, and equal states predict alike. Several are the rows of a matrix, padded with
    zeros. A kernel takes `arrays`, and calls `stepping.step`.
    """

    def __init__(self, terms: Sequence[Term]) -> None:
        self.terms = tuple(terms)
        self.words = terms[0].machine.words if terms[0].labels is None else len(terms[0].labels)
        self.eos = terms[0].machine.eos
        self._room = 8 + 4 * len(terms)  # numbers that have been enough for any state so far

    @cached_property
    def start(self) -> Ints:
        """The state before a sentence's first word."""
        return self._state([term.machine.cascade.start for term in self.terms])

    @cached_property
    def blank(self) -> Ints:
        """The state that knows no history, not even `<s>`."""
        return self._state([0] * len(self.terms))

    def step(self, states: Ints, words: Ints) -> tuple[Floats, Ints]:
        """The cost of each word in its state, and the states that follow."""
        states, words, costs = np.asarray(states, np.int64), np.asarray(words, np.int32), np.empty(len(words))
        width = states.shape[1] * (1 if self.is_deterministic else 2)
        while (used := self._step_into(states, words, costs, new := np.zeros((len(words), width), np.int64))) < 0:
            width *= 4
        return costs, new[:, :used] if len(words) else states

    def _step_into(self, states: Ints, words: Ints, costs: Floats, new: Ints) -> int:
        return int(_step_each(self.arrays, states.ravel(), states.shape[1], words, costs, new, Lanes.room()))

    def end(self, states: Ints) -> Floats:
        """The cost of ending the sentence in each state."""
        if self.eos:
            return self.step(states, np.full(len(states), EOS))[0]
        _end_each(self.arrays, np.asarray(states, np.int64), costs := np.empty(len(states)))
        return costs

    @property
    def machine(self) -> Machine | None:
        """The transducers that the model is composed of, unless it is a sum of several."""
        return self.terms[0].machine if len(self.terms) == 1 and self.terms[0].labels is None else None

    @cached_property
    def is_deterministic(self) -> bool:
        """Whether no sentence has two readings. Then a state is one number for each term."""
        return all(_is_deterministic(term.machine) for term in self.terms)

    @cached_property
    def arrays(self) -> Records:
        return Records([_component(term, not self.is_deterministic) for term in self.terms])

    def costs(self, batch: Batch, start: Ints | None = None, ends: bool = True) -> Floats:
        """The cost of each sentence. If it `ends`, and the model has a `</s>`, that is its last token."""
        return self._walked(batch, start, ends and not self.eos, np.empty(0))

    def word_costs(self, batch: Batch, start: Ints | None = None) -> Floats:
        """The cost of each token, given those before it."""
        self._walked(batch, start, False, costs := np.empty(len(batch.tokens)))
        return costs

    def _walked(self, batch: Batch, start: Ints | None, stops: bool, costs: Floats) -> Floats:
        start, totals = self.start if start is None else start, np.empty(batch.size)
        walks, lanes = np.zeros((LANES, 4), np.int64), Lanes.room()
        self._with_room(
            lambda room: _walk_each(self.arrays, start, batch, int(stops), _Walks(room, walks, lanes), costs, totals),
            2 * LANES,
        )
        return totals

    def after(self, state: Ints, words: Ints) -> Ints:
        """The state that some words lead to."""
        states = state[None]
        for word in words.reshape(-1, 1):
            states = self.step(states, word)[1]
        return states[0]

    def unpadded(self, state: Ints) -> Ints:
        size = 0
        for term in self.terms:
            size += 1 if _is_deterministic(term.machine) else 1 + 3 * state[size]
        return state[:size]

    def distribution(self, state: Ints) -> Floats:
        """The probability of every label in a state."""
        probabilities = np.zeros(self.words)
        self._with_room(lambda room: _scan(self.arrays, state, np.inf, room, probabilities))
        return probabilities

    def quantile(self, state: Ints, point: float) -> int:
        """The label at which a state's cumulative probability passes a point."""
        return self._with_room(lambda room: _scan(self.arrays, state, point, room, np.empty(self.words)))

    def _with_room(self, attempt: Callable[[Ints], int], states: int = 1) -> int:
        while (result := attempt(np.empty(states * self._room, np.int64))) == NO_ROOM:
            self._room *= 4
        return result

    def _state(self, grammar_states: list[int]) -> Ints:
        pairs = zip(self.terms, grammar_states, strict=True)
        parts = [[state] if _is_deterministic(term.machine) else [1, state, 0, _ONE] for term, state in pairs]
        return np.array([number for part in parts for number in part], np.int64)


def _is_deterministic(machine: Machine) -> bool:
    return machine.cascade.lexicon.is_map and not machine.slots


def _component(term: Term, has_ambiguity: bool) -> Component:
    machine, cascade, lexicon = term.machine, term.machine.cascade, term.machine.cascade.lexicon
    if machine.members is not None:
        share = np.exp(-machine.members.cost.astype(np.float64))
        own = Term(machine, 1.0, machine.members.unit, share)
        term = own if term.labels is None or term.share is None else own.through(term.weight, term.labels, term.share)
    ambiguity, is_deterministic = None, _is_deterministic(machine)
    if has_ambiguity:
        trie = (
            [_NO_INTS] * 3 if is_deterministic else [lexicon.trie.first_child, lexicon.trie.label, lexicon.first_entry]
        )
        ambiguity = Ambiguity(
            trie[0], trie[1], trie[2], cascade.begun_transitions, _slots(machine.slots), lexicon.words
        )
    return Component(
        cascade.transitions,
        lexicon.unit,
        lexicon.cost,
        ambiguity,
        int(is_deterministic),
        float(term.weight),
        _NO_INTS if term.labels is None else term.labels.astype(np.int32, copy=False),
        _NO_FLOATS if term.share is None else term.share,
    )


def _slots(slots: Sequence[SlotMachine]) -> Slots:
    """A reading inside a slot knows that its member goes on, so a state's arcs are scaled to sum to 1."""
    columns: list[Sequence[Any]] = [(_NO_INTS, _NO_INTS, _NO_INTS, _NO_FLOATS, _NO_FLOATS)]
    states = len(slots) + 1
    for number, slot in enumerate(slots, 1):
        fst, source = slot.machine, slot.machine.source
        renumbered = np.append(number, states + np.arange(fst.states - 1))
        probability, final = (np.exp(-costs.astype(np.float64)) for costs in (fst.weight, fst.final))
        onward = sum_by(source, probability, fst.states)
        probability = ratio(probability, np.where(source > 0, onward[source], 1))
        shares = (probability * final[fst.target], probability * onward[fst.target])
        columns.append((renumbered[source], fst.ilabel, renumbered[fst.target], *shares))
        states += fst.states - 1
    source, label, target, ends, goes_on = map(np.concatenate, zip(*columns, strict=True))
    order, tokens = np.argsort(source, kind="stable"), np.array([slot.token for slot in slots], np.int32)
    first, label, target = (a.astype(np.int32) for a in (offsets_by(source, states), label[order], target[order]))
    return Slots(tokens, first, label, target, ends[order], goes_on[order])


@kernel
def _step_each(model: Any, states: Ints, width: int, words: Ints, costs: Floats, new: Ints, lanes: Lanes) -> int:
    """`step` for each state, of `width` numbers. Returns the width of the widest new state."""
    widest = 0
    for i in range(len(words)):
        if i % LANES == 0:
            for lane in range(min(LANES, len(words) - i)):
                lanes.at[lane], lanes.word[lane] = (i + lane) * width, words[i + lane]
            warm(model, states, lanes, min(LANES, len(words) - i))
        costs[i], end = step(model, states, i * width, wide(words[i]), WORD, new[i], 0)
        if end < 0:
            return NO_ROOM
        widest = max(widest, end)
    return widest


@kernel
def _end_each(model: Any, states: Ints, costs: Floats) -> None:
    for i in range(len(states)):
        costs[i] = free_end(model, states[i], 0)


class _Walks(NamedTuple):
    """Sentences that are read side by side, one in each lane."""

    room: Ints  # for two states of each, which take turns
    progress: Ints  # of each: the sentence, its next token, where its state starts, and `manner_of`'s cover
    lanes: Lanes


@kernel
def _walk_each(model: Any, start: Ints, batch: Batch, stops: int, walks: _Walks, costs: Floats, totals: Floats) -> int:
    """Sets each sentence's total, with `free_end` if it `stops`; and each token's cost, unless `costs` is empty."""
    (room, progress, lanes), (tokens, offsets) = walks, batch
    size, waiting, count = len(room) // (2 * LANES), 0, 1
    for lane in range(LANES):
        progress[lane, 0] = -1
    while count:
        count = 0
        for lane in range(LANES):
            while progress[lane, 0] < 0 or progress[lane, 1] == offsets[progress[lane, 0] + 1]:
                if progress[lane, 0] >= 0 and stops:
                    totals[progress[lane, 0]] += free_end(model, room, progress[lane, 2])
                progress[lane, 0] = waiting if waiting < len(totals) else -1
                if waiting == len(totals):
                    break
                progress[lane, 1], progress[lane, 2], progress[lane, 3] = offsets[waiting], 2 * lane * size, 0
                for i in range(len(start)):
                    room[2 * lane * size + i] = start[i]
                totals[waiting], waiting = 0, waiting + 1
            if progress[lane, 0] >= 0:
                lanes.at[count], lanes.word[count], count = progress[lane, 2], tokens[progress[lane, 1]], count + 1
        warm(model, room, lanes, count)
        for lane in range(LANES):
            sentence, place, at = progress[lane, 0], progress[lane, 1], progress[lane, 2]
            if sentence >= 0:
                to = (4 * lane + 1) * size - at
                manner, progress[lane, 3] = manner_of(model, tokens, place, offsets[sentence + 1], progress[lane, 3])
                cost, end = step(model, room, at, wide(tokens[place]), manner, room[: to + size], to)
                if end < 0:
                    return NO_ROOM
                if len(costs):
                    costs[place] = cost
                totals[sentence] += cost
                progress[lane, 1], progress[lane, 2] = place + 1, to
    return 0


@kernel
def _scan(model: Any, state: Ints, point: float, room: Ints, probabilities: Floats) -> int:
    """Fills in the labels' probabilities until their sum passes a point. Returns the last label that had any."""
    total, last = 0.0, EOS
    for word in range(1, len(probabilities)):
        cost, end = step(model, state, 0, word, WORD, room, 0)
        if end < 0:
            return NO_ROOM
        probabilities[word] = np.exp(-cost) if word != BOS else 0.0
        total, last = total + probabilities[word], word if probabilities[word] > 0 else last
        if total > point:
            break
    return last
