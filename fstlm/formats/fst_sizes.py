"""Foreseeing the memory of an export that holds a whole machine several times over."""

from __future__ import annotations

import numpy as np

from fstlm.automata.machine import Machine
from fstlm.automata.word_fsts.backoff import Backoff
from fstlm.lm.fsts import likely_form
from fstlm.lm.model import Model
from fstlm.models.g2p.pronouncer import Pronouncer
from fstlm.runtime.advice import if_offered
from fstlm.runtime.arrays import owners_of, sum_by
from fstlm.runtime.memory import check_fits
from fstlm.runtime.parallel import piecewise

_BYTES_AN_ARC = 160  # at the peak; 120 to 200 in exports of word, class and phrase models of Switchboard


def check_export_fits(model: Model, form: str, backoff: Backoff | None) -> None:
    """For one machine, or a mixture that will become the union of its n-grams."""
    if isinstance(model, Pronouncer) and form == "openfst":  # Its machine reads letters.
        machines = [Machine(model.cascade, len(model.vocabulary))]
    else:
        machines = [leaf.machine() for leaf in model.leaves()]
    is_word_ngram = all(machine.is_word_ngram for machine in machines)
    if form == "arpa" or (form == "kaldi" and is_word_ngram):  # These spill to disk.
        return
    grammars = [machine.cascade.grammar for machine in machines]
    ngrams = sum(grammar.ngrams for grammar in grammars)
    states = sum(grammar.states for grammar in grammars)
    labels = max(grammar.labels for grammar in grammars)
    backoff, arcs = likely_form(ngrams, states, labels, backoff if form == "openfst" else "epsilon")
    arcs += sum(_spelling_arcs(machine) for machine in machines if not machine.is_word_ngram)
    cure = "train on a smaller lexicon" if isinstance(model, Pronouncer) else "prune the model with --max-ngrams"
    if backoff in ("expand", "split"):
        cure = f"give --backoff epsilon, or {cure}"
    elif is_word_ngram and form != "vosk":
        cure = if_offered("--format", f"give --format kaldi, which spills to disk, or {cure}", cure)
    check_fits(arcs * _BYTES_AN_ARC, f"--format {form} holds the whole FST in memory, which for this model", cure)


def _spelling_arcs(machine: Machine) -> int:
    """About how many arcs spell units as words. All arcs into one state of the grammar share a spelling."""
    lexicon = machine.cascade.lexicon
    grammar = machine.cascade.grammar.plain
    of_token = np.ones(lexicon.words)
    if machine.members is not None:
        of_token += np.bincount(machine.members.unit, minlength=lexicon.words)
    for slot in machine.slots:
        of_token[slot.token] += slot.machine.arcs
    phrases = lexicon.phrases()
    of_unit = sum_by(lexicon.unit[owners_of(phrases.offsets)], of_token[phrases.tokens], grammar.labels)
    entering = piecewise.Lazy(grammar.arcs.label.take, grammar.history)
    return int(of_unit.sum() + piecewise.total(piecewise.Lazy(of_unit.take, entering)))
