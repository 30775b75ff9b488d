"""Drawing sentences from a cascade."""

from __future__ import annotations

import numpy as np

from fstlm.automata.cascade import Cascade
from fstlm.runtime.arrays import Floats
from fstlm.text.batch import Batch
from fstlm.text.vocabulary import EOS


def draw(probabilities: Floats, random: np.random.Generator) -> int:
    """An index, in proportion to `probabilities`."""
    cumulative = np.cumsum(probabilities)
    return int(np.searchsorted(cumulative, random.random() * cumulative[-1], "right"))


def generate(cascade: Cascade, count: int, max_length: int, random: np.random.Generator) -> Batch:
    """Sentences without `</s>`. One that has not ended by `max_length` tokens is cut there."""
    lexicon, phrases = cascade.lexicon, cascade.lexicon.phrases()
    emission = np.exp(-lexicon.cost.astype(np.float64))
    sentences = []
    for _ in range(count):
        state, words = cascade.start, list[int]()
        while EOS not in words[-1:] and len(words) < max_length:
            entry = draw(cascade.distribution(state)[lexicon.unit] * emission, random)
            words += phrases.slice(entry, entry + 1).tokens.tolist()
            state = int(cascade.step(np.array([state]), lexicon.unit[[entry]])[1][0])
        sentences.append([word for word in words[:max_length] if word != EOS])
    return Batch.of(sentences)
