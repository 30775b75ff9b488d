"""Files that are sound, but are in the wrong place or do not suit each other."""

from pathlib import Path

import numpy as np
import pytest
from simulated import stated

import fstlm

LETTERS = ["<blank>", "|", *"abcdefghijklmnopqrstuvwxyz'"]
ARPABET = ["<blank>", "|", "AA", "AH", "AO", "EH", "IH", "IY", "UH", "UW", "HH", "DH", *"BDGNOST"]
IPA = ["<blank>", "|", *"ɐɔəɛɪʃʊʒabdgnost"]
TEXT = "go to boston\nshow me boston\ngo to denver\ngo on\nshow me denver\n"


def recording(tokens):
    """Writes tokens.txt, and u.npy in which the first two letters are said."""
    Path("tokens.txt").write_text("\n".join(tokens) + "\n")
    np.save("u.npy", 20 * np.eye(len(tokens), dtype=np.float32)[[0, 2, 0, 3, 0]])
    return "u.npy", "--tokens", "tokens.txt"


@pytest.fixture
def trained(cli):
    def train(name, text=TEXT, *flags):
        Path("text.txt").write_text(text)
        cli("train", "ngram", "text.txt", "--order", "2", "-o", name, *flags)
        return name

    return train


@pytest.mark.parametrize("preamble", ["", "Made by another toolkit\n\n"])
@pytest.mark.parametrize("flags", [[], ["--normalize", "en"], ["--unit", "char"], ["--ids"]])
def test_an_arpa_file_is_no_text_however_it_is_read(cli, trained, flags, preamble):
    arpa = Path(trained("m.arpa"))
    arpa.write_text(preamble + arpa.read_text())
    assert "m.arpa:1: this is an ARPA model" in cli("train", "ngram", arpa, *flags, "-o", "n", code=1).err


def test_a_text_may_speak_of_an_arpa_heading(trained):
    assert "\\data\\" in fstlm.load(trained("m", "\\data\\\nopens the file\n")).vocabulary


@pytest.mark.parametrize("tokens", [ARPABET, IPA])
def test_phones_with_no_lexicon_bring_a_warning(cli, trained, tokens):
    model = trained("m", TEXT)
    assert "seem to be phones" in cli("decode", model, *recording(tokens)).err
    assert "seem to be phones" in cli("graph", model, "--tokens", "tokens.txt", "-o", "graph").err


@pytest.mark.parametrize(
    ("tokens", "text"),
    [(LETTERS, TEXT), (ARPABET, "AA AH AO EH IH IY\nUH UW HH DH B D\n"), (IPA, "bɐd dɔg\nəbɛt ʃɪn gʊd\n")],
)
def test_tokens_that_the_model_writes_bring_no_warning(cli, trained, tokens, text):
    assert "warning" not in cli("decode", trained("m", text), *recording(tokens)).err


def test_an_arpa_file_of_characters_is_not_taken_for_words_in_silence(cli, trained):
    arpa = trained("m.arpa", TEXT, "--unit", "char")
    assert "read as characters" in cli("decode", arpa, *recording(LETTERS)).err
    assert "each is read as a word" in cli("graph", arpa, "--tokens", "tokens.txt", "-o", "graph").err
    assert "warning" not in cli("decode", trained("m", TEXT, "--unit", "char"), *recording(LETTERS)).err


@pytest.mark.parametrize(
    ("text", "tokens", "is_cured"),
    [
        ("Go to Boston.\nI need 2, please!", LETTERS, True),
        ("go by e-mail or b2b", LETTERS, True),
        ("Go to Quebec", [*LETTERS, *"ABCDEFGHIJ"], True),
        ("go to tromsø", LETTERS, False),
        ("go to Tromsø, Århus, Málaga.", LETTERS, False),
        ("go to हिंदी में की", LETTERS, False),
        ("go it's. we're,", LETTERS[:-1], False),
    ],
)
def test_normalising_is_advised_where_it_lets_the_tokens_write_the_words(cli, trained, text, tokens, is_cured):
    def warnings(*flags):
        return cli("decode", trained("m", text, *flags), *recording(tokens)).err

    before = warnings()
    assert "no token writes" in before and ("--normalize" in before) == is_cured
    assert ("no token writes" not in warnings("--normalize", "en")) == is_cured


@pytest.mark.parametrize(("text", "is_cured"), [("go no so", True), ("go [noise] <laugh>", False), ("go 4 2", False)])
def test_g2p_is_advised_where_it_pronounces_the_words(cli, trained, text, is_cured):
    Path("lexicon").write_text("go G AO\nsong S AO N G\nnos N AO S\non AO N\nson S AO N\n")
    cli("train", "g2p", "lexicon", "-o", "g")
    command = ["decode", trained("m", text), *recording(ARPABET), "--lexicon", "lexicon"]
    before = cli(*command).err
    assert "cannot be recognised" in before and ("--g2p" in before) == is_cured
    assert ("cannot be recognised" not in cli(*command, "--g2p", "g").err) == is_cured


def test_errors_of_punctuation_are_counted_apart(cli, trained):
    Path("said").write_text("u a, x.\n")
    Path("list").write_text("u -1 a b\n")
    found = cli("rescore", trained("m"), "list", "--reference", "said").err
    assert "1 of the 2 error(s) come from punctuation" in found


@pytest.mark.parametrize("name", ["m.arpa", "none"])
def test_punctuation_in_the_references_is_cured_by_normalising(cli, trained, name):
    command = ["decode", name if name == "none" else trained(name, "ab\n"), *recording(LETTERS), "--reference", "said"]
    Path("said").write_text("u Ab.\n")
    assert "--normalize LANGUAGE compares" in cli(*command).err
    assert "word error rate 0.00%" in cli(*command, "--normalize", "en").err
    Path("said").write_text(cli("normalize", "--ids", "--language", "en", "said").out)
    assert "word error rate 0.00%" in cli(*command).err


@pytest.mark.parametrize(("heard", "said"), [("go on.", "go on"), ("GO ON", "GO ON."), ("go 2", "go 2.")])
def test_hypotheses_that_are_not_as_spoken_are_cured_by_normalising(cli, trained, heard, said):
    Path("list").write_text(f"u -1 {heard}\n")
    Path("said").write_text(f"u {said}\n")
    advice = cli("rescore", trained("m.arpa"), "list", "--reference", "said").err
    assert "--normalize LANGUAGE compares" in advice
    assert "word error rate 0.00%" in cli("rescore", "m.arpa", "list", "--reference", "said", "--normalize", "en").err
    cured = cli("rescore", trained("m", TEXT, "--normalize", "en"), "list", "--reference", "said").err
    assert "word error rate 0.00%" in cured


def test_rescoring_is_tuned_on_spoken_words(cli, trained):
    """As written, both entries have one error. The model prefers the wrong one, and the acoustics the right one."""
    Path("list").write_text("u -1 go two\nu -3 go on\n")
    Path("said").write_text("u go 2\n")
    command = ["rescore", trained("m.arpa"), "list", "--reference", "said", "--tune"]
    assert cli(*command).out == "u go on\n"
    assert cli(*command, "--normalize", "en").out == "u go two\n"


def test_decoding_is_tuned_on_spoken_words(cli, trained):
    arguments = recording(LETTERS)
    np.save("u.npy", stated(LETTERS, "t", {"w": 0, "o": 1}, "<blank>", "o"))
    Path("said").write_text("u 2\n")
    model = trained("m.arpa", "too\n" * 9 + "two\n")
    command = ["decode", model, *arguments, "--reference", "said", "--model-weight", "0.6", "--tune"]
    assert cli(*command).out == "u too\n"
    assert cli(*command, "--normalize", "en").out == "u two\n"


def test_a_language_for_errors_is_checked_before_the_work(cli):
    command = ["decode", "none", *recording(LETTERS), "--normalize"]
    assert cli(*command, "nonsense", code=1).out == ""
    assert "does nothing without --reference" in cli(*command, "en").err


def test_models_in_different_cases_mix_with_a_warning(cli, trained):
    lower, upper, other = trained("a.arpa"), trained("b.arpa", TEXT.upper()), trained("c.arpa", "Go on to Boston\n")
    assert "different cases" in cli("mix", lower, upper, "--weights", "1,1", "-o", "m").err
    assert "different cases" in cli("mix", upper, lower, "--weights", "1,1", "-o", "m").err
    assert "warning" not in cli("mix", lower, other, "--weights", "1,1", "-o", "m").err
    assert "2 model(s), but 1 weight(s)" in cli("mix", lower, other, "--weights", "0.7", "-o", "m", code=1).err


def test_arguments_in_the_wrong_order_are_told_the_right_one(cli, trained):
    model, (_, *tokens) = trained("m"), recording(LETTERS)
    np.savez("all.npz", u=np.load("u.npy"))
    Path("folder").mkdir()
    assert "give the model first" in cli("decode", "all.npz", model, *tokens, code=1).err
    assert "folder: holds no TLG.fst" in cli("decode", "folder", model, *tokens, code=1).err
    assert "another kind of zip file" in cli("info", "all.npz", code=1).err
    assert "and then the text" in cli("compare", "text.txt", model, code=1).err
    with pytest.raises(fstlm.FstlmError, match="decode_files"):
        fstlm.Decoder(fstlm.load(model), LETTERS).decode("u.npy")


def test_a_g2p_model_in_place_of_a_language_model_is_named(cli, trained):
    model = trained("m")
    Path("lexicon").write_text("go G OW\nno N OW\nso S OW\non AA N\n")
    cli("train", "g2p", "lexicon", "-o", "g")
    for command in (
        ["compare", model, "g", "text.txt"],
        ["adapt", "text.txt", "g", "-o", "n"],
        ["decode", "g", *recording(LETTERS)],
    ):
        assert "error: g: this g2p model" in cli(*command, code=1).err
    with pytest.raises(fstlm.FstlmError, match="no language model"):
        fstlm.Decoder(fstlm.load("g"), LETTERS)
