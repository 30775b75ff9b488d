"""Reading dates: 2021-03-04, 03/04/2021, March 5-7, 25th Jul, 1 mai, 03月07日, the 1990s."""

from __future__ import annotations

import re

from babel.dates import tokenize_pattern

from fstlm.text.prose.number_words import NumberWords
from fstlm.text.prose.ordinals import german_rule
from fstlm.text.prose.readings import DASH, DIGITS, Kind, Reading, after, any_of, before, behind, counts_something

_DAY_RULES = {"de": "ordinal-r", "ru": "ordinal-masculine-genitive"} | dict.fromkeys(("en", "da", "sv"), "ordinal")
_DAY = r"(?:3[01]|[12]\d|0?[1-9])"
_ALSO_VERBS = ("may", "march", "mar")
_YEAR_FOLLOWS = re.compile(r",? \d{4}\b")
# Without one of these before it, 30s is as likely to be seconds.
_BEFORE_A_DECADE = re.compile(
    r"(?i)(?:'|\b(?:the|his|her|their|my|your|our|early|mid|late|low|high|upper|\d0'?s,?(?: and| or| to)?)[ /-])\Z"
)
_ANOTHER_DECADE = re.compile(r" (?:and|or) '?\d0'?s\b")
_SEEN_BEHIND = 12  # characters: enough for "1970s, and "


class Dates:
    def __init__(self, words: NumberWords) -> None:
        self._words = words
        locale = words.locale
        self._is_month_first = locale.date_formats["short"].pattern.startswith("M") or not words.gap
        self._names = locale.months["format"]["wide"]
        self._months = {
            name.lower().rstrip("."): month
            for width in ("wide", "abbreviated")
            for month, name in locale.months["format"][width].items()
        }
        self.kinds = [
            Kind(re.compile(r"\d{4}(?:-\d\d-\d\d|/\d\d?/\d\d?|\.\d\d\.\d\d)(?!\.?\d)"), self._year_first),
            Kind(re.compile(r"\d\d?(?:/\d\d?/(?:\d\d){1,2}|\.\d\d?\.\d{4}|-\d\d?-\d{4})(?!\d)"), self._year_last),
        ]
        if words.is_english:
            self._months |= {"sep": 9, "sept": 9}
            self.kinds += self._english_kinds()
        else:
            self.kinds += [
                Kind(re.compile(r"0\d(?=[月日号號時时点點월일시])"), self._padded),
                Kind(re.compile(rf"{_DAY}(?= (?i:{any_of(self._months)})\b)"), self._day_alone),
            ]

    def _english_kinds(self) -> list[Kind]:
        month = rf"(?i:{any_of(self._months)})"
        suffix = "(?i:st|nd|rd|th)"
        days = rf"(?P<day>{_DAY})(?P<suffix>{suffix})?(?:{DASH}(?P<last>{_DAY}){suffix}?)?"
        month_first = rf"\b(?P<month>{month})\.?[ -]{days}(?![\w%]|[.:]\d|,\d{{3}}\b)"
        day_first = rf"{days}[ -](?P<month>{month})(?![\w'])(?:\.(?= [a-z\d]))?"
        return [
            Kind(re.compile(month_first), self._month_and_day, rf"\b{month}\.?[ -]"),
            Kind(re.compile(day_first), self._day_of_month),
            Kind(re.compile(r"(?:1,000|(?:\d\d?)?\d0)'?s\b"), self._decade),
        ]

    def _year_first(self, found: re.Match[str]) -> Reading | None:
        year, month, day = DIGITS.findall(found[0])
        return self._date(found, year, int(month), int(day))

    def _year_last(self, found: re.Match[str]) -> Reading | None:
        """In the region's order, unless only the other makes a date."""
        first, second, year = DIGITS.findall(found[0])
        month, day = map(int, (first, second) if self._is_month_first else (second, first))
        return self._date(found, year, month, day) or self._date(found, year, day, month)

    def _date(self, found: re.Match[str], year: str, month: int, day: int) -> Reading | None:
        """In the order of the language's long dates."""
        if not (1 <= month <= 12 and 1 <= day <= 31):
            return None
        words = self._words
        case = german_rule(found) if words.base == "de" else None
        parts = {"d": self._day(day, case or ""), "y": words.year(year)}
        pattern = words.locale.date_formats["long"].pattern
        if words.is_english:
            pattern = "MMMM d y" if pattern.startswith("M") else f"'{_article(found)} ' d 'of' MMMM y"
        elif words.base == "ru":
            pattern = "d MMMM y 'года'"
            parts["y"] = words.ordinal(year, "ordinal-masculine-genitive")
        said = []
        for kind, value in tokenize_pattern(pattern):
            if kind == "chars":
                said.append(str(value).replace(".", " "))
            elif value[0] == "M":
                said.append(self._names[month] if int(value[1]) > 2 else str(month))
            else:
                said.append(parts.get(value[0], ""))
        text = DIGITS.sub(lambda digits: words.cardinal(digits[0]), "".join(said))
        return Reading(text, found.end(), is_sure=words.base != "de" or case is not None)

    def _day(self, day: int, *rules: str) -> str:
        if self._words.base in _DAY_RULES:
            return self._words.ordinal(str(day), *rules, _DAY_RULES[self._words.base])
        if day == 1 and self._words.base in ("fr", "it"):
            return self._words.ordinal("1")
        return self._words.cardinal(str(day))

    def _day_alone(self, found: re.Match[str]) -> Reading:
        return Reading(self._day(int(found[0])), found.end())

    def _padded(self, found: re.Match[str]) -> Reading:
        return Reading(self._words.cardinal(found[0][1:]), found.end())

    def _month_and_day(self, found: re.Match[str]) -> Reading | None:
        """But "in March 20 people died" has no date, and "the March 20 elections" has."""
        is_a_count = counts_something(found) or after(found) in ("thousand", "million", "billion")
        month = self._month(found)
        if month is None or (is_a_count and not found["suffix"] and before(found).lower() != "the"):
            return None
        return Reading(f"{month} {self._days(found)}", found.end())

    def _day_of_month(self, found: re.Match[str]) -> Reading | None:
        if (month := self._month(found)) is None:
            return None
        return Reading(f"{_article(found)} {self._days(found)} of {month}", found.end())

    def _month(self, found: re.Match[str]) -> str | None:
        """In lower case, "may" and "march" are months only beside an ordinal or a year."""
        is_plainly_a_date = found["suffix"] or _YEAR_FOLLOWS.match(found.string, found.end())
        if found["month"] in _ALSO_VERBS and not is_plainly_a_date:
            return None
        month = self._months.get(found["month"].lower())
        return None if month is None else self._names[month]

    def _days(self, found: re.Match[str]) -> str:
        return " to ".join(self._day(int(day)) for day in (found["day"], found["last"]) if day)

    def _decade(self, found: re.Match[str]) -> Reading | None:
        digits = found[0].rstrip("'s").replace(",", "")
        if digits in ("100", "1000"):
            return Reading("hundreds" if digits == "100" else "thousands", found.end(), is_sure=False)
        is_listed = _ANOTHER_DECADE.match(found.string, found.end())
        is_shown = (
            len(digits) == 4 or "'" in found[0] or is_listed or _BEFORE_A_DECADE.search(behind(found, _SEEN_BEHIND))
        )
        if digits == "00" or not is_shown:
            return None
        return Reading(re.sub("y$", "ie", self._words.year(digits)) + "s", found.end())


def _article(found: re.Match[str]) -> str:
    """The "the" before an English day, unless the text has it."""
    return "" if before(found).lower() == "the" else "the"
