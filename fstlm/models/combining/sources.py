"""Texts and models from different places, brought to one way of reading text and to one vocabulary."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from fstlm.automata.cascade import Cascade
from fstlm.automata.grammar import Grammar
from fstlm.automata.ngram_table import NgramTable
from fstlm.automata.slots import Slot
from fstlm.automata.trie import NgramTrie
from fstlm.estimate.counts.counting import count_ngrams
from fstlm.estimate.smoothing import SMOOTHERS, smooth
from fstlm.lm.cascade_model import CascadeModel
from fstlm.lm.model import Model
from fstlm.models.combining.approximation import approximated
from fstlm.models.combining.coverage import warn_if_foreign
from fstlm.models.combining.held_out import RUN, cautious_weights, split_off
from fstlm.models.training.ngram import is_large
from fstlm.models.training.text import TextOptions, Training, chosen_vocabulary, read_lists
from fstlm.runtime.arrays import Floats, Ints
from fstlm.runtime.errors import FstlmError, blaming, error_at
from fstlm.runtime.progress import note, warn
from fstlm.text.batch import Batch
from fstlm.text.corpus import Corpus
from fstlm.text.files.source import Text
from fstlm.text.sentences import Tokenization
from fstlm.text.vocabulary import BOS, EPSILON, FIRST_WORD, UNK, Vocabulary

Chosen = TypeVar("Chosen", bound=TextOptions)

_HELD_OUT_SHARE = 0.2  # It can be large, since the sentences are trained on in the end.
_FEWEST_SENTENCES = 5  # to hold any out
_MOST_IN_TWO_CASES = 1 / 20  # of a model's words. A few, such as "us" and "US", are no loss worth a warning.


class Sources(NamedTuple):
    """Everything is in the labels of `vocabulary`, but for the models. The keys are places in the user's list."""

    tokenization: Tokenization
    vocabulary: Vocabulary
    slots: tuple[Slot, ...]
    models: dict[int, Model]
    texts: dict[int, Corpus]  # without the held-out sentences
    whole: dict[int, Corpus]  # the text that they came from, if they were held out
    held_out: Batch

    @staticmethod
    def read(given: Sequence[Text | Model], names: Sequence[str], options: TextOptions, dev: Text | None) -> Sources:
        found = {place: each for place, each in enumerate(given) if isinstance(each, Model)}
        options = _following(options, {names[place]: model for place, model in found.items()})
        tokenization = options.tokenization()
        models = {place: _reading_as(model, tokenization, names[place]) for place, model in found.items()}
        unlimited = replace(options, vocab=None, vocab_size=None, vocab_min_count=None)
        read = {place: Training.read(each, unlimited) for place, each in enumerate(given) if isinstance(each, Text)}
        vocabulary = Vocabulary()
        for model in models.values():
            vocabulary.add_exactly([word for word in model.vocabulary.words[FIRST_WORD:] if word not in vocabulary])
        for training in read.values():
            vocabulary.add(training.vocabulary.words[FIRST_WORD:])
        texts = {place: _corpus_over(vocabulary, training) for place, training in read.items()}
        whole = {}
        if dev is None:
            first = min(texts)
            if not is_large(texts[first]):  # A large text does not miss what is held out.
                whole[first] = texts[first]
            texts[first], held_out = _held_out_from(texts[first], names[first], is_returned=first in whole)
            held_out_words = _word_counts(held_out, vocabulary)
        else:
            tuning = Training.read(dev, unlimited)
            held_out = _corpus_over(vocabulary, tuning).joined()
            held_out_words = _word_counts(tuning.corpus.joined(), tuning.vocabulary)
        for place, name in enumerate(names):
            source = models[place] if place in models else read[place]
            warn_if_foreign(name, source.vocabulary, place in models, held_out_words, tokenization)
        encoding = next((each.encoding for each in (*given, dev) if isinstance(each, Text)), None)
        slots, listed = read_lists(options, tokenization, encoding)
        sources = Sources(tokenization, vocabulary, slots, models, texts, whole, held_out)
        if listed or options.vocab_size or options.vocab_min_count:
            return sources.over(sources.chosen_words(listed, options))
        return sources

    def unigrams(self) -> Floats:
        """Sources × labels: the probability of each word, with no history."""
        rows = {place: unigram_of(corpus) for place, corpus in self.texts.items()}
        for place, model in self.models.items():
            own = labels_in(model.vocabulary, self.vocabulary)
            rows[place] = model.automaton.distribution(model.automaton.blank)[own] / np.bincount(own)[own]
        return np.array([rows[place] for place in sorted(rows)])

    def chosen_words(self, listed: list[str] | None, options: TextOptions) -> Vocabulary:
        """A model's words count as frequent enough. A size keeps the words that are likeliest in the domain."""
        counts = np.zeros(len(self.vocabulary))
        for corpus in (self.texts | self.whole).values():
            counts += corpus.frequencies()
        for model in self.models.values():
            counts[labels_in(self.vocabulary, model.vocabulary)] += options.vocab_min_count or 1
        unigrams = self._replace(texts=self.texts | self.whole).unigrams()
        likelihood = cautious_weights(self.unigrams()[:, self.held_out.tokens]) @ unigrams + 1e-30
        enough = counts >= (options.vocab_min_count or 0)
        if listed:  # A listed word need be in no source, and coverage is judged by the domain.
            listed = [word for word in listed if enough[self.vocabulary.label(word)] or not options.vocab_min_count]
            known = Vocabulary(self.vocabulary.words[FIRST_WORD:])
            known.add(listed)
            likelihood = np.pad(likelihood, (0, len(known) - len(likelihood)))
        else:
            known = self.vocabulary
            likelihood = np.where(enough, likelihood, 0)
        return chosen_vocabulary(known, likelihood, listed, self.slots, replace(options, vocab_min_count=None))

    def over(self, vocabulary: Vocabulary) -> Sources:
        """With any other word as `<unk>`."""
        labels = labels_in(vocabulary, self.vocabulary)
        texts, whole = (
            {place: corpus.relabelled(labels, len(vocabulary)) for place, corpus in corpora.items()}
            for corpora in (self.texts, self.whole)
        )
        models = {place: model.with_leaves(partial(_within, vocabulary)) for place, model in self.models.items()}
        return Sources(
            self.tokenization, vocabulary, self.slots, models, texts, whole, self.held_out.relabelled(labels)
        )

    def model(self, cascade: Cascade) -> Model:
        return CascadeModel("ngram", self.vocabulary, self.tokenization, {}, cascade)


def labels_in(vocabulary: Vocabulary, other: Vocabulary) -> Ints:
    """For each label of `other`, its label in `vocabulary`."""
    return np.concatenate([np.arange(FIRST_WORD, dtype=np.int32), vocabulary.labels(other.words[FIRST_WORD:])])


def unigram_of(corpus: Corpus) -> Floats:
    """The smoothed probability of each label."""
    return np.exp(-smooth(count_ngrams(corpus, 1), SMOOTHERS["kneser-ney"], quiet=True).cost)


def _corpus_over(vocabulary: Vocabulary, training: Training) -> Corpus:
    return training.corpus.relabelled(labels_in(vocabulary, training.vocabulary), len(vocabulary))


def _word_counts(text: Batch, vocabulary: Vocabulary) -> dict[str, int]:
    labels, counts = np.unique(text.tokens[text.tokens >= FIRST_WORD], return_counts=True)
    return dict(zip(vocabulary.spell(labels), counts.tolist(), strict=True))


def _held_out_from(corpus: Corpus, name: str, is_returned: bool) -> tuple[Corpus, Batch]:
    if corpus.sentences < _FEWEST_SENTENCES:
        cause = f"has under {_FEWEST_SENTENCES} sentences, too few to hold any out and weigh the sources on"
        raise error_at(name, None, f"{cause}; give --dev, or put a longer text of the domain first")
    rest, held = split_off(corpus, _HELD_OUT_SHARE, min(corpus.sentences // 50 + 1, RUN))
    then = ", then training on all" if is_returned else ""
    note(f"tuning on {held.size:,} of the sentences of {name}{then}; --dev gives a text to tune on")
    return rest, held


def _following(options: Chosen, models: dict[str, Model]) -> Chosen:
    """The options, with the ways of reading text that a model has and they leave unsaid."""
    for name, model in models.items():
        with blaming(name):
            model.check_is_language_model()
        if not (model.is_normalised and model.tokenization.eos):
            raise error_at(name, None, "is hierarchical or has no </s>, so it is no distribution to adapt")
        its = model.tokenization
        options = replace(
            options,
            unit="char" if its.unit == "char" else options.unit,
            lowercase=options.lowercase or its.lowercase,
            normalize=options.normalize or its.normalize,
            tags=options.tags or its.tagged == "tags",
            tagset=its.tagset if its.tagged == "tags" else options.tagset,
        )
    return options


def _reading_as(model: Model, wanted: Tokenization, name: str) -> Model:
    """The model for text that is read the wanted way. An ARPA file cannot say how its text was read."""
    its = model.tokenization
    if its.unit != wanted.unit or (its.tagged == "tags") != (wanted.tagged == "tags"):
        raise FstlmError(f"{name} and the other sources differ in --unit or --tags; they must model the same tokens")
    if its.normalize not in (None, wanted.normalize):
        raise error_at(name, None, f"normalises text as {its.normalize}, and the others as {wanted.normalize}")

    def changed(leaf: Model) -> Model:
        base, slots = leaf.unfilled()  # A model file holds the base model's way of reading, so that must change.
        if wanted.folds_case and not base.tokenization.folds_case:
            base, slots = _folded(base, slots, wanted, name)
        tokenization = replace(base.tokenization, lowercase=wanted.lowercase, normalize=wanted.normalize)
        return replace(base, tokenization=tokenization).filled(slots)

    return model.with_leaves(changed)


def _folded(
    model: Model, slots: tuple[Slot, ...], tokenization: Tokenization, name: str
) -> tuple[Model, tuple[Slot, ...]]:
    """A model and its slots, with their words in lower case."""
    probability = model.automaton.distribution(model.automaton.blank)[FIRST_WORD:]
    vocabulary = _folded_words(model.vocabulary, np.argsort(-probability, kind="stable").tolist(), tokenization)
    words = vocabulary.words[FIRST_WORD:]
    left = [word for word, form in zip(words, tokenization.forms(words), strict=True) if word != form]
    if len(left) > _MOST_IN_TWO_CASES * len(words):
        warn(
            f"{name} has {len(left):,} words in two cases, and only one case is used; its text would be a better source"
        )

    def folded_slot(slot: Slot) -> Slot:
        token = vocabulary.words[model.vocabulary.label(slot.token)]
        members = _folded_words(slot.words, range(len(slot.words) - FIRST_WORD), tokenization)
        return replace(slot, name=token.removeprefix("$"), words=members)

    return replace(model, vocabulary=vocabulary), tuple(map(folded_slot, slots))


def _folded_words(vocabulary: Vocabulary, order: Iterable[int], tokenization: Tokenization) -> Vocabulary:
    """Of several words that are equal in lower case, the first in `order` gets that spelling, unless one has it."""
    words = vocabulary.words[FIRST_WORD:]
    forms = tokenization.forms(words)
    taken = set(vocabulary.words)
    for index in order:
        if forms[index] and forms[index] not in taken:
            words[index] = forms[index]
            taken.add(forms[index])
    return Vocabulary(words)


def _within(vocabulary: Vocabulary, model: Model) -> Model:
    """Without the n-grams that hold a word outside the vocabulary. `<unk>` gets those words' unigram probability."""
    if all(word in vocabulary for word in model.spoken_words()):
        return model
    model = model if model.is_word_ngram else approximated(model)
    trie, cost, _ = model.machine().cascade.grammar.plain.table()
    known = labels_in(vocabulary, model.vocabulary) != UNK
    known[UNK] = True
    kept = known[trie.label]
    probability = np.exp(-cost)
    probability[[EPSILON, BOS]] = 0
    probability[UNK] += probability[: len(known)][~known].sum()
    for length in range(2, trie.order + 1):
        level = trie.level(length)
        kept[level] &= kept[trie.parent[level]]
    trie = trie.subset(kept)
    label = np.cumsum(known, dtype=np.int32) - 1
    table = NgramTable.normalised(
        NgramTrie(trie.parent, label[trie.label], trie.bounds, trie.suffix), probability[kept]
    )
    words = Vocabulary(model.vocabulary.spell(np.flatnonzero(known)[FIRST_WORD:]))
    return CascadeModel("ngram", words, model.tokenization, {}, Cascade.of_words(Grammar.of(table)))
