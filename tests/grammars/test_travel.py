import math
import random

import pynini
import pytest

from fstlm.grammars import travel


def test_a_seed_gives_the_queries_that_the_docs_were_made_with():
    assert travel.generate_queries(3600, seed=1)[::1799] == [
        "i would like to see the flights between denver and san francisco",
        "what is the price of a round trip ticket from atlanta to seattle tomorrow",
        "what ground transportation is available in chicago",
    ]


@pytest.mark.parametrize("seed", [1, 3])
def test_the_queries_are_random_paths_through_the_fst(seed):
    grammar = pynini.rmepsilon(travel.QUERY)
    from fstlm.grammars.words import SYMBOLS

    draws = random.Random(seed)

    def words_from(state):
        arcs = list(grammar.arcs(state))
        costs = [*(arc.weight for arc in arcs), grammar.final(state)]
        [arc] = draws.choices([*arcs, None], [math.exp(-float(cost)) for cost in costs])
        return [] if arc is None else [SYMBOLS.find(arc.ilabel), *words_from(arc.nextstate)]

    assert travel.generate_queries(300, seed) == [" ".join(words_from(grammar.start())) for _ in range(300)]
