"""The joint multigram (Deligne, Yvon and Bimbot 1995): EM over all ways to cut two sequences into pairs.

A pair is one letter and a *chunk*: a run of phones, which may be empty. The ways to cut an entry are the paths of a
grid whose node (i, j) has read i letters and j phones. Every path has one pair for each letter, so the likelihood
does not favour few long pairs, as it does where a pair may have several letters.
"""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from fstlm.automata.cascade import Cascade
from fstlm.automata.grammar import Grammar
from fstlm.estimate.em import Schedule, edge_weights, run_em
from fstlm.runtime.arrays import Floats, Ints, costs_of, group, offsets_of, owners_of, pair_keys, ranges, sum_by
from fstlm.runtime.parallel.mapping import shard_map, thread_map
from fstlm.search.engine import search_lattice
from fstlm.search.lattice import Edges, Lattice
from fstlm.text.batch import Batch
from fstlm.text.corpus import Corpus
from fstlm.text.vocabulary import FIRST_WORD

_EDGES_A_GRID = 1 << 17
_CROWDED = 0.75  # An entry with this share of the phones that its letters can hold may have longer chunks.
_RARE = 0.05
_SPELLED_OUT = 8  # the phones of a letter's name, as in "w"
_FLOOR = 1e-30  # so that every entry keeps a path
_UNEVEN = 0.1  # At the start, each phone more or less than one makes a pair this much less likely.


class Alignment(NamedTuple):
    """Pair p is `letter[p]` with the phones `phones[p]`. The reserved labels are pairs with no phones."""

    entries: Batch  # each as its pairs
    letter: Ints
    phones: Batch
    costs: list[float]  # of the lexicon, before each re-estimation


class _Grid(NamedTuple):
    """Entries of the same size, whose lattices differ in their labels alone."""

    entries: Ints
    source: Ints  # of each edge of one lattice, ascending
    target: Ints
    labels: Ints  # of each edge, entry after entry

    def lattice(self) -> Lattice:
        nodes = int(self.target[-1]) + 1
        starts = np.arange(len(self.entries), dtype=np.int32) * nodes
        source, target = ((starts[:, None] + ends).ravel() for ends in (self.source, self.target))
        edges = Edges(source, target, self.labels, np.zeros(len(source)))
        return Lattice.over(edges, starts.astype(np.int64), starts + np.int64(nodes - 1), nodes * len(starts))


def usual_chunk(letters: Ints, phones: Ints) -> int:
    """The most phones for a letter with which few of the entries of these sizes are crowded."""
    return max(math.ceil(np.quantile(phones / letters, 1 - _RARE, method="lower") / _CROWDED), 2)


def align(letters: Batch, phones: Batch, max_phones: int, schedule: Schedule) -> Alignment:
    """The likeliest cut of each entry, after EM. No entry may be without letters."""
    grids, letter, chunks = _grids(letters, phones, _limits(letters.lengths, phones.lengths, max_phones))

    def estimate(counts: Floats) -> Cascade:
        return Cascade.of_words(Grammar.memoryless(costs_of(np.maximum(counts / counts.sum(), _FLOOR))))

    def iterate(cascade: Cascade, _: int) -> tuple[float, Cascade]:
        cost, counts = 0.0, np.zeros(len(letter))
        for part_cost, part_counts in shard_map(partial(_expect, cascade=cascade), grids):
            cost += part_cost
            counts += part_counts
        return cost, estimate(counts)

    start = estimate(_UNEVEN ** np.minimum(np.abs(chunks.lengths - 1.0), _SPELLED_OUT))
    corpus = Corpus.of([letters, phones], len(letter))  # which tells this run's checkpoint from others
    cascade, costs = run_em(corpus, start, iterate, schedule, (max_phones, schedule.iterations))
    best = Batch.join(shard_map(partial(_best_pairs, cascade=cascade), grids))
    return Alignment(best.take(np.argsort(np.concatenate([grid.entries for grid in grids]))), letter, chunks, costs)


def _expect(grid: _Grid, cascade: Cascade) -> tuple[float, Floats]:
    lattice = search_lattice(grid.lattice(), cascade)
    cost, weights = edge_weights(lattice, "em")
    return cost, sum_by(lattice.edges.entry, weights, len(cascade.lexicon))


def _best_pairs(grid: _Grid, cascade: Cascade) -> Batch:
    """The two cuts of a double letter are equally likely. Costs are rounded so that they tie exactly, and the first
    edge into a node then wins: the same cut in every word, on either engine."""
    lattice = grid.lattice()
    cost = np.round(cascade.entry_costs * 1024).take(lattice.edges.entry)
    lattice = Lattice.over(lattice.edges._replace(cost=cost), lattice.starts, lattice.ends, lattice.nodes)
    return lattice.entries(lattice.best_paths())


def _limits(letters: Ints, phones: Ints, max_phones: int) -> Ints:
    """The longest chunk of each entry. Only those such as `bmw` have long ones, so that the others learn none."""
    needed = -(-phones // letters)
    roomy = np.minimum(phones - letters + 1, np.maximum(needed, _SPELLED_OUT))
    return np.where(phones > _CROWDED * max_phones * letters, np.maximum(roomy, max_phones), max_phones)


def _chunks(phones: Batch, limits: Ints) -> tuple[Batch, Batch]:
    """Numbers the distinct chunks, with 0 for the empty one.

    Returns for each phone of the lexicon the chunks of length 1, 2, ... that start there; and each chunk's phones.
    """
    owner, place = owners_of(phones.offsets), np.arange(len(phones.tokens))
    room = np.minimum(phones.offsets[1:][owner] - place, limits[owner])
    found, spelled = Batch(np.zeros(room.sum(), np.int32), offsets_of(room)), [Batch.of([[]])]
    shorter, count = np.zeros(len(place), np.int32), 1
    for length in range(1, int(room.max()) + 1):
        place, shorter = place[room[place] >= length], shorter[room[place] >= length]
        chunks = group(pair_keys(shorter, phones.tokens[place + length - 1], int(phones.tokens.max()) + 1))
        found.tokens[found.offsets[place] + length - 1] = shorter = chunks.inverse + count
        rows = phones.tokens[place[chunks.member][:, None] + np.arange(length)]
        spelled.append(Batch(rows.ravel(), np.arange(len(rows) + 1) * length))
        count += len(rows)
    return found, Batch.join(spelled)


def _steps(letters: int, phones: int, limit: int) -> tuple[Ints, Ints, Ints]:
    """The edges that lie on a path through a grid: the letters and the phones before each, and its chunk's length."""
    read = np.arange(letters + 1)
    least, most = np.maximum(phones - (letters - read) * limit, 0), np.minimum(read * limit, phones)
    i, j = ranges(least[:-1], most[:-1] + 1)
    node, reached = ranges(np.maximum(j, least[i + 1]), np.minimum(j + limit, most[i + 1]) + 1)
    return i[node], j[node], reached - j[node]


def _grids(letters: Batch, phones: Batch, limits: Ints) -> tuple[list[_Grid], Ints, Batch]:
    """The lattices; and the letter and the phones of every pair in them, sorted by letter."""
    starting, chunks = _chunks(phones, limits)
    sizes = group(pair_keys(letters.lengths, phones.lengths, int(phones.lengths.max()) + 1))
    by_size = Batch.by_owner(sizes.inverse, len(sizes.keys))

    def of_size(entries: Ints) -> list[tuple[_Grid, Ints]]:
        """Grids whose labels are indices into keys of their own."""
        length, width = (int(np.diff(batch.offsets[entries[0] :][:2])[0]) for batch in (letters, phones))
        i, j, taken = _steps(length, width, int(limits[entries[0]]))
        nodes = group(np.concatenate([i * (width + 1) + j, (i + 1) * (width + 1) + j + taken])).inverse
        grids = []
        for part in np.array_split(entries, min(len(entries) * len(i) // _EDGES_A_GRID + 1, len(entries))):
            chunk = starting.tokens[starting.offsets[phones.offsets[part, None] + j] + taken - 1] * (taken > 0)
            pairs = group(pair_keys(letters.tokens[letters.offsets[part, None] + i], chunk, chunks.size).ravel())
            grids.append((_Grid(part, nodes[: len(i)], nodes[len(i) :], pairs.inverse), pairs.keys))
        return grids

    found = [grid for some in thread_map(of_size, np.split(by_size.tokens, by_size.offsets[1:-1])) for grid in some]
    keys = group(np.concatenate([own for _, own in found])).keys
    for grid, own in found:
        grid.labels[:] = (FIRST_WORD + np.searchsorted(keys, own))[grid.labels]
    letter = np.append(np.arange(FIRST_WORD), keys // chunks.size)
    return [grid for grid, _ in found], letter, chunks.take(np.append([0] * FIRST_WORD, keys % chunks.size))
