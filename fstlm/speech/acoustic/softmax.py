"""Frames of logits, logarithms or probabilities, as normalised natural logarithms.

Each frame is judged alone, so that chunks give what the whole does. It holds probabilities if none is negative and
they add up to about 1. Every loop is one that the compiler runs on several columns at a time: so sums are in fixed
point, whose order does not matter, and the exponential and the logarithm are series.
"""

from __future__ import annotations

import ctypes
import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from fstlm.runtime.arrays import Array, Floats
from fstlm.runtime.jit.kernels import kernel, wide

FLOOR = -1e4  # in place of the logarithm of 0

_SMALL = 1 << 14  # numbers, up to which a call should be cheap to make rather than let other threads run
_LEAST_SUM, _MOST_SUM = 0.5, 1.1  # of probabilities, which allows for pruned tokens and for rounding
_ONE = float(1 << 30)  # in fixed point
_NEGLIGIBLE = -24.0  # The exponential of this is 0 in fixed point.
_MANTISSA_BITS = 23  # of a 32-bit float
_ROOT_OF_HALF = 0x3F3504F3  # its bits
_SCALE_BITS = 24  # Times two to this power, even the least float has a whole mantissa.


def normalized(frames: Array, blank: int | None) -> Floats | None:
    """A copy in 32 bits, or None if there is a NaN or +inf."""
    if not frames.size:
        return np.empty(frames.shape, np.float32)
    column = -1 if blank is None else int(blank)
    return _of_halves(frames, column) if frames.dtype == np.float16 else _of_others(frames, column)


def _of_halves(frames: Array, blank: int) -> Floats | None:
    """NumPy converts 16-bit floats slowly, and a kernel cannot, so they are looked up."""
    scores = np.empty(frames.shape, np.float32)
    size, width = frames.size, frames.shape[1]
    if size <= _SMALL:
        faults = _bound_for_halves()(frames.tobytes(), size, _memory_of(scores), size, width, blank)
    else:
        faults = _normalize_halves(_every_half(), frames.ravel().view(np.uint16), scores.ravel(), width, blank)
    return None if faults else scores


def _of_others(frames: Array, blank: int) -> Floats | None:
    with np.errstate(all="ignore"):  # What overflows is infinite.
        scores = np.array(frames, np.float32, order="C")
    size, width = frames.size, frames.shape[1]
    if size <= _SMALL:
        faults = _bound_in_place()(_memory_of(scores), size, width, blank)
    else:
        faults = _normalize_in_place(scores.ravel(), width, blank)
    return None if faults else scores


def _memory_of(scores: Floats) -> Any:
    return (ctypes.c_char * scores.nbytes).from_buffer(scores.data)


@cache
def _every_half() -> Floats:
    """The value of each pattern of 16 bits."""
    with np.errstate(invalid="ignore"):
        return np.arange(1 << 16, dtype=np.uint16).view(np.float16).astype(np.float32)


@cache
def _bound_for_halves() -> Callable[..., int]:
    return _normalize_halves.bound(_every_half(), then=(np.uint16, np.float32, int, int))


@cache
def _bound_in_place() -> Callable[..., int]:
    return _normalize_in_place.bound(then=(np.float32, int, int))


@kernel
def _normalize_halves(values: Floats, patterns: Array, scores: Floats, width: int, blank: int) -> int:
    """`patterns` and `scores` hold frame after frame. Gives 1 at a fault."""
    for index in range(len(scores) // width):
        halves = patterns[index * width : (index + 1) * width]
        frame = scores[index * width : (index + 1) * width]
        for column in range(len(frame)):
            frame[column] = values[halves[column]]
        if not _normalize(frame, blank):
            return 1
    return 0


@kernel
def _normalize_in_place(scores: Floats, width: int, blank: int) -> int:
    for index in range(len(scores) // width):
        if not _normalize(scores[index * width : (index + 1) * width], blank):
            return 1
    return 0


@kernel
def _normalize(frame: Floats, blank: int) -> bool:
    """`blank` is -1 if it is unknown. False if there is a NaN or +inf."""
    top = _top(frame)
    if top == math.inf:
        return False
    if _is_flat(frame, top):
        _fill_padding(frame, blank)
        return True
    total = _sum_of_probabilities(frame) if 0 < top < _MOST_SUM else 0.0
    if _LEAST_SUM < total < _MOST_SUM:
        _take_logarithms(frame, total)
    else:
        _log_softmax(frame, top)
    return True


@kernel
def _top(frame: Floats) -> np.float32:
    """The highest, or +inf if there is a NaN. Floats are compared by their bits, which order them as integers."""
    highest = np.int32(-(1 << 31))
    faults = np.int32(0)
    for column in range(len(frame)):
        highest = max(highest, _in_order(np.float32(frame[column]).view(np.int32)))
        faults = max(faults, np.int32(1 if math.isnan(frame[column]) else 0))
    return np.float32(math.inf) if faults else np.int32(_in_order(highest)).view(np.float32)


@kernel
def _in_order(bits: Any) -> Any:
    """A negative float's bits count away from zero, so they are turned round. Doing so again undoes it."""
    return np.int32(bits ^ 0x7FFFFFFF) if bits < 0 else np.int32(bits)


@kernel
def _is_flat(frame: Floats, top: float) -> bool:
    column = 0
    while column < len(frame) and frame[column] == top:
        column += 1
    return column == len(frame)


@kernel
def _fill_padding(frame: Floats, blank: int) -> None:
    for column in range(len(frame)):
        if blank < 0:
            frame[column] = -math.log(len(frame))
        else:
            frame[column] = 0.0 if column == blank else FLOOR


@kernel
def _sum_of_probabilities(frame: Floats) -> float:
    """0 if any is negative. None is above `_MOST_SUM`."""
    negatives = 0
    total = 0
    for column in range(len(frame)):
        if frame[column] < 0:
            negatives += 1
        total += _fixed(max(frame[column], np.float32(0)))
    return 0.0 if negatives else total / _ONE


@kernel
def _take_logarithms(frame: Floats, total: float) -> None:
    log_total = _log(np.float32(total))
    for column in range(len(frame)):
        logarithm = min(_log(frame[column]) - log_total, np.float32(0))
        frame[column] = logarithm if frame[column] > 0 else np.float32(FLOOR)


@kernel
def _log_softmax(frame: Floats, top: float) -> None:
    total = 0
    for column in range(len(frame)):
        total += _fixed(_exp(max(frame[column] - top, np.float32(_NEGLIGIBLE))))
    log_total = np.float32(math.log(total / _ONE))
    for column in range(len(frame)):
        frame[column] = max(frame[column] - top, np.float32(FLOOR)) - log_total


@kernel
def _fixed(value: float) -> int:
    return wide(np.int32(value * np.float32(_ONE) + np.float32(0.5)))


@kernel
def _exp(x: np.float32) -> np.float32:
    """For x from `_NEGLIGIBLE` to 0, within 1e-6.

    It is exp(x / 16) ** 16, with Taylor's series for exp(-x / 16), all of whose terms are positive.
    """
    y = x * np.float32(-1 / 16)
    series = np.float32(1 / 720)
    series = series * y + np.float32(1 / 120)
    series = series * y + np.float32(1 / 24)
    series = series * y + np.float32(1 / 6)
    series = series * y + np.float32(1 / 2)
    series = series * y + np.float32(1)
    series = series * y + np.float32(1)
    for _ in range(4):
        series *= series
    return np.float32(1) / series


@kernel
def _log(x: np.float32) -> np.float32:
    """For x above 0 and up to `_MOST_SUM`.

    With x = m 2^e and m near 1, ln m = 2 artanh(r) for r = (m - 1) / (m + 1), and the series is r + r^3 / 3 + ...
    """
    bits = np.float32(x * np.float32(1 << _SCALE_BITS)).view(np.int32)
    exponent = np.int32(np.int32(bits - _ROOT_OF_HALF) >> _MANTISSA_BITS)
    mantissa = np.int32(bits - (exponent << _MANTISSA_BITS)).view(np.float32)
    ratio = (mantissa - np.float32(1)) / (mantissa + np.float32(1))
    square = ratio * ratio
    series = np.float32(2 / 7)
    series = series * square + np.float32(2 / 5)
    series = series * square + np.float32(2 / 3)
    series = series * square + np.float32(2)
    return series * ratio + np.float32(np.int32(exponent - _SCALE_BITS)) * np.float32(math.log(2))
