"""A training text as labels, cut into shards whose bounds depend on the sentences alone."""

from __future__ import annotations

import os
import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple, TypeVar

import numpy as np

from fstlm.runtime.arrays import Ints
from fstlm.runtime.errors import error_at, reason
from fstlm.runtime.parallel import shard_map
from fstlm.runtime.progress import track
from fstlm.runtime.settings import settings
from fstlm.text.batch import Batch
from fstlm.text.sentences import Sentences, Tokenization
from fstlm.text.source import Text, TextLike
from fstlm.text.vocabulary import Vocabulary

R = TypeVar("R")

SHARD_TOKENS = 1 << 15
_RESIDENT_TOKENS = 1 << 24
_BYTES_A_TOKEN = 256  # of the memory allowed. Counting keeps about 40 for each token that stays in memory.


def resident_tokens() -> int:
    """How many tokens may stay in memory. Dask's workers read every shard from disk."""
    if settings().scheduler is not None:
        return 0
    memory = settings().memory_bytes
    return _RESIDENT_TOKENS if memory is None else memory // _BYTES_A_TOKEN


class _Scratch:
    """A temporary folder that lives as long as a corpus refers to it."""

    @cached_property
    def folder(self) -> str:
        folder = tempfile.mkdtemp(prefix="fstlm-", dir=os.path.abspath(settings().scratch or tempfile.gettempdir()))
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        return folder

    def spill(self, batch: Batch, number: int) -> str:
        try:
            path = os.path.join(self.folder, f"{number}.npy")
            np.save(path, np.concatenate([[batch.size], batch.offsets, batch.tokens]).astype(np.int32))
        except OSError as error:
            cause = f"cannot hold the corpus: {reason(error)}; give --scratch a folder with room"
            raise error_at(settings().scratch or tempfile.gettempdir(), None, cause) from None
        return path


class Shard(NamedTuple):
    """Sentences in memory, or the file that holds them."""

    content: Batch | str
    tokens: int
    sentences: int
    labels: Ints | None = None  # applied to the tokens as they are loaded

    def load(self) -> Batch:
        batch = self.content
        if isinstance(batch, str):
            packed = np.load(batch)
            batch = Batch(packed[packed[0] + 2 :], packed[1 : packed[0] + 2].astype(np.int64))
        return batch if self.labels is None else batch.relabelled(self.labels)


@dataclass(frozen=True, eq=False)
class Corpus:
    """Sentences over the labels below `labels`."""

    shards: tuple[Shard, ...]
    labels: int
    scratch: _Scratch

    @staticmethod
    def of(batches: Iterable[Batch], labels: int) -> Corpus:
        scratch, shards, held = _Scratch(), [], 0
        for number, batch in enumerate(_recut(batches)):
            held += len(batch.tokens)
            content = batch if held <= resident_tokens() else scratch.spill(batch, number)
            shards.append(Shard(content, len(batch.tokens), batch.size))
        return Corpus(tuple(shards), labels, scratch)

    @property
    def tokens(self) -> int:
        return sum(shard.tokens for shard in self.shards)

    @property
    def sentences(self) -> int:
        return sum(shard.sentences for shard in self.shards)

    def batches(self) -> Iterator[Batch]:
        for shard in self.shards:  # As a generator, this keeps the corpus and so its files alive.
            yield shard.load()

    def map(self, function: Callable[[Batch], R]) -> Iterator[R]:
        """`function` of each shard, in order."""
        yield from shard_map(partial(_on_shard, function), self.shards)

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


def read_corpus(text: TextLike, tokenization: Tokenization, vocabulary: Vocabulary, grow: bool) -> Corpus:
    """Reads the sentences of a text. With `grow`, new words join the vocabulary; otherwise they are `<unk>`."""

    def batches() -> Iterator[Batch]:
        for sentences in track(tokenization.map(Sentences.without_blanks, text), "reading"):
            if grow:
                vocabulary.add(sentences.forms)
            yield tokenization.encode(sentences, vocabulary)

    corpus = Corpus.of(batches(), 0)
    if not corpus.shards:
        raise error_at(Text.of(text).name, None, "holds no sentences; give a text with one sentence a line")
    return replace(corpus, labels=len(vocabulary))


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
