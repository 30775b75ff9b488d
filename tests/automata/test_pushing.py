"""What is worked out from a lexicon a piece at a time, against enumeration."""

import itertools
import math

import numpy as np
import pytest
from oracles import RandomCascade, backoff_cost

from fstlm.automata.grammar import Grammar
from fstlm.automata.pushing import pushed
from fstlm.runtime.parallel import piecewise
from fstlm.text.vocabulary import BOS


@pytest.fixture(params=[2, 3])
def machines(request, monkeypatch):
    made = [RandomCascade(seed) for seed in range(12)]
    monkeypatch.setattr(piecewise, "PIECE", request.param)
    return made


def beginnings(machine):
    trie = machine.lexicon.trie
    return list(enumerate(map(tuple, trie.sequences(np.arange(len(trie))).lists())))[1:]


def test_a_begun_phrase_costs_the_sum_over_the_phrases_that_go_on(machines):
    for machine in machines:
        begun = Grammar(pushed(machine.lexicon, machine.grammar))
        for units in itertools.product(range(4, 8), repeat=2):
            state = [machine.grammar.start]
            for unit in units:
                _, state = machine.grammar.step(state, [unit])
            nodes = beginnings(machine)
            expected = [
                sum(
                    math.exp(-cost - backoff_cost(machine.costs, machine.backoffs, (BOS, *units), unit))
                    for phrase, unit, cost in machine.entries
                    if phrase[: len(words)] == words != phrase
                )
                for _, words in nodes
            ]
            costs, _ = begun.step(np.repeat(state, len(nodes)), [node for node, _ in nodes])
            assert np.exp(-costs) == pytest.approx(expected, rel=1e-4, abs=1e-12)


def test_a_node_lists_the_entries_that_end_its_words(machines):
    for machine in machines:
        found = machine.lexicon.ending_entries[0].lists()
        for node, words in beginnings(machine):
            phrases = [phrase for phrase, _, _ in machine.entries]
            ending = [entry for entry, phrase in enumerate(phrases) if phrase and words[-len(phrase) :] == phrase]
            assert found[node] == sorted(ending, key=lambda entry: -len(phrases[entry]))
