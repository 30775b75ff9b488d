"""The n-gram models that adaptation trains on its sources, of which a mixture keeps those that help.

Each is counted on all the texts at once, with a weight for each (`source_counts.py`). The weights come from
the mixture of the sources' unigrams that suits the held-out text: a text with the share λ of that mixture and N tokens
has the weight λ / N, and the largest is scaled to 1. Those weights suit frequent n-grams, and equal ones suit rare
n-grams, for which any evidence is welcome. So the weights are raised to several powers, from 0 to 1.

For classes, a model is represented by text that it generates. So a small text learns from a large model which words
are alike.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fstlm.automata.cascade import Cascade
from fstlm.automata.grammar import Grammar
from fstlm.automata.lexicon import Lexicon
from fstlm.estimate.checkpoints import Learned
from fstlm.estimate.classes.clustering import cluster, membership_costs
from fstlm.estimate.counts.counting import Counts, Selector, frequent
from fstlm.estimate.counts.source_counts import SourceCounts, count_sources
from fstlm.estimate.smoothing import Smoother, smooth
from fstlm.estimate.tuning import kneser_ney_with, tuned_kneser_ney
from fstlm.models.combining.approximation import generated
from fstlm.models.combining.building import Recipe, built
from fstlm.models.combining.held_out import SMALL_TOKENS
from fstlm.models.combining.large_texts import class_counts
from fstlm.models.combining.sources import Sources, labels_in, unigram_of
from fstlm.models.training.ngram import ORDERS, compact
from fstlm.runtime.arrays import Floats, Ints
from fstlm.runtime.parallel import piecewise
from fstlm.text.batch import Batch
from fstlm.text.corpus import Corpus

_WORD_POWERS = (0, 1)  # of the weights; each gives a component
_CLASS_POWER = 0.5
_CLASSES, _FEWER_CLASSES = (100, 250, 500), (40, 150)  # the second where most of the text is generated
_GENERATED_TOKENS = 400_000  # for each model
_LEAST_TEXT_WEIGHT = 1e-4  # of a text's counts
_CLUSTERING_SCALE = 4  # Clustering takes whole counts, so weighted ones are multiplied by this and rounded up.


class Candidate(NamedTuple):
    """A trained component, and how to train it again."""

    name: str
    cascade: Cascade
    weights: dict[int, float]  # of each source's counts
    discounts: Floats | None = None  # the parameters of its smoother, if it can be trained again

    def learned(self) -> Learned:
        discounts = None if self.discounts is None else self.discounts.tolist()
        return Learned(self.cascade, {"name": self.name, "weights": list(self.weights.items()), "discounts": discounts})

    @staticmethod
    def of(learned: Learned) -> Candidate:
        facts = learned.facts
        return Candidate(facts["name"], learned.cascade, dict(facts["weights"]), np.array(facts["discounts"]))


@dataclass(frozen=True)
class Trainer:
    """Trains the candidates of up to one order. The keys are places in the user's list of sources."""

    texts: dict[int, Corpus]
    generated: dict[int, Corpus]  # by the sources that are models
    wider: dict[int, Corpus]  # more of a large source than `texts` has, to show which words are alike
    held_out: Batch
    unigram: Floats  # adapted to the held-out text
    shares: Floats  # of the sources in that unigram
    unit: str
    order: int

    @property
    def corpora(self) -> dict[int, Corpus]:
        return self.texts | self.generated

    def candidates(self, with_classes: bool) -> list[Candidate]:
        recipes: dict[str, Recipe] = {"words": self._of_words}
        if with_classes:
            real = sum(corpus.tokens for corpus in self.texts.values())
            sizes = _CLASSES if real > _GENERATED_TOKENS or not self.generated else _FEWER_CLASSES
            # Clusterings that differ mix better, so every other one is on the weighted counts.
            for number, size in reversed(list(enumerate(class_counts(next(iter(self.texts.values())), sizes)))):
                recipes[f"{size} classes"] = partial(self._of_classes, size, is_weighted=number % 2 == 1)
        return self._built(recipes)

    def completed(self, candidates: list[Candidate], grown: Collection[int]) -> list[Candidate]:
        """Counted again, with the same weights, classes and discounts, if they have a text that has `grown`."""
        stale = [each for each in candidates if each.discounts is not None and each.weights.keys() & grown]
        recipes: dict[str, Recipe] = {f"{old.name}, again": partial(self._again, old) for old in stale}
        fresh = {each.name: each for each in self._built(recipes)}
        return [fresh.get(each.name, each) for each in candidates]

    def credit(self, candidate: Candidate) -> Floats:
        """Each source's share of a candidate's weighted tokens."""
        tokens = np.zeros(len(self.shares))
        for place, weight in candidate.weights.items():
            tokens[place] = weight * self.corpora[place].tokens
        return tokens / tokens.sum()

    def with_adapted_members(self, cascade: Cascade) -> Cascade:
        """Within its class, a word has the probability that the adapted unigram gives it."""
        class_of = cascade.lexicon.unit
        return replace(cascade, lexicon=cascade.lexicon.writing(class_of, membership_costs(class_of, self.unigram)))

    def _built(self, recipes: dict[str, Recipe]) -> list[Candidate]:
        inputs = (list(self.corpora), self.unit, self.order, self.unigram, self.shares, *self.held_out)
        results = built(recipes, [*self.corpora.values(), *self.wider.values()], *inputs)
        return [Candidate.of(learned) for result in results.values() for learned in result]

    def _weights(self, corpora: dict[int, Corpus], power: float) -> dict[int, float]:
        each = self.shares[list(corpora)] / [corpus.tokens for corpus in corpora.values()]
        weights = np.maximum(each / each.max(), _LEAST_TEXT_WEIGHT) ** power
        return dict(zip(corpora, weights.tolist(), strict=True))

    def _selector(self, corpus: Corpus, of_classes: bool) -> Selector:
        if corpus.tokens > SMALL_TOKENS:
            return compact(self.unit)
        return frequent(2 if of_classes or self.order > ORDERS["word"] else 1)

    def _counted(self, places: list[int], order: int, class_of: Ints | None) -> SourceCounts:
        corpora = [self.corpora[place] for place in places]
        if class_of is not None:
            corpora = [corpus.relabelled(class_of, int(class_of.max()) + 1) for corpus in corpora]
        return count_sources(corpora, order, [self._selector(corpus, class_of is not None) for corpus in corpora])

    def _of_words(self) -> list[Learned]:
        places = list(self.texts)
        found = []
        if len(places) > 1:
            counts = self._counted(places, self.order, None)
            for power in _WORD_POWERS:
                name = f"words, {'weighted' if power else 'joined'}"
                found.append(self._tuned(name, counts, self._weights(self.texts, power)))
        for place in places:
            counts = self._counted([place], self.order, None)
            found.append(self._tuned(f"words of source {place + 1}", counts, {place: 1}))
        return found

    def _of_classes(self, classes: int, is_weighted: bool) -> list[Learned]:
        corpora = self.corpora | self.wider
        bigrams = count_sources(list(corpora.values()), 2, [None] * len(corpora))
        each = self._weights(corpora, _CLASS_POWER).values()
        counts = bigrams.weighted([_CLUSTERING_SCALE * weight if is_weighted else 1 for weight in each])
        class_of = cluster(Counts(counts.trie, piecewise.each(np.ceil, counts.frequency)), classes)
        of_classes = self._counted(list(self.corpora), self.order, class_of)
        return [self._tuned(f"{classes} classes", of_classes, self._weights(self.corpora, _CLASS_POWER), class_of)]

    def _tuned(self, name: str, each: SourceCounts, weights: dict[int, float], class_of: Ints | None = None) -> Learned:
        counts = each.weighted(list(weights.values()))
        held_out = self.held_out if class_of is None else self.held_out.relabelled(class_of)
        smoother, discounts = tuned_kneser_ney(counts, held_out)
        return Candidate(name, self._cascade(counts, smoother, class_of), weights, discounts).learned()

    def _again(self, old: Candidate) -> list[Learned]:
        assert old.discounts is not None
        class_of = None if old.cascade.lexicon.is_identity else old.cascade.lexicon.unit
        counts = self._counted(list(old.weights), len(old.discounts), class_of).weighted(list(old.weights.values()))
        return [old._replace(cascade=self._cascade(counts, kneser_ney_with(old.discounts), class_of)).learned()]

    def _cascade(self, counts: Counts, smoother: Smoother, class_of: Ints | None) -> Cascade:
        grammar = Grammar.of(smooth(counts, smoother))
        if class_of is None:
            return Cascade.of_words(grammar)
        lexicon = Lexicon.identity(len(class_of)).writing(class_of, np.zeros(len(class_of)))
        return self.with_adapted_members(Cascade(lexicon, grammar))


def generated_texts(sources: Sources) -> dict[int, Corpus]:
    """Text from each source that is a model."""
    return {
        place: generated(model, _GENERATED_TOKENS).relabelled(
            labels_in(sources.vocabulary, model.vocabulary), len(sources.vocabulary)
        )
        for place, model in sources.models.items()
    }


def unigrams_of(sources: Sources, stand_ins: dict[int, Corpus]) -> Floats:
    """Sources × labels. Where a text stands in for a source, the two count alike.

    A back-off model's own unigram is no frequency, and a large text's is not of the domain; but generated or chosen
    sentences lack the rare words.
    """
    unigrams = sources.unigrams()
    for place, corpus in stand_ins.items():
        unigrams[place] = (unigrams[place] + unigram_of(corpus)) / 2
    return unigrams
