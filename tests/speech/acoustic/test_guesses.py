"""`--g2p`, in a made-up language where each letter is one phone, on simulated posteriors."""

import itertools
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import fstlm
from fstlm.models.g2p.pronouncer import Pronunciation
from fstlm.speech.acoustic.guesses import Guesses
from fstlm.speech.acoustic.simulation import simulated
from fstlm.speech.acoustic.tokens import Tokens

PHONES = {"b": "B", "d": "D", "k": "K", "a": "AA", "i": "IY", "o": "OW"}
TOKENS = ["<blk>", "|", *PHONES.values()]
WORDS = ["".join(letters) for letters in itertools.product("bdk", "aio", "bdk", "aio")]
TEXT = ["baba kido", "kido doki baba", "baba [noise] $name", "doki $name"]


def phones(word):
    return [PHONES[letter] for letter in word]


def heard(line):
    said = " | ".join(" ".join(phones(word)) for word in line.split())
    return simulated([TOKENS.index(token) for token in said.split()], len(TOKENS), 0.0, 0)


@pytest.fixture(scope="module")
def g2p(tmp_path_factory):
    lexicon = tmp_path_factory.mktemp("g2p") / "lexicon"
    unseen = ("kido", "doki", "bodi", "kaka")
    lexicon.write_text("".join(f"{word} {' '.join(phones(word))}\n" for word in WORDS if word not in unseen))
    fstlm.save(fstlm.train_g2p(lexicon), path := lexicon.with_name("g2p.fstlm"))
    return path


def test_the_models_words_slot_members_and_hotwords_are_guessed(g2p):
    model, lexicon = fstlm.train_ngram(TEXT), {"baba": "B AA B AA"}
    line, request = "kido baba bodi kaka", {"slots": {"name": ["bodi"]}, "hotwords": ["Kaka"]}
    assert fstlm.Decoder(model, TOKENS, lexicon, g2p=g2p).decode(heard(line), **request).text == line
    assert fstlm.Decoder(model, TOKENS, g2p=fstlm.load(g2p)).decode(heard(line), **request).text == line
    assert set(fstlm.Decoder(model, TOKENS, lexicon).decode(heard(line), **request).words) <= {"baba"}


def test_the_lexicon_has_the_last_word(g2p):
    decoder = fstlm.Decoder(fstlm.train_ngram(TEXT), TOKENS, {"baba": "K IY D OW", "kido": "B AA B AA"}, g2p=g2p)
    assert decoder.decode(heard("baba doki")).text == "kido doki"


def test_decode_and_graph_take_the_flag(cli, g2p):
    fstlm.save(fstlm.train_ngram(TEXT), "m")
    Path("tokens").write_text("\n".join(TOKENS))
    Path("lexicon").write_text("baba B AA B AA\n")
    np.save("u.npy", heard("kido doki baba"))
    flags = "--tokens", "tokens", "--lexicon", "lexicon", "--g2p"
    done = cli("decode", "m", "u.npy", *flags, g2p)
    assert done.out == "u kido doki baba\n" and "guessed the pronunciations of 2 word(s)" in done.err
    cli("graph", "m", *flags, g2p, "-o", "graph")
    assert cli("decode", "graph", "u.npy").out == done.out
    assert "m: is a language model, but --g2p" in cli("decode", "m", "u.npy", *flags, "m", code=1).err


def test_a_phone_that_the_acoustic_model_lacks_is_named(g2p):
    decoder = fstlm.Decoder(fstlm.train_ngram(TEXT), [*TOKENS[:-1], "UW"], g2p=g2p)
    with pytest.raises(fstlm.FstlmError, match=r"--g2p model: 'OW' is not one of"):
        decoder.decode(heard("baba"))


def test_a_guess_costs_its_odds_against_the_likeliest_and_an_unlikely_one_is_dropped():
    variants = [Pronunciation(("B", "AA"), 0.8), Pronunciation(("B", "OW"), 0.16), Pronunciation(("B", "IY"), 0.04)]
    pronouncer = SimpleNamespace(pronounce=lambda words, n_best: [variants for _ in words])
    _, columns, cost = Guesses(None, pronouncer, Tokens.read(TOKENS, None, None)).of(["ba"])
    assert [[TOKENS[column] for column in row] for row in columns.lists()] == [["B", "AA"], ["B", "OW"]]
    assert cost == pytest.approx([0, np.log(0.8 / 0.16)], abs=1e-3)
