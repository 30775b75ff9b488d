import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fstlm.runtime.errors import FstlmError
from fstlm.speech.acoustic.tokens import Tokens

FAIRSEQ = ["<s>", "<pad>", "</s>", "<unk>", "|", "a"]


def won_by(columns, width):
    return np.where(np.eye(width, dtype=bool)[columns], 0, -20).astype(np.float32)


@pytest.fixture
def read(tmp_path):
    def read(content, name="tokens.txt", **options):
        (tmp_path / name).write_text(content if isinstance(content, str) else json.dumps(content), "utf-8")
        return Tokens.read(tmp_path / name, **options)

    return read


@pytest.mark.parametrize(
    "content",
    [
        "<blk>\n \na\n",
        "<blk> 0\n  1\na 2\n#0 3\n",
        "<blk>\t0\n \t1\na\t2\n",
        "<eps> 0\n<blk> 1\n  2\na 3\n#0 4\n",
        'token,id\n<blk>,0\n" ",1\na,2\n',
        "<blk>\t0\n \t-1.5\na\t-2\n",
        {"a": 2, " ": 1, "<blk>": 0},
        ["<blk>", " ", "a"],
        {"model": {"vocab": [["<blk>", 0], [" ", -1]]}, "added_tokens": [{"id": 2, "content": "a"}]},
        {"model": {"vocab": {"<blk>": 0, " ": 1, "a": 2}}, "added_tokens": [{"id": 0, "content": "<blk>"}]},
    ],
)
def test_every_form_gives_the_same_tokens(read, content):
    assert read(content) == Tokens(("<blk>", " ", "a"), 0, (1,), (), ("", " ", "a"))


def test_a_fairseq_dictionary_gains_its_four_first_tokens(read):
    assert read("| 900\na 20\n").names == tuple(FAIRSEQ)


def test_added_tokens_beside_a_vocabulary_are_read(read, tmp_path):
    (tmp_path / "added_tokens.json").write_text('{"b": 2}')
    assert read({"[PAD]": 0, "a": 1}, "vocab.json").names == ("[PAD]", "a", "b")


def test_a_trimmed_space_is_restored_if_it_has_a_column(read):
    assert read("<blk>\n\na\n").fitted(won_by([0], 3)).names == ("<blk>", " ", "a")


@pytest.mark.parametrize(
    ("names", "spellings"),
    [
        ("▁go ing ▁ | SIL <0x41> <unk>", [" go", "ing", " ", "|", "SIL", "A", ""]),
        ("go ##ing [CLS]", [" go", "ing", ""]),
        ("go</w> t", ["go ", "t"]),
        ("go@@ to", ["go", "to "]),
        ("Ġgo Ã© Ã Ċ", [" go", "é", "\udcc3", " "]),
        ("a ▁ sil sp [noise]", ["a", " ", "sil", "sp", ""]),
        ("aa iy sil sp", ["aa", "iy", "", ""]),
        ("a | ▁ _ <space>", ["a", "|", "▁", "_", " "]),
        ("a | <sp>", ["a", " ", " "]),
        ("▁go ▁⁇▁", [" go", ""]),
        ("Ġ ġ |", ["Ġ", "ġ", " "]),
    ],
)
def test_what_tokens_write(names, spellings):
    assert Tokens.read(["<blk>", *names.split()]).spellings == ("", *spellings)


def test_a_bare_mark_among_pieces_is_no_boundary():
    assert Tokens.read(["▁", "▁a", "b"]).boundaries == ()
    assert Tokens.read(["▁", "a", "b"]).boundaries == (0,)


@pytest.mark.parametrize(
    ("names", "best", "width", "blank", "column_of_a"),
    [
        (FAIRSEQ, [5], 6, 0, 5),
        (FAIRSEQ, [1, 5], 6, 1, 5),
        (["a", "b"], [0, 0, 0, 1], 3, 2, 0),
        (["a", "b"], [0] * 30 + [1], 3, 0, 1),
        (["a", "b", "c"], [2] * 30 + [1], 3, 2, 0),
        (["[PAD]", "a", "##b"], [3, 1], 4, 3, 1),
        (["a", "[PAD]"], [1] * 30, 3, 1, 0),
        (["a", "[PAD]"], [1], 4, 1, 0),
        (["a", "[PAD]", "<s>", "</s>"], [1], 2, 1, 0),
        (["a", "b", ""], [0], 3, 2, 0),
        (["<eps>", "SIL", "a"], [1] * 30, 3, 0, 2),
        (["<eps>", "<blk>", "a"], [1], 3, 1, 2),
        (["<eps>", "<blk>", "a"], [0], 2, 0, 1),
        ({"a": 1, "b": 2}, [1], 3, 0, 1),
    ],
)
def test_the_posteriors_settle_the_blank(names, best, width, blank, column_of_a):
    tokens = Tokens.read(names).fitted(won_by(best, width))
    assert (tokens.blank, len(tokens.names), tokens.names.index("a")) == (blank, width, column_of_a)


@pytest.mark.parametrize(
    ("blank", "width", "column"),
    [("b", 3, 1), ("0", 3, 2), ("1", 3, 1), (0, 3, 0), (0, 4, 0), (-1, 3, 2), ("-1", 4, 3), (3, 4, 3)],
)
def test_a_given_blank_is_kept(blank, width, column):
    tokens = Tokens.read(["a", "b", "0"], blank).fitted(won_by([1] * 30, width))
    assert (tokens.blank, len(tokens.names), tokens.is_sure) == (column, width, True)


def test_a_named_blank_that_loses_and_a_boundary_that_never_wins_bring_warnings(caplog):
    tokens = Tokens.read(["<blk>", "|", "a", "b"]).fitted(won_by([3, 3, 2] * 30, 4))
    assert tokens.describe() == "4 tokens; the blank is '<blk>' (column 0); words are parted by '|' (column 1)"
    assert "--blank 3" in caplog.text and "never wins" in caplog.text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ({"eng": {"a": 0}, "fra": {"a": 0}}, "each language"),
        ({"a": 0, "b": 2}, "number 1"),
        ({"a": 0, "b": 0}, "one number"),
        ({"a": "x"}, "column's number"),
        ({"model": {}}, "tokenizer.json"),
        ('{"a": 0,\n', ":1: is not valid JSON"),
        ("a\nb\na\n", "twice"),
        ("", "no tokens"),
    ],
)
def test_a_bad_list_is_refused(read, content, cause):
    with pytest.raises(FstlmError, match=cause):
        read(content)


@pytest.mark.parametrize("blank", ["x", 4, -2, 1.0])
def test_a_blank_that_is_not_there_is_refused(blank):
    with pytest.raises(FstlmError, match="blank"):
        Tokens.read(["a", "b", "c"], blank)


def test_turned_posteriors_get_a_hint():
    with pytest.raises(FstlmError, match="transpose"):
        Tokens.read(FAIRSEQ).fitted(won_by([0] * 30, 6).T)


@settings(derandomize=True, max_examples=300, deadline=None)
@given(
    st.lists(st.sampled_from([*FAIRSEQ, "<eps>", "<blk>", "", "_", "▁b", "SIL"]), min_size=1, unique=True),
    st.none() | st.integers(-1, 5),
    st.integers(1, 8),
    st.integers(0, 7),
)
def test_fitted_tokens_have_the_width_or_are_refused(names, blank, width, winner):
    try:
        tokens = Tokens.read(names, blank).fitted(won_by([winner % width] * 30, width))
    except FstlmError:
        return
    assert len(tokens.names) == len(tokens.spellings) == width and tokens.spellings[tokens.blank] == ""
    assert blank is None or tokens.blank == (width - 1 if blank < 0 else blank)
