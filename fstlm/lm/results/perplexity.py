"""Perplexity, and the sums that it comes from."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, field

from fstlm.runtime.errors import no_sentences

LN10 = math.log(10)
_MOST_COST = 700  # nats a token. Beyond it, a perplexity overflows.


def perplexity_of(mean_cost: float) -> float:
    return math.exp(mean_cost) if mean_cost < _MOST_COST else math.inf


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
        sharing_cost = oov * math.log(len(self.unknown) or 1)  # of telling the distinct unknown words apart
        return Perplexity(
            perplexity=perplexity_of(self.cost / self.tokens),
            viterbi_perplexity=perplexity_of(self.best_cost / self.tokens),
            adjusted_perplexity=perplexity_of((self.cost + sharing_cost) / self.tokens),
            log10_probability=-self.cost / LN10,
            sentences=self.sentences,
            words=self.words,
            tokens=self.tokens,
            oov=oov,
            distinct_oov=len(self.unknown),
            normalised=normalised,
            category_perplexity=perplexity_of(self.category_cost / self.tokens) if self.category_cost else None,
        )
