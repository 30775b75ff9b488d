"""A model as a weighted sum of machines, often of one. Each is a `Term` to Python, and a `Component` to a kernel.

A word passes through three alphabets. The sum's word becomes a machine's own label, which its lexicon reads as a
token. The lexicon takes a phrase of tokens to a unit, such as the phrase's class, which the grammar reads.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from fstlm.automata.cascade import Transitions
from fstlm.automata.machine import Machine
from fstlm.runtime.arrays import Floats, Ints
from fstlm.search.slot_words import Slots, joined_slots

_NO_INTS = np.zeros(0, np.int32)
_NO_FLOATS = np.zeros(0)


class Term(NamedTuple):
    """A machine in a weighted sum. It reads the sum's word w as `labels[w]`, which gets `share[w]` of that label."""

    machine: Machine
    weight: float = 1.0
    labels: Ints | None = None  # None if the machine has the sum's labels
    share: Floats | None = None  # below 1 where words have one label, as do all that the machine reads as <unk>

    @property
    def is_deterministic(self) -> bool:
        """Whether each word is one unit of the grammar, as in an n-gram of words or classes."""
        return self.machine.cascade.lexicon.is_map and not self.machine.slots

    def through(self, weight: float, labels: Ints, share: Floats) -> Term:
        """The same term within a larger sum, whose words reach it by `labels`."""
        if self.labels is not None and self.share is not None:
            share = share * self.share[labels]
            labels = self.labels[labels]
        return Term(self.machine, self.weight * weight, labels, share)


class Ambiguity(NamedTuple):
    """What lets a machine read the same words as different units: the lexicon's trie of phrases, and the slots."""

    first_child: Ints  # Trie node n has the children `first_child[n]:first_child[n + 1]`. Node t is the token t alone.
    label: Ints  # the token that leads to each node
    first_entry: Ints  # The lexicon's entries for node n's phrase are `first_entry[n]:first_entry[n + 1]`.
    begun: Transitions  # gives a state and a node the cost of the phrases that go on beyond it; see `automata.pushing`
    slots: Slots
    token_count: int  # how many labels the lexicon reads


class Component(NamedTuple):
    """A term's arrays. If it is deterministic, entry t of its lexicon is the one for the token t."""

    transitions: Transitions  # the grammar
    unit: Ints  # the grammar's label for each lexicon entry
    cost: Floats  # -ln p(phrase | unit) for each lexicon entry
    ambiguity: Any  # an `Ambiguity`; or None if the whole sum is deterministic, which spares compiling for it
    is_deterministic: int
    weight: float
    label_of_word: Ints  # the component's own label for each of the model's words; empty if they are the same
    share: Floats  # each word's part of the probability of that label


def component_of(term: Term, with_ambiguity: bool) -> Component:
    """A sum's components must have one type, so either all are `with_ambiguity` or none is."""
    term = _through_classes(term)
    cascade = term.machine.cascade
    return Component(
        transitions=cascade.transitions,
        unit=cascade.lexicon.unit,
        cost=cascade.lexicon.cost,
        ambiguity=_ambiguity_of(term) if with_ambiguity else None,
        is_deterministic=int(term.is_deterministic),
        weight=float(term.weight),
        label_of_word=_NO_INTS if term.labels is None else term.labels.astype(np.int32, copy=False),
        share=_NO_FLOATS if term.share is None else term.share,
    )


def _through_classes(term: Term) -> Term:
    """If a machine's lexicon reads classes, the term that takes each word to its class, with its share of that."""
    class_members = term.machine.members
    if class_members is None:
        return term
    by_class = Term(term.machine, 1.0, class_members.unit, np.exp(-class_members.cost.astype(np.float64)))
    if term.labels is None or term.share is None:
        return by_class
    return by_class.through(term.weight, term.labels, term.share)


def _ambiguity_of(term: Term) -> Ambiguity:
    cascade = term.machine.cascade
    lexicon = cascade.lexicon
    needs_trie = not term.is_deterministic
    return Ambiguity(
        first_child=lexicon.trie.first_child if needs_trie else _NO_INTS,
        label=lexicon.trie.label if needs_trie else _NO_INTS,
        first_entry=lexicon.first_entry if needs_trie else _NO_INTS,
        begun=cascade.begun_transitions,
        slots=joined_slots(term.machine.slots),
        token_count=lexicon.words,
    )
