"""A training text as labels, cut into shards whose bounds depend on the sentences alone."""

from __future__ import annotations

import hashlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple, TypeVar

import numpy as np

from fstlm.runtime.arrays import Ints
from fstlm.runtime.errors import FstlmError, no_sentences
from fstlm.runtime.parallel.mapping import shard_map
from fstlm.runtime.parallel.spill import Scratch, Stored, store
from fstlm.runtime.progress import note, track
from fstlm.runtime.settings import settings
from fstlm.text.batch import Batch
from fstlm.text.counts import MOST_REPEATED, TOO_MANY, copies, counts_of, form_uses
from fstlm.text.files.source import Text, TextLike, Totalled
from fstlm.text.grammar_signs import GrammarSigns
from fstlm.text.sentences import Sentences, Tokenization
from fstlm.text.spelling import are_normal
from fstlm.text.training_blocks import split_for_training
from fstlm.text.unsure import tallied
from fstlm.text.vocabulary import Vocabulary

R = TypeVar("R")

SHARD_TOKENS = 1 << 15
_MOST_JOINED = 2_000_000  # tokens that counts may add to a text that is held whole
_ENOUGH_JOINED = 100_000  # to tune on, where the counts must be scaled anyway
_BYTES_A_TOKEN = 1024  # of the memory allowed. Counting keeps about 100 for each token that stays in memory.


def resident_tokens() -> int:
    """How many tokens may stay in memory. Dask's workers read every shard from disk."""
    return settings().memory_bytes // _BYTES_A_TOKEN if settings().scheduler is None else 0


class Shard(NamedTuple):
    """Sentences, in memory or on disk."""

    content: Stored
    offsets: Stored
    labels: Ints | None = None  # applied to the tokens as they are loaded
    counts: Stored | None = None  # how often each sentence occurs, unless all occur once

    @staticmethod
    def of(batch: Batch, folder: str | None = None, counts: Ints | None = None) -> Shard:
        tokens, offsets, *stored = store(folder, *batch, *([] if counts is None or (counts == 1).all() else [counts]))
        return Shard(tokens, offsets, None, *stored)

    @property
    def tokens(self) -> int:
        return self.content.size

    def load(self) -> Batch:
        batch = Batch(self.content.load(), self.offsets.load())
        return batch if self.labels is None else batch.relabelled(self.labels)

    def load_counts(self) -> Ints:
        return np.ones(self.offsets.size - 1, np.int64) if self.counts is None else self.counts.load()


@dataclass(frozen=True, eq=False)
class Corpus:
    """Sentences over the labels below `labels`.

    A weighted corpus holds each sentence once, with its count. Only a reader of `shards` sees that: every method
    answers as if the sentences were repeated.
    """

    shards: tuple[Shard, ...]
    labels: int
    scratch: Scratch  # holds the shards that are on disk

    @staticmethod
    def of(batches: Iterable[Batch], labels: int) -> Corpus:
        return Corpus.weighted(((batch, None) for batch in batches), labels)

    @staticmethod
    def weighted(batches: Iterable[tuple[Batch, Ints | None]], labels: int) -> Corpus:
        """Each batch comes with its sentences' counts, or with None if each occurs once."""
        scratch, shards, held = Scratch(), [], 0
        for batch, counts in _recut(batches):
            held += len(batch.tokens)
            shards.append(Shard.of(batch, None if held <= resident_tokens() else scratch.folder, counts))
        return Corpus(tuple(shards), labels, scratch)

    @property
    def is_weighted(self) -> bool:
        return any(shard.counts is not None for shard in self.shards)

    @property
    def stored_tokens(self) -> int:
        return sum(shard.tokens for shard in self.shards)

    @cached_property
    def tokens(self) -> int:
        if not self.is_weighted:
            return self.stored_tokens
        return sum(int(np.diff(shard.offsets.load()) @ shard.load_counts().astype(float)) for shard in self.shards)

    @cached_property
    def sentences(self) -> int:
        return sum(int(shard.load_counts().sum()) for shard in self.shards)

    @cached_property
    def digest(self) -> bytes:
        """Tells these sentences from any others."""
        digest = hashlib.sha256(str(self.labels).encode())
        for shard in self.shards:
            for array in (*shard.load(), shard.load_counts()):
                digest.update(array.tobytes())
        return digest.digest()

    def repeated(self) -> Corpus:
        """With each sentence as often as its count."""
        return self._copies if self.is_weighted else self

    @cached_property
    def _copies(self) -> Corpus:
        if self.tokens > self.stored_tokens + MOST_REPEATED:
            cause = f"this model needs each sentence repeated by its count, which makes {self.tokens:,} tokens"
            raise FstlmError(f"{cause}; {TOO_MANY}")
        note(f"each sentence is repeated by its count, which makes {self.tokens:,} tokens")
        return Corpus.of(self._repeating(1), self.labels)

    def _repeating(self, share: float) -> Iterator[Batch]:
        """The sentences, so many times their counts. What rounding takes from one goes to the next."""
        owed = 0.5
        for shard in self.shards:
            batch, counts = shard.load(), shard.load_counts()
            if share < 1:
                due = owed + np.cumsum(counts * share)
                counts, owed = np.diff(due.astype(np.int64), prepend=0), due[-1] % 1
            yield from map(batch.take, copies(counts, 8 * SHARD_TOKENS // max(int(batch.lengths.max()), 1) + 1))

    def joined(self) -> Batch:
        """All the sentences in memory, to tune on. Counts too large for that are scaled down."""
        share = 1.0
        if self.is_weighted and self.tokens > self.stored_tokens + _MOST_JOINED:
            share = (2 * self.stored_tokens + _ENOUGH_JOINED) / (self.stored_tokens + self.tokens)
            note(f"the dev text's counts are divided by {1 / share:,.1f}, so that it fits in memory")
        return Batch.join(self._repeating(share) if self.is_weighted else self.batches())

    def batches(self) -> Iterator[Batch]:
        for shard in self.repeated().shards:  # As a generator, this keeps the corpus and so its files alive.
            yield shard.load()

    def rewritten(self, function: Callable[[Batch], Batch], labels: int) -> Corpus:
        """With `function` of each shard, which gives one sentence for each. Their counts stay."""
        batches = shard_map(partial(_on_shard, function), self.shards)
        return Corpus.weighted(zip(batches, map(Shard.load_counts, self.shards), strict=True), labels)

    def map(self, function: Callable[[Batch], R]) -> Iterator[R]:
        """`function` of each shard, in order."""
        yield from shard_map(partial(_on_shard, function), self.repeated().shards)

    def map_groups(self, function: Callable[[Iterator[Batch]], R], size: int) -> Iterator[R]:
        """`function` of every `size` shards, in order."""
        shards = self.repeated().shards
        groups = (shards[start : start + size] for start in range(0, len(shards), size))
        yield from shard_map(partial(_on_shards, function), groups)

    def frequencies(self) -> Ints:
        """How often each label occurs."""
        return self._frequencies.copy()

    @cached_property
    def _frequencies(self) -> Ints:
        total = np.zeros(self.labels, np.int64)
        for shard in self.shards:
            batch = shard.load()
            np.add.at(total, batch.tokens, 1 if shard.counts is None else np.repeat(shard.counts.load(), batch.lengths))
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


def read_corpus(
    text: TextLike,
    tokenization: Tokenization,
    vocabulary: Vocabulary,
    grow: bool,
    drop_unsure: bool = False,
    signs: GrammarSigns | None = None,
) -> Corpus:
    """Reads the sentences of a text. With `grow`, new words join the vocabulary; otherwise they are `<unk>`.

    Equivalent spellings are one word, which takes the most frequent of them, or of equals the first.
    With `grow` the normaliser's unsure readings are reported, and with `drop_unsure` their sentences are left out.
    `signs` then sees each block as it is written.
    """
    first_new = len(vocabulary)
    others = Counter[str]()
    blocks: Iterable[Sentences]
    if grow:
        blocks = tallied(split_for_training(Text.of(text), tokenization, signs), tokenization, drop_unsure)
    else:
        blocks = track(tokenization.map(lambda sentences: sentences, Totalled.of(text), known=vocabulary), "reading")

    def batches() -> Iterator[tuple[Batch, Ints | None]]:
        for sentences in blocks:
            labels = vocabulary.growing_labels(sentences.forms) if grow else vocabulary.labels(sentences.forms)
            if grow:
                _count_other_spellings(sentences, vocabulary, others)
            yield tokenization.labelled(sentences.without_blanks(), labels), counts_of(sentences)

    corpus = Corpus.weighted(batches(), 0)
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
    if vocabulary.aliases or not are_normal(sentences.forms):
        uses = form_uses(sentences).tolist()
        for form, count in zip(sentences.forms, uses, strict=True):
            if count and not vocabulary.has_exactly(form):
                others[form] += count


def _recut(batches: Iterable[tuple[Batch, Ints | None]]) -> Iterator[tuple[Batch, Ints]]:
    """The same sentences and counts, in batches that end with the sentence that reaches `SHARD_TOKENS`."""
    rest, counts = Batch.of([]), np.zeros(0, np.int64)
    for batch, more in batches:
        rest = Batch.join([rest, batch])
        counts = np.append(counts, np.ones(batch.size, np.int64) if more is None else more)
        while len(rest.tokens) >= SHARD_TOKENS:
            cut = int(np.searchsorted(rest.offsets, SHARD_TOKENS))
            yield rest.slice(0, cut), counts[:cut]
            rest, counts = rest.slice(cut, rest.size), counts[cut:]
    if rest.size:
        yield rest, counts
