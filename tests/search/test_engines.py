import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import RandomCascade, seeds

from fstlm.automata.cascade import Cascade
from fstlm.search.alternatives import n_best_paths, sampled_paths
from fstlm.search.engine import search
from fstlm.text.batch import Batch

sentences = st.lists(st.lists(st.integers(4, 6), max_size=5), min_size=1, max_size=3)


def searched(seed, words):
    machine = RandomCascade(seed)
    lattice = search(Batch.of(words), Cascade(machine.lexicon, machine.grammar))
    return lattice, [sorted(machine.paths(sentence)) for sentence in words]


@given(seeds, sentences)
def test_likelihoods_and_expected_counts_equal_enumeration(engine, seed, words):
    lattice, enumerated = searched(seed, words)
    totals = [sum(math.exp(-cost) for cost, _ in paths) for paths in enumerated]
    assert np.exp(-lattice.total_costs()) == pytest.approx(totals, rel=1e-7)
    expected = np.zeros(20)
    for paths, total in zip(enumerated, totals, strict=True):
        for cost, entries in paths:
            np.add.at(expected, list(entries), math.exp(-cost) / total)
    assert np.bincount(lattice.edges.entry, lattice.posteriors(), 20) == pytest.approx(expected, abs=1e-7)


@given(seeds, sentences)
def test_best_paths_equal_enumeration(engine, seed, words):
    lattice, enumerated = searched(seed, words)
    best = lattice.best_paths()
    assert best.cost == pytest.approx([paths[0][0] for paths in enumerated])
    for entries, paths in zip(lattice.entries(best).lists(), enumerated, strict=True):
        assert tuple(entries) in [path for cost, path in paths if cost < paths[0][0] + 1e-5]


@given(seeds, sentences)
def test_n_best_paths_are_the_cheapest_enumerated(engine, seed, words):
    lattice, enumerated = searched(seed, words)
    owners, found = n_best_paths(lattice, 4)
    assert found.cost == pytest.approx([cost for paths in enumerated for cost, _ in paths[:4]])
    for owner, entries, cost in zip(owners, lattice.entries(found).lists(), found.cost, strict=True):
        assert {path: cost for cost, path in enumerated[owner]}[tuple(entries)] == pytest.approx(cost)


def test_sampled_paths_follow_the_posterior(engine):
    lattice, [paths] = searched(0, [[4, 5, 6, 4]])
    assert len(paths) > 2
    drawn = Counter(map(tuple, lattice.entries(sampled_paths(lattice, 20_000, np.random.default_rng(0))[1]).lists()))
    total = sum(math.exp(-cost) for cost, _ in paths)
    assert [drawn[path] / 20_000 for _, path in paths] == pytest.approx(
        [math.exp(-c) / total for c, _ in paths], abs=0.015
    )


def test_a_word_with_no_entry_gives_probability_zero(engine):
    lattice, _ = searched(0, [[4, 1, 5], [4]])
    assert np.isinf(lattice.total_costs()).tolist() == np.isinf(lattice.best_paths().cost).tolist() == [True, False]
    assert lattice.posteriors().sum() == pytest.approx(1)
