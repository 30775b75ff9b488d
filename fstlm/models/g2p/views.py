"""Views: further x-grams that judge a whole cut of a word, each from its own side.

A cut is a row of pairs, each a letter with its phones. A view rewrites each pair as none, one or several tokens of its
own, and may read them from right to left.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fstlm.automata.grammar import Arcs, Grammar, follow
from fstlm.runtime.arrays import Floats, owners_of
from fstlm.runtime.jit.kernels import kernel
from fstlm.text.batch import Batch
from fstlm.text.vocabulary import EOS


@kernel
def _add_costs(sentences: Batch, arcs: Arcs, start: int, costs: Floats) -> None:
    """Adds the grammar's cost for each sentence."""
    for sentence in range(len(costs)):
        state = start
        for at in range(sentences.offsets[sentence], sentences.offsets[sentence + 1]):
            cost, state = follow(arcs, state, sentences.tokens[at])
            costs[sentence] += cost


def sentence_costs(sentences: Batch, grammar: Grammar) -> Floats:
    costs = np.zeros(sentences.size)
    _add_costs(sentences, grammar.arcs, grammar.start, costs)
    return costs


class Rewriting(NamedTuple):
    tokens: Batch  # for each pair
    backwards: bool

    def sentences(self, cuts: Batch) -> Batch:
        """The cuts as the view's sentences that end in `</s>`."""
        tokens, offsets = cuts.substituting(self.tokens)
        if self.backwards:
            first = offsets[:-1]
            last = offsets[1:] - 1
            mirrored = (first + last)[owners_of(offsets)] - np.arange(len(tokens))
            tokens = tokens[mirrored]
        return Batch(tokens, offsets).closed_with(EOS)


class View(NamedTuple):
    name: str
    rewriting: Rewriting
    grammar: Grammar

    def costs(self, cuts: Batch) -> Floats:
        return sentence_costs(self.rewriting.sentences(cuts), self.grammar)
