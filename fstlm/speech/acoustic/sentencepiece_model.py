"""The pieces of a SentencePiece model file, such as NeMo's tokenizer.model.

The file is a protocol buffer. Its field 1 is repeated for each piece, which has its name in field 1, its score in
field 2 and its type in field 3. The pieces come first, and the settings after them are not read.
"""

from __future__ import annotations

import os
from pathlib import Path
from typing import NamedTuple

from fstlm.runtime.errors import error_at

_FIRST_FIELD, _SCORE, _TYPE = b"\x0a", b"\x15", b"\x18"  # the byte that opens each field
_SCORE_BYTES = 5  # with that byte
_UNKNOWN, _CONTROL = b"\x02", b"\x03"  # the types that write nothing
_HEAD_BYTES = 132  # They hold a first piece whose length takes one byte.
_NAME_START = 4  # in such a piece
_MOST_LENGTH_BYTES = 5  # for 32 bits


class Piece(NamedTuple):
    name: str
    is_special: bool


def read_pieces(path: str) -> list[Piece]:
    """In the order of their ids. A file of another kind has none."""
    if not _is_model(path):
        return []
    data = Path(path).read_bytes()
    pieces = []
    at = 0
    try:
        while data.startswith(_FIRST_FIELD, at):
            piece, at = _field(data, at)
            name, end = _field(piece, 0)
            pieces.append(Piece(name.decode(), piece[end + _SCORE_BYTES :] in (_TYPE + _UNKNOWN, _TYPE + _CONTROL)))
    except (IndexError, UnicodeDecodeError):
        raise error_at(path, None, "is a SentencePiece model that is damaged or cut short") from None
    return pieces


def _is_model(path: str) -> bool:
    """By its first piece, whose score opens with a byte that no text has."""
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return False
    with open(path, "rb") as file:
        head = file.read(_HEAD_BYTES)
    # The piece's field and its length, the name's field and its length, the name, and the score's field.
    if len(head) <= _NAME_START or not head[:1] == head[2:3] == _FIRST_FIELD:
        return False
    name_length = head[_NAME_START - 1]
    return head.startswith(_SCORE, _NAME_START + name_length)


def _field(data: bytes, start: int) -> tuple[bytes, int]:
    """The content of the field at `start`, and where it ends. Its length has seven bits in a byte, the lowest first."""
    length = 0
    for index in range(_MOST_LENGTH_BYTES):
        byte = data[start + 1 + index]
        length |= (byte & 0x7F) << (7 * index)
        if byte < 0x80:
            break
    begin = start + 2 + index
    if begin + length > len(data):
        raise IndexError
    return data[begin : begin + length], begin + length
