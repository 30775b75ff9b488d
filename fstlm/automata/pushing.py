"""The probability that a phrase which has begun goes on, which makes a phrase model predict word by word.

A phrase's probability depends on the grammar's state, and is known only at its last word. Summed over all the
phrases that begin with some words, it can be charged as those words are read. That is weight pushing (Mohri and
Riley 2001), done for lexicon ∘ grammar without building it. The sums back off as the grammar does, so they are
kept as a second set of arcs over the grammar's states, whose labels are the nodes of the lexicon's trie.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fstlm.automata.grammar import Arcs, Grammar
from fstlm.automata.lexicon import Lexicon
from fstlm.runtime.arrays import Floats, Ints, offsets_of, owners_of, pair_keys, ranges, sum_by
from fstlm.runtime.grouping import group
from fstlm.runtime.parallel import piecewise
from fstlm.runtime.parallel.appending import Appended
from fstlm.runtime.progress import stage
from fstlm.text.batch import Batch

_LEAST = 1e-30  # A sum of excesses can come out at or below 0 by rounding.


def begun_arcs(grammar: Grammar, first: Ints, node: Ints, cost: Floats) -> Arcs:
    """Following node n from state s costs -ln of the probability, in s, of the phrases that go on beyond n."""
    return grammar.arcs._replace(first=first, label=node, cost=cost, target=node)  # The targets mean nothing.


class _Passes(NamedTuple):
    """For each unit, the nodes that its phrases pass through, and the share of the unit's probability that does."""

    first: Ints  # unit u has those at first[u]:first[u + 1]
    node: Ints
    share: Floats

    def of(self, units: Ints) -> tuple[Ints, Ints, Floats]:
        """Each pass of these units: the index of its unit among them, its node and its share."""
        owner, own = ranges(self.first[units], self.first[units + 1])
        return owner, self.node[own], self.share[own]


def pushed(lexicon: Lexicon, grammar: Grammar) -> Arcs:
    """The `begun_arcs` of a lexicon whose units are the grammar's labels. It goes through both a piece at a time."""
    with stage("pushing the phrases' weights"):
        first, label, mass = _own_masses(grammar, _passes(lexicon, grammar.labels), len(lexicon.trie))
        arcs = grammar.arcs
        result = Grammar(begun_arcs(grammar, first, label, piecewise.zeros(len(mass), np.float32)))
        for start, stop in pairwise(grammar.state_bounds):  # the shorter histories first
            for states, own in piecewise.runs(first[start : stop + 1]):
                total = mass[own]
                if start:
                    state = _sources(first, start + states.start, start + states.stop)
                    lower = result.step(arcs.backoff[state], label[own])[0]
                    total = total + np.exp(-lower - arcs.backoff_cost[state])
                result.arcs.cost[own] = -np.log(np.maximum(total, _LEAST))
        return result.arcs


def _sources(first: Ints, start: int, stop: int) -> Ints:
    """For each arc of the states from `start` to `stop`, the state that it leaves."""
    return start + owners_of(first[start : stop + 1])


def _passes(lexicon: Lexicon, units: int) -> _Passes:
    parent = lexicon.trie.parent
    nodes = len(lexicon.trie)
    by_unit = Batch.by_owner(lexicon.unit, units)
    lengths = np.zeros(units, np.int32)
    all_nodes = Appended(np.int32)
    shares = Appended(np.float64)
    for some_units, own in piecewise.runs(by_unit.offsets):
        entry = by_unit.tokens[own]
        node = lexicon.node[entry]
        entries = []
        passed = []
        for _ in range(lexicon.trie.order):
            node = parent[node]
            entry, node = entry[node > 0], node[node > 0]
            entries.append(entry)
            passed.append(node)
        entry = np.concatenate(entries)
        pairs = group(pair_keys(lexicon.unit[entry] - some_units.start, np.concatenate(passed), nodes))
        unit, node = np.divmod(pairs.keys, nodes)
        lengths[some_units] = np.bincount(unit, minlength=some_units.stop - some_units.start)
        all_nodes.append(node)
        shares.append(sum_by(pairs.inverse, np.exp(-lexicon.cost[entry].astype(np.float64)), 0))
    return _Passes(offsets_of(lengths), all_nodes.array, shares.array)


def _own_masses(grammar: Grammar, passes: _Passes, nodes: int) -> tuple[Ints, Ints, Floats]:
    """The arcs' `first` and `label`, and for each arc the probability that does not come by backing off.

    A state has an arc for a node if it has one for a unit that passes through it. State 0 has one for every node.
    """
    arcs = grammar.arcs
    unigram_mass = np.zeros(nodes)
    for units in piecewise.pieces(grammar.labels):
        unit, node, share = passes.of(np.arange(units.start, units.stop))
        np.add.at(unigram_mass, node, np.exp(-arcs.cost[units].astype(np.float64))[unit] * share)
    lengths = piecewise.zeros(grammar.states, np.int32)
    labels = Appended(np.int32)
    masses = Appended(np.float64)
    lengths[0] = nodes
    labels.append(np.arange(nodes, dtype=np.int32))
    masses.append(unigram_mass)

    for start, stop in _runs_of_states(arcs, passes):
        source, excess = grammar.excesses_of(slice(start, stop))
        arc, node, share = passes.of(arcs.label[arcs.first[start] : arcs.first[stop]])
        found = group(pair_keys(source[arc], node, nodes))
        state, label = np.divmod(found.keys, nodes)
        lengths[start:stop] = np.bincount(state, minlength=stop - start)
        labels.append(label)
        masses.append(sum_by(found.inverse, excess[arc] * share, 0))
    return piecewise.offsets(lengths), labels.array, masses.array


def _runs_of_states(arcs: Arcs, passes: _Passes) -> Iterator[tuple[int, int]]:
    """The states after state 0, in runs with about a piece of arcs or of passes. A class may have many passes."""
    for states, own in piecewise.runs(arcs.first[1:]):
        start = states.start + 1
        units = arcs.label[own]
        passes_before_arc = offsets_of(passes.first[units + 1] - passes.first[units])
        first_arcs = arcs.first[1:][states.start : states.stop + 1] - own.start
        for run, _ in piecewise.runs(passes_before_arc[first_arcs]):
            yield start + run.start, start + run.stop
