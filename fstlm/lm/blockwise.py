"""A model at work on text, a block of lines at a time: from words to labels, and from costs to log10 probabilities.

`map_text` reads the blocks, and the other methods answer for one block. `Model` gives those answers line by line, and
the commands print them block by block.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from fstlm.lm.defaults import Defaults, Parses
from fstlm.lm.results.perplexity import LN10, TextSums
from fstlm.lm.results.words import WordScore
from fstlm.lm.unknown_words import has_digit, warn_of_unknown_words
from fstlm.runtime.arguments import check_type
from fstlm.runtime.arrays import Floats, Ints
from fstlm.runtime.errors import FstlmError
from fstlm.search.choosers import Chooser
from fstlm.text.batch import Batch
from fstlm.text.counts import counts_of, form_uses, total
from fstlm.text.files.source import Text, TextLike, read_blocks
from fstlm.text.sentences import Sentences
from fstlm.text.vocabulary import EOS, RESERVED, UNK

if TYPE_CHECKING:
    from fstlm.lm.results.segmentation import Brackets, Segmentation

R = TypeVar("R")

_LEAST_LISTED = 1e-300  # A next word that is impossible, such as <s>, is never listed.


class Blockwise(Defaults):
    # Reading

    def map_text(
        self,
        text: TextLike,
        work: Callable[[Sentences], R],
        sums: TextSums | None = None,
        verbatim: bool = False,
        prose: bool = False,
    ) -> Iterator[R]:
        """`work` on each block of a text. Counts the words into `sums`, and warns if many are unknown.

        There is one sentence for each line, unless `prose` lets a model that normalises split them.
        """
        self.check_is_language_model()
        totals = TextSums() if sums is None else sums

        def work_and_count(sentences: Sentences) -> tuple[R, TextSums]:
            words = self._count_words(sentences)
            return work(sentences), words

        def results() -> Iterator[R]:
            for result, words in self.tokenization.map(work_and_count, text, verbatim, self.vocabulary, prose):
                totals.add(words)
                yield result
            warn_of_unknown_words(totals, Text.of(text), self.vocabulary, self.tokenization)

        return results()

    def _count_words(self, sentences: Sentences) -> TextSums:
        """A block's sentences, its words, and the uses of each unknown word."""
        uses = form_uses(sentences)
        is_unknown = self.vocabulary.labels(sentences.forms) == UNK
        unknown: Counter[str] = Counter()
        for form in np.flatnonzero(is_unknown & (uses > 0)).tolist():
            unknown[sentences.forms[form]] += int(uses[form])
        lines = sentences.lines
        counts = sentences.block.counts
        has_words = lines.lengths > 0
        openings = lines.tokens[lines.offsets[:-1][has_words]]
        numbered = [form for form in openings[is_unknown[openings]].tolist() if has_digit(sentences.forms[form])]
        return TextSums(
            sentences=int(total(has_words, counts)),
            words=int(total(lines.lengths, counts)),
            unknown=unknown,
            numbered_openings=len(numbered),
        )

    def _sentence(self, line: str) -> Sentences:
        """One line as a block."""
        check_type("line", line, str)
        [block] = read_blocks([line])
        return self.tokenization.split(block, known=self.vocabulary)

    def encode(self, sentences: Sentences, eos: bool = True) -> Batch:
        """The sentences as the model's labels. With `eos`, each ends in `</s>` if the model has that."""
        self.check_is_language_model()
        tokenization = self.tokenization if eos else replace(self.tokenization, eos=False)
        return tokenization.encode(sentences, self.vocabulary)

    # Scoring

    def _first_state(self, bos: bool) -> Ints:
        """The automaton's state after `<s>`, or with no history."""
        if not self.is_normalised:
            raise FstlmError(f"a {self.kind} model has no next-word probabilities; 'fstlm prune' makes one that has")
        return self.automaton.start if bos else self.automaton.blank

    def _measure(self, sentences: Sentences) -> TextSums:
        """A block's share of a perplexity."""
        batch = self.encode(sentences.without_blanks())
        full, best = self.costs_and_best(batch)
        counts = counts_of(sentences)
        return TextSums(total(full, counts), total(best, counts), tokens=int(total(batch.lengths, counts)))

    def block_scores(self, sentences: Sentences, bos: bool = True, eos: bool = True) -> Floats:
        """The log10 probability of each line."""
        batch = self.encode(sentences, eos)
        if bos and eos:
            return _log10(self.costs(batch))
        return _log10(self.automaton.costs(batch, self._first_state(bos), eos))

    def block_word_scores(self, sentences: Sentences, bos: bool, eos: bool) -> list[list[WordScore]]:
        """For each line, the score of each of its words."""
        batch = self.encode(sentences, eos)
        start = self._first_state(bos)
        scores = _log10(self.automaton.word_costs(batch, start))
        spellings = [*sentences.spellings, RESERVED[EOS]]
        spelled = sentences.lines
        if eos and self.tokenization.eos:
            spelled = spelled.closed_with(len(spellings) - 1)
        elif eos:  # With no </s>, a line's last word takes the cost of its stopping there.
            stopping = self.automaton.costs(batch, start) - self.automaton.costs(batch, start, ends=False)
            has_words = batch.lengths > 0
            last_words = batch.offsets[1:][has_words] - 1
            scores[last_words] -= stopping[has_words] / LN10
        words = np.array(spellings, object)[spelled.tokens]
        columns = (words, scores, self._ngram_lengths(batch, bos), batch.tokens == UNK)
        rows = list(map(WordScore, *(column.tolist() for column in columns)))
        return [rows[first:stop] for first, stop in pairwise(batch.offsets.tolist())]

    def block_next(self, sentences: Sentences, top: int) -> Iterator[dict[str, float]]:
        """After each line, the `top` likeliest words with their probabilities."""
        batch = self.encode(sentences, eos=False)
        for first, stop in pairwise(batch.offsets.tolist()):
            state = self.automaton.after(self._first_state(bos=True), batch.tokens[first:stop])
            probability = self.automaton.distribution(state)
            threshold = max(np.sort(probability)[-top:][0], _LEAST_LISTED)
            likely = np.flatnonzero(probability >= threshold)
            labels = likely[np.argsort(-probability[likely], kind="stable")[:top]]
            yield dict(zip(self.vocabulary.spell(labels), probability[labels].tolist(), strict=True))

    # Segmenting

    def brackets(self, sentences: Sentences, choose: Chooser) -> tuple[Parses, Brackets]:
        """The segmentations that `choose` picks, and their brackets around the words. Every line must have one."""
        from fstlm.lm.results.segmentation import Brackets  # `fstlm score` starts sooner without it.

        parses = self._parse(self.encode(sentences), choose)
        missing = np.ones(sentences.lines.size, bool)
        missing[parses.sentence[np.isfinite(parses.cost)]] = False
        if missing.any():
            raise sentences.block.error(missing.argmax(), "the model gives this line a probability of 0")
        has_one_each = len(parses.sentence) == sentences.lines.size
        lines = sentences.lines if has_one_each else sentences.lines.take(parses.sentence)
        return parses, Brackets.around(lines, parses.levels)

    def _segmentations(self, sentences: Sentences, choose: Chooser) -> list[list[Segmentation]]:
        """For each line, the segmentations that `choose` picks."""
        parses, brackets = self.brackets(sentences, choose)
        segmentations = brackets.segmentations(sentences.spellings, _log10(parses.cost))
        found: list[list[Segmentation]] = [[] for _ in range(sentences.lines.size)]
        for sentence, segmentation in zip(parses.sentence.tolist(), segmentations, strict=True):
            found[sentence].append(segmentation)
        return found


def _log10(costs: Floats) -> Floats:
    """Costs as log10 probabilities. Negating a cost of 0 would give -0.0, which prints with its sign."""
    return 0.0 - costs / LN10
