from collections import Counter

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from fstlm.estimate.counts.counting import frequent
from fstlm.estimate.counts.source_counts import count_sources
from fstlm.text.batch import Batch
from fstlm.text.corpus import Corpus
from fstlm.text.vocabulary import BOS, EOS

TEXTS = st.lists(st.lists(st.lists(st.integers(4, 7), max_size=5), min_size=1, max_size=6), min_size=1, max_size=3)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(TEXTS, st.integers(1, 4))
def test_weighted_counts_are_the_sums_of_each_texts_own(texts, order):
    weights, leasts, expected = [1, 0.5, 0.125][: len(texts)], [2, 1, 2][: len(texts)], Counter()
    for text, weight, least in zip(texts, weights, leasts, strict=True):
        lines = [(BOS, *line, EOS) for line in text]
        own = Counter(line[i:j] for line in lines for j in range(len(line) + 1) for i in range(max(j - order, 0), j))
        for ngram, count in own.items():
            if ngram != (BOS,) and (len(ngram) == 1 or own[ngram[:-1]] >= least):
                expected[ngram] += weight * count
    corpora = [Corpus.of([Batch.of(text).closed_with(EOS)], 8) for text in texts]
    trie, frequency = count_sources(corpora, order, list(map(frequent, leasts))).weighted(weights)
    nodes = np.flatnonzero((frequency > 0) | (trie.depth > 1))
    assert dict(zip(map(tuple, trie.sequences(nodes).lists()), frequency[nodes], strict=True)) == expected
