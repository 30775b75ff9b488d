"""A cascade as one machine over words, for decoders and other OpenFst programs.

Each arc of the grammar is replaced by the words of its unit. Arcs with the same unit and the same target
share those words' states, which is what keeps the machine near the size of the grammar.

A decoder's graph can only be determinised if the input tells the path. So the machine can read marks, Kaldi's
disambiguation symbols: one for backing off, one for the length of a phrase, and one for each class.
"""

from __future__ import annotations

from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from fstlm.automata.cascade import Cascade
from fstlm.automata.lexicon import Lexicon
from fstlm.automata.machine import Machine
from fstlm.automata.slots import with_slots_replaced
from fstlm.automata.transducer import Transducer
from fstlm.runtime.arrays import Floats, Ints, costs_of, group, offsets_by, offsets_of, pair_keys, ranges, sum_by
from fstlm.text.batch import Batch
from fstlm.text.vocabulary import BOS, EOS

Backoff: TypeAlias = Literal["epsilon", "phi", "expand"]

_MOST_UNFOLDED_ARCS = 2_000_000
_BACKING_OFF = -1  # Until the machine is whole, marks are negative labels.


class _Arcs(NamedTuple):
    source: Ints
    label: Ints
    cost: Floats
    target: Ints
    unit: Ints  # whose first word this arc reads, or 0

    def where(self, chosen: Ints) -> _Arcs:
        return _Arcs(*(column[chosen] for column in np.broadcast_arrays(*self)))


def _joined(*parts: _Arcs) -> _Arcs:
    return _Arcs(*map(np.concatenate, zip(*(np.broadcast_arrays(*part) for part in parts), strict=True)))


def word_machine(machine: Machine, expand: bool, marked: bool, eos: bool) -> Transducer:
    """`</s>` becomes a final weight; without `eos`, any phrase may be the last.

    With `expand` it is exact under plain composition. Otherwise it has back-off arcs, which read ε or, if
    `marked`, the first label after the words. The other marks follow that one.
    """
    cascade, lexicon = machine.cascade, machine.cascade.lexicon
    if cascade.is_memoryless and machine.tags is None:
        (arcs, total), start, states = _prefix_tree(lexicon, cascade.entry_costs + lexicon.cost, marked), 0, 1
    else:
        arcs, start, states = _expanded(cascade) if expand else _backing_off(cascade)
        arcs, total = arcs.where(np.isfinite(arcs.cost)), states
        if not lexicon.is_identity:
            arcs, total = _spelled(arcs, lexicon, total, marked)
    if machine.members is not None:
        arcs, total = _spelled(arcs, machine.members, total, marked)
    ending = arcs.label == EOS
    final = costs_of(sum_by(arcs.source[ending], np.exp(-arcs.cost[ending].astype(np.float64)), total))
    if not eos:
        final[:states] = 0
    source, label, cost, target, unit = arcs.where(~ending)
    written, marks = np.maximum(label, 0) if machine.tags is None else machine.tags[unit], label < 0
    used = np.unique(np.append(-label[marks], -_BACKING_OFF))
    label[marks] = (machine.words + np.searchsorted(used, -label[marks])) * marked
    words = Transducer.of_arcs(start, final, (source, label, written, cost, target))
    if machine.slots:
        return with_slots_replaced(words, machine.slots, machine.words + len(used) if marked else None)
    return words


def _expanded(cascade: Cascade) -> tuple[_Arcs, int, int]:
    """The arcs over units, the start state and the number of states."""
    units = np.unique(cascade.lexicon.unit)
    _, cost, target = cascade.expand(units)
    source, label = np.repeat(np.arange(len(cost), dtype=np.int32), len(units)), np.tile(units, len(cost))
    return _Arcs(source, label, cost.ravel(), target.ravel(), label), 0, len(cost)


def _backing_off(cascade: Cascade) -> tuple[_Arcs, int, int]:
    """Leaves out the n-grams that say no more than backing off does, and steps over the states left with no arcs."""
    grammar = cascade.single_grammar()
    trie, cost, backoff_cost = grammar.table()
    differs = np.abs(cost[1:] - backoff_cost[trie.parent[1:]] - np.minimum(cost[trie.suffix[1:]], 1e30)) > 1e-6
    needed = np.append(False, differs) | (backoff_cost != 0)
    for length in range(trie.order, 1, -1):
        needed[trie.parent[trie.level(length)][needed[trie.level(length)]]] = True
    needed[1 : trie.labels] = True
    ngrams, is_state = np.flatnonzero(needed), np.zeros(len(trie), bool)
    is_state[trie.parent[ngrams]], is_state[BOS] = True, backoff_cost[BOS] != 0 or (trie.parent[ngrams] == BOS).any()
    state, toll = np.cumsum(is_state, dtype=np.int32) - 1, np.zeros(len(trie))
    for length in range(1, trie.order + 1):
        passed = np.flatnonzero(~is_state[trie.level(length)]) + trie.bounds[length]
        state[passed], toll[passed] = state[trie.suffix[passed]], backoff_cost[passed] + toll[trie.suffix[passed]]
    histories, label = np.flatnonzero(is_state)[1:], trie.label[ngrams]
    lower, one = trie.suffix[histories], np.ones(1, np.int32)
    words = _Arcs(state[trie.parent[ngrams]], label, (cost + toll)[ngrams], state[ngrams], label)
    failures = _Arcs(state[histories], one * _BACKING_OFF, backoff_cost[histories] + toll[lower], state[lower], one * 0)
    # After a history that has seen nearly every class, the back-off weight can be far above 1, and a decoder would
    # back off for the gain. Such states are expanded. A word n-gram stays as its ARPA file has it.
    inflated = np.flatnonzero((grammar.arcs.backoff_cost < 0) & is_state[grammar.history])
    if not cascade.lexicon.is_identity and 0 < len(inflated) * trie.labels <= _MOST_UNFOLDED_ARCS:
        history, source = grammar.history, np.repeat(inflated, trie.labels)
        label = np.tile(trie.label[: trie.labels], len(inflated))
        cost, target = grammar.step(source, label)
        unfolded = _Arcs(state[history[source]], label, cost + toll[history[target]], state[history[target]], label)
        words, failures = (arcs.where(~np.isin(arcs.source, unfolded.source)) for arcs in (words, failures))
        words = _joined(words, unfolded)
    return _joined(words, failures), int(state[BOS]), len(histories) + 1


def _prefix_tree(lexicon: Lexicon, cost: Floats, marked: bool) -> tuple[_Arcs, int]:
    """With no history to keep, phrases share their beginnings, and a phrase's last word returns to the root.

    If `marked`, a mark follows that word.
    """
    trie, nodes, cost = lexicon.trie, lexicon.node[np.isfinite(cost)], cost[np.isfinite(cost)]
    is_inner, closed = np.diff(trie.first_child) > 0, (trie.label[nodes] != EOS) & (marked and trie.order > 1)
    is_inner[nodes[closed]] = True
    inner, state, zero = np.flatnonzero(is_inner)[1:], np.cumsum(is_inner) - 1, np.zeros(1, np.int32)
    within = _Arcs(state[trie.parent[inner]], trie.label[inner], zero, state[inner], zero)
    source, label = np.where(closed, nodes, trie.parent[nodes]), np.where(closed, _BACKING_OFF - 1, trie.label[nodes])
    return _joined(within, _Arcs(state[source], label, cost, zero, zero)), len(inner) + 1


def _spelled(arcs: _Arcs, lexicon: Lexicon, states: int, marked: bool) -> tuple[_Arcs, int]:
    """Arcs over words for arcs over units, and the number of states with those that were added."""
    marks, arcs = arcs.where(arcs.label < 0), arcs.where(arcs.label > 0)
    lowest = int(marks.label.min(initial=_BACKING_OFF))
    by_unit, phrases = np.argsort(lexicon.unit, kind="stable"), lexicon.phrases()
    if marked:
        long = phrases.lengths > 1
        tokens = np.insert(phrases.tokens, phrases.offsets[:-1][long], lowest - phrases.lengths[long])
        phrases = Batch(tokens, phrases.offsets + offsets_of(long))
    first = offsets_by(lexicon.unit, int(arcs.label.max()) + 1)
    arcs = arcs.where(np.diff(first)[arcs.label] > 0)
    pairs = group(pair_keys(arcs.label, arcs.target, states))
    unit, after = np.divmod(pairs.keys, states)

    # One chain of words for each entry of each (unit, target) pair.
    pair, member = ranges(first[unit], first[unit + 1])
    entry = by_unit[member]
    chains, zero = phrases.take(entry), np.zeros(1, np.int32)
    inner, heads = np.ones(len(chains.tokens), bool), chains.offsets[:-1]
    inner[heads] = False
    source = states + np.cumsum(inner) - 1
    target = np.append(source[1:], 0)
    target[chains.offsets[1:] - 1] = after[pair]
    rest = _Arcs(source[inner], chains.tokens[inner], zero, target[inner], zero)
    states += int(inner.sum())

    # A unit with one entry reads its first word at once. One with several leads to a state that chooses.
    size = first[unit + 1] - first[unit]
    chosen = size > 1
    if marked:  # A word with several units does not tell the path, so then the unit's mark must.
        chosen |= np.diff(lexicon.first_entry)[lexicon.node[by_unit[first[unit]]]] > 1
    chooser = states + np.cumsum(chosen) - 1
    choices = _Arcs(chooser[pair], chains.tokens[heads], lexicon.cost[entry], target[heads], unit[pair])
    only, several = choices.where(offsets_of(size)[pairs.inverse]), chosen[pairs.inverse]
    direct = only._replace(source=arcs.source, cost=arcs.cost + only.cost).where(~several)
    class_marks = lowest - lexicon.trie.order - arcs.label
    entering = _Arcs(arcs.source, class_marks, arcs.cost, only.source, arcs.unit * 0).where(several)
    return _joined(direct, entering, choices.where(chosen[pair]), rest, marks), states + int(chosen.sum())
