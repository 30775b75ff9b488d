"""From a model and an alphabet to the `Network` that a search reads. What depends on one call is added to a copy."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from fstlm.automata.grammar import Grammar
from fstlm.lm.model import Model
from fstlm.runtime.arrays import Array, Ints, costs_of, offsets_of
from fstlm.runtime.errors import some_of
from fstlm.runtime.jit.packing import Packed
from fstlm.runtime.progress import warn
from fstlm.speech.acoustic.alphabet import Characters, Phones
from fstlm.speech.beam.boosting import KEPT_LISTS, Phrase, Weighted, boosted_phrases, over_letters, over_words
from fstlm.speech.beam.marks import letter_kinds, token_letters
from fstlm.speech.beam.network import CHARACTERS, NOT_WRITTEN, PIECES, STORED_STATE, WORDS, Network, Settings
from fstlm.speech.beam.options import BeamOptions
from fstlm.speech.beam.prices import Unknown, price_table
from fstlm.speech.beam.spellings import NEVER, Prospects, Spellings
from fstlm.speech.beam.units import Units
from fstlm.speech.beam.workspace import Workspace, hash_of_state
from fstlm.text.batch import Batch
from fstlm.text.vocabulary import EOS, FIRST_WORD, UNK, Vocabulary

_SPELLER_ORDER = 5
_LATTICE_SHARE = 0.5  # of the beam
_MOST_LOOKAHEAD = 25.0  # nats, for a word that has no probability without a history
_SLOT_COST = 3.0  # nats that entering a slot is taken to cost
_GUESTS_SHARE = 0.05  # of the model's probability, which the hotwords that it lacks may have together
_CHARACTERS_A_WORD = 5


class Request(NamedTuple):
    """What one call asks of the search."""

    options: BeamOptions
    model: Model  # the planner's, or that with other slots
    hotwords: Weighted
    every_path: bool  # whether the traces must hold all the close paths, and not only enough for confidences


class Plan(NamedTuple):
    """All that the searches of one request share."""

    network: Packed[Network]
    states: Ints  # the network's stored states, one after another
    words: list[str]  # that the network's entries name
    alphabet: Characters | Phones
    spare_workspaces: list[Packed[Workspace]]  # that searches have finished with, at most one for each thread


class Planner:
    """Holds the trie of a model's words, which is made once. With not `has_model`, the model is only a stand-in."""

    def __init__(self, model: Model, alphabet: Characters | Phones, units: Units, has_model: bool) -> None:
        self._model = model
        self._alphabet = alphabet
        self._units = units
        self._has_model = has_model
        self.plan = lru_cache(KEPT_LISTS)(self._planned)

        self._unigrams = model.automaton.distribution(model.automaton.blank)
        unigram_costs = np.minimum(costs_of(self._unigrams), _MOST_LOOKAHEAD)
        self._words = Vocabulary(model.spoken_words() if units.unit == WORDS else [])
        self._labels = model.vocabulary.labels(self._words.words)
        self._unigram_costs = unigram_costs[self._labels]
        self._unknown = Unknown.of(self._unigrams, float(unigram_costs[UNK])) if units.unit == WORDS else None

        entries = alphabet.entries(self._words.words[FIRST_WORD:])
        entries = entries._replace(word=entries.word + FIRST_WORD)
        self._speller = _trained_speller(alphabet, entries.letters)
        count = len(entries.word)
        prospects = Prospects(self._unigram_costs[entries.word], np.full(count, NEVER), np.zeros(count))
        self._spellings = Spellings.empty(self._speller.start).adding(entries, prospects, self._speller.arcs)
        self.unwritable = self._words.spell(np.setdiff1d(np.arange(FIRST_WORD, len(self._words)), entries.word))

        kinds = self._letter_kinds(entries.letters, self._labels[entries.word])
        self._tokens = token_letters(alphabet, kinds)
        self._piece_label = units.piece_label
        if units.unit == PIECES:  # A piece of nothing but marks that the model cannot judge is passed over.
            gaps = alphabet.letters.keeping(alphabet.letters.tokens == 0).lengths
            is_passed = self._tokens.has_mark & (self._tokens.judged_size == gaps)
            self._piece_label = np.where(is_passed, 0, units.piece_label).astype(np.int32)

    def _letter_kinds(self, spelled: Batch, labels: Ints) -> Array:
        """`spelled` and `labels` are of the model's words, if it reads words."""
        model, alphabet = self._model, self._alphabet
        scale = 1.0
        if self._units.unit == CHARACTERS:
            entries = alphabet.entries(model.vocabulary.words[FIRST_WORD:])
            is_one = np.flatnonzero(
                (entries.letters.lengths == 1) & (entries.word + FIRST_WORD != self._units.space_label)
            )
            spelled, labels = entries.letters.take(is_one), entries.word[is_one] + FIRST_WORD
            scale = _CHARACTERS_A_WORD
        elif self._units.unit == PIECES:
            known = np.flatnonzero(self._units.piece_label != UNK)
            spelled, labels = alphabet.letters.take(known), self._units.piece_label[known]
        if isinstance(alphabet, Phones):
            return letter_kinds(alphabet, spelled, np.zeros(spelled.size))
        shares = self._unigrams[labels] / (self._unigrams[labels].sum() or 1)
        shares[_are_placeholders(spelled, alphabet)] = 0
        kinds = letter_kinds(alphabet, spelled, scale * shares)
        if self._units.unit == CHARACTERS:
            letters = [alphabet.text([code]) for code in kinds["code"][FIRST_WORD:].tolist()]
            kinds["label"][FIRST_WORD:] = model.vocabulary.labels(model.tokenization.forms(letters))
            rarest_first = np.argsort(self._unigrams[labels], kind="stable")
            missed = rarest_first[kinds["label"][spelled.tokens[rarest_first]] == UNK]
            kinds["label"][spelled.tokens[missed]] = labels[missed]  # The model has them in the other case.
        return kinds

    def _planned(self, request: Request) -> Plan:
        options, model = request.options, request.model
        weights = {
            tuple(self._known(word, model) for word in text.split(" ")): weight for text, weight in request.hotwords
        }
        phrases = boosted_phrases(weights, options)
        members = _unigram_costs_of_members(model) if self._units.unit == WORDS else {}
        added = list(dict.fromkeys([*members, *(word for phrase in phrases for word in phrase.words)]))
        words, index_of = self._words_with(added)
        if isinstance(self._alphabet, Characters):
            hotwords = over_letters(phrases, self._alphabet, self._tokens.kinds)
        else:
            hotwords = over_words(phrases, index_of)
        stored_states, states = self._stored_states(model)
        adapts = options.adaptive and self._has_model and isinstance(self._alphabet, Characters)
        network = Network(
            tokens=self._tokens,
            spellings=self._spellings_with(members, phrases, index_of, options),
            speller=self._speller.arcs,
            word_label=self._word_labels(words, model),
            piece_label=self._piece_label,
            hotwords=hotwords,
            model=model.automaton.arrays,
            stored_states=stored_states,
            prices=price_table(options, adapts, self._unknown),
            settings=self._settings(request, has_hotwords=bool(phrases)),
        )
        return Plan(Packed(network), states, words, self._alphabet, [])

    def _known(self, word: str, model: Model) -> str:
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
        return any(map(str.isupper, "".join(self._model.vocabulary.words[FIRST_WORD:1000])))

    def _words_with(self, added: list[str]) -> tuple[list[str], dict[str, int]]:
        """The model's words and then the new ones; and the place among them of each added word."""
        new = [word for word in added if word not in self._words]
        index_of = {word: self._words.label(word) for word in added}
        index_of |= {word: index for index, word in enumerate(new, len(self._words))}
        return self._words.words + new, index_of

    def _spellings_with(
        self, members: Mapping[str, float], phrases: list[Phrase], index_of: Mapping[str, int], options: BeamOptions
    ) -> Spellings:
        """The trie with the words of slots, and of the phrases that are favoured."""
        boosts: dict[str, float] = {}
        for phrase in phrases:
            if phrase.boost > 0:
                boosts |= {word: max(boosts.get(word, 0), phrase.boost / len(phrase.words)) for word in phrase.words}
        added = list(dict.fromkeys([*members, *boosts]))
        if not added:
            return self._spellings
        entries = self._alphabet.entries(added)
        unspelled = np.delete(np.array(added, object), entries.word)
        self._warn_of([word for word in unspelled if word in boosts or word not in self._words])
        if self._unknown is None or len(self._words) == FIRST_WORD:  # Letters alone lead to the hotwords.
            return self._spellings

        index = np.array([index_of[word] for word in added], int)
        unigram_cost = np.append(self._unigram_costs, NEVER)[np.minimum(index, len(self._words))]
        unigram_cost = np.minimum(unigram_cost, [members.get(word, NEVER) for word in added])
        is_guest = unigram_cost == NEVER
        guest_cost = np.where(is_guest, self._cost_of_guests(int(is_guest.sum()), options), 0)
        boost = np.array([boosts.get(word, 0) for word in added], float)
        lookahead = options.model_weight * np.where(is_guest, self._unknown.cost, unigram_cost) + guest_cost
        lookahead[boost == 0] = NEVER
        if isinstance(self._alphabet, Characters):  # There the automaton gives a partial boost for each letter.
            boost[:] = 0

        prospects = Prospects(*(column[entries.word] for column in (unigram_cost, lookahead, boost)))
        entries = entries._replace(word=index[entries.word], cost=entries.cost + guest_cost[entries.word])
        return self._spellings.adding(entries, prospects, self._speller.arcs)

    def _cost_of_guests(self, count: int, options: BeamOptions) -> float:
        """A hotword that the model lacks has the probability of `<unk>`. Where that is high, many must share it."""
        share = count * self._unigrams[UNK]
        if options.boost is not None or share <= _GUESTS_SHARE or count == 1:
            return 0.0
        return options.model_weight * math.log(min(share / _GUESTS_SHARE, count))

    def _word_labels(self, words: list[str], model: Model) -> Ints:
        if model is self._model:
            return np.append(self._labels, model.vocabulary.labels(words[len(self._words) :])).astype(np.int32)
        labels = model.vocabulary.labels(words)
        own = labels[: len(self._words)]
        own[own == UNK] = NOT_WRITTEN  # the members of a slot that has been filled anew
        return labels

    def _warn_of(self, unspelled: list[str]) -> None:
        if unspelled:
            has_phones = isinstance(self._alphabet, Phones)
            cause = "are not in the lexicon" if has_phones else "have letters that no token writes"
            warn(f"{len(unspelled)} hotword(s) or slot word(s) {cause}, so cannot be recognised: {some_of(unspelled)}")

    def _stored_states(self, model: Model) -> tuple[Array, Ints]:
        """At the start, with no history, and after each number below 100 as the model's normaliser says it."""
        automaton = model.automaton
        states = [automaton.start, automaton.blank]
        normalizer = model.tokenization.normalizer
        if normalizer and self._units.unit == WORDS and (self._tokens.kinds["digit"] >= 0).any():
            states.append(automaton.blank)  # A number that ends in 00 may end in any of several words.
            for words in normalizer.phrases(map(str, range(1, 100))):
                states.append(automaton.unpadded(automaton.after(automaton.blank, model.vocabulary.labels(words))))
        stored = np.zeros(len(states), STORED_STATE)
        stored["size"] = [*map(len, states)]
        stored["start"] = offsets_of(stored["size"])[:-1]
        stored["hash"] = [hash_of_state(state, 0, len(state)) for state in states]
        return stored, np.concatenate(states)

    def _settings(self, request: Request, has_hotwords: bool) -> Settings:
        options, alphabet = request.options, self._alphabet
        return Settings(
            blank=alphabet.blank,
            needs_gap=alphabet.needs_gap,
            is_open=isinstance(alphabet, Characters),
            keeps_case=isinstance(alphabet, Characters) and alphabet.keeps_case,
            unit=self._units.unit,
            space_label=self._units.space_label,
            has_model=self._has_model or isinstance(alphabet, Phones),
            has_eos=self._model.automaton.eos,
            has_hotwords=has_hotwords,
            beam=float(options.beam),
            max_active=options.most_hypotheses,
            lattice_beam=_LATTICE_SHARE * options.beam,
            keeps_alignments=request.every_path,
        )


def _are_placeholders(spelled: Batch, alphabet: Characters) -> Array:
    """Such as `[noise]`, `_rare_` and `$city`, whose marks say nothing of what the model knows."""
    characters = np.array(alphabet.characters)
    first = characters[spelled.tokens[spelled.offsets[:-1]]]
    second = characters[spelled.tokens[np.minimum(spelled.offsets[:-1] + 1, spelled.offsets[1:] - 1)]]
    return np.isin(first, list("<[_$")) & np.char.isalpha(second)


def _trained_speller(alphabet: Characters | Phones, letters: Batch) -> Grammar:
    """The model of unknown words' spellings: an n-gram of the known words' letters, each word counted once."""
    if isinstance(alphabet, Phones) or not letters.size:
        return Grammar.memoryless(np.zeros(alphabet.size))
    from fstlm.estimate.counts.counting import count_ngrams
    from fstlm.estimate.smoothing import SMOOTHERS, smooth
    from fstlm.text.corpus import Corpus

    counts = count_ngrams(Corpus.of([letters.closed_with(EOS)], alphabet.size), _SPELLER_ORDER)
    return Grammar.of(smooth(counts, SMOOTHERS["kneser-ney"], quiet=True))


def _unigram_costs_of_members(model: Model) -> dict[str, float]:
    """For each word of the model's slots. The model, with no history, gives a cost only to a member's first word."""
    slots = [slot for leaf in model.leaves() for slot in leaf.unfilled()[1]]
    slots.sort(key=lambda slot: -len(slot.words))
    return {word: _SLOT_COST + math.log(len(slot.words)) for slot in slots for word in slot.words.words[FIRST_WORD:]}
