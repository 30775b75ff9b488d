"""Reading ordinals, and other numbers that end in letters: 21st, 3. März, am 3.5., 5-го, 1990er."""

from __future__ import annotations

import re

from fstlm.text.prose.customs import DOTTED_ORDINALS
from fstlm.text.prose.figures import Notation
from fstlm.text.prose.number_words import NumberWords
from fstlm.text.prose.readings import DASH, DIGITS, Kind, Reading, after, before, behind

_DETERMINER = re.compile(r"(?:d|dies|jed|[kmds]?ein|ihr|unser|eur)(?P<ending>e[mnrs]?|ie|as)?")
_WITH_ARTICLE = ("am", "im", "vom", "zum", "zur", "beim")  # a German preposition and a dative article in one
_DATIVE_DER = re.compile(r"(?i)\b(?:in|an|auf|bei|mit|nach|von|vor|zu|aus|seit|ab|während) der \Z")
_SEEN_BEHIND = 12  # characters: enough for "während der "
_LONGEST_ENDING = 3  # letters. More are the second part of a compound.
_LETTERS = r"(?:[^\W\d_]|[\u0300-\u036f\u0900-\u0963\u0980-\u09e3])+"  # with accents and Indic vowel signs


def german_rule(found: re.Match[str]) -> str | None:
    """The CLDR's rule for a German ordinal, if the words before it settle its ending."""
    word = before(found).lower()
    determiner = _DETERMINER.fullmatch(word)
    ending = determiner["ending"] if determiner else None
    is_dative = word in _WITH_ARTICLE or ending == "em" or _DATIVE_DER.search(behind(found, _SEEN_BEHIND))
    if is_dative or word == "des" or ending == "en":
        return "ordinal-n"
    return "ordinal" if word in ("der", "die", "das") or ending == "e" else None


class Ordinals:
    def __init__(self, words: NumberWords, notation: Notation, measure: str) -> None:
        """`measure` is a regular expression for the units and currencies, which are no endings."""
        self._words = words
        customs = words.customs
        months = words.locale.months["format"]
        self._months = {
            name.lower().rstrip(".") for width in ("wide", "abbreviated") for name in months[width].values()
        }
        suffix = rf"(?i:{customs.ordinal}|(?P<feminine>{customs.feminine_ordinal}))(?!\w)"
        until = rf"(?P<until>{DASH}(?=\d+(?i:{customs.ordinal})\b))?"
        self.kinds = [
            Kind(re.compile(rf"(?P<rank>{notation.whole})(?!{measure}(?<!°)){suffix}{until}"), self._suffixed)
        ]
        if words.base in DOTTED_ORDINALS:
            self.kinds.append(Kind(re.compile(r"(\d\d?)\.(\d\d?)\.(?!\d)"), self._day_and_month))
            self.kinds.append(Kind(re.compile(r"\d{1,3}\.(?= +[^\W\d])"), self._dotted))
        if words.gap and customs.endings != "apart":
            with_ending = rf"(?P<digits>\d+)(?!{measure})(?P<mark>[-:])?(?P<ending>{_LETTERS})(?!\w)"
            self.kinds.append(Kind(re.compile(with_ending), self._with_ending))

    def _suffixed(self, found: re.Match[str]) -> Reading | None:
        is_degree_sign = found[0].endswith("°")  # which is typed for º, but is as often meant
        if is_degree_sign and not after(found):
            return None
        if found["feminine"]:
            rule = "ordinal-feminine"
        else:
            rule = "ordinal-masculine-adjective" if after(found) not in ("", "de") else ""  # tercer piso
        ordinal = self._words.ordinal("".join(DIGITS.findall(found["rank"])), rule)
        # A suffix that is not the number's own may be a slip, or a unit: 12st is twelve stone.
        has_odd_suffix = self._words.is_english and not ordinal.endswith(found[0].rstrip("-–")[-2:].lower())
        to = self._words.customs.to if found["until"] else ""
        return Reading(self._words.join(ordinal, to), found.end(), is_sure=not (is_degree_sign or has_odd_suffix))

    def _day_and_month(self, found: re.Match[str]) -> Reading | None:
        """3.5. may also be a decimal that ends a sentence, so it takes an article or a word in lower case."""
        rule = german_rule(found) if self._words.base == "de" else None
        is_date = 1 <= int(found[1]) <= 31 and 1 <= int(found[2]) <= 12
        if not (is_date and (rule or after(found).islower())):
            return None
        words = self._words.join(*(self._words.ordinal(part, rule or "ordinal-r") for part in found.groups()))
        # Before a capital the last dot is left, since it also ends the sentence.
        return Reading(words, found.end() if after(found).islower() else found.end() - 1, is_sure=rule is not None)

    def _dotted(self, found: re.Match[str]) -> Reading:
        """An ordinal that is written `3.`, or else a cardinal that ends its sentence."""
        digits = found[0][:-1]
        is_german = self._words.base == "de"
        rule = german_rule(found) if is_german else None
        has_determiner = is_german and (rule or _DETERMINER.fullmatch(before(found).lower()))
        if has_determiner or after(found).islower() or after(found).lower() in self._months:
            is_sure = rule is not None or not is_german
            return Reading(self._words.ordinal(digits, rule or "ordinal-r"), found.end(), is_sure)
        return Reading(self._words.cardinal(digits), found.end() - 1, is_sure=False)

    def _with_ending(self, found: re.Match[str]) -> Reading | None:
        """The ending never stays behind as a word of its own. Capitals are no ending, but a name's: 4G, 5-Sterne."""
        digits, ending = found["digits"], found["ending"]
        words = self._words
        if ending != ending.lower():
            return None
        is_decade = words.base == "de" and ending.startswith("er")  # "neunziger" would be taken for "neunzigster"
        is_short = len(ending) <= _LONGEST_ENDING
        said = words.form_ending_in(digits, ending) if is_short and not is_decade else None
        if said is None and words.customs.endings == "inflected":
            if not found["mark"]:  # an abbreviation, such as 100руб
                return None
            said = words.ordinal(digits) if is_short else words.cardinal(digits, "cardinal-masculine-genitive") + ending
        if said is None:
            if len(ending) == 1 and ending.isascii() and not found["mark"]:  # a house number, or a unit
                return None
            said = (words.year(digits) if len(digits) == 4 else words.cardinal(digits)) + ending
        return Reading(said, found.end(), is_sure=False)
