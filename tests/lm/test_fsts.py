import math

import pynini
import pytest
from hypothesis import given
from hypothesis import strategies as st
from zoo import MACHINES, RECIPES, TEST, model_of

import fstlm
from fstlm.automata.word_fsts import product
from fstlm.lm import fsts

compose, to_fst = fstlm.Model.compose, fstlm.Model.to_fst
EXACT = [kind for kind in RECIPES if "hierarchical" not in kind]


def sentence(line, symbols, arc_type="log"):
    known = " ".join(word if symbols.member(word) else "<unk>" for word in line.split())
    return pynini.accep(known, token_type=symbols, arc_type=arc_type)


def text(line, arc_type="log"):
    return pynini.accep(pynini.escape(line), arc_type=arc_type)


def score(lattice):
    return -float(pynini.shortestdistance(lattice, delta=1e-9, reverse=True)[lattice.start()]) / math.log(10)


def best(lattice):
    return pynini.shortestpath(lattice).string(lattice.output_symbols()).split()


def scores_by(fst, lines):
    return [score(sentence(line, fst.input_symbols()) @ fst) for line in lines]


@pytest.mark.parametrize("backoff", ["expand", "split", "epsilon"])
@pytest.mark.parametrize("kind", MACHINES)
def test_the_fst_gives_the_score_or_says_that_it_is_not_exact(kind, backoff, caplog):
    model = model_of(kind)
    fst = to_fst(model, backoff=backoff)
    is_exact = scores_by(fst, TEST) == pytest.approx(list(model.score(TEST)), abs=1e-4)
    assert is_exact or "not exact" in caplog.text
    if kind in EXACT and (backoff == "expand" or (backoff == "split" and "interpolated" not in kind)):
        assert is_exact and "not exact" not in caplog.text


@pytest.mark.parametrize("kind", EXACT)
def test_composing_gives_the_score(kind):
    model, lines = model_of(kind), [*TEST, "to salt lake city", "the salt"]
    assert [score(compose(model, text(line))) for line in lines] == pytest.approx(list(model.score(lines)), abs=1e-4)


@pytest.mark.parametrize("kind", [kind for kind in EXACT if "slotted" not in kind])
def test_the_shortest_path_is_the_segmentation(kind):
    model = model_of(kind)
    fst = to_fst(model, "phrases", "standard") if kind in MACHINES else None
    for line, found in zip(TEST, model.segment(TEST), strict=True):
        phrases = ["_".join(w if w in model.vocabulary else "<unk>" for w in phrase) for phrase in found.phrases]
        assert best(compose(model, text(line, "standard"), "phrases")) == phrases
        assert fst is None or best(sentence(line, fst.input_symbols(), "standard") @ fst) == phrases


@pytest.mark.parametrize("kind", ["varigram", "plain-varigram"])
def test_the_shortest_path_is_the_tags(kind):
    model = model_of(kind)
    fst = to_fst(model, "tags", "standard", "split")
    for line, found in zip(TEST[:5], model.tag(TEST[:5]), strict=True):
        assert best(sentence(line, fst.input_symbols(), "standard") @ fst) == list(found.tags)
        assert best(compose(model, text(line, "standard"), "tags")) == list(found.tags)


@pytest.mark.parametrize("kind", ["hierarchical", "class-hierarchical"])
def test_composing_with_a_hierarchy_equals_its_fst_and_warns(kind, caplog):
    ours = [score(compose(model_of(kind), text(line), "phrases")) for line in TEST]
    assert "not exact" in caplog.text
    assert ours == pytest.approx(scores_by(to_fst(model_of(kind), "phrases"), TEST), abs=1e-4)


def test_a_member_writes_its_slot():
    fst = to_fst(model_of("slotted"), "phrases", "standard")
    assert best(sentence("to salt lake city", fst.input_symbols(), "standard") @ fst) == ["to", "$city"]


def test_phrases_that_would_be_alike_are_joined_by_a_space():
    symbols = to_fst(fstlm.train_multigram(["a b"] * 30 + ["a_b"] * 30), "phrases").output_symbols()
    assert symbols.member("a b") and symbols.member("a_b")


LINES = st.lists(st.lists(st.sampled_from("abcdefghijklmnopqrs"), min_size=1, max_size=6).map(" ".join), min_size=1)


@given(LINES, LINES, st.integers(1, 4))
def test_splitting_leaves_each_sentence_one_path_with_its_score(train, test, order):
    model = fstlm.train_ngram(train, fstlm.NgramOptions(order=order))
    fst, lines = to_fst(model, arc_type="standard", backoff="split"), [*train[:3], *test[:3]]
    for line, expected in zip(lines, model.score(lines), strict=True):
        [weight] = (sentence(line, fst.input_symbols(), "standard") @ fst).paths().weights()
        assert -float(weight) / math.log(10) == pytest.approx(expected, abs=1e-4)


def test_the_default_fst_of_a_real_trigram_is_exact(corpora):
    model = fstlm.train_ngram(corpora / "atis/train.txt", fstlm.NgramOptions(order=3))
    lines = (corpora / "atis/dev.txt").read_text().splitlines()[:100]
    assert scores_by(to_fst(model), lines) == pytest.approx(list(model.score(lines)), abs=1e-4)


def test_the_default_is_split_when_expanding_is_large_and_then_epsilon(monkeypatch, caplog):
    model = model_of("ngram")
    monkeypatch.setattr(fsts, "_MOST_EXPANDED_ARCS", 0)
    assert to_fst(model) == to_fst(model, backoff="split") and "not exact" not in caplog.text
    monkeypatch.setattr(fsts, "_MOST_SPLIT_ARCS", 100)
    assert scores_by(to_fst(model), TEST[:1])[0] > next(model.score(TEST))
    assert "not exact" in caplog.text and "compose" in caplog.text


@pytest.mark.parametrize("kind", ["ngram", "interpolated-bimultigram", "slotted", "mixture"])
def test_a_cyclic_transducer_keeps_its_labels_and_weights(kind):
    model = model_of(kind)
    piece = pynini.cross("1", "to ") + pynini.accep("", 0.5) | pynini.cross("22", "boston ")
    rules = pynini.arcmap(piece.closure(), map_type="to_log")
    before, weighted = rules.copy(), compose(model, rules)
    expected = next(model.score(["to boston to"])) - 1 / math.log(10)
    assert score(text("1221") @ weighted @ text("to boston to ")) == pytest.approx(expected, abs=1e-4)
    assert rules == before


def test_a_users_symbols_are_read_by_spelling_and_kept():
    model, table = fstlm.train_ngram(["a b", "b"], fstlm.NgramOptions(lowercase=True)), pynini.SymbolTable()
    for word in ("<epsilon>", "zebra", "B", "a", "</s>"):
        table.add_symbol(word)
    weighted = compose(model, sentence("a B zebra </s>", table, "log64").set_input_symbols(table))
    assert score(weighted) == pytest.approx(next(model.score(["a b zebra"])))
    assert (weighted.arc_type(), weighted.string(weighted.input_symbols())) == ("log64", "a B zebra </s>")


@pytest.mark.parametrize("unit", ["word", "char"])
@given(st.text("aAbéÉ語😀[ \t\xa0", max_size=8))
def test_bytes_are_read_as_text_is(unit, line):
    model = fstlm.train_ngram(["a é ab 語", "éa 😀 ["], fstlm.NgramOptions(unit=unit, lowercase=True))
    assert score(compose(model, text("a" + line))) == pytest.approx(next(model.score(["a" + line])), abs=1e-4)


def test_an_fst_with_no_path_stays_so():
    assert compose(model_of("bimultigram"), pynini.Fst()).num_states() == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model: to_fst(model, "letters"), "output must be one of"),
        (lambda model: to_fst(model, "tags"), "no tags"),
        (lambda model: to_fst(model, arc_type="tropical"), "arc_type must be one of"),
        (lambda model: to_fst(model, backoff=1), "backoff must be one of"),
        (lambda _: to_fst(model_of("mixture")), "compose"),
        (lambda model: compose(model, "to"), "must be a pynini.Fst"),
        (lambda model: compose(model, pynini.accep("[noise]")), "no byte of text"),
        (lambda model: compose(model, pynini.accep("é", token_type="utf8")), "not UTF-8"),
    ],
)
def test_a_wrong_argument_is_named(call, message):
    with pytest.raises(fstlm.FstlmError, match=message):
        call(model_of("ngram"))


def test_a_composition_that_grows_too_large_is_refused(monkeypatch):
    monkeypatch.setattr(product, "MOST_STATES", 5)
    with pytest.raises(fstlm.FstlmError, match="still growing"):
        compose(model_of("ngram"), text("show me flights"))


def test_export_writes_what_is_asked_for(cli):
    fstlm.save(model := model_of("bimultigram"), "m")
    cli("export", "m", "--writes", "phrases", "-o", "m.fst")
    fst = pynini.arcmap(pynini.Fst.read("m.fst"), map_type="to_std")
    phrases = list(map("_".join, next(model.segment(TEST)).phrases))
    assert best(sentence(TEST[0], fst.input_symbols(), "standard") @ fst) == phrases
    assert "--format openfst" in cli("export", "m", "--writes", "tags", "-o", "m.arpa", code=1).err
