"""The likeliest paths of short sentences, for a lexicon of single tokens with many entries for each."""

from __future__ import annotations

import numpy as np

from fstlm.automata.cascade import Cascade
from fstlm.runtime.arrays import Ints
from fstlm.runtime.settings import settings
from fstlm.search.alternatives import n_best_paths
from fstlm.search.compiled import Pruning
from fstlm.search.engine import search
from fstlm.search.lattice import Lattice
from fstlm.text.batch import Batch

_NONE = -1


def candidate_paths(batch: Batch, cascade: Cascade, hypotheses: int) -> tuple[Ints, Batch]:
    """Some paths of each sentence, which ends in `</s>`: the sentence of each, ascending, and its entries.

    The compiled engine keeps `hypotheses` paths after each token. OpenFst's finds the best that many exactly.
    """
    if settings().engine == "openfst":
        lattice = search(batch, cascade)
        sentence, paths = n_best_paths(lattice, hypotheses)
        return sentence, lattice.entries(paths)
    return _every_path(search(batch, cascade, Pruning(hypotheses, np.inf)), batch)


def _every_path(lattice: Lattice, batch: Batch) -> tuple[Ints, Batch]:
    """Reads the paths of a pruned search, all at once and from right to left.

    Such a lattice is a tree, but that a sentence's paths meet in its last node. So each edge into that node ends one
    path, and every other node has one edge into it, or none if it is a start.
    """
    source, target, entry, _ = lattice.edges
    sentence_ending_at = np.full(lattice.nodes, _NONE, np.int32)
    sentence_ending_at[lattice.ends] = np.arange(batch.size)
    edge_into = np.full(lattice.nodes, _NONE, np.int32)
    edge_into[target] = np.arange(len(target), dtype=np.int32)

    edge: Ints = np.flatnonzero(sentence_ending_at[target] != _NONE)
    sentence = sentence_ending_at[target[edge]]
    paths = batch.take(sentence)  # A path has an entry for each token, which is overwritten with it.
    place = paths.offsets[1:] - 1
    while len(edge):
        paths.tokens[place] = entry[edge]
        edge = edge_into[source[edge]]
        goes_on = edge != _NONE
        edge = edge[goes_on]
        place = place[goes_on] - 1
    return sentence, paths
