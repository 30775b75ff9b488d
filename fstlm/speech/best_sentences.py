"""The best distinct sentences of lattice ∘ model, however many paths each of them has.

A sentence has a path for each of its segmentations and alignments in time. OpenFst's `shortestpath` with `unique`
determinises only as far as it searches, and so meets each sentence once (Mohri and Riley, 2002).
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fstlm.automata.transducer import Fst, Transducer
from fstlm.formats.lattices.wordgraph import END, START, WordGraph
from fstlm.lm.model import Model
from fstlm.runtime.arrays import Floats, Ints, owners_of, sum_by
from fstlm.search.alternatives import cheapest_paths
from fstlm.search.lattice import Edges, Lattice
from fstlm.search.walks import trace
from fstlm.text.batch import Batch

_FIRST_EDGES = 2000  # how many of the best edges are searched before more are
_GROWTH = 8  # how many times more are searched next
_TIE_BREAK = 1e-5  # nats
_ROUNDING = 1e-11  # of a path's cost, by which sums in another order may differ


class Acceptor(NamedTuple):
    """A word graph without ε, whose costs are acoustic. Label n is `spellings[n - 1]`."""

    fst: Fst
    spellings: list[str]  # the first is the end of the sentence

    @staticmethod
    def of(graph: WordGraph, spoken: list[str]) -> Acceptor:
        """Every word but those `spoken` becomes ε, which OpenFst then removes."""
        import pywrapfst

        source, target, words, cost = zip(*graph.links, strict=True)
        label_of = {word: label for label, word in enumerate(spoken, 2)}
        nodes, number = np.unique([END, START, *source, *target], return_inverse=True)
        end, start = number[:2]
        source_states, target_states = number[2:].reshape(2, -1)
        labels = np.array([label_of.get(word, 0) for word in words])
        arcs = (source_states, labels, labels, cost, target_states)
        after_end = len(nodes)
        ending = (end, 1, 1, 0.0, after_end)
        fst = Transducer.of_arcs(start, _only_final(after_end, after_end + 1), arcs, ending).to_openfst("standard")
        if fst.properties(pywrapfst.CYCLIC, True) == pywrapfst.CYCLIC:
            raise graph.error("the lattice has a cycle")
        if not fst.connect().num_states():
            raise graph.error("the lattice has no path from its start to its end; is it empty or cut short?")
        return Acceptor(fst.rmepsilon().topsort().arcsort("olabel"), ["</s>", *spoken])

    def acoustic_costs(self, sentences: Batch) -> Floats:
        """For each of some of its sentences, the cost of the cheapest path that spells it."""
        import pywrapfst

        # The sentences are chains side by side, and the last arc of each writes its number.
        size = sentences.size
        numbers = np.zeros(len(sentences.tokens), np.int32)
        numbers[sentences.offsets[1:] - 1] = np.arange(1, size + 1)
        source, target, states = _chains(sentences, np.zeros(size, int), np.ones(size, int), 2)
        final = _only_final(1, states)
        chains = Transducer.of_arcs(0, final, (source, sentences.tokens + 1, numbers, 0.0, target))
        paths = _lattice_of(pywrapfst.compose(self.fst, chains.to_openfst("standard")).topsort())
        edges = paths.edges
        costs = np.full(size + 1, np.inf)
        np.minimum.at(costs, edges.entry + 1, paths.viterbi()[0][edges.source] + edges.cost)
        return costs[1:]


@dataclass(frozen=True, eq=False)
class Composition:
    """Lattice ∘ model. The two sides' costs are kept apart, so that one composition serves for any weights."""

    lattice: Lattice  # with the model's costs
    words: Batch  # for each entry, as indices of the acceptor's spellings
    acoustic: Floats  # for each entry

    @staticmethod
    def of(acceptor: Acceptor, model: Model) -> Composition:
        guide = model.guide()
        heard = _lattice_of(acceptor.fst)
        edges = heard.edges
        labels = guide.vocabulary.labels(model.tokenization.forms(acceptor.spellings))
        free = replace(heard, edges=edges._replace(entry=labels[edges.entry], cost=np.zeros(len(edges.cost))))
        composed, spanned = trace(free, guide.machine(), guide.tokenization.eos)
        acoustic = sum_by(owners_of(spanned.offsets), edges.cost[spanned.tokens], spanned.size)
        return Composition(composed, spanned.relabelled(edges.entry), acoustic)

    def best_sentences(self, count: int, model_weight: float, word_penalty: float) -> list[tuple[int, ...]]:
        """Up to `count` sentences, in the order of their best paths. Each ends in 0."""
        edges = self.lattice.edges
        added = (self.acoustic + word_penalty * self.words.lengths) / model_weight
        if count > 1:
            # Among paths that tie the search would go breadth first, and determinise the whole lattice.
            added += _TIE_BREAK * np.random.default_rng(0).random(len(added))
        lattice = replace(self.lattice, edges=edges._replace(cost=edges.cost + added[edges.entry]))
        best = lattice.best_paths()
        if not np.isfinite(best.cost[0]):
            return []
        if count == 1:
            return [tuple(lattice.entries(best).substituting(self.words).tokens.tolist())]
        forward = lattice.viterbi()[0]
        behind = lattice.through_costs() - best.cost[0]
        usable = int(np.isfinite(behind).sum())
        size = _FIRST_EDGES
        while True:
            # The edges within a beam of the best path hold every path within that beam.
            rank = min(size, usable - 1)
            beam = np.partition(behind, rank)[rank] + _ROUNDING * (1 + abs(best.cost[0]))
            source, target, entry, cost = (column[behind <= beam] for column in lattice.edges)
            # Counted from the best path's, the costs are small enough for OpenFst's 32 bits.
            found = self._unique_paths(Edges(source, target, entry, forward[source] + cost - forward[target]), count)
            if size >= usable or (len(found) == count and found[-1][0] <= beam):
                return [sentence for _, sentence in found]
            size *= _GROWTH

    def _unique_paths(self, edges: Edges, count: int) -> list[tuple[float, tuple[int, ...]]]:
        """The cheapest distinct sentences over some of the edges, with their costs."""
        ends = [self.lattice.starts, self.lattice.ends]
        nodes, number = np.unique(np.concatenate([*ends, edges.source, edges.target]), return_inverse=True)
        words = self.words.take(edges.entry)
        first, last = number[2:].reshape(2, -1)
        source, target, states = _chains(words, first, last, len(nodes))
        labels = words.tokens + 1
        cost = np.zeros(len(source))
        cost[words.offsets[:-1]] = edges.cost
        final = _only_final(number[1], states)
        fst = Transducer.of_arcs(number[0], final, (source, labels, labels, cost, target)).to_openfst("standard")
        return _cheapest_sentences(fst, count)


def _cheapest_sentences(fst: Fst, count: int) -> list[tuple[float, tuple[int, ...]]]:
    """The cheapest distinct sentences of an acceptor without ε, as labels less 1, with their costs."""
    import pywrapfst

    best = _lattice_of(pywrapfst.shortestpath(fst, nshortest=count, unique=True, delta=1e-12).topsort())
    entry = best.edges.entry
    return [(total, tuple(entry[path][entry[path] >= 0].tolist())) for total, path in cheapest_paths(best)(0)]


def _only_final(state: int, states: int) -> Floats:
    return np.where(np.arange(states) == state, 0, np.inf)


def _chains(phrases: Batch, first: Ints, last: Ints, states: int) -> tuple[Ints, Ints, int]:
    """An arc for each token, so that phrase i leads from `first[i]` to `last[i]` through new states.

    Returns the arcs' sources and targets, and the number of states with the new ones.
    """
    source = states + np.arange(len(phrases.tokens)) - owners_of(phrases.offsets) - 1
    target = source + 1
    source[phrases.offsets[:-1]] = first
    target[phrases.offsets[1:] - 1] = last
    return source, target, states + len(phrases.tokens) - phrases.size


def _lattice_of(fst: Fst) -> Lattice:
    """Of a topologically sorted FST with one final state. An entry is an output label less 1."""
    machine = Transducer.from_openfst(fst)
    edges = Edges(machine.source, machine.target, machine.olabel - 1, machine.weight.astype(np.float64))
    return Lattice.over(edges, np.array([0]), np.array([machine.states - 1]), machine.states)
