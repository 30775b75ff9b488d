"""What a trained model can do with text."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import chain, pairwise
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple, TypeAlias, TypeVar

import numpy as np

from fstlm.automata.grammar import Grammar
from fstlm.automata.lexicon import Lexicon
from fstlm.automata.machine import Machine
from fstlm.lm.asking import Asker
from fstlm.lm.context import Context
from fstlm.lm.results.perplexity import LN10, Perplexity, TextSums
from fstlm.lm.results.segmentation import Brackets, Segmentation
from fstlm.lm.results.words import WordScore
from fstlm.runtime.arguments import check_type
from fstlm.runtime.arrays import Floats, Ints
from fstlm.runtime.errors import FstlmError
from fstlm.runtime.options import check_range
from fstlm.runtime.progress import track
from fstlm.search.automaton import Automaton, Term
from fstlm.search.choosers import Chooser, best_path, n_best_chooser, sampling_chooser
from fstlm.text.batch import Batch
from fstlm.text.counts import counts_of, form_uses, total
from fstlm.text.files.source import Text, TextLike, read_blocks
from fstlm.text.sentences import Sentences, Tokenization
from fstlm.text.vocabulary import EOS, FIRST_WORD, RESERVED, UNK, Vocabulary

if TYPE_CHECKING:
    import pynini

    from fstlm.automata.slots import Slot

R = TypeVar("R")


Listed: TypeAlias = tuple[tuple[str, ...], float]  # a phrase and its probability


class Parses(NamedTuple):
    """Segmentations of some sentences."""

    sentence: Ints  # that each belongs to
    cost: Floats
    levels: list[Batch]  # for each level, the lengths in tokens of each segmentation's phrases


@dataclass(frozen=True, eq=False, repr=False)
class Model(ABC):
    """A language model. Its methods take a path, a `Text`, or sentences; a blank line is an empty sentence.

    Only the members that docs/api.md lists are public. Other packages use the rest, `automaton` above all.
    """

    kind: str
    vocabulary: Vocabulary
    tokenization: Tokenization
    details: dict[str, Any]  # how it was trained

    structure: ClassVar[str]  # its name in a model file
    is_normalised: ClassVar[bool] = True  # whether the scores are those of a distribution over sentences

    def __repr__(self) -> str:
        return f"<fstlm {self.kind} model: {len(self.vocabulary) - FIRST_WORD:,} words, {self.parameters:,} parameters>"

    def __getstate__(self) -> dict[str, Any]:
        """For pickle. What is cached holds addresses of this process."""
        return {item.name: getattr(self, item.name) for item in fields(self)}

    def score(self, text: TextLike) -> Iterator[float]:
        """The log10 probability of each line."""
        return chain.from_iterable(self.map_text(text, lambda sentences: self.block_scores(sentences).tolist()))

    def score_sentence(self, line: str, bos: bool = True, eos: bool = True) -> float:
        """The log10 probability of one line, in microseconds.

        Without `bos` it starts with no history, and without `eos` it may go on.
        """
        cost = self._asker.line_cost(line, bos, eos) if type(line) is str and self._scores_by_steps else None
        return self.block_scores(self._sentence(line), bos, eos).item() if cost is None else 0.0 - cost / LN10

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
        words, join = self.vocabulary.words, self.tokenization.separator.join
        return [join(words[label] for label in sentence) for sentence in sentences.lists()]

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
        return (
            head
            | self._sizes()
            | {name: getattr(self.tokenization, name) for name in ("unit", "lowercase", "eos")}
            | ({"normalize": self.tokenization.normalize} if self.tokenization.normalize else {})
            | {"training": self.details}
        )

    @property
    @abstractmethod
    def parameters(self) -> int:
        """How many probabilities the model holds. For a word n-gram, the n-grams of its ARPA file."""

    @abstractmethod
    def dictionary(self) -> list[Listed]:
        """Each phrase or word with its probability when no history is known, the most likely first."""

    def classes(self) -> list[list[Listed]]:
        """For each class, its words or phrases with their probability within it, the most likely first."""
        members = self._members()
        if members is None:
            raise FstlmError(
                f"this {self.kind} model has no classes; ngram, bimultigram and hierarchical take --classes"
            )
        classes: list[list[Listed]] = [[] for _ in range(members.unit.max() + 1)]
        order = np.argsort(members.cost, kind="stable")
        for unit, phrase, cost in zip(
            members.unit[order], members.phrases().take(order).lists(), members.cost[order], strict=True
        ):
            classes[unit].append((tuple(self.vocabulary.words[word] for word in phrase), math.exp(-cost)))
        return classes[FIRST_WORD:]

    def _members(self) -> Lexicon | None:
        """The lexicon whose units are classes, if there is one."""
        return None

    @cached_property
    def automaton(self) -> Automaton:
        """The model as a start state, a step, an end and a machine."""
        return Automaton(self._terms())

    def _terms(self) -> list[Term]:
        return [Term(self.machine())]

    @cached_property
    def _asker(self) -> Asker:
        return Asker(self.automaton, self.vocabulary, self.tokenization)

    @cached_property
    def _start(self) -> Context:
        return Context(self._asker, self._first_state(bos=True).tobytes())

    @cached_property
    def _scores_by_steps(self) -> bool:
        """Whether the automaton gives a sentence this model's score."""
        return self.is_normalised

    def _first_state(self, bos: bool) -> Ints:
        if not self.is_normalised:
            raise FstlmError(f"a {self.kind} model has no next-word probabilities; 'fstlm prune' makes one that has")
        return self.automaton.start if bos else self.automaton.blank

    def _sentence(self, line: str) -> Sentences:
        check_type("line", line, str)
        [block] = read_blocks([line])
        return self.tokenization.split(block, known=self.vocabulary)

    def _ngram_lengths(self, batch: Batch, bos: bool) -> Ints:
        """For each token, the length of the n-gram that its unit has on the best path."""
        raise NotImplementedError

    def costs(self, batch: Batch) -> Floats:
        """-ln of the probability of each sentence."""
        return self.automaton.costs(batch)

    def costs_and_best(self, batch: Batch) -> tuple[Floats, Floats]:
        """`_costs`, and the same for each sentence's best path alone."""
        return (cost := self.costs(batch)), cost

    def word_costs(self, batch: Batch) -> Floats:
        """-ln of the probability of each token, given those before it."""
        return self.automaton.word_costs(batch)

    def check_is_language_model(self) -> None:  # noqa: B027
        """Raises if it gives sentences no score."""

    def leaves(self) -> list[Model]:
        """The models that this one is mixed from, or else itself."""
        return [self]

    def with_leaves(self, change: Callable[[Model], Model]) -> Model:
        """The same mixture of other leaves."""
        return change(self)

    def unfilled(self) -> tuple[Model, tuple[Slot, ...]]:
        """The model in which a slot's token is a word, and the slots."""
        return self, ()

    def filled(self, slots: Sequence[Slot]) -> Model:
        """The model with these slots, in place of any of the same names."""
        if slots:
            raise FstlmError(f"a {self.kind} model cannot have slots")
        return self

    def drawn_grammar(self) -> tuple[Grammar, list[str]]:
        """Its one grammar, and a name for each label."""
        raise FstlmError(f"a {self.kind} model has no single grammar to draw")

    def class_names(self) -> list[str]:
        """For each of `classes()`."""
        return [str(number) for number in range(1, len(self.classes()) + 1)]

    def generate_roughly(self, count: int, max_length: int, random: np.random.Generator) -> Batch:
        """Much text, quickly, with about the n-grams that the model writes."""
        return self._generate(count, max_length, random)

    @abstractmethod
    def _parse(self, batch: Batch, choose: Chooser) -> Parses: ...

    @abstractmethod
    def _generate(self, count: int, max_length: int, random: np.random.Generator) -> Batch: ...

    @abstractmethod
    def _sizes(self) -> dict[str, Any]: ...

    @abstractmethod
    def machine(self) -> Machine:
        """The model as one lexicon and one grammar, to export."""

    @property
    def is_one_machine(self) -> bool:
        return self.automaton.machine is not None

    @property
    def is_word_ngram(self) -> bool:
        return self.is_one_machine and self.machine().is_word_ngram

    def tag_names(self) -> Vocabulary | None:
        """The tags that `machine().tags` numbers."""
        return None

    def guide(self) -> Model:
        """The model whose machine finds the candidates in a lattice."""
        return self

    def has_one_path(self) -> bool:
        """Whether the guide's best path for any sentence has this model's full score."""
        return False

    def spoken_words(self) -> list[str]:
        """The words that the machine can write."""
        return self.vocabulary.words[FIRST_WORD:]

    def encode(self, sentences: Sentences, eos: bool = True) -> Batch:
        return (self.tokenization if eos else replace(self.tokenization, eos=False)).encode(sentences, self.vocabulary)

    def _measure(self, sentences: Sentences) -> TextSums:
        batch = self.encode(sentences.without_blanks())
        full, best = self.costs_and_best(batch)
        counts = counts_of(sentences)
        return TextSums(total(full, counts), total(best, counts), tokens=int(total(batch.lengths, counts)))

    def block_scores(self, sentences: Sentences, bos: bool = True, eos: bool = True) -> Floats:
        batch = self.encode(sentences, eos)
        costs = self.costs(batch) if bos and eos else self.automaton.costs(batch, self._first_state(bos), eos)
        return 0.0 - costs / LN10

    def block_word_scores(self, sentences: Sentences, bos: bool, eos: bool) -> list[list[WordScore]]:
        batch, start = self.encode(sentences, eos), self._first_state(bos)
        scores, spelled = 0.0 - self.automaton.word_costs(batch, start) / LN10, sentences.lines
        if eos and self.tokenization.eos:
            spelled = spelled.closed_with(len(sentences.spellings))
        elif eos:  # With no </s>, a line's last word takes the cost of its stopping there.
            stopping = self.automaton.costs(batch, start) - self.automaton.costs(batch, start, ends=False)
            scores[batch.offsets[1:][batch.lengths > 0] - 1] -= stopping[batch.lengths > 0] / LN10
        words = np.array([*sentences.spellings, RESERVED[EOS]], object)[spelled.tokens]
        columns = (words, scores, self._ngram_lengths(batch, bos), batch.tokens == UNK)
        rows = list(map(WordScore, *(column.tolist() for column in columns)))
        return [rows[first:stop] for first, stop in pairwise(batch.offsets.tolist())]

    def block_next(self, sentences: Sentences, top: int) -> Iterator[dict[str, float]]:
        """After each line, the likeliest words with their probabilities."""
        batch = self.encode(sentences, eos=False)
        for words in np.split(batch.tokens, batch.offsets[1:])[:-1]:
            probability = self.automaton.distribution(self.automaton.after(self._first_state(bos=True), words))
            likely = np.flatnonzero(probability >= max(np.sort(probability)[-top:][0], 1e-300))
            labels = likely[np.argsort(-probability[likely], kind="stable")[:top]]
            yield dict(zip(self.vocabulary.spell(labels), probability[labels].tolist(), strict=True))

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

        def counted(sentences: Sentences) -> tuple[R, TextSums]:
            lengths, counts, uses = sentences.lines.lengths, sentences.block.counts, form_uses(sentences)
            unknown: Counter[str] = Counter()
            for form in np.flatnonzero((self.vocabulary.labels(sentences.forms) == UNK) & (uses > 0)).tolist():
                unknown[sentences.forms[form]] += int(uses[form])
            size, words = int(total(lengths > 0, counts)), int(total(lengths, counts))
            return work(sentences), TextSums(sentences=size, words=words, unknown=unknown)

        sums = TextSums() if sums is None else sums
        for result, part in self.tokenization.map(counted, text, verbatim, self.vocabulary, prose):
            sums.add(part)
            yield result
        sums.warn_of_unknown_words(Text.of(text).name, self.vocabulary, bool(self.tokenization.normalizer))

    def brackets(self, sentences: Sentences, choose: Chooser) -> tuple[Parses, Brackets]:
        parses = self._parse(self.encode(sentences), choose)
        missing = np.ones(sentences.lines.size, bool)
        missing[parses.sentence[np.isfinite(parses.cost)]] = False
        if missing.any():
            raise sentences.block.error(missing.argmax(), "the model gives this line a probability of 0")
        lines = sentences.lines if len(parses.sentence) == len(missing) else sentences.lines.take(parses.sentence)
        return parses, Brackets.around(lines, parses.levels)

    def _alternatives(self, text: TextLike, chooser: Callable[[Sentences], Chooser]) -> Iterator[list[Segmentation]]:
        def work(sentences: Sentences) -> list[list[Segmentation]]:
            parses, brackets = self.brackets(sentences, chooser(sentences))
            found: list[list[Segmentation]] = [[] for _ in range(sentences.lines.size)]
            segmentations = brackets.segmentations(sentences.spellings, 0.0 - parses.cost / LN10)
            for sentence, segmentation in zip(parses.sentence.tolist(), segmentations, strict=True):
                found[sentence].append(segmentation)
            return found

        return chain.from_iterable(self.map_text(text, work, verbatim=True))
