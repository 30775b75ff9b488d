import json

import pytest

import fstlm

TEXT = "Er kam. Da war 1 Frau. Sie ging.\nEs waren 2 Leute.\n1 Hund und 1 Katze\n"
SURE = ["er kam", "sie ging", "es waren zwei leute"]


@pytest.fixture
def text(tmp_path):
    (tmp_path / "t.txt").write_text(TEXT)
    return tmp_path / "t.txt"


@pytest.mark.parametrize("command", [["train", "ngram", "-o", "m.fstlm", "--normalize"], ["normalize", "--language"]])
def test_unsure_readings_are_counted_and_shown_once(cli, text, command):
    [warning] = [line for line in cli(*command, "de", str(text)).err.splitlines() if "unsure" in line]
    assert "3 reading(s) in 2 sentence(s)" in warning
    assert f"'war 1 Frau.' as 'war eins frau' ({text}:1)" in warning
    assert f"{text}:3" in warning
    assert "are unsure" not in cli(*command, "de", str(text), "--drop-unsure").err


def test_the_model_is_that_of_the_sure_sentences_and_still_scores_the_others(text):
    model = fstlm.train_ngram(text, fstlm.NgramOptions(normalize="de", drop_unsure=True))
    expected = fstlm.train_ngram(SURE)
    assert model.parameters == expected.parameters
    assert list(model.score(["Sie kam.", "1 Hund"])) == pytest.approx(list(expected.score(["sie kam", "eins hund"])))


def test_the_counts_of_lines_stay_with_their_sentences(tmp_path):
    counted = [("1 Hund", 7), ("Er kam.", 2), ("Sie ging.", 1)]
    (tmp_path / "t.jsonl").write_text("".join(json.dumps({"text": t, "n": n}) + "\n" for t, n in counted))
    text = fstlm.Text(tmp_path / "t.jsonl", field="text", count_field="n")
    model = fstlm.train_ngram(text, fstlm.NgramOptions(normalize="de", drop_unsure=True))
    assert list(model.score(SURE)) == pytest.approx(list(fstlm.train_ngram(["er kam", *SURE[:2]]).score(SURE)))


def test_lines_that_are_not_split_stay_in_step(text):
    assert list(fstlm.normalize(text, "de", drop_unsure=True)) == SURE
    assert list(fstlm.normalize(text, "de", split=False, drop_unsure=True)) == ["", SURE[2], ""]


def test_there_is_nothing_to_leave_out_without_a_language(text):
    with pytest.raises(fstlm.FstlmError, match="give that too"):
        fstlm.train_ngram(text, fstlm.NgramOptions(drop_unsure=True))
