"""The best distinct sentences in a search's traces.

The records are visited in order, and each gets a list of the best distinct sentences that lead to it. A word extends
the list of the record before it. A merge joins two lists, and keeps the better of two equal sentences. So the time is
linear in the records, however many alignments a sentence has.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from fstlm.runtime.arrays import Array, Floats, Ints
from fstlm.runtime.jit.kernels import kernel, wide
from fstlm.speech.beam.traces import MERGE, find_least_lags
from fstlm.speech.beam.workspace import hash_with

_PREFIX = np.dtype(
    [
        ("hash", np.int64),  # of its words
        ("lag", np.float64),  # behind the best path to its record
        ("acoustic_lag", np.float64),
        ("trace", np.int32),  # the record of its last word, or 0 if it has none
        ("previous", np.int32),  # the prefix without that word
    ]
)
_SEEN = np.dtype([("hash", np.int64), ("trace", np.int64)])
_FULL = -1
_FIRST_PREFIXES = 4  # for each record, on average, that there is space for at first
_FIRST_SHARE = 1 / 8  # of the lattice beam. The lists are short within it, and it is doubled while it holds too few.


class Sentence(NamedTuple):
    traces: list[int]  # the records of its words, and of its end
    lag: float  # behind the best sentence
    acoustic_lag: float


class _Lists(NamedTuple):
    prefixes: Array  # record r's are `prefixes[starts[r]:starts[r + 1]]`, the best first
    starts: Ints
    seen: Array  # a hash table of the prefixes of the record in hand; a row of another record is empty


def best_sentences(traces: Array, last: int, count: int, beam: float) -> list[Sentence]:
    """Up to `count` that lead to the record `last`, within `beam` of the best."""
    least_lag = np.full(len(traces), np.inf)
    least_lag[last] = 0
    find_least_lags(traces, beam, least_lag)
    capacity = _FIRST_PREFIXES * len(traces)
    width = _FIRST_SHARE * beam
    while True:
        seen = np.zeros(4 << count.bit_length(), _SEEN)  # a power of 2, of which a list fills under a quarter
        lists = _Lists(np.zeros(capacity, _PREFIX), np.zeros(len(traces) + 1, np.int64), seen)
        if _fill(traces, width - least_lag, count, lists) == _FULL:
            capacity *= 4
        elif lists.starts[last + 1] - lists.starts[last] < count and width < beam:
            width *= 2
        else:
            return [_sentence(lists.prefixes, index) for index in range(*lists.starts[last : last + 2])]


def _sentence(prefixes: Array, index: int) -> Sentence:
    _, lag, acoustic_lag, trace, previous = prefixes[index].item()
    traces = []
    while trace:
        traces.append(trace)
        *_, trace, previous = prefixes[previous].item()
    return Sentence(traces[::-1], lag, acoustic_lag)


@kernel
def _fill(traces: Array, most_lag: Floats, count: int, lists: _Lists) -> int:
    """Lists for each record up to `count` prefixes, that lag by at most its `most_lag`. Returns 0, or `_FULL`."""
    prefixes, starts = lists.prefixes, lists.starts
    starts[1] = 1  # Record 0 has the empty prefix, which is all zeros.
    for index in range(1, len(traces)):
        trace = traces[index]
        size = starts[trace.previous + 1] - starts[trace.previous]
        if trace.word == MERGE:
            size += starts[trace.loser + 1] - starts[trace.loser]
        if starts[index] + size > len(prefixes):
            return _FULL
        if trace.word == MERGE:
            starts[index + 1] = _join(trace, index, most_lag[index], count, lists)
            continue
        stop = starts[index]
        for shorter in range(starts[trace.previous], starts[trace.previous + 1]):
            if prefixes[shorter].lag <= most_lag[index]:
                prefixes[stop] = prefixes[shorter]
                prefixes[stop].hash = hash_with(prefixes[shorter].hash, trace.word_hash)
                prefixes[stop].trace = index
                prefixes[stop].previous = shorter
                stop += 1
        starts[index + 1] = stop
    return 0


@kernel
def _join(merge: Any, index: int, most_lag: float, count: int, lists: _Lists) -> int:
    """Merges the winner's list and the loser's into that of record `index`. Returns where that ends."""
    prefixes, starts = lists.prefixes, lists.starts
    winner, winner_stop = starts[merge.previous], starts[merge.previous + 1]
    loser, loser_stop = starts[merge.loser], starts[merge.loser + 1]
    stop = starts[index]
    while stop - starts[index] < count and (winner < winner_stop or loser < loser_stop):
        winner_lag = prefixes[winner].lag if winner < winner_stop else np.inf
        loser_lag = prefixes[loser].lag + merge.lag if loser < loser_stop else np.inf
        if not min(winner_lag, loser_lag) <= most_lag:
            break
        if winner_lag <= loser_lag:
            prefixes[stop] = prefixes[winner]
            winner += 1
        else:
            prefixes[stop] = prefixes[loser]
            prefixes[stop].lag = loser_lag
            prefixes[stop].acoustic_lag += merge.acoustic_lag
            loser += 1
        if _is_new(lists.seen, prefixes[stop].hash, index):
            stop += 1
    return wide(stop)


@kernel
def _is_new(seen: Array, prefix_hash: int, index: int) -> bool:
    """Whether record `index` has no such prefix yet. It has one afterwards."""
    mask = len(seen) - 1
    bucket = prefix_hash & mask
    while seen[bucket].trace == index:
        if seen[bucket].hash == prefix_hash:
            return False
        bucket = (bucket + 1) & mask
    seen[bucket].hash = prefix_hash
    seen[bucket].trace = index
    return True
