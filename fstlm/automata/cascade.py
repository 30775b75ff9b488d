"""Lexicon ∘ grammar: the machine that every model is made of."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fstlm.automata.grammar import Grammar
from fstlm.automata.lexicon import Lexicon
from fstlm.runtime.arrays import Floats, Ints, group
from fstlm.runtime.errors import FstlmError

MAX_EXPANDED_ARCS = 60_000_000


class Expansion(NamedTuple):
    """A grammar without failure arcs: row r is state `states[r]`, with one arc for each unit asked for."""

    states: Ints  # the start state first
    cost: Floats  # rows × units
    target: Ints  # rows × units, as rows


@dataclass(frozen=True, eq=False)
class Cascade:
    """The lexicon's units are the grammar's labels."""

    lexicon: Lexicon
    grammar: Grammar

    @staticmethod
    def of_words(grammar: Grammar) -> Cascade:
        return Cascade(Lexicon.identity(grammar.labels), grammar)

    @property
    def start(self) -> int:
        return self.grammar.start

    @property
    def is_memoryless(self) -> bool:
        return self.grammar.states == 1

    @property
    def parameters(self) -> int:
        """The grammar's n-grams, and the lexicon's entries that share their unit."""
        return self.grammar.ngrams + int(np.count_nonzero(self.lexicon.cost))

    @cached_property
    def entry_costs(self) -> Floats:
        """The grammar's cost for each lexicon entry after the empty history."""
        return self.grammar.arcs.cost[self.lexicon.unit].astype(np.float64)

    def step(self, states: Ints, units: Ints) -> tuple[Floats, Ints]:
        """The cost of each unit in each state, and the state it leads to."""
        return self.grammar.step(states, units)

    def distribution(self, state: int) -> Floats:
        """The probability of every unit in one state."""
        return self.grammar.distribution(state)

    def expand(self, units: Ints) -> Expansion:
        """Takes the failure arcs in advance, for some units and every state that they can reach."""
        states = frontier = np.array([self.start])
        costs, targets = [], []
        while len(frontier):
            if len(states) * len(units) > MAX_EXPANDED_ARCS:
                raise FstlmError(
                    f"expanding the back-off arcs takes over {MAX_EXPANDED_ARCS:,} arcs; "
                    "search with --engine compiled, and export with --backoff epsilon"
                )
            cost, target = self.step(np.repeat(frontier, len(units)), np.tile(units, len(frontier)))
            costs.append(cost)
            targets.append(target)
            frontier = np.setdiff1d(target, states)
            states = np.concatenate([states, frontier])
        row = group(states).member[np.searchsorted(np.sort(states), np.concatenate(targets))]
        shape = (len(states), len(units))
        return Expansion(states, np.concatenate(costs).reshape(shape), row.reshape(shape))
