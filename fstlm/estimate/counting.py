"""The one counter: n-grams of words or units, with whole or fractional counts, one length at a time.

Each shard knows, for each of its positions, the longest counted n-gram that ends there. A level extends
those by one token, and the shards' sorted tables are added up. So only the extensions of the histories
that were kept are ever held.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from fstlm.automata.trie import NgramTrie, Trie
from fstlm.runtime.arrays import Bools, Floats, Groups, Ints, group, pair_keys, sum_by
from fstlm.runtime.errors import FstlmError
from fstlm.runtime.kernels import kernel
from fstlm.runtime.parallel import shard_map
from fstlm.runtime.progress import track
from fstlm.runtime.settings import settings
from fstlm.text.batch import Batch
from fstlm.text.corpus import Corpus, Shard, resident_tokens
from fstlm.text.vocabulary import BOS, EOS

_BYTES_AN_NGRAM = 150  # at the peak of a whole training command
_SHARDS_A_PART = 28  # under 2 ** 20 tokens: a part's sort stays in the cache


class Counts(NamedTuple):
    """How often each n-gram occurs. `<s>` is a history only, with a count of 0."""

    trie: NgramTrie
    frequency: Floats

    def subset(self, kept: Bools) -> Counts:
        return Counts(self.trie.subset(kept), self.frequency[kept])


Selector = Callable[[Counts], Bools]
"""Given the counts so far, marks the n-grams of the last level that become histories."""


def frequent(least: float, most: int | None = None) -> Selector:
    """Selects the histories seen `least` times or more, but no more than the `most` most frequent of a length."""

    def select(counts: Counts) -> Bools:
        frequency = counts.frequency[counts.trie.level(counts.trie.order)]
        chosen = frequency >= least
        if counts.trie.order == 1:
            chosen[BOS - 1] = counts.frequency[EOS] >= least
        elif most is not None and np.count_nonzero(chosen) > most:
            chosen = frequency > np.partition(frequency, -most - 1)[-most - 1]
        return chosen

    return select


class _Table(NamedTuple):
    """The n-grams of one length, sorted by key."""

    keys: Ints
    frequency: Floats
    suffix: Ints


class _Level(NamedTuple):
    """What a part needs to know of a level that is done."""

    first: int  # its first node
    keys: Ints
    grows: Bools


@dataclass
class _Part:
    """Some shards, and how far their positions have been followed into the trie."""

    shards: Sequence[Shard]
    opening: bool  # whether sentences get a <s>
    weights: Floats | None = None  # of the n-grams that end at each position

    def __post_init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self._text: Batch | None = None
        self._length = 0

    def text(self) -> Batch:
        if self._text is None:
            text = Batch.join(shard.load() for shard in self.shards)
            self._text = text.opened_with(BOS) if self.opening else text
        return self._text

    def table(self, levels: Sequence[_Level], labels: int) -> _Table:
        """The n-grams one token longer than the last level's."""
        for level in levels[self._length :]:
            self._extend(level, labels)
        weights = None if self.weights is None else self.weights[self._ends]
        keys, member, inverse = self._groups
        return _Table(keys, np.bincount(inverse, weights, len(keys)).astype(np.float64), self._suffix[member])

    def _extend(self, level: _Level, labels: int) -> None:
        tokens, offsets = self.text()
        if self._length == 0:
            index, ends = tokens, np.arange(len(tokens), dtype=np.int32)
            self._continues = np.ones(len(tokens) + 1, bool)
            self._continues[offsets] = False
        else:
            keys, _, inverse = self._groups
            own = len(keys) == len(level.keys)
            index, ends = (inverse if own else np.searchsorted(level.keys, keys).astype(np.int32)[inverse], self._ends)
        # A history grows by a token if its suffix did too: that is, if an n-gram ends at the next position.
        grows = level.grows[index[:-1]] & (ends[1:] == ends[:-1] + 1) & self._continues[ends[1:]]
        self._ends: Ints = ends[1:][grows]
        self._suffix = index[1:][grows] + np.int32(level.first)
        self._groups: Groups = group(pair_keys(index[:-1][grows] + level.first, tokens[self._ends], labels))
        self._length += 1


def count_ngrams(corpus: Corpus, order: int, select: Selector | None = None, opening: bool = True) -> Counts:
    """Counts the n-grams of up to `order` tokens within each sentence, after a `<s>` if `opening`."""
    size = math.ceil(len(corpus.shards) / math.ceil(len(corpus.shards) / _SHARDS_A_PART))
    parts = [_Part(corpus.shards[cut : cut + size], opening) for cut in range(0, len(corpus.shards), size)]
    unigrams = corpus.frequencies().astype(np.float64)
    return _count(parts, unigrams, order, select, remember=corpus.tokens <= resident_tokens())


def count_events(events: Batch, weights: Floats, labels: int) -> Counts:
    """Counts weighted events, each a history and then one token: its weight goes to the n-grams that end it."""
    at_ends = np.zeros(len(events.tokens))
    at_ends[events.offsets[1:] - 1] = weights
    part = _Part([Shard(events, len(events.tokens), events.size)], False, at_ends)
    return _count([part], sum_by(events.tokens, at_ends, labels), int(events.lengths.max(initial=1)), None, True)


def _count(parts: list[_Part], unigrams: Floats, order: int, select: Selector | None, remember: bool) -> Counts:
    counts, labels = Counts(NgramTrie.on(Trie.of_labels(len(unigrams))), unigrams), len(unigrams)
    mapped = map if remember and len(parts) == 1 else shard_map
    levels = [_Level(0, np.arange(labels), np.ones(labels, bool))]
    if select is not None:
        levels[0].grows[1:] = select(counts)
    for length in track(range(2, order + 1), "counting", order - 1):
        table = _added(
            mapped(partial(_table_of, levels=levels, labels=labels, remember=remember), parts), len(counts.trie)
        )
        if not len(table.keys):
            break
        first, suffix = len(counts.trie), np.concatenate([counts.trie.suffix, table.suffix])
        counts = Counts(
            NgramTrie.on(counts.trie.extended(table.keys), suffix), np.concatenate([counts.frequency, table.frequency])
        )
        if length < order:
            levels.append(
                _Level(first, table.keys, np.ones(len(table.keys), bool) if select is None else select(counts))
            )
    return counts


def _table_of(part: _Part, levels: Sequence[_Level], labels: int, remember: bool) -> _Table:
    table = part.table(levels, labels)
    if not remember:
        part.forget()
    return table


def _check_room(ngrams: int) -> None:
    memory = settings().memory_bytes
    if memory is not None and ngrams * _BYTES_AN_NGRAM > memory:
        cure = "lower --order, use 'train xgram --max-ngrams', or raise --memory"
        raise FstlmError(f"the model has over {ngrams:,} n-grams, too many for --memory {settings().memory}; {cure}")


def _added(tables: Iterable[_Table], shorter: int) -> _Table:
    """Merges tables as a binary counter carries, so that few are held at once."""
    stack: list[_Table] = []
    for table in tables:
        stack.append(table)
        while len(stack) > 1 and 2 * len(stack[-1].keys) >= len(stack[-2].keys):
            stack.append(_merged(stack.pop(-2), stack.pop()))
        _check_room(shorter + len(stack[0].keys))
    while len(stack) > 1:
        stack.append(_merged(stack.pop(-2), stack.pop()))
    _check_room(shorter + len(stack[0].keys))
    return stack[0]


def _merged(left: _Table, right: _Table) -> _Table:
    size = len(left.keys) + len(right.keys)
    room = _Table(np.empty(size, np.int64), np.empty(size), np.empty(size, np.int32))
    size = _merge(left, right, room)
    return _Table(*(column[:size] for column in room))


@kernel
def _merge(left: _Table, right: _Table, merged: _Table) -> int:
    """Adds two sorted tables. Returns the size of their sum."""
    i = j = size = 0
    while i < len(left.keys) and j < len(right.keys):
        from_left, from_right = left.keys[i] <= right.keys[j], right.keys[j] <= left.keys[i]
        merged.keys[size] = min(left.keys[i], right.keys[j])
        merged.frequency[size] = left.frequency[i] * from_left + right.frequency[j] * from_right
        merged.suffix[size] = left.suffix[i] * from_left + right.suffix[j] * (not from_left)
        i, j, size = i + from_left, j + from_right, size + 1
    rest, start = (left, i) if i < len(left.keys) else (right, j)
    for k in range(start, len(rest.keys)):
        merged.keys[size], merged.frequency[size], merged.suffix[size] = (
            rest.keys[k],
            rest.frequency[k],
            rest.suffix[k],
        )
        size += 1
    return size
