"""The best model that the toolkit can make of a text: train the components, and mix the ones that help."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

from fstlm.automata.cascade import Cascade
from fstlm.automata.grammar import Grammar
from fstlm.estimate.checkpoints import Learned
from fstlm.estimate.counts.counting import Selector, count_ngrams, frequent
from fstlm.estimate.shrinking.limits import Limit
from fstlm.lm.cascade_model import CascadeModel
from fstlm.lm.mixture import fitted
from fstlm.lm.model import Model
from fstlm.models.bimultigram import BimultigramOptions, learn_phrases
from fstlm.models.combining.approximation import student_of
from fstlm.models.combining.building import Recipe, built
from fstlm.models.combining.held_out import LEAST_WEIGHT, SMALL_TOKENS, perplexity_on, split_off
from fstlm.models.combining.large_texts import class_counts, component_name, large_recipe
from fstlm.models.training.ngram import ORDERS, class_ngram, compact, estimate, is_large
from fstlm.models.training.sizes import SizeOptions
from fstlm.models.training.text import Training
from fstlm.models.xgram import XgramOptions, learn_xgram
from fstlm.runtime.arguments import checked
from fstlm.runtime.errors import FstlmError
from fstlm.runtime.progress import note
from fstlm.text.batch import Batch
from fstlm.text.files.source import TextLike

_CLASSES = (100, 300, 1000)
_SMALL_CLASSES = (30, 60, 100, 150, 200, 300, 600)  # A small text is quick to cluster, and gains from each way.
_PHRASE_CLASSES = 200
_MOST_LOSS = 1.02  # the compact word model's perplexity over the full one's; the other components make up most of it
_LEAST_EXPECTED = 0.5  # the count of an n-gram of phrases in a compact component
_HELD_OUT_SHARE = 0.05
_FEWEST_SENTENCES = 100  # to hold any out


@dataclass(frozen=True, kw_only=True)
class BestOptions(SizeOptions):
    """With a size, the result is one word n-gram model, not the mixture."""


@dataclass(frozen=True)
class _Recipes:
    """How to train each component of a text that is not large."""

    training: Training
    is_compact: bool  # whether they leave out the n-grams after a rare history

    def words(self, order: int) -> list[Learned]:
        """Where whole sentences recur, as queries do, even a history seen once predicts well."""
        unit, dev = self.training.tokenization.unit, self.training.dev
        chosen = self._of_words(order, frequent(1 if unit == "word" else 2))
        if dev is not None and self.is_compact:
            small = self._of_words(order, compact(unit))
            with_small, with_all = (perplexity_on(_model(self.training, each), dev) for each in (small, chosen))
            chosen = small if with_small <= _MOST_LOSS * with_all else chosen
        return [Learned(chosen, {})]

    def _of_words(self, order: int, select: Selector) -> Cascade:
        table = estimate(count_ngrams(self.training.corpus, order, select), "kneser-ney", self.training.dev, quiet=True)
        return Cascade.of_words(Grammar.of(table))

    def classes(self, order: int, classes: int) -> list[Learned]:
        select = compact(self.training.tokenization.unit) if self.is_compact else frequent(2)
        return [Learned(class_ngram(self.training.corpus, classes, order, "kneser-ney", self.training.dev, select), {})]

    def phrases(self, classes: int | None) -> list[Learned]:
        options = BimultigramOptions(order=3, iterations=3, classes=classes, interpolation="none")
        if self.is_compact:
            options = replace(options, min_ngram_count=_LEAST_EXPECTED)
        return [Learned(learn_phrases(self.training, options).cascade, {})]


def _recipes(training: Training, is_teacher: bool) -> dict[str, Recipe]:
    """By name, the word model first. A teacher is not compact, since it is never saved."""
    corpus, dev, unit = training.corpus, training.dev, training.tokenization.unit
    order = ORDERS[unit]
    if is_large(corpus):  # Phrases would take most of the time and memory, and gain next to nothing.
        sizes = [None] if dev is None else [None, *class_counts(corpus)]
        return {component_name(order, size): large_recipe(corpus, dev, unit, order, size) for size in sizes}
    is_small = corpus.tokens <= SMALL_TOKENS
    each = _Recipes(training, is_compact=not (is_small or is_teacher))
    recipes: dict[str, Recipe] = {component_name(order, None): partial(each.words, order)}
    if dev is not None:
        for classes in class_counts(corpus, _SMALL_CLASSES if is_small else _CLASSES):
            recipes[component_name(order, classes)] = partial(each.classes, order, classes)
        recipes["trigram of phrases"] = partial(each.phrases, None)
        if is_small:
            recipes[component_name(2 * order, None)] = partial(each.words, 2 * order)
            recipes[f"trigram of {_PHRASE_CLASSES} classes of phrases"] = partial(each.phrases, _PHRASE_CLASSES)
    return recipes


@checked
def train_best(text: TextLike, options: BestOptions | None = None, dev: TextLike | None = None) -> Model:
    """A mixture of n-grams of words, of classes and of phrases; or, under a size, one n-gram model close to it."""
    options = options or BestOptions()
    if options.slots and not options.has_size:
        raise FstlmError("a mixture cannot have slots; give --max-ngrams too, for one automaton")
    training = Training.read(text, options, dev)
    limit = options.limit(training.vocabulary, training.slots)
    if training.dev is None and training.corpus.sentences >= _FEWEST_SENTENCES:
        training = _with_held_out(training)
    if limit.is_set and is_large(training.corpus):
        note("chose an x-gram: on a text this large, fitting one automaton to a mixture would take many times as long")
        return training.model("xgram", options, learn_xgram(training, XgramOptions(unit=options.unit), limit))
    components = _trained(training, is_teacher=limit.is_set)
    word_model = next(iter(components.values()))
    if training.dev is None:
        [name] = components
        chosen = word_model
        note(f"chose a {name} alone: the text is too short to hold any out; --dev gives a text to tune on")
    else:
        components, chosen = _mixed(components, training.dev)
    if limit.is_set:
        chosen = _sized(chosen, word_model, limit, training.dev)
    chosen = replace(chosen, details=options.recorded() | {"chosen": list(components)})
    return chosen.filled(training.slots) if training.slots else chosen


def _with_held_out(training: Training) -> Training:
    rest, held = split_off(training.corpus, _HELD_OUT_SHARE)
    note(f"held out {held.size:,} sentences to tune on; --dev gives a text for that")
    return training._replace(corpus=rest, dev=held)


def _model(training: Training, cascade: Cascade, kind: str = "ngram") -> Model:
    return CascadeModel(kind, training.vocabulary, training.tokenization, {}, cascade)


def _trained(training: Training, is_teacher: bool) -> dict[str, Model]:
    results = built(_recipes(training, is_teacher), [training.corpus], is_teacher, *(training.dev or ()))
    return {
        name: _model(training, learned.cascade, "bimultigram" if name.endswith("phrases") else "ngram")
        for name, [learned] in results.items()
    }


def _mixed(components: dict[str, Model], held_out: Batch) -> tuple[dict[str, Model], Model]:
    """The components that earn their weight, and their mixture."""
    models = list(components.values())
    weights = dict(zip(components, fitted(models, held_out).weights, strict=True))
    components = {name: model for name, model in components.items() if weights[name] >= LEAST_WEIGHT}
    mixture = fitted(list(components.values()), held_out)
    shares = zip(components, mixture.weights, strict=True)
    note("chose " + ", ".join(f"{weight:.2f} × {name}" for name, weight in shares))
    together, alone = perplexity_on(mixture, held_out), perplexity_on(models[0], held_out)
    note(f"held-out perplexity {together:.4g}; the word model alone has {alone:.4g}")
    return components, mixture if len(components) > 1 else mixture.components[0]


def _sized(best: Model, words: Model, limit: Limit, held_out: Batch | None) -> Model:
    """One automaton. When it is small, the word model may teach it better than the mixture does."""
    if held_out is None:
        return student_of(words, limit)
    teachers = {"the word model": words} if best is words else {"that": best, "the word model": words}
    students = {name: student_of(teacher, limit) for name, teacher in teachers.items()}
    perplexity, name = min((perplexity_on(student, held_out), name) for name, student in students.items())
    note(f"chose one automaton fitted to {name}; held-out perplexity {perplexity:.4g}")
    return students[name]
