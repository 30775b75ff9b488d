"""The pairs that a pronouncer has, and which of them are vowels."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fstlm.automata.lexicon import Lexicon
from fstlm.automata.trie import Trie
from fstlm.models.g2p.alignment import Alignment
from fstlm.runtime.arrays import Bools, Ints, owners_of, ratio, sum_by
from fstlm.text.batch import Batch
from fstlm.text.vocabulary import FIRST_WORD, UNK, Vocabulary

_STEPS = 100  # of the power iteration


class Pairs(NamedTuple):
    """Pair p is `letter[p]` with `phones[p]`. A reserved label is its own letter, and has no phones."""

    letters: Vocabulary  # in the order of their code points
    letter: Ints
    phones: Batch

    def lexicon(self) -> Lexicon:
        """The transducer that reads a letter and writes any of its pairs."""
        return Lexicon.of(Trie.of_labels(len(self.letters)), self.letter)


class Pair(NamedTuple):
    """All that a view can see of a pair."""

    letter: int
    phones: tuple[int, ...]
    is_vowel: bool


def used_pairs(alignment: Alignment, training: Ints) -> tuple[Pairs, Batch]:
    """The pairs in the best cuts of the `training` entries; and every entry's cut, with `<unk>` for any other pair."""
    reserved = np.arange(FIRST_WORD)
    used = np.union1d(reserved, alignment.entries.take(training).tokens)
    labels = np.full(len(alignment.letter), UNK)
    labels[used] = np.arange(len(used))

    code_points, letter = np.unique(alignment.letter[used[FIRST_WORD:]], return_inverse=True)
    letters = Vocabulary(map(chr, code_points.tolist()))
    pairs = Pairs(letters, np.append(reserved, FIRST_WORD + letter), alignment.phones.take(used))
    return pairs, alignment.entries.relabelled(labels)


def described(pairs: Pairs, cuts: Batch) -> list[Pair]:
    """The pairs after the reserved ones. One is a vowel if it has a vowel, or if its letter is mostly said as one."""
    _, letter, phones = pairs
    is_vowel_phone = vowels(cuts.substituting(phones))
    has_vowel = phones.keeping(is_vowel_phone[phones.tokens]).lengths > 0

    uses = np.bincount(cuts.tokens, minlength=len(letter))
    times_said = np.bincount(letter, np.where(phones.lengths > 0, uses, 0))
    times_said_as_vowel = np.bincount(letter, np.where(has_vowel, uses, 0))
    is_vowel_letter = times_said_as_vowel > times_said / 2

    is_vowel = has_vowel | is_vowel_letter[letter]
    return list(map(Pair, letter.tolist(), map(tuple, phones.lists()), is_vowel.tolist()))[FIRST_WORD:]


def vowels(words: Batch) -> Bools:
    """Which phones are vowels, in any phone set, given some words as their phones.

    Vowels and consonants tend to alternate. So in a random walk from each phone to those beside it, they differ in sign
    in the eigenvector of the lowest eigenvalue. The vowels are the side that opens fewer words.
    """
    size = int(words.tokens.max()) + 1
    phone, neighbour, count = _neighbours(words, size)
    step_probability = count / np.bincount(phone, count)[phone]

    # A first guess, which is positive for the phones that open words more often than the average one.
    opens = np.bincount(words.tokens[words.offsets[:-1]], minlength=size)
    side = 0.5 * len(words.tokens) / words.size * ratio(opens, np.bincount(words.tokens)) - 0.5
    # Power iteration with (I - walk) / 2, whose highest eigenvalue belongs to the walk's lowest.
    for _ in range(_STEPS):
        side = (side - sum_by(phone, step_probability * side[neighbour], size)) / 2
    return side < 0 if opens[side < 0].sum() <= opens[side > 0].sum() else side > 0


def _neighbours(words: Batch, size: int) -> tuple[Ints, Ints, Ints]:
    """Each phone, a phone that stands next to it on either side within a word, and how often."""
    word = owners_of(words.offsets)
    has_next = np.flatnonzero(word[1:] == word[:-1])
    left = words.tokens[has_next].astype(np.int64)
    right = words.tokens[has_next + 1].astype(np.int64)
    keys, count = np.unique(np.concatenate([left * size + right, right * size + left]), return_counts=True)
    phone, neighbour = np.divmod(keys, size)
    return phone, neighbour, count
