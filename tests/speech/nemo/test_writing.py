"""The file is read by the kenlm module, and its pieces are cut by SentencePiece. The texts are generated."""

import math
import re
from functools import cache
from io import BytesIO
from pathlib import Path

import numpy as np
import pytest
from zoo import DEV, QUERIES, TRAIN, model_of

import fstlm
from fstlm import ExportOptions, FstlmError
from fstlm.automata.trie import Trie
from fstlm.models.combining import approximation
from fstlm.speech.acoustic.tokens import Tokens
from fstlm.speech.nemo import conversion, spelling
from fstlm.speech.nemo.tokenizer import Tokenizer
from fstlm.text.batch import Batch
from fstlm.text.vocabulary import BOS, EOS, UNK

kenlm = pytest.importorskip("kenlm")
sentencepiece = pytest.importorskip("sentencepiece")

SIZE = 120  # pieces, so that U+0085 and U+00A0 are among their codes


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def with_little_generated_text(monkeypatch):
    monkeypatch.setattr(approximation, "_FEWEST_TOKENS", 10_000)
    monkeypatch.setattr(conversion, "_LEAST_SIZE", 3_000)


@cache
def trained(lines, **options):
    model = BytesIO()
    options = {"vocab_size": SIZE, "bos_id": -1, "eos_id": -1, "character_coverage": 1.0} | options
    sentencepiece.SentencePieceTrainer.train(
        sentence_iterator=iter(lines), model_writer=model, minloglevel=2, num_threads=1, **options
    )
    return model.getvalue()


def tokenizer_of(lines=QUERIES, **options):
    """Writes t.model, t.vocab and the bare list t.txt."""
    Path("t.model").write_bytes(trained(tuple(lines), **options))
    pieces = sentencepiece.SentencePieceProcessor("t.model")
    names = pieces.id_to_piece(list(range(len(pieces))))
    Path("t.vocab").write_text("".join(f"{name}\t{pieces.get_score(n):g}\n" for n, name in enumerate(names)), "utf-8")
    Path("t.txt").write_text("".join(f"{name}\n" for name in names), "utf-8")
    return pieces


def exported(model, **options):
    fstlm.export(model, "lm.arpa", ExportOptions(format="nemo", tokens=Path("t.model"), **options))
    return kenlm.Model("lm.arpa")


def coded(columns):
    return " ".join(chr(column + 100) for column in columns)


def cost(peer, pieces, lines):
    """In nats a word."""
    total = sum(peer.score(coded(pieces.encode(line))) for line in lines)
    return -math.log(10) * total / sum(len(line.split()) + 1 for line in lines)


def listed():
    rows = [line.split("\t") for line in Path("lm.arpa").read_text("utf-8").split("\n") if "\t" in line]
    return {tuple(row[1].split(" ")) for row in rows}


def check_what_nemo_demands(size=SIZE):
    assert Path("lm.arpa").read_bytes().startswith(b"\\data\\\nngram 1=")
    ngrams = listed()
    marks = {"<s>", "</s>", "<unk>"}
    assert marks <= {ngram[0] for ngram in ngrams} <= marks | set(coded(range(size)).split(" "))
    for ngram in filter(lambda ngram: len(ngram) > 1, ngrams):
        assert {ngram[1:], ngram[:-1]} <= ngrams
        assert "<unk>" not in ngram and "<s>" not in ngram[1:] and "</s>" not in ngram[:-1]


def check_sums_to_one(peer, history):
    words = [ngram[0] for ngram in listed() if len(ngram) == 1 and ngram != ("<s>",)]
    last = [list(peer.full_scores(f"{history} {word}", eos=False))[-1][0] for word in words]
    assert sum(10**score for score in last) == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("kind", ["ngram", "quantised", "bimultigram", "hierarchical", "slotted", "mixture"])
def test_any_model_of_words_keeps_about_its_perplexity(kind):
    pieces = tokenizer_of()
    model = model_of(kind)
    peer = exported(model)
    check_what_nemo_demands()
    assert {("\x85",), ("\xa0",)} <= listed()
    check_sums_to_one(peer, coded(pieces.encode("show me")))
    known = [line for line in DEV if all(word in model.vocabulary for word in line.split())]
    assert cost(peer, pieces, known) < math.log(model.perplexity(known).perplexity) + 0.25


def test_the_sums_over_pieces_multiply_to_the_word_models_probability(monkeypatch):
    monkeypatch.setattr(spelling, "_NEW_WORDS", 0)
    pieces = tokenizer_of()
    model = model_of("ngram")
    fstlm.export(model, "words.arpa")
    peer = kenlm.Model("words.arpa")
    first = EOS + 1
    cut = [[first + column for column in pieces.encode(word)] for word in model.vocabulary.words[first:]]
    opens = np.array([False] * first + [pieces.id_to_piece(column)[0] == "▁" for column in range(SIZE)])
    table = model.machine().cascade.grammar.plain.table()
    summed = spelling._Spelled(table, Batch.of([[UNK], [UNK], [BOS], [EOS], *cut]), opens)
    for line in [TRAIN[0], " ".join(reversed(TRAIN[1].split())), " ".join(TRAIN[2].split()[::2])]:
        sentence = Batch.of([[BOS, *(first + column for column in pieces.encode(line)), EOS]])
        trie, _ = Trie.of_sequences(sentence, len(opens))
        probabilities = summed.probabilities(trie)[trie.labels :]
        assert np.log10(probabilities).sum() == pytest.approx(peer.score(line), abs=0.01)


@pytest.mark.parametrize("limits", [{"max_ngrams": 400}, {"max_order": 1}, {"max_order": 3, "max_ngrams": 700}])
def test_the_limits_are_those_of_the_file(limits):
    tokenizer_of()
    exported(model_of("ngram"), **limits)
    check_what_nemo_demands()
    assert max(map(len, listed())) <= limits.get("max_order", 6)
    assert 0.9 * limits.get("max_ngrams", 0) < len(listed()) <= limits.get("max_ngrams", math.inf)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("t.vocab", {}),
        ("t.vocab", {"model_type": "bpe"}),
        ("t.vocab", {"model_type": "bpe", "byte_fallback": True, "vocab_size": SIZE + 256}),
        ("t.txt", {"model_type": "bpe"}),
    ],
)
def test_a_list_cuts_as_its_model_does(name, options):
    pieces = tokenizer_of(**options)
    lines = [*DEV, "café"] if options.get("byte_fallback") else DEV
    assert Tokenizer.read(name, Tokens.read(name), None).cut(lines) == pieces.encode(lines)


def test_a_bare_list_is_warned_of(cli):
    tokenizer_of()
    fstlm.save(model_of("ngram"), "m.fstlm")
    assert "is a bare list, and is taken for a unigram" in cli("export", "m.fstlm", "--tokens", "t.txt", "-o", "x").err


def test_nemos_vocab_txt_begins_at_column_one():
    pieces = tokenizer_of(model_type="bpe")
    names = pieces.id_to_piece(list(range(1, SIZE)))
    Path("vocab.txt").write_text("".join(f"{n[1:] or n}\n" if n[0] == "▁" else f"##{n}\n" for n in names), "utf-8")
    fstlm.export(fstlm.train_ngram(["show flights"]), "lm.arpa", ExportOptions(tokens=Path("vocab.txt")))
    assert ("<s>", *coded(pieces.encode("show flights")[:5]).split(" ")) in listed()


def test_a_tokenizer_json_is_cut_by_its_library():
    tokenizers = pytest.importorskip("tokenizers")
    peer = tokenizers.ByteLevelBPETokenizer()
    peer.train_from_iterator(QUERIES, vocab_size=330, show_progress=False)
    peer.save("tokenizer.json")
    fstlm.export(fstlm.train_ngram(["show flights"]), "lm.arpa", ExportOptions(tokens=Path("tokenizer.json")))
    assert ("<s>", *coded(peer.encode(" show flights").ids[:5]).split(" ")) in listed()


def test_words_take_the_case_of_the_pieces():
    pieces = tokenizer_of([line.upper() for line in QUERIES])
    assert cost(exported(model_of("ngram")), pieces, [line.upper() for line in TRAIN]) < 2


def test_a_recogniser_of_both_cases_opens_with_a_capital():
    lines = [line.capitalize() for line in QUERIES]
    pieces = tokenizer_of([*lines, *map(str.title, QUERIES)])
    peer = exported(model_of("ngram"))
    check_what_nemo_demands()
    assert cost(peer, pieces, lines) < cost(peer, pieces, QUERIES) - 0.3


def test_chinese_words_are_cut_without_spaces():
    lines = [
        f"{who} {when} 去 {where}" for who in ("我们", "他") for when in ("明天", "今天") for where in ("北京", "南京")
    ]
    joined = [line.replace(" ", "") for line in lines]
    pieces = tokenizer_of(joined, model_type="bpe", vocab_size=20)
    peer = exported(fstlm.train_ngram(lines * 20))
    assert cost(peer, pieces, joined) * 2 == pytest.approx(math.log(len(lines)), abs=0.3)


def test_a_hyphen_is_not_taken_for_the_blank():
    pieces = tokenizer_of([*QUERIES, "one-way"])
    exported(fstlm.train_ngram(["one-way"]))
    assert tuple(coded(pieces.encode("one-way")[-5:]).split(" ")) in listed()


@pytest.mark.parametrize("options", [{}, {"byte_fallback": True, "vocab_size": SIZE + 256}])
def test_a_model_of_the_pieces_is_only_relabelled(options):
    pieces = tokenizer_of(**options)
    lines = [*TRAIN, "café"] if options else TRAIN
    model = fstlm.train_ngram([" ".join(pieces.encode(line, out_type=str)) for line in lines])
    fstlm.export(model, "pieces.arpa")
    by_name = kenlm.Model("pieces.arpa")
    peer = exported(model)
    for line in [*DEV, lines[-1]]:
        expected = by_name.score(" ".join(pieces.encode(line, out_type=str)))
        assert peer.score(coded(pieces.encode(line))) == pytest.approx(expected, abs=1e-4)


def test_nemos_own_file_is_exported_as_it_was():
    pieces = tokenizer_of()
    first = exported(model_of("ngram"))
    before = listed()
    second = exported(fstlm.load("lm.arpa"))
    assert listed() == before
    assert cost(second, pieces, DEV) == pytest.approx(cost(first, pieces, DEV), abs=1e-4)


def test_unknown_pieces_leave_the_longer_ngrams():
    pieces = tokenizer_of()
    lines = [" ".join(pieces.encode(line, out_type=str)) for line in TRAIN]
    model = fstlm.train_ngram([*lines, "▁to <unk> ▁to", "▁to ▁zebra ▁to"])
    fstlm.export(model, "pieces.arpa")
    by_name = kenlm.Model("pieces.arpa")
    peer = exported(model)
    unknown = sum(10 ** by_name.score(word, bos=False, eos=False) for word in ("<unk>", "▁zebra"))
    assert 10 ** peer.score("<unk>", bos=False, eos=False) == pytest.approx(unknown, rel=1e-3)
    check_what_nemo_demands()
    check_sums_to_one(peer, coded(pieces.encode("to")))


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("lm.arpa", {"format": "nemo"}, "goes with --tokens"),
        ("lm.arpa", {"format": "arpa", "tokens": "t.model"}, "goes with --tokens"),
        ("lm.nemo", {"tokens": "t.model"}, "end the name in .arpa"),
        ("lm.arpa.gz", {"tokens": "t.model"}, "end the name in .arpa"),
        ("lm.arpa", {"tokens": "t.model", "max_ngrams": 50}, "one for each piece"),
        ("lm.arpa", {"tokens": "t.model", "backoff": "phi"}, "goes with --format openfst"),
        ("lm.arpa", {"tokens": "greek.txt"}, "cannot write"),
    ],
)
def test_what_nemo_could_not_use_is_refused(name, options, message):
    tokenizer_of()
    Path("greek.txt").write_text("<unk>\n▁και\n▁\nα\n", "utf-8")
    with pytest.raises(FstlmError, match=re.escape(message)):
        fstlm.export(model_of("ngram"), name, ExportOptions(**options))
    assert not Path(name).exists()


def test_a_model_that_is_too_large_to_spell_fits_once_it_is_pruned(cli, monkeypatch):
    tokenizer_of()
    fstlm.save(model_of("ngram"), "large")
    size = model_of("ngram").parameters
    monkeypatch.setattr(conversion, "_BYTES_A_WORD_NGRAM", (500 << 20) // size)
    flags = ("--tokens", "t.model", "--memory", "500M", "-o", "lm.arpa")
    assert "'fstlm prune --max-ngrams'" in cli("export", "large", "--max-ngrams", "200", *flags, code=1).err
    cli("prune", "large", "--max-ngrams", size // 3, "-o", "small")
    cli("export", "small", *flags)
