"""Slips of the user's that could pass in silence."""

from pathlib import Path

import pytest


@pytest.fixture
def trigram(cli, texts):
    assert "warning" not in cli("train", "ngram", "train.txt", "-o", "m").err


def test_a_table_of_words_that_an_export_replaces_is_kept(cli, trigram):
    for number, table in enumerate(("<eps> 0\nmine 1\n", "<eps> 0\nother 1\n"), 1):
        Path("words.txt").write_text(table)
        assert f"words.txt.~{number}~" in cli("export", "m", "--format", "kaldi", "-o", "G.fst").err
        assert Path(f"words.txt.~{number}~").read_text() == table
    assert not cli("export", "m", "--format", "kaldi", "-o", "G.fst").err


def test_a_text_that_belies_the_flag_for_ids_brings_a_warning(cli, trigram, travel):
    Path("text").write_text("".join(f"spk1-{number} {line}\n" for number, line in enumerate(travel.dev)))
    assert "pass --ids" in cli("train", "ngram", "text", "-o", "n").err
    assert "pass --ids" in cli("perplexity", "m", "text").err
    assert "seem to open with words" in cli("perplexity", "m", "dev.txt", "--ids").err
    assert not cli("perplexity", "m", "text", "--ids").err


def test_a_name_that_suggests_another_format_is_pointed_out(cli, trigram):
    assert "end the name in .arpa.gz" in cli("train", "ngram", "train.txt", "-o", "x.lm.gz").err
    assert "not compressed" in cli("export", "m", "--format", "kaldi", "-o", "G.fst.gz").err
    assert "--format kaldi" in cli("export", "m", "-o", "G.fst").err
    assert not cli("export", "m", "-o", "x.arpa.gz").err


def test_a_dash_is_standard_output(cli, trigram):
    cli("export", "m", "-o", "x.arpa")
    assert cli("export", "m", "--format", "arpa", "-o", "-").out == Path("x.arpa").read_text()
    assert not Path("-").exists()


def test_a_forgotten_argument_is_named(cli, trigram):
    cli("export", "m", "-o", "x.arpa")
    assert "x.arpa:1: this is an ARPA model" in cli("compare", "m", "x.arpa", code=1).err
    assert "kind of model" in cli("train", "train.txt", "-o", "n", code=2).err
