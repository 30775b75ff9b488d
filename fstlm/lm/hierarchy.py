"""Multigrams that stand on each other, as a model: each level's tokens are the phrases of the level below."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fstlm.automata.cascade import Cascade
from fstlm.automata.lexicon import Lexicon
from fstlm.automata.machine import Machine
from fstlm.automata.trie import Trie
from fstlm.lm.cascade_base import listed
from fstlm.lm.contract import Listed
from fstlm.lm.defaults import Parses
from fstlm.lm.model import Model
from fstlm.runtime.arrays import Floats, owners_of, sum_by
from fstlm.search.choosers import Chooser, best_path
from fstlm.search.engine import search
from fstlm.search.generate import Urns, generate
from fstlm.text.batch import Batch
from fstlm.text.vocabulary import FIRST_WORD, RESERVED

MAX_LEVELS = 32


def best_parse(batch: Batch, level: Cascade) -> Batch:
    """Zitouni 1998, equation 4: the text of the next level."""
    lattice = search(batch, level)
    return lattice.entries(lattice.best_paths())


@dataclass(frozen=True, eq=False, repr=False)
class Hierarchy(Model):
    """Its score is the top level's best parse of the lower levels' best parses (Zitouni 1998, equation 5).

    Those of all sentences add up to less than 1. The exported machine sums over every parse instead.
    """

    levels: tuple[Cascade, ...]
    members: Lexicon | None  # from words to the classes that the first level reads

    structure = "hierarchy"
    is_normalised = False

    @property
    def parameters(self) -> int:
        return sum(level.parameters for level in self.levels) + (len(self.members) - 1 if self.members else 0)

    def dictionary(self) -> list[Listed]:
        names = self.vocabulary.words
        if self.members is not None:
            names = [*RESERVED, *(f"<class {n + 1}>" for n in range(self.levels[0].lexicon.words - FIRST_WORD))]
        return listed(self._flat, names)

    def _members(self) -> Lexicon | None:
        return self.members

    @cached_property
    def _flat(self) -> Cascade:
        """The top level, with each of its phrases spelled out in the first level's tokens."""
        phrases = self.levels[-1].lexicon.phrases()
        for level in self.levels[-2::-1]:
            phrases = phrases.substituting(level.lexicon.phrases())
        # Unit 0 is ε, which has no phrase, and stays at the root.
        trie, nodes = Trie.of_sequences(phrases.slice(1, phrases.size), self.levels[0].lexicon.words)
        nodes = np.append(0, nodes)
        units = np.argsort(nodes, kind="stable")
        return Cascade(Lexicon.of(trie, nodes[units], units), self.levels[-1].grammar)

    def machine(self) -> Machine:
        return Machine(self._flat, len(self.vocabulary), self.members)

    def costs(self, batch: Batch) -> Floats:
        return self._parse(batch, best_path).cost

    def _parse(self, batch: Batch, choose: Chooser) -> Parses:
        """`choose` picks among the parses of the top level."""
        emission = np.zeros(batch.size)  # the cost of each sentence's words, given their classes
        if self.members is not None:
            emission = sum_by(owners_of(batch.offsets), self.members.cost[batch.tokens], batch.size)
            batch = batch.relabelled(self.members.unit)
        texts = []  # each lower level's best parses
        for level in self.levels[:-1]:
            batch = best_parse(batch, level)
            texts.append(batch)
        lattice = search(batch, self.levels[-1])
        sentence, paths = choose(lattice)
        parses = [*(text.take(sentence) for text in texts), lattice.entries(paths)]

        lengths = []
        widths = np.ones(self.levels[0].lexicon.words)  # the words that each of a level's labels covers
        for level, parse in zip(self.levels, parses, strict=True):
            phrases = level.lexicon.phrases()
            widths = sum_by(owners_of(phrases.offsets), widths[phrases.tokens], phrases.size)
            lengths.append(parse.relabelled(widths))
        return Parses(sentence, paths.cost + emission[sentence], lengths)

    def _generate(self, count: int, max_length: int, random: np.random.Generator) -> Batch:
        sentences = generate(self._flat, count, max_length, random)
        if self.members is None:
            return sentences
        words = Urns.of(self.members.unit, self.members.cost).draw(sentences.tokens, random)
        return sentences._replace(tokens=words.astype(np.int32))

    def sizes(self) -> dict[str, Any]:
        units = [int(np.isfinite(level.entry_costs).sum()) for level in self.levels]
        return {
            "levels": len(units),
            "units": units[-1],
            "units_by_level": units,
            "states": len(units),
            "arcs": sum(units),
            "longest_phrase": self._flat.lexicon.trie.order,
            "normalised": False,
        }
