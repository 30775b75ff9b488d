"""The one counter: n-grams of words or units, with whole or fractional counts, one length at a time.

Each part of the text counts its n-grams of the next length, and those counts are added up. So only the extensions of
the histories that were kept are ever held. If the text is on disk, so are the counts.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from fstlm.automata.trie import MAX_NODES, NgramTrie, Trie
from fstlm.estimate.counts.parts import (
    CountedPart,
    EventsPart,
    Extension,
    Part,
    Step,
    TextPart,
    extended,
    extended_backwards,
)
from fstlm.estimate.counts.sorted_counts import Mapper, SortedCounts, add_up
from fstlm.runtime.advice import if_offered
from fstlm.runtime.arrays import Bools, Floats, Ints
from fstlm.runtime.errors import FstlmError
from fstlm.runtime.parallel import piecewise
from fstlm.runtime.parallel.mapped import releasing
from fstlm.runtime.parallel.mapping import shard_map, thread_map
from fstlm.runtime.parallel.spill import Scratch, store
from fstlm.runtime.progress import track
from fstlm.runtime.settings import settings, using_at_most_threads
from fstlm.text.corpus import SHARD_TOKENS, Corpus, resident_tokens
from fstlm.text.vocabulary import BOS, EOS

_SHARDS_A_PART = 12  # A part's sort stays in the cache.
_BYTES_A_TOKEN = 400  # of the memory allowed to a thread, which needs about 80 while it sorts a part
_BYTES_AN_EVENT_LABEL = 200  # of the memory allowed, for each label in the rows of a part that is being sorted
_LARGEST_COUNT = 1 << 16  # that a limit on the histories tells from those above it


class Counts(NamedTuple):
    """How often each n-gram occurs. `<s>` is a history only, with a count of 0."""

    trie: NgramTrie
    frequency: Floats

    def subset(self, kept: Bools) -> Counts:
        return Counts(self.trie.subset(kept), piecewise.compress(self.frequency, kept))


Selector = Callable[[Counts], Bools]
"""Given the counts so far, chooses the n-grams of the last level that become histories."""


def frequent(least: float, most: int | None = None) -> Selector:
    """Selects the histories seen `least` times or more, but no more than the `most` most frequent of a length."""

    def select(counts: Counts) -> Bools:
        frequency = counts.frequency[counts.trie.level(counts.trie.order)]
        if counts.trie.order == 1:
            chosen = frequency >= least
            chosen[BOS - 1] = counts.frequency[EOS] >= least
            return chosen
        bar = least if most is None else max(least, _least_count_of(frequency, most))
        return piecewise.each(lambda count: count >= bar, frequency)

    return select


def frequent_for_length(per_token: float, most: int | None = None) -> Selector:
    """Selects the histories seen `per_token` times or more for each of their tokens, but no more than `most`."""
    return lambda counts: frequent(per_token * counts.trie.order, most)(counts)


def _least_count_of(frequency: Floats, most: int) -> int:
    """The lowest count that no more than `most` of these reach."""
    times = np.zeros(_LARGEST_COUNT + 1, np.int64)
    for piece in piecewise.pieces(len(frequency)):
        times += np.bincount(np.minimum(frequency[piece], _LARGEST_COUNT).astype(np.intp), minlength=len(times))
    return int(np.count_nonzero(np.cumsum(times[::-1]) > most))


class _Plan(NamedTuple):
    """Where and how the parts are counted."""

    mapped: Mapper
    rows: int  # in one task of adding up
    on_disk: bool
    extend: Callable[..., Extension] = extended


def _shards_a_part(shards: int) -> int:
    """Adding up reads a share of each part's counts for each range, and there are about as many ranges as parts."""
    return max(_SHARDS_A_PART, math.isqrt(shards))


def count_ngrams(
    corpus: Corpus, order: int, select: Selector | None = None, opening: bool = True, least: int = 0
) -> Counts:
    """Counts the n-grams of up to `order` tokens within each sentence, after a `<s>` if `opening`.

    Those of two tokens or more are left out if they occur less than `least` times.
    """
    parts, plan = _parts_of(corpus, opening)
    return _count(parts, corpus.frequencies().astype(np.float64), order, select, least, plan)


def count_backwards(corpus: Corpus, order: int, select: Selector) -> Counts:
    """Counts n-grams that grow into the past: each selected one by every token before it, as far as `<s>`.

    The trie spells them backwards, so the parent of "a b c" is "b c". It need not hold "a b", and has no suffix links.
    """
    parts, plan = _parts_of(corpus.repeated(), opening=True)
    plan = plan._replace(extend=extended_backwards)
    return _count(parts, corpus.frequencies().astype(np.float64), order, select, 0, plan)


def _parts_of(corpus: Corpus, opening: bool) -> tuple[list[TextPart], _Plan]:
    room = settings().memory_bytes // settings().thread_count // _BYTES_A_TOKEN // SHARD_TOKENS
    most = min(max(room, 1), _shards_a_part(len(corpus.shards)))
    size = math.ceil(len(corpus.shards) / math.ceil(len(corpus.shards) / most))
    parts = [TextPart(corpus.shards[cut : cut + size], opening) for cut in range(0, len(corpus.shards), size)]
    rows = max(sum(shard.tokens for shard in parts[0].shards), 1)
    return parts, _Plan(shard_map, rows, corpus.stored_tokens > resident_tokens())


def count_events(rows: Ints, weights: Floats, labels: int, least: float = 0) -> Counts:
    """Counts weighted events: rows of any zeros, a history and a token. Each counts for the n-grams that end it."""
    # Fractions are rounded as they are added, so here the parts must not depend on the settings.
    size = _shards_a_part(rows.size // SHARD_TOKENS) * SHARD_TOKENS // rows.shape[1] + 1
    parts = [EventsPart(rows[cut : cut + size], weights[cut : cut + size]) for cut in range(0, len(rows), size)]
    plan = _Plan(thread_map, size, rows.size > resident_tokens())
    bytes_a_part = size * rows.shape[1] * _BYTES_AN_EVENT_LABEL
    with using_at_most_threads(settings().memory_bytes // bytes_a_part):
        return _count(parts, weights_by_token(rows, weights, labels), rows.shape[1], None, least, plan)


def weights_by_token(rows: Ints, weights: Floats, labels: int) -> Floats:
    """For each label, the weight of the events that end in it."""
    sums = np.zeros(labels)
    for piece in piecewise.pieces(len(rows)):
        np.add.at(sums, rows[piece, -1], weights[piece])
    return sums


def _count(
    parts: Sequence[Part], unigrams: Floats, order: int, select: Selector | None, least: float, plan: _Plan
) -> Counts:
    labels = len(unigrams)
    scratches = list[Scratch]()
    counts = Counts(NgramTrie.on(Trie.of_labels(labels)), unigrams)
    for length in track(range(2, order + 1), "counting", order - 1):
        scratches = [*scratches[-1:], Scratch()]  # A length reads the files of the one before.
        folder = scratches[-1].folder if plan.on_disk else None
        growing = None if select is None else store(folder, np.packbits(select(counts)))[0]
        step = Step(growing, counts.trie.bounds[-2], labels, folder, is_last=length == order)
        extensions: list[Extension] = list(plan.mapped(partial(plan.extend, step=step), parts))
        parts = []
        ranges, placements = add_up([each.counts for each in extensions], least, plan.rows, folder, plan.mapped)
        if not any(added.keys.size for added in ranges):
            break
        parts = [CountedPart(each.positions, placement) for each, placement in zip(extensions, placements, strict=True)]
        del extensions
        counts = _with_level(counts, ranges)
        del ranges
    return counts


def _with_level(counts: Counts, ranges: list[SortedCounts]) -> Counts:
    trie = counts.trie
    size = len(trie) + sum(added.keys.size for added in ranges)
    if size > MAX_NODES:
        cure = if_offered("--order", "lower --order, or ") + "use 'train xgram --max-ngrams'"
        raise FstlmError(f"the text has over {MAX_NODES:,} n-grams; {cure}")

    parent, label, suffix, frequency = (
        piecewise.lengthened(column, size) for column in (trie.parent, trie.label, trie.suffix, counts.frequency)
    )

    def write(placed: tuple[SortedCounts, int]) -> None:
        added, start = placed
        nodes = slice(start, start + added.keys.size)
        keys = added.keys.load()
        parent[nodes] = histories = keys // trie.labels
        label[nodes] = keys - histories * trie.labels
        suffix[nodes] = added.suffix.load()
        frequency[nodes] = added.frequency.load()

    starts = accumulate((added.keys.size for added in ranges), initial=len(trie))
    piecewise.for_each(write, releasing(zip(ranges, starts, strict=False)), size - len(trie))
    return Counts(NgramTrie(parent, label, (*trie.bounds, size), suffix), frequency)
