"""Reading the signs before a number: minus, plus, "less than" and the like."""

from __future__ import annotations

import re

from fstlm.text.prose.number_words import NumberWords
from fstlm.text.prose.readings import Kind, Reading, any_of, behind

_UNSPACED_LETTER = "[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff\uac00-\ud7af]"
_COUNTED = re.compile(rf"\d{_UNSPACED_LETTER}{{1,2}}\Z")  # 3月-5月 is a range.


class Signs:
    def __init__(self, words: NumberWords, sign: str) -> None:
        """`sign` is a regular expression for the currencies that stand before a number."""
        self._words = words
        price = rf"(?:{sign} ?)?\.?"
        number = rf"(?={price}\d)"
        # After a word, a number or another dash, a hyphen joins. An exponent's is a minus.
        minus = rf"(?:−|(?:(?<![\w)\]%°'.\-–—])|(?<={_UNSPACED_LETTER})|(?<=\d[eE]))[-–]){number}"
        operator = any_of(words.customs.operators)
        # At the start of a line > quotes, after a letter it closes a tag, and # before a space opens a heading.
        apart = rf"(?<![^\s(\d%])(?!(?<![^\n])>|# )(?P<operator>{operator}) ?"
        close = rf"(?<=\w)(?=[=+×^])(?P<close>{operator})"
        self.kinds = [
            Kind(re.compile(minus), self._minus, f"[-−–]{price}"),
            Kind(re.compile(rf"(?:{apart}|{close})(?=[-−]?{price}\d)"), self._operator, f"{operator} ?[-−]?{price}"),
        ]

    def _minus(self, found: re.Match[str]) -> Reading:
        if found[0] != "−" and _COUNTED.search(behind(found, 3)):
            return Reading(self._words.customs.to, found.end(), is_sure=False)
        # An en dash also opens speech, and "5 -10" may be a range.
        is_sure = found[0] == "−" or (found[0] == "-" and not re.fullmatch(r"\d ", behind(found, 2)))
        return Reading(self._words.minus, found.end(), is_sure)

    def _operator(self, found: re.Match[str]) -> Reading:
        """A raised number may be a footnote's."""
        operator = found["operator"] or found["close"]
        return Reading(self._words.customs.operators[operator], found.end(), is_sure=operator != "^")
