"""Simulated CTC posteriors: what a poor acoustic model might say about some tokens."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fstlm.runtime.arrays import Floats


def simulated(columns: Sequence[int], tokens: int, noise: float, seed: int) -> Floats:
    """Each token lasts a frame and is followed by the blank, column 0. The right logit is 5 above Gaussian noise."""
    frames = [each for column in columns for each in (column, 0)]
    logits = noise * np.random.default_rng(seed).standard_normal((len(frames), tokens))
    logits[np.arange(len(frames)), frames] += 5
    return (logits - np.logaddexp.reduce(logits, axis=1, keepdims=True)).astype(np.float32)
