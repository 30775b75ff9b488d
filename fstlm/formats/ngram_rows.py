"""From the n-grams that another toolkit's file lists to a model, with the gaps that such files have filled in."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fstlm.automata.cascade import Cascade
from fstlm.automata.grammar import Grammar
from fstlm.automata.ngram_table import NgramTable
from fstlm.automata.trie import NgramTrie, Trie
from fstlm.lm.cascade_model import CascadeModel
from fstlm.lm.results.perplexity import LN10
from fstlm.runtime.arrays import Floats, Ints
from fstlm.runtime.memory import check_fits
from fstlm.runtime.progress import note, warn
from fstlm.text.batch import Batch
from fstlm.text.sentences import Tokenization
from fstlm.text.vocabulary import BOS, EOS, UNK, Vocabulary

LOG_OF_ZERO = -99.0  # in log10, as ARPA files write it
LEAST_WEIGHT, GREATEST_WEIGHT = -999, 99  # in log10, so that sums of them stay finite

_MISSING_UNK = -100.0  # the log10 probability that KenLM gives it
_BYTES_AN_NGRAM, _BYTES_A_WORD = 135, 8  # at the peak of reading; fitted to files of orders 2, 4 and 7


class Rows(NamedTuple):
    """The n-grams of one length, with log10 weights."""

    words: Ints  # n-grams × length
    probability: Floats
    backoff: Floats


def bytes_to_read(counts: list[int]) -> int:
    """The peak of memory, for so many n-grams of each length."""
    return sum(count * (_BYTES_AN_NGRAM + _BYTES_A_WORD * length) for length, count in enumerate(counts, 1))


def check_reading_fits(name: str, declared: list[int], placeholder: str) -> None:
    """`placeholder` stands for the file in the command that is advised."""
    work = f"{name}: reading the {sum(declared):,} n-grams that its header lists"
    converting = f"'fstlm prune {placeholder} --max-order {len(declared)} -o MODEL' makes one where there is room"
    check_fits(bytes_to_read(declared), work, f"use a model file, which is mapped ({converting})")


def model_of_rows(parts: list[Rows], vocabulary: Vocabulary, order: int, name: str) -> CascadeModel:
    """The words of `parts` are labels of `vocabulary`. Messages call the file `name`."""
    table, eos = _table(parts, len(vocabulary), order, name)
    return CascadeModel("ngram", vocabulary, Tokenization(eos=eos), {}, Cascade.of_words(Grammar.of(table)))


def _table(parts: list[Rows], labels: int, order: int, name: str) -> tuple[NgramTable, bool]:
    """The n-grams, with those that a back-off automaton needs and the file lacks; and whether it has `</s>`."""
    # No sentence holds <s> after its start or a word after </s>, though IRSTLM lists such n-grams.
    possible = [~((rows.words[:, 1:] == BOS) | (rows.words[:, :-1] == EOS)).any(axis=1) for rows in parts]
    parts = [Rows(*(column[kept] for column in rows)) for rows, kept in zip(parts, possible, strict=True)]
    listed = Batch.join(Batch.of_rows(rows.words) for rows in parts)
    trie, nodes = _closed(listed, labels)
    probability = np.full(len(trie), np.nan)
    backoff = np.zeros(len(trie))
    probability[nodes] = np.concatenate([rows.probability for rows in parts])
    backoff[nodes] = np.concatenate([rows.backoff for rows in parts])
    backoff[(trie.label == EOS) | (trie.depth == order)] = 0
    missing = np.isnan(probability)
    if repeated := len(nodes) - np.count_nonzero(~missing):
        warn(f"{name}: {repeated} n-gram(s) are listed more than once; the last counts")
    if missing[UNK]:
        note(f"{name} has no <unk>, so an unknown word gets a log10 probability of {_MISSING_UNK:g}")
        probability[UNK] = _MISSING_UNK
    probability[:labels][missing[:labels]] = probability[UNK]
    if missing[EOS]:
        probability[EOS] = -np.inf
    for length in range(2, trie.order + 1):
        blanks = np.flatnonzero(missing[trie.level(length)]) + trie.bounds[length]
        probability[blanks] = backoff[trie.parent[blanks]] + probability[trie.suffix[blanks]]
    return NgramTable(trie, 0.0 - probability * LN10, 0.0 - backoff * LN10), not missing[EOS]


def _closed(ngrams: Batch, labels: int) -> tuple[NgramTrie, Ints]:
    """The trie of some n-grams with all their prefixes and suffixes, and the node of each."""
    size = ngrams.size
    while True:
        bare, nodes = Trie.of_sequences(ngrams, labels)
        trie = NgramTrie.on(bare)
        orphans = trie.sequences(np.flatnonzero(trie.suffix < 0))
        if not orphans.size:
            return trie, nodes[:size]
        tails = np.ones(len(orphans.tokens), bool)
        tails[orphans.offsets[:-1]] = False
        ngrams = Batch.join([ngrams, orphans.keeping(tails)])
