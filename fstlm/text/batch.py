"""Sequences of labels, packed into two arrays."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from fstlm.runtime.arrays import Bools, Ints, inserted, offsets_by, offsets_of, ranges


class Batch(NamedTuple):
    """Sequence i is `tokens[offsets[i]:offsets[i + 1]]`."""

    tokens: Ints  # int32
    offsets: Ints  # int64

    @staticmethod
    def of(sequences: Sequence[Sequence[int]]) -> Batch:
        lengths = np.fromiter(map(len, sequences), np.int64, len(sequences))
        return Batch(np.fromiter(chain.from_iterable(sequences), np.int32), offsets_of(lengths))

    @staticmethod
    def of_rows(rows: Ints) -> Batch:
        """The rows of a matrix, without their zeros."""
        whole = Batch(rows.astype(np.int32, copy=False).ravel(), np.arange(len(rows) + 1) * rows.shape[1])
        return whole if rows.all() else whole.keeping(whole.tokens > 0)

    @staticmethod
    def by_owner(owners: Ints, count: int) -> Batch:
        """For each of `count` owners, the indices at which it stands in `owners`."""
        return Batch(np.argsort(owners, kind="stable"), offsets_by(owners, count))

    @staticmethod
    def gathered(owners: list[Ints], values: list[Ints], count: int) -> Batch:
        """For each of `count` owners, the values that it was given, round after round."""
        owner, value = (np.concatenate([np.zeros(0, np.int32), *parts]) for parts in (owners, values))
        order, offsets = Batch.by_owner(owner, count)
        return Batch(value[order], offsets)

    @staticmethod
    def join(batches: Iterable[Batch]) -> Batch:
        parts = list(batches) or [Batch.of([])]
        if len(parts) == 1:
            return parts[0]
        lengths = np.concatenate([part.lengths for part in parts])
        return Batch(np.concatenate([part.tokens for part in parts]), offsets_of(lengths))

    @property
    def size(self) -> int:
        """The number of sequences."""
        return len(self.offsets) - 1

    @property
    def lengths(self) -> Ints:
        return np.diff(self.offsets)

    def lists(self) -> list[list[int]]:
        tokens = self.tokens.tolist()
        return [tokens[start:stop] for start, stop in pairwise(self.offsets.tolist())]

    def slice(self, start: int, stop: int) -> Batch:
        offsets = self.offsets[start : stop + 1]
        return Batch(self.tokens[offsets[0] : offsets[-1]], offsets - offsets[0])

    def take(self, indices: Ints) -> Batch:
        """The sequences at `indices`, in that order."""
        starts, stops = self.offsets[indices], self.offsets[indices + 1]
        return Batch(self.tokens[ranges(starts, stops)[1]], offsets_of(stops - starts))

    def keeping(self, kept: Bools) -> Batch:
        """Every sequence, with only the tokens that are `kept`."""
        return Batch(self.tokens[kept], offsets_of(kept)[self.offsets])

    def without_empty(self) -> Batch:
        return Batch(self.tokens, np.concatenate([self.offsets[:1], self.offsets[1:][self.lengths > 0]]))

    def relabelled(self, labels: Ints) -> Batch:
        return Batch(labels.take(self.tokens).astype(np.int32, copy=False), self.offsets)

    def opened_with(self, label: int) -> Batch:
        return self._inserting(self.offsets[:-1], label)

    def closed_with(self, label: int) -> Batch:
        return self._inserting(self.offsets[1:], label)

    def substituting(self, table: Batch) -> Batch:
        """With each token t replaced by the table's sequence t."""
        spelled = table.take(self.tokens)
        return Batch(spelled.tokens, spelled.offsets[self.offsets])

    def _inserting(self, places: Ints, label: int) -> Batch:
        return Batch(inserted(self.tokens, places, label), self.offsets + np.arange(len(self.offsets)))
