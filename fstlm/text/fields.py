"""Splitting a block of lines into fields, and numbering the distinct ones, at compiled speed."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fstlm.runtime.arrays import Bytes, Ints, offsets_of
from fstlm.runtime.jit.kernels import kernel
from fstlm.text.batch import Batch

TAB, NEWLINE, SPACE = 9, 10, 32
SLACK = 8


class FieldTable(NamedTuple):
    """An open-addressing hash table of byte strings, numbered as they come."""

    buckets: Ints  # a power of two in size; 1 + a string's number, or 0
    pool: Bytes  # the strings, each ended by a line feed
    starts: Ints  # where each string starts in the pool
    size: Ints  # one element: how many strings there are

    @staticmethod
    def for_text(length: int) -> FieldTable:
        """Room for every field of a text of `length` bytes."""
        most = length // 2 + 1
        buckets = np.zeros(1 << most.bit_length(), np.int32)
        return FieldTable(buckets, np.empty(length + 1, np.uint8), np.zeros(most + 1, np.int32), np.zeros(1, np.int64))

    def strings(self) -> list[str]:
        return self.pool[: self.starts[self.size[0]]].tobytes().decode().split("\n")[:-1]


class Pool(NamedTuple):
    """Strings for a kernel to write. String s is `data[starts[s]:starts[s + 1] - 1]`."""

    data: Bytes
    starts: Ints

    @staticmethod
    def of(strings: list[str]) -> Pool:
        encoded = list(map(str.encode, strings))
        lengths = np.fromiter(map(len, encoded), np.int64, len(encoded))
        return Pool(np.frombuffer(b" ".join([*encoded, bytes(SLACK)]), np.uint8), offsets_of(lengths + 1))

    def joined(self, strings: Ints) -> bytes:
        room = np.empty((np.diff(self.starts) - 1).take(strings).sum() + SLACK, np.uint8)
        _put_all(self, strings, room)
        return room[:-SLACK].tobytes()


@kernel
def put(pool: Pool, string: int, text: Bytes, at: int) -> int:
    """Writes a string at `at`, and returns its end. Up to `SLACK` bytes after it are overwritten.

    Copying a fixed number of bytes first spares most words a loop whose end the processor cannot predict.
    """
    start, to = np.uint64(pool.starts[string]), np.uint64(at)
    length = pool.starts[string + 1] - pool.starts[string] - 1
    for i in range(SLACK):
        text[to + np.uint64(i)] = pool.data[start + np.uint64(i)]
    for i in range(SLACK, length):
        text[to + np.uint64(i)] = pool.data[start + np.uint64(i)]
    return at + length


@kernel
def _put_all(pool: Pool, strings: Ints, text: Bytes) -> None:
    """Writes the strings one after another."""
    at = 0
    for string in strings:
        at = put(pool, string, text, at)


@kernel
def intern(data: Bytes, start: int, table: FieldTable, is_symbol: bool) -> tuple[int, int]:
    """Reads the field at `start`. Returns its number and its end.

    A space or any control byte ends a field, but only a space, a tab or a line feed ends another toolkit's symbol.
    """
    stop, code = start, np.uint64(0)
    while data[stop] > SPACE or (is_symbol and data[stop] != SPACE and data[stop] != TAB and data[stop] != NEWLINE):
        code = (code + np.uint64(data[stop])) * np.uint64(0x9E3779B97F4A7C15)
        stop += 1
    length, mask = stop - start, len(table.buckets) - 1
    bucket = np.int64(code >> np.uint64(32)) & mask
    while table.buckets[bucket]:
        number = table.buckets[bucket] - 1
        at, same = table.starts[number], 0
        while table.pool[at + same] == data[start + same] and same < length:
            same += 1
        if same == length and table.pool[at + same] == NEWLINE:
            return number, stop
        bucket = (bucket + 1) & mask
    number = table.size[0]
    at = table.starts[number]
    for i in range(length):
        table.pool[at + i] = data[start + i]
    table.pool[at + length] = NEWLINE
    table.starts[number + 1] = at + length + 1
    table.buckets[bucket] = table.size[0] = number + 1
    return number, stop


@kernel
def _split(data: Bytes, table: FieldTable, lines: Batch) -> int:
    """Fills `lines` with the numbers of the fields on each line of `data`. Returns how many lines there are."""
    at = count = line = 0
    while at < len(data):
        if data[at] > SPACE:
            lines.tokens[count], at = intern(data, at, table, False)
            count += 1
        if data[at] == NEWLINE:
            line += 1
            lines.offsets[line] = count
        at += 1
    return line


def split_fields(data: bytes) -> tuple[list[str], Batch]:
    """The distinct fields in order of appearance, and each line as indices into them."""
    table = FieldTable.for_text(len(data))
    room = Batch(np.empty(len(data) // 2 + 1, np.int32), np.zeros(len(data) + 1, np.int64))
    lines = _split(np.frombuffer(data, np.uint8), table, room)
    return table.strings(), room.slice(0, lines)


def split_characters(data: bytes) -> tuple[list[str], Batch]:
    """The distinct characters in order of code point, and each line as indices into them."""
    codes = np.frombuffer(data, np.uint8) if data.isascii() else np.frombuffer(data.decode().encode("utf-32-le"), "<u4")
    ends = np.flatnonzero(codes == NEWLINE)
    codes = codes[codes != NEWLINE]
    present = np.bincount(codes) > 0
    offsets = np.concatenate([[0], ends - np.arange(len(ends))])
    numbers = np.cumsum(present, dtype=np.int32) - 1
    return list(map(chr, np.flatnonzero(present).tolist())), Batch(numbers.take(codes), offsets)
