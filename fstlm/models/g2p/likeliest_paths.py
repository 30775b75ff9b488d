"""The likeliest paths of short sentences, for a lexicon of single tokens with many entries for each."""

from __future__ import annotations

import numpy as np

from fstlm.automata.cascade import Cascade
from fstlm.runtime.arrays import Ints
from fstlm.runtime.settings import settings
from fstlm.search.alternatives import n_best_paths
from fstlm.search.compiled import Pruning
from fstlm.search.engine import search
from fstlm.text.batch import Batch


def candidate_paths(batch: Batch, cascade: Cascade, hypotheses: int) -> tuple[Ints, Batch]:
    """Some paths of each sentence, which ends in `</s>`: the sentence of each, ascending, and its entries.

    The compiled engine keeps `hypotheses` paths after each token. OpenFst's finds the best that many exactly.
    """
    if settings().engine == "openfst":
        lattice = search(batch, cascade)
        sentence, paths = n_best_paths(lattice, hypotheses)
        return sentence, lattice.entries(paths)
    lattice = search(
        batch, cascade, Pruning(hypotheses, np.inf)
    )  # a tree, but that a sentence's paths meet in its last node
    source, target, entry, _ = lattice.edges
    ended, arrival = np.full(lattice.nodes, -1, np.int32), np.full(lattice.nodes, -1, np.int32)
    ended[lattice.ends], arrival[target] = np.arange(batch.size), np.arange(len(target), dtype=np.int32)
    edge: Ints = np.flatnonzero(ended[target] >= 0)
    sentence = ended[target[edge]]
    found = batch.take(sentence)
    place = found.offsets[1:] - 1
    while len(edge):
        found.tokens[place], edge = entry[edge], arrival[source[edge]]
        edge, place = edge[edge >= 0], place[edge >= 0] - 1
    return sentence, found
