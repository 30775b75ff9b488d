"""Kneser-Ney with its free parameters tuned on held-out text.

For each length there is a discount for each range of counts, and a factor on the mass that a history
reserves, log-linear in a few facts about the history. With the closed-form discounts and a factor of 1 this
is modified Kneser-Ney, which is where the search starts and what a weak prior pulls it back to.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fstlm.automata.trie import NgramTrie
from fstlm.estimate.counting import Counts
from fstlm.estimate.smoothing import Level, Smoother, continuation_counts, kneser_ney_discounts, levels_of, uniform
from fstlm.runtime.arrays import Floats, Ints, pair_keys, ratio, sum_by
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


def _histories(level: Level, raw: Floats) -> _Histories:
    """`raw` is the level's plain counts."""
    keys = pair_keys(level.history, _range_of(level.frequency), len(_RANGES))
    spread = sum_by(keys, level.seen, level.histories * len(_RANGES)).reshape(-1, len(_RANGES))
    total, kinds = np.maximum(level.sums(level.frequency), 1e-9), np.maximum(spread.sum(axis=1), 1e-9)
    repeats = np.log(np.maximum(level.sums(raw), total) / total)
    facts = [np.ones(len(total)), np.log(total / kinds), repeats, 1 / np.maximum(kinds, 1), np.log1p(kinds) / 4]
    return _Histories(total, spread, np.stack(facts, axis=1))


def _masses(histories: _Histories, parameters: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """The discounts; and for each history the factor, the reserved count and the normaliser."""
    discounts = _ceilings() / (1 + np.exp(-parameters[: len(_RANGES)]))
    freed, factor = histories.spread @ discounts, np.exp(histories.features @ parameters[len(_RANGES) :])
    return discounts, factor, freed * factor, histories.total + freed * (factor - 1)


def _held_out(trie: NgramTrie, levels: list[Level], stats: list[_Histories], text: Batch) -> list[_Events]:
    opened = text.opened_with(BOS).tokens
    token = np.flatnonzero(opened != BOS)
    ending, events = np.zeros(len(opened), np.int32), []  # the n-gram of the current length that ends at each place
    scored = np.cumsum(opened != BOS) - 1
    for level, histories in zip(levels, stats, strict=True):
        history = ending[token - 1]
        ending = np.full(len(opened), -1, np.int32) if level.length > 1 else opened.copy()
        ending[token] = trie.find(history, opened[token])
        history = history - trie.bounds[level.length - 1]
        known = (history >= 0) & (histories.total[np.maximum(history, 0)] > 1e-9)
        node = ending[token[known]] - trie.bounds[level.length]
        frequency = np.where(node >= 0, level.frequency[np.maximum(node, 0)], 0)
        events.append(_Events(scored[token[known]], histories.take(history[known]), frequency, _range_of(frequency)))
    return events


def _gradient(parameters: Floats, events: list[_Events], floor: Floats, weights: Floats) -> Floats:
    """Of the held-out log likelihood: one pass up the lengths, and one back down."""
    probability, tape = floor.copy(), []
    for row, (token, histories, frequency, span) in zip(parameters, events, strict=True):
        discounts, factor, reserved, total = _masses(histories, row)
        lower = probability[token]
        probability[token] = own = (frequency - discounts[span] * np.minimum(frequency, 1) + reserved * lower) / total
        tape.append((discounts, factor, reserved, total, lower, own))
    pull, gradient = weights / probability, np.zeros_like(parameters)
    for row, (token, histories, frequency, span), entry in reversed(list(zip(gradient, events, tape, strict=True))):
        discounts, factor, reserved, total, lower, own = entry
        scaled = pull[token] / total
        by_discount = (scaled * (factor * (lower - own) + own)) @ histories.spread
        by_discount -= sum_by(span, scaled * np.minimum(frequency, 1), len(_RANGES))
        row[: len(_RANGES)] = by_discount * discounts * (1 - discounts / _ceilings())
        row[len(_RANGES) :] = (scaled * reserved * (lower - own)) @ histories.features
        pull[token] = scaled * reserved
    return gradient


def _ascend(start: Floats, gradient_at: Callable[[Floats], Floats]) -> Floats:
    """Rprop (Riedmiller and Braun 1993), which needs no scale for the gradient."""
    point, step, before = start.copy(), np.full(start.shape, 0.05), np.zeros(start.shape)
    for _ in range(_STEPS):
        direction = np.sign(gradient_at(point) - _PRIOR * (point - start))
        agreement = direction * before
        step *= np.where(agreement > 0, 1.2, np.where(agreement < 0, 0.5, 1))
        before = np.where(agreement < 0, 0, direction)
        point += before * np.minimum(step, 0.3)
    return point


def tuned_kneser_ney(counts: Counts, held_out: Batch) -> Smoother:
    """A smoother for these counts. Held-out tokens that were never counted, such as `<unk>`, have no say."""
    trie, adjusted = counts.trie, continuation_counts(counts)
    levels = levels_of(trie, adjusted, [])
    stats = [_histories(level, counts.frequency[trie.level(level.length)]) for level in levels]
    start = np.zeros((len(levels), len(_RANGES) + _FEATURES))
    for row, level in zip(start, levels, strict=True):
        share = np.clip(kneser_ney_discounts(level)[np.minimum(_RANGES, 3)] / _ceilings(), 0.02, 0.95)
        row[: len(_RANGES)] = np.log(share / (1 - share))
    events, floor = _held_out(trie, levels, stats, held_out), uniform(trie.labels)[held_out.tokens]
    weights = (counts.frequency[held_out.tokens] > 0).astype(np.float64)
    parameters = _ascend(start, lambda point: _gradient(point, events, floor, weights))

    def shares(level: Level) -> Floats:
        discounts, _, _, total = _masses(stats[level.length - 1], parameters[level.length - 1])
        return ratio(level.frequency - discounts[_range_of(level.frequency)] * level.seen, total[level.history])

    return Smoother(shares, interpolated=True, counts=lambda _: adjusted)
