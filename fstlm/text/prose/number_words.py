"""The words for numbers, by the CLDR's rules as `unicode-rbnf` gives them."""

from __future__ import annotations

import re
from contextlib import suppress
from functools import cache, cached_property, lru_cache

from babel import Locale
from babel.numbers import get_decimal_symbol
from unicode_rbnf import RbnfEngine

from fstlm.text.prose.customs import PAIRED_YEARS, WHOLE_DECIMALS, customs_of
from fstlm.text.prose.languages import UNSPACED, base_of

_MOST_DIGITS = 15  # Few languages have a word beyond trillions.
_PROBES = (1, 2, 3, 4, 5, 6, 7, 8, 9, 11, 15)  # Times each power of ten, these reach every rule for large numbers.


@cache
def rules_for(code: str) -> str | None:
    """The name of the language's rules for numbers, if it has any."""
    known = RbnfEngine.get_supported_languages()
    names = (code, code.rpartition("_")[0], "no" if base_of(code) == "nb" else base_of(code))
    if rules := next((name for name in names if name in known), None):
        with suppress(ValueError):  # Some versions of the engine cannot parse the rules of Irish.
            RbnfEngine.for_language(rules)
            return rules
    return None


class NumberWords:
    """Numbers come as strings of digits, of any script and any length. A rule is the CLDR's, less `spellout-`."""

    def __init__(self, code: str, rules: str) -> None:
        self.base = base_of(code)
        self.is_english = self.base == "en"
        self.locale = Locale.parse(code)
        self.customs = customs_of(code)
        self.gap = "" if self.base in UNSPACED else " "
        self._engine = RbnfEngine.for_language(rules)
        self._by_rule = lru_cache(1 << 16)(self._spelled)

    @cached_property
    def minus(self) -> str:
        return self.customs.minus or self._by_rule(-1, "numbering").replace(self.cardinal("1"), "").strip() or "minus"

    @cached_property
    def point(self) -> str:
        """The word for the decimal sign."""
        if self.base == "es" and get_decimal_symbol(self.locale) == ".":
            return "punto"
        return (
            self.customs.point or self._by_rule("5.5", "numbering").replace(self.cardinal("5"), "").strip() or "point"
        )

    @cached_property
    def _limit(self) -> int:
        """The numbers below this have words of their own.

        The engine misreads some languages' rules: in Lithuanian it says 100,000 as 100. So the limit is the first
        round number that gets no words, or those of another.
        """
        seen: dict[str, int] = {}
        for number in sorted({probe * 10**power for probe in _PROBES for power in range(_MOST_DIGITS - 1)}):
            words = self._by_rule(number, "numbering", "cardinal")
            twin = seen.setdefault(words, number)
            if not words or twin != number:
                return twin if len(str(twin)) == len(str(number)) else number  # Of one size, either may be the wrong.
        return 10**_MOST_DIGITS

    def _spelled(self, number: int | str, *rules: str) -> str:
        """By the first of the rules that covers the number, or else empty."""
        for rule in rules:
            with suppress(Exception):  # The engine fails in several ways on a rule that it cannot follow.
                text = self._engine.format_number(number, ruleset_names=[f"spellout-{rule}"]).text
                text = text.replace("〇", "零") if self.base == "zh" else text
                if text and not any(map(str.isdecimal, text)):
                    return re.sub("[\xad\u200b]", "", text)
        return ""

    def join(self, *parts: str) -> str:
        return self.gap.join(filter(None, parts))

    def has_words_for(self, digits: str) -> bool:
        """Whether it is read as one number. With a leading zero, or beyond the rules, it is read digit by digit."""
        has_leading_zero = len(digits) > 1 and int(digits[0]) == 0
        return len(digits) <= _MOST_DIGITS and not has_leading_zero and (len(digits) < 3 or int(digits) < self._limit)

    def digits(self, digits: str) -> str:
        return self.join(*(self._by_rule(int(digit), "numbering", "cardinal") or digit for digit in digits))

    def cardinal(self, digits: str, *rules: str) -> str:
        """`rules` are tried before the one for counting."""
        if not self.has_words_for(digits):
            return self.digits(digits)
        return self._by_rule(int(digits), *rules, "numbering", "cardinal") or self.digits(digits)

    def ordinal(self, digits: str, *rules: str) -> str:
        digits = digits.lstrip("0") or "0"
        if self.base == "fr" and digits == "1":  # The engine gives "unième", which only ends a compound.
            return "première" if "ordinal-feminine" in rules else "premier"
        return self.cardinal(digits, *rules, "ordinal", "ordinal-masculine", "ordinal-common")

    def form_ending_in(self, digits: str, ending: str) -> str | None:
        """The number's ordinal that has this ending, in any gender or case, or else its cardinal that has."""
        if not self.has_words_for(digits):
            return None
        forms = (self._by_rule(int(digits), rule) for rule in self._inflecting_rules)
        return next((form for form in forms if form.endswith(ending)), None)

    @cached_property
    def _inflecting_rules(self) -> list[str]:
        public = [
            name.removeprefix("spellout-") for name, rules in self._engine.rulesets.items() if not rules.is_private
        ]
        return [rule for kind in ("ordinal", "cardinal-") for rule in public if rule.startswith(kind)]

    def year(self, digits: str) -> str:
        if self.base == "zh":
            return self.digits(digits)
        if self.base == "hi" and len(digits) == 4 and int(digits) < 2000:  # "nineteen hundred eighty four"
            century, rest = divmod(int(digits), 100)
            return self.join(self.cardinal(str(century)), "सौ", self.cardinal(str(rest)) if rest else "")
        return self.cardinal(digits, "numbering-year") if self.base in PAIRED_YEARS else self.cardinal(digits)

    def decimal(self, whole: str, decimals: str, *rules: str) -> str:
        """`rules` are for a number with no decimals."""
        if not decimals:
            return self.cardinal(whole, *rules)
        as_number = self.base in WHOLE_DECIMALS and len(decimals) <= 2
        after = self.cardinal(decimals) if as_number else self.digits(decimals)
        return self.join(self.cardinal(whole) if whole else "", self.point, after)

    def fraction(self, above: str, below: str) -> str:
        if not self.is_english:
            return self.customs.fraction.format(above=self.cardinal(above), below=self.cardinal(below))
        part = {2: "half", 4: "quarter"}.get(int(below)) or self.ordinal(below).removeprefix("one ")
        return f"{self.cardinal(above)} {part}" if int(above) == 1 else f"{self.cardinal(above)} {part}s"
