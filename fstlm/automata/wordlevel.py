"""A cascade as one machine over words, for decoders and other OpenFst programs.

Each arc of the grammar is replaced by the words of its unit. Arcs with the same unit and the same target
share those words' states, which is what keeps the machine near the size of the grammar.
"""

from __future__ import annotations

from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from fstlm.automata.cascade import Cascade
from fstlm.automata.lexicon import Lexicon
from fstlm.automata.transducer import Transducer
from fstlm.runtime.arrays import Floats, Ints, costs_of, group, offsets_of, owners_of, pair_keys, ranges, sum_by
from fstlm.text.vocabulary import EOS

Backoff: TypeAlias = Literal["epsilon", "phi", "expand"]


class _Arcs(NamedTuple):
    source: Ints
    label: Ints
    cost: Floats
    target: Ints


class Machine(NamedTuple):
    """A model as one cascade, and what spells out the cascade's tokens if they are not words."""

    cascade: Cascade
    members: Lexicon | None = None  # from words to those tokens


def word_machine(machine: Machine, expand: bool, backoff_label: int = 0, eos: bool = True) -> Transducer:
    """An acceptor of words. `</s>` becomes a final weight; without `eos`, any phrase may be the last.

    With `expand` it is exact under plain composition. Otherwise back-off arcs read `backoff_label`.
    """
    cascade = machine.cascade
    lexicon, grammar = cascade.lexicon, cascade.grammar if expand else cascade.single_grammar()
    if expand:
        units = np.unique(lexicon.unit)
        _, cost, target = cascade.expand(units)
        start, states, failures = 0, len(cost), np.arange(0)
        arcs = _Arcs(np.repeat(np.arange(states), len(units)), np.tile(units, states), cost.ravel(), target.ravel())
    else:
        start, states, failures = grammar.start, grammar.states, np.arange(1, grammar.states)
        arcs = _Arcs(grammar.source, grammar.arcs.label, grammar.arcs.cost, grammar.arcs.target)
    arcs = _Arcs(*(column[np.isfinite(arcs.cost)] for column in arcs))
    total = states
    if cascade.is_memoryless:
        arcs, total = _prefix_tree(lexicon, cascade.entry_costs + lexicon.cost)
    elif not lexicon.is_identity:
        arcs, total = _spelled(arcs, lexicon, states)
    if machine.members is not None:
        arcs, total = _spelled(arcs, machine.members, total)
    ending = arcs.label == EOS
    final = costs_of(sum_by(arcs.source[ending], np.exp(-arcs.cost[ending].astype(np.float64)), total))
    if not eos:
        final[:states] = 0
    source, label, cost, target = (column[~ending] for column in arcs)
    backing = (failures, backoff_label, 0, grammar.arcs.backoff_cost[failures], grammar.arcs.backoff[failures])
    return Transducer.of_arcs(start, final, (source, label, label, cost, target), backing)


def _prefix_tree(lexicon: Lexicon, cost: Floats) -> tuple[_Arcs, int]:
    """With no history to keep, phrases share their beginnings, and a phrase's last word returns to the root."""
    trie, possible = lexicon.trie, np.isfinite(cost)
    inner = np.flatnonzero(np.diff(trie.first_child))
    state = np.zeros(len(trie), np.int32)
    state[inner] = np.arange(len(inner))
    nodes = np.concatenate([inner[1:], lexicon.node[possible]])
    cost = np.concatenate([np.zeros(len(inner) - 1), cost[possible]])
    target = np.concatenate([state[inner[1:]], np.zeros(possible.sum(), np.int32)])
    return _Arcs(state[trie.parent[nodes]], trie.label[nodes], cost, target), len(inner)


def _spelled(arcs: _Arcs, lexicon: Lexicon, states: int) -> tuple[_Arcs, int]:
    """Arcs over words for arcs over units, and the number of states with those that were added."""
    by_unit, phrases = np.argsort(lexicon.unit, kind="stable"), lexicon.phrases()
    first = offsets_of(np.bincount(lexicon.unit, minlength=int(arcs.label.max()) + 1))
    pairs = group(pair_keys(arcs.label, arcs.target, states))
    unit, after = np.divmod(pairs.keys, states)

    # One chain of words for each entry of each (unit, target) pair.
    pair, member = ranges(first[unit], first[unit + 1])
    entry = by_unit[member]
    chains = phrases.take(entry)
    chain, heads, tails = owners_of(chains.offsets), chains.offsets[:-1], chains.offsets[1:] - 1
    inner = np.ones(len(chain), bool)
    inner[heads] = False
    source = states + np.cumsum(inner) - 1
    target = np.append(source[1:], 0)
    target[tails] = after[pair]
    rest = _Arcs(source[inner], chains.tokens[inner], np.zeros(inner.sum()), target[inner])
    states += int(inner.sum())

    # A unit with one entry reads its first word at once. One with several leads by ε to a state that chooses.
    size = first[unit + 1] - first[unit]
    chooser, shared = states + np.cumsum(size > 1) - 1, size[pair] > 1
    choices = _Arcs(chooser[pair], chains.tokens[heads], lexicon.cost[entry], target[heads])
    used = size[pairs.inverse] > 0
    which = pairs.inverse[used]
    only, several = offsets_of(size)[which], size[which] > 1
    entering = _Arcs(
        arcs.source[used],
        np.where(several, 0, choices.label[only]),
        arcs.cost[used] + np.where(several, 0, choices.cost[only]),
        np.where(several, chooser[which], choices.target[only]),
    )
    parts = (entering, _Arcs(*(column[shared] for column in choices)), rest)
    return _Arcs(*map(np.concatenate, zip(*parts, strict=True))), states + int((size > 1).sum())
