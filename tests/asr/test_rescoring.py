import json
import math

import numpy as np
import pytest
import pywrapfst
from hypothesis import given, settings
from oracles import seeds
from zoo import RECIPES, model_of

import fstlm
from fstlm import RescoreOptions

WORDS = ["show", "me", "new", "york", "boston", "to", "from", "!NULL", "zebra"]

HTK = """VERSION=1.0
base=10
N=4 L=4
I=0 W=!NULL
I=1 W=to(2)
I=2 W="zebra"
I=3 W=boston
J=0 S=0 E=1 a=-3
J=1 S=0 E=2 a=-1
J=2 S=1 E=3 a=-1
J=3 S=2 E=3 a=-1
"""


def paths(links, node, end):
    if node == end:
        yield (), 0
    for source, target, word, score in links:
        if source == node:
            for rest, more in paths(links, target, end):
                yield (word,) * (word != "!NULL") + rest, score + more


@pytest.mark.parametrize("kind", RECIPES)
@settings(max_examples=8)
@given(seeds)
def test_the_winner_is_the_best_of_all_paths(kind, tmp_path, seed):
    random, model = np.random.default_rng(seed), model_of(kind)
    links = [
        (s, t, str(random.choice(WORDS)), -random.uniform(0, 9))
        for s in range(4)
        for t in (s + 1, s + 1, s + 2)
        if t < 5
    ]
    rows = [f"J={j} S={s} E={t} W={word} a={score}" for j, (s, t, word, score) in enumerate(links)]
    (tmp_path / "u.slf").write_text("\n".join([f"N=5 L={len(links)}", *(f"I={n}" for n in range(5)), *rows]))
    totals = {}
    every = list(paths(links, 0, 4))
    for (words, acoustic), score in zip(every, model.score([words for words, _ in every]), strict=True):
        totals[words] = max(totals.get(words, -math.inf), acoustic + 2 * math.log(10) * score - 1.5 * len(words))
    [found] = fstlm.rescore(
        model, fstlm.read_lattices(tmp_path / "u.slf"), RescoreOptions(model_weight=2, word_penalty=1.5)
    )
    assert totals[found.words] == pytest.approx(max(totals.values()), abs=1e-3)


@pytest.fixture
def saved(cli):
    fstlm.save(model_of("ngram"), "m")


def test_the_three_formats_agree_and_the_weight_decides(cli, saved, tmp_path):
    files = {
        "u.slf": HTK,
        "compact": "u\n0 1 1 9,6.9,3_4\n0 1 2 0,2.3,\n1 2 3\n2 0,2.3,\n\n",
        "plain": "u \n0 1 7 1 9,6.9\n0 1 8 2 0,2.3\n1 2 0 3\n2 3 5 0\n3\n",
        "list": "u -9.2 to boston\nu -4.6 zebra boston\n",
        "words": "<eps> 0\nto 1\nzebra 2\nboston 3\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    arguments = ("rescore", "m", "u.slf", "compact", "plain", "list", "--words", "words")
    assert cli(*arguments).out == "u to boston\n" * 4
    assert cli(*arguments, "--model-weight", 0.01).out == "u zebra boston\n" * 4


def test_a_bad_lattice_is_reported_and_the_rest_go_on(cli, saved, tmp_path):
    bad = {"a": "", "b": HTK.replace("S=2 E=3", "S=1 E=0"), "c": HTK[:-25], "d": "d1\n0 1 to\n\nd2\n\nd3\n0 1 to\n1\n"}
    for name, text in (*bad.items(), ("e", HTK)):
        (tmp_path / name).write_text(text)
    done = cli("rescore", "m", *"abcde", code=1)
    assert done.out == "d3 to\ne to boston\n"
    causes = [
        "a: the lattice is empty",
        "b: the lattice has a cycle",
        "c:10: ",
        "d:1: the lattice has no path",
        "d:4: the lattice is empty",
    ]
    assert all(cause in line for cause, line in zip(causes, done.err.splitlines(), strict=True))


def test_tuning_finds_a_weight_that_removes_the_errors(cli, saved, tmp_path):
    (tmp_path / "list").write_text("u -30 to boston\nu 0 zebra boston\nv 0 show me\n")
    (tmp_path / "said").write_text("u zebra boston\nv show me flights\n")

    def rate(*flags):
        return json.loads(cli("rescore", "m", "list", "--reference", "said", "--json", *flags).out)["word_error_rate"][
            "rate"
        ]

    assert (rate(), rate("--tune")) == (2 / 5, 1 / 5)


def test_an_empty_file_of_references_is_refused_before_any_work(cli, saved, tmp_path):
    (tmp_path / "list").write_text("u 0 show me\n")
    (tmp_path / "said").touch()
    done = cli("rescore", "m", "list", "--reference", "said", code=1)
    assert "said: holds no references" in done.err and not done.out


@pytest.mark.parametrize("kind", ["ngram", "interpolated-ngram"])
def test_in_a_dense_lattice_the_winner_is_the_shortest_path_of_openfsts_composition(kind, tmp_path):
    random, model = np.random.default_rng(0), model_of(kind)
    fstlm.export(model, tmp_path / "m.fst")
    grammar = pywrapfst.arcmap(pywrapfst.Fst.read(str(tmp_path / "m.fst")), map_type="to_std")
    arcs = [
        (s, min(s + n % 5 + 1, 60), random.choice(model.vocabulary.words[4:]), random.uniform(0, 9))
        for s in range(60)
        for n in range(40)
    ]
    (tmp_path / "u").write_text("u\n" + "".join(f"{s} {t} {word} 0,{cost},\n" for s, t, word, cost in arcs) + "60\n")
    words = grammar.input_symbols().copy()  # The compiler does not keep it alive.
    compiler = pywrapfst.Compiler(isymbols=words, acceptor=True)
    compiler.write("".join(f"{s} {t} {word} {cost}\n" for s, t, word, cost in arcs) + "60\n")
    best = pywrapfst.shortestpath(pywrapfst.compose(compiler.compile(), grammar)).topsort()
    labels = [arc.olabel for state in best.states() for arc in best.arcs(state) if arc.olabel]
    [found] = fstlm.rescore(model, fstlm.read_lattices(tmp_path / "u"), RescoreOptions(model_weight=1))
    assert found.words == tuple(map(grammar.input_symbols().find, labels))
