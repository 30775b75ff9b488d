from itertools import pairwise

import numpy as np
import pywrapfst
from hypothesis import example, given
from hypothesis import strategies as st

from fstlm.automata.transducer import Transducer
from fstlm.automata.trimming import connected
from fstlm.runtime.parallel import piecewise

states = st.integers(0, 7)
arcs = st.lists(st.tuples(states, st.integers(0, 2), st.just(1), st.integers(0, 9), states), min_size=1, max_size=16)


@given(arcs, states, st.sets(states, max_size=2))
@example([(state, 1, 1, state, (state + 1) % 8) for state in range(8)], 0, {7})  # Each piece keeps some arcs.
@example([(source, 1, 1, 0, target) for source, target in pairwise([0, 7, 1, 6, 2, 5, 3, 4])], 0, {4})  # a zigzag
def test_the_same_states_are_left_as_by_openfst(monkeypatch, rows, start, ends):
    monkeypatch.setattr(piecewise, "PIECE", 3)
    final = np.array([state if state in ends else np.inf for state in range(8)], float)
    machine = Transducer.of_arcs(start, final, np.array(rows).T)
    ours, theirs = connected(machine), machine.to_openfst().connect()
    if theirs.num_states():
        assert pywrapfst.equal(ours.to_openfst(), theirs)
    else:
        assert ours is None
