"""The OpenFst engine: the search as its definition reads, one sentence at a time.

Pynini's wheel has no matcher for failure arcs, and reading them as ε would add paths. So the grammar is
expanded first, for the entries that the sentence can use.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import pywrapfst

from fstlm.automata.cascade import Cascade
from fstlm.automata.lexicon import Lexicon
from fstlm.automata.transducer import Fst, Transducer
from fstlm.runtime.arrays import Floats, Ints, offsets_by, offsets_of
from fstlm.search.lattice import Edges, Lattice, Paths
from fstlm.text.batch import Batch

# OpenFst stops adding paths once they change a sum by less than delta. Its default, 1e-6, would cost digits.
_DELTA = 1e-14

_lexicons: WeakKeyDictionary[Lexicon, Fst] = WeakKeyDictionary()


class _Sentence(NamedTuple):
    """One sentence ∘ lexicon ∘ grammar. State 0 is the start and the last state the end."""

    machine: Transducer  # reads entries, writes 1 + the arc's own index
    place: Ints
    state: Ints

    def distances(self, reverse: bool = False) -> Floats:
        found = pywrapfst.shortestdistance(self.machine.to_openfst("log64"), delta=_DELTA, reverse=reverse)
        distances = np.full(self.machine.states, np.inf)
        distances[: len(found)] = list(map(float, found))  # pywrapfst gives nine significant digits
        return distances

    def best_arcs(self) -> Ints:
        """`shortestpath` needs the tropical semiring."""
        path = pywrapfst.shortestpath(self.machine.to_openfst("standard"))
        return Transducer.from_openfst(path.topsort()).olabel - 1


@dataclass(frozen=True, eq=False)
class OpenFstLattice(Lattice):
    """A lattice whose sums and best paths come from `shortestdistance` and `shortestpath`."""

    sentences: list[_Sentence]

    def forward_costs(self) -> Floats:
        return np.concatenate([sentence.distances() for sentence in self.sentences])

    def total_costs(self) -> Floats:
        return self.forward_costs()[self.ends]

    def posteriors(self, at_ends: Floats | float = 1.0) -> Floats:
        forward = self.forward_costs()
        backward = np.concatenate([sentence.distances(reverse=True) for sentence in self.sentences])
        total = np.repeat(forward[self.ends] + np.log(at_ends), [sentence.machine.arcs for sentence in self.sentences])
        through = forward[self.edges.source] + self.edges.cost + backward[self.edges.target]
        return np.exp(np.where(np.isfinite(total), total, 0) - through)

    def best_paths(self) -> Paths:
        firsts = offsets_of(np.array([sentence.machine.arcs for sentence in self.sentences]))
        paths = [sentence.best_arcs() + first for sentence, first in zip(self.sentences, firsts, strict=False)]
        cost = np.array([self.edges.cost[path].sum() for path in paths])
        cost[(np.array([len(path) for path in paths]) == 0) & (self.starts != self.ends)] = np.inf
        return Paths(Batch.of([path.tolist() for path in paths]), cost)


def search(words: Lattice, cascade: Cascade) -> Lattice:
    """Words ∘ lexicon ∘ grammar. The nodes of each sentence in `words` are consecutive."""
    lexicon = cascade.lexicon
    if lexicon not in _lexicons:  # It writes entries, which tell more than units do.
        _lexicons[lexicon] = lexicon.writing(np.arange(len(lexicon)), lexicon.cost).to_transducer().to_openfst("log64")
    sentences = [
        _with_grammar(_with_lexicon(_acceptor(words, start, end), _lexicons[lexicon]), cascade, start, end)
        for start, end in zip(words.starts.tolist(), words.ends.tolist(), strict=True)
    ]
    machines = [sentence.machine for sentence in sentences]
    bounds = offsets_of(np.array([machine.states for machine in machines]))
    parts = [(m.source + at, m.target + at, m.ilabel, m.weight) for m, at in zip(machines, bounds, strict=False)]
    source, target, entry, cost = map(np.concatenate, zip(*parts, strict=True))
    edges = Edges(source.astype(np.int32), target.astype(np.int32), entry.astype(np.int32), cost)
    place = np.concatenate([sentence.place for sentence in sentences])
    state = np.concatenate([sentence.state for sentence in sentences])
    return OpenFstLattice(edges, bounds[:-1], bounds[1:] - 1, place, state, sentences)


def _acceptor(words: Lattice, start: int, end: int) -> Fst:
    """One sentence. An arc's input label is the place it reaches, which composition then carries along."""
    span = slice(*np.searchsorted(words.edges.source, [start, end]))
    source, target, word, cost = (column[span] for column in words.edges)
    final = np.append(np.full(end - start, np.inf), 0)
    return Transducer.of_arcs(0, final, (source - start, target, word, cost, target - start)).to_openfst("log64")


def _with_lexicon(sentence: Fst, lexicon: Fst) -> Fst:
    """Sentence ∘ lexicon, with one arc for each phrase: it reads the place it reaches and writes its entry."""
    spelled = Transducer.from_openfst(pywrapfst.compose(sentence, lexicon))
    place = np.zeros(spelled.states, np.int32)
    place[spelled.target[spelled.ilabel > 0]] = spelled.ilabel[spelled.ilabel > 0]
    closing = np.where(spelled.olabel > 0, place[spelled.source], 0)
    return replace(spelled, ilabel=closing).to_openfst("log64").rmepsilon(delta=_DELTA)


def _with_grammar(phrases: Fst, cascade: Cascade, start: int, end: int) -> _Sentence:
    entries = np.unique(Transducer.from_openfst(phrases).olabel)
    states, cost, target = cascade.expand(cascade.lexicon.unit[entries])
    # Each arc of the grammar writes its own number, from which its entry and its target are read back.
    rows, number = np.repeat(np.arange(len(states)), len(entries)), np.arange(cost.size)
    arcs = (rows, np.tile(entries, len(states)), number + 1, cost.ravel(), target.ravel())
    grammar = Transducer.of_arcs(0, np.zeros(len(states)), arcs).to_openfst("log64")
    composed = Transducer.from_openfst(pywrapfst.compose(phrases, grammar).topsort())

    inner = np.isinf(composed.final)  # The final states, one for each last history, become one.
    size = max(int(inner.sum()), start != end) + 1
    node = np.where(inner, np.cumsum(inner) - 1, size - 1)
    source, reached, arc = node[composed.source], node[composed.target], composed.olabel - 1
    place, state = np.full(size, start, np.int32), np.full(size, cascade.start, np.int64)
    place[reached], state[reached] = composed.ilabel, states[target.ravel()[arc]]
    place[-1], state[-1] = end, 0
    final, first = np.append(np.full(size - 1, np.inf), 0), offsets_by(source, size)
    entry = entries[arc % max(len(entries), 1)]
    return _Sentence(
        Transducer(0, final, first, entry, np.arange(len(arc)) + 1, composed.weight, reached), place, state
    )
