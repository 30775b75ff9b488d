"""Operations on arrays that may be too long for memory.

`zeros` maps such an array to a file. These functions go through it in order, a piece at a time, and hand its
pages back as they go. Where access is random, they make one pass for each window that fits in memory.
Any NumPy operation works on a mapped array too, but holds on to what it touches. No result depends on which
arrays are mapped.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import pairwise
from typing import TypeVar

import numpy as np
from numpy.typing import DTypeLike

from fstlm.runtime.arrays import Array, Bools, Ints
from fstlm.runtime.jit.kernels import kernel, prefetch
from fstlm.runtime.parallel.mapped import grown_in_place, is_mapped, releasing, zeros
from fstlm.runtime.parallel.mapping import thread_map
from fstlm.runtime.settings import settings

T = TypeVar("T")

PIECE = 1 << 16  # elements

_WINDOW_SHARE = 1 / 4  # of the memory allowed
_MEMORY_A_HELD_PIECE = 128 << 20  # A piece of each of a stage's arrays takes about 4 MB.
_MOST_HELD_PIECES = 16
_PIVOT_MARGIN = 0.01  # of a sample, whose quantiles are right to about 0.002
_AHEAD = 32  # indices, whose elements are on their way to the cache


def lengthened(array: Array, size: int) -> Array:
    """The array with zeros after it, up to `size`. One from `zeros` may share its elements with the result."""
    grown = grown_in_place(array, size)
    return joined([array], size, array.dtype) if grown is None else grown


def _pieces_between_releases() -> int:
    """Handing pages back costs as much as working on a piece, so it waits until they add up."""
    return min(settings().memory_bytes // _MEMORY_A_HELD_PIECE + 1, _MOST_HELD_PIECES)


def pieces(stop: int, start: int = 0) -> Iterator[slice]:
    return releasing((slice(at, min(at + PIECE, stop)) for at in range(start, stop, PIECE)), _pieces_between_releases())


def runs(offsets: Ints) -> Iterator[tuple[slice, slice]]:
    """A row of runs in pieces that split none: the runs of each piece, and their elements."""

    def cuts() -> Iterator[tuple[slice, slice]]:
        for piece in pieces(len(offsets) - 1):
            own = offsets[piece.start : piece.stop + 1]
            inner = np.searchsorted(own, np.arange(own[0] + PIECE, own[-1], PIECE)).tolist()
            for start, stop in pairwise(dict.fromkeys([0, *inner, len(own) - 1])):
                yield slice(piece.start + start, piece.start + stop), slice(int(own[start]), int(own[stop]))

    return releasing(cuts(), _pieces_between_releases())


def for_each(work: Callable[[T], object], items: Iterable[T], size: int) -> None:
    """`work` on each item; on all threads, unless the `size` of it all makes that not worth while."""
    for _ in map(work, items) if size <= 2 * PIECE else thread_map(work, items):
        pass


class Lazy:
    """`function(*arrays)`, for a function that works element by element. Only a piece that is asked for is computed."""

    def __init__(self, function: Callable[..., Array], *arrays: Array | Lazy) -> None:
        self._function = function
        self._arrays = arrays

    def __len__(self) -> int:
        return len(self._arrays[0])

    def within(self, part: slice) -> Lazy:
        """A part of it, still not computed."""
        return Lazy(self._function, *(within(array, part) for array in self._arrays))

    def __getitem__(self, piece: slice) -> Array:
        return self._function(*(array[piece] for array in self._arrays))


def within(values: Array | Lazy, part: slice) -> Array | Lazy:
    """`values[part]`, which stays lazy if `values` is."""
    return values.within(part) if isinstance(values, Lazy) else values[part]


def each(function: Callable[..., Array], *arrays: Array | Lazy, out: Array | None = None) -> Array:
    """`function(*arrays)`, for a function that works element by element."""
    values = Lazy(function, *arrays)
    size = len(values)
    if out is None and size <= PIECE:
        return values[:]
    result = zeros(size, values[:0].dtype) if out is None else out

    def work(piece: slice) -> None:
        result[piece] = values[piece]

    for_each(work, pieces(size), size)
    return result


def joined(arrays: Iterable[Array], size: int, dtype: DTypeLike) -> Array:
    """`np.concatenate`, for arrays that come one by one and have `size` elements in all."""
    return fill(zeros(size, dtype), arrays)


def fill(room: Array, arrays: Iterable[Array]) -> Array:
    """Writes the arrays one after another into `room`, and returns it."""
    at = 0
    for array in arrays:
        for piece in pieces(len(array)):
            room[at + piece.start : at + piece.stop] = array[piece]
        at += len(array)
    return room


def total(array: Array | Lazy) -> float:
    return float(sum(array[piece].sum() for piece in pieces(len(array))))


def count(chosen: Bools | Lazy) -> int:
    return sum(int(np.count_nonzero(chosen[piece])) for piece in pieces(len(chosen)))


def compress(array: Array | Lazy, kept: Bools | Lazy) -> Array:
    """`array[kept]`"""
    parts = (array[piece].compress(kept[piece]) for piece in pieces(len(kept)))
    return joined(parts, count(kept), array[:0].dtype)


def nth_smallest(values: Array, rank: int) -> float:
    """`np.sort(values)[rank]`, by quickselect (Hoare 1961) with pivots from a sample."""
    while len(values) > PIECE:
        step = len(values) // PIECE + 1
        sample = np.sort(np.concatenate([values[piece][::step].copy() for piece in pieces(len(values))]))
        # The pivot lies a little way from the answer towards the middle, so that the larger side is dropped.
        share = rank / len(values)
        pivot = sample[int(len(sample) * (share + math.copysign(_PIVOT_MARGIN, 0.5 - share)))]
        is_below = Lazy(partial(np.greater, pivot), values)
        is_above = Lazy(partial(np.less, pivot), values)
        not_above = len(values) - count(is_above)
        if rank >= not_above:
            values = compress(values, is_above)
            rank -= not_above
        elif rank < count(is_below):
            values = compress(values, is_below)
        else:
            return float(pivot)
    return float(np.partition(values, rank)[rank])


def offsets(lengths: Ints | Lazy, first: int = 0) -> Ints:
    """`first + offsets_of(lengths)`, in 32 bits."""
    result = zeros(len(lengths) + 1, np.int32)
    result[0] = first
    for piece in pieces(len(lengths)):
        result[piece.start + 1 : piece.stop + 1] = np.cumsum(lengths[piece], dtype=np.int32) + result[piece.start]
    return result


def offsets_by(owners: Ints, size: int, first: int = 0) -> Ints:
    """`first + arrays.offsets_by(owners, size)`, in 32 bits, for ascending owners."""
    result = add(zeros(size + 1, np.int32), owners, 1, first=-1, ascending=True)
    result[0] = first
    for piece in pieces(size + 1, 1):
        result[piece] = np.cumsum(result[piece], dtype=np.int32) + result[piece.start - 1]
    return result


@kernel
def _take_places(owners: Ints, free: Ints, taken: Ints) -> None:
    for i in range(len(owners)):
        taken[i] = free[owners[i]]
        free[owners[i]] += 1


def places(owners: Ints, starts: Ints) -> Ints:
    """Where each element goes in a stable sort by owner, given the first place of each owner."""
    free = starts.astype(np.int32)
    taken = zeros(len(owners), np.int32)
    for piece in pieces(len(owners)):
        _take_places(owners[piece], free, taken[piece])
    return taken


def _windows(array: Array, written: bool) -> Iterator[tuple[int, Array]]:
    """Where each window starts, and its elements in memory."""
    if not is_mapped(array):
        yield 0, array
        return
    windows = math.ceil(array.nbytes / (settings().memory_bytes * _WINDOW_SHARE))
    room = np.empty(math.ceil(len(array) / max(windows, 1)), array.dtype)
    for start in range(0, len(array), max(len(room), 1)):
        window = array[start : start + len(room)]
        yield start, each(np.asarray, window, out=room[: len(window)])
        if written:
            each(np.asarray, room[: len(window)], out=window)


@kernel
def _take_within(window: Array, start: int, index: Ints, found: Array) -> None:
    """Sets `found[i]` to `window[index[i] - start]`, wherever that is within the window."""
    for i in range(len(index)):
        prefetch(window, index[min(i + _AHEAD, len(index) - 1)] - start)
        at = np.uint64(index[i] - start)
        if at < np.uint64(len(window)):
            found[i] = window[at]


@kernel
def _add_within(window: Array, start: int, index: Ints, values: Array) -> None:
    """Adds `values[i]` to `window[index[i] - start]`, wherever that is within the window."""
    for i in range(len(index)):
        prefetch(window, index[min(i + _AHEAD, len(index) - 1)] - start)
        at = np.uint64(index[i] - start)
        if at < np.uint64(len(window)):
            window[at] += values[i]


def take(source: Array, index: Ints, first: int = 0, out: Array | None = None) -> Array:
    """`source[index - first]`"""
    result = zeros(len(index), source.dtype) if out is None else out
    for start, window in _windows(source, written=False):

        def work(piece: slice, start: int = first + start, window: Array = window) -> None:
            _take_within(window, start, index[piece], result[piece])

        for_each(work, pieces(len(index)), len(index))
    return result


def add(sums: Array, index: Ints, values: Array | Lazy | int, first: int = 0, ascending: bool = False) -> Array:
    """`np.add.at(sums, index - first, values)`. Returns `sums`. An `ascending` index needs no windows."""
    spread = np.broadcast_to(values, len(index)) if isinstance(values, int) else values
    for start, window in [(0, sums)] if ascending else _windows(sums, written=True):
        for piece in pieces(len(index)):
            _add_within(window, first + start, index[piece], spread[piece].astype(sums.dtype, copy=False))
    return sums
