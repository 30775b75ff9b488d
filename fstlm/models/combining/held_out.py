"""Held-out text, on which a mixture's components are chosen and weighed."""

from __future__ import annotations

import numpy as np

from fstlm.estimate.interpolation import mixture_weights
from fstlm.lm.model import Model
from fstlm.runtime.arrays import Floats
from fstlm.text.batch import Batch
from fstlm.text.corpus import Corpus

LEAST_WEIGHT = 0.02  # that earns a trained component its place
SMALL_TOKENS = 300_000  # Up to here a text is quick to train on, and its rare histories are worth their room.
RUN = 10  # sentences that are held out together

_MOST_TOKENS = 30_000
_PRIOR_TOKENS = 8


def split_off(corpus: Corpus, share: float, run: int = RUN) -> tuple[Corpus, Batch]:
    """The rest, and runs of sentences that are spread evenly: neighbours share a topic, which new text would not."""
    held = []
    seen = 0
    period = run * round(1 / min(share, _MOST_TOKENS / corpus.tokens))
    shift = period // 2 if corpus.sentences > period else 0  # so that a run is in the middle of its period

    def rest(batch: Batch) -> Batch:
        nonlocal seen
        chosen = (seen + np.arange(batch.size) + shift) % period < run
        seen += batch.size
        held.append(batch.take(np.flatnonzero(chosen)))
        return batch.take(np.flatnonzero(~chosen))

    return Corpus.of(map(rest, corpus.batches()), corpus.labels), Batch.join(held)


def perplexity_on(model: Model, text: Batch) -> float:
    return float(np.exp(model.costs(text).sum() / len(text.tokens)))


def cautious_weights(probabilities: Floats) -> Floats:
    """`mixture_weights`, as if each component alone had predicted a few more tokens. So a short text rules none out."""
    components, tokens = probabilities.shape
    counts = np.append(np.ones(tokens), np.full(components, _PRIOR_TOKENS / components))
    return mixture_weights(np.hstack([probabilities, np.eye(components)]), counts)
