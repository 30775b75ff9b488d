"""A training text as labels, cut into shards whose bounds depend on the sentences alone."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from fstlm.runtime.arrays import Ints
from fstlm.runtime.errors import no_sentences
from fstlm.runtime.parallel import shard_map
from fstlm.runtime.progress import track
from fstlm.runtime.settings import settings
from fstlm.runtime.spill import Scratch, Stored, store
from fstlm.text.batch import Batch
from fstlm.text.sentences import Sentences, Tokenization
from fstlm.text.source import Text, TextLike
from fstlm.text.spelling import are_normal
from fstlm.text.vocabulary import Vocabulary

R = TypeVar("R")

SHARD_TOKENS = 1 << 15
_BYTES_A_TOKEN = 1024  # of the memory allowed. Counting keeps about 100 for each token that stays in memory.


def resident_tokens() -> int:
    """How many tokens may stay in memory. Dask's workers read every shard from disk."""
    return settings().memory_bytes // _BYTES_A_TOKEN if settings().scheduler is None else 0


class Shard(NamedTuple):
    """Sentences, in memory or on disk."""

    content: Stored
    offsets: Stored
    labels: Ints | None = None  # applied to the tokens as they are loaded

    @staticmethod
    def of(batch: Batch, folder: str | None = None) -> Shard:
        tokens, offsets = store(folder, *batch)
        return Shard(tokens, offsets)

    @property
    def tokens(self) -> int:
        return self.content.size

    def load(self) -> Batch:
        batch = Batch(self.content.load(), self.offsets.load())
        return batch if self.labels is None else batch.relabelled(self.labels)


@dataclass(frozen=True, eq=False)
class Corpus:
    """Sentences over the labels below `labels`."""

    shards: tuple[Shard, ...]
    labels: int
    scratch: Scratch  # holds the shards that are on disk

    @staticmethod
    def of(batches: Iterable[Batch], labels: int) -> Corpus:
        scratch, shards, held = Scratch(), [], 0
        for batch in _recut(batches):
            held += len(batch.tokens)
            shards.append(Shard.of(batch, None if held <= resident_tokens() else scratch.folder))
        return Corpus(tuple(shards), labels, scratch)

    @property
    def tokens(self) -> int:
        return sum(shard.tokens for shard in self.shards)

    @property
    def sentences(self) -> int:
        return sum(shard.offsets.size - 1 for shard in self.shards)

    def batches(self) -> Iterator[Batch]:
        for shard in self.shards:  # As a generator, this keeps the corpus and so its files alive.
            yield shard.load()

    def map(self, function: Callable[[Batch], R]) -> Iterator[R]:
        """`function` of each shard, in order."""
        yield from shard_map(partial(_on_shard, function), self.shards)

    def map_groups(self, function: Callable[[Iterator[Batch]], R], size: int) -> Iterator[R]:
        """`function` of every `size` shards, in order."""
        groups = (self.shards[start : start + size] for start in range(0, len(self.shards), size))
        yield from shard_map(partial(_on_shards, function), groups)

    def frequencies(self) -> Ints:
        """How often each label occurs."""
        total = np.zeros(self.labels, np.int64)
        for batch in self.batches():
            np.add.at(total, batch.tokens, 1)
        return total

    def relabelled(self, labels: Ints, count: int) -> Corpus:
        """With each token t read as `labels[t]`, which is below `count`."""
        before = self.shards[0].labels
        combined = labels if before is None else labels[before]
        return replace(self, shards=tuple(s._replace(labels=combined) for s in self.shards), labels=count)


def _on_shard(function: Callable[[Batch], R], shard: Shard) -> R:
    return function(shard.load())


def _on_shards(function: Callable[[Iterator[Batch]], R], shards: Iterable[Shard]) -> R:
    return function(map(Shard.load, shards))


def read_corpus(text: TextLike, tokenization: Tokenization, vocabulary: Vocabulary, grow: bool) -> Corpus:
    """Reads the sentences of a text. With `grow`, new words join the vocabulary; otherwise they are `<unk>`.

    Equivalent spellings are one word, which takes the most frequent of them, or of equals the first.
    """
    first_new, others = len(vocabulary), Counter[str]()

    def batches() -> Iterator[Batch]:
        blocks = tokenization.map(Sentences.without_blanks, text, known=None if grow else vocabulary)
        for sentences in track(blocks, "reading"):
            if grow:
                vocabulary.add(sentences.forms)
                _count_other_spellings(sentences, vocabulary, others)
            yield tokenization.encode(sentences, vocabulary)

    corpus = Corpus.of(batches(), 0)
    if not corpus.shards:
        raise no_sentences(Text.of(text).name)
    corpus = replace(corpus, labels=len(vocabulary))
    if others:
        labels, uses = vocabulary.labels(list(others)), corpus.frequencies()
        np.subtract.at(uses, labels, list(others.values()))  # which leaves the uses of each word's first spelling
        usual = {}
        for label, (spelling, count) in zip(labels.tolist(), others.items(), strict=True):
            if label >= first_new and count > uses[label]:
                usual[label], uses[label] = spelling, count
        vocabulary.respell(usual)
    return corpus


def _count_other_spellings(sentences: Sentences, vocabulary: Vocabulary, others: Counter[str]) -> None:
    """Adds to `others` the uses of each form that the vocabulary spells differently."""
    if vocabulary.aliases or not (sentences.block.data.isascii() or are_normal(sentences.forms)):
        uses = np.bincount(sentences.lines.tokens, minlength=len(sentences.forms)).tolist()
        for form, count in zip(sentences.forms, uses, strict=True):
            if count and not vocabulary.has_exactly(form):
                others[form] += count


def _recut(batches: Iterable[Batch]) -> Iterator[Batch]:
    """The same sentences, in batches that end with the sentence that reaches `SHARD_TOKENS`."""
    rest = Batch.of([])
    for batch in batches:
        rest = Batch.join([rest, batch])
        while len(rest.tokens) >= SHARD_TOKENS:
            cut = int(np.searchsorted(rest.offsets, SHARD_TOKENS))
            yield rest.slice(0, cut)
            rest = rest.slice(cut, rest.size)
    if rest.size:
        yield rest
