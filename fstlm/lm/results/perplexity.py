"""Perplexity, and the sums that it comes from."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, field

from fstlm.runtime.errors import no_sentences, quoted
from fstlm.runtime.progress import warn
from fstlm.text.vocabulary import FIRST_WORD, RESERVED, UNK, Vocabulary

LN10 = math.log(10)
_HIGH_OOV_RATE, _LOW_OOV_RATE = 0.2, 0.1  # The lower is enough for a hint where punctuation is the cause.
_MARKS = ".,;:!?\"'()“”‘’«»„…¿¡—।。，"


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

    def warn_of_unknown_words(self, name: str, vocabulary: Vocabulary, normalizes: bool = False) -> None:
        """Says so if many words are unknown, with the likely cause. A text that says `<unk>` means it."""
        unknown = self.unknown.copy()
        del unknown[RESERVED[UNK]]
        oov = unknown.total()
        if not oov or oov < _LOW_OOV_RATE * self.words or (oov < 10 and all(map(str.isalnum, unknown))):
            return

        def explains(words: list[str]) -> bool:
            return 3 * sum(unknown[word] for word in words) > oov

        folded = {word.casefold() for word in vocabulary.words[FIRST_WORD:]} | {""}  # which a mark alone leaves
        numbered = [word for word in unknown if any(map(str.isdigit, word))]
        cased = [word for word in unknown if word.casefold() in folded]
        marked = [word for word in unknown if word.casefold() not in folded and word.strip(_MARKS).casefold() in folded]
        if not normalizes and marked and explains(cased + marked) and _is_bare(vocabulary):
            found = "capitals and punctuation" if any(map(str.isupper, "".join(cased + marked))) else "punctuation"
            cause = (
                f"the text has {found}, and the model has none; "
                "train with --normalize LANGUAGE, or pass the text through 'fstlm normalize'"
            )
        elif oov < 10 or oov < _HIGH_OOV_RATE * self.words:
            return
        elif not normalizes and explains(cased):
            cause = "their case differs from the training text's; train with --lowercase"
        elif not normalizes and explains(marked):
            cause = "punctuation is attached to them; tokenise the text as the training text was"
        elif len(numbered) >= self.sentences and explains(numbered):
            cause = "the lines seem to open with utterance ids; pass --ids"
        else:
            cause = "the text may be of another language, domain or encoding than the training text"
        example = quoted(unknown.most_common(1)[0][0])
        warn(f"{name}: {oov / self.words:.0%} of the words are unknown, such as {example}: {cause}")


def _is_bare(vocabulary: Vocabulary) -> bool:
    """Whether its words are in lower case, with no stops or commas, but for a few such as "a.m."."""
    words = vocabulary.words[FIRST_WORD:]
    return (
        "," not in vocabulary
        and "." not in vocabulary
        and 20 * sum(word != word.lower() or word[-1:] in ".,?!" for word in words) <= len(words)
    )
