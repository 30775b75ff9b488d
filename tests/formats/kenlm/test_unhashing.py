"""Recovering n-grams from their hashes, among more words than the sample files have."""

import numpy as np

from fstlm.formats.kenlm import unhashing


def hashes_of(ngrams):
    """KenLM's `CombineWordHash`, from the last word to the first. Ascending."""
    codes = []
    for *earlier, code in ngrams:
        for word in reversed(earlier):
            code = (code * 8978948897894561157 ^ (word + 1) * 17894857484156487943) % 2**64
        codes.append(code)
    return np.array(sorted(codes), np.uint64)


def test_every_ngram_is_found_around_a_word_that_follows_over_a_thousand_others():
    words = 1200
    bigrams = [[word, 1] for word in range(2, words)] + [[1, word] for word in range(2, 9)]
    trigrams = [[word, 1, 2 + word % 7] for word in range(2, words)]
    ranked = np.random.default_rng(0).permutation(words).astype(np.int32)
    shorter = unhashing.solved_bigrams(hashes_of(bigrams), ranked)
    assert sorted(shorter.words.tolist()) == sorted(bigrams)
    everywhere = np.ones(len(bigrams), bool)
    assert sorted(unhashing.joined(hashes_of(trigrams), shorter, everywhere, everywhere).words.tolist()) == trigrams
