import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from fstlm.automata.transducer import Transducer
from fstlm.speech.graph.pools import pools_of

PAIRS = st.lists(st.tuples(st.integers(0, 2), st.integers(1, 12)), min_size=1, max_size=60)  # a state and a label


def pooled(arcs, copies, labels):
    source, label = np.array(arcs).T
    lent = Transducer.of_arcs(0, np.zeros(3), (source, label, 0, 0.0, source))
    return lent, pools_of(lent, *np.array(copies).T, labels)


@given(PAIRS, PAIRS)
def test_a_copy_reaches_each_arc_of_another_label_once(arcs, copies):
    lent, pools = pooled(arcs, copies, 13)
    for copy, (state, last) in enumerate(copies):
        lenders = pools.lender[pools.borrower == copy]
        reached = [arc for pool in lenders for arc in pools.arcs[pools.starts[pool] : pools.stops[pool]]]
        assert sorted(reached) == list(np.flatnonzero((lent.source == state) & (lent.ilabel != last)))


def test_1024_copies_take_ten_arcs_each_and_each_arc_is_in_ten_pools():
    pairs = [(0, label) for label in range(1, 1025)]
    _, pools = pooled(pairs, pairs, 1025)
    assert len(pools.lender) == (pools.stops - pools.starts).sum() == 1024 * 10
