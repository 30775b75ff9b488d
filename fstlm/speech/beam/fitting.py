"""Fitting a model, a token list and a lexicon to an utterance's posteriors.

Each utterance settles for itself which column is which token, so no call changes a later one. What is built for a
layout of the columns is kept.
"""

from __future__ import annotations

import threading
from typing import Any, NamedTuple

import numpy as np

from fstlm.automata.cascade import Cascade
from fstlm.automata.grammar import Grammar
from fstlm.automata.word_fsts.slot_sources import SlotSources
from fstlm.lm.cascade_model import CascadeModel
from fstlm.lm.model import Model
from fstlm.lm.slotted import with_slots
from fstlm.runtime.arrays import Array, Floats
from fstlm.runtime.errors import FstlmError, blaming
from fstlm.runtime.progress import note
from fstlm.speech.acoustic.posteriors import log_posteriors
from fstlm.speech.acoustic.pronunciations import Pronunciations
from fstlm.speech.acoustic.tokens import Tokens
from fstlm.speech.acoustic.writing import Writing
from fstlm.speech.beam.boosting import phrases_of
from fstlm.speech.beam.network import CHARACTERS, WORDS
from fstlm.speech.beam.options import BeamOptions
from fstlm.speech.beam.planning import Planner, Request
from fstlm.speech.beam.units import Units, units_read_by
from fstlm.text.lists.hotwords import HotwordSource
from fstlm.text.sentences import Tokenization
from fstlm.text.vocabulary import BOS, Vocabulary

OPENING_FRAMES = 100  # that tell which column is the blank, and how sure the acoustic model is at first


class Opening(NamedTuple):
    """An utterance's first frames, and the tokens as those show them to be laid out."""

    tokens: Tokens
    scores: Floats  # log posteriors


def check_model(model: Model, has_phones: bool) -> None:
    model.check_is_language_model()
    if model.tokenization.tagged == "tags":
        raise FstlmError("decoding needs a model of words or of characters, not of tags")
    if model.tokenization.unit == "char" and has_phones:
        raise FstlmError("a model of characters reads what the tokens spell; leave out --lexicon and --g2p")
    if not model.is_normalised:
        note(f"a {model.kind} model decodes through its exported machine, which sums over all parses")


def flat_model(words: list[str]) -> Model:
    """In which all the words are equally likely. It stands in where there is no model."""
    vocabulary = Vocabulary(words)
    costs = np.full(len(vocabulary), np.log(len(words) + 2))  # and <unk> and </s>
    costs[[0, BOS]] = np.inf  # Epsilon and <s> are never predicted.
    return CascadeModel("ngram", vocabulary, Tokenization(), {}, Cascade.of_words(Grammar.memoryless(costs)))


class Fitting:
    """What a decoder was made from, and a planner for each layout of the tokens that its utterances have had."""

    def __init__(self, model: Model | None, tokens: Tokens, lexicon: Any, g2p: Any, encoding: str | None) -> None:
        self._arguments = (model, tokens, lexicon, g2p, encoding)
        self.has_model = model is not None
        if model is None:
            model = flat_model([] if lexicon is None else Pronunciations.read(lexicon, tokens, encoding).words())
        self.model = model
        self._listed = tokens
        self._writing = Writing(model, lexicon, g2p, encoding)
        self._lock = threading.Lock()
        self._planners: list[tuple[Tokens, Planner]] = []

    def __reduce__(self) -> Any:
        """Another process builds its own planners, which hold addresses."""
        return Fitting, self._arguments

    @property
    def is_spelled(self) -> bool:
        return self._writing.is_spelled

    def request(
        self,
        options: BeamOptions,
        hotwords: HotwordSource | None,
        slots: SlotSources | None,
        keeps_alignments: bool = False,
    ) -> Request:
        if slots and not self.has_model:
            raise FstlmError("--slot needs a model; with none, give the members as --hotwords")
        encoding = self._writing.encoding
        model = with_slots(self.model, slots, encoding) if slots else self.model
        phrases = () if hotwords is None else phrases_of(hotwords, encoding, model, self.is_spelled)
        return Request(options, model, phrases, keeps_alignments)

    def opening(self, frames: Array, place: str) -> Opening:
        """Of an utterance, from its first frames or from more."""
        frames = frames[:OPENING_FRAMES]
        scores = log_posteriors(frames, place)
        with blaming(place):
            tokens = self._listed.fitted(scores)
        # A padding frame has all its columns equal, and is read as a blank. Two equal columns are a quick sign of one.
        may_have_padding = (scores[:, tokens.blank] == scores[:, tokens.blank - 1]).any()
        return Opening(tokens, log_posteriors(frames, place, tokens.blank) if may_have_padding else scores)

    def planner_for(self, tokens: Tokens, is_ctc: bool = True) -> Planner:
        """For a CTC model, a note says which token was taken for the blank."""
        with self._lock:
            for known, planner in self._planners:
                if known is tokens:
                    return planner
            if is_ctc:
                note(tokens.describe())
            planner = self._new_planner(tokens)
            self._planners.append((tokens, planner))
            return planner

    def _new_planner(self, tokens: Tokens) -> Planner:
        units = units_read_by(self.model, tokens) if self.is_spelled else Units(WORDS)
        if units.unit != WORDS and self.model.tokenization.unit == "word":
            note(f"the model's words are read as {'characters' if units.unit == CHARACTERS else 'pieces'}")
        alphabet = self._writing.alphabet(tokens, are_composed=units.unit == CHARACTERS, in_bytes=False)
        planner = Planner(self.model, alphabet, units, self.has_model)
        self._writing.check(tokens, alphabet, planner.unwritable, reads_words=units.unit == WORDS)
        return planner
