"""Tagged text keeps its words' bytes, and an index is not taken for the words."""

from pathlib import Path

import pytest

import fstlm

SENTENCES = [[("the", "DET"), ("dog", "NOUN")], [("a", "DET"), ("cat", "NOUN"), ("naps", "VERB")]]


def columns(row):
    numbered = enumerate(SENTENCES, 1)
    lines = ([row.format(s=s, n=n, z=n - 1, w=w, t=t) for n, (w, t) in enumerate(words, 1)] for s, words in numbered)
    return "".join("\n".join(rows) + "\n\n" for rows in lines)


def test_a_treebank_keeps_its_forms(cli):
    forms = ["a", "\u200b", "\xa0", "10\xa0000", "e\u0301", "\ufeff", "\u200e", "b\u2028"]
    text = "".join(f"{n}\t{form}\t{form}\tT{n}\t_\t_\t0\troot\t_\t_\n" for n, form in enumerate(forms, 1)) + "\n"
    cli("train", "varigram", "-o", "m", stdin=text)
    assert fstlm.load("m").vocabulary.words[4:] == forms
    assert cli("tag", "m", stdin=text).out == text


def test_a_wide_space_in_a_form_finds_the_word_that_had_a_plain_one(cli):
    cli("train", "varigram", "-o", "m", stdin="10 000\tNUM\ncats\tNOUN\n")
    assert fstlm.load("m").perplexity(["10\xa0000\tNUM", "cats\tNOUN"]).oov == 0


def test_wide_spaces_part_slashed_tokens_unless_they_are_in_a_word():
    tagger = fstlm.train_varigram(["a/X\xa0b/Y 10\xa0000/N \u200b/P"])
    assert tagger.vocabulary.words[4:] == ["a", "b", "10\xa0000", "\u200b"]


@pytest.mark.parametrize(
    ("row", "flags"),
    [
        ("{w}\xa0\t{t}\xa0", []),
        ("{n}\t{w}\t{t}", []),
        ("{z} {w} {t}", []),
        ("{n}.0\t{w}\t{t}", []),
        ('"{n}"\t"{w}"\t"{t}"', []),
        ("{s}\t{n}\t{w}\t{t}", []),
        ("{n}\t{w}\t{t}", ["--tag-column", 3]),
        ("{n}\t{w}\tlemma\t{t}", ["--tag-column", 4, "--input-format", "columns"]),
    ],
)
def test_words_and_tags_are_found_among_the_columns(cli, row, flags):
    Path("t").write_text(columns(row), "utf-8")
    cli("train", "varigram", "t", *flags, "-o", "m")
    assert fstlm.load("m").vocabulary.words[4:] == ["the", "dog", "a", "cat", "naps"]
    assert cli("tag", "m", stdin="the dog").out == "the/DET dog/NOUN\n"
    assert fstlm.load("m").evaluate("t").accuracy == 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (columns("{n}\t{w}\tlemma\t{t}"), "3 to 4, with --tag-column"),
        (columns("{n}\t{w}"), "none is left for --tag-column"),
        (columns("{n}\t{w}\t{t}").replace("\n\n", "\n"), "put a blank line after each"),
    ],
)
def test_an_indexed_file_that_leaves_doubt_is_refused(cli, text, cause):
    assert cause in cli("train", "varigram", "-o", "m", stdin=text, code=1).err


def test_numbers_may_be_words():
    rows = ["1\tCD\tB", "2\tCD\tI", "cats\tNNS\tI", "nap\tVB\tO", "", "40\tCD\tB", "7\tCD\tB"]
    assert fstlm.train_varigram(rows).vocabulary.words[4:] == ["1", "2", "cats", "nap", "40", "7"]
