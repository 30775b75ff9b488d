"""A user's FST over words, composed with a model whose back-off arcs are true failure arcs.

OpenFst composes the FST with the slots and the lexicon. The grammar is then asked only for the arcs that are needed.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fstlm.automata.machine import Machine
from fstlm.automata.transducer import Transducer
from fstlm.automata.word_fsts.product import product
from fstlm.automata.word_fsts.spellers import slot_speller
from fstlm.runtime.arrays import Floats, Ints
from fstlm.text.vocabulary import EOS, UNK


def with_machine(words: Transducer, machine: Machine) -> Transducer:
    """Keeps the input labels of `words`, adds the model's costs, and writes the lexicon's entries."""
    cascade, lexicon = machine.cascade, machine.cascade.lexicon
    fst = words.closed_with(EOS) if machine.eos else words
    if (members := machine.members) is not None:
        fst = replace(fst, olabel=members.unit[fst.olabel], weight=fst.weight + members.cost[fst.olabel])
    if machine.slots:
        fst = _with_strays_unknown(fst, machine)
        fst = fst.composed(slot_speller(machine.slots, np.arange(1, lexicon.words)), "log64")
    if not lexicon.is_identity:
        fst = fst.composed(lexicon.writing(np.arange(len(lexicon)), lexicon.cost).to_transducer(), "log64")
    if not fst.states:
        return fst

    def step(states: Ints, entries: Ints) -> tuple[Floats, Ints, Ints]:
        costs, targets = cascade.step(states[:, 0].copy(), lexicon.unit[entries])
        return costs, targets[:, None], entries

    return product(fst, np.array([cascade.start]), step)


def _with_strays_unknown(fst: Transducer, machine: Machine) -> Transducer:
    """A word that only slots have is `<unk>` on an arc that no member passes through."""
    is_stray = fst.olabel >= machine.cascade.lexicon.words
    if not is_stray.any():
        return fst
    # Every stretch of every path, with each arc's number plus 1 as its input.
    arcs, jumps = (fst.source, np.arange(1, fst.arcs + 1), fst.olabel, 0.0, fst.target), np.arange(fst.states)
    stretches = Transducer.of_arcs(fst.states, np.zeros(fst.states + 1), arcs, (fst.states, 0, 0, 0.0, jumps))
    for slot in machine.slots:
        within = stretches.composed(slot.machine).ilabel
        is_stray[within[within > 0] - 1] = False
    return replace(fst, olabel=np.where(is_stray, UNK, fst.olabel))
