"""KenLM's binary files, against the kenlm module and the ARPA files that they were built from."""

import gzip
import logging
import os
import random
import shutil
import struct
import threading
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from simulated import heard

import fstlm
from fstlm.formats import ngram_rows
from fstlm.formats.kenlm import reading, unhashing
from fstlm.models.combining import approximation, components

kenlm = pytest.importorskip("kenlm")

FILES = Path(__file__).parent / "files"
QUERIES = (FILES / "queries.txt").read_text(encoding="utf-8").splitlines()
EXACT = ["three.probing", "three.rest", "three.trie", "three.array", "eight.probing", "eight.array"]
QUANTISED = ["three.quantised", "three.quantised-array", "no-unk.one-bit"]
ODD = ["gaps.probing", "gaps.trie", "no-unk.probing", "no-unk.trie"]


def sentences():
    """The queries, their endings, and copies with one word replaced: each leaves the n-grams in another place."""
    chance = random.Random(0)
    words = [*" ".join(QUERIES).split(), *["zebra"] * 10]
    found = []
    for query in map(str.split, QUERIES):
        for place in range(len(query)):
            found += [query[place:], [*query[:place], chance.choice(words), *query[place + 1 :]]]
    return [" ".join(sentence) for sentence in found]


def scores(model):
    return [model.score_sentence(line) for line in sentences()]


def kenlm_scores(path, encoding="utf-8"):
    peer = kenlm.Model(str(path))
    lines = [line.encode(encoding, "replace") for line in sentences()]
    return pytest.approx([sum(score for score, *_ in peer.full_scores(line)) for line in lines], abs=1e-4)


def weights_in(path):
    """Each n-gram's probability and back-off weight. The probability of <s> is never used."""
    found = {}
    for line in Path(path).read_text(encoding="utf-8").splitlines():
        if "\t" in line:
            probability, ngram, backoff = [*line.split("\t"), "0"][:3]
            found[ngram, "probability"] = float(probability)
            found[ngram, "backoff"] = float(backoff)
    del found["<s>", "probability"]
    return found


@pytest.mark.parametrize("name", [*EXACT[:4], *QUANTISED, *ODD])
def test_scores_are_kenlms(name):
    assert scores(fstlm.load(FILES / name)) == kenlm_scores(FILES / name)


def test_quantised_blanks_score_as_in_kenlm_wherever_it_reaches_them():
    """build_binary filled in "lake city" and its extensions, but did not mark it as having any.

    So KenLM reaches their rounded weights only after "salt", and otherwise backs off, which rounds differently.
    """
    model = fstlm.load(FILES / "gaps.quantised-array")
    peer = kenlm.Model(str(FILES / "gaps.quantised-array"))
    lines = [line for line in sentences() if line.count("lake city") == line.count("salt lake city")]
    assert list(map(model.score_sentence, lines)) == pytest.approx(list(map(peer.score, lines)), abs=1e-4)


@pytest.mark.parametrize("name", EXACT)
def test_export_gives_the_arpa_file_back(name, cli):
    cli("export", FILES / name, "-o", "back.arpa")
    assert weights_in("back.arpa") == pytest.approx(weights_in((FILES / name).with_suffix(".arpa")), abs=2e-6)


@pytest.mark.parametrize("name", QUANTISED + ODD[:2])
def test_the_exported_file_scores_as_the_binary_one(name, cli):
    cli("export", FILES / name, "-o", "back.arpa")
    assert scores(fstlm.load("back.arpa")) == kenlm_scores(FILES / name)


def test_of_an_ngram_that_is_stored_twice_the_copy_counts_that_kenlm_finds(tmp_path):
    data = bytearray((FILES / "three.probing").read_bytes())
    words = data[data.index(b"<unk>\0") :].decode().split("\0")
    bucket = struct.Struct("<Qff")
    for first, last in pairwise(map(words.index, QUERIES[1].split())):
        code = (last * 8978948897894561157 ^ (first + 1) * 17894857484156487943) % 2**64
        later = range(data.index(struct.pack("<Q", code)), len(data), bucket.size)
        free = next(at for at in later if not bucket.unpack_from(data, at)[0])
        bucket.pack_into(data, free, code, -7, -3)
    (tmp_path / "lm").write_bytes(data)
    assert scores(fstlm.load(tmp_path / "lm")) == kenlm_scores(tmp_path / "lm")


def test_work_in_many_pieces_gives_the_same_model(monkeypatch):
    for name, size in {"_BIGRAMS_A_CALL": 7, "_CANDIDATES_A_CALL": 5}.items():
        monkeypatch.setattr(unhashing, name, size)
    with fstlm.using(threads=2):
        assert scores(fstlm.load(FILES / "gaps.probing")) == kenlm_scores(FILES / "gaps.probing")


@pytest.mark.parametrize("name", ["latin1.probing", "latin1.quantised-array"])
def test_words_that_are_not_utf8_take_an_encoding_or_else_escapes(name, cli):
    assert scores(fstlm.load(FILES / name, "latin-1")) == kenlm_scores(FILES / name, "latin-1")
    expected = kenlm.Model(str(FILES / name)).score(b"to z\xfcrich")
    escaped = cli("score", FILES / name, "-", stdin="to z\\xfcrich\n")
    assert float(escaped.out.split()[0]) == pytest.approx(expected, abs=1e-3)
    assert "1 word(s) are not utf-8" in escaped.err and "--encoding" in escaped.err
    Path("text").write_bytes(b"to z\xfcrich\n")
    assert cli("score", FILES / name, "text", "--encoding", "latin-1").out.split()[0] == escaped.out.split()[0]


@pytest.mark.parametrize("name", ["latin1.probing", "latin1.arpa"])
def test_the_encoding_reaches_a_model_in_a_pipe_or_a_folder(name, cli):
    data = (FILES / name).read_bytes()
    os.mkfifo("pipe")
    threading.Thread(target=Path("pipe").write_bytes, args=(data,), daemon=True).start()
    Path("saved").mkdir()
    Path("saved/attrs.json").write_text('{"alpha": 0.5, "beta": 1}')
    Path("saved/lm").write_bytes(data)
    Path("text").write_bytes(b"to z\xfcrich\n")
    expected = kenlm.Model(str(FILES / name)).score(b"to z\xfcrich")
    for model in ("saved", "pipe"):
        done = cli("score", model, "text", "--encoding", "latin-1")
        assert float(done.out.split()[0]) == pytest.approx(expected, abs=1e-3)


def test_an_encoding_that_is_meant_for_the_text_leaves_utf8_words_alone():
    assert "北京" in fstlm.load(FILES / "three.trie", "latin-1").vocabulary


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_it_may_be_compressed_or_a_pipe(pack, tmp_path):
    data = pack((FILES / "three.probing").read_bytes())
    (tmp_path / "file").write_bytes(data)
    os.mkfifo(tmp_path / "pipe")
    threading.Thread(target=(tmp_path / "pipe").write_bytes, args=(data,), daemon=True).start()
    for name in ("file", "pipe"):
        assert scores(fstlm.load(tmp_path / name)) == kenlm_scores(FILES / "three.probing")


@pytest.mark.parametrize(
    "command",
    [
        "perplexity lm text",
        "next lm text --top 1",
        "decode lm frames.npy --tokens tokens",
        "mix lm lm --dev text -o out",
        "prune lm --max-order 2 -o out",
        "adapt text lm --dev dev -o out",
    ],
)
def test_a_command_takes_it_as_it_takes_the_arpa_file(command, cli, monkeypatch):
    monkeypatch.setattr(approximation, "_FEWEST_TOKENS", 2_000)
    monkeypatch.setattr(components, "_GENERATED_TOKENS", 2_000)
    shutil.copy(FILES / "queries.txt", "text")
    Path("dev").write_text("\n".join(sentences()[1::20]) + "\n", encoding="utf-8")
    tokens = ["<blank>", "<space>", *"abcdefghijklmnopqrstuvwxyz"]
    Path("tokens").write_text("\n".join(tokens) + "\n")
    np.save("frames.npy", heard(tokens, "show me flights"))
    results = []
    for name in ("three.arpa", "three.probing"):  # They number the words alike, so adapt samples the same text.
        Path("lm").write_bytes(gzip.compress((FILES / name).read_bytes()))
        printed = cli(*command.split()).out
        results.append(scores(fstlm.load("out")) if "-o" in command.split() else printed)
    assert results[1] and results[1] == pytest.approx(results[0], abs=1e-3)


@pytest.mark.parametrize("name", ["three.quantised", "gaps.probing"])
def test_a_slow_conversion_says_how_to_keep_the_result(name, cli, monkeypatch, caplog):
    shutil.copy(FILES / name, "lm")
    assert "converting" not in cli("info", "lm").err
    monkeypatch.setattr(reading, "_SLOW_NGRAMS", 100)
    program, *arguments = cli("info", "lm").err.split("'")[1].split()
    assert program == "fstlm"
    cli(*arguments)
    assert scores(fstlm.load("MODEL")) == kenlm_scores(FILES / name)
    with caplog.at_level(logging.INFO, "fstlm"):
        fstlm.load("lm")
    assert "fstlm.save keeps them" in caplog.text


def test_a_file_that_cannot_fit_is_refused(cli, monkeypatch):
    monkeypatch.setattr(ngram_rows, "_BYTES_AN_NGRAM", 1 << 21)
    assert "--memory allows 200M" in cli("export", FILES / "three.trie", "-o", "a.arpa", "--memory", "200M", code=1).err
