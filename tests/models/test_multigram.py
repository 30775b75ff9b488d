import math
from collections import Counter
from itertools import pairwise

import pytest
from hypothesis import given
from oracles import lines, ngram_counts, segmentations, small_texts

import fstlm
from fstlm import MultigramOptions, train_multigram


def weighted(line, dictionary):
    tokens = [word if (word,) in dictionary else "<unk>" for word in line.split()] + ["</s>"]
    return [(math.prod(dictionary[phrase] for phrase in cut), cut) for cut in segmentations(tokens, dictionary)]


def normalised(counts):
    return {phrase: count / sum(counts.values()) for phrase, count in counts.items()}


@given(small_texts)
def test_one_iteration_is_equation_5(engine, text):
    start = normalised(ngram_counts([[*line.split(), "</s>"] for line in text], 3))
    counts = Counter()
    for line in text:
        cuts = weighted(line, start)
        for probability, cut in cuts:
            for phrase in cut:
                counts[phrase] += probability / sum(p for p, _ in cuts)
    model = train_multigram(text, MultigramOptions(max_length=3, min_count=1, iterations=1, floor=0))
    assert dict(model.dictionary()) == pytest.approx(normalised(counts), rel=1e-4)


def test_one_viterbi_iteration_is_equation_6(engine):
    # Of 13 sequences, [a b] has 2 and [a b </s>] 1; any two phrases are less likely than one.
    model = train_multigram(["a b", "a"], MultigramOptions(min_count=1, iterations=1, floor=0, method="viterbi"))
    assert dict(model.dictionary()) == pytest.approx({("a", "b", "</s>"): 0.5, ("a", "</s>"): 0.5})


@given(small_texts, lines)
def test_scores_and_segmentations_equal_enumeration(engine, text, line):
    model = train_multigram(text, MultigramOptions(max_length=3, min_count=2, iterations=2))
    probabilities = sorted((p for p, _ in weighted(line, dict(model.dictionary()))), reverse=True)
    assert list(model.score([line])) == pytest.approx([math.log10(sum(probabilities))])
    [found] = model.n_best_segmentations([line], 3)
    assert [10**each.log10_probability for each in found] == pytest.approx(probabilities[:3])
    [best] = model.segment([line])
    assert [word for phrase in best.phrases for word in phrase] == line.split()
    assert 10**best.log10_probability == pytest.approx(probabilities[0])


def test_sampled_segmentations_follow_their_probability_and_their_seed():
    model = train_multigram(["a b c", "a b", "b c a", "c"], MultigramOptions(min_count=1, iterations=0))
    probabilities = [p for p, _ in weighted("a b c", dict(model.dictionary()))]
    [found] = model.sampled_segmentations(["a b c"], 5000, seed=1)
    mean = sum(p * math.log10(p) for p in probabilities) / sum(probabilities)
    assert sum(each.log10_probability for each in found) / 5000 == pytest.approx(mean, abs=0.03)
    assert [found] == list(model.sampled_segmentations(["a b c"], 5000, seed=1))
    assert [found] != list(model.sampled_segmentations(["a b c"], 5000, seed=2))


@given(small_texts)
def test_without_pruning_em_never_lowers_the_likelihood(text):
    model = train_multigram(text, MultigramOptions(max_length=3, min_count=1, iterations=8, floor=0))
    perplexities = [*model.details["training_perplexities"], model.perplexity(text).perplexity]
    assert all(later <= earlier * (1 + 1e-6) for earlier, later in pairwise(perplexities))


def test_unknown_words_cost_the_floor_and_share_it_in_the_adjusted_perplexity():
    report = train_multigram(["a a a"], MultigramOptions(max_length=1)).perplexity(["x y a x"])
    floor = 0.5 / 4
    likelihood = floor**3 * 0.75 * 0.25 / (1 + floor) ** 5
    assert (report.oov, report.distinct_oov, report.words, report.sentences) == (3, 2, 4, 1)
    assert report.perplexity == pytest.approx(likelihood ** (-1 / 5))
    assert report.adjusted_perplexity == pytest.approx((likelihood / 2**3) ** (-1 / 5))


def test_training_stops_on_convergence(travel):
    history = train_multigram(travel.train, MultigramOptions(iterations=500, tolerance=1e-3)).details[
        "training_perplexities"
    ]
    changes = [abs(math.log(a / b)) / math.log(b) for a, b in pairwise(history)]
    assert changes[-1] < 1e-3 <= min(changes[:-1])


@pytest.mark.parametrize("iterations", [0, 1, 10])
def test_max_units_bounds_the_dictionary(travel, iterations):
    model = train_multigram(travel.train, MultigramOptions(max_units=130, iterations=iterations, tolerance=0.5))
    assert 120 <= len(model.dictionary()) <= 130
    with pytest.raises(fstlm.FstlmError, match="--max-units must be at least"):
        train_multigram(travel.train, MultigramOptions(max_units=5))


def test_character_segments_join_to_the_input(travel):
    model = train_multigram(travel.train, MultigramOptions(unit="char", max_length=8, lowercase=True))
    odd = ["  Show me\tthe [flights] ", "", "cafe\u0301 東京\xa0İ"]
    assert ["".join(map("".join, found.phrases)) for found in model.segment(odd)] == odd


def test_a_line_of_100000_tokens_does_not_underflow():
    model = train_multigram(["a a a a", "b"], MultigramOptions(max_length=2, min_count=2, iterations=1))
    p = dict(model.dictionary())
    ratio, expected = p[("a",)], math.log10(p[("a",)] * p[("</s>",)])
    for _ in range(99_999):  # α(t) = p[a] α(t-1) + p[a a] α(t-2), as the ratio α(t) / α(t-1)
        ratio = p[("a",)] + p[("a", "a")] / ratio
        expected += math.log10(ratio)
    assert list(model.score(["a " * 100_000])) == pytest.approx([expected])
    trained = train_multigram(["a b " * 50_000], MultigramOptions(max_length=2, iterations=3))
    assert sum(probability for _, probability in trained.dictionary()) == pytest.approx(1)


def test_samples_have_the_frequencies_that_the_model_gives_them():
    model = train_multigram(["a b", "a b", "a", "b a b"], MultigramOptions(min_count=2))
    drawn = Counter(model.sample(3000, seed=1))
    assert [drawn[line] / 3000 for line in ("a b", "a")] == pytest.approx(
        [10**s for s in model.score(["a b", "a"])], abs=0.03
    )


@pytest.mark.parametrize(
    ("length", "eos", "full", "best"),
    [
        *zip(
            (1, 2, 3, 5, 7),
            [True] * 5,
            (56.09, 20.20, 14.56, 11.32, 11.07),
            (56.09, 20.53, 15.01, 11.50, 11.28),
            strict=True,
        ),
        *zip(
            (1, 2, 3, 5, 7),
            [False] * 5,
            (60.47, 20.70, 14.97, 11.91, 11.55),
            (60.47, 21.00, 15.27, 12.08, 11.75),
            strict=True,
        ),
    ],
)
def test_atis_perplexities_match_an_independent_implementation(corpora, length, eos, full, best):
    model = train_multigram(corpora / "atis-classes/train.txt", MultigramOptions(max_length=length, eos=eos))
    report = model.perplexity(corpora / "atis-classes/test.txt")
    assert (report.perplexity, report.viterbi_perplexity) == pytest.approx((full, best), rel=0.002)
