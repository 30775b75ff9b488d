from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fstlm
from fstlm.speech.listening.token_search import Search, run_together

TOKENS = ["▁so", "▁So", "▁zanzibar", "▁yes", "</s>"]
SO, CAPITAL_SO, HOTWORD, YES, END = range(5)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([[SO], [SO] * 4, [YES], [SO, YES] * 2]), max_size=8))
def test_a_token_pays_four_nats_if_it_ends_a_4_gram_for_the_fifth_time(stretches):
    prefix = [token for stretch in stretches for token in stretch]
    uses = Counter(tuple(prefix[start : start + 4]) for start in range(len(prefix) - 3))
    rows = np.array([prefix], int)
    scores = np.zeros((1, len(TOKENS)))
    found = fstlm.Fusion(None, TOKENS, hotwords=["zanzibar"])(rows, scores)
    for token in (SO, YES):
        assert found[0, token] == (-4 if uses[(*prefix[-3:], token)] >= 4 else 0)
    assert not fstlm.Fusion(None, TOKENS)(rows, scores).any()


def looping_recogniser(prefixes):
    """After "so", in either case, it is nearly sure of "zanzibar so zanzibar ..."."""
    rows = np.full((len(prefixes), len(TOKENS)), -30.0)
    for row, prefix in zip(rows, prefixes, strict=True):
        if prefix[-1] == HOTWORD:
            row[[SO, CAPITAL_SO, END]] = -0.1, -0.5, -1
        else:
            row[HOTWORD] = 0
    return rows


@pytest.mark.parametrize("width", [2, 8])
def test_a_hotword_does_not_keep_a_search_in_a_loop(width):
    search = Search(fstlm.Fusion(None, TOKENS, hotwords=["zanzibar"]), width)
    run_together([search], lambda prefixes: looping_recogniser([(SO, *prefix) for prefix in prefixes]), 200)
    # Two spellings of "so" make six 4-grams, and each is free four times.
    assert len(search.best()[0]) < 60
