"""A graph's weight and penalty, on a unigram whose costs the tests take from the model's own scores."""

import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import pywrapfst

import fstlm
from fstlm.speech.graph.weighting import reweighting
from fstlm.speech.weights import WeightOptions

MODEL = fstlm.train_ngram(["a"] * 30 + ["b"], fstlm.NgramOptions(order=1))
BUILT_IN = ("--model-weight", 2, "--word-penalty", -1)


def cost(sentence):
    return -MODEL.score_sentence(sentence) * math.log(10)


def build(cli, *flags):
    fstlm.save(MODEL, "m")
    Path("tokens").write_text("<blk>\na\nb\n")
    cli("graph", "m", "--tokens", "tokens", "-o", "g", *flags)


def path_cost(columns):
    frames = pywrapfst.Compiler()
    for state, column in enumerate(columns):
        frames.write(f"{state} {state + 1} {column + 1} {column + 1}\n")
    frames.write(f"{len(columns)}\n")
    paths = pywrapfst.compose(frames.compile(), pywrapfst.Fst.read("g/TLG.fst"))
    return float(pywrapfst.shortestdistance(paths, reverse=True)[paths.start()])


@pytest.mark.parametrize(
    "flags, weight, penalty, version",
    [((), 1, 0, 1), (BUILT_IN, 2, -1, 2), (("--model-weight", 0.3), 0.3, 0, 2), (("--word-penalty", 4), 1, 4, 2)],
)
def test_only_what_is_given_is_built_into_the_arcs(cli, flags, weight, penalty, version):
    build(cli, *flags)
    assert path_cost([1, 1, 0, 1, 2]) == pytest.approx(weight * cost("a a b") + 3 * penalty, abs=1e-4)
    assert json.loads(Path("g/graph.json").read_text())["version"] == version


def check_weights(cli, flags, weight, penalty):
    """A word is written just when its frame gains more than the word costs. Two words tell weight from penalty."""
    utterances = {}
    for column, word in enumerate("ab", 1):
        price = weight * (cost(word) - cost("")) + penalty
        for name, margin in ((f"{word}-over", 0.02), (f"{word}-under", -0.02)):
            utterances[name] = np.array([[0, -50, -50], [0, -50, -50], [0, -50, -50]], float)
            utterances[name][1, column] = price + margin
    np.savez("p.npz", **utterances)
    assert cli("decode", "g", "p.npz", *flags).out == "a-over a\na-under\nb-over b\nb-under\n"


@pytest.mark.parametrize(
    "built, flags, weight, penalty",
    [
        ((), (), 0.5, 1.5),
        ((), ("--model-weight", 1), 1, 0),
        ((), ("--word-penalty", -2), 0.5, -2),
        (BUILT_IN, (), 2, -1),
        (BUILT_IN, BUILT_IN, 2, -1),
        (BUILT_IN, ("--model-weight", 0.5), 0.5, -1),
        (BUILT_IN, ("--word-penalty", 3), 2, 3),
    ],
)
def test_decoding_applies_each_once(cli, built, flags, weight, penalty):
    build(cli, *built)
    before = Path("g/TLG.fst").read_bytes()
    check_weights(cli, flags, weight, penalty)
    assert Path("g/TLG.fst").read_bytes() == before


def test_a_graph_with_symbol_tables_gets_the_penalty_too(cli):
    build(cli)
    words = pywrapfst.SymbolTable.read_text("g/words.txt")
    pywrapfst.Fst.read("g/TLG.fst").set_output_symbols(words).write("g/TLG.fst")
    check_weights(cli, (), 0.5, 1.5)


def test_the_weights_hold_although_the_tokens_were_renamed(cli):
    build(cli, *BUILT_IN)
    Path("g/tokens.txt").write_text("<blank> 0\na 1\nb 2\n")
    check_weights(cli, (), 2, -1)


@pytest.mark.parametrize("damage", [{"model_weight": 0}, {"word_penalty": None}, {"version": 3}])
def test_damaged_weights_are_refused(cli, damage):
    build(cli, *BUILT_IN)
    Path("g/graph.json").write_text(json.dumps(json.loads(Path("g/graph.json").read_text()) | damage))
    np.save("u.npy", np.eye(3))
    assert "graph.json: is damaged" in cli("decode", "g", "u.npy", code=1).err


def test_a_weight_out_of_range_is_refused_before_any_work(tmp_path):
    with pytest.raises(fstlm.FstlmError, match="--model-weight must be"):
        fstlm.build_graph(MODEL, None, "tokens", tmp_path / "g", model_weight=0)
    assert not (tmp_path / "g").exists()


def test_the_default_weight_is_a_number_that_leaves_a_graphs_own_in_force():
    options = fstlm.DecodeOptions(beam=10)
    assert 2 * options.model_weight == 1
    assert reweighting(replace(options, beam=5), WeightOptions(model_weight=0.9, word_penalty=2)) == (1, 0)
