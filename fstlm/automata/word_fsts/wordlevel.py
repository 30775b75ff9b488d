"""A model as one machine over words, for decoders and other OpenFst programs:

    slot speller ∘ phrase speller ∘ class speller ∘ grammar

`backoff.py` makes the grammar, `spellers.py` the rest, and OpenFst composes them. A word n-gram is its grammar alone.
Every arc that reads no word reads a disambiguation symbol until the last step, so composition meets no ε on the
grammar's side and adds no states to order them.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fstlm.automata.cascade import MAX_EXPANDED_ARCS
from fstlm.automata.machine import Machine
from fstlm.automata.transducer import Transducer
from fstlm.automata.word_fsts.backoff import Backoff, backing_off, expanded, split
from fstlm.automata.word_fsts.spellers import Disambiguation, class_speller, phrase_speller, prefix_tree, slot_speller
from fstlm.runtime.arrays import Ints, costs_of, sum_by
from fstlm.text.vocabulary import EOS, EPSILON


def word_machine(
    machine: Machine,
    backoff: Backoff,
    disambiguate: bool = False,
    written: Ints | None = None,
    most_arcs: int = MAX_EXPANDED_ARCS,
) -> Transducer:
    """Reads words, and writes them too, or else the label that `written` has for each of the lexicon's entries.

    With `disambiguate`, the labels after the words are disambiguation symbols, of which the first is for backing
    off. Without, those arcs read ε. `most_arcs` limits the grammar under "split".
    """
    symbols = Disambiguation.of(machine)
    fst = _tokens_to_entries(machine, backoff, symbols, disambiguate, most_arcs)
    if machine.members is not None:  # The tokens are classes, and a member's entry is its word.
        fst = class_speller(machine.members, _symbols_in(fst, symbols), symbols, disambiguate).composed(fst)
    if machine.slots:
        plain = np.setdiff1d(fst.ilabel, [slot.token for slot in machine.slots])
        fst = slot_speller(machine.slots, plain, symbols).composed(fst)

    is_symbol = fst.ilabel >= symbols.backoff
    read = np.where(is_symbol, EPSILON, fst.ilabel)
    olabel = (
        np.where(read == EOS, EPSILON, read)
        if written is None
        else np.append(written, EPSILON).take(fst.olabel, mode="clip")
    )
    if disambiguate:  # The symbols that are in use get the labels after the words, in their order.
        read[is_symbol] = machine.words + np.searchsorted(_symbols_in(fst, symbols), fst.ilabel[is_symbol])
    fst = replace(fst, ilabel=read, olabel=olabel)
    fst = _ending_at_eos(fst) if machine.eos else fst.keeping(read != EOS)
    return fst if disambiguate else fst.sorted()


def _tokens_to_entries(
    machine: Machine, backoff: Backoff, symbols: Disambiguation, disambiguate: bool, most_arcs: int
) -> Transducer:
    """Lexicon ∘ grammar. It writes the lexicon's entries, and any higher label that it writes means nothing."""
    cascade, lexicon = machine.cascade, machine.cascade.lexicon
    if cascade.is_memoryless:
        return prefix_tree(lexicon, cascade.entry_costs + lexicon.cost, symbols, disambiguate)
    if backoff == "expand":
        units = expanded(cascade)
    elif backoff == "split":
        units = split(cascade.single_grammar(), symbols.backoff, most_arcs)
    else:
        units = backing_off(cascade, symbols.backoff)
    if lexicon.is_identity:
        return units
    entries = class_speller(lexicon, np.array([symbols.backoff]), symbols, disambiguate).composed(units)
    entries = replace(entries, olabel=entries.ilabel)
    return phrase_speller(lexicon, _symbols_in(entries, symbols), symbols, disambiguate).composed(entries)


def _symbols_in(fst: Transducer, symbols: Disambiguation) -> Ints:
    """The disambiguation symbols that a machine reads, ascending. That for backing off always counts."""
    return np.union1d(fst.ilabel[fst.ilabel > symbols.backoff], [symbols.backoff])


def _ending_at_eos(fst: Transducer) -> Transducer:
    """An arc that reads `</s>` becomes a final weight; or, if it has a phrase to write, an ε arc to a final state."""
    is_end = fst.ilabel == EOS
    is_silent = is_end & (fst.olabel == EPSILON)
    final = costs_of(sum_by(fst.source[is_silent], np.exp(-fst.weight[is_silent].astype(np.float64)), fst.states))
    if (is_end != is_silent).any():
        ilabel, target = np.where(is_end, EPSILON, fst.ilabel), np.where(is_end, fst.states, fst.target)
        fst = replace(fst, first=np.append(fst.first, fst.arcs), ilabel=ilabel, target=target)
        final = np.append(final, 0)
    return replace(fst, final=final).keeping(~is_silent)
