"""How a language model is weighed against a CTC model's posteriors, in the beam search and in a static graph."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any, TypeGuard

from fstlm.runtime.options import Options, option


@dataclass(frozen=True, kw_only=True)
class WeightOptions(Options):
    """A hypothesis costs acoustic + weight × (-ln p(words)) + penalty × its number of words, all in nats."""

    model_weight: float = option(0.5, "The weight of the model's log probability beside the posteriors'.", 1e-3, 1e3)
    word_penalty: float = option(1.5, "The cost of each word, in nats; below 0, a bonus.", -1e6, 1e6)


class NotGiven(float):
    """An option's usual value. A program can read it as a number; but handed back, it counts as not given."""


def is_given(value: object) -> TypeGuard[float]:
    return value is not None and not isinstance(value, NotGiven)


def unless_given(options: type[Options], name: str, default: str = "", shown: NotGiven | None = None) -> Any:
    """A copy of a field that is `shown` unless it is given.

    `default` says in its help what holds then, if that is not the field's own default.
    """
    [item] = (item for item in fields(options) if item.name == name)
    help = item.metadata["help"]
    if "[default" not in help:
        help += f" [default: {default or format(item.default, 'g')}]"
    return option(shown, help, item.metadata["least"], item.metadata["most"])
