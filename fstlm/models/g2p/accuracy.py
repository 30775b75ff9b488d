"""How far guessed pronunciations are from a lexicon's."""

from __future__ import annotations

from collections.abc import Sequence


def error_rates(guesses: Sequence[Sequence[str]], references: Sequence[Sequence[Sequence[str]]]) -> dict[str, float]:
    """A word is wrong if its guess is none of its references. Phones are counted against the nearest of those."""
    from rapidfuzz.distance import Levenshtein

    nearest = [
        min((Levenshtein.distance(guess, variant), len(variant)) for variant in variants)
        for guess, variants in zip(guesses, references, strict=True)
    ]
    wrong = len([distance for distance, _ in nearest if distance > 0])
    errors = sum(distance for distance, _ in nearest)
    phones = sum(length for _, length in nearest)
    return {
        "words": len(nearest),
        "wrong_words": wrong,
        "word_error_rate": wrong / len(nearest),
        "phones": phones,
        "phone_errors": errors,
        "phone_error_rate": errors / phones,
    }
