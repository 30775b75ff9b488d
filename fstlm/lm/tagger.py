"""A model over word categories, used as a tagger."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, pairwise
from typing import Any, TypeVar

import numpy as np

from fstlm.automata.cascade import Cascade
from fstlm.automata.lexicon import Lexicon
from fstlm.automata.machine import Machine
from fstlm.automata.trie import Trie
from fstlm.estimate.guesser import Guesser
from fstlm.lm.cascade_base import CascadeBase
from fstlm.lm.defaults import Parses
from fstlm.lm.results.perplexity import LN10, TextSums
from fstlm.lm.results.tagging import Accuracy, Tagging, Taggings
from fstlm.runtime.arrays import Floats, Ints, ranges
from fstlm.runtime.errors import error_at
from fstlm.runtime.options import check_range
from fstlm.search.bounded import Readings, chosen_readings, sentence_costs
from fstlm.search.choosers import Chooser, best_path, n_best_chooser
from fstlm.search.compiled import Pruning
from fstlm.search.engine import search
from fstlm.text.batch import Batch
from fstlm.text.files.source import Text, TextLike
from fstlm.text.sentences import Sentences
from fstlm.text.vocabulary import EOS, FIRST_WORD, UNK, Vocabulary

R = TypeVar("R")

_LEAST_GUESS = 0.003  # A tag guessed less likely than this, beside the best, is not tried.
_MAX_HYPOTHESES = 10_000
_USUAL_HYPOTHESES = 1000  # if only a beam is given
_NO_BEAM = 1e9  # nats
_LONG_LINE = 200  # words. A shorter one is not to blame if the memory runs out.


def usual_tags(vocabulary: Vocabulary, tags: Vocabulary, word: Ints, tag: Ints, weight: Floats) -> dict[str, str]:
    """For each word, the tag of its heaviest entry."""
    order = np.argsort(weight, kind="stable")
    return dict(zip(vocabulary.spell(word[order]), tags.spell(tag[order]), strict=True))


@dataclass(frozen=True, eq=False, repr=False)
class Tagger(CascadeBase):
    """The first categories are the tags, under the same labels. Any others are one word's use as one tag.

    As a language model it scores every unknown word as `<unk>`, and so stays a distribution. Only tagging
    looks at an unknown word's spelling.
    """

    tags: Vocabulary
    tag_of: Ints  # for each category
    prior: Floats  # each category's share of the training tokens
    guesser: Guesser | None
    pruning: Pruning | None = None

    structure = "tagger"

    def tag(self, text: TextLike, confidences: bool = False) -> Iterator[Tagging]:
        """The most likely tags of each sentence of a plain or tagged text."""
        blocks = self.map_text(text, lambda block: self.taggings(block, self.tag_block(block, best_path, confidences)))
        return chain.from_iterable(blocks)

    def n_best_tags(self, text: TextLike, n: int, confidences: bool = False) -> Iterator[list[Tagging]]:
        """For each sentence, its `n` most likely taggings, or as many as it has."""
        chooser = n_best_chooser(n)

        def work(block: Sentences) -> list[list[Tagging]]:
            found = self.tag_block(block, chooser(block), confidences)
            rows = self.taggings(block, found)
            bounds = np.searchsorted(found.sentence, np.arange(block.lines.size + 1))
            return [rows[start:stop] for start, stop in pairwise(bounds)]

        return chain.from_iterable(self.map_text(text, work))

    def evaluate(self, text: TextLike) -> Accuracy:
        """Tags the words of a tagged text, and compares."""

        def work(block: Sentences) -> Ints:
            """Counts the words, those tagged right, the unknown ones, and those of them tagged right."""
            if block.tagged is None:
                return np.zeros(4, np.int64)
            is_right = self.tag_block(block, best_path, False).tags == self._true_tags(block)
            is_unknown = self.vocabulary.labels(block.forms)[block.lines.tokens] == UNK
            return np.array([len(is_right), is_right.sum(), is_unknown.sum(), is_right[is_unknown].sum()])

        text = Text.of(text)
        blocks = self.map_text(replace(text, layout=text.layout or "tagged"), work)
        words, right, unknown, unknown_right = sum(blocks, np.zeros(4, np.int64)).tolist()
        if not words:
            raise error_at(text.name, None, "holds no tagged sentences")
        known = words - unknown
        known_accuracy = (right - unknown_right) / known if known else None
        unknown_accuracy = unknown_right / unknown if unknown else None
        return Accuracy(right / words, known_accuracy, unknown_accuracy, words, unknown)

    def with_hypotheses(self, max_hypotheses: int | None = None, beam: float | None = None) -> Tagger:
        """The same model searched as in the paper's section 2.3, not exactly.

        After each word it keeps the `max_hypotheses` most likely category sequences, and of those only the ones
        within `beam` nats of the best.
        """
        if max_hypotheses is None and beam is None:
            return replace(self, pruning=None)
        most = _USUAL_HYPOTHESES if max_hypotheses is None else max_hypotheses
        beam = _NO_BEAM if beam is None else beam
        check_range("max_hypotheses", most, 1, _MAX_HYPOTHESES)
        check_range("beam", beam, 0, whole=False)
        return replace(self, pruning=Pruning(most, float(beam)))

    def map_text(self, text: TextLike, work: Callable[[Sentences], R], *args: Any, **kwargs: Any) -> Iterator[R]:
        """As for any model, but a sentence whose search outgrows the memory is named."""

        def naming_long_line(sentences: Sentences) -> R:
            try:
                return work(sentences)
            except MemoryError:
                lengths = sentences.lines.lengths
                if lengths.max(initial=0) < _LONG_LINE:
                    raise
            [line] = sentences._replace(ids=None).names(np.array([lengths.argmax()]))
            cause = f"a sentence of {lengths.max():,} words has too many taggings to search; split it into shorter ones"
            raise error_at(sentences.block.name, int(line), cause)

        return super().map_text(text, naming_long_line, *args, **kwargs)

    def costs(self, batch: Batch) -> Floats:
        return sentence_costs(batch, self.cascade, self.pruning, with_best=False)[0]

    def costs_and_best(self, batch: Batch) -> tuple[Floats, Floats]:
        total, best = sentence_costs(batch, self.cascade, self.pruning, with_best=True)
        return total, best

    def _readings(self, batch: Batch, cascade: Cascade, choose: Chooser, confidences: bool) -> Readings:
        return chosen_readings(batch, cascade, self.pruning, None if choose is best_path else choose, confidences)

    def _parse(self, batch: Batch, choose: Chooser) -> Parses:
        sentence, entries, cost, _ = self._readings(batch, self.cascade, choose, False)
        return Parses(sentence, cost, [entries._replace(tokens=np.ones_like(entries.tokens))])

    def _measure(self, sentences: Sentences) -> TextSums:
        """Adds, if the text has tags, the cost of its categories alone."""
        sums = super()._measure(sentences)
        if sentences.tagged is not None and (tags := self._true_tags(sentences)).max(initial=UNK) > UNK:
            words = self.vocabulary.labels(sentences.forms)[sentences.lines.tokens]
            lexicon = self.cascade.lexicon
            token, entry = ranges(lexicon.first_entry[words], lexicon.first_entry[words + 1])
            own = self.tag_of[lexicon.unit[entry]] == tags[token]
            tags[token[own]] = lexicon.unit[entry[own]]
            text = sentences.lines._replace(tokens=tags).closed_with(EOS)
            sums.category_cost = float(search(text, Cascade.of_words(self.cascade.grammar)).total_costs().sum())
        return sums

    def _true_tags(self, sentences: Sentences) -> Ints:
        assert sentences.tagged is not None
        return self.tags.labels(sentences.tagged.spellings)[sentences.tagged.tags]

    @cached_property
    def _usual_tag(self) -> dict[str, str]:
        lexicon = self.cascade.lexicon
        weight = self.prior[lexicon.unit] * np.exp(-lexicon.cost)
        return usual_tags(self.vocabulary, self.tags, lexicon.node, self.tag_of[lexicon.unit], weight)

    def _lexicon_for(self, sentences: Sentences) -> Lexicon:
        """A lexicon over the block's own spellings, from `FIRST_WORD`, with guessed entries for the unknown ones."""
        lexicon = self.cascade.lexicon
        words = np.append(np.arange(FIRST_WORD), self.vocabulary.labels(sentences.forms))
        guessed = np.flatnonzero(words == UNK)[1:] if self.guesser is not None else words[:0]  # all but <unk> itself
        stops = lexicon.first_entry[words + 1]
        stops[guessed] = lexicon.first_entry[UNK]  # so that they take none of <unk>'s entries
        node, entry = ranges(lexicon.first_entry[words], stops)
        unit = lexicon.unit[entry]
        cost = lexicon.cost[entry]
        if self.guesser is not None:
            guesses = self.guesser.guess([sentences.forms[index - FIRST_WORD] for index in guessed], self._usual_tag)
            guesses[:, self.prior[: guesses.shape[1]] <= 0] = 0  # A tag that training never used is not guessed.
            row, tag = np.nonzero(guesses > _LEAST_GUESS * guesses.max(axis=1, keepdims=True, initial=0))
            # Bayes' rule, with the probability of <unk> for that of the word.
            unknown = slice(*lexicon.first_entry[UNK : UNK + 2])
            rate = self.prior[lexicon.unit[unknown]] @ np.exp(-lexicon.cost[unknown])
            node = np.append(node, guessed[row])
            unit = np.append(unit, tag)
            cost = np.append(cost, np.log(self.prior[tag] / (guesses[row, tag] * rate)))
        order = np.argsort(node, kind="stable")
        return Lexicon.of(Trie.of_labels(len(words)), node[order], unit[order], cost[order])

    def tag_block(self, sentences: Sentences, choose: Chooser, confidences: bool) -> Taggings:
        """The taggings that `choose` picks, as labels."""
        lexicon = self._lexicon_for(sentences)
        lines = sentences.lines
        batch = lines._replace(tokens=lines.tokens + FIRST_WORD).closed_with(EOS)
        found = self._readings(batch, replace(self.cascade, lexicon=lexicon), choose, confidences)
        real = lexicon.node[found.entries.tokens] != EOS
        tags = self.tag_of[lexicon.unit[found.entries.tokens[real]]]
        confidence = found.confidence[real] if confidences else None
        return Taggings(found.sentence, lines.take(found.sentence), tags, found.cost, confidence)

    def taggings(self, sentences: Sentences, found: Taggings) -> list[Tagging]:
        """The same taggings, spelled out."""
        words = tuple(np.array(sentences.spellings, object)[found.words.tokens].tolist())
        tags = tuple(np.array(self.tags.words, object)[found.tags].tolist())
        sure = None if found.confidence is None else tuple(found.confidence.tolist())
        return [
            Tagging(words[start:stop], tags[start:stop], -cost / LN10, sure and sure[start:stop])
            for (start, stop), cost in zip(pairwise(found.words.offsets.tolist()), found.cost.tolist(), strict=True)
        ]

    def machine(self) -> Machine:
        return Machine(self.cascade, len(self.vocabulary), tags=self.tag_of)

    def tag_names(self) -> Vocabulary:
        return self.tags

    @cached_property
    def _scores_by_steps(self) -> bool:
        return self.pruning is None

    def class_names(self) -> list[str]:
        return self._unit_names()[FIRST_WORD:]

    def _members(self) -> Lexicon:
        return self.cascade.lexicon

    def _unit_names(self) -> list[str]:
        names = self.tags.spell(self.tag_of)
        words = super()._unit_names()
        return [name if unit < len(self.tags) else f"{words[unit]}/{name}" for unit, name in enumerate(names)]

    def sizes(self) -> dict[str, Any]:
        sizes = {name: value for name, value in super().sizes().items() if name not in ("units", "classes")}
        return {"tags": len(self.tags) - FIRST_WORD, "categories": int(np.count_nonzero(self.prior)) - 1} | sizes
