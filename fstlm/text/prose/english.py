"""What is read only in English: feet, inches, angles and cents."""

from __future__ import annotations

import re

from fstlm.text.prose.number_words import NumberWords
from fstlm.text.prose.readings import Kind, Reading, behind

_GOES_ON = re.compile(r" [a-z]|[.,)\n]")
_OPENING_QUOTE = re.compile(r"(?<!\w)'(?=\w)")  # a single one, which is no apostrophe
_QUOTES_SEEN = 200  # characters in which an open quotation is looked for


class EnglishMeasures:
    def __init__(self, words: NumberWords) -> None:
        self._words = words
        self.kinds = [
            Kind(re.compile(r"""(\d)' ?(1[01]|\d)(?:"|”|″|'')"""), self._height),
            Kind(re.compile(r"""(\d{1,3})[°º] ?(\d\d?)'(?: ?(\d\d?)(?:"|”|″|''))?"""), self._angle),
            Kind(re.compile(r"(\d{1,3})(?:\.(\d+))?'(?![\w'])"), self._feet),
            Kind(re.compile(r"""(\d{1,3})(?:\.(\d+))?(?:["”″]| in\.(?= [a-z]))"""), self._inches),
            Kind(re.compile(r"(\d+)(?:\.(\d+))? ?¢"), self._cents),
        ]

    def _counted(self, whole: str, decimals: str | None, singular: str, plural: str) -> str:
        return f"{self._words.decimal(whole, decimals or '')} {singular if whole == '1' and not decimals else plural}"

    def _height(self, found: re.Match[str]) -> Reading:
        feet = self._counted(found[1], None, "foot", "feet")
        return Reading(f"{feet} {self._counted(found[2], None, 'inch', 'inches')}", found.end())

    def _angle(self, found: re.Match[str]) -> Reading:
        parts = zip(found.groups(), ("degree", "minute", "second"), strict=True)
        said = [self._counted(str(int(digits)), None, unit, f"{unit}s") for digits, unit in parts if digits]
        return Reading(" ".join(said), found.end())

    def _feet(self, found: re.Match[str]) -> Reading | None:
        """Unless the mark closes a quotation."""
        if _OPENING_QUOTE.search(_line_before(found) + found[1]) or not _GOES_ON.match(found.string, found.end()):
            return None
        return Reading(self._counted(found[1], found[2], "foot", "feet"), found.end(), is_sure=False)

    def _inches(self, found: re.Match[str]) -> Reading | None:
        """Unless the mark closes a quotation."""
        line = _line_before(found)
        is_quoted = line.count('"') % 2 == 1 or line.rfind("“") > line.rfind("”")
        if found[0][-1] in '"”' and (is_quoted or not _GOES_ON.match(found.string, found.end())):
            return None
        return Reading(self._counted(found[1], found[2], "inch", "inches"), found.end(), is_sure=False)

    def _cents(self, found: re.Match[str]) -> Reading:
        return Reading(self._counted(found[1], found[2], "cent", "cents"), found.end())


def _line_before(found: re.Match[str]) -> str:
    return behind(found, _QUOTES_SEEN).rpartition("\n")[2]
