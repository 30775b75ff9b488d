"""The back-off automaton: the grammar of every model.

A state is a history, and an arc an n-gram. A back-off arc is a failure arc: it is taken only for a label
that the state has no arc for. State 0 is the empty history, and has an arc for every label.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fstlm.automata.ngram_table import NgramTable, precision_of
from fstlm.automata.soundness import check_grammar
from fstlm.automata.transducer import Transducer
from fstlm.automata.trie import NgramTrie, Trie, bisect, bucket_of, find, hash_buckets, hash_table
from fstlm.runtime.arrays import Floats, Ints, owners_of, sum_by
from fstlm.runtime.jit.kernels import kernel
from fstlm.runtime.options import MAX_ORDER
from fstlm.runtime.parallel import piecewise
from fstlm.runtime.settings import settings
from fstlm.text.vocabulary import BOS

_HASHED_SHARE = 1 / 8  # of the memory allowed. The search that uses the table has much else to hold.


class Arcs(NamedTuple):
    """A grammar's arrays. State s has the arcs `first[s]:first[s + 1]`, sorted by label.

    Arc n is node n of the n-gram trie, so arc l leaves state 0 with label l, and arc 0 is no arc.
    """

    first: Ints
    label: Ints
    cost: Floats
    target: Ints
    backoff: Ints  # for each state; 0 for state 0
    backoff_cost: Floats
    hashed: Ints = np.zeros((0, 4), np.int32)  # optional: the other states' arcs as (state, label, target, cost's bits)


NO_ARCS = Arcs(*(np.zeros(0, kind) for kind in (np.int32, np.int32, np.float32, np.int32, np.int32, np.float32)))


@kernel
def follow(arcs: Arcs, state: int, label: int) -> tuple[float, int]:
    """The cost of `label` in `state`, through as many back-off arcs as it takes, and the next state."""
    cost, arc = np.float64(0.0), label
    while state:
        if len(arcs.hashed):
            bucket = bucket_of(arcs.hashed, state, label)
            if arcs.hashed[bucket, 2] >= 0:
                return cost + np.int32(arcs.hashed[bucket, 3]).view(np.float32), arcs.hashed[bucket, 2]
        else:
            found = bisect(arcs.label, arcs.first[state], arcs.first[state + 1], label)
            if found >= 0:
                arc = found
                break
        cost += arcs.backoff_cost[state]
        state = arcs.backoff[state]
    return cost + arcs.cost[arc], arcs.target[arc]


@kernel
def _step(states: Ints, labels: Ints, arcs: Arcs, costs: Floats, targets: Ints) -> None:
    """`follow` for each state and its label."""
    for i in range(len(states)):
        costs[i], targets[i] = follow(arcs, states[i], labels[i])


class Census(NamedTuple):
    """What `info` says of a grammar."""

    ngrams: list[int]  # of each length
    states: list[int]  # for each length of history
    arcs: int  # that can be taken, back-off arcs among them
    error: float  # how far from 1 a state's probabilities sum, at most


def _single(costs: Floats) -> Floats:
    return costs.astype(np.float32)


@dataclass(frozen=True, eq=False)
class Grammar:
    """A deterministic automaton with failure arcs. States are sorted by the length of their history."""

    arcs: Arcs

    @staticmethod
    def of(table: NgramTable, needs_arcs: bool = False) -> Grammar:
        """A history is a state if it predicts something; any other leads on to its longest suffix that does.

        In a model that is not normalised, a history may have a back-off weight and no arcs. `needs_arcs` drops that.
        """
        trie, first = table.trie, table.trie.first_child
        is_state = piecewise.each(np.less, first[:-1], first[1:])
        if not needs_arcs:
            piecewise.each(lambda has_arcs, cost: has_arcs | (cost != 0), is_state, table.backoff_cost, out=is_state)
        target = piecewise.offsets(is_state)[:-1]
        backoff = [np.zeros(1, np.int32)]
        for length in range(1, trie.order + 1):
            level, shorter = trie.level(length), trie.level(length - 1)
            inherited = piecewise.take(target[shorter], trie.suffix[level], shorter.start)
            piecewise.each(np.where, is_state[level], target[level], inherited, out=target[level])
            backoff.append(piecewise.compress(inherited, is_state[level]))
        states = sum(map(len, backoff))
        cost = piecewise.each(_single, table.cost)
        cost[[0, BOS]] = np.inf
        backoff_cost = piecewise.Lazy(_single, table.backoff_cost)
        first = piecewise.joined([piecewise.compress(first[:-1], is_state), first[-1:]], states + 1, np.int32)
        backoffs = piecewise.joined(backoff, states, np.int32), piecewise.compress(backoff_cost, is_state)
        return Grammar(Arcs(first, trie.label, cost, target, *backoffs))

    @staticmethod
    def memoryless(cost: Floats) -> Grammar:
        """One state, with a cost for each label."""
        return Grammar.of(NgramTable(NgramTrie.on(Trie.of_labels(len(cost))), cost, np.zeros(len(cost))))

    @property
    def start(self) -> int:
        return int(self.arcs.target[BOS])

    @property
    def states(self) -> int:
        return len(self.arcs.backoff)

    @property
    def labels(self) -> int:
        """One more than the highest label."""
        return int(self.arcs.first[1])

    @property
    def ngrams(self) -> int:
        """The size of the ARPA file: n-grams of all orders, `<s>` among them."""
        return len(self.arcs.label) - 1

    @property
    def order(self) -> int:
        """One more than the length of the longest history."""
        return len(self.state_bounds) - 1

    @property
    def plain(self) -> Grammar:
        """Itself. A `QuantisedGrammar` gives its plain form by the same name."""
        return self

    @property
    def census(self) -> Census:
        totals = self.totals()
        errors = [np.abs(totals[piece] - 1).max() for piece in piecewise.pieces(self.states)]
        return self.census_with(float(np.max(errors)))

    def census_with(self, error: float) -> Census:
        ngrams = np.diff(self.arcs.first[self.state_bounds]).tolist()
        arcs = piecewise.count(piecewise.Lazy(np.isfinite, self.arcs.cost)) + self.states - 1
        return Census(ngrams, np.diff(self.state_bounds).tolist(), arcs, error)

    @property
    def source(self) -> Ints:
        """The state that each arc leaves."""
        return owners_of(np.concatenate([[0], self.arcs.first[1:]]))

    @cached_property
    def state_bounds(self) -> list[int]:
        """The states with a history of length k are `state_bounds[k]:state_bounds[k + 1]`."""
        bounds = [0, 1]
        first = self.arcs.first
        while bounds[-1] < self.states and len(bounds) <= MAX_ORDER + 1:
            leaving = piecewise.pieces(first[bounds[-1]], first[bounds[-2]])
            bounds.append(max((int(self.arcs.target[piece].max()) for piece in leaving), default=0) + 1)
        return bounds

    @property
    def history(self) -> Ints:
        """For each state, the arc whose n-gram is its history: the first arc that reaches it."""
        history = piecewise.zeros(self.states, np.int32)
        known = 0
        for piece in piecewise.pieces(len(self.arcs.target)):
            highest = np.maximum.accumulate(np.append(known, self.arcs.target[piece]))
            reaching = np.flatnonzero(highest[1:] != highest[:-1])
            history[highest[reaching + 1]] = piece.start + reaching
            known = highest[-1]
        return history

    def trie(self) -> Trie:
        """The n-grams; node n is arc n."""
        first = self.arcs.first
        history = self.history
        parent = piecewise.zeros(len(self.arcs.label), np.int32)
        for states, arcs in piecewise.runs(first):
            parent[arcs] = np.repeat(history[states], np.diff(first[states.start : states.stop + 1]))
        return Trie(parent, self.arcs.label, tuple(dict.fromkeys([0, *first[self.state_bounds].tolist()])))

    def backoff_costs(self) -> Floats:
        """For each n-gram as a history."""
        costs = piecewise.zeros(len(self.arcs.cost), np.float32)
        return piecewise.add(costs, self.history, self.arcs.backoff_cost, ascending=True)

    def table(self) -> NgramTable:
        trie = NgramTrie.on(self.trie())
        widened = partial(np.array, dtype=precision_of(trie))
        return NgramTable(trie, piecewise.each(widened, self.arcs.cost), piecewise.each(widened, self.backoff_costs()))

    def hashed(self) -> Grammar:
        """The same grammar, larger, but quicker to search once it outgrows the cache. Itself, if memory is short."""
        arcs = self.arcs
        table_bytes = hash_buckets(len(arcs.label) - self.labels) * NO_ARCS.hashed.shape[1] * NO_ARCS.hashed.itemsize
        if table_bytes > _HASHED_SHARE * settings().memory_bytes:
            return self
        table = hash_table(self.source, arcs.label, self.labels, NO_ARCS.hashed.shape[1])
        for start in range(0, len(table), piecewise.PIECE):
            buckets = table[start : start + piecewise.PIECE]
            arc = buckets[:, 2].copy()
            buckets[:, 2] = np.where(arc < 0, arc, arcs.target.take(arc))
            buckets[:, 3] = arcs.cost.take(arc).view(np.int32)
        return Grammar(arcs._replace(hashed=table))

    def step(self, states: Ints, labels: Ints) -> tuple[Floats, Ints]:
        """The cost of each label in each state, and the state it leads to."""
        costs, targets = np.empty(len(states)), np.empty(len(states), np.int64)
        _step(np.ascontiguousarray(states, np.int64), np.ascontiguousarray(labels, np.int32), self.arcs, costs, targets)
        return costs, targets

    def ngram_lengths(self, states: Ints, labels: Ints) -> Ints:
        """The length of the n-gram that gives each label its cost in each state."""
        while (failed := (arc := find(states, labels, self.arcs.first, self.arcs.label)) < 0).any():
            states = np.where(failed, self.arcs.backoff[states], states)
        return np.searchsorted(self.arcs.first[self.state_bounds], arc, "right")

    def distribution(self, state: int) -> Floats:
        """The probability of every label in one state."""
        arcs = self.arcs
        if state == 0:
            return np.exp(-arcs.cost[: self.labels].astype(np.float64))
        own = slice(arcs.first[state], arcs.first[state + 1])
        probabilities = self.distribution(arcs.backoff[state]) * np.exp(-float(arcs.backoff_cost[state]))
        probabilities[arcs.label[own]] = np.exp(-arcs.cost[own].astype(np.float64))
        return probabilities

    def excesses(self) -> Floats:
        """For each arc, its probability less what backing off would give its label.

        A label's probability in a state is the sum of its excesses along the back-off chain, each times the weight
        of getting there.
        """
        excesses = piecewise.zeros(len(self.arcs.cost))
        for states, own in piecewise.runs(self.arcs.first):
            excesses[own] = self.excesses_of(states)[1]
        return excesses

    def excesses_of(self, states: slice) -> tuple[Ints, Floats]:
        """For each arc of a run of states, its state's place in the run, and its excess."""
        arcs = self.arcs
        first = arcs.first[states.start : states.stop + 1]
        own = slice(first[0], first[-1])
        source = owners_of(first)
        lower = self.step(arcs.backoff[states][source], arcs.label[own])[0]
        shadowed = np.exp(-lower - arcs.backoff_cost[states][source])
        if states.start == 0:
            shadowed[source == 0] = 0
        return source, np.exp(-arcs.cost[own].astype(np.float64)) - shadowed

    def totals(self) -> Floats:
        """For each state, the sum over all labels of their probability there."""
        arcs = self.arcs
        totals = piecewise.zeros(self.states)
        for states, _ in piecewise.runs(arcs.first):
            totals[states] = sum_by(*self.excesses_of(states), states.stop - states.start)

        def with_lower(own: Floats, backoff_cost: Floats, lower: Floats) -> Floats:
            return own + np.exp(-backoff_cost.astype(np.float64)) * lower

        for start, stop in pairwise(self.state_bounds[1:]):
            lower = piecewise.take(totals[:start], arcs.backoff[start:stop])
            piecewise.each(with_lower, totals[start:stop], arcs.backoff_cost[start:stop], lower, out=totals[start:stop])
        return totals

    @staticmethod
    def from_transducer(fst: Transducer) -> Grammar:
        """From an acceptor in which each state's first arc, labelled 0, is its failure arc. State 0's is never taken.

        Raises ValueError for a machine that a kernel could not safely walk.
        """
        failures = fst.first[:-1]
        if fst.states == 0 or np.diff(fst.first).min() < 1 or fst.first[1] <= BOS + 1:
            raise ValueError("a grammar state has no failure arc")
        label, weight = np.ascontiguousarray(fst.ilabel), np.ascontiguousarray(fst.weight)
        is_ngram = np.ones(fst.arcs, bool)
        is_ngram[failures] = False
        if label[failures].any():
            raise ValueError("a grammar's failure arc has a label")
        is_ngram[0] = True
        first = (fst.first - np.arange(-1, fst.states)).astype(np.int32)
        backoff_cost = weight[failures]
        backoff_cost[0] = 0
        weight = weight[is_ngram]
        weight[0] = np.inf
        arcs = Arcs(first, label[is_ngram], weight, fst.target[is_ngram], fst.target[failures], backoff_cost)
        grammar = Grammar(arcs)
        check_grammar(arcs, grammar.state_bounds)
        return grammar
