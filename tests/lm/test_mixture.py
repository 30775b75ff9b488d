import math
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from zoo import DEV, RECIPES, TEST, TRAIN, model_of

import fstlm

kenlm = pytest.importorskip("kenlm")

DISTRIBUTIONS = [kind for kind in RECIPES if "hierarchical" not in kind and "no-eos" not in kind]
prefixes = st.tuples(
    st.sampled_from(TRAIN), st.integers(0, 8), st.lists(st.sampled_from(["to", "zebra", "flight"]), max_size=2)
)


def walk(model, line):
    """The probability of each word and of the end."""
    context = model.start()
    for word in [*line.split(), "</s>"]:
        yield context.probability(word)
        context = context.after(word)


@pytest.mark.parametrize("kind", DISTRIBUTIONS)
@settings(max_examples=10)
@given(prefixes)
def test_next_word_probabilities_sum_to_one(kind, prefix):
    context = model_of(kind).start()
    for word in prefix[0].split()[: prefix[1]] + prefix[2]:
        context = context.after(word)
    assert sum(context.next_words().values()) == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("kind", DISTRIBUTIONS)
def test_steps_and_prefix_sums_agree_and_multiply_to_the_sentences_score(kind, engine):
    model = model_of(kind)
    steps = [list(walk(model, line)) for line in TEST]
    assert [sum(map(math.log10, each)) for each in steps] == pytest.approx(list(model.score(TEST)), abs=1e-4)
    [batch] = model.tokenization.map(model.encode, TEST)
    assert np.exp(-model.word_costs(batch)) == pytest.approx([p for each in steps for p in each], rel=1e-4)


def test_a_mixture_of_arpa_files_is_kenlms_probabilities_mixed_at_the_best_weight(cli, texts):
    peers = []
    for order in (2, 4):
        fstlm.save(fstlm.train_ngram(TRAIN, fstlm.NgramOptions(order=order, smoothing="katz")), f"{order}.arpa")
        peers.append([10**score for line in DEV for score, *_ in kenlm.Model(f"{order}.arpa").full_scores(line)])
    Path("dev.txt").write_text("\n".join(DEV))
    cli("mix", "2.arpa", "4.arpa", "--dev", "dev.txt", "-o", "m")
    best = max(np.log10(np.array([w, 1 - w]) @ peers).sum() for w in np.linspace(0, 1, 1001))
    assert sum(fstlm.load("m").score(DEV)) == pytest.approx(best, abs=2e-3)


@pytest.mark.slow
def test_a_mixtures_samples_have_its_probabilities():
    model = fstlm.mix([fstlm.train_multigram(["a b"] * 5), fstlm.train_ngram(["a", "b a"])], weights=[1, 1])
    drawn = Counter(model.sample(1500))
    assert [drawn[line] / 1500 for line in ("a b", "a")] == pytest.approx(
        [10**s for s in model.score(["a b", "a"])], abs=0.04
    )


def test_each_word_of_a_mixtures_sample_is_the_quantile_of_a_random_number():
    model = model_of("mixture")
    random = np.random.default_rng(3)
    for line in model.sample(4, seed=3):
        context = model.start()
        for word in [*line.split(), "</s>"]:
            probabilities = context.next_words()
            cumulative = np.cumsum([probabilities.get(each, 0) for each in model.vocabulary.words])
            assert model.vocabulary.words[np.searchsorted(cumulative, random.random(), "right")] == word
            if word != "</s>":
                context = context.after(word)


@pytest.mark.parametrize("kind", ["ngram", "interpolated-ngram", "class-bimultigram", "plain-varigram", "slotted"])
def test_generated_words_follow_the_next_word_probabilities(kind):
    model = model_of(kind)
    sentences = [line.split() for line in model.sample(20_000, max_length=2)]
    drawn = Counter([*words, "</s>"][1] for words in sentences if words[:1] == ["what"])
    expected = model.start().after("what").next_words()
    assert [drawn[word] / drawn.total() for word in expected] == pytest.approx(list(expected.values()), abs=0.03)


def test_models_that_are_no_distributions_or_read_text_differently_are_refused():
    for other in (model_of("hierarchical"), fstlm.train_ngram(TRAIN, fstlm.NgramOptions(unit="char"))):
        with pytest.raises(fstlm.FstlmError, match=r"hierarchical|differently"):
            fstlm.mix([model_of("ngram"), other], DEV)


@pytest.mark.parametrize("kind", ["mixture", "multigram", "class-ngram", "interpolated-bimultigram", "varigram"])
@pytest.mark.slow
def test_an_approximation_is_a_normalised_arpa_file_closer_to_the_model_than_one_trained_on_its_samples(kind, tmp_path):
    model = model_of(kind)
    fstlm.export(model, tmp_path / "m.arpa", fstlm.ExportOptions(max_ngrams=5000))
    info, peer, text = (
        fstlm.load(tmp_path / "m.arpa").info(),
        kenlm.Model(str(tmp_path / "m.arpa")),
        model.sample(300, seed=9),
    )
    assert info["normalised"] and info["ngrams"] <= 5000
    by_sampling = fstlm.train_xgram(model.sample(2000), fstlm.XgramOptions(max_ngrams=5000))
    assert sum(by_sampling.score(text)) < sum(map(peer.score, text)) < sum(model.score(text))


def test_a_mixture_with_slots_is_approximated_with_their_members():
    small = fstlm.prune(fstlm.mix([model_of("slotted"), model_of("ngram")], weights=[1, 1]), 1500)
    member, unknown = small.score([f"i want to fly from {city} to boston" for city in ("toronto", "zebra")])
    assert member > unknown + 1
