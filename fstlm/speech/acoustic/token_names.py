"""What a token's name says: whether it is a blank, a boundary or a silence, and what text it writes."""

from __future__ import annotations

import re
from collections.abc import Container, Sequence
from typing import NamedTuple

from fstlm.speech.acoustic.pieces import fallback_spelling, piece_spellings

UNLISTED_BLANK = "<blank>"
FAIRSEQ = ("<s>", "<pad>", "</s>", "<unk>")

_BLANK = re.compile(r"(?i)|[<\[](blk|blank|b|ctc|ctc[-_]blank)[>\]]")
_SPECIAL = re.compile(r"<[^<>\s]+>|\[[^\[\]\s]+\]|⁇|▁⁇▁|madeupword[0-9]+|")
_BOUNDARY = re.compile(r"(?i)[<\[](space|sp|spc|spa|wb)[>\]]| ")
_SPACE = re.compile(r"(?i)[<\[]space[>\]]| ")
_WHITESPACE = re.compile(r"\s+")
_NOISE = r"sil|silence|spn|nsn|pause|(\w+[-_])?noise|laugh|laughter|breath|cough|music"
_SILENCE = re.compile(rf"(?i)[<\[+]+({_NOISE})[>\]+]+|!sil")
_KALDI_SILENCE = re.compile("(SIL|SPN|NSN)(_[BEIS])?")
_PHONE_SILENCE = re.compile("(?i)(sil|sp|spn|nsn|pau|h#)(_[BEIS])?")
_PHONE = re.compile("(?i)(aa|ah|ao|eh|ih|iy|uh|uw|hh|dh|jh|zh)[012]?(_[BEIS])?|.*[\u0250-\u02af].*")  # ARPAbet, IPA


class Roles(NamedTuple):
    boundaries: tuple[int, ...]
    silences: tuple[int, ...]
    spellings: tuple[str, ...]


def is_blank(name: str) -> bool:
    """Whether the name can mean nothing else."""
    return bool(_BLANK.fullmatch(name))


def is_special(name: str) -> bool:
    return bool(_SPECIAL.fullmatch(name))


def is_phone(name: str) -> bool:
    """Whether it is an ARPAbet phone that is no letter, or has a letter of the IPA's own."""
    return bool(_PHONE.fullmatch(name))


def roles_of(names: Sequence[str], blank: int, specials: Container[str]) -> Roles:
    others = {column: name for column, name in enumerate(names) if column != blank}
    texts = {column: name for column, name in others.items() if not (is_special(name) or name in specials)}
    boundaries = [column for column, name in others.items() if _BOUNDARY.fullmatch(name)]
    silences = [column for column, name in others.items() if _SILENCE.fullmatch(name)]
    pieces = piece_spellings(list(texts.values()))
    if pieces is None:
        written = dict(texts)
        boundaries += _signs_for_space(others, [names[column] for column in boundaries])
        silences += _bare_silences(texts)
    else:  # Among pieces that mark a word's edge, `|` and `SIL` are text like any other.
        written = dict(zip(texts, pieces, strict=True))
    written |= {column: byte for column, name in others.items() if (byte := fallback_spelling(name))}
    written |= dict.fromkeys(silences, "") | dict.fromkeys(boundaries, " ")
    spellings = tuple(_WHITESPACE.sub(" ", written.get(column, "")) for column in range(len(names)))
    return Roles(tuple(sorted(boundaries)), tuple(sorted(silences)), spellings)


def _signs_for_space(names: dict[int, str], boundaries: list[str]) -> list[int]:
    """The columns of the signs that stand for a space. Beside a true space, as in OCR, they are only themselves."""
    if any(map(_SPACE.fullmatch, boundaries)):
        return []
    bars = [column for column, name in names.items() if name in ("|", "▁")]
    if bars or boundaries:
        return bars
    is_maltese = "ġ" in names.values()  # `Ġ` is then a letter.
    marks = [column for column, name in names.items() if name == "Ġ" and not is_maltese]
    return marks or [column for column, name in names.items() if name == "_"]


def _bare_silences(names: dict[int, str]) -> list[int]:
    """The columns of the silences that have no brackets."""
    are_phones = sum(map(is_phone, names.values())) > 1
    silence = _PHONE_SILENCE if are_phones else _KALDI_SILENCE
    return [column for column, name in names.items() if silence.fullmatch(name)]
