"""What the other packages ask of a model, in labels and costs (-ln p).

Each answer here holds for a distribution over sentences that is one machine, with no phrases, classes, tags or slots.
A kind overrides those in which it differs, or which it has a quicker way to.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, NamedTuple, cast

import numpy as np

from fstlm.automata.grammar import Grammar
from fstlm.automata.lexicon import Lexicon
from fstlm.lm.contract import Contract
from fstlm.runtime.arrays import Floats, Ints
from fstlm.runtime.errors import FstlmError
from fstlm.search.automaton import Automaton, RandomWalk
from fstlm.search.choosers import Chooser
from fstlm.search.components import Term
from fstlm.search.lattice import Lattice
from fstlm.text.batch import Batch
from fstlm.text.vocabulary import EOS, FIRST_WORD, Vocabulary

if TYPE_CHECKING:
    from fstlm.automata.slots import Slot
    from fstlm.automata.word_fsts.backoff import Backoff
    from fstlm.lm.fsts import LabelledFst, Output
    from fstlm.lm.model import Model


class Parses(NamedTuple):
    """Segmentations of some sentences."""

    sentence: Ints  # that each belongs to
    cost: Floats
    levels: list[Batch]  # for each level, the lengths in tokens of each segmentation's phrases


class Defaults(Contract):
    # What sort of model it is

    is_normalised: ClassVar[bool] = True  # whether the scores are those of a distribution over sentences

    def check_is_language_model(self) -> None:
        """Raises if the model gives sentences no score, as a g2p model does. Here it passes."""

    @property
    def is_one_machine(self) -> bool:
        return self.automaton.machine is not None

    @property
    def is_word_ngram(self) -> bool:
        return self.is_one_machine and self.machine().is_word_ngram

    # Scoring

    @cached_property
    def automaton(self) -> Automaton:
        """The model as a start state, a step by a word, and an end."""
        return Automaton(self._terms())

    def _terms(self) -> list[Term]:
        """The machines whose weighted sum the model is."""
        return [Term(self.machine())]

    @cached_property
    def _scores_by_steps(self) -> bool:
        """Whether the automaton gives a sentence this model's score."""
        return self.is_normalised

    def costs(self, batch: Batch) -> Floats:
        """The cost of each sentence."""
        return self.automaton.costs(batch)

    def costs_and_best(self, batch: Batch) -> tuple[Floats, Floats]:
        """The cost of each sentence, and that of its best path alone."""
        costs = self.costs(batch)
        return costs, costs

    def word_costs(self, batch: Batch) -> Floats:
        """The cost of each token, given those before it."""
        return self.automaton.word_costs(batch)

    def _ngram_lengths(self, batch: Batch, bos: bool) -> Ints:
        """For each token, the length of the n-gram that gave it on the best path. Here no history is claimed."""
        return np.ones(len(batch.tokens), np.int64)

    # Segmenting and generating

    def _parse(self, batch: Batch, choose: Chooser) -> Parses:
        """The segmentations that `choose` picks. Here a sentence has one, in which each word is a phrase."""
        chain = Lattice.of_text(batch)  # one edge for each word
        scored = replace(chain, edges=chain.edges._replace(cost=self.word_costs(batch)))
        sentence, paths = choose(scored)
        lengths = Batch(np.ones_like(paths.edges.tokens), paths.edges.offsets)
        return Parses(sentence, paths.cost, [lengths])

    def _generate(self, count: int, max_length: int, random: np.random.Generator) -> Batch:
        """Random sentences. Here they are drawn word by word, up to `</s>`."""
        walk = RandomWalk(self.automaton, random)
        sentences: list[list[int]] = [[] for _ in range(count)]
        for words in sentences:
            walk.restart()
            while len(words) < max_length and (word := walk.next_word()) != EOS:
                words.append(word)
        return Batch.of(sentences)

    def generate_roughly(self, count: int, max_length: int, random: np.random.Generator) -> Batch:
        """Much text, quickly, with about the n-grams that the model writes."""
        return self._generate(count, max_length, random)

    # Components and slots

    def leaves(self) -> list[Model]:
        """The models that this one is mixed from, or else itself."""
        return [self._as_leaf()]

    def with_leaves(self, change: Callable[[Model], Model]) -> Model:
        """The same mixture of other leaves."""
        return change(self._as_leaf())

    def unfilled(self) -> tuple[Model, tuple[Slot, ...]]:
        """The model in which a slot's token is a word, and the slots."""
        return self._as_leaf(), ()

    def filled(self, slots: Sequence[Slot]) -> Model:
        """The model with these slots, in place of any of the same names."""
        if slots:
            raise FstlmError(f"a {self.kind} model cannot have slots")
        return cast("Model", self)

    def as_one_machine(self) -> Model:
        """The model that `to_fst` writes. A kind that is several machines gives a stand-in, with a warning."""
        return self._as_leaf()

    def labelled_fst(self, output: Output, backoff: Backoff | None) -> LabelledFst:
        """What `to_fst` and an OpenFst file hold, for choices that have been checked."""
        from fstlm.lm.fsts import over_words

        return over_words(self, output, backoff)

    def _as_leaf(self) -> Model:
        """Itself, as a language model that has no components."""
        self.check_is_language_model()
        return cast("Model", self)

    # Classes, tags and drawings

    def _members(self) -> Lexicon | None:
        """The members of the classes, if there are any: a lexicon from words or phrases to their class."""
        return None

    def class_names(self) -> list[str]:
        """A name for each class. Here it is the class's number, from 1."""
        classes = int(self._class_lexicon().unit.max()) + 1 - FIRST_WORD
        return [str(number) for number in range(1, classes + 1)]

    def _class_lexicon(self) -> Lexicon:
        self.check_is_language_model()
        members = self._members()
        if members is None:
            raise FstlmError(
                f"this {self.kind} model has no classes; ngram, bimultigram and hierarchical take --classes"
            )
        return members

    def tag_names(self) -> Vocabulary | None:
        """The tags that `machine().tags` numbers."""
        return None

    def drawn_grammar(self) -> tuple[Grammar, list[str]]:
        """The one grammar that a drawing shows, and a name for each label."""
        raise FstlmError(f"a {self.kind} model has no single grammar to draw")

    # Speech

    def spoken_words(self) -> list[str]:
        """The words that a recogniser may write with this model."""
        self.check_is_language_model()
        return self.vocabulary.words[FIRST_WORD:]

    def guide(self) -> Model:
        """The model whose machine finds the candidate sentences in a recogniser's lattice."""
        return self._as_leaf()

    def has_one_path(self) -> bool:
        """Whether the guide's best path for any sentence has this model's full score, so one candidate is enough."""
        return False
