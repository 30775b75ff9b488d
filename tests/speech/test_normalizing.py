"""A model that normalises treats raw text as a plain model treats the same text, spelled out here."""

import logging

import numpy as np
import pytest

import fstlm

RAW = ["I paid $5. It’s Mr. Lee's!", "We paid 21 dollars, Lee.", "It's 5."]
SPOKEN = ["i paid five dollars", "it's mr lee's", "we paid twenty one dollars lee", "it's five"]
TOKENS = ["<blank>", "|", *"abcdefghijklmnopqrstuvwxyz'"]


def trained(text=RAW, **options):
    return fstlm.train_ngram(text, fstlm.NgramOptions(**{"normalize": "English"} | options))


@pytest.fixture(scope="module")
def model():
    return trained()


@pytest.fixture(scope="module")
def plain():
    return fstlm.train_ngram(SPOKEN)


def test_training_and_perplexity_split_lines(model, plain):
    assert model.perplexity(RAW) == plain.perplexity(SPOKEN)


def test_scoring_gives_one_answer_for_each_line(model, plain):
    raw, spoken = [RAW[0], "?!", "It's 5."], [" ".join(SPOKEN[:2]), "", "it's five"]
    expected = pytest.approx(list(plain.score(spoken)))
    assert list(model.score(raw)) == expected
    assert [model.score_sentence(line) for line in raw] == expected
    assert list(model.score(fstlm.Text([f"U-{n} {line}" for n, line in enumerate(raw)], ids=True))) == expected


def test_the_language_is_kept(model, plain, tmp_path):
    fstlm.save(model, tmp_path / "m.fstlm")
    kept = [fstlm.load(tmp_path / "m.fstlm"), fstlm.mix([plain, model], weights=[1, 1]), fstlm.prune(model, 25)]
    assert [each.info()["normalize"] for each in kept] == ["en"] * 3


def test_models_of_two_languages_do_not_mix(model):
    with pytest.raises(fstlm.FstlmError, match="same --normalize"):
        fstlm.mix([model, trained(normalize="de")], weights=[1, 1])


def test_slot_members_and_word_lists_are_normalised(tmp_path):
    slotted = trained(["Go to $Place."], slots={"Place": ["Pier 39", "St. Louis"]})
    assert slotted.perplexity(["go to pier thirty nine", "go to st louis"]).oov == 0
    (tmp_path / "words").write_text("Paid\n21\nDOLLARS\nIt’s\n")
    assert set(trained(vocab=tmp_path / "words").spoken_words()) == {"paid", "twenty", "one", "dollars", "it's"}


def test_a_tagger_folds_case_and_keeps_every_token():
    tagger = fstlm.train_varigram(["İyi/ADJ Işık/NOUN ./PUNCT"] * 3, fstlm.VarigramOptions(normalize="tr"))
    assert set(tagger.spoken_words()) == {"iyi", "ışık", "."}


def test_references_are_normalised():
    heard, references = [fstlm.Transcript("u", ("IT'S", "twenty-one"))], {"u": ["It’s", "21", "now."]}
    found = fstlm.word_error_rate(heard, references, normalize="en")
    assert (found.errors, found.words) == (1, 4)


def test_hotwords_are_normalised(model):
    frames = np.full((3, len(TOKENS)), 1e-6)
    for frame, letters in enumerate(["s", "ia", "x"]):
        frames[frame, [TOKENS.index(letter) for letter in letters]] = [0.1, 0.9] if frame == 1 else 1
    decoder = fstlm.Decoder(model, TOKENS, boost=20.0)
    assert decoder.decode(np.log(frames), hotwords=["6!", "..."]).words == ("six",)


def test_characters_that_no_token_writes_are_counted(caplog):
    with caplog.at_level(logging.WARNING):
        list(fstlm.normalize(["Café, café, naïve [noise] cat."], "en", tokens=[name.upper() for name in TOKENS]))
    assert "2 character(s), in 3 of 5 words" in caplog.text
    assert "acute): 2, as in 'café'" in caplog.text


def test_raw_text_brings_a_hint_only_where_it_would_help(model, plain, caplog):
    with caplog.at_level(logging.WARNING):
        model.perplexity(RAW)
        plain.perplexity(["we paid <unk>"] * 20)
        assert not caplog.text
        plain.perplexity(["We paid five dollars, Lee."])
    assert "--normalize" in caplog.text
