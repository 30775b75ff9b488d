import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import RandomCascade, seeds

from fstlm.automata.cascade import Cascade
from fstlm.estimate.counts.events import Events, expected_events
from fstlm.runtime.parallel import piecewise
from fstlm.search.engine import search
from fstlm.text.batch import Batch
from fstlm.text.vocabulary import BOS


def as_dict(events):
    events = Events.total([events], events.rows.shape[1], events.labels)
    return dict(zip((tuple(row[row > 0]) for row in events.rows), events.weights, strict=True))


@given(seeds, st.lists(st.integers(4, 6), min_size=1, max_size=5), st.integers(2, 4))
def test_expected_ngram_counts_equal_enumeration(engine, seed, words, order):
    machine = RandomCascade(seed)
    paths, expected = list(machine.paths(words)), Counter()
    total = sum(math.exp(-cost) for cost, _ in paths)
    for cost, entries in paths:
        for stop in range(2, len(entries) + 2):
            expected[(BOS, *entries)[max(stop - order, 0) : stop]] += math.exp(-cost) / total
    lattice = search(Batch.of([words]), Cascade(machine.lexicon, machine.grammar))
    assert as_dict(expected_events(lattice, lattice.posteriors(), order, 20, 0)) == pytest.approx(dict(expected))


def test_dropping_a_label_cuts_the_histories_that_hold_it():
    events = Events(np.array([[4, 5, 6], [0, 6, 5], [0, 4, 6]]), np.array([1.0, 2, 4]), 7)
    assert as_dict(events.restricted(np.arange(7) != 5)) == {(5,): 1, (4, 5): 4}


def test_events_in_several_pieces_are_summed_and_restricted_as_a_whole(monkeypatch):
    monkeypatch.setattr(piecewise, "PIECE", 2)
    events = Events(np.array([[4, 6], [4, 4], [6, 5], [6, 4], [5, 6]]), np.array([1.0, 2, 4, 8, 16]), 7)
    assert events.frequencies().tolist() == [0, 0, 0, 0, 2 + 8, 4, 1 + 16]
    assert as_dict(events.restricted(np.arange(7) != 5)) == {(4, 5): 1, (4, 4): 2, (5, 4): 8, (5,): 16}


@given(st.lists(st.lists(st.tuples(*[st.integers(0, 6)] * 4), max_size=60), max_size=6), st.integers(2, 4))
def test_the_total_of_parts_counts_every_row(parts, order):
    arrays = [np.array(rows, np.int32).reshape(-1, 4)[:, :order] for rows in parts]
    total = Events.total((Events(rows, np.ones(len(rows)), 7) for rows in arrays), order, 7)
    expected = Counter(row[:order] for rows in parts for row in rows)
    assert sorted(zip(map(tuple, total.rows), total.weights, strict=True)) == sorted(expected.items())
