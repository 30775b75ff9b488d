"""The defaults: they help a model that fits, and fade out one that does not."""

import logging
import math
import string

import numpy as np
import pytest
from simulated import heard
from zoo import model_of

import fstlm
from fstlm.speech.beam import prices

TOKENS = ["<blk>", "<space>", *string.ascii_lowercase]
FOREIGN = "vi har en ny by ved en sjo og de er jo sa glad"
FIXED = {"model_weight": 0.5, "word_penalty": 1.5}


def with_weak_spaces(text):
    """Each space wins by 3 nats, less than an unknown word costs."""
    words = text.split()
    return heard(TOKENS, words[0], *(piece for word in words[1:] for piece in ({"<space>": 0, "<blk>": 3}, word)))


@pytest.mark.parametrize("kind", ["ngram", "mixture"])
def test_a_model_of_another_language_fades_out_and_a_note_says_so_once(kind, caplog):
    frames, decoder = with_weak_spaces(FOREIGN), fstlm.Decoder(model_of(kind), TOKENS)
    assert len(fstlm.Decoder(model_of(kind), TOKENS, **FIXED).decode(frames).words) < 5
    with caplog.at_level(logging.INFO, "fstlm"):
        assert [decoder.decode(frames).text for _ in range(4)] == [FOREIGN] * 4
    assert caplog.text.count("does not fit") == 1


def test_the_model_is_taken_up_again_where_it_fits(caplog):
    decoder = fstlm.Decoder(model_of("ngram"), TOKENS)
    known = heard(TOKENS, " i want to fly from b", {"a": 0, "o": 1}, "ston to denver")
    found = decoder.decode(np.vstack([with_weak_spaces(FOREIGN), known]))
    assert found.text == f"{FOREIGN} i want to fly from boston to denver"


@pytest.mark.parametrize("discount", [0, 0.5])
def test_a_faded_line_pays_the_fade_once_and_a_toll_for_each_letter_however_long_it_is_held(monkeypatch, discount):
    """The model knows none of the words, so the toll has its whole discount."""
    sure = prices._SURE._replace(misfit_discount=discount)
    monkeypatch.setattr(prices, "_SURE", sure)
    monkeypatch.setattr(prices, "_TOLL_A_DOUBT", 0)
    text = "zqxj vkzq xjqz kvxq"
    frames = np.repeat(heard(TOKENS, text, sureness=0.99999), 2, axis=0)
    toll = 0.5 * sure.weight_factor * (prices._TOLL - discount)
    found = fstlm.Decoder(model_of("ngram"), TOKENS).decode(frames)
    assert found.text == text
    assert found.score == pytest.approx(frames.max(axis=1).sum() - sure.fade - toll * len(text), abs=1e-3)


def test_a_model_that_fits_brings_no_note(caplog):
    with caplog.at_level(logging.INFO, "fstlm"):
        fstlm.Decoder(model_of("ngram"), TOKENS).decode_batch([heard(TOKENS, "i want to fly to boston")] * 9)
    assert "does not fit" not in caplog.text


def test_a_strange_word_is_believed_of_a_sure_model_and_not_of_an_unsure_one():
    """It wins by the same 9 nats. Only the rest of the utterance differs."""
    decoder = fstlm.Decoder(model_of("ngram"), TOKENS, beam=20)

    def last_word(rivals_lag):
        letters = [{letter.replace(" ", "<space>"): 0, "q": rivals_lag} for letter in "i want to fly from denver to "]
        frames = heard(TOKENS, *letters, "b", {"u": 0, "o": 9}, "ston", sureness=0.99999)
        return decoder.decode(frames).words[-1]

    assert [last_word(8), last_word(1)] == ["buston", "boston"]


def test_a_sure_models_unknown_word_is_refunded_part_of_what_unk_costs_beyond_their_rate():
    """Two of the twelve words were seen once, so their probability is about the rate of unknown ones (Good 1953)."""
    model = fstlm.train_ngram(["to to to to to boston", "to to to to to rob"], fstlm.NgramOptions(order=1))
    speller = fstlm.train_ngram(["t o", "b o s t o n", "r o b"], fstlm.NgramOptions(order=5))

    def probability(word):
        return 10 ** (model.score_sentence(f"to {word}") - model.score_sentence("to"))

    rate = probability("boston") + probability("rob")
    refund = prices._SURE.unknown_refund * math.log(rate / probability("ton"))
    by_model = math.log(10) * (model.score_sentence("to ton") + speller.score_sentence("t o n")) + refund
    penalties = 2 * (1.5 + prices._SURE.word_shift) + len("toton") * prices._SURE.letter
    tokens = ["<blk>", "<space>", *"bnorst"]  # the speller's letters
    frames = heard(tokens, "to ton", sureness=0.99999)
    found = fstlm.Decoder(model, tokens).decode(frames)
    expected = frames.max(axis=1).sum() + 0.5 * prices._SURE.weight_factor * by_model - penalties
    assert found.text == "to ton" and found.score == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("temperature", [2, 3, 4])
@pytest.mark.parametrize("text", [FOREIGN, "i want to fly to boston"])
def test_flat_posteriors_lose_no_words(text, temperature):
    assert fstlm.Decoder(model_of("ngram"), TOKENS).decode(heard(TOKENS, text) / temperature).text == text


def test_long_pieces_that_the_model_lacks_are_not_dropped():
    """Each is worth more toll than it leads the blank by."""
    pieces = ["▁nevertheless", "▁photographs", "▁disappeared"]
    frames = heard(["<blk>", *pieces, "▁to"], *({piece: 0, "<blk>": 6.5} for piece in pieces), sureness=0.999)
    found = fstlm.Decoder(fstlm.train_ngram(["to"]), ["<blk>", *pieces, "▁to"]).decode(frames)
    assert found.text == "nevertheless photographs disappeared"


@pytest.mark.parametrize("given", [{"model_weight": 0.5}, {"word_penalty": 1.5}, {"unknown_penalty": 0.0}])
def test_a_given_weight_turns_it_off_and_the_options_come_back(given):
    frames, decoder = with_weak_spaces(FOREIGN), fstlm.Decoder(model_of("ngram"), TOKENS, **given)
    assert decoder.decode(frames) == fstlm.Decoder(model_of("ngram"), TOKENS, adaptive=False).decode(frames)
    options = fstlm.Decoder(model_of("ngram"), TOKENS).options
    assert fstlm.Decoder(model_of("ngram"), TOKENS, **options).decode(frames).text == FOREIGN


def test_a_default_weight_that_is_handed_back_is_not_a_given_one():
    assert fstlm.Decoder(None, TOKENS, model_weight=fstlm.DecodeOptions().model_weight).options["adaptive"]


def test_tuning_keeps_the_adaptive_weights_if_none_do_better():
    known = heard(TOKENS, "to b", {"a": 0, "o": 3}, "ston")
    posteriors, said = {"a": with_weak_spaces(FOREIGN), "b": known}, {"a": FOREIGN.split(), "b": ["to", "boston"]}
    tuned = fstlm.Decoder(model_of("ngram"), TOKENS).tuned(posteriors, said)
    assert fstlm.word_error_rate(tuned.decode_batch(posteriors), said).errors == 0


@pytest.mark.parametrize(("texts", "most"), [("../ocr/train.txt", 0.08), ("slurp/train.txt", 0.1455)])
def test_on_real_receipts_their_own_model_helps_and_another_does_no_harm(corpora, texts, most):
    """The greedy reading has 14.55%."""
    if not (ocr := corpora.parent / "ocr").exists():
        pytest.skip("there is no folder of receipts beside the corpora")
    decoder = fstlm.Decoder(fstlm.train_ngram(corpora / texts, fstlm.NgramOptions(order=4)), ocr / "tokens.txt")
    found = [
        fstlm.Transcript(each.id, tuple(each.text.upper().split())) for each in decoder.decode_files(ocr / "test.npz")
    ]
    assert fstlm.word_error_rate(found, fstlm.read_references(ocr / "test.text")).rate <= most
