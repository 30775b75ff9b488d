"""The model that is one lexicon and one grammar."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fstlm.automata.cascade import Cascade
from fstlm.automata.grammar import Grammar
from fstlm.automata.lexicon import Lexicon
from fstlm.automata.machine import Machine
from fstlm.automata.slots import Slot
from fstlm.lm.model import Listed, Model, Parses
from fstlm.runtime.arrays import Floats, Ints, owners_of, ranges
from fstlm.runtime.settings import settings
from fstlm.search.choosers import Chooser
from fstlm.search.engine import search
from fstlm.search.generate import generate
from fstlm.search.lattice import Lattice
from fstlm.search.prefixes import word_costs
from fstlm.text.batch import Batch
from fstlm.text.vocabulary import FIRST_WORD, RESERVED

_NORMALISED = 1e-4  # how far from 1 a state may sum, given the digits of an ARPA file


def listed(cascade: Cascade, tokens: list[str]) -> list[Listed]:
    """A cascade's phrases with their probability after the empty history, the most likely first."""
    lexicon = cascade.lexicon
    probability = np.bincount(lexicon.node, np.exp(-cascade.entry_costs - lexicon.cost))
    nodes = np.argsort(-probability, kind="stable")[: np.count_nonzero(probability)]
    phrases = (tuple(tokens[label] for label in phrase) for phrase in lexicon.trie.sequences(nodes).lists())
    return list(zip(phrases, probability[nodes].tolist(), strict=True))


@dataclass(frozen=True, eq=False, repr=False)
class CascadeModel(Model):
    """A model that is one lexicon and one grammar."""

    cascade: Cascade

    structure = "cascade"

    @property
    def parameters(self) -> int:
        return self.cascade.parameters

    def dictionary(self) -> list[Listed]:
        return listed(self.cascade, self.vocabulary.words)

    def _members(self) -> Lexicon | None:
        lexicon, partner = self.cascade.lexicon, self.cascade.partner
        if partner is not None:
            return lexicon.writing(partner.class_of, partner.cost)
        return lexicon if "classes" in self.details or lexicon.cost.any() else None

    def _unit_names(self) -> list[str]:
        """A name for each label of the grammar: its phrase, if it has just one."""
        lexicon, words, join = self.cascade.lexicon, self.vocabulary.words, self.tokenization.separator.join
        names = [f"class {unit - FIRST_WORD + 1}" for unit in range(self.cascade.grammar.labels)]
        alone = np.flatnonzero(np.bincount(lexicon.unit)[lexicon.unit] == 1)
        for unit, phrase in zip(lexicon.unit[alone], lexicon.phrases().take(alone).lists(), strict=True):
            names[unit] = join(words[label] for label in phrase)
        return [*RESERVED, *names[FIRST_WORD:]]

    def machine(self) -> Machine:
        return Machine(self.cascade, len(self.vocabulary), eos=self.tokenization.eos)

    def word_costs(self, batch: Batch) -> Floats:
        return word_costs(batch, self.cascade) if settings().engine == "openfst" else super().word_costs(batch)

    def _ngram_lengths(self, batch: Batch, bos: bool) -> Ints:
        lattice = (self if bos else replace(self, cascade=replace(self.cascade, opening=False)))._search(batch)
        paths, lengths = lattice.best_paths().edges, np.ones(len(batch.tokens), np.int64)
        source, target, entry, _ = (column[paths.tokens] for column in lattice.edges)
        used = self.cascade.grammar.ngram_lengths(
            Cascade.split(lattice.state[source])[0], self.cascade.lexicon.unit[entry]
        )
        sentence = owners_of(paths.offsets)
        edge, token = ranges(lattice.place[source] - sentence, lattice.place[target] - sentence)
        lengths[token] = used[edge]
        return lengths

    def filled(self, slots: Sequence[Slot]) -> Model:
        from fstlm.lm.slotted import SlottedModel  # which is a subclass of this one

        return SlottedModel.of(self, slots)

    def drawn_grammar(self) -> tuple[Grammar, list[str]]:
        return self.cascade.single_grammar(), self._unit_names()

    def has_one_path(self) -> bool:
        return self.automaton.is_deterministic

    def _search(self, batch: Batch) -> Lattice:
        return search(batch, self.cascade)

    def costs(self, batch: Batch) -> Floats:
        """Where words have several readings, a lattice of the whole batch is quicker than steps."""
        if self.automaton.is_deterministic and settings().engine == "compiled":
            return super().costs(batch)
        return self._search(batch).total_costs()

    def costs_and_best(self, batch: Batch) -> tuple[Floats, Floats]:
        if self.automaton.is_deterministic:
            return super().costs_and_best(batch)
        lattice = self._search(batch)
        return lattice.total_costs(), lattice.best_paths().cost

    def _parse(self, batch: Batch, choose: Chooser) -> Parses:
        lattice = self._search(batch)
        sentence, paths = choose(lattice)
        edges = paths.edges.tokens
        lengths = lattice.place[lattice.edges.target[edges]] - lattice.place[lattice.edges.source[edges]]
        return Parses(sentence, paths.cost, [Batch(lengths, paths.edges.offsets)])

    def _generate(self, count: int, max_length: int, random: np.random.Generator) -> Batch:
        return generate(self.cascade, count, max_length, random)

    def _sizes(self) -> dict[str, Any]:
        lexicon, grammar = self.cascade.lexicon, self.cascade.grammar
        arcs, error = int(np.isfinite(grammar.arcs.cost).sum()), float(np.abs(grammar.totals() - 1).max())
        return {
            "units": int(np.isfinite(self.cascade.entry_costs).sum()),
            "longest_phrase": lexicon.trie.order,
            "states": grammar.states,
            "arcs": arcs + grammar.states - 1,
            "order": grammar.order,
            "ngrams": grammar.ngrams,
            "ngrams_by_length": np.diff(grammar.arcs.first[grammar.state_bounds]).tolist(),
            "states_by_history_length": np.diff(grammar.state_bounds).tolist(),
            **({"classes": int(members.unit.max()) + 1 - FIRST_WORD} if (members := self._members()) else {}),
            **({"class_weight": self.cascade.partner.weight} if self.cascade.partner else {}),
            "normalisation_error": error,
            "normalised": error < _NORMALISED,
        }
