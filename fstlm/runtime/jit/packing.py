"""A kernel's arguments as a row of 64-bit numbers: addresses, sizes and values. `intrinsics` reads them back."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

Shape: TypeAlias = Any  # None, int, float, (dtype, dimensions), or (named tuple class, shapes)

_DOUBLE, _WORD = struct.Struct("d"), struct.Struct("q")


class Rows(NamedTuple):
    """What a kernel gets for `Records`."""

    first: Any  # It only tells the records' type.
    table: Any  # a packed record in each row


class Records:
    """Named tuples of one shape, for a kernel. Their number is no part of its type, so it is compiled only once."""

    def __init__(self, items: Sequence[Any]) -> None:
        self.items, self._copies = tuple(items), list[Any]()
        rows: list[list[int]] = [[] for _ in items]
        [_] = {flatten(item, row, self._copies) for item, row in zip(items, rows, strict=True)}
        self.rows = Rows(items[0], np.array(rows, np.int64))

    def __reduce__(self) -> Any:
        return Records, (self.items,)  # The addresses hold only in this process.


def flatten(argument: Any, values: list[int], copies: list[Any]) -> Shape:
    """Appends an argument's numbers to `values`. A strided array is read from a copy, which `copies` keeps alive."""
    if isinstance(argument, np.ndarray):
        if not argument.flags.c_contiguous:
            copies.append(argument := argument.copy())
        values += (argument.ctypes.data, *argument.shape)
        return argument.dtype, argument.ndim
    if isinstance(argument, tuple):
        return type(argument), tuple([flatten(part, values, copies) for part in argument])
    if isinstance(argument, Records):
        return flatten(argument.rows, values, copies)
    if argument is None:
        return None
    if isinstance(argument, float | np.floating):
        values += _WORD.unpack(_DOUBLE.pack(argument))
        return float
    values.append(int(argument))
    return int


def describe(shape: Shape) -> str:
    if isinstance(shape, tuple) and isinstance(shape[1], tuple):
        return f"{shape[0]._fields}({', '.join(map(describe, shape[1]))})"
    return repr(shape)


def plain(argument: Any, read_only: bool = False) -> Any:
    """An argument for Numba's own dispatcher, with the types that `flatten` gives it."""
    if isinstance(argument, np.ndarray):
        array = np.asarray(argument, order="C").view()
        array.flags.writeable &= not read_only
        return array
    if isinstance(argument, tuple):
        return type(argument)(*(plain(part, read_only) for part in argument))
    if isinstance(argument, Records):  # A tuple can be indexed only if its items are alike, down to their flags.
        return Rows(tuple(plain(item, True) for item in argument.items), argument.rows.table)
    if argument is None:
        return None
    return float(argument) if isinstance(argument, float | np.floating) else int(argument)
