"""The text that subword pieces write, with a space for a word's edge.

A piece of bytes may hold only part of a character. Each such byte is spelled as the lone surrogate that Python's
"surrogateescape" gives it, from U+DC80 to U+DCFF, and the search puts them together.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Sequence
from itertools import count

from fstlm.text.scripts import UNSPACED

RAW_BYTE = re.compile("[\udc80-\udcff]")  # in a spelling: a part of a character

_FALLBACK_BYTE = re.compile("<0x([0-9A-Fa-f]{2})>")
_CONTROL = re.compile(r"(?!\s)[\x00-\x1f\x7f]")
_WHOLE_CHARACTER = re.compile("[^\x00-\x7f\udc80-\udcff]")  # of several bytes
# Any stretch of UTF-8: the end of a character, whole ones, and the start of another.
_STRETCH_OF_UTF8 = re.compile("[\udc80-\udcbf]{0,3}[^\udc80-\udcff]*(?:[\udcc2-\udcf4][\udc80-\udcbf]{0,2})?")
_ONE_CHARACTER = re.compile("[\udce0-\udcef][\udc80-\udcbf]|.")  # or the start of one of three bytes
_FEWEST_JOINED_BYTES = 3  # Two letters may be a character's bytes by chance, as the Lithuanian `ūš` are.


def _byte_table(printable: Sequence[int], may_stand_in: Callable[[str], bool]) -> dict[str, int]:
    """The byte of each character. A printable byte stands for itself, and the others go in order from U+0100."""
    stand_ins = filter(may_stand_in, map(chr, count(0x100)))
    return {chr(byte) if byte in printable else next(stand_ins): byte for byte in range(256)}


_GPT2_BYTES = _byte_table([*range(33, 127), *range(161, 173), *range(174, 256)], lambda _: True)
# icefall passes over the letters that SentencePiece would normalise, and SentencePiece writes its space as `▁`.
_ICEFALL_BYTES = _byte_table(range(32, 127), lambda letter: unicodedata.is_normalized("NFKC", letter)) | {"▁": 32}


def fallback_spelling(name: str) -> str | None:
    """What a byte of SentencePiece's fallback writes, such as `<0xC3>`. None for any other token."""
    found = _FALLBACK_BYTE.fullmatch(name)
    return _text_of(bytes.fromhex(found[1])) if found else None


def piece_spellings(names: Sequence[str]) -> list[str] | None:
    """By the mark of a word's edge that most of the pieces bear. None if they bear none."""
    styles: dict[str, Callable[[str], str]] = {
        "▁.|.▁": _of_sentencepiece,
        "^Ġ.": _of_gpt2,
        "^##[^#]": _of_wordpiece,
        ".</w>$": _of_word_ends,
        "[^@]@@$": _of_subword_nmt,
    }
    text = "\n".join(names)
    counts = {spell: len(re.findall(mark, text, re.MULTILINE)) for mark, spell in styles.items()}
    spell = max(counts, key=counts.__getitem__)
    if not counts[spell]:
        return None
    if spell is _of_sentencepiece and _are_icefall_bytes(names):
        spell = _of_icefall
    spellings = [spell(name) for name in names]
    return [_without_marks(spelling) for spelling in spellings] if _were_cut_apart(spellings) else spellings


def _of_sentencepiece(name: str) -> str:
    return name.replace("▁", " ")


def _of_wordpiece(name: str) -> str:
    if name == "▁":  # NeMo keeps this one piece of SentencePiece's as it is.
        return " "
    return name[2:] if name.startswith("##") and name != "##" else f" {name}"


def _of_word_ends(name: str) -> str:
    return name.replace("</w>", " ")


def _of_subword_nmt(name: str) -> str:
    return name[:-2] if name.endswith("@@") and name != "@@" else f"{name} "


def _of_gpt2(name: str) -> str:
    if not _GPT2_BYTES.keys() >= set(name):  # These are characters, and only the mark is borrowed.
        return name.replace("Ġ", " ")
    return _text_of(bytes(_GPT2_BYTES[character] for character in name))


def _of_icefall(name: str) -> str:
    return _text_of(bytes(_ICEFALL_BYTES[character] for character in name))


def _text_of(data: bytes) -> str:
    return _CONTROL.sub("", data.decode("utf-8", "surrogateescape"))


def _are_icefall_bytes(names: Sequence[str]) -> bool:
    """Its bytes look like the letters of Czech or Latvian. But read as bytes, those languages' pieces are no UTF-8."""
    if not _ICEFALL_BYTES.keys() >= set("".join(names)):
        return False
    spellings = [_of_icefall(name) for name in names]
    if not all(map(_STRETCH_OF_UTF8.fullmatch, spellings)):
        return False
    joined = "".join(_WHOLE_CHARACTER.findall("".join(spellings)))
    return len(joined.encode()) >= _FEWEST_JOINED_BYTES


def _were_cut_apart(spellings: Sequence[str]) -> bool:
    """Whether text without spaces was cut into characters, each of which the tokenizer then marked as a word.

    Most of its pieces are then one character with a mark. A piece with and without the mark counts once.
    """
    unspaced = [spelling for spelling in spellings if _begins_unspaced(spelling.strip(" "))]
    pieces = {spelling.strip(" ") for spelling in unspaced}
    marked = {spelling.strip(" ") for spelling in unspaced if " " in spelling}
    characters = [piece for piece in marked if _ONE_CHARACTER.fullmatch(piece)]
    return 2 * len(characters) > len(pieces)


def _without_marks(spelling: str) -> str:
    """Less the spaces that touch a character of a script without them."""
    if _begins_unspaced(spelling.lstrip(" ")):
        spelling = spelling.lstrip(" ")
    return re.sub(f"(?<={UNSPACED}) +$", "", spelling)


def _begins_unspaced(text: str) -> bool:
    """The first bytes of a character count if the lowest and the highest that they begin both do."""
    if text.isascii():
        return False
    if not "\udce0" <= text[0] <= "\udcef":
        return re.match(UNSPACED, text) is not None
    start = text[:2].encode("utf-8", "surrogateescape")
    extremes = [start.ljust(3, filler).decode("utf-8", "replace") for filler in (b"\x80", b"\xbf")]
    return all(re.match(UNSPACED, character) for character in extremes)
