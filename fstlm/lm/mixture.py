"""Models interpolated word by word."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fstlm.automata.grammar import Grammar
from fstlm.automata.machine import Machine
from fstlm.automata.slots import Slot
from fstlm.estimate.interpolation import mixture_weights
from fstlm.lm.contract import Listed
from fstlm.lm.midway import midway_automaton
from fstlm.lm.model import Model
from fstlm.lm.slotted import check_tokens
from fstlm.lm.union import has_union, union_of
from fstlm.runtime.arguments import checked
from fstlm.runtime.arrays import Floats, Ints, costs_of, owners_of, sum_by
from fstlm.runtime.errors import FstlmError
from fstlm.runtime.progress import warn
from fstlm.runtime.settings import settings
from fstlm.search.automaton import Automaton
from fstlm.search.components import Term
from fstlm.text.batch import Batch
from fstlm.text.corpus import read_corpus
from fstlm.text.files.source import TextLike
from fstlm.text.sentences import Tokenization
from fstlm.text.vocabulary import FIRST_WORD, UNK, Vocabulary

MAX_COMPONENTS = 64

_MOST_WEIGHT = 1e300  # so that the weights have a finite sum
_SUMS_TO_ONE = 1e-12  # Weights that sum this close to 1 stay as they are, so a loaded mixture has the saved ones.
_WORDS_SAMPLED = 1000  # of a vocabulary, to judge its spelling
_MOST_LOST = 1 / 5  # of a model's words, which normalising may rewrite before that is worth a warning
_FOLDING = "'fstlm adapt MODEL... --lowercase --dev TEXT' mixes them in one case"


class _WordMap(NamedTuple):
    """How a component reads the mixture's words. Those that it lacks share its `<unk>` equally with `<unk>` itself."""

    labels: Ints  # the component's label for each of the mixture's
    share: Floats  # of that label's probability

    @staticmethod
    def of(model: Model, vocabulary: Vocabulary) -> _WordMap:
        if model.vocabulary is vocabulary:
            return _WordMap(np.arange(len(vocabulary), dtype=np.int32), np.ones(len(vocabulary)))
        labels = model.vocabulary.labels(vocabulary.words)
        labels[:FIRST_WORD] = np.arange(FIRST_WORD)
        return _WordMap(labels, 1 / np.bincount(labels)[labels])


@dataclass(frozen=True, eq=False, repr=False)
class Mixture(Model):
    """Its vocabulary is the union of its components'."""

    components: tuple[Model, ...]
    weights: tuple[float, ...]

    structure = "mixture"

    @staticmethod
    def of(models: Sequence[Model], weights: Sequence[float], details: dict[str, Any] | None = None) -> Mixture:
        """The weights are scaled to sum to 1."""
        is_paired = 1 <= len(models) <= MAX_COMPONENTS and len(weights) == len(models)
        if not (is_paired and all(0 < float(weight) < _MOST_WEIGHT for weight in weights)):
            raise FstlmError(f"a mixture takes 1 to {MAX_COMPONENTS} models, and as each one's weight a number above 0")
        for number, model in enumerate(models, 1):
            model.check_is_language_model()
            if not (model.is_normalised and model.tokenization.eos):
                raise FstlmError(f"model {number} is hierarchical or has no </s>, so it is no distribution to mix")
        tokenization = _common_tokenization(models)
        shares = tuple(float(weight) for weight in weights)
        total = sum(shares)
        if abs(total - 1) >= _SUMS_TO_ONE:
            shares = tuple(share / total for share in shares)
        return Mixture("mixture", _all_words(models), tokenization, details or {}, tuple(models), shares)

    @cached_property
    def _word_maps(self) -> list[_WordMap]:
        return [_WordMap.of(model, self.vocabulary) for model in self.components]

    def _terms(self) -> list[Term]:
        each = zip(self.components, self.weights, self._word_maps, strict=True)
        return [term.through(weight, *word_map) for model, weight, word_map in each for term in model.automaton.terms]

    def component_probabilities(self, batch: Batch) -> Floats:
        """Components × tokens: the probability of each token, given those before it."""
        each = zip(self.components, self._word_maps, strict=True)
        return np.array([_probabilities(model, word_map, batch) for model, word_map in each])

    @property
    def parameters(self) -> int:
        return sum(model.parameters for model in self.components)

    def dictionary(self) -> list[Listed]:
        midway = midway_automaton(self.automaton)
        probability = midway.distribution(midway.blank)
        order = np.argsort(-probability, kind="stable")[: np.count_nonzero(probability)]
        return [((self.vocabulary.words[label],), float(probability[label])) for label in order]

    def word_costs(self, batch: Batch) -> Floats:
        if settings().engine == "openfst":
            return costs_of(np.array(self.weights) @ self.component_probabilities(batch))
        return super().word_costs(batch)

    def costs(self, batch: Batch) -> Floats:
        return sum_by(owners_of(batch.offsets), self.word_costs(batch), batch.size)

    def _ngram_lengths(self, batch: Batch, bos: bool) -> Ints:
        heaviest = int(np.argmax(self.weights))
        return self.components[heaviest]._ngram_lengths(batch.relabelled(self._word_maps[heaviest].labels), bos)

    def leaves(self) -> list[Model]:
        return [leaf for model in self.components for leaf in model.leaves()]

    def with_leaves(self, change: Callable[[Model], Model]) -> Model:
        return Mixture.of([model.with_leaves(change) for model in self.components], self.weights, self.details)

    def filled(self, slots: Sequence[Slot]) -> Model:
        """Each leaf that has a slot's token gets the slot."""
        check_tokens(self.vocabulary, slots)
        return self.with_leaves(lambda leaf: leaf.filled([slot for slot in slots if slot.token in leaf.vocabulary]))

    def generate_roughly(self, count: int, max_length: int, random: np.random.Generator) -> Batch:
        """Each sentence from one component."""
        texts = (
            model.generate_roughly(round(count * weight) + 1, max_length, random).relabelled(
                np.append([0, UNK], self.vocabulary.labels(model.vocabulary.words[UNK + 1 :]))
            )
            for model, weight in zip(self.components, self.weights, strict=True)
        )
        return Batch.join(texts)

    def guide(self) -> Model:
        return self.components[int(np.argmax(self.weights))].guide()

    def spoken_words(self) -> list[str]:
        return list(dict.fromkeys(word for model in self.components for word in model.spoken_words()))

    def drawn_grammar(self) -> tuple[Grammar, list[str]]:
        return union_of(self).drawn_grammar() if has_union(self) else super().drawn_grammar()

    def as_one_machine(self) -> Model:
        """Word n-gram models have a union that is close to their mixture. Others have none."""
        if not has_union(self):
            raise FstlmError(
                "this mixture is no single FST; use its compose, which is exact, or make one with fstlm.prune"
            )
        warn("the FST is not exact: it is one n-gram model in place of the mixture; Model.compose is exact at any size")
        return union_of(self)

    def machine(self) -> Machine:
        raise FstlmError("a mixture is no single automaton; make one of it with 'fstlm prune MODEL --max-ngrams N'")

    def sizes(self) -> dict[str, Any]:
        infos = [model.info() for model in self.components]
        shown = ("kind", "parameters", "order", "classes")
        rows = [
            {"weight": w} | {key: info[key] for key in shown if key in info}
            for w, info in zip(self.weights, infos, strict=True)
        ]
        return {name: sum(info[name] for info in infos) for name in ("states", "arcs")} | {"components": rows}


def _all_words(models: Sequence[Model]) -> Vocabulary:
    if all(model.vocabulary is models[0].vocabulary for model in models):
        return models[0].vocabulary
    vocabulary = Vocabulary()
    for model in models:
        vocabulary.add_exactly([word for word in model.vocabulary.words[FIRST_WORD:] if word not in vocabulary])
    return vocabulary


def _common_tokenization(models: Sequence[Model]) -> Tokenization:
    """How the mixture reads text: as the first model that is not of tagged text, or else as the first."""
    language = _language_of(models)
    tokenizations = [model.tokenization for model in models]
    if len({(each.unit, each.tagged == "tags") for each in tokenizations}) > 1:
        raise FstlmError("the models read text differently; train them with the same --unit and --tags")
    if language is None and len({each.lowercase for each in tokenizations}) > 1:
        raise FstlmError(f"the models read text differently, since only some lower-case it; {_FOLDING}")
    plain = [each for each in tokenizations if each.tagged is None]
    return replace((plain or tokenizations)[0], normalize=language)


def _probabilities(model: Model, word_map: _WordMap, batch: Batch) -> Floats:
    """A component's probability for each token of a text in the mixture's labels."""
    if settings().engine == "openfst" and not any(term.machine.slots for term in model.automaton.terms):
        return np.exp(-model.word_costs(batch.relabelled(word_map.labels))) * word_map.share[batch.tokens]
    return np.exp(-Automaton([term.through(1, *word_map) for term in model.automaton.terms]).word_costs(batch))


def probabilities_under(model: Model, vocabulary: Vocabulary, batch: Batch) -> Floats:
    """Each token's probability under a model, as a component of a mixture whose labels the text has."""
    return _probabilities(model, _WordMap.of(model, vocabulary), batch)


def fitted(models: Sequence[Model], held_out: Batch, details: dict[str, Any] | None = None) -> Mixture:
    """With the weights under which the held-out text, in the mixture's labels, is most likely."""
    probabilities = Mixture.of(models, [1] * len(models)).component_probabilities(held_out)
    return Mixture.of(models, mixture_weights(probabilities).tolist(), details)


@checked
def mix(models: Sequence[Model], dev: TextLike | None = None, weights: Sequence[float] | None = None) -> Mixture:
    """Interpolates models word by word, with weights that are learned on `dev` or else given."""
    if (dev is None) == (weights is None):
        raise FstlmError("give either --dev, to learn the weights on, or --weights")
    if weights is not None and len(weights) != len(models):
        raise FstlmError(
            f"give one weight for each model: there are {len(models)} model(s), but {len(weights)} weight(s)"
        )
    even = Mixture.of(models, [1] * len(models) if weights is None else weights)
    if even.tokenization.normalize is None:
        _warn_of_cases(models)
    else:
        _warn_of_lost_words(models, even.tokenization.normalize)
    if dev is None:
        return even
    return fitted(models, read_corpus(dev, even.tokenization, even.vocabulary, grow=False).joined())


def _some_words(model: Model) -> list[str]:
    words = model.spoken_words()
    return words[:: len(words) // _WORDS_SAMPLED + 1]


def _warn_of_cases(models: Sequence[Model]) -> None:
    """A model in capitals shares no word with one in lower case, so each predicts only its own sentences."""
    first = models[0].vocabulary
    for number, model in enumerate(models[1:], 2):
        words = [word for word in _some_words(model) if word.lower() != word.upper()]
        others = [word for word in words if word not in first]
        recased = [word for word in others if word.lower() in first or word.upper() in first]
        if len(recased) > 2 * (len(words) - len(others)):
            warn(
                f"models 1 and {number} write words such as {recased[0]!r} in different cases, so those are mixed as "
                f"different words; {_FOLDING}"
            )


def _language_of(models: Sequence[Model]) -> str | None:
    """A mixture normalises if any model does. The others, such as ARPA files, should know normalised words."""
    languages = sorted({model.tokenization.normalize for model in models if model.tokenization.normalize})
    if len(languages) > 1:
        raise FstlmError(
            f"the models normalise text as {' and '.join(languages)}; train them with the same --normalize"
        )
    return languages[0] if languages else None


def _warn_of_lost_words(models: Sequence[Model], language: str) -> None:
    """A model that does not normalise may know words that no normalised text has."""
    normalising = Tokenization(normalize=language)
    for number, model in enumerate(models, 1):
        if model.tokenization.normalize is not None or model.tokenization.unit != "word":
            continue
        words = _some_words(model)
        normalised = dict(zip(words, normalising.phrases(words), strict=True))
        lost = [word for word in words if normalised[word] != [word]]
        if len(lost) <= _MOST_LOST * len(words):
            continue
        rewritten = [word for word in lost if normalised[word] != normalising.forms([word])]  # in more than its case
        if len(rewritten) <= _MOST_LOST * len(words):
            cure = _FOLDING
        else:
            cure = f"train that on text that 'fstlm normalize --language {language}' has prepared"
        warn(
            f"the mixture normalises its text, which then lacks many words of model {number}, such as "
            f"{lost[0]!r}; {cure}"
        )
