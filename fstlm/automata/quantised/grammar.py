"""A quantised grammar: what it answers as it is, its checks, and its way back to a plain one."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fstlm.automata.grammar import Arcs, Census, Grammar
from fstlm.automata.quantised.layout import (
    QuantisedArcs,
    arc_of,
    arcs_from,
    backoff_state,
    cost_of,
    sizes_for,
    state_costs,
    target_of,
)
from fstlm.automata.soundness import Map, are_costs, check_grammar, require
from fstlm.runtime.arrays import Ints
from fstlm.runtime.errors import FstlmError
from fstlm.runtime.jit.kernels import kernel
from fstlm.runtime.jit.packing import Packed
from fstlm.runtime.options import MAX_ORDER
from fstlm.runtime.parallel import mapped, piecewise
from fstlm.runtime.progress import track
from fstlm.text.vocabulary import BOS, FIRST_WORD

_STATES_A_CALL = 1 << 16  # Ctrl-C waits for a kernel to return.


@dataclass(frozen=True, eq=False)
class QuantisedGrammar:
    """It predicts as `plain` does, but numbers its states another way. Only the empty history is 0 in both."""

    stored: QuantisedArcs
    census: Census  # of `plain`

    @property
    def labels(self) -> int:
        return len(self.stored.unigram_cost)

    @property
    def states(self) -> int:
        return int(self.stored.first_state[-1])

    @property
    def ngrams(self) -> int:
        return sum(self.census.ngrams)

    @property
    def order(self) -> int:
        return len(self.census.ngrams)

    @property
    def start(self) -> int:
        return int(self.stored.first_state[BOS])

    @property
    def packed(self) -> Packed[QuantisedArcs]:
        """As kernels take it."""
        return Packed(self.stored)

    def ngram_lengths(self, states: Ints, labels: Ints) -> Ints:
        """The length of the n-gram that gives each label its cost in each state."""
        lengths = np.ones(len(states), np.int64)
        _add_history_lengths(self.stored, np.asarray(states, np.int64), np.asarray(labels, np.int32), lengths)
        return lengths

    @cached_property
    def plain(self) -> Grammar:
        """The same model with its arcs written out, for all work but scoring and decoding."""
        try:
            grammar = Grammar(_written_out(self))
            check_grammar(grammar.arcs, grammar.state_bounds)
        except ValueError as error:
            raise FstlmError(f"the model is damaged ({error}); restore it from a copy, or train it again") from None
        return grammar

    def check(self, each: Map = map) -> None:
        """Raises ValueError unless a kernel can safely walk it."""
        stored = self.stored
        arcs = self.ngrams + 1 - self.labels
        has_labels = len(stored.first_state) - 1 == self.labels >= FIRST_WORD and stored.first_state[0] == 0
        require(has_labels and np.diff(stored.first_state).min() > 0, "a grammar lacks a label's state")
        require(are_costs(stored.unigram_cost), "a grammar's weight is not a cost")
        fits = arcs >= 0 and (len(stored.arcs), len(stored.states)) == sizes_for(arcs, self.states)
        require(fits and 1 <= self.order <= MAX_ORDER + 1, "a grammar lacks some arcs")
        require(0 < sum(self.census.states) <= self.states, "a grammar lacks some states")

        def is_sound(start: int) -> int:
            return int(_are_sound(stored, start, min(start + _STATES_A_CALL, self.states), arcs))

        require(all(each(is_sound, list(range(0, self.states, _STATES_A_CALL)))), "an arc leads to no state")


@kernel
def _are_sound(grammar: Any, start: int, stop: int, arcs: int) -> int:
    """Whether these states back off to earlier ones, and have arcs that exist and lead to states that do."""
    for state in range(start, stop):
        if not arcs_from(grammar, state) <= arcs_from(grammar, state + 1) <= arcs:
            return 0
        if backoff_state(grammar, state) >= max(state, 1):
            return 0
    highest = 0
    for arc in range(arcs_from(grammar, start), arcs_from(grammar, stop)):
        highest = max(highest, target_of(grammar, arc))
    return int(highest < grammar.first_state[len(grammar.first_state) - 1])


@kernel
def _add_history_lengths(grammar: Any, states: Ints, labels: Ints, lengths: Ints) -> None:
    """The history that has the label is as long as the way from it to the empty one, since its suffixes have it too."""
    for i in range(len(states)):
        state = states[i]
        while state and arc_of(grammar, state, labels[i]) < 0:
            state = backoff_state(grammar, state)
        while state:
            lengths[i] += 1
            state = backoff_state(grammar, state)


@kernel
def _reach(grammar: Any, state: int, number: Ints, queue: Ints, reached: int) -> tuple[int, int]:
    """The plain number of an arc's target, which joins the queue if it is new; and how many have been reached."""
    if number[state] or state == 0:
        return np.int64(number[state]), reached  # type: ignore[return-value]
    only_holds_label = arcs_from(grammar, state) == arcs_from(grammar, state + 1)
    if only_holds_label or reached == len(queue):
        return 0, reached
    number[state] = reached
    queue[reached] = state
    return reached, reached + 1


@kernel
def _write_unigrams(grammar: Any, number: Ints, queue: Ints, plain: Arcs) -> int:
    reached = 1
    for label in range(len(grammar.unigram_cost)):
        plain.label[label] = label
        plain.cost[label] = grammar.unigram_cost[label]
        plain.target[label], reached = _reach(grammar, np.int64(grammar.first_state[label]), number, queue, reached)
    plain.first[0] = 1
    plain.first[1] = len(grammar.unigram_cost)
    return reached


@kernel
def _write_states(
    grammar: Any, start: int, stop: int, label_of: Ints, number: Ints, queue: Ints, reached: int, plain: Arcs
) -> int:
    """Writes out the states `queue[start:stop]`. Returns how many states have then been reached."""
    for place in range(start, stop):
        state = np.int64(queue[place])
        correction, backoff_cost = state_costs(grammar, state)
        plain.backoff[place] = number[backoff_state(grammar, state)]
        plain.backoff_cost[place] = correction + backoff_cost
        at = plain.first[place]
        for arc in range(arcs_from(grammar, state), arcs_from(grammar, state + 1)):
            target = target_of(grammar, arc)
            plain.label[at] = label_of[target]
            plain.cost[at] = correction + cost_of(grammar, arc)
            plain.target[at], reached = _reach(grammar, target, number, queue, reached)
            at += 1
        plain.first[place + 1] = at
    return reached


def _written_out(grammar: QuantisedGrammar) -> Arcs:
    """A plain grammar's states are in the order in which a breadth-first search reaches them."""
    stored = grammar.stored
    states = sum(grammar.census.states)
    arcs = grammar.ngrams + 1
    plain = Arcs(
        first=piecewise.zeros(states + 1, np.int32),
        label=piecewise.zeros(arcs, np.int32),
        cost=piecewise.zeros(arcs, np.float32),
        target=piecewise.zeros(arcs, np.int32),
        backoff=piecewise.zeros(states, np.int32),
        backoff_cost=piecewise.zeros(states, np.float32),
    )
    label_of = piecewise.zeros(grammar.states, np.int32)
    for labels, own in piecewise.runs(stored.first_state):
        sizes = np.diff(stored.first_state[labels.start : labels.stop + 1])
        label_of[own] = np.repeat(np.arange(labels.start, labels.stop), sizes)
    number = piecewise.zeros(grammar.states, np.int32)
    queue = piecewise.zeros(states, np.int32)
    reached = _write_unigrams(stored, number, queue, plain)
    done = 1
    stops = [*range(_STATES_A_CALL, states, _STATES_A_CALL), states]
    for stop in track(stops, "unpacking the model", len(stops)):
        while done < min(stop, reached):
            start = done
            done = min(stop, reached)
            reached = _write_states(stored, start, done, label_of, number, queue, reached, plain)
    mapped.release()
    require(done == states, "a grammar's state is never reached")
    return plain
