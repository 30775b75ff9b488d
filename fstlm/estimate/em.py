"""Expectation-maximisation: map the E-step over the shards, add the counts, re-estimate."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from fstlm.automata.cascade import Cascade
from fstlm.estimate.checkpoints import Checkpoint, Learned
from fstlm.runtime.arrays import Floats, Ints
from fstlm.runtime.jit.kernels import kernel
from fstlm.runtime.progress import note, track
from fstlm.runtime.settings import settings, using_at_most_threads
from fstlm.search.engine import search
from fstlm.search.lattice import Lattice
from fstlm.text.batch import Batch
from fstlm.text.corpus import Corpus

Method: TypeAlias = Literal["em", "viterbi"]

_ENTRIES_A_SHARD = 1 << 17
_COUNTS_SHARE = 1 / 8  # of the memory allowed, for the counts that the threads are adding to


class Expectation(NamedTuple):
    """What one pass over the corpus found."""

    cost: float  # -ln of the likelihood; of the best paths alone in Viterbi training
    counts: Floats  # of each lexicon entry


class Trained(NamedTuple):
    cascade: Cascade
    costs: list[float]  # of the corpus, before each re-estimation

    def details(self, corpus: Corpus) -> dict[str, list[float]]:
        return {"training_perplexities": [float(np.exp(cost / corpus.tokens)) for cost in self.costs]}


def edge_weights(lattice: Lattice, method: Method) -> tuple[float, Floats]:
    """The cost of a lattice's sentences, and how often each edge is expected to be taken."""
    if method == "em":
        return float(lattice.total_costs().sum()), lattice.posteriors()
    paths = lattice.best_paths()
    weights = np.zeros(len(lattice.edges.cost))
    weights[paths.edges.tokens] = 1
    return float(paths.cost.sum()), weights


@kernel
def _add_counts(entry: Ints, weights: Floats, counts: Floats) -> None:
    """Adds each edge's weight to the count of its entry."""
    for edge in range(len(entry)):
        counts[entry[edge]] += weights[edge]


def _expect_shards(batches: Iterable[Batch], cascade: Cascade, method: Method) -> Expectation:
    total = 0.0
    counts = np.zeros(len(cascade.lexicon))
    for batch in batches:
        lattice = search(batch, cascade)
        cost, weights = edge_weights(lattice, method)
        _add_counts(lattice.edges.entry, weights, counts)
        total += cost
    return Expectation(total, counts)


def expect(corpus: Corpus, cascade: Cascade, method: Method = "em") -> Expectation:
    """The E-step."""
    cost = 0.0
    counts = np.zeros(len(cascade.lexicon))
    # A task's result is as long as the lexicon, so with a longer one it takes more shards.
    shards = len(counts) // _ENTRIES_A_SHARD + 1
    with using_at_most_threads(int(_COUNTS_SHARE * settings().memory_bytes) // counts.nbytes):
        parts = corpus.map_groups(partial(_expect_shards, cascade=cascade, method=method), shards)
        for part in track(parts, "segmenting", math.ceil(len(corpus.repeated().shards) / shards)):
            cost += part.cost
            counts += part.counts
    return Expectation(cost, counts)


@dataclass(frozen=True)
class Schedule:
    """When to stop: after `iterations`, or once one improves the log likelihood by less than a share of it."""

    iterations: int
    tolerance: float = 0.0
    may_stop: Callable[[Cascade], bool] = lambda _: True

    def has_converged(self, costs: list[float]) -> bool:
        return len(costs) > 1 and abs(costs[-2] - costs[-1]) < self.tolerance * costs[-1]


def run_em(
    corpus: Corpus,
    cascade: Cascade,
    iterate: Callable[[Cascade, int], tuple[float, Cascade]],
    schedule: Schedule,
    recipe: object,
) -> Trained:
    """Repeats `iterate(cascade, iteration)`, which gives the corpus's cost under a cascade and the next one.

    `recipe` is all else that the result depends on, to tell this run's checkpoint from others.
    """
    checkpoint = Checkpoint(corpus, recipe, cascade.grammar.plain.arcs.cost)
    costs: list[float] = []
    if saved := checkpoint.load():
        cascade, costs = saved[0].cascade, saved[0].facts["costs"]
        note(f"resuming after iteration {len(costs)}")
    for iteration in track(range(len(costs), schedule.iterations), "training", schedule.iterations - len(costs)):
        if schedule.has_converged(costs) and schedule.may_stop(cascade):
            break
        cost, cascade = iterate(cascade, iteration)
        costs.append(cost)
        checkpoint.save([Learned(cascade, {"costs": costs})])
    return Trained(cascade, costs)
