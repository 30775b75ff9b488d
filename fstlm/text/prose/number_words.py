"""The words for numbers, amounts and dates, by the CLDR's rules as `unicode-rbnf` and Babel give them."""

from __future__ import annotations

import re
from contextlib import suppress
from decimal import Decimal
from functools import lru_cache

from babel import Locale
from babel.dates import tokenize_pattern
from babel.numbers import get_currency_name
from babel.units import format_unit
from unicode_rbnf import RbnfEngine

from fstlm.text.prose.languages import PAIRED_YEARS, UNSPACED, base_of, customs_of

MOST_DIGITS = 15  # A longer number is read digit by digit.

_PERCENT = {"zh": "百分之{}", "ja": "{}パーセント", "ko": "{} 퍼센트", "tr": "yüzde {}"}
_PERCENT |= {"yue": "百分之{}", "ar": "{} في المئة", "vi": "{} phần trăm"}
_SUBUNITS = {"USD": ("cent", "cents"), "EUR": ("cent", "cents"), "GBP": ("penny", "pence")}  # in English
_DAY_RULES = {"de": "ordinal-r", "ru": "ordinal-masculine-genitive"} | dict.fromkeys(("en", "da", "sv"), "ordinal")


def rules_for(code: str) -> str | None:
    """The name of the language's rules for numbers, if it has any."""
    known, names = RbnfEngine.get_supported_languages(), (code, code.rpartition("_")[0], base_of(code))
    if rules := next((name for name in names if name in known), "no" if base_of(code) == "nb" else None):
        with suppress(ValueError):  # The engine cannot parse the rules of Irish.
            RbnfEngine.for_language(rules)
            return rules
    return None


class NumberWords:
    """Numbers come as strings of digits, of any script and any length."""

    def __init__(self, code: str, rules: str) -> None:
        self.base, self.locale, self.customs = base_of(code), Locale.parse(code), customs_of(code)
        self.gap = "" if self.base in UNSPACED else " "
        self._engine = RbnfEngine.for_language(rules)
        self._by_rule = lru_cache(1 << 16)(self._spelled)
        self.minus = self._by_rule(-1, "numbering").replace(self.cardinal("1"), "").strip()
        self.point = self.customs.point or self._point()

    def _spelled(self, number: int, *rules: str) -> str:
        """By the first of the rules that covers the number, or else empty."""
        for rule in rules:
            with suppress(Exception):  # The engine fails in several ways on a rule that it cannot follow.
                text = self._engine.format_number(number, ruleset_names=[f"spellout-{rule}"]).text
                text = text.replace("〇", "零") if self.base == "zh" else text
                if text and not any(map(str.isdecimal, text)):
                    return re.sub("[\xad\u200b]", "", text)
        return ""

    def _point(self) -> str:
        """The word between the digits of 5.5. The engine has it for some languages only."""
        with suppress(Exception):
            text = self._engine.format_number("5.5").text
            return " ".join(text.split()[1:-1]) or text.replace(self.cardinal("5"), "").strip()
        return ""

    def digits(self, digits: str) -> str:
        return self.gap.join(self._by_rule(int(digit), "numbering", "cardinal") or digit for digit in digits)

    def cardinal(self, digits: str, *rules: str) -> str:
        """`rules` are tried before the one for counting."""
        if len(digits) > MOST_DIGITS or (len(digits) > 1 and int(digits[0]) == 0):
            return self.digits(digits)
        return self._by_rule(int(digits), *rules, "numbering", "cardinal") or self.digits(digits)

    def ordinal(self, digits: str, *rules: str) -> str:
        digits = digits.lstrip("0") or "0"
        if self.base == "fr" and digits == "1":  # The engine gives "unième", which only ends a compound.
            return "première" if "ordinal-feminine" in rules else "premier"
        return self.cardinal(digits, *rules, "ordinal", "ordinal-masculine", "ordinal-common")

    def year(self, digits: str) -> str:
        if self.base == "zh":
            return self.digits(digits)
        return self.cardinal(digits, "numbering-year") if self.base in PAIRED_YEARS else self.cardinal(digits)

    def decimal(self, whole: str, fraction: str, *rules: str) -> str:
        if not fraction:
            return self.cardinal(whole, *rules)
        as_number = self.base in ("es", "fr", "it", "nl", "pl", "pt", "ru", "tr") and len(fraction) <= 2
        after = self.cardinal(fraction) if as_number else self.digits(fraction)
        return self.gap.join([self.cardinal(whole) if whole else "", self.point, after])

    def percent(self, whole: str, fraction: str) -> str:
        return self._percent_form(_plural_value(whole, fraction)).format(self.decimal(whole, fraction))

    def _percent_form(self, value: Decimal) -> str:
        if self.base in _PERCENT:
            return _PERCENT[self.base]
        form = re.sub(r"\d+", "{}", format_unit(value, "concentr-percent", "long", "0", self.locale), count=1)
        return re.sub("[%٪]", " percent ", form)  # where the CLDR has no word

    def money(self, whole: str, fraction: str, currency: str, scale: str = "") -> str:
        """`currency` is an ISO 4217 code, and `scale` a word such as "million"."""
        if scale or len(fraction) not in (0, 2):
            link = {"fr": "d'" if currency == "EUR" else "de ", "es": "de "}.get(self.base, "") if scale else ""
            return self.gap.join([self.decimal(whole, fraction), scale, link + self._currency(currency, Decimal(100))])
        whole, cents = whole or "0", int(fraction or 0)
        name = self._currency(currency, _plural_value(whole, ""))
        units, rest = self.cardinal(whole, "cardinal-masculine") + self.gap + name, self.cardinal(str(cents))
        if cents and self.base == "en" and currency in _SUBUNITS:
            return f"{units if whole != '0' else ''} {rest} {_SUBUNITS[currency][cents > 1]}"
        return units + self.gap + rest if cents else units

    def _currency(self, currency: str, value: Decimal) -> str:
        if names := {"USD": self.customs.dollar, "GBP": self.customs.pound}.get(currency):
            return names.split()[value != 1]
        name = get_currency_name(currency, value, self.locale)
        return name.split()[-1] if self.base == "en" else name  # "yen", not "Japanese yen"

    def time(self, hour: int, minute: int, is_bare: bool = False) -> str:
        """A bare time has "a.m." or "p.m." after it."""
        hours = self.cardinal(str(hour), {"de": "cardinal-masculine", "fr": "cardinal-feminine"}.get(self.base, ""))
        form = self.customs.past_the_hour if minute else "{hour}" if is_bare else self.customs.on_the_hour
        form = form.replace("heures", "heure") if hour < 2 else form
        return form.format(hour=hours, minute="oh " * (self.base == "en" and minute < 10) + self.cardinal(str(minute)))

    def day(self, day: int, *rules: str) -> str:
        if self.base in _DAY_RULES:
            return self.ordinal(str(day), *rules, _DAY_RULES[self.base])
        return self.ordinal("1") if day == 1 and self.base in ("fr", "it") else self.cardinal(str(day))

    def date(self, year: str, month: int, day: int, *rules: str) -> str:
        """In the order of the language's long dates. `rules` are for the day."""
        name, pattern = self.locale.months["format"]["wide"][month], self.locale.date_formats["long"].pattern
        if self.base == "en":
            pattern = "MMMM d y" if pattern.startswith("M") else "'the' d 'of' MMMM y"
        years = self.year(year)
        if self.base == "ru":
            pattern, years = "d MMMM y 'года'", self.ordinal(year, "ordinal-masculine-genitive")
        words = []
        for kind, value in tokenize_pattern(pattern):
            if kind == "chars":
                words.append(str(value).replace(".", " "))
            elif value[0] == "M":
                words.append(name if int(value[1]) > 2 else str(month))
            else:
                words.append({"d": self.day(day, *rules), "y": years}.get(value[0], ""))
        return re.sub(r"\d+", lambda digits: self.cardinal(digits[0]), "".join(words))


def _plural_value(whole: str, fraction: str) -> Decimal:
    """A number of modest size that takes the same plural form."""
    return Decimal(f"{'1' * (len(whole) > 4)}{whole[-4:] or 0}{'.5' if fraction else ''}")
