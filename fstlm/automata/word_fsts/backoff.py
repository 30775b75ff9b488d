"""A grammar as an acceptor of units that needs no failure matcher: three ways to treat its back-off arcs.

In each, an arc that reads no unit has the label `backoff`, which the caller makes ε, φ or Kaldi's #0 in the end.
The states in which a unit ends are final, at no cost.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import starmap
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from fstlm.automata.cascade import Cascade
from fstlm.automata.grammar import Grammar
from fstlm.automata.ngram_table import NgramTable
from fstlm.automata.transducer import Transducer
from fstlm.automata.trie import Trie
from fstlm.runtime.arrays import Bools, Floats, Ints, inserted, offsets_of, pair_keys, ranges
from fstlm.runtime.grouping import group
from fstlm.runtime.parallel import piecewise
from fstlm.text.vocabulary import BOS

Backoff: TypeAlias = Literal["epsilon", "phi", "expand", "split"]

_MOST_UNFOLDED_ARCS = 2_000_000
_SMALLEST_BLOCK = 4  # labels
_SAME_COST = 1e-6  # An ARPA file's six decimals tell no smaller difference.
_HIGHEST_COST = 1e30  # It stands for an infinite one, so that a difference of two is a number.


class TooManyArcsError(Exception):
    """`split` has passed its limit."""


class _Landings(NamedTuple):
    """An n-gram leads to the state of its longest suffix that is one. Its toll is the cost of backing off to there."""

    state: Ints
    toll: Floats


def expanded(cascade: Cascade) -> Transducer:
    """Exact: every state has an arc for every unit."""
    units = np.unique(cascade.lexicon.unit)
    _, cost, target = cascade.expand(units)
    first = np.arange(len(cost) + 1) * len(units)
    label = np.tile(units, len(cost))
    return Transducer(0, np.zeros(len(cost)), first, label, label, cost.ravel(), target.ravel()).possible()


def backing_off(cascade: Cascade, backoff: int) -> Transducer:
    """One back-off arc for each history, which is exact only if it is taken as a failure arc.

    Leaves out the n-grams that say no more than backing off does, and steps over the states left with no arcs.
    """
    grammar = cascade.single_grammar()
    table = grammar.table()
    trie = table.trie
    is_needed = _needed(table)
    is_state = piecewise.add(piecewise.zeros(len(trie), bool), trie.parent, is_needed, ascending=True)
    is_state[BOS] |= table.backoff_cost[BOS] != 0
    landings, lower = _landings(table, is_state)

    def part(nodes: slice, ngrams: slice) -> Transducer:
        """The states among some nodes. Each has the arcs of its needed n-grams, and then its back-off arc."""
        histories = np.flatnonzero(is_state[nodes])
        kept = np.flatnonzero(is_needed[ngrams])
        ends = trie.first_child[nodes.start + histories + 1] - ngrams.start
        stops = offsets_of(is_needed[ngrams])[ends]
        backoff_cost = table.backoff_cost[nodes][histories] + lower.toll[nodes][histories]
        if nodes.start == 0:
            backoff_cost[0] = np.inf  # The empty history cannot back off.
        label = inserted(trie.label[ngrams][kept], stops, backoff)
        cost = inserted(table.cost[ngrams][kept] + landings.toll[ngrams][kept], stops, backoff_cost)
        target = inserted(landings.state[ngrams][kept], stops, lower.state[nodes][histories])
        first = np.append(0, stops) + np.arange(len(stops) + 1)
        return Transducer(int(landings.state[BOS]), np.zeros(len(stops)), first, label, label, cost, target).possible()

    states = piecewise.count(is_state)
    parts = starmap(part, piecewise.runs(trie.first_child))
    acceptor = Transducer.of_parts(parts, states, states + piecewise.count(is_needed))
    # A word n-gram stays as its ARPA file has it.
    return acceptor if cascade.lexicon.is_identity else _unfolded(acceptor, grammar, is_state, landings)


def _needed(table: NgramTable) -> Bools:
    """The single labels, the n-grams that say more than backing off does, and the prefixes of those."""
    trie, cost, backoff_cost = table

    def says_more(cost: Floats, backoff_cost: Floats, history_cost: Floats, suffix_cost: Floats) -> Bools:
        differs = np.abs(cost - history_cost - np.minimum(suffix_cost, _HIGHEST_COST)) > _SAME_COST
        return differs | (backoff_cost != 0)

    chosen = piecewise.Lazy(says_more, cost, backoff_cost, trie.of_parent(backoff_cost), trie.of_suffix(cost))
    return Trie(trie.parent, trie.label, trie.bounds).closure(chosen)


def _landings(table: NgramTable, is_state: Bools) -> tuple[_Landings, _Landings]:
    """Those of the n-grams, and those of their suffixes."""
    trie = table.trie
    own = _Landings(piecewise.offsets(is_state)[:-1], piecewise.zeros(len(trie)))
    lower = _Landings(piecewise.zeros(len(trie), np.int32), piecewise.zeros(len(trie)))
    for length in range(1, trie.order + 1):
        level, shorter = trie.level(length), trie.level(length - 1)
        state = piecewise.take(own.state[shorter], trie.suffix[level], shorter.start, out=lower.state[level])
        toll = piecewise.take(own.toll[shorter], trie.suffix[level], shorter.start, out=lower.toll[level])
        passing = piecewise.Lazy(np.add, table.backoff_cost[level], toll)
        piecewise.each(np.where, is_state[level], own.state[level], state, out=own.state[level])
        piecewise.each(np.where, is_state[level], own.toll[level], passing, out=own.toll[level])
    return own, lower


def _unfolded(acceptor: Transducer, grammar: Grammar, is_state: Bools, landings: _Landings) -> Transducer:
    """With an arc for every label, and none for backing off, in the states whose back-off weight is above 1.

    After a history that has seen nearly every class it can be far above, and a decoder would back off for the gain.
    """
    history, labels = grammar.history, grammar.labels
    inflated = np.flatnonzero((grammar.arcs.backoff_cost < 0) & is_state[history])
    if not 0 < len(inflated) * labels <= _MOST_UNFOLDED_ARCS:
        return acceptor
    state, toll = landings.state[history], landings.toll[history]
    source = np.repeat(inflated, labels)
    label = np.tile(grammar.arcs.label[:labels], len(inflated))
    cost, target = grammar.step(source, label)
    others = acceptor.keeping(~np.isin(acceptor.source, state[inflated]))
    arcs = [
        (others.source, others.ilabel, others.weight, others.target),
        (state[source], label, cost + toll[target], state[target]),
    ]
    return _acceptor(acceptor.start, acceptor.final, arcs)


def split(grammar: Grammar, backoff: int, most_arcs: int) -> Transducer:
    """Exact, with about log2(labels) arcs for each n-gram: a state backs off only for labels that it has no arc for.

    The labels are halved again and again into aligned blocks. A *node* (state, block) offers just that state's
    probabilities for the block, and the grammar's state is its node for all labels. A node has an arc to each half:

    - to its own state's node, if that state has an n-gram in the half;
    - otherwise, at the cost of backing off, to the node of the first state down the back-off chain that has one.

    So each label has one path, and states share the nodes of shorter histories, as in a persistent segment tree.
    The nodes of the smallest blocks, and those of the empty history, list their labels. A node that no other state
    asks for needs no state of the result: its arcs leave from its parent's, which is then its *home*.
    """
    labels, states = grammar.labels, grammar.states
    arcs: list[Sequence[Any]] = []

    def add(source: Ints, label: Ints | int, cost: Floats | float, target: Ints) -> None:
        arcs.append((source.astype(np.int32), np.int32(label), np.float32(cost), target.astype(np.int32)))
        if grammar.ngrams > most_arcs or sum(len(part[0]) for part in arcs) > most_arcs:
            raise TooManyArcsError

    def list_labels(state: Ints, block: Ints, home: Ints, size: int) -> None:
        node, label = ranges(block * size, np.minimum((block + 1) * size, labels))
        add(home[node], label, *grammar.step(state[node], label))

    size = max(1 << (labels - 1).bit_length(), _SMALLEST_BLOCK)
    root = np.zeros(1, np.int64)
    list_labels(root, root, root, size)
    ngram_state, ngram_label = grammar.source[labels:], grammar.arcs.label[labels:]
    state = np.arange(1, states)
    block = np.zeros(states - 1, np.int64)
    home = np.arange(1, states)
    while size > _SMALLEST_BLOCK:
        size //= 2
        parent, block = ranges(2 * block, np.minimum(2 * block + 2, -(-labels // size)))
        state, home = state[parent], home[parent]
        owner, cost = _first_with_ngram(grammar, state, block, pair_keys(ngram_state, ngram_label // size, labels))
        nodes = group(pair_keys(owner, block, labels))
        is_own = owner == state
        is_asked_for = np.bincount(nodes.inverse[~is_own], minlength=len(nodes.keys)) > 0
        homes = states + np.cumsum(is_asked_for) - 1
        has_arc = is_asked_for[nodes.inverse]
        states += int(is_asked_for.sum())
        add(home[has_arc], backoff, cost[has_arc], homes[nodes.inverse[has_arc]])
        of_root = nodes.keys < labels
        list_labels(np.zeros(of_root.sum(), np.int64), nodes.keys[of_root], homes[of_root], size)
        state = state[is_own]
        block = block[is_own]
        home = np.where(has_arc, homes[nodes.inverse], home)[is_own]
    list_labels(state, block, home, size)
    return _acceptor(grammar.start, np.where(np.arange(states) < grammar.states, 0, np.inf), arcs)


def _first_with_ngram(grammar: Grammar, state: Ints, block: Ints, occupied: Ints) -> tuple[Ints, Floats]:
    """Backs each state off until it has an n-gram in its block. Returns where it stops, and the cost.

    `occupied` holds the ascending keys of the pairs (state, block) that have one. State 0 has one in every block.
    """
    state = state.copy()
    cost = np.zeros(len(state))
    going = np.arange(len(state))
    occupied = np.append(occupied, np.iinfo(np.int64).max)
    while len(going):
        keys = pair_keys(state[going], block[going], grammar.labels)
        going = going[(occupied[np.searchsorted(occupied, keys)] != keys) & (state[going] > 0)]
        cost[going] += grammar.arcs.backoff_cost[state[going]]
        state[going] = grammar.arcs.backoff[state[going]]
    return state, cost


def _acceptor(start: int, final: Floats, arcs: Sequence[Sequence[Any]]) -> Transducer:
    """From groups of arcs (source, label, cost, target)."""
    groups = ((source, label, label, cost, target) for source, label, cost, target in arcs)
    return Transducer.of_arcs(start, final, *groups).possible()
