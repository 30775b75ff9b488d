"""What recognition gives, and how far that is from what was said."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fstlm.runtime.errors import FstlmError, some_of
from fstlm.runtime.progress import warn

_RESAMPLES = 1000


@dataclass(frozen=True)
class Transcript:
    """One utterance's words. If it could not be recognised it has none, and `error` says why."""

    id: str
    words: tuple[str, ...] = ()
    error: str | None = None


@dataclass(frozen=True)
class WordErrorRate:
    """Substitutions, deletions and insertions, as a share of the reference's words."""

    rate: float
    errors: int
    words: int
    utterances: int
    interval: tuple[float, float]  # 95%, by a bootstrap over utterances


def word_errors(words: Sequence[str], reference: Sequence[str]) -> int:
    from rapidfuzz.distance import Levenshtein

    return int(Levenshtein.distance(reference, words))


def word_error_rate(transcripts: Iterable[Transcript], references: Mapping[str, Sequence[str]]) -> WordErrorRate:
    """Over the transcripts that have a reference. One that failed counts as all deleted."""
    transcripts = list(transcripts)
    rows = [(word_errors(t.words, references[t.id]), len(references[t.id])) for t in transcripts if t.id in references]
    if not sum(words for _, words in rows):
        raise FstlmError("no utterance has a reference with words; each line of references is an id and its words")
    if missing := [transcript.id for transcript in transcripts if transcript.id not in references]:
        warn(f"{len(missing)} utterance(s) have no reference and are not scored: {some_of(missing)}")
    counts, random = np.array(rows), np.random.default_rng(0)
    sums = np.array([counts[random.integers(len(rows), size=len(rows))].sum(axis=0) for _ in range(_RESAMPLES)])
    low, high = np.quantile(sums[:, 0] / np.maximum(sums[:, 1], 1), [0.025, 0.975]).tolist()
    errors, words = counts.sum(axis=0).tolist()
    return WordErrorRate(errors / words, errors, words, len(rows), (low, high))
