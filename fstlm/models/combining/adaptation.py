"""One model for a domain, from texts and models that are more or less like it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fstlm.automata.cascade import Cascade
from fstlm.automata.grammar import Grammar
from fstlm.estimate.shrinking.limits import Limit
from fstlm.estimate.smoothing import uniform
from fstlm.lm.mixture import MAX_COMPONENTS, Mixture, probabilities_under
from fstlm.lm.model import Model
from fstlm.lm.union import has_union, union_of
from fstlm.models.combining.approximation import prune, student_of
from fstlm.models.combining.components import Candidate, Trainer, generated_texts, unigrams_of
from fstlm.models.combining.general_texts import general_candidates, general_texts
from fstlm.models.combining.held_out import LEAST_WEIGHT, cautious_weights, perplexity_on
from fstlm.models.combining.sources import Sources
from fstlm.models.training.ngram import ORDERS, is_large
from fstlm.models.training.sizes import SizeOptions
from fstlm.runtime.arrays import Floats, costs_of
from fstlm.runtime.errors import FstlmError, error_at
from fstlm.runtime.options import MAX_ORDER, option
from fstlm.runtime.progress import note, warn
from fstlm.text.corpus import Corpus
from fstlm.text.files.source import Text

_MOST_SOURCES = MAX_COMPONENTS - 6  # which leaves room for the components that are trained on all of them
_LEAST_MODEL_WEIGHT = 1e-3  # A model that the user gave is dropped only if it does nothing.
_UNSIZED_ORDER = 4  # of one automaton with no size, unless a source's is higher
_FEW_TOKENS = 100  # of held-out text


@dataclass(frozen=True, kw_only=True)
class AdaptOptions(SizeOptions):
    order: int | None = option(None, "The length of the longest n-grams. [default: at most 6 words]", 1, MAX_ORDER)
    arpa: bool = option(False, "Give one word n-gram model, as an ARPA file holds. A .arpa name implies it.")

    @property
    def is_one_automaton(self) -> bool:
        return self.arpa or self.has_size


def adapted(given: Sequence[Text | Model], names: Sequence[str], options: AdaptOptions, dev: Text | None) -> Model:
    """`names` are what notes and errors call the sources."""
    _check(given, names, options, dev)
    sources = Sources.read(given, names, options, dev)
    limit = options.limit(sources.vocabulary, sources.slots)
    if (tokens := len(sources.held_out.tokens)) < _FEW_TOKENS:
        warn(f"the weights are rough, since they rest on only {tokens} tokens of held-out text")
    order = _order(sources, options)
    if options.order or options.arpa:
        sources = sources._replace(models={place: _no_longer(model, order) for place, model in sources.models.items()})
    mixture, earned = _mixed(sources, order, limit, with_classes=not options.arpa or limit.is_set)
    for place, name in enumerate(names):
        note(f"{name} earned {earned[place]:.3f}")
    model = mixture.components[0] if len(mixture.components) == 1 else mixture
    if options.is_one_automaton:
        model = _one_automaton(model, limit, order)
        if dev is not None:
            note(f"as one automaton, held-out perplexity {perplexity_on(model, sources.held_out):.4g}")
    model = replace(model, details=options.recorded() | {"earned": [round(share, 4) for share in earned.tolist()]})
    return model.filled(sources.slots) if sources.slots else model


def _check(given: Sequence[Text | Model], names: Sequence[str], options: AdaptOptions, dev: Text | None) -> None:
    if not 1 <= len(given) <= _MOST_SOURCES:
        raise FstlmError(f"give 1 to {_MOST_SOURCES} sources; a folder of texts is one source")
    if options.slots and not options.is_one_automaton:
        raise FstlmError("a mixture cannot have slots; give --max-ngrams too, for one automaton")
    if all(isinstance(source, Model) for source in given):
        if len(given) == 1:
            raise error_at(names[0], None, "is the only source; put a text of the domain before it, to learn from")
        if dev is None:
            raise FstlmError("no source is a text to hold out from; give --dev, or use 'fstlm mix --weights'")
    if dev is not None and dev.name in names and dev.name != Text([]).name:
        raise error_at(
            dev.name, None, "is a source too, and would win all the weight; leave out --dev to hold some out"
        )


def _order(sources: Sources, options: AdaptOptions) -> int:
    most = ORDERS["word" if options.arpa else sources.tokenization.unit]
    if options.arpa and not options.has_size and sources.tokenization.unit == "word":
        terms = (term for model in sources.models.values() for term in model.automaton.terms)
        most = min(most, max([_UNSIZED_ORDER, *(term.machine.cascade.grammar.order for term in terms)]))
    return options.order or most


def _no_longer(model: Model, order: int) -> Model:
    """With its word n-gram models cut down to an order."""
    return model.with_leaves(lambda leaf: prune(leaf, None, order) if leaf.is_word_ngram else leaf)


def _domain(sources: Sources, generated: dict[int, Corpus]) -> Corpus:
    """The small text that is most like the held-out one. If there is none, that text itself must do."""
    small = {place: corpus for place, corpus in (sources.texts | generated).items() if not is_large(corpus)}
    if not small:
        return Corpus.of([sources.held_out], len(sources.vocabulary))
    shares = cautious_weights(unigrams_of(sources, generated)[:, sources.held_out.tokens])
    return small[max(small, key=lambda place: shares[place])]


def _mixed(sources: Sources, order: int, limit: Limit, with_classes: bool) -> tuple[Mixture, Floats]:
    """The mixture of the components that earn their weight, and each source's share of it."""
    has_large = any(map(is_large, sources.texts.values()))
    generated = generated_texts(sources) if sources.texts and (with_classes or has_large) else {}
    general = general_texts(sources, _domain(sources, generated)) if has_large else {}
    closest = {place: text.closest for place, text in general.items()}
    unigrams = unigrams_of(sources, generated | closest)
    shares = cautious_weights(unigrams[:, sources.held_out.tokens])
    trainer = Trainer(
        texts=sources.texts | closest,
        generated=generated,
        wider={place: text.wider for place, text in general.items()},
        held_out=sources.held_out,
        unigram=shares @ unigrams,
        shares=shares,
        unit=sources.tokenization.unit,
        order=order,
    )
    trained = trainer.candidates(with_classes) if sources.texts else []
    for place, text in general.items():
        trained += general_candidates(sources, place, text, trainer, limit, with_classes)

    chosen, places, weights = _chosen(sources, trained)
    earned = weights @ np.array([*map(trainer.credit, chosen), *np.eye(len(shares))[places]])
    if sources.whole:
        unigrams = unigrams_of(sources._replace(texts=sources.texts | sources.whole), generated | closest)
        trainer = replace(trainer, texts=trainer.texts | sources.whole, unigram=shares @ unigrams)
        chosen = trainer.completed(chosen, sources.whole.keys())
    components = [*(sources.model(each.cascade) for each in chosen), *(sources.models[place] for place in places)]
    mixture = Mixture.of(components, weights.tolist())
    if mixture.vocabulary.words != sources.vocabulary.words:  # Only models are left, and they lack some words.
        mixture = Mixture.of([_flat(sources), *components], [_LEAST_MODEL_WEIGHT, *weights])
    return mixture, earned


def _flat(sources: Sources) -> Model:
    """The first component gives a mixture its labels, so it must have the whole vocabulary. This one has no more."""
    return sources.model(Cascade.of_words(Grammar.memoryless(costs_of(uniform(len(sources.vocabulary))))))


def _chosen(sources: Sources, trained: list[Candidate]) -> tuple[list[Candidate], list[int], Floats]:
    """The trained components that earn their weight, the places of the given models that do, and all their weights."""
    models = [*(sources.model(each.cascade) for each in trained), *sources.models.values()]
    probabilities = np.array([probabilities_under(model, sources.vocabulary, sources.held_out) for model in models])
    weights = cautious_weights(probabilities)
    kept = weights >= np.repeat([LEAST_WEIGHT, _LEAST_MODEL_WEIGHT], [len(trained), len(sources.models)])
    heaviest = np.argmax(weights[: len(trained)] if trained else weights)
    kept[heaviest] = True
    kept[np.argsort(-weights, kind="stable")[MAX_COMPONENTS - 1 :]] = False  # One place is for `_flat`.
    weights = cautious_weights(probabilities[kept])
    chosen = [each for each, stays in zip(trained, kept, strict=False) if stays]
    places = [place for place, stays in zip(sources.models, kept[len(trained) :], strict=True) if stays]
    labels = [*(each.name for each in chosen), *(f"source {place + 1}" for place in places)]
    note("chose " + "; ".join(f"{weight:.2f} × {label}" for label, weight in zip(labels, weights, strict=True)))
    note(f"held-out perplexity {np.exp(costs_of(weights @ probabilities[kept]).mean()):.4g}")
    return chosen, places, weights


def _one_automaton(model: Model, limit: Limit, order: int) -> Model:
    if not limit.is_set and has_union(model):
        return union_of(model)
    return student_of(model, limit, order)
