import math
import random
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import ngram_counts, small_texts

import fstlm
from fstlm import NgramOptions, XgramOptions, train_ngram, train_xgram
from fstlm.estimate.shrinking import merging
from fstlm.estimate.smoothing import SMOOTHERS
from fstlm.models import xgram

CRITERIA = [{"min_count": 3}, {"min_divergence": 0.2}, {"min_count": 2, "min_divergence": 0.05}]


def assert_engines_agree(text, options, dev=None):
    compiled = train_xgram(text, options, dev).cascade.grammar
    with fstlm.using(engine="openfst"):
        defined = train_xgram(text, options, dev).cascade.grammar
    for ours, theirs in zip(compiled.arcs, defined.arcs, strict=True):
        np.testing.assert_array_equal(ours, theirs)


@pytest.fixture
def merges(monkeypatch):
    """The number of states before and after each merge by OpenFst."""
    sizes, real = [], merging.merge_states

    def recorded(grammar, kept):
        merged = real(grammar, kept)
        sizes.append((grammar.states, merged.grammar.states))
        return merged

    monkeypatch.setattr(merging, "merge_states", recorded)
    with fstlm.using(engine="openfst"):
        yield sizes


def test_the_states_are_the_histories_seen_often_enough_at_any_length(travel, engine):
    counts = ngram_counts([["<s>", *line.split()] for line in travel.train], 100)
    lengths = Counter(len(history) for history, count in counts.items() if count >= 3)
    found = train_xgram(travel.train, XgramOptions(min_count=3)).info()["states_by_history_length"]
    assert found == [1, *(lengths[length] for length in sorted(lengths))]
    assert len(found) > 8


def test_a_history_is_merged_when_its_divergence_is_below_the_threshold(engine):
    text, words = ["a b", "a b", "a b", "b a", "b b", "b"], ["a", "b", "</s>", "<unk>"]
    full = train_ngram(text, NgramOptions(order=2, smoothing="bordel"))
    lower = {word: p for (word,), p in full.dictionary()}
    grammar, labels = full.cascade.grammar, full.vocabulary.labels(words)
    divergences = sorted(
        sum(p * math.log(p / lower[word]) for word, p in zip(words, grammar.distribution(state)[labels], strict=True))
        for state in (1, 2, 3)
    )
    for merged, divergence in enumerate(divergences):
        for threshold, states in ((divergence - 1e-4, 4 - merged), (divergence + 1e-4, 3 - merged)):
            options = XgramOptions(order=2, smoothing="bordel", min_divergence=threshold)
            assert train_xgram(text, options).info()["states"] == states


@pytest.mark.parametrize("smoothing", SMOOTHERS)
@given(
    small_texts,
    st.sampled_from([None, 1, 2, 4]),
    st.sampled_from([None, 2, 3, 50]),
    st.sampled_from([None, 0.05, 0.4, 50]),
    st.sampled_from([None, None, 12]),
    st.booleans(),
)
def test_both_engines_merge_to_the_same_model(smoothing, text, order, count, divergence, size, tuned):
    options = XgramOptions(
        order=order, smoothing=smoothing, min_count=count, min_divergence=divergence, max_ngrams=size
    )
    assert_engines_agree(text, options, text[:1] if tuned else None)


@pytest.mark.parametrize("smoothing", SMOOTHERS)
@pytest.mark.parametrize("criteria", CRITERIA)
def test_both_engines_agree_where_counts_of_counts_set_the_discounts(travel, smoothing, criteria):
    assert_engines_agree(travel.train, XgramOptions(smoothing=smoothing, **criteria))


@pytest.mark.parametrize("count", [None, 3])
def test_both_engines_agree_when_a_size_limits_the_candidates(travel, monkeypatch, count):
    monkeypatch.setattr(xgram, "_FEWEST_CANDIDATES", 0)
    assert_engines_agree(travel.train, XgramOptions(min_count=count, max_ngrams=400))


@pytest.mark.parametrize("smoothing", SMOOTHERS)
@pytest.mark.parametrize("criteria", CRITERIA)
def test_openfst_takes_the_whole_ngram_to_the_models_states(travel, merges, smoothing, criteria):
    seen = ngram_counts([["<s>", *line.split()] for line in travel.train], 3)
    model = train_xgram(travel.train, XgramOptions(order=4, smoothing=smoothing, **criteria))
    assert len(merges) == len(criteria)
    assert merges[0][0] == 1 + len(seen)
    assert merges[-1][1] == model.info()["states"]
    assert all(after < before for before, after in merges)


def test_long_sentences_with_no_order_give_openfst_few_states(merges):
    draw = random.Random(0)
    text = [" ".join(draw.choices("abcdefghijklmnopqrst", k=1000)) for _ in range(5)]
    train_xgram(text, XgramOptions(min_count=2))
    ((before, after),) = merges
    assert after < before < 2 * 5000
