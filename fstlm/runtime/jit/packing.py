"""A kernel's arguments as a row of 64-bit numbers: addresses, sizes and values. `intrinsics` reads them back."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from functools import cache
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np

Shape: TypeAlias = Any  # None, int, float, (dtype, dimensions), (named tuple class, shapes), or `Layout`

T = TypeVar("T", bound=tuple[Any, ...])

_DOUBLE, _WORD = struct.Struct("d"), struct.Struct("q")


class Rows(NamedTuple):
    """What a kernel gets for `Records`."""

    first: Any  # It only tells the records' type.
    table: Any  # a packed record in each row


class Records:
    """Named tuples of one shape, for a kernel. Their number is no part of its type, so it is compiled only once."""

    def __init__(self, items: Sequence[Any]) -> None:
        self.items = tuple(items)
        self._copies: list[Any] = []
        rows: list[list[int]] = [[] for _ in items]
        shapes = {flatten(item, row, self._copies) for item, row in zip(items, rows, strict=True)}
        if len(shapes) != 1:
            raise ValueError("records must have one shape")
        self.rows = Rows(items[0], np.array(rows, np.int64))

    def __reduce__(self) -> Any:
        return Records, (self.items,)  # The addresses hold only in this process.


class Layout:
    """The shape of a `Packed`. There is one for each shape, so it is quick to hash and compare."""

    def __init__(self, shape: Shape) -> None:
        self.shape = shape


_layout_of = cache(Layout)


class Packed(Generic[T]):
    """A named tuple that is packed once, for many calls. A kernel reads its fields by name, but cannot unpack it.

    Kernels hand it to each other as one address. A large tuple that is passed field by field takes long to compile.
    """

    def __init__(self, fields: T) -> None:
        self.fields = fields
        self._copies: list[Any] = []
        values: list[int] = []
        self.layout = _layout_of(flatten(fields, values, self._copies))
        self._row = np.array(values, np.int64)
        self.address = self._row.ctypes.data

    def __reduce__(self) -> Any:
        return Packed, (self.fields,)


def size_of(shape: Shape) -> int:
    """How many numbers an argument takes."""
    if not isinstance(shape, tuple):
        return 0 if shape is None else 1
    parts = shape[1]
    return sum(map(size_of, parts)) if isinstance(parts, tuple) else 1 + parts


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
    if isinstance(argument, Packed):
        values.append(argument.address)
        return argument.layout
    if argument is None:
        return None
    if isinstance(argument, float | np.floating):
        values += _WORD.unpack(_DOUBLE.pack(argument))
        return float
    values.append(int(argument))
    return int


def describe(shape: Shape) -> str:
    if isinstance(shape, Layout):
        return f"packed {describe(shape.shape)}"
    if isinstance(shape, tuple) and isinstance(shape[1], tuple):
        return f"{shape[0]._fields}({', '.join(map(describe, shape[1]))})"
    if isinstance(shape, tuple):
        dtype, dimensions = shape
        return f"{dtype.descr}[{dimensions}]"  # Equal types have one `descr`, but may differ in their `repr`.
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
    if isinstance(argument, Packed):
        return plain(argument.fields, read_only)
    if argument is None:
        return None
    return float(argument) if isinstance(argument, float | np.floating) else int(argument)
