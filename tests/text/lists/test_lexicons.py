from pathlib import Path

import numpy as np
import pytest

import fstlm
from fstlm.models.g2p.pronounced import Pronounced
from fstlm.speech.acoustic.pronunciations import Pronunciations
from fstlm.speech.acoustic.tokens import Tokens
from fstlm.speech.listening import sphinx
from fstlm.text.lists.lexicons import read_lexicon

SPOKEN = {"go": [("G", "OW")], "to": [("T", "UW"), ("T", "OW")]}
FORMS = {
    "cmu": ";;; a comment\ngo  G OW\nto  T UW\nto(2)  T OW # rare\n",
    "kaldi": "# a comment\ngo G OW #1\nto T UW\nto T OW\n",
    "lexiconp": "go 1 G OW\nto 1.0 T UW\nto 5e-01 T OW\n",
    "some probabilities": "go G OW\nto 1 T UW\nto 0.5 T OW\n",
    "silprob": "go 1.0 0.2 1.1 0.9 G OW\nto 1 0.2 1 2 T UW\nto 0.5 0.2 1.1 0.9 T OW\n",
    "mfa": "go\t0.99\t0.2\t1.0\t1.0\tG OW\nto\tT UW\nto\t0.5\tT OW\nto go\tT UW G OW\n",
    "figures in one cell": "go\t1 0.2 1.1 0.9\tG OW\nto\t1 0.2 1.1 0.9\tT UW\nto\t0.5 0.2 1.1 0.9\tT OW\n",
    "htk": "SENT-END [] sil\ngo [GO ON] G OW\nto [TO] 1.0 T UW\nto T OW\n",
    "htk with tabs": "go [GO]\tG OW\nto\t[TO]\tT UW\nto\t[TO]\t0.5\tT OW\n",
    "no-break spaces": "go\xa0G\xa0OW\nto T\xa0UW\nto T OW\n",
    "slashes": "go\t/G OW/\nto\t/T UW/, /T OW/\n",
    "spreadsheet": 'phones;word\n"G\xa0OW";go\nT UW;to\nT OW;to\n',
}


def read(*lines, tokens=None):
    return read_lexicon(fstlm.Text(lines), None if tokens is None else tokens.split().__contains__).by_word()


@pytest.fixture(params=FORMS)
def lexicon(request, tmp_path):
    (tmp_path / "lexicon").write_text(FORMS[request.param], "utf-8")
    return tmp_path / "lexicon"


def test_training_reads_every_form(lexicon):
    found = Pronounced.read(lexicon).by_word()
    found.pop("to go", None)
    assert found == SPOKEN


def test_decoding_reads_every_form(lexicon):
    word, columns, _ = Pronunciations.read(lexicon, Tokens.read(["<blk>", "G", "OW", "T", "UW"])).of(["go", "to"])
    assert (word.tolist(), columns.lists()) == ([0, 1, 1], [[1, 2], [3, 4], [3, 2]])


def test_transcribing_reads_every_form(lexicon, tmp_path, monkeypatch):
    (tmp_path / "english").write_text("goo G UW\ntoe T OW\n")
    monkeypatch.setattr(sphinx, "english_lexicon", lambda: tmp_path / "english")
    assert sphinx._pronunciations(["go", "to", "Toe"], lexicon, None, None) == SPOKEN | {"Toe": [("T", "OW")]}


def test_a_probability_follows_an_output_symbol_and_goes_to_each_variant():
    found = read_lexicon(fstlm.Text(["a [A] 0.25 ə", "at 0,5 /æt/, /ət/", "b b"]))
    assert np.array_equal(found.probabilities, [0.25, 0.5, 0.5, 1])


def test_brackets_may_be_a_phone():
    assert read("<noise> [noise]", "a A", "b B")["<noise>"] == [("[noise]",)]
    assert read("um [hes] M", tokens="[hes] M") == {"um": [("[hes]", "M")]}


def test_htk_escapes_are_undone():
    assert list(read(r"\'EM ah m", r"CAF\303\251 k", r"\ b", r"\377 x")) == ["'EM", "CAFé", "\\", r"\377"]


@pytest.mark.parametrize("form", ["/{}/", "[{}]", "{}"])
def test_ipa_is_cut_into_phones(form):
    lines = {"cat": ["ˈkʰæt"], "at": ["ˈæt", "ət"], "cheese": ["t͡ʃiːz"], "a la": ["a.la ɑ̃"], "ma": ["ma˧˥"]}
    assert read(*(f"{word}\t{', '.join(map(form.format, variants))}" for word, variants in lines.items())) == {
        "cat": [("kʰ", "æ", "t")],
        "at": [("æ", "t"), ("ə", "t")],
        "cheese": [("t͡ʃ", "iː", "z")],
        "a la": [("a", "l", "a", "ɑ̃")],
        "ma": [("m", "a", "˧˥")],
    }


def test_ipa_is_cut_as_the_tokens_are():
    assert read("tidy\t/ˈtaɪdiː/", tokens="t a ɪ aɪ d i ː") == {"tidy": [("t", "aɪ", "d", "i", "ː")]}


def test_a_character_may_have_one_syllable_as_its_phone():
    assert read("中 ʈʂʊŋ", "文 wən") == {"中": [("ʈʂʊŋ",)], "文": [("wən",)]}


def test_an_error_names_the_line_after_others_were_dropped_or_added():
    with pytest.raises(fstlm.FstlmError, match=":4: 'b' has no phones"):
        Pronounced.read(["# a comment", "at /æt/, /ət/", "END [] sil", "b"])


@pytest.mark.parametrize(
    ("text", "phones"),
    [
        ("CAT [CAT] k ae t\nBAT [BAT] b ae t\nTAB [TAB] t ae b\n", "k ae b"),
        ("cat\t/ˈkæt/\nbat\t/ˈbæt/\ntab\t/ˈtæb/\nat\t/ˈæt/, /ət/\nact\t/ˈækt/\n", "k æ b"),
    ],
)
def test_a_model_learns_from_htk_and_ipa_dict(cli, text, phones):
    Path("lexicon").write_text(text, "utf-8")
    cli("train", "g2p", "lexicon", "-o", "m")
    assert cli("pronounce", "m", stdin="cab\n").out == f"cab\t{phones}\n"


def test_a_header_with_no_rows_holds_no_pronunciations(tmp_path):
    (tmp_path / "lexicon.csv").write_text("word,spelling\n")
    with pytest.raises(fstlm.FstlmError, match="holds no pronunciations"):
        read_lexicon(fstlm.Text(tmp_path / "lexicon.csv"))


def test_a_number_that_opens_every_entry_is_a_probability_although_it_is_a_token_too():
    assert read("ma 1 m a 1", "ba 1 b a 2", tokens="m b a 1 2") == {"ma": [("m", "a", "1")], "ba": [("b", "a", "2")]}


def test_a_token_may_be_a_triphthong():
    assert read("fire\t/faɪə/", tokens="f a ɪ ə aɪ aɪə") == {"fire": [("f", "aɪə")]}
