"""Simulated CTC posteriors of a sentence's phones."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from fstlm.runtime.arrays import Floats
from fstlm.speech.acoustic.simulation import simulated

Pronunciations = Mapping[str, Sequence[Sequence[str]]]


def tokens_of(lexicon: Pronunciations) -> list[str]:
    return ["<blk>", *sorted({token for variants in lexicon.values() for variant in variants for token in variant})]


def simulate(sentence: str, lexicon: Pronunciations, tokens: list[str], noise: float, seed: int) -> Floats:
    """With each word's first pronunciation."""
    return simulated(
        [tokens.index(token) for word in sentence.split() for token in lexicon[word][0]], len(tokens), noise, seed
    )
