"""Finding the numbers, amounts, times and dates in prose, and putting words in their place."""

from __future__ import annotations

import re

from babel.numbers import get_decimal_symbol, get_territory_currencies

from fstlm.text.prose.languages import DOTTED_ORDINALS
from fstlm.text.prose.number_words import NumberWords
from fstlm.text.prose.splitting import NUMBER, TOKEN, word_before

_CURRENCIES = {"$": "USD", "€": "EUR", "£": "GBP", "¥": "JPY", "₹": "INR", "₽": "RUB", "₺": "TRY", "₩": "KRW"}
_CURRENCIES |= {"₴": "UAH", "₪": "ILS", "₫": "VND", "฿": "THB", "R$": "BRL", "US$": "USD"}
_SCALES = {"k": "thousand", "m": "million", "b": "billion", "bn": "billion"}
_GERMAN_ENDINGS = dict.fromkeys(("der", "die", "das"), "ordinal")
_GERMAN_ENDINGS |= dict.fromkeys(("am", "im", "vom", "zum", "zur", "beim", "dem", "den", "des"), "ordinal-n")
_NEVER = "(?!)"  # matches nothing: for a kind that the language lacks
_NEXT_WORD = re.compile(r" *([^\W\d_]*)")
_SUFFIX = re.compile(r"'[^\W\d_]")  # as in Turkish 1990'da
_DIGITS = re.compile(r"\d+")


class Verbalizer:
    """Replaces what is written in digits by words.

    One regular expression finds every kind. Each is a named group, which the method of that name reads.
    A method gives None for what only looks like its kind, such as 99:99, whose numbers are then read one by one.
    """

    def __init__(self, words: NumberWords) -> None:
        self.words, self.is_english = words, words.base == "en"
        customs, locale = words.customs, words.locale
        self._month_first = locale.date_formats["short"].pattern.startswith("M") or not words.gap
        months = (locale.months["format"][width].values() for width in ("wide", "abbreviated"))
        self._months = {name.lower().rstrip(".") for names in months for name in names} | {"sept"}
        self._currencies = _CURRENCIES | ({"¥": "CNY"} if words.base == "zh" else {})
        if not self.is_english and locale.territory:  # In Mexico, $ is the peso.
            for code in get_territory_currencies(locale.territory):
                if locale.currency_symbols.get(code) == "$":
                    self._currencies["$"] = code
        group = r"[.'\u202f ]" if get_decimal_symbol(locale) == "," else "[,'٬\u202f]"
        point = "[.,٫]" if get_decimal_symbol(locale) == "," else "[.٫]"
        lakhs = r"|[1-9]\d?(?:,\d\d){1,6},\d{3}(?!\d)" if "," in group else ""
        whole = rf"(?!0)\d{{1,3}}(?:{group}\d{{3}}(?!\d))+{lakhs}|\d+"
        self._parts = re.compile(rf"({whole})?(?:{point}(\d+))?")
        amount = rf"(?:(?:{whole})(?:{point}\d+)?|(?<![\w.,!?)\"'])\.\d+)"
        signs = "".join(sign for sign in _CURRENCIES if len(sign) == 1)
        scale, half = f"(?i:{customs.scales or _NEVER})\\b", r"(?i: ?[ap](?:\.m\b|m\b))" if self.is_english else _NEVER
        clock = {"fr": r" ?h ?(?=\d)|:", "de": r":|\.(?=\d\d Uhr)"}.get(words.base, ":")
        unit = {"de": " Uhr", "nl": " uur"}.get(words.base, _NEVER)
        kinds = {
            "token": TOKEN,
            "minus": rf"(?<![^\s(])[-−](?=[{signs}]?\d)",
            "iso_date": r"\d{4}(?:-\d\d-\d\d|/\d\d?/\d\d?)(?!\d)",
            "date": r"\d\d?(?:/\d\d?/(?:\d\d){1,2}|\.\d\d?\.\d{4}|-\d\d?-\d{4})(?!\d)",
            "time": rf"\d\d?(?:(?:{clock})\d\d(?::\d\d)?(?!\d)(?:{unit}\b)?|(?={half}))(?P<half>{half})?",
            "price": rf"(?P<sign>R\$|US\$|[{signs}]) ?(?P<cost>{amount})(?: ?(?P<scale>{scale}))?",
            "percent": rf"% ?(?P<share>{amount})" if words.base in ("tr", "az") else _NEVER,
            "version": rf"(?!(?:{whole})(?!\.?\d))\d+(?:\.\d+){{2,}}",
            "ordinal": rf"(?P<rank>{whole})(?i:{customs.ordinal or _NEVER}|(?P<feminine>{customs.feminine}))(?!\w)",
            "dotted": r"\d{1,3}\.(?= +[^\W\d])" if words.base in DOTTED_ORDINALS else _NEVER,
            "decade": r"(?:\d\d)?\d0'?s\b" if self.is_english else _NEVER,
            "fraction": r"(?<![/\d])[1-9][/⁄](?:10|[2-9])(?![/\d])" if self.is_english else _NEVER,
            "span": r"(?:(?<=\d)–|(?<=\b(?:1[5-9]|20)\d\d)-(?=(?:1[5-9]|20)\d\d\b))(?=\d)",
            "number": rf"(?P<amount>{amount})(?: ?(?:(?P<times>{scale}) )?(?P<unit>[%٪]|[{signs}](?! ?\d|\w)))?",
        }
        alternatives = "|".join(f"(?P<{kind}>{pattern})" for kind, pattern in kinds.items())
        self._any = re.compile(rf"(?=[-−–.%<\[RU\d{signs}])(?:{alternatives})")

    def __call__(self, text: str) -> str:
        """Each reading opens with `NUMBER`, which tells the sentence splitter what stood there."""
        return self._any.sub(self._read, text)

    def _read(self, found: re.Match[str]) -> str:
        if found.lastgroup == "token":
            return found[0]
        words, gap = getattr(self, f"_{found.lastgroup}")(found), self.words.gap
        if words is None:
            words = _DIGITS.sub(lambda digits: self.words.cardinal(digits[0]), found[0])
        is_joined = _SUFFIX.match(found.string, found.end()) or found.string.startswith(".", found.end())
        return gap + NUMBER + words + ("" if is_joined else gap)

    def _amount(self, text: str) -> tuple[str, str]:
        """The digits before and after the decimal sign."""
        parts = self._parts.fullmatch(text)
        assert parts is not None
        return "".join(_DIGITS.findall(parts[1] or "")), parts[2] or ""

    def _minus(self, found: re.Match[str]) -> str:
        return self.words.minus

    def _span(self, found: re.Match[str]) -> str:
        """The dash in `1914-1918`."""
        return "to" if self.is_english else " "

    def _iso_date(self, found: re.Match[str]) -> str | None:
        year, month, day = _DIGITS.findall(found[0])
        return self._dated(found, year, int(month), int(day))

    def _date(self, found: re.Match[str]) -> str | None:
        first, second, year = _DIGITS.findall(found[0])
        month, day = map(int, (first, second) if self._month_first else (second, first))
        return self._dated(found, year, month, day) or self._dated(found, year, day, month)

    def _dated(self, found: re.Match[str], year: str, month: int, day: int) -> str | None:
        if not (1 <= month <= 12 and 1 <= day <= 31):
            return None
        return self.words.date(year, month, day, _GERMAN_ENDINGS.get(_before(found).lower(), ""))

    def _time(self, found: re.Match[str]) -> str | None:
        hour, minute, second = [*map(int, _DIGITS.findall(found[0])), 0, 0][:3]
        if hour > 24 or minute > 59:
            return None
        seconds = f" {self.words.cardinal(str(second))}" if second else ""
        half = f" {found['half'].strip()[0]}.m" if found["half"] else ""
        return self.words.time(hour, minute, bool(half)) + seconds + half

    def _price(self, found: re.Match[str]) -> str:
        return self._money(found["cost"], found["sign"], found["scale"])

    def _money(self, amount: str, sign: str, scale: str | None) -> str:
        scale = (scale or "").lower()
        return self.words.money(*self._amount(amount), self._currencies[sign], _SCALES.get(scale, scale))

    def _percent(self, found: re.Match[str]) -> str:
        return self.words.percent(*self._amount(found["share"]))

    def _version(self, found: re.Match[str]) -> str:
        return f" {self.words.point if self.is_english else ''} ".join(map(self.words.cardinal, found[0].split(".")))

    def _ordinal(self, found: re.Match[str]) -> str:
        return self.words.ordinal(self._amount(found["rank"])[0], "ordinal-feminine" if found["feminine"] else "")

    def _dotted(self, found: re.Match[str]) -> str | None:
        """An ordinal that is written `3.`, as in German. None if the dot may end a sentence."""
        before, after = _before(found).lower(), _after(found)
        if after.islower() or after.lower() in self._months or before in self.words.customs.articles.split():
            return self.words.ordinal(found[0][:-1], _GERMAN_ENDINGS.get(before, "ordinal-r"))
        return None

    def _decade(self, found: re.Match[str]) -> str:
        return re.sub("y$", "ie", self.words.year(found[0].rstrip("'s"))) + "s"

    def _fraction(self, found: re.Match[str]) -> str | None:
        above, below = _DIGITS.findall(found[0])
        if int(above) >= int(below):
            return None
        part = {"2": "half", "4": "quarter"}.get(below) or self.words.ordinal(below)
        return "and " * _before(found).isdecimal() + f"{self.words.cardinal(above)} {part}{'s' * (above != '1')}"

    def _number(self, found: re.Match[str]) -> str:
        text, unit = found["amount"], found["unit"]
        if unit in self._currencies:
            return self._money(text, unit, found["times"])
        if unit:
            return self.words.percent(*self._amount(text))
        if not text.isdecimal():
            return self.words.decimal(*self._amount(text))
        if len(text) == 4 and 1100 <= int(text) < 2100 and (self.words.gap or _after(found).startswith("年")):
            return self.words.year(text)
        if len(text) <= 2 and 1 <= int(text) <= 31:
            before = _before(found)
            if self._is_month(_after(found)):
                day = self.words.day(int(text))
                return "the " * (before.lower() != "the") + f"{day} of" if self.is_english else day
            if self.is_english and self._is_month(before.rstrip(".")):
                return self.words.day(int(text))
        return self.words.cardinal(text)

    def _is_month(self, word: str) -> bool:
        """In English, "may" and "march" are months only with a capital."""
        return word.lower() in self._months and not (self.is_english and word in ("may", "march", "mar"))


def _before(found: re.Match[str]) -> str:
    """The word before a match, if at most one space parts them."""
    start = found.start()
    return word_before(found.string, start - (found.string[start - 1 : start] == " "))


def _after(found: re.Match[str]) -> str:
    word = _NEXT_WORD.match(found.string, found.end())
    return word[1] if word else ""
