"""A model's weight and a word penalty in a static graph: built into its arcs, or applied when it is decoded."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fstlm.automata.transducer import Transducer
from fstlm.runtime.options import Options
from fstlm.speech.weights import WeightOptions, is_given, unless_given

OWN_COSTS = WeightOptions(model_weight=1.0, word_penalty=0.0)


@dataclass(frozen=True, kw_only=True)
class GivenWeights(Options):
    """What a user asks of a graph, which may be neither."""

    model_weight: float | None = unless_given(WeightOptions, "model_weight", "none is built in")
    word_penalty: float | None = unless_given(WeightOptions, "word_penalty", "none is built in")

    def over(self, others: WeightOptions) -> WeightOptions:
        """These where they are given, and otherwise `others`."""
        return WeightOptions(
            model_weight=float(self.model_weight) if is_given(self.model_weight) else others.model_weight,
            word_penalty=float(self.word_penalty) if is_given(self.word_penalty) else others.word_penalty,
        )

    def to_build_in(self) -> WeightOptions | None:
        return self.over(OWN_COSTS) if is_given(self.model_weight) or is_given(self.word_penalty) else None


class Reweighting(NamedTuple):
    """A path is to cost scale × (its cost in the graph + penalty × its number of words)."""

    scale: float
    penalty: float


def reweighting(given: GivenWeights, built_in: WeightOptions | None) -> Reweighting:
    """What is given takes the place of what is built in. The default penalty is for the default weight alone."""
    defaults = OWN_COSTS if is_given(given.model_weight) else WeightOptions()
    wanted = given.over(built_in or defaults)
    present = built_in or OWN_COSTS
    scale = wanted.model_weight / present.model_weight
    return Reweighting(scale, wanted.word_penalty / scale - present.word_penalty)


def weighted(graph: Transducer, model_weight: float, word_penalty: float) -> Transducer:
    """The penalty goes on each arc that writes a word. Those read a frame, so a bonus makes no negative ε cycle."""
    costs = graph.weight * np.float32(model_weight)
    costs[graph.olabel > 0] += np.float32(word_penalty)
    return replace(graph, weight=costs, final=graph.final * np.float32(model_weight))
