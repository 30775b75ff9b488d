"""Operations on arrays that may be too long for memory.

`zeros` maps such an array to a file. These functions go through it in order, a piece at a time, and hand its
pages back after each piece. Where access is random, they make one pass for each window that fits in memory.
Any NumPy operation works on a mapped array too, but holds on to what it touches. No result depends on which
arrays are mapped.
"""

from __future__ import annotations

import mmap
import os
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from fstlm.runtime.arrays import Array, Bools, Ints
from fstlm.runtime.parallel.mapping import thread_map
from fstlm.runtime.parallel.spill import scratch_folder, spilling
from fstlm.runtime.settings import settings

T = TypeVar("T")

PIECE = 1 << 16  # elements

_BYTES_AN_ELEMENT = 256  # of the memory allowed. A stage keeps up to 100 for each n-gram in memory.
_WINDOW_SHARE = 1 / 8  # of the memory allowed

_mappings: weakref.WeakSet[mmap.mmap] = weakref.WeakSet()
_lock = threading.Lock()


def zeros(size: int, dtype: DTypeLike = np.float64) -> Array:
    """In memory, or in a file that has no name and so goes when the array does."""
    if size <= settings().memory_bytes // _BYTES_AN_ELEMENT:
        return np.zeros(size, dtype)
    length = int(size) * np.dtype(dtype).itemsize
    with spilling(scratch_folder()), tempfile.TemporaryFile(dir=scratch_folder()) as file:
        if hasattr(os, "posix_fallocate"):  # Or a full disk would show later, as a bus error.
            os.posix_fallocate(file.fileno(), 0, length)
        file.truncate(length)
        mapping = mmap.mmap(file.fileno(), length)
    with _lock:
        _mappings.add(mapping)
    return np.ndarray(size, dtype, mapping)


def _is_mapped(array: Any) -> bool:
    return _is_mapped(array.base) if isinstance(array, np.ndarray) else isinstance(array, mmap.mmap)


def releasing(items: Iterable[T]) -> Iterator[T]:
    """The items. After each, the mapped arrays' pages are handed back to their files."""
    for item in items:
        yield item
        with _lock:
            for mapping in _mappings:
                mapping.madvise(mmap.MADV_DONTNEED)


def pieces(stop: int, start: int = 0) -> Iterator[slice]:
    return releasing(slice(at, min(at + PIECE, stop)) for at in range(start, stop, PIECE))


def runs(offsets: Ints) -> Iterator[tuple[slice, slice]]:
    """A row of runs in pieces that split none: the runs of each piece, and their elements."""

    def cuts() -> Iterator[tuple[slice, slice]]:
        for piece in pieces(len(offsets) - 1):
            own = offsets[piece.start : piece.stop + 1]
            inner = np.searchsorted(own, np.arange(own[0] + PIECE, own[-1], PIECE)).tolist()
            for start, stop in pairwise(dict.fromkeys([0, *inner, len(own) - 1])):
                yield slice(piece.start + start, piece.start + stop), slice(int(own[start]), int(own[stop]))

    return releasing(cuts())


def for_each(work: Callable[[T], object], items: Iterable[T], size: int) -> None:
    """`work` on each item; on all threads, unless the `size` of it all makes that not worth while."""
    for _ in map(work, items) if size <= 2 * PIECE else thread_map(work, items):
        pass


def each(function: Callable[..., Array], *arrays: Array, out: Array | None = None) -> Array:
    """`function(*arrays)`, for a function that works element by element."""
    size = len(arrays[0])
    if out is None and size <= PIECE:
        return function(*arrays)
    result = zeros(size, function(*(array[:0] for array in arrays)).dtype) if out is None else out

    def work(piece: slice) -> None:
        result[piece] = function(*(array[piece] for array in arrays))

    for_each(work, pieces(size), size)
    return result


def joined(arrays: Iterable[Array], size: int, dtype: DTypeLike) -> Array:
    """`np.concatenate`, for arrays that come one by one and have `size` elements in all."""
    result, at = zeros(size, dtype), 0
    for array in arrays:
        for piece in pieces(len(array)):
            result[at + piece.start : at + piece.stop] = array[piece]
        at += len(array)
    return result


def total(array: Array) -> float:
    return float(sum(array[piece].sum() for piece in pieces(len(array))))


def compress(array: Array, kept: Bools) -> Array:
    """`array[kept]`"""
    return joined((array[piece][kept[piece]] for piece in pieces(len(kept))), int(total(kept)), array.dtype)


def offsets(lengths: Ints, first: int = 0) -> Ints:
    """`first + offsets_of(lengths)`, in 32 bits."""
    result = zeros(len(lengths) + 1, np.int32)
    result[0] = first
    for piece in pieces(len(lengths)):
        result[piece.start + 1 : piece.stop + 1] = np.cumsum(lengths[piece], dtype=np.int32) + result[piece.start]
    return result


def _windows(array: Array, written: bool) -> Iterator[tuple[int, Array]]:
    """Where each window starts, and its elements in memory."""
    if not _is_mapped(array):
        yield 0, array
        return
    room = np.empty(min(int(settings().memory_bytes * _WINDOW_SHARE) // array.itemsize, len(array)), array.dtype)
    for start in range(0, len(array), max(len(room), 1)):
        window = array[start : start + len(room)]
        yield start, each(np.asarray, window, out=room[: len(window)])
        if written:
            each(np.asarray, room[: len(window)], out=window)


def take(source: Array, index: Ints, first: int = 0) -> Array:
    """`source[index - first]`"""
    result = zeros(len(index), source.dtype)
    for start, window in _windows(source, written=False):

        def found(at: Ints, before: Array, start: int = first + start, window: Array = window) -> Array:
            if len(window) == len(source):
                return window.take(at - start)
            return np.where((at >= start) & (at < start + len(window)), window.take(at - start, mode="clip"), before)

        each(found, index, result, out=result)
    return result


def add(sums: Array, index: Ints, values: Array | int, first: int = 0) -> Array:
    """`np.add.at(sums, index - first, values)`. Returns `sums`."""
    spread = np.broadcast_to(np.asarray(values, sums.dtype), len(index))
    for start, window in _windows(sums, written=True):
        for piece in pieces(len(index)):
            at = index[piece] - (first + start)
            inside = slice(None) if len(window) == len(sums) else (at >= 0) & (at < len(window))
            np.add.at(window, at[inside], spread[piece][inside])
    return sums
