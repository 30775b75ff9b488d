import json
import math
from pathlib import Path

import pytest
from zoo import DEV, RECIPES, TRAIN, model_of

import fstlm

kenlm = pytest.importorskip("kenlm")


def test_a_model_that_wins_by_unknown_words_is_shown_up(cli):
    Path("test.txt").write_text("\n\n".join(DEV))
    fstlm.save(fstlm.train_ngram(TRAIN, fstlm.NgramOptions(vocab_size=3)), "few.arpa")
    fstlm.save(fstlm.train_ngram(TRAIN), "all.arpa")
    names = ["few.arpa", "all.arpa"]
    scores = [[each for line in DEV for each in kenlm.Model(name).full_scores(line)] for name in names]
    common = [not (one[2] or other[2]) for one, other in zip(*scores, strict=True)]
    done = cli("compare", *names[::-1], "test.txt", "--json")
    rows = json.loads(done.out)
    assert [row["name"] for row in rows] == names
    for row, each in zip(rows, scores, strict=True):
        total = sum(score for (score, *_), counted in zip(each, common, strict=True) if counted)
        rate = sum(oov for *_, oov in each) / (len(each) - len(DEV))
        assert (row["common_perplexity"], row["oov_rate"]) == pytest.approx((10 ** (-total / sum(common)), rate), 1e-4)
        assert f"{row['name']} {rate:.1%}" in done.err
    assert "all.arpa is best" in done.err and "--vocab" in done.err
    assert "common perplexity" in cli("compare", *names, "test.txt").out


@pytest.mark.parametrize(
    ("disputed", "words", "warns"),
    [(0, 100, False), (3, 100, False), (12, 4000, False), (12, 1000, True), (2, 6, True)],
)
def test_a_handful_of_disputed_words_brings_no_warning(caplog, disputed, words, warns):
    models = {"one": fstlm.train_ngram(["a b"]), "other": fstlm.train_ngram(["a"])}
    rows = fstlm.compare(models.items(), ["b"] * disputed + ["a"] * (words - disputed - 1) + ["zebra"])
    assert ("do not compare" in caplog.text) == warns
    assert all((row.common_perplexity is None) == (disputed == 0) for row in rows)


def test_equally_many_unknown_words_may_be_different_ones(caplog):
    fstlm.compare({"one": fstlm.train_ngram(["a b"]), "other": fstlm.train_ngram(["a c"])}.items(), ["a b c"] * 10)
    assert "one 33.3%, other 33.3%" in caplog.text


def test_models_of_different_tokens_are_named(caplog):
    models = {"words": fstlm.train_ngram(["ab"]), "letters": fstlm.train_ngram(["ab"], fstlm.NgramOptions(unit="char"))}
    assert [row.common_perplexity for row in fstlm.compare(models.items(), ["ab c"])] == [None, None]
    assert "words 3, letters 5" in caplog.text


@pytest.mark.parametrize("kind", [kind for kind in RECIPES if "no-eos" not in kind])
def test_every_kind_has_a_common_perplexity_but_a_hierarchy(kind):
    model, line = model_of(kind), "show me flights to boston"
    rows = fstlm.compare([("it", model), ("small", fstlm.train_ngram(["show me to"]))], [line])
    [found] = [row.common_perplexity for row in rows if row.name == "it"]
    if "hierarchical" in kind:
        assert found is None
        return
    context, costs = model.start(), []
    for word in [*line.split(), "</s>"]:
        costs += [-math.log(context.probability(word))] * (word not in ("flights", "boston"))
        context = context.after(word)
    assert found == pytest.approx(math.exp(sum(costs) / 4), 1e-4)


def test_a_row_is_made_from_seven_values():
    assert fstlm.Comparison("a", "ngram", 1, 2.0, 2.0, 0, True).common_perplexity is None


def test_the_advice_beside_a_varigram_can_be_followed(caplog, tmp_path):
    varigram = fstlm.train_varigram(["a/X b/Y"])
    text = ["a b c"] * 10
    fstlm.compare([("tags", varigram), ("words", fstlm.train_ngram(["a c"]))], text)
    assert "list the varigram's words in a FILE, and train the other kinds with --vocab FILE" in caplog.text
    caplog.clear()
    (tmp_path / "words").write_text("a\nb\n")
    listed = fstlm.train_ngram(["a c"], fstlm.NgramOptions(vocab=tmp_path / "words"))
    fstlm.compare([("tags", varigram), ("words", listed)], text)
    assert "do not compare" not in caplog.text
    fstlm.compare([("one", varigram), ("other", fstlm.train_varigram(["a/X c/Y"]))], text)
    assert "on the same text and --lexicon" in caplog.text and "--vocab" not in caplog.text
