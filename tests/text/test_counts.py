"""A count of 3 is three copies."""

import json
from dataclasses import asdict

import numpy as np
import pytest

import fstlm
from fstlm import FstlmError, Text
from fstlm.text.corpus import read_corpus
from fstlm.text.sentences import Tokenization
from fstlm.text.vocabulary import Vocabulary

TRAINERS = {
    "ngram": lambda text, dev: fstlm.train_ngram(text, dev=dev),
    "classes": lambda text, dev: fstlm.train_ngram(text, fstlm.NgramOptions(classes=5, vocab_min_count=3), dev),
    "slots": lambda text, dev: fstlm.train_ngram(text, fstlm.NgramOptions(slots={"city": ["boston", "denver"]})),
    "xgram": lambda text, dev: fstlm.train_xgram(text, dev=dev),
    "multigram": lambda text, dev: fstlm.train_multigram(text, fstlm.MultigramOptions(iterations=2)),
    "bimultigram": lambda text, dev: fstlm.train_bimultigram(text, fstlm.BimultigramOptions(iterations=2)),
    "hierarchical": lambda text, dev: fstlm.train_hierarchical(text, fstlm.HierarchicalOptions(iterations=2)),
}


def weighted(sentences):
    """The sentences with counts from 0 to 3, and the copies that those stand for."""
    counts = np.random.default_rng(0).integers(4, size=len(sentences)).tolist()
    records = [{"text": line, "n": count} for line, count in zip(sentences, counts, strict=True)]
    return Text(records, count_field="n"), np.repeat(sentences, counts).tolist()


@pytest.mark.parametrize("kind", TRAINERS)
def test_counts_give_the_model_of_the_copies(travel, kind):
    (text, copies), (dev, dev_copies) = weighted(["", *travel.train[:150], ""]), weighted(travel.dev[:30])
    model, expected = TRAINERS[kind](text, dev), TRAINERS[kind](copies, dev_copies)
    assert model.info() == expected.info()
    assert list(model.score(travel.test)) == list(expected.score(travel.test))


def test_counts_give_the_tagger_of_the_copies():
    text, copies = weighted(["a/D can/N", "we/P can/V", "we/P go/V", "a/D go/N", "we/P run/V", "a/D run/N"] * 2)
    assert list(fstlm.train_varigram(text).score(["we can"])) == list(fstlm.train_varigram(copies).score(["we can"]))


def test_counts_follow_their_sentences_across_shards_on_disk(travel):
    text, copies = weighted(travel.train * 50)
    with fstlm.using(memory="200M"):
        model = fstlm.train_ngram(text)
    assert list(model.score(travel.test)) == list(fstlm.train_ngram(copies).score(travel.test))


def test_perplexity_weighs_each_sentence(travel):
    model, (text, copies) = fstlm.train_ngram(travel.train), weighted(travel.test * 3)
    assert asdict(model.perplexity(text)) == pytest.approx(asdict(model.perplexity(copies)))


@pytest.mark.parametrize("trainer", ["ngram", "xgram", "ngram --classes 2"])
def test_huge_counts_are_weighed_and_not_repeated(cli, tmp_path, monkeypatch, trainer):
    monkeypatch.setattr("fstlm.text.corpus._ENOUGH_JOINED", 10_000)  # Tuning on the scaled dev text takes the time.
    (tmp_path / "log").write_text("yes\t9000000000\nno\t3000000000\nnever\t0\n")
    cli("train", *trainer.split(), "log", "--dev", "log", "--count-field", "2", "-o", "model")
    model = fstlm.load(tmp_path / "model")
    assert [10**score for score in model.score(["yes", "no"])] == pytest.approx([0.75, 0.25], rel=1e-3)
    assert model.perplexity(["never"]).oov == 1


def test_a_trainer_that_repeats_refuses_huge_counts():
    with pytest.raises(FstlmError, match=r"1,800,000,000 tokens.*train ngram"):
        fstlm.train_multigram(Text(["yes\t900000000"], count_field=2))


@pytest.mark.parametrize(
    ("content", "field"),
    [
        ("yes\t1200\nno way\t3\n", 2),
        ("yes\t1.200E+03\nno way\t3e0\n", 2),
        ("yes\t1,200\nno way\t3.0\n", 2),
        ('query,count\nyes,"1,200"\nno way,3\n', "count"),
        ("query;count\nyes;1 200\nno way;3\n", "count"),
        ("   1200 yes\n      3 no way\n", 1),
        ("yes 1200\nno way 3\n", 2),
        (json.dumps([{"text": "yes", "n": 1.2e3}, {"text": "no way", "n": "3"}]), "n"),
    ],
)
def test_counts_are_read_as_people_write_them(tmp_path, content, field):
    (tmp_path / "log").write_text(content)
    corpus = read_corpus(Text(tmp_path / "log", count_field=field), Tokenization(), Vocabulary(), grow=True)
    assert (corpus.sentences, corpus.tokens) == (1203, 1200 * 2 + 3 * 3)


@pytest.mark.parametrize(
    ("count", "cause"),
    [("-1", "between 0"), ("1e30", "between 0"), ("0.5", "whole"), ("1.200", "1.2 or 1200"), ("x", "not a number")],
)
def test_a_bad_count_is_named_with_its_line(count, cause):
    with pytest.raises(FstlmError, match=f":3: .*{cause}"):
        fstlm.train_ngram(Text(["text\tcount", "yes\t2", f"no\t{count}"], count_field="count"))


def test_a_row_with_the_sum_brings_a_warning(caplog):
    fstlm.train_ngram(Text(["yes\t2", "no\t3", "Total\t5"], count_field=2))
    assert ":3: 'Total' is read as a sentence" in caplog.text


def test_a_misspelled_count_field_is_refused():
    with pytest.raises(FstlmError, match="no field 'cuont'"):
        fstlm.train_ngram(Text([{"text": "yes", "count": 2}], count_field="cuont"))
