"""Running text finds its words however they are spelled, and a model keeps the spelling that it was given."""

import unicodedata

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fstlm
from fstlm.formats.symbols import spelled_as_in
from fstlm.text.vocabulary import UNK, Vocabulary

NFC, NFD = "caf\xe9", "cafe\u0301"
INVISIBLE = "\xad\u200e\u200f\u061c\u202b\u202c\u2067\u2069\ufeff"
WORDS = st.lists(st.text("ae\xe9\u0301\xad\u200e\u200d", min_size=1, max_size=3), max_size=8)


def key(word):
    return unicodedata.normalize("NFC", "".join(c for c in word if c not in INVISIBLE)) or word


@given(WORDS, WORDS, WORDS)
@settings(derandomize=True, max_examples=150, deadline=None)
def test_a_vocabulary_finds_a_word_as_spelled_or_else_an_equivalent(first, second, asked):
    exact, merged = Vocabulary(first), Vocabulary()
    merged.add(first)
    assert len(exact.labels(asked)) == len(merged.labels(asked))  # Words that join later are found too.
    exact.add_exactly(second)
    merged.add(second)
    words = first + second
    assert exact.spell(exact.labels(words)) == words
    assert merged.words[4:] == [word for at, word in enumerate(words) if key(word) not in map(key, words[:at])]
    for vocabulary in (exact, merged):
        for word, found in zip(asked, vocabulary.spell(vocabulary.labels(asked)), strict=True):
            assert (word in vocabulary) == (found != "<unk>") == (key(word) in map(key, words))
            assert found == "<unk>" or key(found) == key(word)


def test_no_equivalent_spelling_is_a_sentence_mark():
    assert Vocabulary(["a"]).labels(["<s>\u200e", "</s>\xad", "<eps>\xad"]).tolist() == [UNK] * 3


@pytest.mark.parametrize("trained", [NFC, NFD, "ca\xadf\xe9"])
def test_equivalent_spellings_score_alike(trained):
    model = fstlm.train_ngram([f"le {trained} noir", "le chat"])
    lines = [f"le {NFD} noir", f"le\xa0{NFC}\u200bnoir", f"\u200f<s> le {NFC} noir </s>\u200e"]
    lines += [f"{mark}le {mark} ca{mark}f\xe9 no{mark}ir" for mark in INVISIBLE]
    assert set(model.score(lines)) == set(model.score([f"le {trained} noir"]))
    assert model.perplexity(lines).oov == 0 and trained in model.vocabulary.words


def test_joiners_tell_words_apart_and_unknown_spellings_count_once():
    found = fstlm.train_ngram(["ab"]).perplexity([f"ab a\u200cb a\u200db {NFC} {NFD}"])
    assert (found.oov, found.distinct_oov) == (4, 3)


@pytest.mark.parametrize("threads", [1, 3])
def test_a_word_takes_its_most_frequent_spelling(threads):
    filler = ["x" * 999] * 300  # so that the spellings are in different blocks
    with fstlm.using(threads=threads):
        model = fstlm.train_ngram([f"a\xadb {NFD}", *filler, f"ab {NFC}", *filler, "ab"], fstlm.NgramOptions(order=1))
    assert model.vocabulary.words[4:] == ["ab", NFD, filler[0]]
    assert model.perplexity([f"a\xadb {NFC}"]).oov == 0


def test_output_spells_words_as_the_input_does():
    [found] = fstlm.train_ngram([NFC]).segment([f"{NFD} ca\xadf\xe9"])
    assert found.phrases == ((NFD,), ("ca\xadf\xe9",))


def test_a_character_model_reads_composed_text():
    model = fstlm.train_ngram([f"{NFD}\xa0a"], fstlm.NgramOptions(unit="char"))
    assert set(model.vocabulary.words[4:]) == set(f"{NFC}\xa0")
    assert len(set(model.score([NFC, NFD]))) == 1


def test_a_tagger_guesses_alike_for_each_spelling():
    tagger = fstlm.train_varigram(["le/D th\xe9/N dort/V", "le/D pr\xe9/N sort/V", "il/P part/V"])
    assert len({found.log10_probability for found in tagger.tag([f"le {NFC}", f"le {NFD}"])}) == 1


@pytest.mark.parametrize(
    ("table", "words", "expected"),
    [
        ([NFD, "a"], [NFC, "a", "b"], [NFD, "a", "b"]),
        ([NFD, NFC], [NFC], [NFC]),
        ([NFD], [NFC, NFD], [NFC, NFD]),
        (["ab"], ["a\xadb", "ab\u200e"], ["ab", "ab\u200e"]),
    ],
)
def test_a_tables_symbol_goes_to_one_word(table, words, expected):
    assert spelled_as_in(table, words) == expected
