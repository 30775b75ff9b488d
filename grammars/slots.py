"""Grammars for class slots, in English words as a recogniser writes them."""

from __future__ import annotations

from fstlm.grammars.words import any_word, maybe, one_of, phrase, weighted

_digit = any_word("one two three four five six seven eight nine")
_teen = any_word("ten eleven twelve thirteen fourteen fifteen sixteen seventeen eighteen nineteen")
_below_sixty = weighted((1, _teen), (4, any_word("twenty thirty forty fifty") + maybe(_digit)))
_two_digits = weighted((5, _below_sixty), (4, any_word("sixty seventy eighty ninety") + maybe(_digit)))
_below_hundred = one_of(_digit, _two_digits)
_rest = maybe("and", 0.3) + _below_hundred
_below_thousand = weighted((4, _below_hundred), (1, _digit + phrase("hundred") + maybe(_rest)))

NUMBERS = weighted(
    (1, "zero"),
    (40, _below_thousand),
    (2, _teen + phrase("hundred") + maybe(_rest, 0.3)),
    (4, _below_thousand + phrase("thousand") + maybe(maybe("and", 0.1) + _below_thousand, 0.3)),
)

_hour = weighted((9, _digit), (3, any_word("ten eleven twelve")))
_minutes = weighted((3, "thirty"), (1, "fifteen"), (1, "forty five"), (4, _below_sixty), (1, phrase("oh") + _digit))
_half_day = one_of("a m", "p m", "am", "pm")

TIMES = weighted(
    (5, _hour + _half_day),
    (4, _hour + _minutes + maybe(_half_day)),
    (2, _hour + phrase("o'clock") + maybe(_half_day, 0.2)),
    (1, one_of("half past", maybe("a") + phrase("quarter") + any_word("past to")) + _hour),
    (1, any_word("noon midnight")),
)

WEEKDAYS = any_word("monday tuesday wednesday thursday friday saturday sunday")
MONTHS = any_word("january february march april may june july august september october november december")

_small_ordinal = any_word("first second third fourth fifth sixth seventh eighth ninth")
_day = weighted(
    (9, _small_ordinal),
    (6, any_word("tenth eleventh twelfth thirteenth fourteenth fifteenth")),
    (6, any_word("sixteenth seventeenth eighteenth nineteenth twentieth thirtieth")),
    (9, phrase("twenty") + _small_ordinal),
    (1, "thirty first"),
)
_year = one_of(any_word("nineteen twenty") + _two_digits, phrase("two thousand") + maybe(_rest, 0.9))

DATES = weighted((3, MONTHS + maybe("the", 0.1) + _day), (1, phrase("the") + _day + phrase("of") + MONTHS)) + maybe(
    _year, 0.1
)

GRAMMARS = {"numbers": NUMBERS, "times": TIMES, "dates": DATES, "weekdays": WEEKDAYS, "months": MONTHS}
