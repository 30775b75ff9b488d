"""What the search writes where the tokens spell: case, marks, bytes, unspaced scripts, and models over pieces."""

import itertools
import math
import string
import unicodedata

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from simulated import heard

import fstlm

TEXT = ["thank you for your help", "the room is open", "i know you", "i want to know", "don't go"] * 3
LATIN = ["<blk>", "<space>", *string.ascii_letters, *string.digits, *".,!?-'’()$%"]
FIXED = {"model_weight": 0.5, "word_penalty": 1.5}


def decoded(model, tokens, *pieces, hotwords=None, **options):
    return fstlm.Decoder(model, tokens, **options).decode(heard(tokens, *pieces), hotwords=hotwords)


@pytest.fixture(scope="module", params=["word", "char"])
def model(request):
    return fstlm.train_ngram(TEXT, fstlm.NgramOptions(unit=request.param, order=5))


@pytest.mark.parametrize("options", [{}, FIXED], ids=["adaptive", "fixed"])
@pytest.mark.parametrize("text", ["Thank you, the room 12 is open.", "(I KNOW you!) $4.50 - 7%", "Don’t go?!", "2026"])
def test_case_digits_and_punctuation_stay(model, text, options):
    assert decoded(model, LATIN, text, **options).text == text


@pytest.mark.parametrize("options", [{}, FIXED], ids=["adaptive", "fixed"])
def test_the_words_between_marks_are_still_corrected(model, options):
    found = decoded(model, LATIN, "(I kn", {"a": 0, "o": 0.5}, "w you!)", **options)
    assert found.text == "(I know you!)"


def test_marks_add_nothing_to_the_models_score():
    model = fstlm.train_ngram(TEXT)
    found = decoded(model, LATIN, "(Thank you), for-your HELP!", **FIXED)
    acoustic = heard(LATIN, "(Thank you), for-your HELP!").max(axis=1).sum()
    expected = acoustic + 0.5 * math.log(10) * model.score_sentence("thank you for your help") - 5 * 1.5
    assert found.score == pytest.approx(expected, abs=1e-3)


def test_a_mark_is_no_cheap_way_out_of_a_word():
    """A word costs more than the 2 nats by which the digit trails."""
    assert decoded(fstlm.train_ngram(TEXT), LATIN, "open ", {"I": 0, "1": 2}, " go", **FIXED).text == "open I go"


def test_a_model_that_knows_digits_and_punctuation_corrects_them():
    model = fstlm.train_ngram(["NO. 53, JALAN BESAR", "TOTAL 12.50", "NO. 53, JALAN BESAR"])
    assert decoded(model, LATIN, "No. 5", {"8": 0, "3": 1}, {".": 0, ",": 1}, " Jalan").text == "No. 53, Jalan"


def test_a_model_that_knows_some_punctuation_passes_over_a_mark_that_it_has_not_seen():
    model = fstlm.train_ngram(["yes, go on", "no, go back"])
    found = decoded(model, LATIN, "yes, go!", **FIXED)
    acoustic = heard(LATIN, "yes, go!").max(axis=1).sum()
    expected = acoustic + 0.5 * math.log(10) * model.score_sentence("yes, go") - 2 * 1.5
    assert found.text == "yes, go!" and found.score == pytest.approx(expected, abs=1e-3)


def test_tokens_of_one_case_give_the_models_case():
    tokens = ["<blk>", "<space>", *string.ascii_uppercase, ","]
    assert decoded(fstlm.train_ngram(TEXT), tokens, "THANK YOU, ZED").text == "thank you, zed"


def test_a_cased_model_judges_case():
    model = fstlm.train_ngram(["we met Will", "Ann will go", "we met Will"])
    assert decoded(model, LATIN, "we met ", {"w": 0, "W": 0.5}, "ill").text == "we met Will"


@pytest.mark.parametrize(("number", "word"), [("1", "cat"), ("2", "cot"), ("322", "cot")])
def test_a_normalised_model_goes_on_from_a_number_as_it_is_said(number, word):
    model = fstlm.train_ngram(["1 cat", "2 cot"] * 5, fstlm.NgramOptions(normalize="en"))
    assert decoded(model, LATIN, f"{number} c", {"a": 0, "o": 0}, "t", **FIXED).words == (number, word)


def test_a_normalised_model_folds_case_by_its_language():
    tokens, model = (
        ["<blk>", "<space>", *"ıIiİşŞkKtT"],
        fstlm.train_ngram(["ışık"] * 3, fstlm.NgramOptions(normalize="tr")),
    )
    assert decoded(model, tokens, "IŞI", {"T": 0, "K": 0.5}, **FIXED).text == "IŞIK"


@given(st.text(string.ascii_letters + string.digits + " .,-'", min_size=1, max_size=30), st.integers(0, 2**32))
def test_no_model_gives_the_greedy_reading(text, seed):
    frames = heard(LATIN, text) + np.random.default_rng(seed).normal(0, 2.5, (2 * len(text), len(LATIN)))
    greedy = "".join(LATIN[column] for column, _ in itertools.groupby(frames.argmax(axis=1)) if column)
    found = fstlm.Decoder(None, LATIN).decode(frames, greedy=True)
    assert found.words == found.greedy == tuple(greedy.replace("<space>", " ").split())


BYTES = ["<blk>", "▁the", "▁caf", "▁", "e", *(f"<0x{byte:02X}>" for byte in range(256))]


def as_bytes(text):
    return [{f"<0x{byte:02X}>": 0} for byte in text.encode()]


@pytest.mark.parametrize("unit", ["word", "char"])
def test_bytes_make_the_letters_of_known_words(unit):
    model = fstlm.train_ngram(["the café"] * 3, fstlm.NgramOptions(unit=unit))
    found = decoded(model, BYTES, {"▁the": 0}, {"▁caf": 0}, {"<0xC3>": 0}, {"<0xA8>": 0, "<0xA9>": 0.5}, **FIXED)
    assert found.text == "the café"


@given(st.characters(min_codepoint=0xA1, categories=["Lo", "So"]).filter(lambda c: unicodedata.is_normalized("NFC", c)))
def test_bytes_make_any_character(character):
    assert decoded(fstlm.train_ngram(["the"]), BYTES, {"▁the": 0}, {"▁": 0}, *as_bytes(character)).words[1] == character


def test_tokens_that_are_all_bytes_keep_their_case():
    tokens = ["<blk>", "▁", *BYTES[5:]]
    model = fstlm.train_ngram(["это файл"])
    assert decoded(model, tokens, *as_bytes("Это"), {"▁": 0}, *as_bytes("ФАЙЛ")).text == "Это ФАЙЛ"


def test_half_a_character_is_never_written():
    assert decoded(None, BYTES, {"▁the": 0}, {"<0xC3>": 0, "e": 2}).text == "thee"


@pytest.mark.parametrize("forbidden", ["e083a9", "f08083a9", "f084b880", "eda080", "f4908080"])
def test_bytes_that_utf_8_forbids_are_never_written(forbidden):
    """Three forms that are too long, a surrogate, and a code point past the last (RFC 3629, section 4)."""
    frames = [{f"<0x{byte:02X}>": 0, "<blk>": 2} for byte in bytes.fromhex(forbidden)]
    assert decoded(None, BYTES, {"▁the": 0}, *frames).text == "the"


def test_a_character_that_only_bytes_make_is_not_taken_for_one_of_a_large_alphabet():
    """The alphabet has over 0xE9 letters, so one of them has the number that is the code point of "é"."""
    han = [chr(0x4E00 + number) for number in range(250)]
    decoder = fstlm.Decoder(None, [*BYTES, *han], beam=8, max_active=10_000)
    frames = heard([*BYTES, *han], {"<0xC3>": 0} | dict.fromkeys(han, 0), {"<0xA9>": 0, "<blk>": 0})
    found = decoder.decode(frames, n_best=1000)
    assert {each.words for each in found.alternatives} >= {(character,) for character in ["é", *han]}


CHINESE = ["我们 明天 去 北京", "她 是 我 的 姐姐", "他 是 我 的 哥哥"] * 2
HAN = ["<blk>", "<space>", *sorted({*"".join(CHINESE)} - {" "}), *"南兰津精。，GPS5"]


@pytest.mark.parametrize("tokens", [HAN, [token for token in HAN if token != "<space>"]], ids=["space", "none"])
@pytest.mark.parametrize("unit", ["word", "char"])
def test_chinese_needs_no_spaces(tokens, unit):
    text = CHINESE if unit == "word" else [line.replace(" ", "") for line in CHINESE]
    model = fstlm.train_ngram(text, fstlm.NgramOptions(unit=unit, order=6))
    found = decoded(model, tokens, {"他": 0, "她": 0.4}, "是我的姐姐。")
    assert found.text == ("她 是 我 的 姐姐 。" if unit == "word" else "她是我的姐姐。")


def test_a_latin_word_among_chinese_is_a_word_of_its_own():
    assert decoded(fstlm.train_ngram(CHINESE), HAN, "我的GPS去北京", **FIXED).text == "我 的 GPS 去 北京"


@pytest.mark.parametrize("unit", ["word", "char", None])
def test_a_chinese_hotword_is_found_inside_a_line(unit):
    text = CHINESE if unit == "word" else [line.replace(" ", "") for line in CHINESE]
    model = unit and fstlm.train_ngram(text, fstlm.NgramOptions(unit=unit))
    pieces = ["明天去", {"兰": 0, "南": 1}, {"精": 0, "津": 1}, "的"]
    assert "南" not in decoded(model, HAN, *pieces).text
    assert decoded(model, HAN, *pieces, hotwords=["南津"]).text.replace(" ", "") == "明天去南津的"


PIECES = ["<blk>", "▁thank", "▁you", "▁for", "▁four", "▁help", "s"]


@pytest.mark.parametrize(
    "spelled", [lambda piece: piece, lambda piece: chr(100 + PIECES.index(piece))], ids=["by name", "as NeMo"]
)
def test_a_model_over_the_pieces_scores_the_pieces(spelled):
    said = ["▁thank", "▁you", "▁for", "▁help", "s"]
    model = fstlm.train_ngram([list(map(spelled, said))] * 2)
    frames = [{"▁four": 0, "▁for": 0.5} if piece == "▁for" else {piece: 0} for piece in said]
    found = decoded(model, PIECES, *frames, **FIXED)
    acoustic = heard(PIECES, *frames).max(axis=1).sum() - 0.5
    expected = acoustic + 0.5 * math.log(10) * model.score_sentence(" ".join(map(spelled, said))) - 4 * 1.5
    assert found.text == "thank you for helps" and found.score == pytest.approx(expected, abs=1e-3)


def test_an_arpa_file_of_characters_decodes_as_its_model_does(tmp_path):
    model = fstlm.train_ngram(TEXT, fstlm.NgramOptions(unit="char", order=4))
    fstlm.export(model, tmp_path / "lm.arpa")
    pieces = ["i want to kn", {"a": 0, "o": 0.4}, "w"]
    ours, theirs = (decoded(each, LATIN, *pieces) for each in (model, fstlm.load(tmp_path / "lm.arpa")))
    assert theirs.text == "i want to know" and theirs.score == pytest.approx(ours.score, abs=1e-3)


def test_a_model_of_pieces_may_have_a_last_piece_that_writes_nothing():
    tokens = ["<blk>", "▁thank", "▁you", "s", "<unk>"]
    model = fstlm.train_ngram([[chr(100 + column) for column in range(1, 5)]] * 2)
    assert decoded(model, tokens, {"▁thank": 0}, {"▁you": 0}).text == "thank you"
