import json
import math

import numpy as np
import pytest
import pywrapfst
from hypothesis import given, settings
from oracles import seeds
from zoo import RECIPES, TRAIN, model_of

import fstlm
from fstlm import RescoreOptions
from fstlm.formats.lattices.wordgraph import END, START, Link, WordGraph
from fstlm.speech import best_sentences as candidates
from fstlm.text.batch import Batch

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


def test_tuning_is_not_misled_by_references_in_another_case(cli, saved, tmp_path):
    (tmp_path / "list").write_text("u -30 to boston\nu 0 zebra boston\n")
    (tmp_path / "said").write_text("u ZEBRA BOSTON\n")
    assert cli("rescore", "m", "list", "--reference", "said").out == "u to boston\n"
    assert cli("rescore", "m", "list", "--reference", "said", "--tune").out == "u zebra boston\n"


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


def graph_of(tmp_path, text):
    (tmp_path / "u").write_text(text)
    return list(fstlm.read_lattices(tmp_path / "u"))


@pytest.mark.parametrize("kind", RECIPES)
def test_every_entry_of_a_list_is_scored_in_full(kind, tmp_path):
    """The entries' totals are level, but for one nat in favour of each in turn."""
    model, long = model_of(kind), " ".join(TRAIN[:8])
    entries = [long, f"{long} to new words", f"{long} zebra", "to", ""]
    level = [-10 * math.log(10) * score for score in model.score(entries)]
    rows = (f"u{best} {level[n] + (n == best)} {words}\n" for n, words in enumerate(entries) for best in range(5))
    graphs, options = graph_of(tmp_path, "".join(rows)), RescoreOptions(candidates=1)
    assert [" ".join(found.words) for found in fstlm.rescore(model, graphs, options)] == entries


def test_tuning_sees_every_entry_of_a_list(tmp_path):
    model, long = model_of("bimultigram"), " ".join(TRAIN[:8])
    right, wrong = (-math.log(10) * score for score in model.score([f"{long} to boston", f"{long} zebra zebra"]))
    graphs = graph_of(tmp_path, f"u 0 {long} zebra zebra\nu {30 * (right - wrong)} {long} to boston\n")
    assert fstlm.tune_rescoring(model, graphs, {"u": f"{long} to boston".split()}).model_weight > 30


def test_one_sentences_segmentations_and_alignments_leave_room_for_the_next(tmp_path):
    """The mixture's guide does not know "words", so it puts the winner far behind every path of the other sentence."""
    model, long = model_of("mixture"), " ".join(TRAIN[:8]).split()
    first, second = (10 * math.log(10) * s for s in model.score([[*long, "boston"], [*long, "words"]]))
    arcs = [f"{n} {n + 1} {word} 0,{copy / 1000},\n" for n, word in enumerate(long) for copy in range(5)]
    ends = f"{len(long)} 999 boston 0,0,\n{len(long)} 999 words 0,{second - first - 1},\n999\n"
    [found] = fstlm.rescore(model, graph_of(tmp_path, "u\n" + "".join(arcs) + ends), RescoreOptions(candidates=2))
    assert found.words == (*long, "words")


@pytest.mark.parametrize("first_edges", [1, 2000])
@given(seeds)
def test_the_candidates_are_the_best_sentences_by_their_best_paths(monkeypatch, first_edges, seed):
    monkeypatch.setattr(candidates, "_FIRST_EDGES", first_edges)
    random, model, words = np.random.default_rng(seed), model_of("bimultigram"), ["show", "me", "to"]
    links = [(s, t, str(random.choice(words)), random.uniform(0, 9)) for s in range(4) for t in (s + 1, s + 1, 4)]
    acoustic = {}
    for sentence, cost in paths(links, 0, 4):
        acoustic[sentence] = min(acoustic.get(sentence, math.inf), cost)
    best = {s: next(model.segment([s])).log10_probability for s in acoustic}
    totals = {s: acoustic[s] - 2 * math.log(10) * best[s] + len(s) for s in acoustic}
    graph = WordGraph("u", "u", [Link(START, 0, "", 0), *(Link(*link) for link in links), Link(4, END, "", 0)])
    acceptor = candidates.Acceptor.of(graph, words)
    found = candidates.Composition.of(acceptor, model).best_sentences(5, 2, 1)
    spelled = [tuple(words[word - 1] for word in sentence[:-1]) for sentence in found]
    assert [totals[s] for s in spelled] == pytest.approx(sorted(totals.values())[:5], abs=1e-3)
    assert acceptor.acoustic_costs(Batch.of(found)) == pytest.approx([acoustic[s] for s in spelled], abs=1e-3)


@pytest.mark.parametrize(
    "filler", ["sil", "sp", "SENT-START", "!SENT_END", "!SIL", "<SPOKEN_NOISE>", "[vocalized-noise]", "++UM++", "<sil>"]
)
def test_a_filler_is_dropped_unless_the_model_knows_it(tmp_path, filler):
    for text in (f"u 0 <s> go {filler} <UNK> </s>\n", f"u\n0 1 go\n1 2 {filler}\n2 3 <UNK>\n3\n"):
        for known, kept in (("to", ()), (filler, (filler,))):
            [found] = fstlm.rescore(fstlm.train_ngram([f"go {known}"]), graph_of(tmp_path, text))
            assert found.words == ("go", *kept, "<UNK>")


@pytest.mark.parametrize("key", ["u1", "data/u1.mfc"])
def test_references_may_name_an_htk_lattice_by_its_stem_or_its_path(cli, saved, tmp_path, key):
    (tmp_path / "x.slf").write_text("UTTERANCE=data/u1.mfc\n" + HTK)
    (tmp_path / "said").write_text(f"{key} to boston\n")
    done = cli("rescore", "m", "x.slf", "--reference", "said")
    assert done.out == f"{key} to boston\n" and "rate 0.00%" in done.err


def test_a_long_lattice_whose_paths_tie_gives_a_shortest_sentence(tmp_path):
    """No link has a score, and all the words are unknown, so the best paths take 200 steps of two."""
    random = np.random.default_rng(0)
    arcs = [f"{s} {min(s + 1 + n % 2, 400)} zz{random.integers(3)}\n" for s in range(400) for n in range(6)]
    [found] = fstlm.rescore(model_of("bimultigram"), graph_of(tmp_path, "u\n" + "".join(arcs) + "400\n"))
    assert len(found.words) == 200
