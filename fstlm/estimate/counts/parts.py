"""A part of what is counted, followed from one length to the next.

A part knows, for each of its positions, the n-gram of the last length that ends there. It extends those by one
token, at their end or at their beginning, and sorts and counts the results.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from fstlm.estimate.counts.sorted_counts import Placement, SortedCounts
from fstlm.runtime.arrays import Array, Bools, Floats, Ints, pair_keys, sum_by
from fstlm.runtime.grouping import group
from fstlm.runtime.jit.kernels import kernel
from fstlm.runtime.parallel import mapped
from fstlm.runtime.parallel.spill import Stored, store
from fstlm.text.batch import Batch
from fstlm.text.corpus import Shard
from fstlm.text.vocabulary import BOS


class _Positions(NamedTuple):
    """The positions of a part at which an n-gram of one length ends."""

    row: Ints  # of that n-gram, among those that the part has
    token: Ints
    follows: Bools  # whether the position before it in its sentence is here too
    weight: Floats  # empty if each counts once


class _Starts(NamedTuple):
    """The positions of a part at which an n-gram of one length starts, for growing it into the past."""

    row: Ints  # as in `_Positions`
    start: Ints  # where in the part's text
    before: Ints  # for each position of that text, the token before it, or 0 if there is none


class Step(NamedTuple):
    """From one length to the next."""

    growing: Stored | None  # a bit for each n-gram of the last level, set if it becomes a history; None for all
    first: int  # that level's first node
    labels: int
    folder: str | None  # where the results go, if on disk
    is_last: bool

    def grows(self, ngrams: Ints) -> Bools:
        """For some n-grams, numbered within the last level, or -1 if they are not in it."""
        if self.growing is None:
            return ngrams >= 0
        byte = self.growing.load().take(ngrams >> 3)
        is_set = (byte << (ngrams & 7) & 0x80) > 0  # `np.packbits` puts the first of eight in the highest bit.
        return (ngrams >= 0) & is_set


class Extension(NamedTuple):
    """What a part gives for the next length."""

    counts: SortedCounts  # of its own n-grams
    positions: list[Stored]  # the fields of its `_Positions` or `_Starts`, or none after the last step

    @staticmethod
    def stored(step: Step, keys: Ints, frequency: Array, suffix: Ints, positions: _Positions | _Starts) -> Extension:
        """`positions.row` numbers the `keys`. All goes into one file, if it goes to disk."""
        stored = store(step.folder, keys, frequency, suffix, *(() if step.is_last else positions))
        return Extension(SortedCounts(*stored[:3]), stored[3:])


def _unread(text: Batch, weight: Floats) -> _Positions:
    """Every position, with its unigram, whose row is its place in the first level."""
    follows = np.ones(len(text.tokens) + 1, bool)
    follows[text.offsets] = False
    return _Positions(text.tokens - 1, text.tokens, follows[:-1], weight)


class TextPart(NamedTuple):
    """A part of a text."""

    shards: Sequence[Shard]
    opening: bool  # whether sentences get a <s>

    def load(self) -> _Positions:
        text = Batch.join(shard.load() for shard in self.shards)
        text = text.opened_with(BOS) if self.opening else text
        weight = np.zeros(0)
        if any(shard.counts is not None for shard in self.shards):
            weight = np.repeat(
                np.concatenate([shard.load_counts() for shard in self.shards], dtype=float), text.lengths
            )
        return _unread(text, weight)


class EventsPart(NamedTuple):
    """A part of some weighted events."""

    rows: Ints
    weights: Floats

    def load(self) -> _Positions:
        events = Batch.of_rows(self.rows)
        at_ends = np.zeros(len(events.tokens))
        at_ends[events.offsets[1:] - 1] = self.weights
        positions = _unread(events, at_ends)
        mapped.release()
        return positions


class CountedPart(NamedTuple):
    """A part whose counts have been added to those of the others."""

    positions: list[Stored]  # as in its `Extension`
    placement: Placement  # where each row went in the sum

    def load(self) -> _Positions:
        return _Positions(*(column.load() for column in self.positions))


Part: TypeAlias = TextPart | EventsPart | CountedPart


def _ngrams_of(part: Part, labels: int) -> Ints:
    """For each of a part's rows, its n-gram within the last level, or -1 if that was too rare to keep. They ascend."""
    return part.placement.load() if isinstance(part, CountedPart) else np.arange(labels - 1, dtype=np.int32)


def _in_the_trie(keys: Ints, ngrams: Ints, step: Step) -> Ints:
    """Keys of a row and a token, with the row's node in its place. Rows take fewer bits, so they sort faster."""
    rows = keys // step.labels
    return keys + (ngrams.take(rows) + step.first - rows) * step.labels


@kernel
def _extend(shorter: _Positions, grows: Bools, is_kept: Bools, labels: int, keys: Ints, ends: Ints) -> int:
    """Lists the key and the last position of each n-gram of the next length, and returns their number.

    A history grows by a token if its suffix did too: that is, if an n-gram ends at the next position.
    """
    count = np.uint64(0)
    for end in range(1, len(shorter.row)):
        history = np.uint64(shorter.row[end - 1])
        suffix = np.uint64(shorter.row[end])
        keys[count] = np.int64(history) * labels + shorter.token[end]
        ends[count] = end
        # To spare a branch, each n-gram is written, and the next overwrites it if it is not counted.
        count += np.uint64(grows[history] & is_kept[suffix] & shorter.follows[end])
    return int(count)


def extended(part: Part, step: Step) -> Extension:
    """Extends by the next token each n-gram that grows."""
    shorter = part.load()
    ngrams = _ngrams_of(part, step.labels)
    keys = np.empty(len(shorter.row), np.int64)
    ends = np.empty(len(shorter.row), np.intp)
    count = _extend(shorter, step.grows(ngrams), ngrams >= 0, step.labels, keys, ends)
    ends = ends[:count]
    keys, member, rows = group(keys[:count])
    weight = shorter.weight.take(ends) if len(shorter.weight) else shorter.weight
    frequency = sum_by(rows, weight, 0) if len(weight) else np.bincount(rows).astype(np.int32)
    suffix = ngrams.take(shorter.row.take(ends.take(member))) + np.int32(step.first)
    positions = _Positions(rows, shorter.token.take(ends), np.diff(ends, prepend=-1) == 1, weight)
    return Extension.stored(step, _in_the_trie(keys, ngrams, step), frequency, suffix, positions)


def extended_backwards(part: Part, step: Step) -> Extension:
    """As `extended`, by the token before each n-gram. One grows whatever became of its neighbours."""
    if isinstance(part, CountedPart):
        row, start, before = (column.load() for column in part.positions)
    else:
        row, token, follows, _ = part.load()
        start = np.arange(len(token), dtype=np.int32)
        before = np.where(follows, np.roll(token, 1), 0)
    ngrams = _ngrams_of(part, step.labels)
    token = before.take(start)
    growing = np.flatnonzero((token > 0) & step.grows(ngrams).take(row))
    keys, _, rows = group(pair_keys(row.take(growing), token.take(growing), step.labels))
    frequency = np.bincount(rows).astype(np.int32)
    no_suffix = np.full(len(keys), -1, np.int32)
    starts = _Starts(rows, start.take(growing) - 1, before)
    return Extension.stored(step, _in_the_trie(keys, ngrams, step), frequency, no_suffix, starts)
