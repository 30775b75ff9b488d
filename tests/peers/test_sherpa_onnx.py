"""sherpa-onnx itself on our graphs. The words expected are those from which the posteriors were simulated."""

import json
import re
from functools import cache
from pathlib import Path
from string import ascii_lowercase

import numpy as np
import pytest
from replay import offline, online
from simulated import frames_of, log_posteriors

import fstlm

# "to", "too" and "two" sound alike, "a" is one token, "new" starts "newark", and "no no" says a word twice.
SENTENCES = ["go to new york", "i go too", "two seats to newark", "no no", "a seat", "a a seat", "i owe a seat", "a"]
UNSEEN = ["no a seat", "i i owe newark", "seats", "new new york"]  # The models back off for these.
SOUNDS = {"go": "G OW", "to": "T UW", "too": "T UW", "two": "T UW", "new": "N UW", "newark": "N UW ER K"}
SOUNDS |= {"york": "Y AO R K", "i": "AY", "seat": "S IY T", "seats": "S IY T S", "no": "N OW", "owe": "OW", "a": "AH"}
PHONES = sorted({phone for sound in SOUNDS.values() for phone in sound.split()})
PIECES = ["▁seat", "▁new", "▁go", "▁to", "▁no", "ark", "▁a", "▁t", "▁", *ascii_lowercase]
TRAIN, CITIES = SENTENCES * 20, {"city": ["new york", "newark"]}

MODELS = {
    "ngram": lambda: fstlm.train_ngram(TRAIN),
    "phrases": lambda: fstlm.train_bimultigram(TRAIN),
    "classes": lambda: fstlm.train_ngram(TRAIN, fstlm.NgramOptions(classes=12)),
    "slots": lambda: fstlm.train_ngram([*TRAIN, "new seats"], fstlm.NgramOptions(slots=CITIES)),
}


def sounded(between):
    return lambda sentence: f" {between} ".join(SOUNDS[word] for word in sentence.split()).split()


# The tokens after the blank, whether they need the lexicon, and how they say a sentence.
ALPHABETS = {
    "characters": (["|", *ascii_lowercase], False, lambda sentence: sentence.replace(" ", "|")),
    "pieces": (PIECES, False, lambda sentence: re.findall("|".join(PIECES), f" {sentence}".replace(" ", "▁"))),
    "phones": (PHONES, True, sounded("")),
    "boundary": (["|", *PHONES], True, sounded("|")),
    "silence": (["SIL", *PHONES], True, lambda sentence: ["SIL", *sounded("SIL" * (len(sentence) % 2))(sentence)]),
}


@cache
def model_of(kind):
    return MODELS[kind]()


@pytest.fixture(autouse=True)
def scratch_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def build(model, tokens, has_lexicon=False):
    Path("vocab.json").write_text(json.dumps({token: column for column, token in enumerate(tokens)}))
    Path("lexicon").write_text("".join(f"{word} {sound}\n" for word, sound in SOUNDS.items()))
    fstlm.build_graph(model, "lexicon" if has_lexicon else None, "vocab.json", "graph")


def words_of(result):
    lines = Path("graph/words.txt").read_text().splitlines()
    table = {int(label): word for word, label in map(str.split, lines)}
    return " ".join(table[label] for label in result.words)


def decoded_here(utterances):
    np.savez("utterances.npz", *utterances)
    return [" ".join(found.words) for found in fstlm.decode("graph", "utterances.npz")]


@pytest.mark.parametrize("alphabet", ALPHABETS)
@pytest.mark.parametrize("kind", MODELS)
def test_every_word_is_in_the_result(kind, alphabet):
    listed, has_lexicon, say = ALPHABETS[alphabet]
    tokens, sentences, random = ["<blk>", *listed], SENTENCES + UNSEEN, np.random.default_rng(0)
    build(model_of(kind), tokens, has_lexicon)
    frames = [frames_of(map(tokens.index, say(sentence)), random) for sentence in sentences]
    utterances = [log_posteriors(each, len(tokens), random, margin=25) for each in frames]
    assert decoded_here(utterances) == sentences
    assert [words_of(offline("graph", scores)) for scores in utterances] == sentences
    assert [words_of(online("graph", scores)) for scores in utterances[::3]] == sentences[::3]


@pytest.mark.parametrize("recognize", [offline, online])
def test_each_token_is_named_once_from_our_table(recognize):
    """A digit and a space are the names that a symbol table is likeliest to get wrong."""
    tokens, random = ["<blk>", " ", "é", "4", "b"], np.random.default_rng(1)
    build(fstlm.train_ngram(["bébé 44", "4 b"]), tokens)
    result = recognize("graph", log_posteriors(frames_of(map(tokens.index, "44 b bébé"), random), 5, random))
    space = Path("graph/tokens.txt").read_text().split()[2]
    assert words_of(result) == "44 b bébé"
    assert result.tokens == [character.replace(" ", space) for character in "44 b bébé"]


def test_with_over_a_thousand_tokens_a_long_token_is_one_word():
    """The model would rather have the word twice, and only a blank between may give it that."""
    signs, random = [chr(0x4E00 + number) for number in range(1100)], np.random.default_rng(2)
    twice = f"{signs[0]} {signs[0]}"
    build(fstlm.train_ngram([*signs, *[twice] * 50, *(f"{signs[0]} {sign}" for sign in signs[:20])]), ["<blk>", *signs])
    utterances = [log_posteriors(frames, 1101, random, margin=25) for frames in ([1, 1, 0], [1, 0, 1], [1, 2, 2, 9])]
    expected = [signs[0], twice, f"{signs[0]} {signs[1]} {signs[8]}"]
    for recognize in (offline, online):
        assert [words_of(recognize("graph", scores)) for scores in utterances] == expected
    assert decoded_here(utterances) == expected
