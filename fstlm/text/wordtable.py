"""A vocabulary as a hash table in arrays, which a kernel can search and a model file can hold."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fstlm.runtime.arrays import Bytes, Ints
from fstlm.runtime.jit.kernels import kernel, wide
from fstlm.text.fields import NEWLINE


class WordTable(NamedTuple):
    pool: Bytes  # the words in UTF-8, in order of label, each ended by a line feed
    starts: Ints  # where each starts, and where the last one ends
    buckets: Ints  # a power of two in size, and under half full: labels, or 0

    @staticmethod
    def of(words: list[str]) -> WordTable:
        return WordTable._of_pool(_pooled(words))

    @staticmethod
    def _of_pool(pool: Bytes) -> WordTable:
        starts = np.append(0, np.flatnonzero(pool == NEWLINE) + 1)
        _fill(table := WordTable(pool, starts, np.zeros(2 << len(starts).bit_length(), np.int32)))
        return table

    def words(self) -> list[str]:
        return self.pool.tobytes().decode().split("\n")[:-1]

    def labels(self, words: list[str]) -> Ints:
        """0 for a word that is not here."""
        pool = _pooled(words)
        if np.count_nonzero(pool == NEWLINE) != len(words):
            pool = _pooled([word if "\n" not in word else "" for word in words])
        _find_each(self, pool, labels := np.empty(len(words), np.int32))
        return labels

    def check(self) -> None:
        """Raises ValueError unless this is the table of some distinct words, none empty."""
        kinds = [(array.dtype, array.ndim) for array in self]
        if kinds != [(np.uint8, 1), (np.int64, 1), (np.int32, 1)] or not self.pool.tobytes().decode().endswith("\n"):
            raise ValueError("a table of words is malformed")
        whole = WordTable._of_pool(self.pool)
        is_same = np.array_equal(whole.starts, self.starts) and np.array_equal(whole.buckets, self.buckets)
        if not is_same or np.count_nonzero(self.buckets) != len(self.starts) - 2 or np.diff(self.starts).min() < 2:
            raise ValueError("a table of words does not find its own words")


def _pooled(words: list[str]) -> Bytes:
    return np.frombuffer("\n".join([*words, ""]).encode(errors="surrogatepass"), np.uint8)


@kernel
def _bucket_of(table: WordTable, data: Bytes, start: int, stop: int) -> int:
    """The bucket that holds the word `data[start:stop]`, or the empty one where it would go."""
    code, mask = np.uint64(0), len(table.buckets) - 1
    for at in range(start, stop):
        code = (code + np.uint64(data[at])) * np.uint64(0x9E3779B97F4A7C15)
    bucket = wide(code >> np.uint64(32)) & mask
    while table.buckets[bucket]:
        first, same = table.starts[table.buckets[bucket]], 0
        if table.starts[table.buckets[bucket] + 1] - first - 1 == stop - start:
            while start + same < stop and table.pool[first + same] == data[start + same]:
                same += 1
            if start + same == stop:
                break
        bucket = (bucket + 1) & mask
    return bucket


@kernel
def find_word(table: WordTable, data: Bytes, start: int, stop: int) -> int:
    """The label of `data[start:stop]`, or 0."""
    return table.buckets[_bucket_of(table, data, start, stop)]


@kernel
def _fill(table: WordTable) -> None:
    """Enters every label but 0, which is no word."""
    for label in range(1, len(table.starts) - 1):
        table.buckets[_bucket_of(table, table.pool, table.starts[label], table.starts[label + 1] - 1)] = label


@kernel
def _find_each(table: WordTable, pool: Bytes, labels: Ints) -> None:
    start = word = 0
    for at in range(len(pool)):
        if pool[at] == NEWLINE:
            labels[word], start, word = find_word(table, pool, start, at), at + 1, word + 1
