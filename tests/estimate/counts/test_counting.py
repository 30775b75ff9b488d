from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import as_dict, ngram_counts, padded

from fstlm.estimate.counts import counting
from fstlm.estimate.counts.counting import count_backwards, count_events, count_ngrams
from fstlm.text import corpus as corpus_module
from fstlm.text.batch import Batch
from fstlm.text.corpus import Corpus
from fstlm.text.vocabulary import BOS

sentences = st.lists(st.lists(st.integers(4, 6), min_size=1, max_size=7), min_size=1, max_size=12)


def seen(counts):
    return {ngram: count for ngram, count in as_dict(*counts).items() if count}


@pytest.fixture(params=["whole", "in shards", "on disk"])
def layout(request, monkeypatch):
    if request.param != "whole":
        monkeypatch.setattr(corpus_module, "SHARD_TOKENS", 5)
        monkeypatch.setattr(counting, "SHARD_TOKENS", 5)
        monkeypatch.setattr(counting, "_SHARDS_A_PART", 2)
    if request.param == "on disk":
        monkeypatch.setattr(corpus_module, "_BYTES_A_TOKEN", 1 << 60)


@given(sentences, st.integers(1, 5))
def test_counts_equal_enumeration(layout, text, order):
    counts = count_ngrams(Corpus.of([Batch.of(text)], 7), order)
    expected = ngram_counts([[BOS, *sentence] for sentence in text], order)
    del expected[(BOS,)]
    assert seen(counts) == expected
    ngrams = list(as_dict(*counts))
    assert [ngrams[node] for node in counts.trie.suffix] == [ngram[1:] for ngram in ngrams]


@given(sentences)
def test_only_selected_histories_are_extended(layout, text):
    def twice(counts):
        return counts.frequency[counts.trie.level(counts.trie.order)] >= 2

    full = ngram_counts(text, 5)
    expected = {ngram: count for ngram, count in full.items() if len(ngram) == 1 or full[ngram[:-1]] >= 2}
    assert seen(count_ngrams(Corpus.of([Batch.of(text)], 7), 5, twice, opening=False)) == expected


@given(sentences, st.integers(1, 6))
def test_backwards_a_selected_ngram_grows_even_if_its_prefix_was_never_counted(layout, text, order):
    def without_6_before_its_end(counts):
        level = counts.trie.level(counts.trie.order)
        return np.array([6 not in ngram[1:2] for ngram in list(as_dict(*counts))[level]])

    full = ngram_counts([[BOS, *sentence] for sentence in text], order)
    expected = {ngram[::-1]: n for ngram, n in full.items() if ngram != (BOS,) and (len(ngram) < 3 or ngram[-2] != 6)}
    assert seen(count_backwards(Corpus.of([Batch.of(text)], 7), order, without_6_before_its_end)) == expected


@given(sentences)
def test_an_event_counts_for_each_of_its_suffixes(layout, events):
    weights, expected = np.linspace(0.1, 0.9, len(events)), Counter()
    for event, weight in zip(events, weights, strict=True):
        for start in range(len(event)):
            expected[tuple(event[start:])] += weight
    assert seen(count_events(padded(events), weights, 7)) == pytest.approx(dict(expected))


@given(sentences, st.integers(2, 3))
def test_rare_ngrams_are_left_out(layout, text, least):
    expected = {ngram: count for ngram, count in ngram_counts(text, 4).items() if len(ngram) == 1 or count >= least}
    counts = count_ngrams(Corpus.of([Batch.of(text)], 7), 4, opening=False, least=least)
    assert seen(counts) == expected
    ngrams = list(as_dict(*counts))
    assert [ngrams[node] for node in counts.trie.suffix] == [ngram[1:] for ngram in ngrams]
