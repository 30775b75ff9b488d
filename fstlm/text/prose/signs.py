"""Reading the signs before a number: minus, plus, "less than" and the like."""

from __future__ import annotations

import re

from fstlm.text.prose.number_words import NumberWords
from fstlm.text.prose.readings import Kind, Reading, any_of, behind

# Katakana is not among these: it spells names, whose hyphen is no minus.
_UNSPACED_LETTER = "[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u309f\u3400-\u9fff\uac00-\ud7af]"
_COUNTED = re.compile(rf"\d{_UNSPACED_LETTER}{{1,2}}\Z")  # 3月-5月 is a range.
_MAY_BE_NEGATIVE = re.compile(r"[\d.]+[度도℃°%]")
_WHERE_A_MINUS_STANDS = (
    r"(?<![\w)\]%°'.\-–—])",  # After a word, a number or another dash, a hyphen only joins.
    rf"(?<={_UNSPACED_LETTER})",
    r"(?<=\d[eE])",  # in an exponent
    r"(?<=UTC|GMT)",
)
_WHERE_AN_OPERATOR_STANDS = (
    r"(?<![^\s(\d%])",  # after a space, a bracket or a number, but not after a letter, where > closes a tag
    r"(?<=\w)(?=[=+×^]\S)",  # as in x+1
)
_MARKUP = r"(?<![^\n])>|# "  # a quoted line, or a heading


class Signs:
    def __init__(self, words: NumberWords, sign: str) -> None:
        """`sign` is a regular expression for the currencies that stand before a number."""
        self._words = words
        lead = rf"(?:{sign} ?)?\.?"
        minus = rf"(?:−|(?:{'|'.join(_WHERE_A_MINUS_STANDS)})[-–])(?={lead}\d)"
        symbol = any_of(words.customs.operators)
        operator = rf"(?:{'|'.join(_WHERE_AN_OPERATOR_STANDS)})(?!{_MARKUP})(?P<symbol>{symbol}) ?(?=[-−]?{lead}\d)"
        self.kinds = [
            Kind(re.compile(minus), self._minus, f"[-−–]{lead}"),
            Kind(re.compile(operator), self._operator, f"{symbol} ?[-−]?{lead}"),
        ]

    def _minus(self, found: re.Match[str]) -> Reading:
        if found[0] == "−":
            return Reading(self._words.minus, found.end())
        if _COUNTED.search(behind(found, 3)):
            return Reading(self._words.customs.to, found.end(), is_sure=False)
        if re.fullmatch(_UNSPACED_LETTER, behind(found, 1)):  # It may be in a name, as in 歼-20.
            is_sure = bool(_MAY_BE_NEGATIVE.match(found.string, found.end()))
        else:  # An en dash also opens speech, and "5 -10" may be a range.
            is_sure = found[0] == "-" and not re.fullmatch(r"\d ", behind(found, 2))
        return Reading(self._words.minus, found.end(), is_sure)

    def _operator(self, found: re.Match[str]) -> Reading:
        """A raised number may be a footnote's."""
        return Reading(self._words.customs.operators[found["symbol"]], found.end(), is_sure=found["symbol"] != "^")
