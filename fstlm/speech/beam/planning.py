"""From a model and an alphabet to the `Network` that a search reads. What depends on one call is added to a copy."""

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
from fstlm.speech.acoustic.alphabet import Characters, Phones
from fstlm.speech.beam.hotwords import Hotwords
from fstlm.speech.beam.network import NOT_WRITTEN, Network, Settings
from fstlm.speech.beam.spellings import Spellings
from fstlm.text.batch import Batch
from fstlm.text.vocabulary import EOS, FIRST_WORD, UNK, Vocabulary

LEXICON_BEAM = 16.0  # wider, since the best hypothesis may come to tokens that go on with no word
_SPELLER_ORDER = 5
_ACTIVE = 1.25  # hypotheses, for each unit of the beam's square
_LATTICE_SHARE = 0.5  # of the beam
_MOST_LOOKAHEAD = 25.0  # nats, for a word that has no probability without a history
_SLOT_COST = 3.0  # nats that entering a slot is taken to cost


@dataclass(frozen=True, kw_only=True)
class BeamOptions(Options):
    """A hypothesis costs acoustic + weight × (-ln p(words)) + penalty × its number of words, all in nats."""

    model_weight: float = option(0.5, "The weight of the model's log probability beside the posteriors'.", 1e-3, 1e3)
    word_penalty: float = option(1.5, "The cost of each word, in nats; below 0, a bonus.", -1e6, 1e6)
    unknown_penalty: float = option(0.0, "The further cost of a word outside the model, in nats.", -1e6, 1e6)
    boost: float = option(5.0, "What each word of a hotword or phrase gains, in nats.", 0, 1e6)
    beam: float = option(
        12.0, f"Drop hypotheses this many nats behind. [default: 12, or {LEXICON_BEAM:g} with a lexicon]", 1e-3, 1e30
    )
    max_active: int | None = option(
        None, f"Keep about this many hypotheses. [default: {_ACTIVE} × beam²]", 1, 2**31 - 1
    )
    frame_seconds: float = option(0.02, "The length of a frame, for the words' times.", 1e-6, 1e3)


class Plan(NamedTuple):
    """All that one call's searches share."""

    network: Network
    start: Ints  # the model's first state
    words: list[str]  # that the network's entries name
    alphabet: Characters | Phones


class Planner:
    """Holds the trie of a model's words, which is made once."""

    def __init__(self, model: Model, alphabet: Characters | Phones) -> None:
        self._model = model
        self._alphabet = alphabet
        self._reads_letters = model.tokenization.unit == "char"
        self._words = Vocabulary([] if self._reads_letters else model.spoken_words())
        self._labels = model.vocabulary.labels(self._words.words)

        unigrams = model.automaton.distribution(model.automaton.blank)
        unigram_costs = np.minimum(costs_of(unigrams), _MOST_LOOKAHEAD)
        self._lookaheads = unigram_costs[self._labels]
        self._unknown_lookahead = 0.0 if self._reads_letters else float(unigram_costs[UNK])

        entries = alphabet.entries(self._words.words[FIRST_WORD:])
        entries = entries._replace(word=entries.word + FIRST_WORD)
        self._speller = _trained_speller(alphabet, entries.letters)
        empty = Spellings.empty(self._speller.start)
        self._spellings = empty.adding(entries, self._lookaheads[entries.word], self._speller.arcs)
        self.unwritable = self._words.spell(np.setdiff1d(np.arange(FIRST_WORD, len(self._words)), entries.word))

    def plan(self, options: BeamOptions, model: Model, hotwords: Mapping[str, float], every_path: bool) -> Plan:
        """`model` is the planner's, or that with other slots. `hotwords` has a weight for each phrase."""
        phrases = [[self._known(word, model) for word in phrase.split(" ")] for phrase in hotwords]
        members = _lookaheads_of_members(model)
        added = list(dict.fromkeys([*members, *(word for phrase in phrases for word in phrase)]))
        words, index_of = self._words_with(added)

        boost_a_word = options.boost * np.array(list(hotwords.values()), float)
        indices = Batch.of([[index_of[word] for word in phrase] for phrase in phrases])
        most_boost = np.zeros(len(words))
        np.maximum.at(most_boost, indices.tokens, np.repeat(boost_a_word, indices.lengths))

        lookaheads = np.full(len(words), self._unknown_lookahead)
        lookaheads[: len(self._words)] = self._lookaheads
        np.minimum.at(lookaheads, np.array([index_of[word] for word in members], int), list(members.values()))
        lookaheads = options.model_weight * lookaheads + options.word_penalty - most_boost

        entries = self._alphabet.entries(added)
        unspelled = np.delete(np.array(added, object), entries.word)
        self._warn_of([word for word in unspelled if index_of[word] >= len(self._words) or most_boost[index_of[word]]])
        entries = entries._replace(word=np.array([index_of[word] for word in added], int)[entries.word])
        spellings = self._spellings.scaled(options.model_weight, options.word_penalty)

        network = Network(
            letters=self._alphabet.letters,
            spellings=spellings.adding(entries, lookaheads[entries.word], self._speller.arcs),
            speller=self._speller.arcs,
            word_label=self._word_labels(words, model),
            letter_label=self._letter_labels(),
            hotwords=Hotwords.of(indices, boost_a_word * indices.lengths, len(words)),
            model=model.automaton.arrays,
            settings=self._settings(options, every_path),
        )
        return Plan(network, model.automaton.start, words, self._alphabet)

    def _words_with(self, added: list[str]) -> tuple[list[str], dict[str, int]]:
        """The model's words and then the new ones; and the place among them of each added word."""
        new = [word for word in added if word not in self._words]
        index_of = {word: self._words.label(word) for word in added}
        index_of |= {word: index for index, word in enumerate(new, len(self._words))}
        return self._words.words + new, index_of

    def _word_labels(self, words: list[str], model: Model) -> Ints:
        if model is self._model and len(words) == len(self._words):
            return self._labels
        labels = model.vocabulary.labels(words)
        own = labels[: len(self._words)]
        own[own == UNK] = NOT_WRITTEN  # the members of a slot that has been filled anew
        return labels

    def _warn_of(self, unspelled: list[str]) -> None:
        if unspelled:
            has_phones = isinstance(self._alphabet, Phones)
            cause = "are not in the lexicon" if has_phones else "have letters that no token writes"
            warn(f"{len(unspelled)} hotword(s) or slot word(s) {cause}, so cannot be recognised: {some_of(unspelled)}")

    def _known(self, word: str, model: Model) -> str:
        """A hotword as the model spells it, or would."""
        [form] = model.tokenization.forms([word])
        for spelling in (form, form.lower(), form.upper()):
            if spelling in model.vocabulary and not self._reads_letters:
                return model.vocabulary.words[model.vocabulary.label(spelling)]
        return form if any(map(str.isupper, "".join(model.vocabulary.words[FIRST_WORD:1000]))) else form.lower()

    def _letter_labels(self) -> Ints:
        labels = np.zeros(self._alphabet.size, np.int32)
        if self._reads_letters and isinstance(self._alphabet, Characters):
            letters = [self._alphabet.text([letter]) for letter in range(FIRST_WORD, self._alphabet.size)]
            labels[FIRST_WORD:] = self._model.vocabulary.labels(self._model.tokenization.forms(letters))
        return labels

    def _settings(self, options: BeamOptions, every_path: bool) -> Settings:
        weight, penalty = float(options.model_weight), float(options.word_penalty)
        unknown = 0.0 if self._reads_letters else float(options.unknown_penalty)
        return Settings(
            blank=self._alphabet.blank,
            needs_gap=int(self._alphabet.needs_gap),
            is_open=int(isinstance(self._alphabet, Characters)),
            space_label=self._model.vocabulary.label(" ") if self._reads_letters else 0,
            has_eos=int(self._model.automaton.eos),
            weight=weight,
            word_penalty=penalty,
            unknown_penalty=unknown,
            unknown_lookahead=penalty + unknown + weight * self._unknown_lookahead,
            beam=float(options.beam),
            max_active=options.max_active or int(min(max(_ACTIVE * options.beam**2, 100), 2**30)),
            lattice_beam=_LATTICE_SHARE * float(options.beam),
            keeps_alignments=int(every_path),
        )


def _trained_speller(alphabet: Characters | Phones, letters: Batch) -> Grammar:
    """The model of unknown words' spellings: an n-gram of the known words' letters, each word counted once."""
    if isinstance(alphabet, Phones) or not letters.size:
        return Grammar.memoryless(np.zeros(alphabet.size))
    from fstlm.estimate.counts.counting import count_ngrams
    from fstlm.estimate.smoothing import SMOOTHERS, smooth
    from fstlm.text.corpus import Corpus

    counts = count_ngrams(Corpus.of([letters.closed_with(EOS)], alphabet.size), _SPELLER_ORDER)
    return Grammar.of(smooth(counts, SMOOTHERS["kneser-ney"], quiet=True))


def _lookaheads_of_members(model: Model) -> dict[str, float]:
    """For each word of the model's slots. The model, with no history, gives a cost only to a member's first word."""
    slots = [slot for leaf in model.leaves() for slot in leaf.unfilled()[1]]
    slots.sort(key=lambda slot: -len(slot.words))
    return {word: _SLOT_COST + math.log(len(slot.words)) for slot in slots for word in slot.words.words[FIRST_WORD:]}
