"""Cutting transcriptions in the International Phonetic Alphabet, such as `/ˈkæt/, /kət/`, into phones."""

from __future__ import annotations

import re
from collections.abc import Callable

from fstlm.text.spelling import normal_form

# Patterns are compiled on first use, since most lexicons need none of them.
_IPA_LETTER = "[æðøħŋœβθχ\u0250-\u02ff]"  # those that the Latin alphabet lacks, and the modifiers
_PROSODY = "ˈˌ'.‿|‖·"  # stress, and the ends of syllables and phrases
_TIES = "\u035c\u0361"
_TONES = "˥-˩0-9⁰¹²³⁴-⁹"
_MODIFIERS = ":\u02b0-\u02c7\u02d0-\u02e4\u0300-\u036f\u1d2c-\u1d6a\u1d9b-\u1dffⁿ"  # diacritics, length, aspiration...
_PHONE = f"[{_TONES}]+|[^{_PROSODY}()](?:[{_TIES}].|[{_MODIFIERS}])*"
_BETWEEN_VARIANTS = r"[/\[\],;]"
_MOST_JOINED = 3  # phones in one token, as in a triphthong


def has_ipa_letter(text: str) -> bool:
    return re.search(_IPA_LETTER, text) is not None


def variants_in(transcription: str) -> list[str]:
    """Without the slashes or brackets around them."""
    return [variant for part in re.split(_BETWEEN_VARIANTS, normal_form(transcription)) if (variant := part.strip())]


def spaced_phones(variant: str) -> list[str]:
    """Of a transcription that has spaces between its phones."""
    return [phone for field in variant.split() if (phone := field.strip(_PROSODY))]


def unspaced_phones(variant: str, is_token: Callable[[str], bool] | None) -> list[str]:
    """A phone is a letter with its modifiers, or tied letters, or a tone. Tokens may cut them otherwise."""
    words = [re.findall(_PHONE, word) for word in variant.split()]
    if is_token is not None:
        words = [_as_tokens(phones, is_token) for phones in words]
    return [phone for phones in words for phone in phones]


def _as_tokens(phones: list[str], is_token: Callable[[str], bool]) -> list[str]:
    """Takes the longest token at each place: `aɪ` for `a ɪ`. A phone that is no token may be several: `i ː`."""
    tokens: list[str] = []
    start = 0
    while start < len(phones):
        stops = range(min(start + _MOST_JOINED, len(phones)), start, -1)
        stop = next((stop for stop in stops if is_token("".join(phones[start:stop]))), start + 1)
        token = "".join(phones[start:stop])
        if not is_token(token) and all(map(is_token, token)):
            tokens.extend(token)
        else:
            tokens.append(token)
        start = stop
    return tokens
