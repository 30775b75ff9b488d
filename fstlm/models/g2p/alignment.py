"""The joint multigram (Deligne, Yvon and Bimbot 1995): EM over all ways to cut two sequences into pairs.

A pair is one letter and a *chunk*: a run of phones, which may be empty. Pairs are independent, as a multigram's phrases
are. Every cut has one pair for each letter, so the likelihood does not favour few long pairs, as it does where a pair
may have several letters.
"""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from fstlm.automata.cascade import Cascade
from fstlm.automata.grammar import Grammar
from fstlm.estimate.em import Schedule, edge_weights, run_em
from fstlm.models.g2p.grids import Grid, grids_of
from fstlm.runtime.arrays import Floats, Ints, costs_of, sum_by
from fstlm.runtime.parallel.mapping import shard_map
from fstlm.search.engine import search_lattice
from fstlm.search.lattice import Lattice
from fstlm.text.batch import Batch
from fstlm.text.corpus import Corpus

_CROWDED = 0.75  # An entry is crowded if it has over this share of the phones that its letters can hold.
_RARE = 0.05  # By default, at most this share of the entries are crowded.
_SHORTEST_LIMIT = 2  # phones, as "x" needs even where the average letter has one
_SPELLED_OUT = 8  # the phones of a letter's name, as in "w"
_FLOOR = 1e-30  # The least probability of a pair, so that every entry keeps a cut.
_UNEVEN = 0.1  # At the start, each phone more or less than one makes a pair this much less likely.
_STEPS_A_NAT = 1024  # to which costs are rounded, so that sums in any order are equal


class Alignment(NamedTuple):
    """Pair p is `letter[p]` with the phones `phones[p]`. The reserved labels are pairs with no phones."""

    entries: Batch  # each as the pairs of its best cut
    letter: Ints
    phones: Batch
    costs: list[float]  # of the lexicon, before each re-estimation


def align(letters: Batch, phones: Batch, max_phones: int, schedule: Schedule) -> Alignment:
    """The likeliest cut of each entry, after EM. No entry may be without letters."""
    grids, letter, chunks = grids_of(letters, phones, _limits(letters.lengths, phones.lengths, max_phones))

    def iterate(cascade: Cascade, _: int) -> tuple[float, Cascade]:
        """Deligne and Bimbot 1995, equation 5, with pairs for phrases."""
        cost = 0.0
        counts = np.zeros(len(letter))
        for grid_cost, grid_counts in shard_map(partial(_expect, cascade=cascade), grids):
            cost += grid_cost
            counts += grid_counts
        return cost, _estimate(counts)

    unevenness = np.minimum(np.abs(chunks.lengths - 1.0), _SPELLED_OUT)
    start = _estimate(_UNEVEN**unevenness)
    corpus = Corpus.of([letters, phones], len(letter))  # which tells this run's checkpoint from others
    cascade, costs = run_em(corpus, start, iterate, schedule, (max_phones, schedule.iterations))

    cuts = Batch.join(shard_map(partial(_best_cuts, cascade=cascade), grids))
    entry_of_cut = np.concatenate([grid.entries for grid in grids])
    return Alignment(cuts.take(np.argsort(entry_of_cut)), letter, chunks, costs)


def _expect(grid: Grid, cascade: Cascade) -> tuple[float, Floats]:
    """The cost of a grid's entries, and each pair's expected count in them."""
    lattice = search_lattice(grid.lattice(), cascade)
    cost, posteriors = edge_weights(lattice, "em")
    return cost, sum_by(lattice.edges.entry, posteriors, len(cascade.lexicon))


def _estimate(counts: Floats) -> Cascade:
    """Each pair's probability is its share of the counts."""
    probability = np.maximum(counts / counts.sum(), _FLOOR)
    return Cascade.of_words(Grammar.memoryless(costs_of(probability)))


def _best_cuts(grid: Grid, cascade: Cascade) -> Batch:
    """The best cut of each of a grid's entries.

    The two cuts of a double letter are equally likely. Costs are rounded so that they tie exactly, and the first edge
    into a node then wins: the same cut in every word, on either engine.
    """
    lattice = grid.lattice()
    cost = np.round(cascade.entry_costs * _STEPS_A_NAT).take(lattice.edges.entry)
    lattice = Lattice.over(lattice.edges._replace(cost=cost), lattice.starts, lattice.ends, lattice.nodes)
    return lattice.entries(lattice.best_paths())


def usual_chunk(letters: Ints, phones: Ints) -> int:
    """The least `max_phones` with which few entries are crowded, given how many letters and phones each has."""
    phones_a_letter = np.quantile(phones / letters, 1 - _RARE, method="lower")
    return max(math.ceil(phones_a_letter / _CROWDED), _SHORTEST_LIMIT)


def _limits(letters: Ints, phones: Ints, max_phones: int) -> Ints:
    """The longest chunk of each entry. Only crowded ones such as `bmw` have long chunks, so the others learn none."""
    is_crowded = phones > _CROWDED * max_phones * letters
    needed = -(-phones // letters)  # phones a letter, rounded up
    spare = phones - (letters - 1)  # for one letter, if each other has one phone
    long_limit = np.minimum(spare, np.maximum(needed, _SPELLED_OUT))
    return np.where(is_crowded, np.maximum(long_limit, max_phones), max_phones)
