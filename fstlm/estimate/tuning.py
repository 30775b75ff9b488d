"""Kneser-Ney with its free parameters tuned on held-out text.

For each length there is a discount for each range of counts, and a factor on the mass that a history
reserves, log-linear in a few facts about the history. With the closed-form discounts and a factor of 1 this
is modified Kneser-Ney, which is where the search starts and what a weak prior pulls it back to.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from fstlm.automata.trie import NgramTrie, find
from fstlm.estimate.counts.counting import Counts
from fstlm.estimate.levels import Level, Levels
from fstlm.estimate.smoothing import Smoother, continuation_counts, kneser_ney_discounts, uniform
from fstlm.runtime.arrays import Floats, Ints, pair_keys, ranges, ratio, sum_by
from fstlm.runtime.progress import stage
from fstlm.text.batch import Batch
from fstlm.text.vocabulary import BOS

_RANGES = np.array([1, 2, 3, 4, 6, 10, 20])  # the lowest count of each
_FEATURES = 5
_PRIOR = 4.0  # the precision of a Gaussian around the starting point
_STEPS = 30


class _Histories(NamedTuple):
    """What the probabilities after some histories depend on."""

    total: Floats
    spread: Floats  # histories × ranges: how many n-grams have a count in each range
    features: Floats  # histories × features

    def take(self, indices: Ints) -> _Histories:
        return _Histories(*(column[indices] for column in self))


class _Events(NamedTuple):
    """The held-out tokens whose history of one length is known."""

    token: Ints
    histories: _Histories
    frequency: Floats  # of the token after its history
    range: Ints


def _range_of(frequency: Floats) -> Ints:
    table = np.maximum(np.searchsorted(_RANGES, np.arange(_RANGES[-1] + 1), "right") - 1, 0)
    return table.take(np.minimum(frequency + 0.5, _RANGES[-1]).astype(np.intp))


def _ceilings() -> Floats:
    """No discount may take a whole count."""
    return np.maximum(_RANGES - 0.5, 1)


def _histories(level: Level) -> _Histories:
    keys = pair_keys(level.history, _range_of(level.frequency), len(_RANGES))
    spread = sum_by(keys, level.seen, level.histories * len(_RANGES)).reshape(-1, len(_RANGES))
    total = np.maximum(level.sums(level.frequency), 1e-9)
    kinds = np.maximum(spread.sum(axis=1), 1e-9)
    repeats = np.log(np.maximum(level.sums(level.raw), total) / total)
    facts = [np.ones(len(total)), np.log(total / kinds), repeats, 1 / np.maximum(kinds, 1), np.log1p(kinds) / 4]
    return _Histories(total, spread, np.stack(facts, axis=1))


def _masses(histories: _Histories, parameters: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """The discounts; and for each history the factor, the reserved count and the normaliser."""
    discounts = _ceilings() / (1 + np.exp(-parameters[: len(_RANGES)]))
    freed = histories.spread @ discounts
    factor = np.exp(histories.features @ parameters[len(_RANGES) :])
    return discounts, factor, freed * factor, histories.total + freed * (factor - 1)


def _only(level: Level, histories: Ints) -> tuple[Level, Ints]:
    """The n-grams after some of the histories, and the index that each had."""
    history, ngram = ranges(*np.searchsorted(level.history, [histories, histories + 1]))
    frequency, raw = level.frequency[ngram], level.raw[ngram]
    return level._replace(frequency=frequency, raw=raw, history=history, histories=len(histories)), ngram


def _events(trie: NgramTrie, levels: Levels, history: Ints, label: Ints) -> tuple[_Events, Ints]:
    """The events of one length, given each token's history as a node or -1; and each token's n-gram, or -1."""
    order = np.argsort(history, kind="stable")
    node = np.full(len(label), -1)
    parts = []
    ordered = history[order]
    for histories, ngrams in levels.pieces():
        token = order[slice(*np.searchsorted(ordered, [histories.start, histories.stop]))]
        distinct, own = np.unique(history[token] - histories.start, return_inverse=True)
        level, ngram = _only(levels.cut(histories, ngrams), distinct)
        first = np.searchsorted(level.history, np.arange(-1, len(distinct) + 1))
        found = find(own + 1, label[token], first, trie.label[ngrams][ngram])
        node[token] = np.append(ngram + ngrams.start, -1)[found]
        parts.append((token, np.append(level.frequency, 0)[found], *_histories(level).take(own)))
    token, frequency, *columns = map(np.concatenate, zip(*parts, strict=True))
    known = np.flatnonzero(_Histories(*columns).total > 1e-9)
    return _Events(token[known], _Histories(*columns).take(known), frequency[known], _range_of(frequency[known])), node


def _held_out(trie: NgramTrie, lengths: list[Levels], text: Batch) -> Iterator[_Events]:
    history = np.zeros(len(text.tokens), np.int64)
    for number, levels in enumerate(lengths):
        events, node = _events(trie, levels, history, text.tokens)
        yield events
        history = np.roll(node, 1)
        history[text.offsets[:-1][text.lengths > 0]] = -1 if number else BOS


def _gradient(parameters: Floats, events: list[_Events], floor: Floats, weights: Floats) -> Floats:
    """Of the held-out log likelihood: one pass up the lengths, and one back down."""
    probability = floor.copy()
    tape = []
    for row, (token, histories, frequency, span) in zip(parameters, events, strict=True):
        discounts, factor, reserved, total = _masses(histories, row)
        lower = probability[token]
        probability[token] = own = (frequency - discounts[span] * np.minimum(frequency, 1) + reserved * lower) / total
        tape.append((discounts, factor, reserved, total, lower, own))
    pull = weights / probability
    gradient = np.zeros_like(parameters)
    for row, (token, histories, frequency, span), entry in reversed(list(zip(gradient, events, tape, strict=True))):
        discounts, factor, reserved, total, lower, own = entry
        scaled = pull[token] / total
        by_discount = (scaled * (factor * (lower - own) + own)) @ histories.spread
        by_discount -= sum_by(span, scaled * np.minimum(frequency, 1), len(_RANGES))
        row[: len(_RANGES)] = by_discount * discounts * (1 - discounts / _ceilings())
        row[len(_RANGES) :] = (scaled * reserved * (lower - own)) @ histories.features
        pull[token] = scaled * reserved
    return gradient


def ascend(start: Floats, gradient_at: Callable[[Floats], Floats]) -> Floats:
    """Rprop (Riedmiller and Braun 1993), which needs no scale for the gradient."""
    point = start.copy()
    step = np.full(start.shape, 0.05)
    before = np.zeros(start.shape)
    for _ in range(_STEPS):
        direction = np.sign(gradient_at(point) - _PRIOR * (point - start))
        agreement = direction * before
        step *= np.where(agreement > 0, 1.2, np.where(agreement < 0, 0.5, 1))
        before = np.where(agreement < 0, 0, direction)
        point += before * np.minimum(step, 0.3)
    return point


def kneser_ney_with(parameters: Floats) -> Smoother:
    """For any counts, with the parameters that `tuned_kneser_ney` found."""

    def shares(level: Level) -> Floats:
        row = parameters[min(level.length, len(parameters)) - 1]  # The last serves any longer n-grams too.
        discounts, _, _, total = _masses(_histories(level), row)
        return ratio(level.frequency - discounts[_range_of(level.frequency)] * level.seen, total[level.history])

    return Smoother(shares, interpolated=True, counts=continuation_counts)


def tuned_kneser_ney(counts: Counts, held_out: Batch) -> tuple[Smoother, Floats]:
    """A smoother for these counts, and its parameters. Tokens that were never counted, such as `<unk>`, have no say."""
    with stage("tuning the discounts"):
        adjusted = continuation_counts(counts)
        parameters = _tuned(counts, adjusted, held_out)
    return kneser_ney_with(parameters)._replace(counts=lambda _: adjusted), parameters


def _tuned(counts: Counts, adjusted: Floats, held_out: Batch) -> Floats:
    trie = counts.trie
    lengths = [Levels(counts, adjusted, length) for length in range(1, trie.order + 1)]
    start = np.zeros((len(lengths), len(_RANGES) + _FEATURES))
    for row, levels in zip(start, lengths, strict=True):
        level = levels.cut(slice(0, 0), slice(0, 0))  # Discounts need only the spectrum.
        share = np.clip(kneser_ney_discounts(level)[np.minimum(_RANGES, 3)] / _ceilings(), 0.02, 0.95)
        row[: len(_RANGES)] = np.log(share / (1 - share))
    events = list(_held_out(trie, lengths, held_out))
    floor = uniform(trie.labels)[held_out.tokens]
    weights = (counts.frequency[held_out.tokens] > 0).astype(np.float64)
    return ascend(start, lambda point: _gradient(point, events, floor, weights))
