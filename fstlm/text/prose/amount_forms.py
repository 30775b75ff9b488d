"""An amount as it is written: a figure, perhaps with a word such as "million", and a currency or a unit."""

from __future__ import annotations

import re
from typing import NamedTuple

from fstlm.text.prose.customs import NEVER
from fstlm.text.prose.figures import Figure, Notation
from fstlm.text.prose.measures import Measure, Measures
from fstlm.text.prose.number_words import NumberWords
from fstlm.text.prose.readings import any_of

_YEARS = range(1100, 2100)  # A bare number among these is more often a year than a count.
_SHORT_SCALES = {"k": "thousand"} | dict.fromkeys(("m", "mm", "mn", "mil", "mln"), "million")  # of English prices
_SHORT_SCALES |= dict.fromkeys(("b", "bn", "bln"), "billion") | dict.fromkeys(("t", "tn", "trn"), "trillion")
_LETTER_SCALES = {"k": 3, "K": 3, "M": 6, "Md": 9, "Mds": 9}  # powers of ten, as in 3 M€
_PERCENT_FIRST = ("tr", "az")  # %50


class Amount(NamedTuple):
    figure: Figure
    scale: str = ""  # a word such as "million"
    measure: Measure | None = None
    is_sure: bool = True

    @property
    def is_bare(self) -> bool:
        return self.figure.is_plain and not (self.scale or self.measure)

    @property
    def is_like_a_year(self) -> bool:
        return self.is_bare and len(self.figure.whole) == 4 and int(self.figure.whole) in _YEARS


class AmountForms:
    """Regular expressions for a language's amounts.

    `sign` is what may stand before a figure, and `measure` what may follow one. `price` has a sign, and `quantity` and
    `fraction` have none. `price_end` closes a range that a price opened, so that its sign may be left out.
    """

    def __init__(self, words: NumberWords, notation: Notation, measures: Measures) -> None:
        self._words = words
        self._notation = notation
        self._measures = measures
        # Where words are spaced, a symbol or a scale must be a whole word. Korean joins its particles to them.
        self._is_spaced = bool(words.gap) and words.base != "ko"
        self._word_end = r"(?![\w&']|-[^\W\d]{1,2}\b)" if self._is_spaced else "(?![A-Za-z])"
        self._currency = any_of(measures.currencies)
        self.sign = f"(?:{self._currency}|%)" if words.base in _PERCENT_FIRST else f"(?<![A-Z]){self._currency}"
        self.measure = self._measure()

        figure = f"(?P<figure>{notation.number})"
        per = f"(?:/(?P<per>{any_of(measures.divisors)}){self._word_end})?"
        sign = f"(?P<sign>{self.sign}) ?"
        cost = f"{figure}(?:{self._scale()}|{self._scale_of_a_price()})?{per}"
        self.price = re.compile(f"{sign}(?P<minus>[-−])?{cost}")
        self.price_end = re.compile(f"(?:{sign})?{cost}")

        no_cents = "[,.][-–]{1,2}"  # 5,- €
        link = f" {words.customs.of}" if words.customs.of else NEVER  # 2 milioni di €
        counted = f"(?:(?:{no_cents}|{link})?(?P<measure>{self.measure}){per})?"
        self._letter_scales = _LETTER_SCALES | {"T": 3 if words.base == "de" else 12}  # Tausend, or trillion
        letter_scale = f" ?(?P<letter_scale>{any_of(self._letter_scales)})(?=[€$£])"
        self.quantity = re.compile(f"{figure}(?:{letter_scale}|{self._scale()})?{counted}")
        ordinal = r"(?:(?:rd|th|nd)?s?\b)?" if words.is_english else ""  # 2/3rds
        self.fraction = re.compile(f"(?P<figure>{notation.fraction}){ordinal}{counted}")

    def _scale(self) -> str:
        """With the dot of "Mio." if a currency follows."""
        scales = any_of(self._measures.scales)
        word = f"(?i:{scales})" if self._is_spaced else f"(?:[十百千]|{scales})+"
        return rf" ?(?P<scale>{word}){self._word_end}(?:\.(?= ?{self._currency}))?"

    def _scale_of_a_price(self) -> str:
        """The m of $5m, but not the T of "$20 T-shirts"."""
        if not self._words.is_english:
            return NEVER
        return rf"(?: (?!\w-))?(?P<short_scale>(?i:{any_of(_SHORT_SCALES)})){self._word_end}"

    def _measure(self) -> str:
        units = self._measures.units
        signs = any_of(symbol for symbol in units if not symbol[-1].isalnum())
        letters = any_of(symbol for symbol in units if symbol[-1].isalnum()) + self._word_end
        if self._words.is_english:
            # 5m may be millions or minutes, and 5g a network. The dot of "6 ft. tall" ends no sentence.
            letters = rf"(?!(?<=\d)m\b|(?<=\b[345])g\b){letters}(?:\.(?= [a-z]))?"
        return rf" ?(?:{self._currency}(?! ?\d|[A-Za-z])|{letters}|{signs})"

    def parsed(self, found: re.Match[str]) -> Amount:
        """For a match of any of the patterns."""
        groups = {name: text or "" for name, text in found.groupdict().items()}
        figure = self._notation.parsed(groups["figure"])
        written = groups.get("sign") or groups.get("measure", "")
        symbol = written.strip(" .")
        measure = self._measures.currencies.get(symbol) or self._measures.units.get(symbol)
        if measure and groups["per"]:
            measure = measure._replace(per=self._measures.divisors[groups["per"]])
        # A letter that stands apart may be an initial, or part of a name.
        is_sure = figure.is_sure and not re.fullmatch(r" [^\W\d]\.?", written)
        if figure.below and self._words.gap and not self._words.is_english:  # "one over two" is seldom said.
            is_sure = False
        if short_scale := groups.get("short_scale"):
            is_apart = len(short_scale) == 1 and found.string[found.start("short_scale") - 1] == " "
            return Amount(figure, _SHORT_SCALES[short_scale.lower()], measure, is_sure and not is_apart)
        scale = groups.get("scale", "")
        power = self._letter_scales.get(groups.get("letter_scale", "")) or self._measures.abbreviated_scales.get(
            scale.lower()
        )
        return Amount(figure, self._measures.scale(power, figure.plural_count) if power else scale, measure, is_sure)
