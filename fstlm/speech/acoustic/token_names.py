"""What a token's name says: whether it is a blank, a boundary or a silence, and what text it writes."""

from __future__ import annotations

import re
from collections.abc import Callable, Container, Sequence
from typing import NamedTuple

UNLISTED_BLANK = "<blank>"
FAIRSEQ = ("<s>", "<pad>", "</s>", "<unk>")

_BLANK = re.compile(r"(?i)|[<\[](blk|blank|b|ctc|ctc[-_]blank)[>\]]")
_SPECIAL = re.compile(r"<[^<>\s]+>|\[[^\[\]\s]+\]|⁇|madeupword[0-9]+|")
_BOUNDARY = re.compile(r"(?i)[<\[](space|sp|spc|spa|wb)[>\]]| ")
_NOISE = r"sil|silence|spn|nsn|pause|(\w+[-_])?noise|laugh|laughter|breath|cough|music"
_SILENCE = re.compile(rf"(?i)[<\[+]+({_NOISE})[>\]+]+|!sil")
_KALDI_SILENCE = re.compile("(SIL|SPN|NSN)(_[BEIS])?")
_PHONE_SILENCE = re.compile("(?i)(sil|sp|spn|nsn|pau|h#)(_[BEIS])?")
_PHONE = re.compile("(?i)(aa|ah|ao|eh|ih|iy|uh|uw|hh|dh|jh|zh)[012]?(_[BEIS])?|.*[\u0250-\u02af].*")  # ARPAbet, IPA

# A byte-level piece writes a printable byte as itself, and the other bytes in their order from U+0100.
_PRINTABLE = [*range(33, 127), *range(161, 173), *range(174, 256)]
_BYTES = {256 + index: byte for index, byte in enumerate(sorted({*range(256)} - {*_PRINTABLE}))}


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
    spell = _speller(list(texts.values()))
    boundaries = [column for column, name in others.items() if _BOUNDARY.fullmatch(name)]
    silences = [column for column, name in others.items() if _SILENCE.fullmatch(name)]
    if spell is None:  # Among pieces that mark a word's edge, `|` and `SIL` are text like any other.
        boundaries += [column for column, name in others.items() if name in ("|", "▁")]
        if not boundaries and "ġ" not in names:  # Maltese has these two letters.
            boundaries = [column for column, name in texts.items() if name == "Ġ"]
        boundaries = boundaries or [column for column, name in texts.items() if name == "_"]
        are_phones = sum(map(is_phone, texts.values())) > 1
        silence = _PHONE_SILENCE if are_phones else _KALDI_SILENCE
        silences += [column for column, name in texts.items() if silence.fullmatch(name)]
    written = {column: re.sub(r"\s+", " ", spell(name) if spell else name) for column, name in texts.items()}
    written |= dict.fromkeys(silences, "") | dict.fromkeys(boundaries, " ")
    spellings = tuple(written.get(column, "") for column in range(len(names)))
    return Roles(tuple(sorted(boundaries)), tuple(sorted(silences)), spellings)


def _speller(names: list[str]) -> Callable[[str], str] | None:
    """How pieces are written, by the mark that most of them bear. None if they bear none."""
    styles: list[tuple[str, Callable[[str], str]]] = [
        ("▁.|.▁", lambda name: name.replace("▁", " ")),
        ("^Ġ.", _of_bytes),
        ("^##[^#]", lambda name: name[2:] if name.startswith("##") and name != "##" else f" {name}"),
        (".</w>$", lambda name: name.replace("</w>", " ")),
        ("[^@]@@$", lambda name: name[:-2] if name.endswith("@@") and name != "@@" else f"{name} "),
    ]
    text = "\n".join(names)
    counts = [len(re.findall(mark, text, re.MULTILINE)) for mark, _ in styles]
    return styles[counts.index(max(counts))][1] if any(counts) else None


def _of_bytes(name: str) -> str:
    """A piece that holds only part of a character writes nothing."""
    try:
        return name.translate(_BYTES).encode("latin-1").decode()
    except UnicodeEncodeError:  # These are characters, and only the mark is borrowed.
        return name.replace("Ġ", " ")
    except UnicodeDecodeError:
        return ""
