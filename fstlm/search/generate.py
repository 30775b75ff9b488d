"""Drawing sentences from a cascade, all of them a step at a time."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from fstlm.automata.cascade import Cascade
from fstlm.automata.grammar import Arcs, Grammar
from fstlm.runtime.arrays import Floats, Ints
from fstlm.runtime.jit.kernels import kernel
from fstlm.runtime.parallel import piecewise
from fstlm.text.batch import Batch
from fstlm.text.vocabulary import EOS


class Urns(NamedTuple):
    """Urn u holds the items `item[first[u]:first[u + 1]]`, each with a probability."""

    first: Ints
    item: Ints
    cumulative: Floats

    @staticmethod
    def of(urn: Ints, cost: Floats, urns: int = 0) -> Urns:
        """Item i goes into `urn[i]`."""
        item, first = Batch.by_owner(urn, urns)
        cumulative = np.concatenate([[0], np.cumsum(np.exp(-cost[item].astype(np.float64)))])
        return Urns(first, item, cumulative)

    def draw(self, urns: Ints, random: np.random.Generator) -> Ints:
        """One item from each urn, in proportion to its probability."""
        start, stop = self.first[urns], self.first[urns + 1]
        point = random.uniform(self.cumulative[start], self.cumulative[stop])
        return self.item[np.clip(np.searchsorted(self.cumulative, point, "right") - 1, start, stop - 1)]


class _Chain(NamedTuple):
    """A state and those that it backs off to."""

    weight: Floats  # the product of the back-off weights that lead to each
    start: Floats  # the running excess at its first arc
    low: Ints  # its arcs `low:high` have labels that are still in question
    high: Ints
    cut: Ints


@kernel
def _quantiles(states: Ints, points: Floats, arcs: Arcs, excess: Floats, chain: _Chain, labels: Ints) -> None:
    """For each state, finds by bisection the label at which its cumulative probability passes a point."""
    for i in range(len(states)):
        state, depth, weight, total = int(states[i]), 0, 1.0, 0.0
        while state >= 0:
            low, high = arcs.first[state], arcs.first[state + 1]
            chain.weight[depth], chain.start[depth] = weight, excess[low]
            chain.low[depth], chain.high[depth] = low, high
            total += weight * (excess[high] - excess[low])
            weight *= math.exp(-arcs.backoff_cost[state])
            state, depth = int(arcs.backoff[state]) if state else -1, depth + 1
        least, beyond = 0, int(arcs.first[1])
        while beyond - least > 1:
            middle, below = (least + beyond) >> 1, 0.0
            for level in range(depth):
                at, stop = (chain.low[level], chain.high[level]) if level < depth - 1 else (middle, middle)
                while at < stop:
                    probe = (at + stop) >> 1
                    at, stop = (probe + 1, stop) if arcs.label[probe] < middle else (at, probe)
                chain.cut[level] = at
                below += chain.weight[level] * (excess[at] - chain.start[level])
            is_above = below <= points[i] * total
            least, beyond = (middle, beyond) if is_above else (least, middle)
            for level in range(depth):
                chain.low[level] = chain.cut[level] if is_above else chain.low[level]
                chain.high[level] = chain.high[level] if is_above else chain.cut[level]
        labels[i] = least


class _Labels:
    """Draws a grammar's next label, without rejection, whose cost would multiply with each back-off."""

    def __init__(self, grammar: Grammar, random: np.random.Generator) -> None:
        self.grammar, self.random = grammar, random
        excesses = grammar.excesses()
        self.excess = piecewise.zeros(len(excesses) + 1)  # the sum over the arcs before each
        for piece in piecewise.pieces(len(excesses)):
            self.excess[piece.start : piece.stop + 1] = np.cumsum(np.append(self.excess[piece.start], excesses[piece]))

    def draw(self, states: Ints) -> Ints:
        labels, depth = np.empty(len(states), np.int32), len(self.grammar.state_bounds)
        chain = _Chain(np.empty(depth), np.empty(depth), *np.empty((3, depth), np.int64))
        points = self.random.random(len(states))
        _quantiles(states.astype(np.int64), points, self.grammar.arcs, self.excess, chain, labels)
        return labels


def generate(cascade: Cascade, count: int, max_length: int, random: np.random.Generator) -> Batch:
    """Sentences without `</s>`. One that has not ended by `max_length` tokens is cut there."""
    cascade = cascade.plain
    lexicon, partner = cascade.lexicon, cascade.partner
    own = _Labels(cascade.grammar.plain, random)
    entries = Urns.of(lexicon.unit, lexicon.cost, cascade.grammar.labels)
    phrases = lexicon.phrases()
    if partner is not None:
        classes = _Labels(partner.grammar, random)
        members = Urns.of(partner.class_of, partner.cost, partner.grammar.labels)
    going, states, lengths = np.arange(count), np.full(count, cascade.start), np.zeros(count, np.int64)
    owners, chosen = [], []
    while len(going):
        own_states, class_states = cascade.split(states)
        units = own.draw(own_states)
        if partner is not None:
            by_class = random.random(len(going)) < partner.weight
            units[by_class] = members.draw(classes.draw(class_states[by_class]), random)
        entry = entries.draw(units, random)
        owners.append(going)
        chosen.append(entry)
        lengths[going] += np.maximum(lexicon.trie.depth[lexicon.node[entry]], 1)
        more = (lexicon.trie.label[lexicon.node[entry]] != EOS) & (lengths[going] < max_length)
        going, states = going[more], cascade.step(states[more], units[more])[1]
    sentences = Batch.gathered(owners, chosen, count).substituting(phrases)
    place = np.arange(len(sentences.tokens)) - np.repeat(sentences.offsets[:-1], sentences.lengths)
    return sentences.keeping((sentences.tokens != EOS) & (place < max_length))
