"""Hotwords help, and no list or weight lets them run wild."""

import itertools
import string

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import seeds
from simulated import heard, stated

import fstlm

TOKENS = ["<blk>", "<space>", *string.ascii_lowercase, *"O,2&"]
TEXT = ["thank you for your help", "the room is open", "i know you"]
LEXICON = {word: [" ".join(word)] for word in " ".join(TEXT).split()}


@pytest.fixture(scope="module")
def model():
    return fstlm.train_ngram(TEXT)


@pytest.mark.parametrize("lexicon", [None, LEXICON], ids=["spelled", "lexicon"])
@pytest.mark.parametrize("weight", [5, 1000])
@pytest.mark.parametrize("word", ["room", "i", "help"])
def test_a_large_weight_neither_writes_nor_repeats_a_word_that_was_not_said(model, lexicon, weight, word):
    silence = heard(TOKENS, *[{"<blk>": 0}] * 20)
    frames = np.vstack([heard(TOKENS, "thank you for your help"), silence])
    found = fstlm.Decoder(model, TOKENS, lexicon).decode(frames, hotwords={word: weight})
    assert found.text == "thank you for your help"


@pytest.mark.parametrize(("word", "share"), [("i", 1 / 4), ("an", 2 / 4), ("oslo", 1), ("boston", 1)])
def test_a_word_gains_at_most_a_quarter_of_the_beam_for_each_of_four_letters(word, share):
    frames, decoder = stated(TOKENS, *word), fstlm.Decoder(None, TOKENS, boost=100, beam=8)
    assert decoder.decode(frames, hotwords=[word]).score - decoder.decode(frames).score == pytest.approx(8 * share)


def test_a_word_that_follows_itself_gains_nothing():
    frames = stated(TOKENS, *"no", {"<space>": 1, "<blk>": 0}, {"n": 1, "<blk>": 0}, {"o": 1, "<blk>": 0})
    assert fstlm.Decoder(None, TOKENS, boost=5).decode(frames, hotwords=["no"]).text == "no"


@pytest.mark.parametrize("lexicon", [None, LEXICON], ids=["spelled", "lexicon"])
@given(seeds, st.lists(st.text("ehlorstuy", min_size=2, max_size=7), min_size=20, max_size=60, unique=True))
def test_hotwords_never_push_the_plain_best_path_out_of_a_narrow_beam(model, lexicon, seed, words):
    """Boosts are not negative, so the result scores at least what the plain best path does."""
    frames = heard(TOKENS, "thank you for your help") / 2
    frames += np.random.default_rng(seed).normal(0, 1, frames.shape)
    lexicon = lexicon and lexicon | {word: [" ".join(word)] for word in words}
    decoder = fstlm.Decoder(model, TOKENS, lexicon, beam=6, max_active=1000, boost=6)
    hotwords = [f"{word} {other}" for word, other in itertools.pairwise(words)]
    assert decoder.decode(frames, hotwords=hotwords).score >= decoder.decode(frames).score - 1e-6


def test_a_long_list_has_a_smaller_boost_unless_one_is_given():
    frames = heard(TOKENS, "osl", {"a": 0, "o": 3})
    others = ["".join(letters) for letters in itertools.product("bcdfgk", repeat=5)]
    assert fstlm.Decoder(None, TOKENS).decode(frames, hotwords=["oslo", *others[:99]]).text == "oslo"
    assert fstlm.Decoder(None, TOKENS).decode(frames, hotwords=["oslo", *others]).text == "osla"
    options = fstlm.Decoder(None, TOKENS).options
    assert options["boost"] == 5
    assert fstlm.Decoder(None, TOKENS, **options).decode(frames, hotwords=["oslo", *others]).text == "osla"
    assert fstlm.Decoder(None, TOKENS, boost=5).decode(frames, hotwords=["oslo", *others]).text == "oslo"


def test_many_hotwords_share_the_probability_of_a_common_unknown_word():
    """Half of this model's words are <unk>, and "oslo" is rare."""
    model = fstlm.train_ngram(["<unk> <unk> <unk> to to"] * 20 + ["oslo"], fstlm.NgramOptions(order=1))
    others = ["".join(letters) for letters in itertools.product("bcd", repeat=4)]
    lexicon = {word: [" ".join(word)] for word in ["oslo", "to", "osla", *others]}
    frames = heard(TOKENS, "osl", {"o": 0, "a": 5})
    assert fstlm.Decoder(model, TOKENS, lexicon).decode(frames, hotwords=["osla"]).text == "osla"
    assert fstlm.Decoder(model, TOKENS, lexicon).decode(frames, hotwords=["osla", *others]).text == "oslo"


@pytest.mark.parametrize("unit", ["word", "char", None])
@pytest.mark.parametrize(("said", "other"), [("room", "roam"), ("roem", "room")])
def test_a_negative_weight_discourages_a_word_known_or_not(unit, said, other):
    model = unit and fstlm.train_ngram([*TEXT, "the roam is open"], fstlm.NgramOptions(unit=unit))
    frames = heard(TOKENS, "the ro", {said[2]: 0, other[2]: 1 if said == "room" else 9}, "m", sureness=0.9999)
    decoder = fstlm.Decoder(model, TOKENS)
    assert decoder.decode(frames).words[1] == said
    assert decoder.decode(frames, hotwords={said: -3}).words[1] != said


@pytest.mark.parametrize(("hotword", "before", "after"), [("oslo", "Osl", ","), ("r2&o", "r2&", " is")])
def test_a_hotword_is_found_in_any_case_and_with_marks(hotword, before, after):
    frames = heard(TOKENS, before, {"a": 0, "o": 2}, after)
    assert fstlm.Decoder(None, TOKENS).decode(frames, hotwords=[hotword]).text.lower() == f"{before}o{after}".lower()


def test_a_short_hotword_does_not_take_the_place_of_a_longer_word():
    frames = heard(TOKENS, "an", {"d": 0, "<blk>": 3})
    assert fstlm.Decoder(None, TOKENS).decode(frames, hotwords=["an"]).text == "and"


def test_a_mark_is_not_made_up_to_end_a_hotword():
    frames = heard(TOKENS, "thank", {"f": 0, ",": 3}, "ul", sureness=0.9999)
    assert fstlm.Decoder(None, TOKENS).decode(frames, hotwords=["thank"]).text == "thankful"


def test_a_hotword_is_not_found_inside_a_longer_word():
    frames = heard(TOKENS, "c", {"a": 0, "o": 2}, "ts")
    assert fstlm.Decoder(None, TOKENS).decode(frames, hotwords=["cot", "ots"]).text == "cats"
