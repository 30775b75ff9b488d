"""Shortest distances in the log semiring. They stay costs throughout, since a grammar may have 10^400 paths."""

from __future__ import annotations

import math

import numpy as np

from fstlm.automata.transducer import Transducer
from fstlm.runtime.arrays import Floats, Ints
from fstlm.runtime.jit.kernels import kernel
from fstlm.runtime.settings import settings


@kernel
def _relax(source: Ints, target: Ints, cost: Floats, distance: Floats) -> None:
    """Every arc into a state comes before every arc out of it, and each state can be reached."""
    for arc in range(len(cost)):
        old, new = distance[target[arc]], distance[source[arc]] + cost[arc]
        distance[target[arc]] = min(old, new) - math.log1p(math.exp(-abs(old - new)))


def shortest_distances(machine: Transducer, reverse: bool = False) -> Floats:
    """For each state, -ln of the summed weight of the paths to it; with `reverse`, of those from it to the end.

    The states are in topological order, and each is on a path.
    """
    if settings().engine == "openfst":
        import pywrapfst

        found = pywrapfst.shortestdistance(machine.to_openfst("log64"), delta=0, reverse=reverse)
        # `float` reads a weight from text of nine digits. As a machine's final weights they cross whole.
        holder = pywrapfst.VectorFst("log64")
        holder.add_states(len(found))
        for state, weight in enumerate(found):
            holder.set_final(state, weight)
        return Transducer.from_openfst(holder.set_start(0)).final.copy()
    source, target, cost = machine.source, machine.target, machine.weight.astype(np.float64)
    if reverse:
        distance = machine.final.astype(np.float64)
        _relax(target[::-1].copy(), source[::-1].copy(), cost[::-1].copy(), distance)
    else:
        distance = np.where(np.arange(machine.states) == machine.start, 0, np.inf)
        _relax(source, target, cost, distance)
    return distance
