"""Narrow searches, in each of which the best sentence survives only by one mechanism."""

import pytest
from simulated import stated

import fstlm

PHONES = ["<blk>", "A", "B", "C", "D"]
LETTERS = ["<blk>", "|", "a", "b", "c"]


def words_found(tokens, lexicon, frames, hotwords=None, **options):
    """Under a unigram in which all the words are equally likely."""
    model = fstlm.train_ngram([" ".join(lexicon)], fstlm.NgramOptions(order=1))
    decoder = fstlm.Decoder(model, tokens, lexicon if tokens is PHONES else None, **{"model_weight": 0.5} | options)
    return decoder.decode(stated(tokens, *frames), hotwords=hotwords).text


def test_a_word_that_has_been_paid_for_keeps_up_with_one_that_has_only_begun():
    """After A B, "ab" has paid 10 nats of penalty, and "abd" nothing but its look-ahead."""
    lexicon = {"ab": ["A B"], "abd": ["A B D"], "c": ["C"]}
    frames = ["A", "B", {"C": 0, "D": 25}]
    assert words_found(PHONES, lexicon, frames, word_penalty=10, beam=3) == "ab c"


def test_a_known_word_keeps_up_with_an_unknown_one_that_has_not_been_paid_for():
    """Reading the blank for the gap costs 8 nats, and puts off 15 of penalty; but the one word would be unknown."""
    frames = ["a", "b", {"|": 0, "<blk>": 8}, "a", "b"]
    assert words_found(LETTERS, ["ab", "c"], frames, word_penalty=15, unknown_penalty=30, beam=3) == "ab ab"


def test_a_hotword_is_kept_before_it_has_earned_its_boost():
    """It starts third, 2.5 nats behind, and its first phone is worth a third of 4.5."""
    lexicon = {"plain": ["A C D"], "other": ["D C D"], "hot": ["B C D"]}
    frames = [{"A": 0, "D": 1.5, "B": 2.5}, "C", "D"]
    assert words_found(PHONES, lexicon, frames, beam=6.5) == "plain"
    assert words_found(PHONES, lexicon, frames, ["hot"], boost=4.5, beam=6.5, max_active=1) == "hot"


def test_a_phrase_is_kept_between_its_words():
    """Its first word comes third, 4 nats behind, and the phrase gains only at the end of its second."""
    lexicon = {"plain": ["A"], "other": ["D"], "hot": ["B"], "phrase": ["C D"]}
    frames = [{"A": 0, "D": 2, "B": 4}, "<blk>", "C", "D"]
    assert words_found(PHONES, lexicon, frames, ["hot phrase"], boost=6, beam=6.5, max_active=1) == "hot phrase"


def test_a_phrase_is_kept_though_it_begins_inside_one_that_is_worth_little():
    lexicon = {"go": ["C"], "plain": ["A"], "other": ["D"], "hot": ["B"], "phrase": ["C D"]}
    frames = ["C", "<blk>", {"A": 0, "D": 2, "B": 4}, "<blk>", "C", "D"]
    hotwords = {"hot phrase": 1, "go hot plain": 0.01}
    assert words_found(PHONES, lexicon, frames, hotwords, boost=6, beam=6.5, max_active=1) == "go hot phrase"


def test_a_phrase_that_breaks_off_does_not_push_out_the_plain_best_path():
    """Its first two words cost 4 nats and have 10 of partial boost, so they lead by more than the beam."""
    lexicon = {"plain": ["A"], "word": ["C"], "some": ["B"], "long": ["D"], "phrase": ["A A"]}
    frames = [{"A": 0, "B": 2}, "<blk>", {"C": 0, "D": 2}, "<blk>"]
    assert words_found(PHONES, lexicon, frames, ["some long phrase"], boost=5, beam=5) == "plain word"


def test_a_boosted_path_takes_the_place_in_the_plain_beam_of_the_one_that_it_has_beaten():
    """The phrase "warm name" costs 7 nats more than "plain word", gains 10, and beats it when both have read "then".

    Next a phrase that will break off leads by more than the beam, while the decoy costs nothing until it dies.
    """
    phones = ["<blk>", *"ABCDEFGH"]
    lexicon = {"plain": "A", "warm": "B", "word": "C", "name": "D", "then": "E", "some": "F", "long": "G"}
    lexicon |= {"phrase": "H H", "decoy": "A C E A C H"}
    model = fstlm.train_ngram([" ".join(lexicon)], fstlm.NgramOptions(order=1))
    decoder = fstlm.Decoder(model, phones, lexicon, model_weight=1e-3, word_penalty=0, boost=5, beam=5)
    said = [{"A": 0, "B": 3.5}, {"C": 0, "D": 3.5}, "E", {"A": 0, "F": 2}, {"C": 0, "G": 2}]
    frames = stated(phones, *(frame for phone in said for frame in (phone, "<blk>")))
    assert decoder.decode(frames, hotwords=["warm name", "some long phrase"]).text == "warm name then plain word"


@pytest.mark.parametrize(("max_active", "expected"), [(1, "aa"), (3, "cd")])
def test_max_active_limits_the_hypotheses(max_active, expected):
    """The best word starts third, and wins by 7 nats."""
    lexicon = {"aa": ["A B"], "bb": ["B A"], "cd": ["C D"]}
    frames = [{"A": 0, "B": 1, "C": 2}, {"D": 0, "B": 9, "A": 9}]
    assert words_found(PHONES, lexicon, frames, beam=20, max_active=max_active) == expected
