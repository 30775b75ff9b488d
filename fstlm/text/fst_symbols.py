"""The symbol table inside an OpenFst file. It follows the header, so it can be read whatever the FST's type."""

from __future__ import annotations

import mmap
import struct
from typing import NamedTuple

from fstlm.runtime.errors import error_at, reason
from fstlm.runtime.output.atomic import PathLike
from fstlm.runtime.output.signatures import OPENFST

_SIZE, _LABEL = struct.Struct("<i"), struct.Struct("<q")
_COUNTS = struct.Struct("<iiQqqq")  # version, flags, properties, start, states, arcs
_TABLE_COUNTS = struct.Struct("<qq")  # the next free label, the number of symbols
_TABLE = b"\x74\xfb\xb2\x7e"
_HAS_INPUT_SYMBOLS, _HAS_OUTPUT_SYMBOLS = 1, 2  # flags


class FstHeader(NamedTuple):
    fst_type: str
    input_symbols: dict[str, int] | None
    output_symbols: dict[str, int] | None


def read_fst_header(path: PathLike) -> FstHeader:
    try:
        with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            return _header(data)
    except OSError as error:
        raise error_at(path, None, f"cannot read: {reason(error)}") from None
    except UnicodeDecodeError:
        raise error_at(path, None, "holds a symbol that is not UTF-8") from None
    except (ValueError, struct.error):
        raise error_at(path, None, "is not a whole OpenFst file") from None


def _header(data: mmap.mmap) -> FstHeader:
    if data.read(len(OPENFST)) != OPENFST:
        raise ValueError
    fst_type, _ = _string(data).decode(), _string(data)
    flags = _COUNTS.unpack(data.read(_COUNTS.size))[1]
    return FstHeader(
        fst_type,
        _table(data) if flags & _HAS_INPUT_SYMBOLS else None,
        _table(data) if flags & _HAS_OUTPUT_SYMBOLS else None,
    )


def _string(data: mmap.mmap) -> bytes:
    (size,) = _SIZE.unpack(data.read(_SIZE.size))
    if size < 0 or len(string := data.read(size)) < size:
        raise ValueError
    return string


def _table(data: mmap.mmap) -> dict[str, int]:
    if data.read(len(_TABLE)) != _TABLE:
        raise ValueError
    _string(data)  # the table's name
    _, count = _TABLE_COUNTS.unpack(data.read(_TABLE_COUNTS.size))
    table = {_string(data).decode(): _LABEL.unpack(data.read(_LABEL.size))[0] for _ in range(count)}
    if not table or not 0 <= min(table.values()) <= max(table.values()) < 1 << 31:
        raise ValueError
    return table
