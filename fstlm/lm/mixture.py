"""Models interpolated word by word."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fstlm.automata.machine import Machine
from fstlm.estimate.interpolation import mixture_weights
from fstlm.lm.context import Context
from fstlm.lm.model import Listed, Model, Parses
from fstlm.runtime.arguments import checked
from fstlm.runtime.arrays import Floats, Ints, costs_of, owners_of, sum_by
from fstlm.runtime.errors import FstlmError
from fstlm.search.choosers import Chooser
from fstlm.search.lattice import Lattice
from fstlm.text.batch import Batch
from fstlm.text.corpus import read_corpus
from fstlm.text.sentences import Tokenization
from fstlm.text.source import TextLike
from fstlm.text.vocabulary import EOS, FIRST_WORD, UNK, Vocabulary

MAX_COMPONENTS = 64


class Part(NamedTuple):
    """A component as the mixture sees it. The words that it lacks share its `<unk>` equally with `<unk>` itself."""

    model: Model
    labels: Ints  # the component's label for each of the mixture's
    share: Floats  # of that label's probability

    @staticmethod
    def of(model: Model, vocabulary: Vocabulary) -> Part:
        labels = model.vocabulary.labels(vocabulary.words)
        labels[:FIRST_WORD] = np.arange(FIRST_WORD)
        return Part(model, labels, 1 / np.bincount(labels)[labels])

    def probabilities(self, batch: Batch, opening: bool = True) -> Floats:
        """Of each token, given those before it."""
        return np.exp(-self.model.word_costs(batch.relabelled(self.labels), opening)) * self.share[batch.tokens]


@dataclass(frozen=True, eq=False, repr=False)
class _MixedContext(Context):
    _mixture: Mixture
    _contexts: tuple[Context, ...]

    def _probabilities(self) -> Floats:
        parts = zip(self._mixture.parts, self._contexts, strict=True)
        return np.array(self._mixture.weights) @ [
            context._distribution[part.labels] * part.share for part, context in parts
        ]

    def _after(self, label: int) -> Context:
        parts = zip(self._mixture.parts, self._contexts, strict=True)
        return replace(self, _contexts=tuple(context._after(part.labels[label]) for part, context in parts))


@dataclass(frozen=True, eq=False, repr=False)
class Mixture(Model):
    """Its vocabulary is the union of its components'."""

    components: tuple[Model, ...]
    weights: tuple[float, ...]

    is_one_machine = False

    @staticmethod
    def of(models: Sequence[Model], weights: Sequence[float], details: dict[str, Any] | None = None) -> Mixture:
        if (
            not 1 <= len(models) <= MAX_COMPONENTS
            or len(weights) != len(models)
            or not all(0 < float(weight) < 1e300 for weight in weights)
        ):
            raise FstlmError(f"a mixture takes 1 to {MAX_COMPONENTS} models, and as each one's weight a number above 0")
        for number, model in enumerate(models, 1):
            if not (model.is_normalised and model.tokenization.eos):
                raise FstlmError(f"model {number} is hierarchical or has no </s>, so it is no distribution to mix")
        readings = {(m.tokenization.unit, m.tokenization.lowercase, m.tokenization.tagged == "tags") for m in models}
        if len(readings) > 1:
            raise FstlmError(
                "the models read text differently; train them with the same --unit, --lowercase and --tags"
            )
        tokenization: Tokenization = min(
            (model.tokenization for model in models), key=lambda each: each.tagged is not None
        )
        vocabulary = Vocabulary()
        for model in models:
            vocabulary.add_exactly([word for word in model.vocabulary.words[FIRST_WORD:] if word not in vocabulary])
        shares = tuple(float(weight) for weight in weights)
        shares = shares if abs(sum(shares) - 1) < 1e-12 else tuple(share / sum(shares) for share in shares)
        return Mixture("mixture", vocabulary, tokenization, details or {}, tuple(models), shares)

    @cached_property
    def parts(self) -> list[Part]:
        return [Part.of(model, self.vocabulary) for model in self.components]

    @property
    def parameters(self) -> int:
        return sum(model.parameters for model in self.components)

    def dictionary(self) -> list[Listed]:
        labels = np.arange(len(self.vocabulary), dtype=np.int32)
        probability = np.exp(-self.word_costs(Batch(labels[1:], labels.astype(np.int64)), opening=False))
        order = np.argsort(-probability, kind="stable")[: np.count_nonzero(probability)]
        return [((self.vocabulary.words[index + 1],), float(probability[index])) for index in order]

    def start(self) -> Context:
        return _MixedContext(
            self.vocabulary, self.tokenization, self, tuple(model.start() for model in self.components)
        )

    def word_costs(self, batch: Batch, opening: bool = True) -> Floats:
        return costs_of(np.array(self.weights) @ [part.probabilities(batch, opening) for part in self.parts])

    def costs(self, batch: Batch) -> Floats:
        return sum_by(owners_of(batch.offsets), self.word_costs(batch), batch.size)

    def _parse(self, batch: Batch, choose: Chooser) -> Parses:
        chain = Lattice.of_text(batch)
        sentence, paths = choose(replace(chain, edges=chain.edges._replace(cost=self.word_costs(batch))))
        return Parses(sentence, paths.cost, [paths.edges._replace(tokens=np.ones_like(paths.edges.tokens))])

    def _generate(self, count: int, max_length: int, random: np.random.Generator) -> Batch:
        sentences: list[list[int]] = [[] for _ in range(count)]
        for words in sentences:
            context = self.start()
            while len(words) < max_length:
                cumulative = np.cumsum(context._distribution)
                if (word := int(np.searchsorted(cumulative, random.random() * cumulative[-1], "right"))) == EOS:
                    break
                words.append(word)
                context = context._after(word)
        return Batch.of(sentences)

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

    def machine(self) -> Machine:
        raise FstlmError("a mixture is no single automaton; make one of it with 'fstlm prune MODEL --max-ngrams N'")

    def _sizes(self) -> dict[str, Any]:
        infos = [model.info() for model in self.components]
        shown = ("kind", "parameters", "order", "classes")
        rows = [
            {"weight": w} | {key: info[key] for key in shown if key in info}
            for w, info in zip(self.weights, infos, strict=True)
        ]
        return {name: sum(info[name] for info in infos) for name in ("states", "arcs")} | {"components": rows}


def fitted(models: Sequence[Model], held_out: Batch, details: dict[str, Any] | None = None) -> Mixture:
    """With the weights under which the held-out text, in the mixture's labels, is most likely."""
    parts = Mixture.of(models, [1] * len(models)).parts
    return Mixture.of(
        models, mixture_weights(np.array([part.probabilities(held_out) for part in parts])).tolist(), details
    )


@checked
def mix(models: Sequence[Model], dev: TextLike | None = None, weights: Sequence[float] | None = None) -> Model:
    """Interpolates models word by word, with weights that are learned on `dev` or else given."""
    if (dev is None) == (weights is None):
        raise FstlmError("give either --dev, to learn the weights on, or --weights")
    even = Mixture.of(models, [1] * len(models) if weights is None else weights)
    if dev is None:
        return even
    return fitted(models, Batch.join(read_corpus(dev, even.tokenization, even.vocabulary, grow=False).batches()))
