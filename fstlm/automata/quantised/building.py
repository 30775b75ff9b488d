"""From a table of n-grams to a quantised grammar. `layout.py` describes the result."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fstlm.automata.grammar import Grammar
from fstlm.automata.ngram_table import NgramTable
from fstlm.automata.quantised.bits import write_column
from fstlm.automata.quantised.grammar import QuantisedGrammar
from fstlm.automata.quantised.layout import (
    BACKOFF_BITS,
    CORRECTION_BITS,
    CORRECTION_STEP,
    COST_BITS,
    NO_BACKOFF_COST,
    NO_CORRECTION,
    STEP,
    QuantisedArcs,
    Widths,
    sizes_for,
)
from fstlm.runtime.arrays import Floats, Ints, owners_of, sum_by
from fstlm.runtime.parallel import piecewise
from fstlm.runtime.parallel.piecewise import Lazy
from fstlm.runtime.progress import stage

_BYTES_A_LABEL = 8  # its unigram's cost and its first state
_PROBABILITY_OF_STEPS = np.exp(-STEP * np.arange(1 << COST_BITS))
_NO_COSTS = NO_CORRECTION << BACKOFF_BITS | NO_BACKOFF_COST  # the last two fields of a state that only holds a label


class _Numbering(NamedTuple):
    first_state: Ints  # as in `QuantisedArcs`
    of_state: Ints  # the new number of each plain state


def quantised_bytes(labels: int, ngrams: int, histories: int) -> int:
    """The size of a grammar that has so many n-grams in all, and so many histories of two labels or more."""
    return _BYTES_A_LABEL * (labels + 1) + sum(sizes_for(ngrams + 1 - labels, labels + histories))


def quantised(table: NgramTable) -> QuantisedGrammar:
    with stage("quantising"):
        plain = Grammar.of(table, needs_arcs=True)
        corrections, error = _corrections(table, plain)
        return QuantisedGrammar(_stored(plain, corrections), plain.census_with(error))


def _stored(plain: Grammar, corrections: Ints) -> QuantisedArcs:
    numbering = _numbered(plain)
    arcs = plain.ngrams + 1 - plain.labels
    states = int(numbering.first_state[-1])
    arc_bytes, state_bytes = (piecewise.zeros(size, np.uint8) for size in sizes_for(arcs, states))
    unigram_cost = plain.arcs.cost[: plain.labels].copy()
    stored = QuantisedArcs(unigram_cost, numbering.first_state, arc_bytes, state_bytes, Widths.of(arcs, states))
    first = _write_states(plain, numbering, corrections, stored)
    _write_arcs(plain, numbering, first, stored)
    return stored


def _steps(costs: Floats) -> Ints:
    return np.rint(np.clip(costs / STEP, 0, (1 << COST_BITS) - 1)).astype(np.intp)


def _backoff_codes(costs: Floats) -> Ints:
    return np.rint(np.clip(costs / STEP + NO_BACKOFF_COST, 0, (1 << BACKOFF_BITS) - 1)).astype(np.int32)


def _corrections(table: NgramTable, plain: Grammar) -> tuple[Ints, float]:
    """The code of each state's correction, and how far from 1 a state then sums, at most.

    With rounded weights a history h sums to Σ p(w | h) + α(h) (S - Σ p(w | h')), over the labels that it has arcs for.
    S is the sum of its suffix h', as corrected. To take it as 1 would multiply its error by α(h), which can be large.
    """
    trie = table.trie
    arcs = plain.arcs
    history = plain.history
    codes = piecewise.zeros(plain.states, np.int32)
    codes[0] = NO_CORRECTION
    probability = np.exp(-arcs.cost[1 : plain.labels].astype(np.float64))
    sums = piecewise.zeros(plain.states)  # once corrected
    sums[0] = probability.sum()
    error = abs(sums[0] - 1)
    for length in range(2, trie.order + 1):
        level = trie.level(length)
        probability = piecewise.take(probability, trie.suffix[level], trie.bounds[length - 1])
        start, stop = np.searchsorted(history, [trie.bounds[length - 1], trie.bounds[length]]).tolist()
        suffix_sums = piecewise.take(sums[:start], arcs.backoff[start:stop])
        for run, ngrams in piecewise.runs(arcs.first[start : stop + 1]):
            states = slice(start + run.start, start + run.stop)
            owner = owners_of(arcs.first[states.start : states.stop + 1])
            lower = probability[ngrams.start - level.start : ngrams.stop - level.start]
            own = _PROBABILITY_OF_STEPS.take(_steps(arcs.cost[ngrams]))
            weight = np.exp(-STEP * (_backoff_codes(arcs.backoff_cost[states]) - NO_BACKOFF_COST))
            listed, shadowed = (sum_by(owner, values, len(weight)) for values in (own, lower))
            totals = listed + weight * np.maximum(suffix_sums[run] - shadowed, 0)
            steps = np.clip(np.rint(np.log(totals) / CORRECTION_STEP), -NO_CORRECTION, NO_CORRECTION - 1)
            codes[states] = steps + NO_CORRECTION
            factor = np.exp(-CORRECTION_STEP * steps)
            lower[:] = own * factor.take(owner)  # for the next length
            sums[states] = totals * factor
            error = max(error, np.abs(sums[states] - 1).max())
    return codes, float(error)


def _numbered(plain: Grammar) -> _Numbering:
    """By last label, and then in the plain order. So a state comes after the one that it backs off to."""
    last_label = piecewise.each(plain.arcs.label.take, plain.history)
    short = int(plain.arcs.target[: plain.labels].max()) + 1  # the states whose history is one label, or none
    sizes = piecewise.add(np.ones(plain.labels, np.int32), last_label[short:], 1)
    first_state = np.array(piecewise.offsets(sizes))
    numbers = [first_state.take(last_label[:short]), piecewise.places(last_label[short:], first_state + 1)]
    return _Numbering(first_state, piecewise.joined(numbers, plain.states, np.int32))


def _write_states(plain: Grammar, numbering: _Numbering, corrections: Ints, stored: QuantisedArcs) -> Ints:
    """Returns each new state's first arc."""
    arcs = plain.arcs
    widths = stored.widths
    states = int(numbering.first_state[-1])

    def renumbered(values: Ints | Lazy) -> Ints:
        """With 0 for the empty history, and for a state that only holds a label."""
        column = piecewise.zeros(states, np.int32)
        return piecewise.add(column, numbering.of_state[1:], piecewise.within(values, slice(1, None)))

    def cost_codes(backoff_cost: Floats, correction: Ints) -> Ints:
        return (correction << BACKOFF_BITS | _backoff_codes(backoff_cost)) - _NO_COSTS

    first = piecewise.offsets(renumbered(Lazy(np.subtract, arcs.first[1:], arcs.first[:-1])))
    write_column(stored.states, first, 0, widths.state)
    backoff = renumbered(piecewise.take(numbering.of_state, arcs.backoff))
    write_column(stored.states, backoff, widths.arc_number, widths.state)
    costs = Lazy(lambda code: code + _NO_COSTS, renumbered(Lazy(cost_codes, arcs.backoff_cost, corrections)))
    write_column(stored.states, costs, widths.state - BACKOFF_BITS - CORRECTION_BITS, widths.state)
    return first


def _write_arcs(plain: Grammar, numbering: _Numbering, first: Ints, stored: QuantisedArcs) -> None:
    arcs = plain.arcs
    longer = slice(plain.labels, None)
    moved_to = piecewise.take(first, numbering.of_state[1:])
    place = piecewise.zeros(len(arcs.label), np.int32)
    for states, own in piecewise.runs(arcs.first[1:]):
        starts = arcs.first[1:][states.start : states.stop + 1]
        place[own] = np.arange(own.start, own.stop) + (moved_to[states] - starts[:-1]).take(owners_of(starts))

    def record(label: Ints, cost: Floats, target: Ints) -> Ints:
        """An arc that led to the empty history leads to its label's own state."""
        target = np.maximum(target, numbering.first_state.take(label))
        return target.astype(np.int64) << COST_BITS | _steps(cost)

    targets = piecewise.take(numbering.of_state, arcs.target[longer])
    records = Lazy(record, arcs.label[longer], arcs.cost[longer], targets)
    in_order = piecewise.add(piecewise.zeros(len(targets), np.int64), place[longer], records)
    write_column(stored.arcs, in_order, 0, stored.widths.arc)
