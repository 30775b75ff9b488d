"""From a model and an alphabet to the `Graph` that a search reads. What depends on one call is added to a copy."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fstlm.automata.grammar import Grammar
from fstlm.lm.model import Model
from fstlm.runtime.arrays import Ints, costs_of
from fstlm.runtime.errors import some_of
from fstlm.runtime.options import Options, option
from fstlm.runtime.progress import warn
from fstlm.speech.acoustic.alphabet import Characters, Entries, Phones
from fstlm.speech.beam.hotwords import Boosts
from fstlm.speech.beam.spellings import Spellings
from fstlm.speech.beam.workspace import Graph, Settings
from fstlm.text.batch import Batch
from fstlm.text.vocabulary import EOS, FIRST_WORD, UNK, Vocabulary

LEXICON_BEAM = 16.0  # wider, since the best hypothesis may come to tokens that go on with no word
_SPELLER_ORDER = 5
_ACTIVE = 1.25  # hypotheses, for each unit of the beam's square
_LATTICE_SHARE = 0.5  # of the beam
_MOST_AHEAD, _SLOT_AHEAD = 25.0, 3.0  # nats: for a word with no probability alone; and for entering a slot


@dataclass(frozen=True, kw_only=True)
class BeamOptions(Options):
    """A hypothesis costs acoustic + weight × (-ln p(words)) + penalty × its number of words, all in nats."""

    model_weight: float = option(0.5, "The weight of the model's log probability beside the posteriors'.", 1e-3, 1e3)
    word_penalty: float = option(1.5, "The cost of each word, in nats; below 0, a bonus.", -1e6, 1e6)
    unknown_penalty: float = option(0.0, "The further cost of a word outside the model, in nats.", -1e6, 1e6)
    boost: float = option(5.0, "What each word of a hotword or phrase gains, in nats.", 0, 1e6)
    beam: float = option(
        12.0, f"Drop hypotheses this many nats behind. [default: 11, or {LEXICON_BEAM:g} with a lexicon]", 1e-3, 1e30
    )
    max_active: int | None = option(
        None, f"Keep about this many hypotheses. [default: {_ACTIVE} × beam²]", 1, 2**31 - 1
    )
    frame_seconds: float = option(0.02, "The length of a frame, for the words' times.", 1e-6, 1e3)


class Plan(NamedTuple):
    """All that one call's searches share."""

    graph: Graph
    start: Ints  # the model's first state
    words: list[str]  # that the graph's entries name
    alphabet: Characters | Phones


class Planner:
    """Holds the trie of a model's words, which is made once."""

    def __init__(self, model: Model, alphabet: Characters | Phones) -> None:
        self.model, self.alphabet, self.reads_letters = model, alphabet, model.tokenization.unit == "char"
        self.words = Vocabulary([] if self.reads_letters else model.spoken_words())
        self._labels = model.vocabulary.labels(self.words.words)
        entries = self._entries(self.words.words, FIRST_WORD)
        self._speller = self._trained_speller(entries.letters)
        self._alone = np.minimum(costs_of(model.automaton.distribution(model.automaton.blank)), _MOST_AHEAD)
        self._ahead = self._alone[self._labels]
        empty = Spellings.empty(self._speller.start)
        self._spellings = empty.adding(entries, self._ahead[entries.word], self._speller.arcs)
        self.unwritable = self.words.spell(np.setdiff1d(np.arange(FIRST_WORD, len(self.words)), entries.word))

    def _entries(self, words: list[str], first: int) -> Entries:
        """Of `words[first:]`."""
        entries = self.alphabet.entries(words[first:])
        return entries._replace(word=entries.word + first)

    def _trained_speller(self, letters: Batch) -> Grammar:
        """The character model of unknown words: an n-gram of the known words' letters, each word counted once."""
        if isinstance(self.alphabet, Phones) or not letters.size:
            return Grammar.memoryless(np.zeros(self.alphabet.size))
        from fstlm.estimate.counts.counting import count_ngrams
        from fstlm.estimate.smoothing import SMOOTHERS, smooth
        from fstlm.text.corpus import Corpus

        counts = count_ngrams(Corpus.of([letters.closed_with(EOS)], self.alphabet.size), _SPELLER_ORDER)
        return Grammar.of(smooth(counts, SMOOTHERS["kneser-ney"], quiet=True))

    def plan(self, options: BeamOptions, model: Model, hotwords: Mapping[str, float], every_path: bool) -> Plan:
        """`model` is the planner's, or that with other slots. `hotwords` has a weight for each phrase."""
        weight, words, labels = options.model_weight, self.words.words, self._labels
        phrases = [[self._known(word, model) for word in phrase.split(" ")] for phrase in hotwords]
        boosts = options.boost * np.array(list(hotwords.values()), float)
        members = _members_ahead(model)
        added = list(dict.fromkeys([*members, *(word for phrase in phrases for word in phrase)]))
        words = words + [word for word in added if word not in self.words]
        index = dict(zip(words[len(self.words) :], range(len(self.words), len(words)), strict=True))
        index |= {word: self.words.label(word) for word in added if word not in index}
        if model is not self.model or len(words) > len(labels):
            labels = model.vocabulary.labels(words)
            labels[: len(self.words)][labels[: len(self.words)] == UNK] = -1  # members of a slot that was replaced

        ahead = np.append(
            self._ahead, np.full(len(words) - len(self.words), self._alone[UNK] * (not self.reads_letters))
        )
        np.minimum.at(ahead, np.array([index[word] for word in members], int), list(members.values()))
        gains, spelled = np.zeros(len(words)), Batch.of([[index[word] for word in phrase] for phrase in phrases])
        np.maximum.at(gains, spelled.tokens, np.repeat(boosts, spelled.lengths))
        entries = self.alphabet.entries(added)
        unspelled = np.delete(np.array(added, object), entries.word)
        if missing := [word for word in unspelled if index[word] >= len(self.words) or gains[index[word]]]:
            has_phones = isinstance(self.alphabet, Phones)
            cause = "are not in the lexicon" if has_phones else "have letters that no token writes"
            warn(f"{len(missing)} hotword(s) or slot word(s) {cause}, so cannot be recognised: {some_of(missing)}")
        entries = entries._replace(word=np.array([index[word] for word in added], int)[entries.word])
        ahead = (weight * ahead + options.word_penalty - gains)[entries.word]
        spellings = self._spellings.scaled(weight, options.word_penalty).adding(entries, ahead, self._speller.arcs)
        rewards = Boosts.of(spelled, boosts * spelled.lengths, len(words))
        pieces = (self.alphabet.letters, spellings, self._speller.arcs, labels, self._letter_labels(), rewards)
        graph = Graph(*pieces, model.automaton.arrays, self._settings(options, every_path))
        return Plan(graph, model.automaton.start, words, self.alphabet)

    def _known(self, word: str, model: Model) -> str:
        """A hotword as the model spells it, or would."""
        [form] = model.tokenization.forms([word])
        for spelling in (form, form.lower(), form.upper()):
            if spelling in model.vocabulary and not self.reads_letters:
                return model.vocabulary.words[model.vocabulary.label(spelling)]
        return form if any(map(str.isupper, "".join(model.vocabulary.words[FIRST_WORD:1000]))) else form.lower()

    def _letter_labels(self) -> Ints:
        labels = np.zeros(self.alphabet.size, np.int32)
        if self.reads_letters and isinstance(self.alphabet, Characters):
            letters = [self.alphabet.text([letter]) for letter in range(FIRST_WORD, self.alphabet.size)]
            labels[FIRST_WORD:] = self.model.vocabulary.labels(self.model.tokenization.forms(letters))
        return labels

    def _settings(self, options: BeamOptions, every_path: bool) -> Settings:
        weight, penalty = float(options.model_weight), float(options.word_penalty)
        unknown = 0.0 if self.reads_letters else float(options.unknown_penalty)
        return Settings(
            blank=self.alphabet.blank,
            needs_gap=int(self.alphabet.needs_gap),
            is_open=int(isinstance(self.alphabet, Characters)),
            space=self.model.vocabulary.label(" ") if self.reads_letters else 0,
            eos=int(self.model.automaton.eos),
            weight=weight,
            word_penalty=penalty,
            unknown_penalty=unknown,
            unknown_ahead=penalty + unknown + (0.0 if self.reads_letters else weight * float(self._alone[UNK])),
            beam=float(options.beam),
            max_active=options.max_active or int(min(max(_ACTIVE * options.beam**2, 100), 2**30)),
            lattice_beam=_LATTICE_SHARE * float(options.beam),
            keeps_alignments=int(every_path),
        )


def _members_ahead(model: Model) -> dict[str, float]:
    """A cost ahead for each word of the model's slots. With no history, only a member's first word has one."""
    slots = [slot for leaf in model.leaves() for slot in leaf.unfilled()[1]]
    slots.sort(key=lambda slot: -len(slot.words))
    return {word: _SLOT_AHEAD + math.log(len(slot.words)) for slot in slots for word in slot.words.words[FIRST_WORD:]}
