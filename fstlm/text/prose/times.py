"""Reading times of day: 14:05, 7.30pm, 9-5pm, 8.30 uur, 14h."""

from __future__ import annotations

import re
from decimal import Decimal

from fstlm.text.prose.customs import NEVER
from fstlm.text.prose.measures import Measure, Measures
from fstlm.text.prose.number_words import NumberWords
from fstlm.text.prose.readings import DASH, DIGITS, Kind, Reading, any_of, before

_WRITE_H = ("fr", "pt")  # 14h30
_NOON = 12


class Times:
    def __init__(self, words: NumberWords, measures: Measures) -> None:
        self._words = words
        self._measures = measures
        self._customs = customs = words.customs
        half_day = r"(?i: ?[ap](?:\.m\b|m\b))" if words.is_english else NEVER
        noun = rf" ?(?i:{any_of(customs.after_time.split())})\b"
        letter = r" ?h(?: ?\d\d)?\b" if words.base in _WRITE_H else NEVER
        shown = rf"(?:{half_day}|{noun})"  # what shows that a time stands before it
        clock = rf"\d\d?(?::\d\d(?!\.?\d)|{letter}|(?:\.\d\d)?(?={shown}))"
        until = rf"(?P<until>(?:(?<=\.[mM])\.)? ?{DASH} ?(?={clock}))"
        self.kinds = [
            Kind(re.compile(r"\d\d?:[0-5]\d:[0-5]\d(?![\d:])(?P<half_day>" + half_day + ")?"), self._with_seconds),
            Kind(re.compile(rf"{clock}(?P<half_day>{half_day})?(?:{noun})?{until}?"), self._time),
            Kind(re.compile(rf"\d\d?(?:\.\d\d)?{until}"), self._opening),
        ]
        if customs.before_time:
            self.kinds.append(Kind(re.compile(r"\d\d?\.\d\d(?!\.?\d)"), self._announced))

    def _time(self, found: re.Match[str]) -> Reading | None:
        half_day = _half_day(found)
        words = self._clock(found[0], is_bare=bool(half_day))
        if words is None:
            return None
        to = (self._customs.to or " ") if found["until"] else ""
        return Reading(self._words.join(words, half_day, to), found.end(), bool(self._customs.on_the_hour))

    def _opening(self, found: re.Match[str]) -> Reading | None:
        """The start of a span whose end alone shows that it is of times."""
        words = self._clock(found[0], is_bare=True)
        if words is None:
            return None
        return Reading(self._words.join(words, self._customs.to or " "), found.end(), bool(self._customs.on_the_hour))

    def _announced(self, found: re.Match[str]) -> Reading | None:
        """8.30 after a word such as "kl."."""
        is_announced = before(found).lower().rstrip(".") in self._customs.before_time.split()
        words = self._clock(found[0]) if is_announced else None
        return None if words is None else Reading(words, found.end(), bool(self._customs.on_the_hour))

    def _with_seconds(self, found: re.Match[str]) -> Reading:
        """As a length of time, which a time of day is too."""
        parts = []
        for unit, digits in zip(("hour", "minute", "second"), DIGITS.findall(found[0]), strict=True):
            form = self._measures.form(Measure(unit=f"duration-{unit}"), Decimal(digits))
            parts.append(form.format(self._words.cardinal(str(int(digits)), "cardinal-feminine")))
        if self._words.is_english:
            parts.insert(2, "and")
        return Reading(self._words.join(*parts, _half_day(found)), found.end(), is_sure=False)

    def _clock(self, text: str, is_bare: bool = False) -> str | None:
        """A bare hour gets no word such as "o'clock"."""
        hour, minute = [*map(int, DIGITS.findall(text)), 0][:2]
        if hour > 24 or minute > 59:
            return None
        words, customs = self._words, self._customs
        hours = words.cardinal(str(hour), customs.hour_form)
        if is_bare and not minute:
            return hours
        if not customs.on_the_hour:
            return words.join(hours, words.cardinal(f"{minute:02}"))
        if words.is_english and not minute and not 1 <= hour <= _NOON:
            return f"{hours} hundred"
        minutes = words.cardinal(str(minute))
        if minute < 10:
            minutes = words.join({"en": "oh", "zh": "零", "yue": "零"}.get(words.base, ""), minutes)
        form = customs.past_the_hour if minute else customs.on_the_hour
        if hour < 2:
            form = form.replace("heures", "heure").replace("horas", "hora")
        return form.format(hour=hours, minute=minutes)


def _half_day(found: re.Match[str]) -> str:
    """With its inner dot, so that the sentence splitter takes it for an abbreviation."""
    return f"{found['half_day'].strip()[0]}.m" if found["half_day"] else ""
