"""Weights for interpolated models, by EM on held-out text."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fstlm.automata.cascade import Cascade, Partner
from fstlm.estimate.em import Method, edge_weights
from fstlm.runtime.arrays import Floats
from fstlm.search.engine import search
from fstlm.text.batch import Batch

_LEAST_WEIGHT = 1e-6
_ROUNDS = 8


def mixture_weights(probabilities: Floats, counts: Floats | None = None) -> Floats:
    """Deligne and Sagisaka 1998, equation 8, to convergence. `probabilities` is components × events."""
    weights = np.full(len(probabilities), 1 / len(probabilities))
    counts = np.ones(probabilities.shape[1]) if counts is None else counts
    for _ in range(2000):
        shares = weights * (probabilities @ (counts / np.maximum(weights @ probabilities, 1e-300)))
        weights, before = np.maximum(shares / shares.sum(), _LEAST_WEIGHT), weights
        if np.abs(weights - before).max() < 1e-6:
            break
    return weights / weights.sum()


def interpolated(cascade: Cascade, partner: Partner, held_out: Batch, method: Method) -> Cascade:
    """Learns the partner's weight. The segmentation depends on it, so the two are found in turn.

    `viterbi` counts along the best segmentation, which is equation 9; `em` counts over all of them.
    """
    for _ in range(_ROUNDS):
        cascade = replace(cascade, partner=partner)
        lattice = search(held_out, cascade)
        counts = edge_weights(lattice, method)[1]
        states, units = lattice.state[lattice.edges.source], cascade.lexicon.unit[lattice.edges.entry]
        weight = float(mixture_weights(cascade.parts(states, units), counts)[1])
        if abs(weight - partner.weight) < 1e-4:
            break
        partner = partner._replace(weight=weight)
    return cascade
