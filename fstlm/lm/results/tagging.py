"""Tags for sentences, and how many are right."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from fstlm.runtime.arrays import Floats, Ints
from fstlm.text.batch import Batch


@dataclass(frozen=True)
class Tagging:
    """A sentence with one tag for each word."""

    words: tuple[str, ...]
    tags: tuple[str, ...]
    log10_probability: float  # of the words together with these tags
    confidences: tuple[float, ...] | None = None  # the probability of each tag, given the whole sentence


@dataclass(frozen=True)
class Accuracy:
    """The shares of words that are tagged rightly; None where there is no such word."""

    accuracy: float
    known_accuracy: float | None
    unknown_accuracy: float | None
    tokens: int
    unknown_tokens: int


class Taggings(NamedTuple):
    """Tags for some of a block's sentences, as arrays."""

    sentence: Ints  # that each row tags
    words: Batch  # as indices into the block's spellings
    tags: Ints  # one for each word
    cost: Floats  # of each row
    confidence: Floats | None
