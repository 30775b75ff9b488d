"""Lexicon ∘ grammar: the machine that every model is made of."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fstlm.automata.grammar import NO_ARCS, Arcs, Grammar, follow
from fstlm.automata.lexicon import Lexicon
from fstlm.automata.ngram_table import NgramTable
from fstlm.automata.pushing import pushed
from fstlm.automata.quantised.grammar import QuantisedGrammar
from fstlm.automata.quantised.layout import NOT_QUANTISED, follow_quantised
from fstlm.automata.trie import home_bucket
from fstlm.runtime.arrays import Floats, Ints
from fstlm.runtime.errors import FstlmError
from fstlm.runtime.grouping import group
from fstlm.runtime.jit.kernels import kernel, prefetch, wide
from fstlm.runtime.jit.packing import Packed

MAX_EXPANDED_ARCS = 60_000_000

_HALF, _LOW = 32, (1 << 32) - 1  # With a partner, a state is the partner's state << 32 | the grammar's.


class Partner(NamedTuple):
    """A class model of the grammar's units, interpolated with it (Deligne and Sagisaka 1998, equation 7)."""

    grammar: Grammar  # over classes
    class_of: Ints  # for each unit
    cost: Floats  # -ln p(unit | its class)
    weight: float


class Transitions(NamedTuple):
    """A cascade's grammar and its partner, for a kernel. With no partner, the weight is 0."""

    arcs: Arcs
    class_arcs: Arcs
    class_of: Ints
    class_cost: Floats
    weight: float
    quantised: Any = Packed(NOT_QUANTISED)  # `QuantisedArcs`, which stand in for `arcs` if `is_quantised`
    is_quantised: int = 0


_NO_TRANSITIONS = Transitions(NO_ARCS, NO_ARCS, np.zeros(0, np.int32), np.zeros(0, np.float32), 0.0)


@kernel
def advance(transitions: Transitions, state: int, unit: int) -> tuple[float, int]:
    """The cost of a unit in a state, and the next state."""
    if transitions.is_quantised:
        return follow_quantised(transitions.quantised, state, wide(unit))
    cost, target = follow(transitions.arcs, state & _LOW, unit)
    if transitions.weight:
        other, other_target = follow(transitions.class_arcs, state >> _HALF, transitions.class_of[unit])
        mixed = transitions.weight * math.exp(-other - transitions.class_cost[unit])
        return -math.log(mixed + (1 - transitions.weight) * math.exp(-cost)), other_target << _HALF | target
    return cost, target


@kernel
def announce(transitions: Transitions, state: int, unit: int) -> None:
    """Starts to fetch what `advance` will read."""
    prefetch(transitions.arcs.hashed, home_bucket(transitions.arcs.hashed, state & _LOW, unit))


@kernel
def _step(states: Ints, units: Ints, transitions: Transitions, costs: Floats, targets: Ints) -> None:
    """`advance` for each state and its unit."""
    for i in range(len(states)):
        costs[i], targets[i] = advance(transitions, states[i], units[i])


class Expansion(NamedTuple):
    """A grammar without failure arcs: row r is state `states[r]`, with one arc for each unit asked for."""

    states: Ints  # the start state first
    cost: Floats  # rows × units
    target: Ints  # rows × units, as rows


@dataclass(frozen=True, eq=False)
class Cascade:
    """The lexicon's units are the grammar's labels. State 0 knows no history."""

    lexicon: Lexicon
    grammar: Grammar | QuantisedGrammar  # It is quantised only if each word is one unit, and there is no partner.
    partner: Partner | None = None
    opening: bool = True  # whether a search starts after <s>, or with no history

    @staticmethod
    def of_words(grammar: Grammar | QuantisedGrammar) -> Cascade:
        return Cascade(Lexicon.identity(grammar.labels), grammar)

    @property
    def is_quantised(self) -> bool:
        return isinstance(self.grammar, QuantisedGrammar)

    @property
    def plain(self) -> Cascade:
        """With the grammar's arcs written out. If it was quantised, the states then have other numbers."""
        return replace(self, grammar=self.grammar.plain) if self.is_quantised else self

    @property
    def start(self) -> int:
        if not self.opening:
            return 0
        return self.grammar.start | (self.partner.grammar.start << _HALF if self.partner else 0)

    @property
    def is_memoryless(self) -> bool:
        return self.grammar.states == 1 and self.partner is None

    @property
    def is_word_ngram(self) -> bool:
        return self.lexicon.is_identity and self.partner is None

    @property
    def parameters(self) -> int:
        """The n-grams, and the members of the units and classes that have several."""
        shared = self.partner.grammar.ngrams + np.count_nonzero(self.partner.cost) if self.partner else 0
        return int(self.grammar.ngrams + np.count_nonzero(self.lexicon.cost) + shared)

    @property
    def transitions(self) -> Transitions:
        if isinstance(self.grammar, QuantisedGrammar):
            return _NO_TRANSITIONS._replace(quantised=self.grammar.packed, is_quantised=1)
        partner = self.partner or Partner(self.grammar, _NO_TRANSITIONS.class_of, _NO_TRANSITIONS.class_cost, 0.0)
        return Transitions(self.grammar.arcs, partner.grammar.arcs, partner.class_of, partner.cost, partner.weight)

    @cached_property
    def begun(self) -> tuple[Arcs, ...]:
        """If there are phrases, the arcs from `pushing` for the grammar, and for any partner."""
        lexicon, partner = self.lexicon, self.partner
        if lexicon.trie.order == 1:
            return ()
        if partner is None:
            return (pushed(lexicon, self.grammar.plain),)
        classes = lexicon.writing(partner.class_of[lexicon.unit], lexicon.cost + partner.cost[lexicon.unit])
        return pushed(lexicon, self.grammar.plain), pushed(classes, partner.grammar)

    @property
    def begun_transitions(self) -> Transitions:
        """`advance` over these takes a node of the lexicon's trie, and gives the cost of going on beyond it."""
        if not self.begun:
            return self.transitions
        nodes = np.arange(len(self.lexicon.trie) if self.partner else 0, dtype=np.int32)
        free = np.zeros(len(nodes), np.float32)
        return Transitions(self.begun[0], self.begun[-1], nodes, free, self.transitions.weight)

    @cached_property
    def entry_costs(self) -> Floats:
        """The grammar's cost for each lexicon entry after the empty history."""
        return self.step(np.zeros(len(self.lexicon), np.int64), self.lexicon.unit)[0]

    def step(self, states: Ints, units: Ints) -> tuple[Floats, Ints]:
        """The cost of each unit in each state, and the state it leads to."""
        costs, targets = np.empty(len(states)), np.empty(len(states), np.int64)
        _step(np.asarray(states, np.int64), np.asarray(units, np.int32), self.transitions, costs, targets)
        return costs, targets

    @staticmethod
    def split(states: Ints) -> tuple[Ints, Ints]:
        """The grammar's states and the partner's."""
        return states & _LOW, states >> _HALF

    def parts(self, states: Ints, units: Ints) -> Floats:
        """The two probabilities that are interpolated for each unit in each state: 2 × len(states)."""
        assert self.partner is not None
        by_class = (
            self.partner.grammar.step(states >> _HALF, self.partner.class_of[units])[0] + self.partner.cost[units]
        )
        return np.exp(-np.stack([self.grammar.plain.step(states & _LOW, units)[0], by_class]))

    def single_grammar(self) -> Grammar:
        """The grammar, with any partner folded in: exactly for its own n-grams, and by backing off for the rest."""
        if self.partner is None:
            return self.grammar.plain
        trie = self.grammar.plain.table().trie
        cost = np.full(len(trie), np.inf)
        state = np.zeros(len(trie), np.int64)
        for length in range(1, trie.order + 1):
            level = trie.level(length)
            cost[level], state[level] = self.step(state[trie.parent[level]], trie.label[level])
        return Grammar.of(NgramTable.normalised(trie, np.exp(-cost)))

    def expand(self, units: Ints) -> Expansion:
        """Takes the failure arcs in advance, for some units and every state that they can reach."""
        states = frontier = np.array([self.start])
        costs, targets = [], []
        while len(frontier):
            if len(states) * len(units) > MAX_EXPANDED_ARCS:
                raise FstlmError(
                    f"expanding the back-off arcs takes over {MAX_EXPANDED_ARCS:,} arcs; "
                    "search with --engine compiled, and export with --backoff split"
                )
            cost, target = self.step(np.repeat(frontier, len(units)), np.tile(units, len(frontier)))
            costs.append(cost)
            targets.append(target)
            frontier = np.setdiff1d(target, states)
            states = np.concatenate([states, frontier])
        row = group(states).member[np.searchsorted(np.sort(states), np.concatenate(targets))]
        shape = (len(states), len(units))
        return Expansion(states, np.concatenate(costs).reshape(shape), row.reshape(shape))
