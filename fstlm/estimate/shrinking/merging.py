"""Merging states into their back-off states (Bonafonte and Mariño 1996, section 4).

`merge_states` is the definition, in OpenFst's operations, and the `openfst` engine runs it. The compiled engine gets
the same automaton by leaving out the n-grams that follow a merged history.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fstlm.automata.grammar import Grammar
from fstlm.automata.ngram_table import NgramTable
from fstlm.automata.transducer import Transducer
from fstlm.automata.trie import NgramTrie
from fstlm.estimate.counts.counting import Counts, Selector
from fstlm.runtime.arrays import Bools, Floats, Ints
from fstlm.runtime.parallel import piecewise
from fstlm.runtime.settings import settings
from fstlm.text.vocabulary import BOS, EOS


class Merged(NamedTuple):
    """An automaton after merging."""

    grammar: Grammar
    origin: Ints  # for each arc, the arc that it was before


def merge_states(grammar: Grammar, kept: Bools) -> Merged:
    """Merges each state that is not kept into its back-off state. With a history, its prefix and suffix must be kept.

    Such a state gives up its arcs for one ε-arc to its back-off state. Removing that arc as it stands would copy the
    back-off state's arcs into it. On the reversed machine, removal moves the incoming arcs instead, which is merging.
    """
    import pywrapfst

    merged = pywrapfst.reverse(_with_epsilons(grammar, kept).to_openfst("standard"), require_superinitial=False)
    merged.rmepsilon(connect=False)
    merged = pywrapfst.reverse(merged, require_superinitial=False)
    merged.connect()
    machine = Transducer.from_openfst(merged.arcsort())
    origin = np.append(0, machine.olabel[machine.olabel > 0])
    return Merged(Grammar.from_transducer(replace(machine, ilabel=machine.ilabel - 1)), origin)


def _with_epsilons(grammar: Grammar, kept: Bools) -> Transducer:
    """The machine that OpenFst merges. An n-gram's arc writes its own number, by which it is known afterwards.

    Input labels are raised by 1, so that a failure arc reads 1 and is not taken for ε. The empty history is the start
    and the one final state, so reversing adds no state, and the states stay in their order.
    """
    arcs, source = grammar.arcs, grammar.source
    own = np.flatnonzero(kept[source])
    staying = np.flatnonzero(kept)[1:]
    leaving = np.flatnonzero(~kept)
    return Transducer.of_arcs(
        0,
        np.append(0, np.full(grammar.states - 1, np.inf)),
        (source[own], arcs.label[own] + 1, own, arcs.cost[own], arcs.target[own]),
        (staying, 1, 0, arcs.backoff_cost[staying], arcs.backoff[staying]),
        (leaving, 0, 0, 0.0, arcs.backoff[leaving]),
    )


def _is_frequent(counts: Counts, histories: Ints, least: int) -> Bools:
    """Criterion 1. `<s>` has no count, but occurs as often as `</s>`; the empty history always stays."""
    return (counts.frequency[np.where(histories == BOS, EOS, histories)] >= least) | (histories == 0)


def after_frequent(least: int) -> Selector:
    """Selects every history, however rare, that one arc reaches from a history seen `least` times or more.

    The others can be reached only through a state that `merge_rare` merges, so `connect` would drop them anyway.
    """
    return lambda counts: _is_frequent(counts, counts.trie.parent[counts.trie.level(counts.trie.order)], least)


def merge_rare(counts: Counts, least: int) -> Counts:
    """Merges the histories seen less than `least` times, and gives the counts of the arcs that remain."""
    no_cost = np.zeros(len(counts.trie))
    unmerged = Grammar.of(NgramTable(counts.trie, no_cost, no_cost))
    grammar, origin = merge_states(unmerged, _is_frequent(counts, unmerged.history, least))
    return Counts(NgramTrie.on(grammar.trie()), counts.frequency[origin])


def divergences(table: NgramTable) -> Floats:
    """For each n-gram as a history, D(p ‖ q) = Σ p log(p / q) in nats, where p follows it and q follows its suffix."""
    trie = table.trie
    longer = slice(trie.labels, len(trie))  # Unigrams follow the empty history, which has no suffix.
    cost, history = table.cost[longer], trie.parent[longer]
    probability = piecewise.each(lambda own: np.exp(-own.astype(np.float64)), cost)
    terms = piecewise.Lazy(
        lambda p, own, lower: p * (lower - own), probability, cost, trie.of_suffix(table.cost)[longer]
    )
    seen, listed = (
        piecewise.add(piecewise.zeros(len(trie)), history, values, ascending=True) for values in (terms, probability)
    )
    # For every other word, p / q is the back-off weight.
    return piecewise.each(lambda own, mass, backoff: own - (1 - mass) * backoff, seen, listed, table.backoff_cost)


def merge_similar(counts: Counts, table: NgramTable, least: float) -> tuple[Counts, NgramTable]:
    """Criterion 2: merges the histories whose divergence is below `least`, but no prefix or suffix of one that stays.

    `table` is the smoothed `counts`. Both come back with the arcs that remain, whose probabilities are unchanged.
    """
    kept = table.trie.closure(piecewise.Lazy(lambda nats: nats >= least, divergences(table)), shortest=0)
    if settings().engine == "openfst":
        unmerged = Grammar.of(table)
        grammar, origin = merge_states(unmerged, kept[unmerged.history])
        table = grammar.table()
        return Counts(table.trie, counts.frequency[origin]), table
    remains = piecewise.each(np.asarray, table.trie.of_parent(kept))
    counts = counts.subset(remains)
    costs = (
        piecewise.compress(cost, remains)
        for cost in (table.cost, piecewise.each(np.multiply, table.backoff_cost, kept))
    )
    return counts, NgramTable(counts.trie, *(piecewise.each(_rounded, cost) for cost in costs))


def _rounded(costs: Floats) -> Floats:
    """To the 32 bits of an automaton's weights. Adding 0 turns -0 into 0, as OpenFst's sums do."""
    return costs.astype(np.float32).astype(np.float64) + 0.0
