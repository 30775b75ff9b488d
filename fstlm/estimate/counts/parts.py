"""A part of what is counted, followed from one length to the next.

A part knows, for each of its positions, the n-gram of the last length that ends there. It extends those by one
token, at their end or at their beginning, and sorts and counts the results.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from fstlm.estimate.counts.sorted_counts import Placement, SortedCounts
from fstlm.runtime.arrays import Array, Bools, Floats, Ints, group, pair_keys, sum_by
from fstlm.runtime.parallel.spill import Stored, store
from fstlm.text.batch import Batch
from fstlm.text.corpus import Shard
from fstlm.text.vocabulary import BOS


class _Positions(NamedTuple):
    """The positions of a part at which an n-gram of one length ends."""

    ngram: Ints  # within its level, or -1 if it was too rare to keep
    token: Ints
    follows: Bools  # whether the position before it in its sentence is here too
    weight: Floats  # empty if each counts once


class _Starts(NamedTuple):
    """The positions of a part at which an n-gram of one length starts, for growing it into the past."""

    ngram: Ints  # within its level
    start: Ints  # where in the part's text
    before: Ints  # for each position of that text, the token before it, or 0 if there is none


class Extension(NamedTuple):
    """What a part gives for the next length."""

    counts: SortedCounts  # of its own n-grams
    row: Stored  # for each position that is left, its n-gram's row in `counts`
    carried: list[Stored]  # the fields after `ngram` of its `_Positions` or `_Starts`

    @staticmethod
    def stored(
        folder: str | None, keys: Ints, frequency: Array, suffix: Ints, positions: _Positions | _Starts
    ) -> Extension:
        """`positions.ngram` numbers the `keys`. All goes into one file of `folder`, if there is one."""
        own_keys, own_frequency, own_suffix, row, *carried = store(folder, keys, frequency, suffix, *positions)
        return Extension(SortedCounts(own_keys, own_frequency, own_suffix), row, carried)


def _unread(text: Batch, weight: Floats) -> _Positions:
    """Every position, with its unigram."""
    follows = np.ones(len(text.tokens) + 1, bool)
    follows[text.offsets] = False
    return _Positions(text.tokens - 1, text.tokens, follows[:-1], weight)


class TextPart(NamedTuple):
    """A part of a text."""

    shards: Sequence[Shard]
    opening: bool  # whether sentences get a <s>

    def load(self) -> _Positions:
        text = Batch.join(shard.load() for shard in self.shards)
        text, weight = text.opened_with(BOS) if self.opening else text, np.zeros(0)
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
        return _unread(events, at_ends)


class CountedPart(NamedTuple):
    """A part whose counts have been added to those of the others."""

    row: Stored  # as in its `Extension`
    carried: list[Stored]
    placement: Placement  # where each row went in the sum

    def columns(self) -> list[Array]:
        """The fields of its `_Positions` or `_Starts`, with the n-grams numbered as in the sum."""
        return [self.placement.load().take(self.row.load()), *(column.load() for column in self.carried)]

    def load(self) -> _Positions:
        return _Positions(*self.columns())


Part: TypeAlias = TextPart | EventsPart | CountedPart


def extended(part: Part, grows: Bools | None, first: int, labels: int, folder: str | None) -> Extension:
    """Extends by the next token each n-gram that `grows`, or all. `first` is the last level's first node."""
    ngram, token, follows, weight = part.load()
    # A history grows by a token if its suffix did too: that is, if an n-gram ends at the next position.
    is_history = ngram >= 0 if grows is None else (ngram >= 0) & grows.take(ngram)
    ends = np.flatnonzero(is_history[:-1] & follows[1:] & (ngram[1:] >= 0)) + 1
    token, weight = token.take(ends), weight.take(ends) if len(weight) else weight
    keys, member, rows = group(pair_keys(ngram.take(ends - 1) + first, token, labels))
    frequency = sum_by(rows, weight, 0) if len(weight) else np.bincount(rows).astype(np.int32)
    suffix = ngram.take(ends.take(member)) + np.int32(first)
    positions = _Positions(rows, token, np.diff(ends, prepend=-1) == 1, weight)
    return Extension.stored(folder, keys, frequency, suffix, positions)


def extended_backwards(part: Part, grows: Bools | None, first: int, labels: int, folder: str | None) -> Extension:
    """As `extended`, by the token before each n-gram. One grows whatever became of its neighbours."""
    if isinstance(part, CountedPart):
        ngram, start, before = _Starts(*part.columns())
    else:
        ngram, token, follows, _ = part.load()
        start, before = np.arange(len(token), dtype=np.int32), np.roll(token, 1) * follows
    token = before.take(start)
    growing = np.flatnonzero(token > 0 if grows is None else (token > 0) & grows.take(ngram))
    keys, _, rows = group(pair_keys(ngram.take(growing) + first, token.take(growing), labels))
    frequency, no_suffix = np.bincount(rows).astype(np.int32), np.full(len(keys), -1, np.int32)
    return Extension.stored(folder, keys, frequency, no_suffix, _Starts(rows, start.take(growing) - 1, before))
