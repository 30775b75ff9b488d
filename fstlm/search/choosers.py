"""Ways to pick paths from a lattice: the best, the n best, or random ones."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from fstlm.runtime.arrays import Ints
from fstlm.runtime.options import check_range
from fstlm.search.alternatives import n_best_paths, sampled_paths
from fstlm.search.lattice import Lattice, Paths
from fstlm.text.sentences import Sentences

MAX_ALTERNATIVES = 100_000
Chooser = Callable[[Lattice], tuple[Ints, Paths]]
"""Picks paths from a lattice, and gives the sentence of each."""


def best_path(lattice: Lattice) -> tuple[Ints, Paths]:
    return np.arange(len(lattice.ends)), lattice.best_paths()


def n_best_chooser(n: int, segmentations: bool = False) -> Callable[[Sentences], Chooser]:
    """Paths that differ only in their categories or slots are one of the `segmentations`."""
    check_range("n_best", n, 1, MAX_ALTERNATIVES)
    return lambda _: lambda lattice: n_best_paths(lattice, n, segmentations)


def sampling_chooser(n: int, seed: int) -> Callable[[Sentences], Chooser]:
    """Each block has a generator of its own, so that the draws do not depend on the threads."""
    check_range("samples", n, 1, MAX_ALTERNATIVES)
    check_range("seed", seed, 0)
    return lambda text: lambda lattice: sampled_paths(lattice, n, np.random.default_rng([seed, text.block.line]))
