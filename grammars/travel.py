"""A grammar of travel queries, from which the demo's sample text is generated."""

from __future__ import annotations

import math
import random

import pynini
from fstlm.grammars.words import SYMBOLS, any_word, maybe, one_of, phrase, weighted

_city = one_of(
    *["boston", "denver", "dallas", "atlanta", "seattle", "chicago", "miami", "houston"],
    "new york",
    "san francisco",
    "salt lake city",
)
_weekday = any_word("monday tuesday wednesday thursday friday saturday sunday")
_hour = any_word("six seven eight nine ten eleven") + one_of("a m", "p m", "o'clock")
_airline = one_of("delta", "united", "american airlines")

_route = weighted(
    (6, phrase("from") + _city + phrase("to") + _city),
    (1, phrase("between") + _city + phrase("and") + _city),
    (1, phrase("leaving") + _city + phrase("and arriving in") + _city),
)
_day = one_of(phrase("on") + _weekday, phrase("next") + _weekday, "tomorrow")
_time = one_of(phrase("in the") + any_word("morning afternoon evening"), any_word("before after around") + _hour)
_details = maybe(_day) + maybe(_time, 0.4) + maybe(phrase("on") + _airline, 0.15)

_flights = one_of("show me", "list", "i would like to see", "what are") + one_of("the flights", "all nonstop flights")
_one_flight = (
    one_of("find", "what is", "i need") + phrase("the") + any_word("cheapest earliest last") + phrase("flight")
)
_fare = (
    one_of("how much is a", "what is the price of a")
    + one_of("one way", "round trip", "first class")
    + phrase("ticket")
)
_ground = phrase("what ground transportation is available in") + _city

QUERY = weighted((9, one_of(_flights, _one_flight, _fare, "i want to fly") + _route + _details), (1, _ground))


def generate_queries(count: int, seed: int) -> list[str]:
    """Random paths through `QUERY`. The same seed gives the same queries on every platform."""
    grammar, draws = pynini.rmepsilon(QUERY), random.Random(seed)
    queries = []
    for _ in range(count):
        state, words = grammar.start(), []
        while True:
            arcs = list(grammar.arcs(state))
            costs = [*(arc.weight for arc in arcs), grammar.final(state)]
            [arc] = draws.choices([*arcs, None], [math.exp(-float(cost)) for cost in costs])
            if arc is None:
                break
            words.append(SYMBOLS.find(arc.ilabel))
            state = arc.nextstate
        queries.append(" ".join(words))
    return queries
