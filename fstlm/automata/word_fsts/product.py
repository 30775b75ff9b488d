"""An FST composed with a deterministic machine that is given as a function, and so is never built whole."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from itertools import count
from typing import TypeAlias

import numpy as np

from fstlm.automata.transducer import Transducer
from fstlm.runtime.arrays import Array, Floats, Ints, offsets_by, ranges
from fstlm.runtime.errors import FstlmError

# A state is a row of int64, in which zeros at the end mean nothing.
# (states, labels) -> (costs, next states, labels written). An infinite cost means that there is no such arc.
Step: TypeAlias = Callable[[Ints, Ints], tuple[Floats, Ints, Ints]]

MOST_STATES, MOST_ARCS = 5_000_000, 50_000_000
_SPARE_ROUNDS = 10_000  # Far beyond the FST's own depth, a cycle is yielding new states for ever.


def product(fst: Transducer, start: Ints, step: Step, end: Callable[[Ints], Floats] | None = None) -> Transducer:
    """The machine reads the FST's output, and `end` gives its final costs. The result may have dead ends.

    A breadth-first search over pairs, each held as one row: the FST's state, and then the machine's.
    """
    numbers: dict[bytes, int] = defaultdict(count().__next__)

    def numbered(pairs: Ints) -> Ints:
        """NumPy drops a string's closing zero bytes, so rows that differ only in their padding are one key."""
        keys = pairs.view(f"S{pairs.itemsize * pairs.shape[1]}").ravel().tolist()
        return np.fromiter(map(numbers.__getitem__, keys), np.int32, len(keys))

    rounds: list[tuple[Array, ...]] = []  # the arcs that each round of the search finds
    frontier, finals, arcs = np.append(fst.start, start).astype(np.int64)[None], [], 0
    numbered(frontier)
    while len(frontier):
        here, states, known = frontier[:, 0], frontier[:, 1:], len(numbers)
        final = fst.final[here].astype(np.float64)
        if end is not None and (is_final := np.isfinite(final)).any():
            final[is_final] += end(states[is_final])
        finals.append(final)
        arcs += int((fst.first[here + 1] - fst.first[here]).sum())
        if known > MOST_STATES or arcs > MOST_ARCS or len(rounds) > 2 * fst.states + _SPARE_ROUNDS:
            raise FstlmError(
                f"the composition is still growing at {known:,} states and {arcs:,} arcs; give a smaller FST or one "
                "with no cycle, or make the model a smaller n-gram with fstlm.prune"
            )
        pair, arc = ranges(fst.first[here], fst.first[here + 1])
        cost, written, after = _moves(step, states[pair], fst.olabel[arc])
        kept = np.isfinite(cost)
        pair, arc = pair[kept], arc[kept]
        reached = np.ascontiguousarray(np.column_stack([fst.target[arc], after[kept]]), np.int64)
        target = numbered(reached)
        source = known - len(frontier) + pair
        rounds.append((source, fst.ilabel[arc], written[kept], fst.weight[arc] + cost[kept], target))
        is_new = target >= known
        frontier = np.empty((len(numbers) - known, reached.shape[1]), np.int64)
        frontier[target[is_new] - known] = reached[is_new]
    source, *columns = map(np.concatenate, zip(*rounds, strict=True))
    return Transducer(0, np.concatenate(finals), offsets_by(source, len(numbers)), *columns)


def _moves(step: Step, states: Ints, labels: Ints) -> tuple[Floats, Ints, Ints]:
    """The cost, the label written and the next state for each label. On ε the machine stays where it is."""
    cost, written, reads = np.zeros(len(labels)), np.zeros(len(labels), np.int32), labels != 0
    if not reads.any():
        return cost, written, states
    cost[reads], moved, written[reads] = step(states[reads], labels[reads])
    after = np.zeros((len(labels), max(states.shape[1], moved.shape[1])), np.int64)
    after[~reads, : states.shape[1]], after[reads, : moved.shape[1]] = states[~reads], moved
    return cost, written, after
