from math import log

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fstlm.runtime.errors import FstlmError
from fstlm.speech.acoustic.pronunciations import Pronunciations
from fstlm.speech.acoustic.tokens import Tokens

TOKENS = Tokens.read(["<blk>", "|", "G", "OW", "T", "UW", "SIL", "1"])


@pytest.fixture
def said(tmp_path):
    def said(source, *words):
        if isinstance(source, str):
            (tmp_path / "lexicon.txt").write_text(source, "utf-8")
            source = tmp_path / "lexicon.txt"
        word, columns, cost = Pronunciations.read(source, TOKENS).of(words)
        return list(zip(word.tolist(), columns.lists(), cost.tolist(), strict=True))

    return said


@pytest.mark.parametrize(
    "source",
    [
        "go G OW\nto T UW\n\nto T OW\nother X\n",
        ";;; go T\nGO  G OW1\nTO  T UW1 # a, b\nTO(2)  T OW0\nTO(3)  T OW2\n",
        "!SIL SIL\ngo\t| g ow |\nto\tT UW | #1\nto\tT OW |\n",
        "word,phones\ngo,G OW\nto,T UW\nto,T OW\n",
        "phones\tword\nG OW\tgo\nT UW\tto\nT OW\tto\n",
        {"go": ["G", "OW"], "to": ["T UW", "T OW"]},
        {"go": "G OW", "to": [("T", "UW"), ["T", "OW"]]},
    ],
)
def test_every_form_gives_the_same_pronunciations(said, source):
    assert said(source, "to", "no", "go", "!SIL", "") == [(0, [4, 5], 0), (0, [4, 3], 0), (2, [2, 3], 0)]


def test_probabilities_are_costs_and_the_likelier_repeat_counts(said):
    lexicon = "go 1 G 1\nto 5e-05 T OW\nto 0.2 T UW0\nto 0.5 0.1 1.2 0.9 T UW1\nto 0 T\n"
    assert said(lexicon, "go", "to") == [
        (0, [2, 7], 0),
        (1, [4, 3], pytest.approx(-log(5e-5))),
        (1, [4, 5], pytest.approx(log(2))),
    ]


def test_the_nearest_spelling_of_a_word_is_taken(said):
    found = said("us G\nUS T\ncafe\u0301 OW\nCAFÉ UW\nÉTÉ G\n", "us", "US", "Us", "café", "été")
    assert [row[:2] for row in found] == [(0, [2]), (1, [4]), (2, [2]), (2, [4]), (3, [3]), (4, [2])]


@pytest.mark.parametrize(
    ("line", "cause"), [("to T X", "'X' is not"), ("to <blk>", "is not"), ("to |", "no tokens"), ("to 3 T", "above 1")]
)
def test_a_faulty_line_is_named_only_if_its_word_is_asked_for(said, line, cause):
    assert said(f"go G\n\n{line}\n", "go") == [(0, [2], 0)]
    assert said(f"go G\n\n{line}\n") == []
    with pytest.raises(FstlmError, match=f"lexicon.txt:3: .*{cause}"):
        said(f"go G\n\n{line}\n", "go", "to")


@pytest.mark.parametrize("source", ["", {}, {"go": 3}, {"go": [2, 3]}, {3: "G"}, {"go": []}, ["go G"]])
def test_what_is_no_lexicon_is_refused(said, source):
    with pytest.raises(FstlmError, match="lexicon"):
        said(source, "go")


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.lists(st.tuples(st.text("abé", min_size=1, max_size=2), st.lists(st.integers(2, 4), min_size=1)), min_size=1))
def test_a_word_has_the_distinct_lines_that_list_it(tmp_path_factory, lines):
    path, words = tmp_path_factory.mktemp("lexicon") / "l.txt", ["a", "é", "ab", "b"]
    path.write_text("".join(f"{w} {' '.join(TOKENS.names[c] for c in row)}\n" for w, row in lines), "utf-8")
    word, columns, _ = Pronunciations.read(path, TOKENS).of(words)
    expected = dict.fromkeys((n, tuple(row)) for n, asked in enumerate(words) for w, row in lines if w == asked)
    assert list(zip(word.tolist(), map(tuple, columns.lists()), strict=True)) == list(expected)
