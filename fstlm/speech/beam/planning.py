"""From a model and an alphabet to the `Network` that a search reads. What depends on one call is added to a copy."""

from __future__ import annotations

from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from fstlm.lm.model import Model
from fstlm.runtime.arrays import Array, Ints, offsets_of
from fstlm.runtime.errors import FstlmError
from fstlm.runtime.jit.packing import Packed
from fstlm.speech.acoustic.alphabet import Characters, Phones
from fstlm.speech.beam.boosting import KEPT_LISTS, WeightedPhrases, boosted_phrases, over_letters, over_words
from fstlm.speech.beam.known_words import KnownWords
from fstlm.speech.beam.marks import token_letters
from fstlm.speech.beam.model_letters import kinds_for, piece_labels
from fstlm.speech.beam.network import NUMBERS, STORED_STATE, WORDS, Network, Settings
from fstlm.speech.beam.options import BeamOptions
from fstlm.speech.beam.prices import price_table
from fstlm.speech.beam.units import Units
from fstlm.speech.beam.workspace import Workspace, hash_of_state
from fstlm.text.vocabulary import FIRST_WORD

_LATTICE_SHARE = 0.5  # of the beam. Of the paths further behind, the search has pruned many.
_CASE_SAMPLE = 1000  # labels, whose words are enough to show whether a model has capitals


class Request(NamedTuple):
    """What one call asks of the search."""

    options: BeamOptions
    model: Model  # the planner's, or that with other slots
    hotwords: WeightedPhrases
    keeps_alignments: bool  # whether the traces must hold all the close paths, and not only enough for confidences


class Plan(NamedTuple):
    """All that the searches of one request share."""

    network: Packed[Network]
    states: Ints  # the network's stored states, one after another
    words: list[str]  # that the network's entries name
    alphabet: Characters | Phones
    has_given_limit: bool  # whether `max_active` is the user's, and does not follow from the beam
    spare_workspaces: list[Packed[Workspace]]  # that searches have finished with, at most one for each thread


class Planner:
    """Holds what no call changes. `plan(request)` adds the rest, and keeps the last few plans.

    Unless it `has_model`, the model is a stand-in in which all words are equally likely.
    """

    def __init__(self, model: Model, alphabet: Characters | Phones, units: Units, has_model: bool) -> None:
        self._model = model
        self._alphabet = alphabet
        self._units = units
        self._has_model = has_model
        self.plan = lru_cache(KEPT_LISTS)(self._planned)

        unigrams = model.automaton.distribution(model.automaton.blank)
        self._known = KnownWords(model, alphabet, unigrams, reads_words=units.unit == WORDS)
        self.unwritable = self._known.unwritable
        self._tokens = token_letters(alphabet, kinds_for(model, alphabet, units, self._known, unigrams))
        self._piece_label = piece_labels(units, self._tokens)

    def _planned(self, request: Request) -> Plan:
        options = request.options
        model = request.model
        if not (options.sentence_marks or model.automaton.is_deterministic):
            raise FstlmError("--no-sentence-marks needs an n-gram model with no phrases or slots")
        weights = {
            tuple(self._form_of(word, model) for word in text.split(" ")): weight for text, weight in request.hotwords
        }
        phrases = boosted_phrases(weights, options)
        words = self._known.for_call(model, phrases, options)
        if isinstance(self._alphabet, Characters):
            hotwords = over_letters(phrases, self._alphabet, self._tokens.kinds)
        else:
            hotwords = over_words(phrases, words.index_of)
        stored_states, states = self._stored_states(model, options.sentence_marks)
        adapts = options.adaptive and self._has_model and isinstance(self._alphabet, Characters)
        network = Network(
            tokens=self._tokens,
            spellings=words.spellings,
            speller=self._known.speller.arcs,
            word_label=words.labels,
            piece_label=self._piece_label,
            hotwords=hotwords,
            model=model.automaton.arrays,
            stored_states=stored_states,
            prices=price_table(options, adapts, self._known.unknown),
            settings=self._settings(request, has_hotwords=bool(phrases)),
        )
        return Plan(Packed(network), states, words.words, self._alphabet, options.max_active is not None, [])

    def _form_of(self, word: str, model: Model) -> str:
        """A hotword as the model spells it, or would."""
        if not self._has_model and isinstance(self._alphabet, Characters):
            return word.lower()
        [form] = model.tokenization.forms([word])
        for spelling in (form, form.lower(), form.upper()):
            if spelling in model.vocabulary and self._units.unit == WORDS:
                return model.vocabulary.words[model.vocabulary.label(spelling)]
        return form if self._has_capitals else form.lower()

    @cached_property
    def _has_capitals(self) -> bool:
        return any(map(str.isupper, "".join(self._model.vocabulary.words[FIRST_WORD:_CASE_SAMPLE])))

    def _stored_states(self, model: Model, has_marks: bool) -> tuple[Array, Ints]:
        """At the start, with no history, and after each number below `NUMBERS` as the model's normaliser says it."""
        automaton = model.automaton
        states = [automaton.start if has_marks else automaton.blank, automaton.blank]
        normalizer = model.tokenization.normalizer
        if normalizer and self._units.unit == WORDS and (self._tokens.kinds["digit"] >= 0).any():
            states.append(automaton.blank)  # A number that ends in 00 may end in any of several words.
            for words in normalizer.phrases(map(str, range(1, NUMBERS))):
                states.append(automaton.unpadded(automaton.after(automaton.blank, model.vocabulary.labels(words))))
        stored = np.zeros(len(states), STORED_STATE)
        stored["size"] = [*map(len, states)]
        stored["start"] = offsets_of(stored["size"])[:-1]
        stored["hash"] = [hash_of_state(state, 0, len(state)) for state in states]
        return stored, np.concatenate(states)

    def _settings(self, request: Request, has_hotwords: bool) -> Settings:
        options = request.options
        alphabet = self._alphabet
        return Settings(
            blank=alphabet.blank,
            needs_gap=alphabet.needs_gap,
            is_spelled=isinstance(alphabet, Characters),
            keeps_case=isinstance(alphabet, Characters) and alphabet.keeps_case,
            unit=self._units.unit,
            space_label=self._units.space_label,
            has_model=self._has_model or isinstance(alphabet, Phones),  # A lexicon needs even the stand-in.
            has_eos=self._model.automaton.eos and options.sentence_marks,
            has_hotwords=has_hotwords,
            beam=float(options.beam),
            max_active=options.most_hypotheses,
            lattice_beam=_LATTICE_SHARE * options.beam,
            keeps_alignments=request.keeps_alignments,
        )
