import json
import pickle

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


def test_added_tokens_that_do_not_go_on_from_the_vocabulary_are_left_out(read, tmp_path):
    (tmp_path / "added_tokens.json").write_text('{"b": 2, "c": 7}')
    assert read({"[PAD]": 0, "a": 1}, "vocab.json").names == ("[PAD]", "a")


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


def test_a_line_of_print_shows_an_unlisted_blank_that_wins_under_half_its_frames():
    line = np.array([0, 1, 1, 0, 2, 2, 3, 3, 0, 2, 2, 0, 1, 1])
    tokens = Tokens.read(["a", "b", " "])
    assert tokens.fitted(won_by(line, 4)).names == ("<blank>", "a", "b", " ")
    assert tokens.fitted(won_by((line - 1) % 4, 4)).names == ("a", "b", " ", "<blank>")
    assert Tokens.read(["a", "b", " ", "^"]).fitted(won_by((line - 1) % 4, 4)).blank == 3


def test_an_empty_line_shows_an_unlisted_blank():
    assert Tokens.read(["a", "b"]).fitted(won_by([0] * 8, 3)).blank == 0


@pytest.mark.parametrize("value", [0, -100, -np.inf])
def test_padding_shows_no_blank_and_brings_no_warning(value, caplog):
    tokens = Tokens.read(["|", "a", "b"])
    padding = np.full((50, 4), value, np.float32)
    assert tokens.fitted(padding).blank == 3
    assert tokens.fitted(np.concatenate([won_by([3, 1, 3], 4), padding])).blank == 3
    assert Tokens.read(["|", "a", "b", "<blk>"]).fitted(padding).blank == 3
    assert not caplog.text


def test_no_fitting_changes_a_later_one_and_a_layout_is_one_object():
    tokens = Tokens.read(["a", "b"])
    first, last = won_by([0, 1, 0, 1, 0], 3), won_by([2, 1, 2, 1, 2], 3)
    fits = [tokens.fitted(scores) for scores in (first, last, first, last)]
    assert [fit.blank for fit in fits] == [0, 2, 0, 2]
    assert fits[0] is fits[2] and fits[1] is fits[3] is tokens
    copy, fit = pickle.loads(pickle.dumps((tokens, fits[0])))
    assert copy.fitted(first) is fit and copy.fitted(last) is copy


def test_each_warning_comes_once_for_a_list(caplog):
    tokens = Tokens.read(["<blk>", "|", "a", "b"])
    for repeats in (30, 31):
        tokens.fitted(won_by([3, 3, 2] * repeats, 4))
    assert len(caplog.records) == 2


@pytest.mark.parametrize("blank", [None, 0])
def test_paddleocr_lists_neither_its_blank_nor_its_space(read, blank):
    tokens = read('!\n"\n#\n,\n|\n\u3000\n▁\n中\n', blank=blank).fitted(won_by([0, 5, 0, 9], 10))
    assert tokens.spellings == ("", "!", '"', "#", ",", "|", " ", "▁", "中", " ")
    assert (tokens.blank, tokens.boundaries) == (0, (9,))


def test_a_refusal_counts_the_tokens_that_are_listed(read):
    with pytest.raises(FstlmError, match="has 3 tokens"):
        read("a\nb\nc\n").fitted(won_by([0], 9))


def test_a_language_is_picked_after_a_colon(read, tmp_path):
    languages = {"eng": {"<pad>": 0, "a": 1}, "deu": {"<pad>": 0, "ä": 1}}
    with pytest.raises(FstlmError, match=r"as in .*vocab\.json:eng"):
        read(languages, "vocab.json")
    assert Tokens.read(tmp_path / "vocab.json:deu").names == ("<pad>", "ä")
    with pytest.raises(FstlmError, match="no language 'fra'"):
        Tokens.read(tmp_path / "vocab.json:fra")
    with pytest.raises(FstlmError, match=r"as in tokens\['eng'\]"):
        Tokens.read(languages)
    assert read({"deu": languages["deu"]}, "one.json").names == ("<pad>", "ä")
    read(languages["deu"], "flat.json")
    with pytest.raises(FstlmError, match="no languages"):
        Tokens.read(tmp_path / "flat.json:deu")


def test_an_alphabet_of_pyctcdecode_is_read(read):
    assert read({"labels": ["", " ", "a", "⁇"], "is_bpe": False}).spellings == ("", " ", "a", "")


def test_a_vocabulary_of_nemo_gains_the_unknown_piece_and_the_blank(read):
    tokens = read("the\n##at\n▁\n", "vocab.txt")
    assert tokens.fitted(won_by([4, 1, 4], 5)).spellings == ("", " the", "at", " ", "")
    with pytest.raises(FstlmError, match=r"give its tokenizer\.model"):
        tokens.fitted(won_by([6, 1] * 9, 7))


def test_a_sentencepiece_model_is_read(tmp_path):
    score = b"\x15\0\0\0\0"
    pieces = [
        b"\n\x0e\n\x05<unk>" + score + b"\x18\x02",
        b"\n\x0c\n\x03end" + score + b"\x18\x03",
        b"\n\x0c\n\x05" + "▁go".encode() + score,
        b"\n\x8a\x01\n\x82\x01" + b"x" * 130 + score,
    ]
    path = tmp_path / "tokenizer.model"
    path.write_bytes(b"".join(pieces) + b"\x12\x00")
    assert Tokens.read(path).spellings == ("", "", " go", "x" * 130, "")
    path.write_bytes(b"".join(pieces)[:-9])
    with pytest.raises(FstlmError, match="cut short"):
        Tokens.read(path)
