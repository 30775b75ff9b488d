"""The n-grams of a KenLM trie, which reads each from its last word to its first.

A level is the n-grams of one length. Each but the longest has a pointer to the first of its extensions: the n-grams
of the next level that are one word longer on the left. One more record closes the last range. Beyond the 1-grams a
record is a row of bits: the first word, the weights or their bins, and the pointer.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fstlm.automata.quantised.bits import bytes_for, read_bits
from fstlm.formats.kenlm.header import Cursor, Header, Kind, check_version, damaged, unreadable
from fstlm.formats.ngram_rows import Rows
from fstlm.runtime.arrays import Array, Bytes, Floats, Ints, owners_of
from fstlm.runtime.jit.kernels import kernel
from fstlm.runtime.progress import track, warn

_BINS_VERSION, _POINTERS_VERSION = 2, 0
_MOST_BIN_BITS = 25  # build_binary's own limit
_UNIGRAM = np.dtype([("probability", "<f4"), ("backoff", "<f4"), ("pointer", "<i8")])
_PROBABILITY_BITS, _BACKOFF_BITS = 31, 32  # of plain weights, which are floats; a probability has no sign bit


class _Bins(NamedTuple):
    """The values that a quantised level's weights can have."""

    probability: Floats
    backoff: Floats  # none in the last level


class _Field(NamedTuple):
    start: int  # in bits, within a record
    width: int


class _Level(NamedTuple):
    size: int  # in n-grams
    records: Bytes
    record_bits: int
    word: _Field
    probability: _Field
    backoff: _Field
    pointer: _Field
    bins: _Bins | None
    steps: Ints | None  # for compressed pointers: the first record whose pointer has each value of the high bits

    def column(self, field: _Field, count: int) -> Ints:
        values = np.empty(count, np.uint32)
        _read_column(self.records, self.record_bits, field, values)
        return values


class TrieParts(NamedTuple):
    unigrams: Array
    levels: list[_Level]  # from the 2-grams on


@kernel
def _read_column(records: Bytes, record_bits: int, field: _Field, values: Ints) -> None:
    for index in range(len(values)):
        values[index] = read_bits(records, index * record_bits + field.start, field.width)


def take_trie(cursor: Cursor, header: Header) -> TrieParts:
    """Finds the parts, and reads no n-gram."""
    counts = header.counts
    is_quantised = header.kind in (Kind.QUANTISED_TRIE, Kind.QUANTISED_ARRAY_TRIE)
    bins = _take_bins(cursor, len(counts)) if is_quantised else {}
    unigrams = cursor.take(counts[0] + 2, _UNIGRAM, "1-grams")[:-1]  # The last record is spare.
    levels = [_take_level(cursor, header, length, bins.get(length)) for length in range(2, len(counts) + 1)]
    return TrieParts(unigrams, levels)


def _take_bins(cursor: Cursor, order: int) -> dict[int, _Bins]:
    """By the length of the n-grams."""
    version, probability_bits, backoff_bits = cursor.take_bytes(8, "bins")[:3]
    check_version("quantisation", version, _BINS_VERSION)
    if not (1 <= probability_bits <= _MOST_BIN_BITS and 1 <= backoff_bits <= _MOST_BIN_BITS):
        raise damaged(f"its weights are quantised to {probability_bits} and {backoff_bits} bits")
    bins = {}
    for length in range(2, order + 1):
        probability = cursor.take(1 << probability_bits, "<f4", "bins")
        backoff = cursor.take(1 << backoff_bits if length < order else 0, "<f4", "bins")
        bins[length] = _Bins(probability, backoff)
    return bins


def _take_level(cursor: Cursor, header: Header, length: int, bins: _Bins | None) -> _Level:
    part = f"{length}-grams"
    count = header.counts[length - 1]
    is_last = length == len(header.counts)
    word = _Field(0, header.counts[0].bit_length())
    if bins is None:
        probability = _Field(word.width, _PROBABILITY_BITS)
        backoff = _Field(word.width + probability.width, 0 if is_last else _BACKOFF_BITS)
    else:
        backoff = _Field(word.width, 0 if is_last else len(bins.backoff).bit_length() - 1)
        probability = _Field(word.width + backoff.width, len(bins.probability).bit_length() - 1)
    steps = None
    if is_last:
        pointer_bits = 0
    elif header.kind in (Kind.ARRAY_TRIE, Kind.QUANTISED_ARRAY_TRIE):
        pointer_bits, steps = _take_steps(cursor, count + 1, header.counts[length], part)
    else:
        pointer_bits = header.counts[length].bit_length()
    pointer = _Field(word.width + probability.width + backoff.width, pointer_bits)
    record_bits = pointer.start + pointer.width
    records = cursor.take(bytes_for((count + 1) * record_bits), np.uint8, part)
    return _Level(count, records, record_bits, word, probability, backoff, pointer, bins, steps)


def _take_steps(cursor: Cursor, pointers: int, highest: int, part: str) -> tuple[int, Ints]:
    """How many low bits of a pointer its record holds, and where the high bits step up (Raj and Whittaker 2003).

    The file gives only the most high bits that were allowed. The number in use is the least that makes it smallest.
    """
    padding = -cursor.at % 8
    version, most_high_bits = cursor.take_bytes(8 + padding, part)[:2]
    check_version("pointer compression", version, _POINTERS_VERSION)
    width = highest.bit_length()
    # A step takes 64 bits, and there is one for each value of the high bits.
    choices = range(width, max(width - most_high_bits, 0) - 1, -1)
    low_bits = min(choices, key=lambda bits: 64 * (highest >> bits) + pointers * bits)
    steps = cursor.take((highest >> low_bits) + 1, "<i8", part)
    cursor.take_bytes(7 - padding, part)  # what is left of the room for aligning them
    return low_bits, steps


def trie_rows(trie: TrieParts, words: int, name: str) -> list[Rows]:
    """The n-grams of each length, as the file numbers its `words`."""
    unigrams = trie.unigrams[:words]
    found = [Rows(np.arange(words, dtype=np.int32)[:, None], unigrams["probability"], unigrams["backoff"])]
    pointers = trie.unigrams["pointer"][: words + 1]
    for length, level in enumerate(track(trie.levels, "reading", len(trie.levels)), 2):
        suffixes = _owners(pointers, level.size, length)
        first_words = level.column(level.word, level.size)
        is_misordered = (first_words[1:] < first_words[:-1]) & (suffixes[1:] == suffixes[:-1])
        if (first_words >= words).any() or is_misordered.any():
            raise damaged(f"the words of its {length}-grams are out of range or out of order")
        ngrams = np.column_stack([first_words.astype(np.int32), found[-1].words[suffixes]])
        found.append(Rows(ngrams, *_weights(level)))
        if length <= len(trie.levels):
            pointers = _pointers(level, length)
    return _usable_with_one_bit(found, name) if trie.levels[0].backoff.width == 1 else found


def _owners(offsets: Ints, count: int, length: int) -> Ints:
    """For each of `count` elements, the range that it is in. The ranges must follow each other and cover them all."""
    if offsets[0] != 0 or offsets[-1] != count or (offsets[1:] < offsets[:-1]).any():
        raise damaged(f"the pointers to its {length}-grams are out of range or out of order")
    return owners_of(offsets)


def _pointers(level: _Level, length: int) -> Ints:
    count = level.size + 1
    pointers = level.column(level.pointer, count).astype(np.int64)
    if level.steps is not None:
        high_bits = _owners(np.append(level.steps, count), count, length + 1)
        pointers |= high_bits.astype(np.int64) << level.pointer.width
    return pointers


def _weights(level: _Level) -> tuple[Floats, Floats]:
    """A field of no bits reads as 0, so the last level has back-off weights of 0."""
    probability = level.column(level.probability, level.size)
    backoff = level.column(level.backoff, level.size)
    if level.bins is None:
        return -probability.view(np.float32), backoff.view(np.float32)
    if not level.backoff.width:
        return level.bins.probability[probability], backoff.view(np.float32)
    return level.bins.probability[probability], level.bins.backoff[backoff]


def _usable_with_one_bit(found: list[Rows], name: str) -> list[Rows]:
    """Both bins of one bit are reserved for zero, and any other weight lands in -0.0, which ends KenLM's history."""
    cause = "was built with 'build_binary -b 1', which loses the back-off weights"
    if not np.signbit(found[1].backoff).all():
        raise unreadable(cause)
    warn(f"{name} {cause}; as in KenLM, only its 1-grams and 2-grams are used")
    return found[:2]
