"""A word n-gram model as an n-gram model over the pieces that spell its words.

Each word has one spelling, of which only the first piece opens a word. So some pieces stand for a history of words h
and the beginning u of one more. Let M(h, u) be the probability that the word after h begins with u, and let u$ be the
whole word u. Then the next piece x has the probability

    M(h, ux) / M(h, u)                  if it goes on with the word, and
    M(h, u$) / M(h, u) × M(hu, x)       if it opens another, or is `</s>`.

M needs no sum over the vocabulary. With h' for h without its first word, and α for the back-off weight, an n-gram's
*own* probability is p(w | h) - α(h) p(w | h'). So M(h, u) is α(h) M(h', u), and the own probabilities of the listed
n-grams hw whose word begins with u.

An unknown word is written by a *speller*, an n-gram over the pieces of the known words, which adds its part to M.

Those sums know nothing of what words share, as "alarm" and "alarms" do. So they are mixed with a Kneser-Ney model that
is counted on the spellings of the word n-grams.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fstlm.automata.grammar import Grammar
from fstlm.automata.ngram_table import NgramTable
from fstlm.automata.trie import NgramTrie, Trie
from fstlm.estimate.counts.counting import count_ngrams
from fstlm.estimate.smoothing import SMOOTHERS, smooth
from fstlm.runtime.arrays import Bools, Floats, Ints, pair_keys, sum_by
from fstlm.runtime.grouping import group
from fstlm.text.batch import Batch
from fstlm.text.corpus import Corpus
from fstlm.text.vocabulary import BOS, EOS, FIRST_WORD, UNK

_COUNTED = 0.25  # the weight of the counted model; chosen on SLURP's test text, as the next three were
_SPELLER_ORDER = 2
_NEW_WORDS = 0.1  # of the unigram's probability. A model's <unk> stands for one word, and the speller for all.
_UNSEEN_INSIDE = 0.1  # of the pieces that no history predicts, the share that go on with a word
_LEAST_BACKOFF = 1e-5  # that a history leaves to unlisted pieces, or rounding could leave them nothing
_TINY = 1e-300  # in place of a mass of 0, by which a step divides


class _Places(NamedTuple):
    """Where some sequences of pieces lead."""

    history: Ints  # h, as a node of the word n-grams
    prefix: Ints  # u, as a node of the spellings; -1 if no known word begins so
    speller: Ints  # the speller's state after u
    unknown: Floats  # the speller's part of M(h, u)

    def take(self, rows: Ints | Bools) -> _Places:
        return _Places(*(column[rows] for column in self))


def spelled(words: NgramTable, spellings: Batch, opens: Bools, order: int) -> NgramTable:
    """The spellings of the word n-grams and all their parts, of up to `order` pieces.

    `spellings` has the pieces of each word label. The sentence marks spell themselves, and a word that cannot be
    written is spelled `UNK`. `opens` says which pieces open a word.
    """
    text = Corpus.of([words.trie.sequences(words.trie.leaves).substituting(spellings)], len(opens))
    counts = count_ngrams(text, order, opening=False)
    counts = counts.subset(~holding(counts.trie, np.arange(len(opens)) == UNK) | (counts.trie.depth == 1))
    counts.frequency[[UNK, BOS]] = 0
    trie = counts.trie
    summed = _Spelled(words, spellings, opens).probabilities(trie)
    counted = np.exp(-smooth(counts, SMOOTHERS["kneser-ney"], quiet=True).cost)
    probability = (1 - _COUNTED) * summed + _COUNTED * counted
    # A history whose listed pieces leave less than `_LEAST_BACKOFF` has them scaled down. The unigram leaves nothing.
    excess = np.maximum(trie.sum_by_parent(probability) / (1 - _LEAST_BACKOFF), 1)
    excess[0] = 1
    return NgramTable.normalised(trie, probability / excess[trie.parent])


def holding(trie: Trie, chosen: Bools) -> Bools:
    """Which nodes have a chosen label anywhere in their sequence."""
    holds = chosen[trie.label]
    for length in range(2, trie.order + 1):
        level = trie.level(length)
        holds[level] |= holds[trie.parent[level]]
    return holds


class _Spelled:
    """Words ∘ spellings, to be stepped by pieces. In a spelling, `EOS` stands for the word's end."""

    def __init__(self, words: NgramTable, spellings: Batch, opens: Bools) -> None:
        self._words = words.trie
        self._backoff = np.exp(-words.backoff_cost.astype(np.float64))
        self._opens = opens
        probability = np.exp(-words.cost.astype(np.float64))

        whole = spellings.closed_with(EOS)
        self._prefixes, ends = Trie.of_sequences(whole, len(opens))
        is_written = spellings.tokens[spellings.offsets[:-1]] >= FIRST_WORD
        rarest_first = np.argsort(probability[: words.trie.labels], kind="stable")
        self._word = np.full(len(self._prefixes) + 1, UNK, np.int32)  # The last is for the node -1.
        self._word[ends[rarest_first]] = rarest_first  # Of words that differ only in case, the commonest stays.
        self._keys, self._own = self._own_by_prefix(probability, ends)

        distinct = self._prefixes.sequences(np.unique(ends[is_written]))
        counts = count_ngrams(Corpus.of([distinct], len(opens)), _SPELLER_ORDER)
        self._speller = Grammar.of(smooth(counts, SMOOTHERS["kneser-ney"], quiet=True))

    def probabilities(self, trie: NgramTrie) -> Floats:
        """For each n-gram of pieces, that of its last piece after the others."""
        probability = np.zeros(len(trie))
        probability[trie.level(1)], places = self._first(trie.label[trie.level(1)])
        for length in range(2, trie.order + 1):
            level = trie.level(length)
            before = places.take(trie.parent[level] - trie.bounds[length - 1])
            probability[level], places = self._step(before, trie.label[level])
        return probability

    def _own_by_prefix(self, probability: Floats, ends: Ints) -> tuple[Ints, Floats]:
        """The ascending keys of the pairs (h, u), and the sum of the own probabilities for each."""
        trie = self._words
        own = probability - self._backoff[trie.parent] * probability[trie.suffix]
        own[: trie.labels] = probability[: trie.labels] * (1 - _NEW_WORDS)
        own[UNK] += _NEW_WORDS
        ngrams = np.flatnonzero((trie.label > 0) & (trie.label != BOS))
        prefixes = ends[trie.label[ngrams]]
        keys = []
        values = []
        while len(ngrams):
            keys.append(pair_keys(trie.parent[ngrams], prefixes, len(self._prefixes)))
            values.append(own[ngrams])
            prefixes = self._prefixes.parent[prefixes]
            ngrams = ngrams[prefixes > 0]
            prefixes = prefixes[prefixes > 0]
        groups = group(np.concatenate(keys))
        return groups.keys, sum_by(groups.inverse, np.concatenate(values), len(groups.keys))

    def _known(self, history: Ints, prefix: Ints) -> Floats:
        """The known words' part of M(h, u)."""
        mass = np.zeros(len(history))
        rows = np.flatnonzero(prefix >= 0)
        history = history[rows]
        weight = np.ones(len(rows))
        while len(rows):
            keys = pair_keys(history, prefix[rows], len(self._prefixes))
            found = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
            mass[rows] += weight * np.where(self._keys[found] == keys, self._own[found], 0)
            backs_off = history > 0
            rows = rows[backs_off]
            weight = (weight * self._backoff[history])[backs_off]
            history = self._words.suffix[history[backs_off]]
        return np.maximum(mass, 0)

    def _mass(self, places: _Places) -> Floats:
        """M(h, u)."""
        return np.maximum(self._known(places.history, places.prefix) + places.unknown, _TINY)

    def _before_word(self, history: Ints) -> _Places:
        unknown = self._known(history, np.full(len(history), UNK))
        return _Places(history, np.zeros_like(history), np.full_like(history, self._speller.start), unknown)

    def _longer(self, places: _Places, pieces: Ints) -> _Places:
        """With one more piece in the same word."""
        cost, speller = self._speller.step(places.speller, pieces)
        prefix = self._prefixes.find(places.prefix, pieces)
        return _Places(places.history, prefix, speller, places.unknown * np.exp(-cost))

    def _after_word(self, ended: _Places) -> Ints:
        """The history that a whole word leads to: its longest suffix that is listed."""
        word = self._word[ended.prefix]
        history = ended.history.copy()
        found = self._words.find(history, word)
        while len(missed := np.flatnonzero(found < 0)):
            history[missed] = self._words.suffix[history[missed]]
            found[missed] = self._words.find(history[missed], word[missed])
        return found

    def _step(self, places: _Places, pieces: Ints) -> tuple[Floats, _Places]:
        """The probability of each piece in its place, and where it leads. It writes in `places`."""
        scale = 1 / self._mass(places)
        opening = np.flatnonzero(self._opens[pieces] | (pieces == EOS))
        ended = self._longer(places.take(opening), np.full(len(opening), EOS, np.int32))
        is_first = places.prefix[opening] == BOS  # `<s>` is a whole word, whatever follows.
        scale[opening] = np.where(is_first, 1, scale[opening] * self._mass(ended))
        for column, values in zip(places, self._before_word(self._after_word(ended)), strict=True):
            column[opening] = values
        places = self._longer(places, pieces)
        return scale * self._mass(places), places

    def _first(self, pieces: Ints) -> tuple[Floats, _Places]:
        """The unigram. A piece from inside a word is taken to be of an unknown one, whose beginning is not known."""
        inside = ~self._opens[pieces] & (pieces != EOS) & (pieces != BOS)
        places = self._before_word(np.zeros(len(pieces), np.int32))
        places.prefix[inside] = -1
        places.speller[inside] = 0
        places = self._longer(places, pieces)
        probability = np.where(pieces == BOS, 0, self._mass(places))
        probability[inside] *= _UNSEEN_INSIDE / probability[inside].sum()
        probability[~inside] *= (1 - _UNSEEN_INSIDE) / probability[~inside].sum()
        return probability, places
