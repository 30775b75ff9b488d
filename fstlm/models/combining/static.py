"""The word n-gram model that takes a model's place in a file or a graph that cannot hold the model itself."""

from __future__ import annotations

from fstlm.lm.model import Model
from fstlm.lm.union import has_union, union_of
from fstlm.models.combining.approximation import approximated
from fstlm.runtime.progress import note


def static_model(model: Model, max_ngrams: int | None = None, max_order: int | None = None) -> Model:
    """The union of a mixture's n-grams, if it has only those and no size is asked; else an approximation. Says so."""
    if max_ngrams is None and max_order is None and has_union(model):
        note("the mixture becomes one n-gram model: each n-gram of its components, with its mixed probability")
        return union_of(model)
    return approximated(model, max_ngrams, max_order)
