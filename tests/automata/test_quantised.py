import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from oracles import as_dict, backoff_cost

from fstlm.automata.cascade import Cascade
from fstlm.automata.quantised import bits
from fstlm.automata.quantised.building import quantised, quantised_bytes
from fstlm.automata.quantised.layout import COST_BITS, STEP
from fstlm.estimate.counts.counting import count_ngrams, frequent
from fstlm.estimate.smoothing import SMOOTHERS, smooth
from fstlm.runtime.parallel import piecewise
from fstlm.text.batch import Batch
from fstlm.text.corpus import Corpus
from fstlm.text.vocabulary import BOS, EOS, UNK

LABELS = [UNK, EOS, 4, 5, 6, 7]
sentences = st.lists(st.lists(st.sampled_from([4, 5, 6]), min_size=1, max_size=6), min_size=1, max_size=12)


@given(st.integers(1, 56), st.integers(0, 9), st.data())
def test_a_column_of_bits_is_that_of_one_long_integer(width, gap, data):
    values = data.draw(st.lists(st.integers(0, 2**width - 1), min_size=1, max_size=20))
    stored = np.zeros(bits.bytes_for(len(values) * (width + gap)), np.uint8)
    bits.write_column(stored, np.array(values), gap, width + gap)
    starts = [gap + row * (width + gap) for row in range(len(values))]
    assert int.from_bytes(stored.tobytes(), "little") == sum(v << at for v, at in zip(values, starts, strict=True))
    assert [bits.read_bits(stored, at, width) for at in starts] == values


def table_of(text, order, smoothing="kneser-ney", least=1):
    counts = count_ngrams(Corpus.of([Batch.of(text).closed_with(EOS)], 8), order, frequent(least))
    return smooth(counts, SMOOTHERS[smoothing], quiet=True)


def after(cascade, history):
    """The cost of each label after `<s>` and a history, and the length of the n-gram that gives it."""
    state = np.array([cascade.start])
    for label in history:
        _, state = cascade.step(state, [label])
    states, labels = np.repeat(state, len(LABELS)), np.array(LABELS)
    return cascade.step(states, labels)[0], cascade.grammar.ngram_lengths(states, labels)


HISTORIES = [history for length in range(4) for history in itertools.product([4, 5, 6, 7], repeat=length)]


@pytest.mark.parametrize("smoothing", ["kneser-ney", "katz"])
@given(sentences, st.integers(1, 4), st.integers(1, 2))
@example([[4]] * 7 + [[5, 4]], 3, 1)  # Katz gives it back-off weights above 1.
def test_it_sums_to_one_and_stays_close_to_the_arpa_rule(smoothing, text, order, least):
    table = table_of(text, order, smoothing, least)
    costs, backoffs = as_dict(table.trie, table.cost), as_dict(table.trie, table.backoff_cost)
    cascade = Cascade.of_words(quantised(table))
    for history in HISTORIES[::3]:
        found, lengths = after(cascade, history)
        whole = (BOS, *history)
        # Each length rounds a cost by half a step, and its correction undoes as much of the others'.
        assert found == pytest.approx([backoff_cost(costs, backoffs, whole, w) for w in LABELS], abs=STEP * order)
        assert math.fsum(np.exp(-found)) == pytest.approx(1, abs=4e-6)
        assert abs(math.fsum(np.exp(-found)) - 1) <= cascade.grammar.census.error + 1e-12
        longest = [max(n + 1 for n in range(len(whole) + 1) if (*whole[len(whole) - n :], w) in costs) for w in LABELS]
        assert lengths.tolist() == longest


@given(sentences, st.integers(1, 4), st.sampled_from([3, piecewise.PIECE]))
def test_the_plain_form_has_the_same_ngrams_and_costs(text, order, piece):
    table = table_of(text, order)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(piecewise, "PIECE", piece)
        cascade = Cascade.of_words(quantised(table))
        cascade.grammar.check()
        trie = cascade.grammar.plain.trie()
    assert as_dict(trie, trie.label) == as_dict(table.trie, table.trie.label)
    for history in HISTORIES[::3]:
        assert after(cascade, history)[0] == pytest.approx(after(cascade.plain, history)[0], abs=1e-12)


@given(sentences, st.integers(1, 4))
def test_its_size_is_known_before_it_is_built(text, order):
    table = table_of(text, order)
    ngrams = set(as_dict(table.trie, table.cost)) - {()}
    histories = {ngram[:-1] for ngram in ngrams if len(ngram) > 2}
    stored = quantised(table).stored
    assert 0 <= quantised_bytes(8, len(ngrams), len(histories)) - sum(array.nbytes for array in stored[:4]) <= 4


def with_field(data, bit, width, value):
    number = int.from_bytes(data.tobytes(), "little")
    number = number & ~((2**width - 1) << bit) | value << bit
    return np.frombuffer(number.to_bytes(len(data), "little"), np.uint8)


def test_a_state_that_backs_off_to_itself_is_refused():
    grammar = quantised(table_of([[4, 5, 6]], 3))
    widths = grammar.stored.widths
    last = grammar.states - 1
    states = with_field(grammar.stored.states, last * widths.state + widths.arc_number, widths.state_number, last)
    with pytest.raises(ValueError, match="leads to no state"):
        replace(grammar, stored=grammar.stored._replace(states=states)).check()


def test_an_arc_to_just_beyond_the_last_state_is_refused():
    grammar = quantised(table_of([[4, 5, 6]], 3))
    arcs = with_field(grammar.stored.arcs, COST_BITS, grammar.stored.widths.state_number, grammar.states)
    with pytest.raises(ValueError, match="leads to no state"):
        replace(grammar, stored=grammar.stored._replace(arcs=arcs)).check()
