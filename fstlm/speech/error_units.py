"""What an error rate counts: words, but characters in a script that is written without spaces.

Latin words and numbers among such characters stay whole. That is the mixed error rate of code-switched speech.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

from fstlm.text.scripts import UNSPACED

_WIDE_PUNCTUATION = "[\u3001-\u3003\u3008-\u3011\u3014-\u301f\uff01\uff08\uff09\uff0c\uff1a\uff1b\uff1f]"
_LONE = f"(?:{UNSPACED}|{_WIDE_PUNCTUATION})"  # a character that is a unit by itself
_LONE_CHARACTER = re.compile(f"({_LONE})")
_IDLE_SPACE = re.compile(f" (?={_LONE})|(?<={_LONE}) ")
_PUNCTUATION = '.,;:!?"…“”„«»¿¡。，、！？।؟،'
_FEW_CHARACTERS = 0.1  # of the units: an English text may still name a place in Chinese


def units_of(words: Sequence[str], language: str | None = None) -> list[str]:
    """In NFC. With a language, the words are normalised first."""
    if language is not None:
        from fstlm.text.prose.languages import language_code
        from fstlm.text.prose.normalizer import normalizer_of

        words = normalizer_of(language_code(language)).phrases([" ".join(words)])[0]
    if all(map(str.isascii, words)):
        return list(words)
    return [unit for word in words for unit in _LONE_CHARACTER.split(unicodedata.normalize("NFC", word)) if unit]


def are_characters(units: Sequence[str]) -> bool:
    """Whether a rate over these units is called one of characters."""
    return len(_LONE_CHARACTER.findall("".join(units))) > _FEW_CHARACTERS * len(units)


def characters_of(units: Sequence[str]) -> str:
    """With a space only between two words of a script that has spaces."""
    return _IDLE_SPACE.sub("", " ".join(units))


def caseless(units: Sequence[str]) -> list[str]:
    return [unit.casefold() for unit in units]


def bare(units: Sequence[str]) -> list[str]:
    """Without case or punctuation."""
    return [stripped for unit in caseless(units) if (stripped := unit.strip(_PUNCTUATION))]
