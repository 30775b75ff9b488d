"""Perplexity, and the sums that it comes from."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, field

from fstlm.runtime.errors import no_sentences

LN10 = math.log(10)


@dataclass(frozen=True)
class Perplexity:
    """How well a model predicts a text. `tokens` is the words and one `</s>` a sentence, if the model has it."""

    perplexity: float  # PP: from the sum over all paths
    viterbi_perplexity: float  # PP*: from the best path alone
    adjusted_perplexity: float  # Ueberla 1994: the distinct unknown words share the probability of <unk>
    log10_probability: float
    sentences: int
    words: int
    tokens: int
    oov: int
    distinct_oov: int
    normalised: bool  # if not, as in a hierarchy, these do not compare with other models' perplexities
    category_perplexity: float | None = None  # of a varigram, on a tagged text


@dataclass
class TextSums:
    """Running sums over a text."""

    cost: float = 0.0
    best_cost: float = 0.0
    category_cost: float = 0.0
    sentences: int = 0
    words: int = 0
    tokens: int = 0
    unknown: Counter[str] = field(default_factory=Counter)
    numbered_openings: int = 0  # sentences whose first word is unknown and has a digit, as an utterance id would

    def add(self, other: TextSums) -> None:
        for name, value in vars(other).items():
            total = getattr(self, name)
            total += value
            setattr(self, name, total)

    def perplexity(self, name: str, normalised: bool) -> Perplexity:
        if not self.tokens:
            raise no_sentences(name)
        oov = self.unknown.total()
        shared = oov * math.log(len(self.unknown) or 1)
        costs = (self.cost, self.best_cost, self.cost + shared, self.category_cost)
        full, best, adjusted, categories = (
            math.exp(cost / self.tokens) if cost < 700 * self.tokens else math.inf for cost in costs
        )
        counts = (self.sentences, self.words, self.tokens, oov, len(self.unknown))
        return Perplexity(
            full, best, adjusted, -self.cost / LN10, *counts, normalised, categories if self.category_cost else None
        )
