"""What recognition gives, and how far that is from what was said."""

from __future__ import annotations

import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fstlm.runtime.arguments import checked
from fstlm.runtime.errors import FstlmError, quoted, some_of
from fstlm.runtime.progress import warn
from fstlm.text.ids import KnownIds

_RESAMPLES = 1000
_PUNCTUATION = '.,;:!?"…“”„«»¿¡。，、！？।؟،'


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
    missing: int = 0  # references that had no hypothesis, and are not in the rate


def _composed(text: str) -> str:
    """One spelling for all that Unicode holds to be the same text."""
    return unicodedata.normalize("NFC", text)


def _caseless(words: Sequence[str]) -> list[str]:
    return [word.casefold() for word in words]


def _bare(words: Sequence[str]) -> list[str]:
    """Without case or punctuation."""
    return [bare for word in _caseless(words) if (bare := word.strip(_PUNCTUATION))]


def _normalized(words: Sequence[str], language: str | None) -> Sequence[str]:
    if language is None:
        return words
    from fstlm.text.prose.languages import language_code
    from fstlm.text.prose.normalizer import normalizer_of

    return normalizer_of(language_code(language)).phrases([" ".join(words)])[0]


def word_errors(words: Sequence[str], reference: Sequence[str], language: str | None = None) -> int:
    """With a language, both sides are normalised first."""
    from rapidfuzz.distance import Levenshtein

    words, reference = _normalized(words, language), _normalized(reference, language)
    return int(Levenshtein.distance(list(map(_composed, reference)), list(map(_composed, words))))


def references_of(ids: Iterable[str], references: Mapping[str, Sequence[str]]) -> dict[str, Sequence[str]]:
    """The reference of each id that has one."""
    return {name: references[key] for name, key in KnownIds(references).matches(ids).items()}


@checked
def word_error_rate(
    transcripts: Iterable[Transcript], references: Mapping[str, Sequence[str]], normalize: str | None = None
) -> WordErrorRate:
    """Over the transcripts that have a reference. One that failed counts as all deleted.

    `normalize` names a language, by whose rules both sides are normalised first.
    """
    transcripts = list(transcripts)
    uses = Counter(transcript.id for transcript in transcripts)
    keys = KnownIds(references).matches(uses)
    said = {name: references[key] for name, key in keys.items()}
    scored = [transcript for transcript in transcripts if transcript.id in said]
    pairs = [(_normalized(each.words, normalize), _normalized(said[each.id], normalize)) for each in scored]
    rows = [(word_errors(words, reference), len(reference)) for words, reference in pairs]
    if not sum(words for _, words in rows):
        ids = f" (the first utterance is {quoted(transcripts[0].id)})" if transcripts else ""
        raise FstlmError(
            f"no utterance has a reference with words{ids}; each line of references is an id and its words"
        )
    if unscored := [key for key in uses if key not in said]:
        warn(f"{len(unscored)} utterance(s) have no reference and are not scored: {some_of(unscored)}")
    heard = set(keys.values())
    if missing := [key for key in references if key not in heard]:
        warn(f"{len(missing)} reference(s) have no hypothesis and are not scored: {some_of(missing)}")
    if repeated := [key for key in said if uses[key] > 1]:
        warn(f"{len(repeated)} id(s) name more than one utterance, and each is scored: {some_of(repeated)}")
    counts, random = np.array(rows), np.random.default_rng(0)
    sums = np.array([counts[random.integers(len(rows), size=len(rows))].sum(axis=0) for _ in range(_RESAMPLES)])
    low, high = np.quantile(sums[:, 0] / np.maximum(sums[:, 1], 1), [0.025, 0.975]).tolist()
    errors, words = counts.sum(axis=0).tolist()
    if (caseless := sum(word_errors(_caseless(ours), _caseless(theirs)) for ours, theirs in pairs)) < errors:
        warn(
            f"{errors - caseless} of the {errors} error(s) are differences of letter case alone; "
            f"with the references in the same case the rate is {caseless / words:.2%}"
        )
    bare = sum(word_errors(_bare(ours), _bare(theirs)) for ours, theirs in pairs)
    if bare < caseless:
        warn(
            f"{caseless - bare} of the {errors} error(s) come from punctuation; "
            "'fstlm normalize --ids' prepares references, and a model trained with --normalize does so itself"
        )
    return WordErrorRate(errors / words, errors, words, len(rows), (low, high), len(missing))
