"""Classes that keep the most mutual information between neighbours (Brown et al. 1992).

Frequent units seed more classes than are wanted; Brown's greedy merging brings their number down; and exchange passes
then move each unit to its best class.
"""

from __future__ import annotations

import numpy as np

from fstlm.estimate.classes.exchange import exchange, is_slow
from fstlm.estimate.classes.merging import merged
from fstlm.estimate.classes.state import Bigrams
from fstlm.estimate.counts.counting import Counts
from fstlm.runtime.arrays import Floats, Ints, sum_by
from fstlm.runtime.memory import check_fits
from fstlm.text.vocabulary import FIRST_WORD, UNK

MAX_CLASSES = 5000

_MOST_SURPLUS = 300  # seeds beyond the classes that are wanted
_MOST_MERGED = 1000  # seeds, on a large text. Merging takes the cube of their number, and so many need it least.
_SEED_PASSES = 2  # of exchange, before merging or from an earlier result
_PASSES = 12  # at most, after merging
_LARGE_PASSES = 3  # On a large text the first few make nearly all the gain.
_BYTES_A_PAIR = 32  # of classes: their counts and slopes both ways, and the gain of merging them


def cluster(counts: Counts, classes: int, start: Ints | None = None) -> Ints:
    """The class of each label, from `FIRST_WORD` up, the most frequent unit's first.

    A reserved label is its own class, and a unit that never occurs joins `<unk>`. With `start`, an earlier
    result, only exchange passes run.
    """
    bigrams = Bigrams(counts)
    units = bigrams.units
    classes = min(classes, len(bigrams.units))
    of = np.full(counts.trie.labels, UNK, np.int32)
    of[:FIRST_WORD] = np.arange(FIRST_WORD)
    if not classes:
        return of
    seeds = min(classes + min(classes, _MOST_SURPLUS), len(units))
    check_fits(_BYTES_A_PAIR * seeds**2, f"clustering into {classes} classes", "ask for fewer --classes")
    is_large = is_slow(bigrams, FIRST_WORD + seeds)
    if start is None:
        seeds = classes if is_large and seeds > _MOST_MERGED else seeds
        of[units] = _seeded(bigrams, of, seeds, classes)
        passes = _LARGE_PASSES if is_large else _PASSES
    else:
        of[units] = np.maximum(start[units], FIRST_WORD)
        passes = _SEED_PASSES
    of[units] = _numbered(of[units])
    exchange(bigrams, bigrams.classes(of, int(of.max()) + 1), passes)
    of[units] = _numbered(of[units])
    return of


def _seeded(bigrams: Bigrams, of: Ints, seeds: int, classes: int) -> Ints:
    """The units' first classes. Each of the commonest starts alone, and all the others start with the last of those."""
    units = bigrams.units
    size = FIRST_WORD + seeds
    of[units] = np.minimum(np.arange(FIRST_WORD, FIRST_WORD + len(units)), size - 1)
    state = bigrams.classes(of, size)
    exchange(bigrams, state, _SEED_PASSES)
    return of[units] if seeds == classes else merged(state, seeds - classes)[of[units]]


def _numbered(classes: Ints) -> Ints:
    """From `FIRST_WORD`, in order of first appearance."""
    _, first, inverse = np.unique(classes, return_index=True, return_inverse=True)
    return FIRST_WORD + np.argsort(np.argsort(first))[inverse]


def membership_costs(of: Ints, frequency: Floats) -> Floats:
    """-ln p(unit | its class), by relative frequency. A unit that never occurs counts a half."""
    weight = np.where(frequency > 0, frequency, 0.5)
    return np.log(sum_by(of, weight, 0)[of] / weight)
