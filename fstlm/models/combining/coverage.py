"""The warning that a source lacks most of the held-out words, with a cure only where it would help."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from fstlm.lm.unknown_words import EXPLAINED, bare
from fstlm.runtime.progress import warn
from fstlm.text.sentences import Tokenization
from fstlm.text.vocabulary import FIRST_WORD, Vocabulary

_MOSTLY_UNKNOWN = 0.5  # Any long text of a language has over half of another's words.
_WORTH_NORMALISING = 0.05  # the share of the words that it must find beyond those that lower-casing finds


def warn_if_foreign(
    name: str, known: Vocabulary, is_model: bool, held_out: Mapping[str, float], tokenization: Tokenization
) -> None:
    """`known` is the source's words, and `held_out` the count of each held-out word."""
    total = sum(held_out.values())
    lacking = sum(count for word, count in held_out.items() if word not in known)
    if lacking <= _MOSTLY_UNKNOWN * total:
        return

    def lacking_as(held_form: Callable[[str], str], known_form: Callable[[str], str]) -> float:
        forms = {"", *map(known_form, known.words[FIRST_WORD:])}
        return sum(count for word, count in held_out.items() if held_form(word) not in forms)

    lowered = lacking_as(str.lower, str.lower)
    stripped = lacking_as(bare, bare)
    normalised = lacking_as(bare, str.lower) if is_model else stripped  # A model's words only have their case folded.
    if tokenization.normalize or tokenization.tagged:
        normalised = lacking
    cured = (1 - EXPLAINED) * lacking
    if normalised < min(cured, lowered - _WORTH_NORMALISING * total):
        cause = "their punctuation differs, and perhaps their case, so give --normalize LANGUAGE"
    elif lowered < cured and not tokenization.folds_case:
        cause = "their case differs, so give --lowercase"
    elif stripped < cured and is_model:
        cause = "its words have punctuation attached, so its text would be a better source"
    else:
        cause = "it may be of another language or domain, or too small"
    warn(f"{name} lacks {lacking / total:.0%} of the held-out words; {cause}")
