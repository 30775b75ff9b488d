"""The protocol of all models, against enumeration and the search over lattices."""

import math
import pickle
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from oracles import RandomCascade, backoff_cost, fst_score, seeds
from zoo import RECIPES, TEST, TRAIN, model_of

import fstlm
from fstlm.automata.cascade import Cascade
from fstlm.automata.machine import Machine
from fstlm.search.automaton import GROWTH, Automaton
from fstlm.search.components import Term
from fstlm.search.readings import OVERFLOW
from fstlm.text.batch import Batch
from fstlm.text.vocabulary import BOS, EOS


def prefix_probability(machine, words):
    """Of the paths that end with the words, and of those whose last phrase begins among them and goes on."""
    total = sum(math.exp(-cost) for cost, _ in machine.paths(words))
    for cut in range(len(words)):
        for cost, entries in machine.paths(words[:cut]):
            history, rest = (BOS, *(machine.entries[entry][1] for entry in entries)), tuple(words[cut:])
            for phrase, unit, own in machine.entries:
                if len(phrase) > len(rest) and phrase[: len(rest)] == rest:
                    total += math.exp(-cost - own - backoff_cost(machine.costs, machine.backoffs, history, unit))
    return total


@given(seeds, st.lists(st.integers(4, 6), min_size=1, max_size=6))
def test_steps_multiply_to_the_enumerated_probability_of_each_prefix(seed, words):
    machine = RandomCascade(seed)
    automaton = Automaton([Term(Machine(Cascade(machine.lexicon, machine.grammar), 7, eos=False))])
    states, cost = automaton.start[None], 0
    for length, word in enumerate(words, 1):
        [more], states = automaton.step(states, [word])
        assert math.exp(-(cost := cost + more)) == pytest.approx(prefix_probability(machine, words[:length]), rel=1e-4)
    whole = sum(math.exp(-each) for each, _ in machine.paths(words))
    assert math.exp(-cost - automaton.end(states)[0]) == pytest.approx(whole, rel=1e-6)
    assert np.exp(-automaton.costs(Batch.of([words]))) == pytest.approx([whole], rel=1e-6)


@pytest.mark.parametrize("kind", RECIPES)
def test_start_steps_and_end_give_openfsts_score(kind):
    model = model_of(kind)
    if model.is_normalised:
        with fstlm.using(engine="openfst"):
            expected = list(model.score(TEST))
    else:  # It steps through its exported machine.
        expected = [fst_score(model.to_fst(), line.split()) for line in TEST]
    automaton, found = model.automaton, []
    for line in TEST:
        states, cost = automaton.start[None], 0
        for label in model.vocabulary.labels(line.split()):
            [more], states = automaton.step(states, [label])
            cost += more
        found.append(-(cost + automaton.end(states)[0]) / math.log(10))
    assert found == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("kind", [kind for kind in RECIPES if "hierarchical" not in kind])
def test_histories_that_end_alike_reach_an_equal_state(kind):
    def context(line):
        found = model_of(kind).start()
        for word in line.split():
            found = found.after(word)
        return found

    ending = " zebra zebra zebra" + " i want to fly from boston to denver on"
    first, second, other = context("show me" + ending), context("what is the" + ending), context("show me")
    assert first == second != other and len({first, second, other}) == 2


def test_a_model_and_a_context_in_use_can_be_pickled():
    context = (model := model_of("mixture")).start().after("show")
    again, there = pickle.loads(pickle.dumps((model, context)))
    assert there.next_words() == context.next_words() == again.start().after("show").next_words()


def test_a_mixtures_slots_are_filled_in_each_component_that_has_the_token():
    marked, plain = fstlm.train_ngram(["to $city", "$city"]), fstlm.train_ngram(TRAIN)
    members = {"city": ["oslo", "new york"]}
    late = fstlm.with_slots(fstlm.mix([marked, plain], weights=[1, 2]), members)
    early = fstlm.mix([fstlm.with_slots(marked, members), plain], weights=[1, 2])
    assert list(late.score(["to oslo", "new york"])) == pytest.approx(list(early.score(["to oslo", "new york"])))
    with pytest.raises(fstlm.FstlmError, match=r"no token \$town"):
        fstlm.with_slots(late, {"town": ["oslo"]})


def test_calls_that_overflow_at_once_leave_the_capacity_that_one_needs():
    automaton = Automaton(model_of("bimultigram").automaton.terms)
    first = automaton._state_capacity
    callers = 8
    all_are_trying = threading.Barrier(callers)

    def attempt(capacity):
        if capacity > first:
            return capacity
        all_are_trying.wait(timeout=60)
        return OVERFLOW

    with ThreadPoolExecutor(callers) as pool:
        capacities = list(pool.map(automaton._until_states_fit, [attempt] * callers))
    assert capacities == [GROWTH * first] * callers
    assert automaton._state_capacity == GROWTH * first


def test_a_batch_is_scored_from_a_state_that_is_larger_than_any_so_far():
    model = model_of("trimultigram")
    stepped = model.automaton.after(model.automaton.start, model.vocabulary.labels(["i", "want", "to"]))
    automaton = Automaton(model.automaton.terms)
    automaton._state_capacity = 1
    words = model.vocabulary.labels(["fly", "go"])
    expected, _ = automaton.step(np.stack([stepped, stepped]), words)
    assert automaton.word_costs(Batch.of(words[:, None].tolist()), stepped).tolist() == expected.tolist()


def test_a_member_that_opens_another_leaves_each_its_weight():
    members = {"new": 1, "new york": 3, "oslo": 4}
    model = fstlm.with_slots(fstlm.train_ngram(["to $city"] * 100), {"city": members})
    automaton = model.automaton
    sentences = Batch.of([[*model.vocabulary.labels(["to", *member.split()]), EOS] for member in members])
    probabilities = np.exp(-automaton.costs(sentences))
    assert probabilities / probabilities.sum() == pytest.approx([1 / 8, 3 / 8, 4 / 8], rel=1e-3)


def test_a_term_within_two_sums_has_the_product_of_its_shares():
    inner = Term(model_of("ngram").automaton.machine, 0.5, np.array([0, 1, 1]), np.array([1, 0.25, 0.75]))
    outer = inner.through(0.4, np.array([0, 2, 2, 1]), np.array([1, 0.2, 0.8, 1]))
    assert outer.weight == pytest.approx(0.5 * 0.4)
    assert outer.labels.tolist() == [0, 1, 1, 1]
    assert outer.share == pytest.approx([1, 0.75 * 0.2, 0.75 * 0.8, 0.25])
