"""What in running text is no part of a word's identity: its Unicode normal form, invisible characters, spaces."""

from __future__ import annotations

import re
import unicodedata

from fstlm.text.batch import Batch

BOM = "\ufeff"
WIDE_SPACES = "\x85\xa0\u1680" + "".join(map(chr, range(0x2000, 0x200C))) + "\u2028\u2029\u202f\u205f\u3000"

_WIDE_SPACE = re.compile(f"[{WIDE_SPACES}]")
# The soft hyphen, the controls of direction, and the byte-order mark. The joiners U+200C and U+200D carry meaning.
_INVISIBLE = re.compile("[\xad\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069\ufeff]")


def composed(text: str) -> str:
    """In NFC, without the byte-order marks that joining files leaves."""
    return unicodedata.normalize("NFC", text.replace(BOM, ""))


def normal_form(word: str) -> str:
    """What equivalent spellings share: NFC, without soft hyphens and direction controls. It may be empty."""
    return word if word.isascii() else unicodedata.normalize("NFC", _INVISIBLE.sub("", word))


def are_normal(words: list[str]) -> bool:
    """Whether every word is its own normal form."""
    text = " ".join(words)
    return normal_form(text) == text


def has_wide_space(text: str) -> bool:
    """Whether it holds a space outside ASCII, such as a no-break or a zero-width one."""
    return not text.isascii() and _WIDE_SPACE.search(text) is not None


def plainly_spaced(text: str) -> str:
    """With every wide space made an ASCII one, and without byte-order marks."""
    return text if text.isascii() else _WIDE_SPACE.sub(" ", text.replace(BOM, ""))


def odd_fields(fields: list[str]) -> list[int]:
    """The indices of the fields that hold a wide space or an invisible character."""
    text = "".join(fields)
    if text.isascii() or not (_WIDE_SPACE.search(text) or _INVISIBLE.search(text)):
        return []
    return [index for index, field in enumerate(fields) if _WIDE_SPACE.search(field) or _INVISIBLE.search(field)]


def words_in(field: str) -> list[str]:
    """The parts of a field between its wide spaces. Invisible characters alone are no word."""
    return [part for part in plainly_spaced(field).split(" ") if normal_form(part)]


def with_parts(fields: list[str], lines: Batch, parts: dict[int, list[str]]) -> tuple[list[str], Batch]:
    """Puts `parts[i]` in place of field i. Distinct fields in order of appearance go in, and come out."""
    if not parts:
        return fields, lines
    numbers: dict[str, int] = {}
    table = [
        [numbers.setdefault(part, len(numbers)) for part in parts.get(index, [field])]
        for index, field in enumerate(fields)
    ]
    return list(numbers), lines.substituting(Batch.of(table))
