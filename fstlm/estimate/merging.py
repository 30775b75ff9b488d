"""Merging states into their back-off states (Bonafonte and Mariño 1996, section 4)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fstlm.automata.grammar import Grammar, NgramTable
from fstlm.automata.transducer import Transducer
from fstlm.runtime.arrays import Bools, Floats, sum_by


def divergences(table: NgramTable) -> Floats:
    """For each n-gram as a history, D(p ‖ q) in nats, where p follows it and q follows its suffix."""
    trie, longer = table.trie, slice(table.trie.labels, None)
    history, cost = trie.parent[longer], table.cost[longer]
    probability = np.exp(-cost)
    seen = sum_by(history, probability * (table.cost[trie.suffix[longer]] - cost), len(trie))
    # For every other word, p / q is the back-off weight.
    return seen - (1 - sum_by(history, probability, len(trie))) * table.backoff_cost


def merge_states(grammar: Grammar, kept: Bools) -> Grammar:
    """Redirects the arcs into each state that is not kept to its back-off state; OpenFst trims and sorts.

    With a kept history, its prefix and its suffix must be kept. Then no distribution changes.
    """
    heir = np.arange(grammar.states, dtype=np.int32)
    while not kept[heir].all():
        heir = np.where(kept[heir], heir, grammar.arcs.backoff[heir])
    machine = grammar.to_transducer()
    redirected = replace(machine, start=int(heir[machine.start]), target=heir[machine.target])
    return Grammar.from_transducer(Transducer.from_openfst(redirected.to_openfst().connect().arcsort()))
