"""What is read only in English: feet, inches and cents."""

from __future__ import annotations

import re

from fstlm.text.prose.number_words import NumberWords
from fstlm.text.prose.readings import Kind, Reading, behind

_GOES_ON = re.compile(r" [a-z]|[.,)\n]")
_QUOTES_SEEN = 200  # characters in which an open quotation is looked for


class EnglishMeasures:
    def __init__(self, words: NumberWords) -> None:
        self._words = words
        self.kinds = [
            Kind(re.compile(r"""(\d)' ?(1[01]|\d)(?:"|”|″|'')"""), self._height),
            Kind(re.compile(r"""(\d{1,3})(?:\.(\d+))?(?:["”″]| in\.(?= [a-z]))"""), self._inches),
            Kind(re.compile(r"(\d+)(?:\.(\d+))? ?¢"), self._cents),
        ]

    def _counted(self, whole: str, decimals: str | None, singular: str, plural: str) -> str:
        return f"{self._words.decimal(whole, decimals or '')} {singular if whole == '1' and not decimals else plural}"

    def _height(self, found: re.Match[str]) -> Reading:
        feet = self._counted(found[1], None, "foot", "feet")
        return Reading(f"{feet} {self._counted(found[2], None, 'inch', 'inches')}", found.end())

    def _inches(self, found: re.Match[str]) -> Reading | None:
        """Unless the mark closes a quotation."""
        line = behind(found, _QUOTES_SEEN).rpartition("\n")[2]
        is_quoted = line.count('"') % 2 == 1 or line.rfind("“") > line.rfind("”")
        if found[0][-1] in '"”' and (is_quoted or not _GOES_ON.match(found.string, found.end())):
            return None
        return Reading(self._counted(found[1], found[2], "inch", "inches"), found.end(), is_sure=False)

    def _cents(self, found: re.Match[str]) -> Reading:
        return Reading(self._counted(found[1], found[2], "cent", "cents"), found.end())
