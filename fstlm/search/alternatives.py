"""Paths other than the best: the n best, and random ones. Both walk a lattice back from its end."""

from __future__ import annotations

import heapq
from itertools import count
from typing import Any

import numpy as np

from fstlm.runtime.arrays import Ints, offsets_of
from fstlm.search.lattice import Lattice, Paths
from fstlm.text.batch import Batch


def incoming(lattice: Lattice) -> Batch:
    """For each node, the edges into it."""
    target = lattice.edges.target
    return Batch(np.argsort(target, kind="stable"), offsets_of(np.bincount(target, minlength=lattice.nodes)))


def n_best_paths(lattice: Lattice, n: int) -> tuple[Ints, Paths]:
    """Up to `n` paths for each sentence, cheapest first, and the sentence of each.

    An A* search, for which the Viterbi costs are an exact estimate of what remains.
    """
    best, arrivals = lattice.viterbi()[0].tolist(), incoming(lattice)
    source, cost = lattice.edges.source.tolist(), lattice.edges.cost.tolist()
    into, first, later_first = arrivals.tokens.tolist(), arrivals.offsets.tolist(), count(0, -1)
    owners, paths, costs = [], list[list[int]](), []
    for sentence, (start, end) in enumerate(zip(lattice.starts.tolist(), lattice.ends.tolist(), strict=True)):
        # Of paths that tie, the newest goes on, so that one is finished before the others are all begun.
        queue: list[tuple[float, int, int, Any]] = [(best[end], 0, end, None)] if best[end] < np.inf else []
        wanted = len(paths) + n
        while queue and len(paths) < wanted:
            total, _, node, tail = heapq.heappop(queue)
            if node == start:
                owners.append(sentence)
                paths.append(_unlinked(tail))
                costs.append(total)
            for edge in reversed(into[first[node] : first[node + 1]]):
                detour = best[source[edge]] + cost[edge] - best[node]
                if detour < np.inf:
                    heapq.heappush(queue, (total + detour, next(later_first), source[edge], (edge, tail)))
    return np.array(owners, np.int64), Paths(Batch.of(paths), np.array(costs))


def _unlinked(link: Any) -> list[int]:
    edges = []
    while link is not None:
        edge, link = link
        edges.append(edge)
    return edges


def sampled_paths(lattice: Lattice, n: int, random: np.random.Generator) -> tuple[Ints, Paths]:
    """`n` paths for each sentence, drawn by their posterior probability, and the sentence of each."""
    edges, forward, (into, first) = lattice.edges, lattice.forward_costs(), incoming(lattice)
    reached = np.where(np.isfinite(forward), forward, 0)
    shares = np.exp(reached[edges.target] - forward[edges.source] - edges.cost)[into]
    cumulative = np.concatenate([[0], np.cumsum(shares)])
    owners = np.repeat(np.flatnonzero(np.isfinite(forward[lattice.ends])), n)
    walker, node = np.arange(len(owners)), lattice.ends[owners]
    walkers, taken = [walker[:0]], [walker[:0]]
    while (going := first[node] < first[node + 1]).any():
        walker, node = walker[going], node[going]
        drawn = random.uniform(cumulative[first[node]], cumulative[first[node + 1]])
        edge = into[np.clip(np.searchsorted(cumulative, drawn, "right") - 1, first[node], first[node + 1] - 1)]
        walkers.append(walker)
        taken.append(edge)
        node = edges.source[edge]
    walker, edge = np.concatenate(walkers[::-1]), np.concatenate(taken[::-1])
    paths = Batch(edge[np.argsort(walker, kind="stable")], offsets_of(np.bincount(walker, minlength=len(owners))))
    return owners, Paths(paths, np.bincount(walker, edges.cost[edge], len(owners)))
