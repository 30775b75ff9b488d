"""Choosing the sentences of a large text that suit a domain (Moore and Lewis 2010).

A sentence is ranked by how much less a token costs under a model of the domain than under one of the large text. The
second is trained on a sample as long as the domain's text, and both know only the words that the domain has more than
once. So they differ in their kind of text, and in nothing else.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from fstlm.automata.cascade import Cascade
from fstlm.automata.grammar import Grammar
from fstlm.automata.machine import Machine
from fstlm.estimate.counts.counting import count_ngrams
from fstlm.estimate.smoothing import SMOOTHERS, smooth
from fstlm.runtime.arrays import Floats, Ints
from fstlm.runtime.parallel.mapping import shard_map
from fstlm.runtime.progress import track
from fstlm.search.automaton import Automaton
from fstlm.search.components import Term
from fstlm.text.batch import Batch
from fstlm.text.corpus import Corpus, Shard
from fstlm.text.vocabulary import FIRST_WORD, UNK

_ORDERS = {"word": 2, "char": 6}  # A small text has too few trigrams to tell more.
_LEAST_COUNT = 2  # in the domain, of a word that the two models know
_PRIOR_TOKENS = 4  # that count as neutral in each sentence, or the shortest would fill the top by luck
_SHARDS_A_TASK = 16
_BINS = 1 << 16  # of the differences in cost
_WIDEST = 16.0  # nats a token. A wider difference, either way, falls in the outermost bin.


def suiting(domain: Corpus, general: Corpus, unit: str, sizes: Sequence[int]) -> list[Corpus]:
    """For each size, the sentences of `general` that suit the domain best, with about so many tokens."""
    is_known = domain.frequencies() >= _LEAST_COUNT
    is_known[:FIRST_WORD] = True
    labels = np.where(is_known, np.cumsum(is_known) - 1, UNK).astype(np.int32)
    texts = (domain, _sample(general, domain.stored_tokens))
    grammars = [_grammar(text.relabelled(labels, int(is_known.sum())), _ORDERS[unit]) for text in texts]
    tasks = [general.shards[at : at + _SHARDS_A_TASK] for at in range(0, len(general.shards), _SHARDS_A_TASK)]
    ranked = shard_map(partial(_ranks, grammars=grammars, labels=labels), tasks)
    ranks = [rank for task in track(ranked, "choosing the sentences", len(tasks)) for rank in task]
    tokens = np.zeros(_BINS)
    for shard, rank in zip(general.shards, ranks, strict=True):
        np.add.at(tokens, rank, np.diff(shard.offsets.load()))
    return [_up_to(general, ranks, int(np.searchsorted(np.cumsum(tokens), size))) for size in sizes]


def _sample(corpus: Corpus, tokens: int) -> Corpus:
    """Sentences from all over the text. Their counts are ignored, as they are when sentences are ranked."""
    step = max(round(corpus.stored_tokens / tokens), 1)

    def batches() -> Iterator[Batch]:
        skipped = 0  # the sentences of the next shard that come before its first chosen one
        for shard in corpus.shards:
            size = shard.offsets.size - 1
            if skipped < size:
                yield shard.load().take(np.arange(skipped, size, step))
            skipped = (skipped - size) % step

    return Corpus.of(batches(), corpus.labels)


def _grammar(corpus: Corpus, order: int) -> Grammar:
    return Grammar.of(smooth(count_ngrams(corpus, order), SMOOTHERS["kneser-ney"], quiet=True))


def _ranks(shards: Sequence[Shard], grammars: list[Grammar], labels: Ints) -> list[Ints]:
    """For each shard, the bin of each sentence's difference in cost. The lowest suit the domain best."""
    in_domain, in_general = (Automaton([Term(Machine(Cascade.of_words(each), each.labels))]) for each in grammars)

    def differences(batch: Batch) -> Floats:
        return (in_domain.costs(batch) - in_general.costs(batch)) / (batch.lengths + _PRIOR_TOKENS)

    return [_bins(differences(shard.load().relabelled(labels))) for shard in shards]


def _bins(differences: Floats) -> Ints:
    """The bins are of equal width, from `-_WIDEST` to `_WIDEST`."""
    share_of_range = differences / (2 * _WIDEST) + 0.5
    return np.clip(share_of_range * _BINS, 0, _BINS - 1).astype(np.uint16)


def _up_to(corpus: Corpus, ranks: list[Ints], last: int) -> Corpus:
    """The sentences whose rank is at most `last`."""

    def batches() -> Iterator[tuple[Batch, Ints]]:
        for shard, rank in zip(corpus.shards, ranks, strict=True):
            chosen = np.flatnonzero(rank <= last)
            yield shard.load().take(chosen), shard.load_counts()[chosen]

    return Corpus.weighted(batches(), corpus.labels)
