"""What recognition gives, and how far that is from what was said."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from fstlm.runtime.arguments import checked
from fstlm.runtime.arrays import Ints
from fstlm.runtime.errors import FstlmError, quoted, some_of
from fstlm.runtime.progress import warn
from fstlm.speech.error_units import are_characters, bare, caseless, characters_of, units_of
from fstlm.text.ids import KnownIds

_RESAMPLES = 1000


@dataclass(frozen=True)
class Transcript:
    """One utterance's words. If it could not be recognised it has none, and `error` says why."""

    id: str
    words: tuple[str, ...] = ()
    error: str | None = None


@dataclass(frozen=True)
class WordErrorRate:
    """Substitutions, deletions and insertions, as a share of the reference's words.

    In a script without spaces, each character counts as a word, and `unit` is then "character".
    """

    rate: float
    errors: int
    words: int
    utterances: int
    interval: tuple[float, float]  # 95%, by a bootstrap over utterances
    missing: int = 0  # references that had no hypothesis, and are not in the rate
    unit: Literal["word", "character"] = "word"
    character_rate: float = 0.0  # over every character, in any script, and the spaces between words


class _Pair(NamedTuple):
    """One utterance, in the units that are counted."""

    heard: list[str]
    said: list[str]


def _distance(heard: Sequence[str], said: Sequence[str]) -> int:
    from rapidfuzz.distance import Levenshtein

    return int(Levenshtein.distance(said, heard))


def word_errors(words: Sequence[str], reference: Sequence[str], language: str | None = None) -> int:
    """With a language, both sides are normalised first."""
    return _distance(units_of(words, language), units_of(reference, language))


def caseless_errors(words: Sequence[str], reference: Sequence[str], language: str | None = None) -> int:
    """`word_errors` ignoring case, for tuning: against references in another case, saying nothing would do best."""
    return _distance(caseless(units_of(words, language)), caseless(units_of(reference, language)))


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
    pairs = _pairs(transcripts, references, normalize)
    missing = _report_unmatched(transcripts, references)
    counts = np.array([(_distance(heard, said), len(said)) for heard, said in pairs])
    errors, words = counts.sum(axis=0).tolist()
    _report_case_and_punctuation(pairs, errors, words)
    characters = sum(len(characters_of(pair.said)) for pair in pairs)
    return WordErrorRate(
        rate=errors / words,
        errors=errors,
        words=words,
        utterances=len(pairs),
        interval=_interval(counts),
        missing=missing,
        unit="character" if are_characters([unit for pair in pairs for unit in pair.said]) else "word",
        character_rate=_errors(pairs, characters_of) / max(characters, 1),
    )


def caseless_rate(
    transcripts: Sequence[Transcript], references: Mapping[str, Sequence[str]], language: str | None = None
) -> float:
    """The rate of `word_error_rate` ignoring case, with no warnings."""
    pairs = _pairs(transcripts, references, language)
    return _errors(pairs, caseless) / sum(len(pair.said) for pair in pairs)


def _pairs(
    transcripts: Sequence[Transcript], references: Mapping[str, Sequence[str]], language: str | None
) -> list[_Pair]:
    said = references_of(dict.fromkeys(transcript.id for transcript in transcripts), references)
    scored = [transcript for transcript in transcripts if transcript.id in said]
    pairs = [_Pair(units_of(each.words, language), units_of(said[each.id], language)) for each in scored]
    if not any(pair.said for pair in pairs):
        ids = f" (the first utterance is {quoted(transcripts[0].id)})" if transcripts else ""
        raise FstlmError(
            f"no utterance has a reference with words{ids}; each line of references is an id and its words"
        )
    return pairs


def _errors(pairs: list[_Pair], form: Callable[[Sequence[str]], Sequence[str]]) -> int:
    """With both sides in another form."""
    return sum(_distance(form(heard), form(said)) for heard, said in pairs)


def _interval(counts: Ints) -> tuple[float, float]:
    """`counts` has each utterance's errors and words."""
    random = np.random.default_rng(0)
    sums = np.array([counts[random.integers(len(counts), size=len(counts))].sum(axis=0) for _ in range(_RESAMPLES)])
    low, high = np.quantile(sums[:, 0] / np.maximum(sums[:, 1], 1), [0.025, 0.975]).tolist()
    return low, high


def _report_unmatched(transcripts: list[Transcript], references: Mapping[str, Sequence[str]]) -> int:
    """Warns of the ids that do not pair off. Returns the number of references with no transcript."""
    uses = Counter(transcript.id for transcript in transcripts)
    keys = KnownIds(references).matches(uses)
    if unscored := [name for name in uses if name not in keys]:
        warn(f"{len(unscored)} utterance(s) have no reference and are not scored: {some_of(unscored)}")
    heard = set(keys.values())
    if missing := [key for key in references if key not in heard]:
        warn(f"{len(missing)} reference(s) have no hypothesis and are not scored: {some_of(missing)}")
    if repeated := [name for name in keys if uses[name] > 1]:
        warn(f"{len(repeated)} id(s) name more than one utterance, and each is scored: {some_of(repeated)}")
    return len(missing)


def _report_case_and_punctuation(pairs: list[_Pair], errors: int, words: int) -> None:
    without_case = _errors(pairs, caseless)
    if without_case < errors:
        warn(
            f"{errors - without_case} of the {errors} error(s) are differences of letter case alone; "
            f"with the references in the same case the rate is {without_case / words:.2%}; "
            "--normalize LANGUAGE compares without case"
        )
    without_either = _errors(pairs, bare)
    if without_either < without_case:
        warn(
            f"{without_case - without_either} of the {errors} error(s) come from punctuation; "
            f"without it and case the rate is {without_either / words:.2%}; "
            "--normalize LANGUAGE compares the spoken words, numbers too"
        )
