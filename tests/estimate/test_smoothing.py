import math
from collections import Counter, defaultdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import as_dict, backoff_cost, ngram_counts, padded

from fstlm.estimate.counts.counting import count_events, count_ngrams
from fstlm.estimate.smoothing import SMOOTHERS, smooth
from fstlm.runtime.parallel import piecewise
from fstlm.text.batch import Batch
from fstlm.text.corpus import Corpus
from fstlm.text.vocabulary import BOS, EOS, UNK

sentences = st.lists(st.lists(st.sampled_from([UNK, 4, 5, 6]), min_size=1, max_size=6), min_size=1, max_size=12)


def model_of(text, order, smoothing, labels=7):
    return probabilities(
        smooth(count_ngrams(Corpus.of([Batch.of(text).closed_with(EOS)], labels), order), SMOOTHERS[smoothing])
    )


def probabilities(table):
    costs, backoffs = as_dict(table.trie, table.cost), as_dict(table.trie, table.backoff_cost)
    return list(costs), lambda history, label: math.exp(-backoff_cost(costs, backoffs, history, label))


@pytest.mark.parametrize("smoothing", SMOOTHERS)
@given(sentences, st.integers(1, 4), st.booleans())
def test_every_history_sums_to_one_with_whole_or_fractional_counts(smoothing, text, order, whole):
    fractional = count_events(padded(text), np.linspace(0.05, 3, len(text)), 7)
    histories, p = (
        model_of(text, order, smoothing) if whole else probabilities(smooth(fractional, SMOOTHERS[smoothing]))
    )
    for history in histories:
        distribution = [p(history, label) for label in (UNK, EOS, 4, 5, 6)]
        assert sum(distribution) == pytest.approx(1, abs=1e-9)
        assert min(distribution) > 0


def zipf_text():
    random = np.random.default_rng(0)
    return [(4 + random.zipf(1.3, random.integers(1, 9)) % 300).tolist() for _ in range(800)]


@pytest.mark.parametrize("piece", [50, piecewise.PIECE])
def test_kneser_ney_is_chen_and_goodmans(piece, monkeypatch):
    monkeypatch.setattr(piecewise, "PIECE", piece)
    text = zipf_text()
    raw = ngram_counts([[BOS, *sentence, EOS] for sentence in text], 3)
    counts = Counter(ngram[1:] for ngram in raw if len(ngram) > 1)
    counts.update({ngram: count for ngram, count in raw.items() if len(ngram) == 3 or (ngram[0] == BOS and ngram[1:])})
    after = defaultdict(dict)
    for ngram, count in counts.items():
        after[ngram[:-1]][ngram[-1]] = count

    def expected(history, word):
        n = Counter(count for ngram, count in counts.items() if len(ngram) == len(history) + 1)
        discount = [0] + [r - (r + 1) * n[1] / (n[1] + 2 * n[2]) * n[r + 1] / n[r] for r in (1, 2, 3)]
        lower, seen = expected(history[1:], word) if history else 1 / 302, after[history]
        freed, count = sum(discount[min(c, 3)] for c in seen.values()), seen.get(word, 0)
        return (count - discount[min(count, 3)] + freed * lower) / sum(seen.values()) if seen else lower

    _, p = model_of(text, 3, "kneser-ney", 304)
    for history, word in [((BOS,), 5), ((5, 5), 5), ((5, 6), EOS), ((6, 5), 200), ((5, 5), UNK), ((299, 5), 7)]:
        assert p(history, word) == pytest.approx(expected(history, word))


def test_katz_discounts_small_counts_by_good_turing():
    text = zipf_text()
    bigrams = {ngram: c for ngram, c in ngram_counts([[BOS, *s, EOS] for s in text], 2).items() if len(ngram) == 2}
    n, (_, p) = Counter(bigrams.values()), model_of(text, 2, "katz", 304)
    total = sum(count for (first, _), count in bigrams.items() if first == 5)
    for count in (1, 2, 6):
        word = next(second for (first, second), c in bigrams.items() if (first, c) == (5, count))
        common = 6 * n[6] / n[1]
        kept = count * ((count + 1) * n[count + 1] / n[count] / count - common) / (1 - common) if count <= 5 else count
        assert p((5,), word) == pytest.approx(kept / total)


@pytest.mark.parametrize(
    ("smoothing", "expected"),
    [
        ("witten-bell", 3 / (4 + 2)),
        ("bordel", 3 / (4 + 2)),
        ("syntactic", 3 / (4 + 0.8 + 1)),
        ("absolute", (3 - 3 / (3 + 2 * 1)) / 4),  # Of the bigrams, three are seen once and one twice.
    ],
)
def test_a_word_seen_three_times_of_four_beside_one_other(smoothing, expected):
    _, p = model_of([[4, 5], [4, 5], [4, 5, 6], [4]], 2, smoothing)
    assert p((4,), 5) == pytest.approx(expected)
