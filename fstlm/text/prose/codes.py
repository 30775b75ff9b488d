"""Reading digits that name and do not count: phone numbers, postal codes, versions and IP addresses."""

from __future__ import annotations

import re

from fstlm.text.prose.customs import GROUPED_PHONES
from fstlm.text.prose.number_words import NumberWords
from fstlm.text.prose.readings import DIGITS, Kind, Reading, after, before, behind, counts_something

_PHONE_DIGITS = range(7, 18)  # from a local number to an international one with an extension
_PHONES = (
    r"\+\d{1,15}(?:[ .-]?\(\d{1,5}\)[ .-]?\d{1,8}|[ .-]\d{1,10}){0,7}",  # +1 (415) 555-2671
    r"(?:\d[ -]?)?\(\d{2,5}\)[ -]?\d{2,8}(?:[ .-]\d{2,4}){0,3}",  # (415) 555-2671
    r"0\d{1,4}(?:[ /-]\d{2,8}){1,4}|0\d(?:\.\d\d){4}",  # 0170 1234567
    r"(?:\d )?(?:\d{3} )?\d{1,5}(?:-\d{1,7}){2,5}",  # 8 800 555-35-35
    r"(?:\d[ .])?\d{3}(?:\.\d{3}\.|[ /]\d{3}[ -])\d{4}",  # 555.555.5555
    r"\d{4}(?: \d{4}){3}",  # a card's
)
_LOCAL = r"[2-9]\d\d-\d{4}"  # No exchange opens with 0 or 1.
_THREE_GROUPS = r"[1-9]\d\d \d{3} (?!000)\d{3}(?! \d|[.,]\d)"
_CUES = {"call", "dial", "phone", "tel", "fax", "ext", "extension", "zip", "pin", "code"}  # in English
_BEFORE_A_RANGE = {"pages", "pp.", "lines", "between", "years"}
_STATE = re.compile(r", [A-Z]{2},? \Z")  # before a postal code of the United States
_OCTET = r"(?:25[0-5]|2[0-4]\d|1\d\d|[1-9]?\d)"
_LONGEST_GROUP = 3  # digits that are read as one number, where a language does so


class Codes:
    def __init__(self, words: NumberWords, whole: str, measure: str) -> None:
        """`whole` and `measure` are regular expressions for a number with its groups, and for what it may count."""
        self._words = words
        end = rf"(?!\d|{measure})"
        self.kinds = [
            Kind(re.compile(rf"{_OCTET}(?:\.{_OCTET}){{3}}(?!\.?\d|{measure})"), self._address),
            Kind(re.compile(rf"(?>{'|'.join(_PHONES)}){end}"), self._phone, r"[+(]"),
            Kind(re.compile(rf"(?:{_LOCAL}|(?P<groups>{_THREE_GROUPS})){end}"), self._likely_phone),
            Kind(re.compile(rf"(?!{whole}(?!\.?\d))\d+(?:\.\d+){{2,}}"), self._version),
            Kind(re.compile(r"(?<=[A-Z])\d+(?![.,]?\d)"), self._in_a_name),
        ]
        if words.is_english:
            self.kinds.append(Kind(re.compile(r"1-(8\d\d)(?=-[A-Z])"), self._toll_free))
            self.kinds.append(Kind(re.compile(rf"\d{{3,9}}(?![.,]\d){end}"), self._announced))

    def _phone(self, found: re.Match[str]) -> Reading | None:
        groups = DIGITS.findall(found[0])
        are_years = all(re.fullmatch(r"(19|20)\d\d", group) for group in groups)
        is_signed_amount = len(groups) == 1 and found[0].endswith("000")
        if sum(map(len, groups)) not in _PHONE_DIGITS or are_years or is_signed_amount:
            return None
        words = self._words
        longest = _LONGEST_GROUP if words.base in GROUPED_PHONES else 0
        said = [words.cardinal(group) if len(group) <= longest else words.digits(group) for group in groups]
        plus = words.customs.operators.get("+", "") if found[0].startswith("+") else ""
        return Reading(" ".join([plus, *said]), found.end(), is_sure=words.is_english)

    def _likely_phone(self, found: re.Match[str]) -> Reading | None:
        """555-1234 is a phone number, but 500-1000 is a range, and 601 234 567 may count."""
        is_called = before(found).lower().rstrip(".:") in _CUES
        is_round = all(group.endswith("0") for group in DIGITS.findall(found[0]))
        is_range = before(found).lower() in _BEFORE_A_RANGE or after(found) in ("AD", "BC") or counts_something(found)
        reading = self._phone(found) if is_called or not (is_round or is_range) else None
        return reading._replace(is_sure=False) if reading and found["groups"] else reading

    def _announced(self, found: re.Match[str]) -> Reading | None:
        """Digits after such as "call". A round number there still counts: "call 200 people"."""
        is_cued = before(found).lower().rstrip(".:") in _CUES and not found[0].endswith("0")
        is_postal = len(found[0]) == 5 and _STATE.search(behind(found, 6))
        return Reading(self._words.digits(found[0]), found.end()) if is_cued or is_postal else None

    def _toll_free(self, found: re.Match[str]) -> Reading:
        """The opening of a number that goes on in letters."""
        return Reading(f"one {self._words.cardinal(found[1])}", found.end())

    def _in_a_name(self, found: re.Match[str]) -> Reading:
        """As in A4 or MP3, where no unit or range follows."""
        return Reading(self._words.cardinal(found[0]), found.end())

    def _address(self, found: re.Match[str]) -> Reading:
        dot = " dot " if self._words.is_english else " "
        return Reading(dot.join(map(self._words.digits, found[0].split("."))), found.end(), is_sure=False)

    def _version(self, found: re.Match[str]) -> Reading:
        point = " point " if self._words.is_english else " "
        words = point.join(map(self._words.cardinal, found[0].split(".")))
        return Reading(words, found.end(), is_sure=self._words.is_english)
