"""Kaldi's archives of matrices, and the .scp files that point into them.

Kaldi's own readers run a name that ends in `|` as a command, and stop at the first bad entry. So entries are found
here, plain matrices are mapped, and the library is given only a compressed matrix at an offset of a regular file.
"""

from __future__ import annotations

import math
import mmap
import re
import struct
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from fstlm.runtime.arrays import Array
from fstlm.runtime.errors import FstlmError, error_at, quoted
from fstlm.runtime.extras import needs
from fstlm.text.files.source import Text, read_lines

Entry: TypeAlias = tuple[str, str, Callable[[], Array]]  # an id, a place for messages, and a way to load the matrix

NO_PICKLES = "is a pickle, which could run code and is never opened; save the posteriors with numpy.save"

_CUT_SHORT = "the archive is cut short"
_KEY = re.compile(rb"\s*([^\x00-\x20]{1,4096})[ \t]")
_END = re.compile(rb"\s*\Z")
_TEXT = re.compile(rb"\s*\[")
_PLAIN = re.compile(rb"\0B([FD])M \x04(.{4})\x04(.{4})", re.DOTALL)
_COMPRESSED = re.compile(rb"\0BCM([23]?) .{8}(.{8})", re.DOTALL)
_VECTOR = re.compile(rb"\0B([FD])V \x04(.{4})", re.DOTALL)
_TARGET = re.compile(r"(.+?)(?::([0-9]{1,18}))?(?:\[(?:([0-9]+):([0-9]+)|:)?(?:,(?:([0-9]+):([0-9]+)|:))?\])?")


def ark_entries(path: Path, place: str) -> Iterator[Entry]:
    """Raises at an entry whose end cannot be found, since the next one cannot be found either."""
    data = _mapped(path)
    at = 0
    while not _END.match(data, at):
        if not (key := _KEY.match(data, at)):
            raise error_at(place, None, f"is not a Kaldi archive from byte {at} on")
        name = key[1].decode("utf-8-sig", "replace")
        load, at = _matrix(path, data, key.end(), f"{place}:{name}")
        yield name, f"{place}:{name}", load


def scp_entries(path: Path) -> Iterator[Entry]:
    for place, number, line in read_lines(Text(path)):
        name, target = [*re.split("[ \t]+", line, maxsplit=1), ""][:2]
        yield name, f"{place}:{number}", partial(_pointed_at, target, path.parent, f"{place}:{number}")


def is_command(name: str) -> bool:
    """Whether Kaldi would run the name."""
    return name.rstrip().endswith("|") or name.startswith("|")


def _pointed_at(target: str, folder: Path, place: str) -> Array:
    """`file:offset`, with Kaldi's optional ranges of rows and columns, whose ends are included."""
    if is_command(target):
        raise error_at(place, None, f"{quoted(target)} is a command, which is never run; write its output to an .ark")
    if not (found := _TARGET.fullmatch(target)):
        raise error_at(place, None, "needs an utterance's id and then a place such as posteriors.ark:12")
    file, offset, first_row, last_row, first_column, last_column = found.groups()
    path = next((path for path in (Path(file), folder / file) if path.is_file()), None)
    if path is None:
        raise error_at(place, None, f"there is no file {quoted(file, 200)}, here or beside the .scp")
    if path.suffix == ".npy" and not offset:
        matrix: Array = np.lib.format.open_memmap(path, "r")
    else:
        load, _ = _matrix(path, _mapped(path), int(offset or 0), place)
        matrix = load()
    if matrix.ndim < 2:
        return matrix
    return matrix[..., _range(first_row, last_row), _range(first_column, last_column)]


def _range(first: str | None, last: str | None) -> slice:
    return slice(int(first), int(last) + 1) if first and last else slice(None)


def _mapped(path: Path) -> mmap.mmap:
    with open(path, "rb") as file:
        if not (path.is_file() and path.stat().st_size):
            raise error_at(path, None, "is empty, or not a regular file")
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)


def _matrix(path: Path, data: mmap.mmap, at: int, place: str) -> tuple[Callable[[], Array], int]:
    """A way to load the matrix at byte `at`, and where it ends."""
    load: Callable[[], Array]
    if found := _PLAIN.match(data, at) or _VECTOR.match(data, at):
        shape = [int.from_bytes(size, "little") for size in found.groups()[1:]]
        dtype = np.dtype("<f4" if found[1] == b"F" else "<f8")
        end = found.end() + dtype.itemsize * math.prod(shape)
        load = partial(_viewed, data, found.end(), shape, dtype)
    elif found := _COMPRESSED.match(data, at):
        rows, columns = struct.unpack("<II", found[2])
        # A value takes one byte or two. In the first form each column also has four percentiles, of two bytes.
        bytes_a_column = {b"": 8 + rows, b"2": 2 * rows, b"3": rows}[found[1]]
        end = found.end() + columns * bytes_a_column
        load = partial(_decompressed, path, at)
    elif found := _TEXT.match(data, at):
        bracket = data.find(b"]", at)
        if bracket < 0:
            raise error_at(place, None, _CUT_SHORT)
        end = bracket + 1
        load = partial(_of_text, data, found.end(), bracket, place)
    else:
        is_pickle = data[at : at + 3] == b"PKL" or data[at : at + 1] == b"\x80"
        raise error_at(place, None, NO_PICKLES if is_pickle else "is not a Kaldi matrix of frames × tokens")
    if end > len(data):
        raise error_at(place, None, _CUT_SHORT)
    return load, end


def _viewed(data: mmap.mmap, at: int, shape: list[int], dtype: DTypeLike) -> Array:
    return np.ndarray(shape, dtype, data, at)


def _decompressed(path: Path, at: int) -> Array:
    matrix = needs("kaldi_native_io", "asr").FloatMatrix.read(f"{path.absolute()}:{at}")
    return np.array(matrix.numpy())  # a copy, since the library owns that memory


def _of_text(data: mmap.mmap, start: int, stop: int, place: str) -> Array:
    """Kaldi's reader refuses the `-inf` that its writer prints."""
    if _END.match(data, start, stop):
        return np.zeros((0, 0), np.float32)
    rows = (row[0].decode() for row in re.compile(rb"[^\r\n]+").finditer(data, start, stop))
    try:
        return np.loadtxt(rows, np.float32, comments=None, ndmin=2)
    except ValueError:
        raise FstlmError(f"{place}: its rows differ in length, or hold something other than numbers") from None
