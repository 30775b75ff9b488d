"""Drawing sentences from a cascade, all of them a step at a time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fstlm.automata.cascade import Cascade
from fstlm.automata.grammar import Grammar
from fstlm.automata.trie import find
from fstlm.runtime.arrays import Floats, Ints
from fstlm.text.batch import Batch
from fstlm.text.vocabulary import EOS

_REJECTIONS = 8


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

    def totals(self, urns: Ints) -> Floats:
        return self.cumulative[self.first[urns + 1]] - self.cumulative[self.first[urns]]

    def draw(self, urns: Ints, random: np.random.Generator) -> Ints:
        """One item from each urn, in proportion to its probability."""
        start, stop = self.first[urns], self.first[urns + 1]
        point = random.uniform(self.cumulative[start], self.cumulative[stop])
        return self.item[np.clip(np.searchsorted(self.cumulative, point, "right") - 1, start, stop - 1)]


class _Labels:
    """Draws a grammar's next label."""

    def __init__(self, grammar: Grammar, random: np.random.Generator) -> None:
        self.grammar, self.random = grammar, random
        self.arcs = Urns.of(grammar.source, grammar.arcs.cost, grammar.states)

    def draw(self, states: Ints) -> Ints:
        """A state's own arc or, with what they leave, a label from the back-off state that it has no arc for."""
        arcs, labels = self.grammar.arcs, np.empty(len(states), np.int32)
        own = (self.random.random(len(states)) < self.arcs.totals(states)) | (states == 0)
        labels[own] = arcs.label[self.arcs.draw(states[own], self.random)]
        waiting = np.flatnonzero(~own)
        for attempt in range(_REJECTIONS):
            if len(waiting):
                who = np.repeat(waiting, 2**attempt)
                drawn = self.draw(arcs.backoff[states[who]])
                fits = find(states[who], drawn, arcs.first, arcs.label) < 0
                labels[who[fits]] = drawn[fits]
                waiting = np.setdiff1d(waiting, who[fits])
        for unlucky in waiting:
            state, probability = states[unlucky], self.grammar.distribution(states[unlucky])
            probability[arcs.label[arcs.first[state] : arcs.first[state + 1]]] *= 1e-30
            labels[unlucky] = self.random.choice(len(probability), p=probability / probability.sum())
        return labels


def generate(cascade: Cascade, count: int, max_length: int, random: np.random.Generator) -> Batch:
    """Sentences without `</s>`. One that has not ended by `max_length` tokens is cut there."""
    lexicon, partner, own = cascade.lexicon, cascade.partner, _Labels(cascade.grammar, random)
    entries, phrases = Urns.of(lexicon.unit, lexicon.cost, cascade.grammar.labels), lexicon.phrases()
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
