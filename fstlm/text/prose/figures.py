"""A number as it is written: which of its marks group digits, and which is the decimal sign."""

from __future__ import annotations

import re
from decimal import Decimal
from typing import NamedTuple

from babel import Locale
from babel.numbers import get_decimal_symbol

from fstlm.text.prose.readings import DIGITS

_LAKHS = r"[1-9]\d?(?:,\d\d){1,6},\d{3}(?!\d)"  # 12,34,567
# A fraction is proper and has a denominator that people use. Any other a/b is more often a date or a name.
_FRACTION = r"(?<![/\d])[1-9]\d?[/⁄](?:1000|100|10|12|16|32|64|[2-9])(?![/\d])"


class Figure(NamedTuple):
    """Each part is a string of digits, and may be empty."""

    whole: str
    decimals: str = ""
    above: str = ""  # of a fraction
    below: str = ""
    is_grouped: bool = False
    is_sure: bool = True

    @property
    def is_plain(self) -> bool:
        """Whether it is digits alone."""
        return not (self.decimals or self.below or self.is_grouped)

    @property
    def value(self) -> Decimal:
        fraction = Decimal(self.above) / Decimal(self.below) if self.below else 0
        return Decimal(f"{self.whole or 0}.{self.decimals}") + fraction

    @property
    def plural_count(self) -> Decimal:
        """A number of modest size that takes the same plural form. Plural rules look only at the last digits."""
        if self.below and not self.whole:  # "half a mile"
            return Decimal(1)
        count = Decimal("1" + self.whole[-3:] if len(self.whole) > 3 else self.whole or "0")
        return count + Decimal("0.5") if self.decimals or self.below else count


class Notation:
    """Text often has another country's marks, so the locale decides only what the marks themselves leave open."""

    def __init__(self, locale: Locale) -> None:
        local, usual = get_decimal_symbol(locale), get_decimal_symbol(locale.language)
        self._is_mixed = local != usual  # as in Switzerland, Mexico and South Africa
        self._point = "." if locale.language == "en" else local
        self._is_english = locale.language == "en"
        has_decimal_comma = "," in (local, usual)
        # Where spaces seldom group digits, they do so only before a group that could be no number by itself.
        marks = [",", r"\.", "'", "٬", " " if has_decimal_comma else "(?= 0| \\d{3} 0) "]
        grouped = "|".join(rf"(?!0)\d{{1,3}}(?:{mark}\d{{3}}(?!\d))+" for mark in marks)
        self.whole = rf"(?:{_LAKHS}|{grouped}|\d+)"
        point = "[.,٫]" if has_decimal_comma else "[.٫]"
        self.fraction = rf"(?:\d{{1,3}}[ -])?{_FRACTION}"
        self.number = rf"(?:{self.whole}(?:{point}\d+)?|(?<![\w.,!?)\"'])\.\d+)"

    def parsed(self, text: str) -> Figure:
        """`text` matches `number` or `fraction`."""
        if text.isdecimal():
            return Figure(text)
        groups = DIGITS.findall(text)
        marks = re.findall(r"\D", text)
        if marks[-1] in "/⁄":
            return Figure("".join(groups[:-2]), above=groups[-2], below=groups[-1])
        if marks[-1] not in ".,٫" or (len(groups[-1]) == 3 and marks.count(marks[-1]) > 1):
            return Figure("".join(groups), is_grouped=True)
        if len(marks) == 1 and re.fullmatch(r"(?!0)\d{1,3}[.,]\d{3}", text):
            return self._with_three_digits(groups, marks[0])
        is_usual = marks[-1] in (self._point, "٫") or len(marks) > 1 or self._is_mixed
        return Figure("".join(groups[:-1]), groups[-1], is_sure=is_usual)

    def _with_three_digits(self, groups: list[str], mark: str) -> Figure:
        """1,234 or 1.234, which is a thousand and more in one country, and little over one in the next."""
        is_settled = self._is_english or not self._is_mixed
        if mark != self._point:
            return Figure("".join(groups), is_grouped=True, is_sure=is_settled)
        return Figure(groups[0], groups[1], is_sure=is_settled and mark == ".")
