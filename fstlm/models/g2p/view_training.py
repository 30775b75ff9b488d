"""The views of a pronouncer: what each sees of a pair, and how much each is trusted."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

import numpy as np

from fstlm.estimate.tuning import ascend
from fstlm.models.g2p.pronouncer import Candidates, Pronouncer, row_numbers
from fstlm.models.g2p.views import Rewriting
from fstlm.runtime.arrays import Bools, Floats, Ints, owners_of, ratio, sum_by
from fstlm.runtime.parallel.mapping import thread_map
from fstlm.runtime.settings import using
from fstlm.text.batch import Batch
from fstlm.text.vocabulary import FIRST_WORD

_STEPS = 100  # of the power iteration
_DOUBT = 0.05  # The dev words count this much against the prior, so a few hundred move the weights little.


class Pair(NamedTuple):
    letter: int
    phones: tuple[int, ...]
    is_vowel: bool


class Recipe(NamedTuple):
    """How to make one view."""

    name: str
    sees: Callable[[Pair], Sequence[Hashable]]
    backwards: bool
    order: int
    min_count: int  # of a history, in a large lexicon
    weight: float  # before tuning

    def rewriting(self, pairs: list[Pair]) -> Rewriting:
        labels: dict[Hashable, int] = {}
        rows = [[labels.setdefault(seen, FIRST_WORD + len(labels)) for seen in self.sees(pair)] for pair in pairs]
        return Rewriting(Batch.of([[], *([label] for label in range(1, FIRST_WORD)), *rows]), self.backwards)


PAIRS_WEIGHT = 0.4
# A view that sees less of each pair sees further: to the vowels of other syllables, which stress and harmony tie.
RECIPES = (
    Recipe("backwards", lambda pair: [pair], True, 7, 4, 0.25),
    Recipe("rhythm", lambda pair: [pair if pair.is_vowel else "consonant"], True, 10, 3, 0.2),
    Recipe("consonants", lambda pair: [bool(pair.phones) if pair.is_vowel else pair], True, 8, 4, 0.15),
    Recipe("vowels", lambda pair: [pair] * pair.is_vowel, False, 5, 2, 0.1),
    Recipe("phones", lambda pair: pair.phones, False, 6, 5, 0.1),
)


def pairs_of(letter: Ints, phones: Batch, entries: Batch) -> list[Pair]:
    """The pairs after the reserved ones. One is a vowel if it has a vowel, or if its letter is mostly said as one."""
    is_vowel = vowels(entries.substituting(phones))
    has_vowel = phones.keeping(is_vowel[phones.tokens]).lengths > 0
    said = np.bincount(entries.tokens, minlength=len(letter)) * (phones.lengths > 0)
    mostly = 2 * np.bincount(letter, said * has_vowel) > np.bincount(letter, said)
    columns = letter.tolist(), map(tuple, phones.lists()), (has_vowel | mostly[letter]).tolist()
    return list(map(Pair, *columns))[FIRST_WORD:]


def vowels(words: Batch) -> Bools:
    """Which phones are vowels, in any phone set. Vowels and consonants tend to alternate, so they differ in sign in the
    lowest eigenvector of a random walk between neighbours. The vowels are the side that opens fewer words."""
    size, owner = int(words.tokens.max()) + 1, owners_of(words.offsets)
    follows = np.flatnonzero(owner[1:] == owner[:-1])
    left, right = words.tokens[follows].astype(np.int64), words.tokens[follows + 1].astype(np.int64)
    keys, count = np.unique(np.concatenate([left * size + right, right * size + left]), return_counts=True)
    phone, neighbour = np.divmod(keys, size)
    step = count / np.bincount(phone, count)[phone]
    opens = np.bincount(words.tokens[words.offsets[:-1]], minlength=size)
    side = 0.5 * len(words.tokens) / words.size * ratio(opens, np.bincount(words.tokens)) - 0.5
    for _ in range(_STEPS):
        side = (side - sum_by(phone, step * side[neighbour], size)) / 2
    return side < 0 if opens[side < 0].sum() <= opens[side > 0].sum() else side > 0


def tuned_weights(model: Pronouncer, words: list[str], phones: Batch) -> Floats:
    """The weights that make the dev words' phones likeliest, among the words that have a right candidate."""
    index = {word: number for number, word in enumerate(dict.fromkeys(words))}
    tasks = model.tasks(list(index))
    with using(engine="compiled"):  # so that the model does not depend on the engine
        parts = list(thread_map(model.candidates, tasks))
    firsts = np.cumsum([0, *(task.size for task in tasks)])
    word = np.concatenate([part.word + first for part, first in zip(parts, firsts, strict=False)])
    paths = Candidates(word, Batch.join(part.phones for part in parts), np.concatenate([part.costs for part in parts]))
    number = row_numbers(np.append(word, [index[each] for each in words]), Batch.join([paths.phones, phones]))
    is_right = np.isin(number[: len(word)], number[len(word) :])

    def gradient(weights: Floats) -> Floats:
        share = paths.shares(weights)
        right = sum_by(word, share * is_right, len(index))[word]
        pull = share * (right > 0) - ratio(share * is_right, right)
        return _DOUBT * np.einsum("p,pg->g", pull, paths.costs)

    return ascend(np.array(model.weights), gradient)
