"""Paths other than the best: the n best, and random ones. Both walk a lattice back from its end."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Hashable, Iterator
from itertools import count, islice
from typing import Any

import numpy as np

from fstlm.runtime.arrays import Ints, offsets_by, owners_of, sum_by
from fstlm.search.generate import Urns
from fstlm.search.lattice import Lattice, Paths
from fstlm.text.batch import Batch

_PATHS_A_RESULT = 50


def cheapest_paths(lattice: Lattice) -> Callable[[int], Iterator[tuple[float, list[int]]]]:
    """A function from a sentence to its paths with their costs, cheapest first.

    An A* search, for which the Viterbi costs are an exact estimate of what remains. A node's edges are sorted
    by how far they fall behind its best, so only the next of them waits in the queue.
    """
    best, edges = lattice.viterbi()[0], lattice.edges
    reached = np.flatnonzero(np.isfinite(best[edges.source] + edges.cost))
    detour = best[edges.source[reached]] + edges.cost[reached] - best[edges.target[reached]]
    order = np.lexsort((detour, edges.target[reached]))
    edge, first = reached[order], offsets_by(edges.target[reached], lattice.nodes)
    into, behind, source = edge.item, detour[order].item, edges.source[edge].item

    def paths(sentence: int) -> Iterator[tuple[float, list[int]]]:
        start, end, tickets = lattice.starts[sentence], lattice.ends[sentence], count()
        if start == end:
            yield 0.0, []
        queue: list[tuple[float, int, int, int, Any]] = []
        if first[end] < first[end + 1]:
            queue.append((best.item(end), next(tickets), end, first.item(end), None))
        while queue:
            total, _, node, choice, tail = heapq.heappop(queue)
            while node != start:
                if choice + 1 < first.item(node + 1):
                    heapq.heappush(
                        queue, (total + behind(choice + 1) - behind(choice), next(tickets), node, choice + 1, tail)
                    )
                node, tail = source(choice), (into(choice), tail)
                choice = first.item(node)
            yield total, _unlinked(tail)

    return paths


def distinct(
    paths: Iterator[tuple[float, list[int]]], key: Callable[[list[int]], Hashable], n: int
) -> list[tuple[float, list[int]]]:
    """The first path with each key, up to `n` of them. A bounded number is tried, since nearly all may be alike."""
    found: dict[Hashable, tuple[float, list[int]]] = {}
    for cost, path in islice(paths, n * _PATHS_A_RESULT):
        found.setdefault(key(path), (cost, path))
        if len(found) == n:
            break
    return list(found.values())


def n_best_paths(lattice: Lattice, n: int, by_places: bool = False) -> tuple[Ints, Paths]:
    """Up to `n` paths for each sentence, cheapest first, and the sentence of each.

    With `by_places`, of the paths through the same places only the cheapest counts.
    """
    paths_of, reached = cheapest_paths(lattice), lattice.place[lattice.edges.target]
    key = (lambda path: reached[path].tobytes()) if by_places else tuple
    if by_places and (reached == lattice.place[lattice.edges.source] + 1).all():
        n = 1
    found = [(number, *path) for number in range(len(lattice.ends)) for path in distinct(paths_of(number), key, n)]
    paths = Paths(Batch.of([path for _, _, path in found]), np.array([cost for _, cost, _ in found]))
    return np.array([sentence for sentence, _, _ in found], np.int64), paths


def _unlinked(link: Any) -> list[int]:
    edges = []
    while link is not None:
        edge, link = link
        edges.append(edge)
    return edges


def sampled_paths(lattice: Lattice, n: int, random: np.random.Generator) -> tuple[Ints, Paths]:
    """`n` paths for each sentence, drawn by their posterior probability, and the sentence of each."""
    edges, forward = lattice.edges, lattice.forward_costs()
    shares = forward[edges.source] + edges.cost - np.where(np.isfinite(forward), forward, 0)[edges.target]
    arrivals = Urns.of(edges.target, shares, lattice.nodes)
    owners = np.repeat(np.flatnonzero(np.isfinite(forward[lattice.ends])), n)
    walker, node, walkers, taken = np.arange(len(owners)), lattice.ends[owners], [], []
    while (going := arrivals.first[node] < arrivals.first[node + 1]).any():
        walkers.append(walker := walker[going])
        taken.append(edge := arrivals.draw(node[going], random))
        node = edges.source[edge]
    paths = Batch.gathered(walkers[::-1], taken[::-1], len(owners))
    return owners, Paths(paths, sum_by(owners_of(paths.offsets), edges.cost[paths.tokens], len(owners)))
