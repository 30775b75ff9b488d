"""A graph's cost for a row of frames, beside an enumeration of the ways to read them."""

import math
import re
from itertools import groupby, product
from unittest import mock

import numpy as np
import pytest
import pywrapfst
from hypothesis import given
from hypothesis import strategies as st

from fstlm.automata.transducer import Transducer
from fstlm.speech.acoustic.alphabet import GAP, SILENCE, Entries
from fstlm.speech.graph import stages as graph_stages
from fstlm.speech.graph import topology as graph_topology
from fstlm.text.batch import Batch

LETTER = {" ": GAP, ".": SILENCE, "a": 3, "b": 4}
WORDS = (1, 2, 3)
# State 0 has no history. States 1 and 2 back off to it, 2 by way of 1.
ARCS = [(0, 1, 1.0, 1), (0, 2, 1.5, 0), (0, 3, 2.25, 2), (1, 2, 0.125, 2), (1, 3, 0.5, 0), (2, 1, 0.25, 1)]
ARCS += [(1, 0, 0.75, 0), (2, 0, 0.375, 1)]
FINAL, START = [0.5, math.inf, 3.0], 2
ALPHABETS = [
    ["a", "b"],
    ["a", "b", " ", " "],
    ["a", "b", "."],
    ["a", "b", " ", "."],
    ["a", "b", " ", " a", "ab", " ab"],
]
ALPHABETS += [["a", "b", "a ", "b ", "ab "]]


def built(spellings, tokens):
    """The blank is the last column."""
    source, word, cost, target = map(np.array, zip(*ARCS, strict=True))
    grammar = Transducer.of_arcs(START, np.array(FINAL), (source, word, word, cost, target))
    words, texts, costs = zip(*spellings, strict=True)
    letters, spelled = (Batch.of([[LETTER[c] for c in text] for text in each]) for each in ([*tokens, ""], texts))
    entries = Entries(np.array(words), spelled, np.array(costs))
    machine = graph_stages.over_letters(grammar, entries, letters, " " in "".join(tokens))
    return graph_topology.over_frames(graph_stages.over_tokens(machine, letters), len(tokens) + 1)


def grammar_cost(words, state=START):
    costs = [math.inf if words else FINAL[state]]
    for source, word, cost, target in ARCS:
        if source == state and (not word or words[:1] == (word,)):
            costs.append(cost + grammar_cost(words[bool(word) :], target))
    return min(costs)


def enumerated(frames, spellings, tokens):
    text = "".join([*tokens, ""][column] for column, _ in groupby(frames))
    between = "[ .]* [ .]*" if " " in "".join(tokens) else r"\.*"
    found = {}
    for chosen in (
        each for count in range(len(text.replace(" ", "")) + 1) for each in product(spellings, repeat=count)
    ):
        if sum(len(letters) for _, letters, _ in chosen) != len(re.sub("[ .]", "", text)):
            continue
        if re.fullmatch(f"[ .]*{between.join(letters for _, letters, _ in chosen)}[ .]*", text):
            words = tuple(word for word, _, _ in chosen)
            found[words] = min(found.get(words, math.inf), grammar_cost(words) + sum(cost for *_, cost in chosen))
    return found


def by_openfst(frames, graph):
    places, labels = np.arange(len(frames)), np.array(frames, int) + 1
    chain = Transducer.of_arcs(0, np.append(np.full(len(frames), np.inf), 0), (places, labels, labels, 0.0, places + 1))
    paths, found = Transducer.from_openfst(pywrapfst.compose(*(m.to_openfst("standard") for m in (chain, graph)))), {}
    stack = [(paths.start, (), 0.0)] * bool(paths.states)
    while stack:
        state, words, cost = stack.pop()
        if paths.final[state] < math.inf:
            found[words] = min(found.get(words, math.inf), cost + paths.final[state])
        for arc in range(*paths.first[state : state + 2]):
            written = (paths.olabel[arc],) if paths.olabel[arc] else ()
            stack.append((paths.target[arc], words + written, cost + paths.weight[arc]))
    return found


SPELLINGS = st.lists(
    st.tuples(st.sampled_from(WORDS), st.text("ab", min_size=1, max_size=3), st.sampled_from([0.0, 0.5])),
    min_size=1,
    max_size=5,
)


@pytest.mark.parametrize("tokens", ALPHABETS, ids="/".join)
@given(SPELLINGS, st.data())
def test_frames_have_the_readings_and_costs_that_enumeration_finds(tokens, spellings, data):
    graph = built(spellings, tokens)
    for _ in range(6):
        frames = data.draw(st.lists(st.integers(0, len(tokens)), max_size=3 if len(tokens) > 4 else 5))
        assert by_openfst(frames, graph) == pytest.approx(enumerated(frames, spellings, tokens))


@pytest.mark.parametrize("tokens", ALPHABETS, ids="/".join)
@given(SPELLINGS)
def test_a_word_stands_only_where_sherpa_onnx_sees_a_token_start(tokens, spellings):
    graph = built(spellings, tokens)
    before = {state: set(graph.ilabel[graph.target == state]) for state in range(graph.states)}
    for source, ilabel, olabel, target in zip(graph.source, graph.ilabel, graph.olabel, graph.target, strict=True):
        assert not olabel or ilabel not in {0, len(tokens) + 1, *before[source]}
        assert source != target or 0 not in before[source]


@pytest.mark.parametrize("few_arcs", [0, 2])
@pytest.mark.parametrize("tokens", ALPHABETS, ids="/".join)
@given(SPELLINGS, st.data())
def test_copies_that_share_their_arcs_read_as_enumeration_does(tokens, few_arcs, spellings, data):
    with mock.patch.multiple(graph_topology, _MOST_PAIRED_TOKENS=0, _FEW_ARCS=few_arcs, _RUN=5):
        graph = built(spellings, tokens)
    for _ in range(3):
        frames = data.draw(st.lists(st.integers(0, len(tokens)), max_size=3 if len(tokens) > 4 else 4))
        assert by_openfst(frames, graph) == pytest.approx(enumerated(frames, spellings, tokens))


def test_the_graph_does_not_depend_on_how_many_states_are_laid_out_at_once(monkeypatch):
    spellings = [(1, "ab", 0.0), (2, "abb", 0.5), (3, "b", 0.0)]
    whole = built(spellings, ALPHABETS[4]).to_bytes()
    monkeypatch.setattr(graph_topology, "_RUN", 3)
    assert built(spellings, ALPHABETS[4]).to_bytes() == whole
