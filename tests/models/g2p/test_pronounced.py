import pytest

import fstlm
from fstlm.models.g2p.pronounced import Pronounced, spelled

READ = {"read": [("R", "IY", "D"), ("R", "EH", "D")], "red": [("R", "EH", "D")]}


@pytest.mark.parametrize(
    "text",
    [
        ";;; a comment\nread  R IY D\nread(2)  R EH D # the past\nred  R EH D\n",
        "# a comment\n#\nread R IY D\nread R EH D #1\nred R EH D #2\n<unk> SPN\n!SIL SIL\n",
        "read 1.0 R IY D\nread 5e-01 R EH D\nred 1 R EH D\n",
        "read 1\tR IY D\nread 0.5\tR EH D\nred 1\tR EH D\n",
        "read\t1\t0.2\t1.0\t0.9\tR IY D\nread\tR EH D\nred\t0.99\t0.1\t1.1\t1.0\tR EH D\n",
        "read\tR\xa0IY\xa0D\nread\tR EH D\nred\tR EH D\n",
        "word\tphones\tcount\nread\tR IY D\t5\nread\tR EH D\t4\nred\tR EH D\t7\n",
        "word,phones\nread,R IY D\nread,R EH D\nred,R EH D\n",
    ],
)
def test_every_form_gives_the_same_entries(text, tmp_path):
    (tmp_path / "lexicon").write_text(text)
    assert Pronounced.read(tmp_path / "lexicon").by_word() == READ


def test_a_tab_ends_a_word_with_spaces():
    found = Pronounced.read(["à la\ta l a", "la\tl a\t# an article", "tchao\tt͡ʃ a o"]).by_word()
    assert found == {"à la": [("a", "l", "a")], "la": [("l", "a")], "tchao": [("t͡ʃ", "a", "o")]}


def test_a_title_is_warned_of(caplog):
    Pronounced.read(["My lexicon", *(f"{'a' * size} A" for size in range(1, 12))])
    assert ":1: 'My' shares no phone" in caplog.text


def test_phones_may_look_like_numbers():
    expected = {"ab": [("1", "2")], "ba": [("2", "1")]}
    assert Pronounced.read(["ab 1 2", "ba 2 1"]).by_word() == expected
    assert Pronounced.read(["ab 1.0 1 2", "ba 0.5 2 1"]).by_word() == expected


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ([";;; only this"], "holds no pronunciations"),
        (["ab\tA B\tnoun", "ba\tB A\tverb"], "has a column after the phones, with 'noun'"),
        (["a 0.5 A", "b NaN 0.2 1.0 1.0 B"], ":2: 'b' has 0.2 among its phones"),
        (["ab\t/ab/\tnoun"], "has a column after the phones"),
        (["a A", "b"], ":2: 'b' has no phones"),
        (["a A", "b" + " B" * 201], ":2: 'b' has over 200"),
        ([f"w{number}\tw{number}" for number in range(200)], "put spaces between phones"),
        (["casa\tkasa", "cama\tkama", "a\ta"], ":1: most phones occur once, such as 'kasa'"),
    ],
)
def test_a_bad_lexicon_is_refused_with_its_line(lines, cause):
    with pytest.raises(fstlm.FstlmError, match=cause):
        Pronounced.read(lines)


@pytest.mark.parametrize(("word", "other"), [("CAFE\u0301", "café"), ("İZ", "iz"), ("ΟΔΟΣ", "οδος")])
def test_case_and_normal_form_are_no_part_of_a_spelling(word, other):
    assert spelled(word, lowercase=True) == spelled(other, lowercase=True)
