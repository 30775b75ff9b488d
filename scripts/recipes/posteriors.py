"""Simulated CTC posteriors: what a poor acoustic model might say about a sentence."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from fstlm.runtime.arrays import Floats

Pronunciations = Mapping[str, Sequence[Sequence[str]]]


def tokens_of(lexicon: Pronunciations) -> list[str]:
    return ["<blk>", *sorted({token for variants in lexicon.values() for variant in variants for token in variant})]


def simulate(sentence: str, lexicon: Pronunciations, tokens: list[str], noise: float, seed: int) -> Floats:
    """Each token lasts a frame and is followed by a blank. The right one's logit is 5 above Gaussian noise."""
    frames = [column for word in sentence.split() for token in lexicon[word][0] for column in (tokens.index(token), 0)]
    logits = noise * np.random.default_rng(seed).standard_normal((len(frames), len(tokens)))
    logits[np.arange(len(frames)), frames] += 5
    return (logits - np.logaddexp.reduce(logits, axis=1, keepdims=True)).astype(np.float32)
