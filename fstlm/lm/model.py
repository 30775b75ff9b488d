"""What users call on a trained model. docs/api.md lists the same members."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from copy import deepcopy
from functools import cached_property
from itertools import chain
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from fstlm.lm.asking import Asker
from fstlm.lm.blockwise import Blockwise
from fstlm.lm.context import Context
from fstlm.lm.contract import Listed
from fstlm.lm.results.perplexity import LN10, Perplexity, TextSums
from fstlm.lm.results.words import WordScore
from fstlm.runtime.caching import unique_property
from fstlm.runtime.options import check_range
from fstlm.runtime.progress import track
from fstlm.search.choosers import Chooser, best_path, n_best_chooser, sampling_chooser
from fstlm.text.files.source import Text, TextLike
from fstlm.text.sentences import Sentences
from fstlm.text.vocabulary import FIRST_WORD

if TYPE_CHECKING:
    import pynini

    from fstlm.lm.results.segmentation import Segmentation


class Model(Blockwise):
    """A language model. Its methods take a path, a `Text`, or sentences; a blank line is an empty sentence.

    Public are the methods here, and `kind`, `parameters` and `dictionary()`, which each kind of model supplies
    (`contract.py`). The other inherited members are for fstlm's own packages.
    """

    def __repr__(self) -> str:
        return f"<fstlm {self.kind} model: {len(self.vocabulary) - FIRST_WORD:,} words, {self.parameters:,} parameters>"

    def score(self, text: TextLike) -> Iterator[float]:
        """The log10 probability of each line."""
        return chain.from_iterable(self.map_text(text, lambda sentences: self.block_scores(sentences).tolist()))

    def score_sentence(self, line: str, bos: bool = True, eos: bool = True) -> float:
        """The log10 probability of one line, in microseconds.

        Without `bos` it starts with no history, and without `eos` it may go on.
        """
        if type(line) is str and self._scores_by_steps:
            cost = self._asker.line_cost(line, bos, eos)
            if cost is not None:  # The line is plain enough to need no reader.
                return 0.0 - cost / LN10  # A bare minus would make -0.0 of a cost of 0.
        return self.block_scores(self._sentence(line), bos, eos).item()

    def word_scores(self, line: str, bos: bool = True, eos: bool = True) -> list[WordScore]:
        """`score_sentence`, for each word and for `</s>`."""
        return self.block_word_scores(self._sentence(line), bos, eos)[0]

    def perplexity(self, text: TextLike) -> Perplexity:
        """The perplexities of a text. Blank lines do not count."""
        sums = TextSums()
        for part in track(self.map_text(text, self._measure, sums, prose=True), "scoring"):
            sums.add(part)
        return sums.perplexity(Text.of(text).name, self.is_normalised)

    def segment(self, text: TextLike) -> Iterator[Segmentation]:
        """The most likely segmentation of each line."""
        return (found[0] for found in self._alternatives(text, lambda _: best_path))

    def n_best_segmentations(self, text: TextLike, n: int) -> Iterator[list[Segmentation]]:
        """For each line, its `n` most likely segmentations, or as many as it has."""
        return self._alternatives(text, n_best_chooser(n, segmentations=True))

    def sampled_segmentations(self, text: TextLike, n: int, seed: int = 0) -> Iterator[list[Segmentation]]:
        """For each line, `n` segmentations drawn by their probability given the line."""
        return self._alternatives(text, sampling_chooser(n, seed))

    def sample(self, count: int, seed: int = 0, max_length: int = 1000) -> list[str]:
        """Generates sentences. One that has not ended by `max_length` tokens is cut there."""
        for name, value in (("count", count), ("seed", seed), ("max_length", max_length)):
            check_range(name, value, 0)
        sentences = self._generate(count, max_length, np.random.default_rng(seed))
        words = self.vocabulary.words
        return [self.tokenization.separator.join(words[label] for label in sentence) for sentence in sentences.lists()]

    def start(self) -> Context:
        """The context at the start of a sentence, from which next-word probabilities follow step by step."""
        return self._start

    def to_fst(
        self,
        output: Literal["words", "phrases", "tags"] = "words",
        arc_type: Literal["log", "standard"] = "log",
        backoff: Literal["expand", "split", "phi", "epsilon"] | None = None,
    ) -> pynini.Fst:
        """The model as one FST with its symbols, which reads words. If it is not exact, a warning says so."""
        from fstlm.lm.fsts import to_fst

        return to_fst(self, output, arc_type, backoff)

    def compose(self, fst: pynini.Fst, output: Literal["words", "phrases", "tags"] = "words") -> pynini.Fst:
        """`fst` ∘ the model, with true failure arcs: exact, for a model of any size."""
        from fstlm.lm.fsts import compose

        return compose(self, fst, output)

    def info(self) -> dict[str, Any]:
        """The model's kind, size and training options, as values that JSON can hold."""
        head = {"kind": self.kind, "words": len(self.vocabulary) - FIRST_WORD, "parameters": self.parameters}
        reading = {name: getattr(self.tokenization, name) for name in ("unit", "lowercase", "eos")}
        if self.tokenization.normalize:
            reading["normalize"] = self.tokenization.normalize
        return head | self.sizes() | reading | {"training": deepcopy(self.details)}

    def classes(self) -> list[list[Listed]]:
        """For each class, its words or phrases with their probability within it, the most likely first."""
        members = self._class_lexicon()
        order = np.argsort(members.cost, kind="stable")
        phrases = members.phrases().take(order).lists()
        classes: list[list[Listed]] = [[] for _ in range(members.unit.max() + 1)]
        for unit, phrase, cost in zip(members.unit[order], phrases, members.cost[order], strict=True):
            words = tuple(self.vocabulary.words[label] for label in phrase)
            classes[unit].append((words, math.exp(-cost)))
        return classes[FIRST_WORD:]

    @unique_property  # Contexts are of one model if they have the same asker.
    def _asker(self) -> Asker:
        """Steps the automaton for one word or line at a time, with no batch."""
        return Asker(self.automaton, self.vocabulary, self.tokenization)

    @cached_property
    def _start(self) -> Context:
        return Context(self._asker, self._first_state(bos=True).tobytes())

    def _alternatives(self, text: TextLike, chooser: Callable[[Sentences], Chooser]) -> Iterator[list[Segmentation]]:
        """Each line's segmentations. `chooser` says for each block how they are picked."""
        blocks = self.map_text(text, lambda block: self._segmentations(block, chooser(block)), verbatim=True)
        return chain.from_iterable(blocks)
