"""Reading amounts and their ranges: 12, 2.5 million, $3.50, 4 1/2 lbs, 10-20%, 1914-1918."""

from __future__ import annotations

import re
from decimal import Decimal

from fstlm.text.prose.amount_forms import Amount, AmountForms
from fstlm.text.prose.customs import BARE_CENTS, NEVER
from fstlm.text.prose.figures import Figure
from fstlm.text.prose.measures import Measure, Measures
from fstlm.text.prose.number_words import NumberWords
from fstlm.text.prose.readings import Kind, Reading, after, before, behind, counts_something

_BEFORE_A_YEAR = {"in", "the", "since", "by", "until", "his", "her", "their", "its"}
_CODE_DIGITS = 7  # So many digits with no marks may be a phone number,
_LONG_CODE_DIGITS = 10  # and so many nearly always are one, or an id.
_FAR_DIGITS = 3  # A range that spans so many more digits ends in a round number. 3-1663 is an extension.
_ENGLISH_CENTS = {"USD": ("cent", "cents"), "EUR": ("cent", "cents"), "GBP": ("penny", "pence")}
_MILLION = 6  # as a power of ten
_MANY = Decimal(1_000_000)  # takes the plural form that follows "million"
_DASH = re.compile("(?P<dash>--?|[–~〜]| [-–~] )(?P<minus>[-−])?")
_CHAINED = re.compile(r"-\d")
_OR_MORE = re.compile(r"\+(?! ?[\w+])")  # 18+


class Amounts:
    """The reader that takes any number which no other has taken."""

    def __init__(self, words: NumberWords, forms: AmountForms, measures: Measures) -> None:
        self._words = words
        self._forms = forms
        self._measures = measures
        self._agreeing = re.compile(words.customs.agreeing or NEVER)
        self._feminine = tuple(words.customs.feminine.split())
        self.kinds = [
            Kind(forms.price, self._price, rf"{forms.sign} ?[-−]?\.?"),
            Kind(re.compile(r"(\d+)([€$£])(\d\d)(?!\d)"), self._sign_for_a_comma),
            Kind(forms.fraction, self._fraction),
            Kind(forms.quantity, self._quantity, r"\."),
        ]

    def _price(self, found: re.Match[str]) -> Reading:
        reading = self._range(found, self._forms.price_end) or self._alone(found)
        if found["minus"]:
            return reading._replace(words=self._words.join(self._words.minus, reading.words))
        return reading

    def _sign_for_a_comma(self, found: re.Match[str]) -> Reading:
        """12€99"""
        amount = Amount(Figure(found[1], found[3]), measure=self._measures.currencies[found[2]])
        return Reading(self._said(amount), found.end())

    def _fraction(self, found: re.Match[str]) -> Reading | None:
        figure = self._forms.parsed(found).figure
        if int(figure.above) >= int(figure.below):
            return None
        reading = self._quantity(found)
        may_be_a_date = not (figure.whole or found["measure"] or after(found).islower()) and found[0] == found["figure"]
        return reading._replace(is_sure=False) if may_be_a_date and self._words.gap else reading

    def _quantity(self, found: re.Match[str]) -> Reading:
        return self._range(found, self._forms.quantity) or self._alone(found)

    def _range(self, found: re.Match[str], closing: re.Pattern[str]) -> Reading | None:
        """If a dash and a larger amount follow."""
        dash = _DASH.match(found.string, found.end())
        other = closing.match(found.string, dash.end()) if dash else None
        if not (dash and other):
            return None
        low, high = self._forms.parsed(found), self._forms.parsed(other)
        is_in_a_chain = bool(_CHAINED.match(found.string, other.end()) or re.fullmatch(r"\w-", behind(found, 2)))
        is_from_below_zero = behind(found, 1) in ("-", "−") and not is_in_a_chain
        if (is_in_a_chain and low.is_bare) or not (is_from_below_zero or _is_range(low, high)):
            return None
        low, high = self._sharing(low, high)
        are_years = low.is_like_a_year and high.is_bare
        first, last = (self._words.year(end.figure.whole) if are_years else self._said(end) for end in (low, high))
        if dash["minus"] or (is_from_below_zero and dash["dash"] == "--"):
            last = self._words.join(self._words.minus, last)
        to = "and" if self._words.is_english and before(found).lower() == "between" else self._words.customs.to
        is_sure = bool(to) and low.is_sure and high.is_sure
        if high.is_bare and not are_years:
            # A dash between spaces may as well part two clauses, or subtract.
            is_sure = is_sure and " " not in dash[0] and not self._agrees(high, other)
        return Reading(self._words.join(first, to or " ", last), other.end(), is_sure)

    def _sharing(self, low: Amount, high: Amount) -> tuple[Amount, Amount]:
        """A measure that only one end has goes to the end at which it is said: after both numbers, or before both."""
        measure = low.measure or high.measure
        if measure is None or (low.measure and high.measure):
            return low, high
        if self._measures.form(measure, _MANY).endswith("{}"):
            return low._replace(measure=measure), high._replace(measure=None)
        return low._replace(measure=None), high._replace(measure=measure)

    def _alone(self, found: re.Match[str]) -> Reading:
        amount = self._forms.parsed(found)
        digits = amount.figure.whole
        if amount.is_like_a_year and self._is_year(found):
            may_count_years = not self._words.gap and digits.endswith("00")  # 2000年 is also "2,000 years".
            return Reading(self._words.year(digits), found.end(), is_sure=not may_count_years)
        if amount.is_bare and len(digits) >= _CODE_DIGITS and not digits.endswith("000"):
            if len(digits) >= _LONG_CODE_DIGITS:
                return Reading(self._words.digits(digits), found.end(), is_sure=self._words.is_english)
            return Reading(self._words.cardinal(digits), found.end(), is_sure=False)
        # "a 5 km run" and "a $5 bill" have the singular.
        is_adjective = self._words.is_english and before(found).lower() in ("a", "an") and bool(after(found))
        words = self._said(amount, is_adjective)
        if amount.measure and amount.measure.currency and words.lower().endswith(f" {after(found).lower()}"):
            words = words.rpartition(" ")[0]  # "$5 dollars" has its noun already.
        is_beyond_the_rules = not self._words.has_words_for(digits.lstrip("0") or "0")
        is_sure = amount.is_sure and not (is_beyond_the_rules or self._agrees(amount, found))
        if self._words.is_english and _OR_MORE.match(found.string, found.end()):
            return Reading(f"{words} plus", found.end() + 1, is_sure)
        return Reading(words, found.end(), is_sure)

    def _is_year(self, found: re.Match[str]) -> bool:
        if not self._words.gap:
            return after(found).startswith("年")
        if self._words.is_english:
            return before(found).lower() in _BEFORE_A_YEAR or not counts_something(found)
        return True

    def _agrees(self, amount: Amount, found: re.Match[str]) -> bool:
        """Whether the number's form depends on a word after it, of which we know nothing."""
        has_noun = bool(amount.scale or amount.measure)
        if amount.figure.decimals or (has_noun and self._words.gap):
            return False
        return bool(self._agreeing.fullmatch(amount.figure.whole)) and (has_noun or bool(after(found)))

    def _said(self, amount: Amount, is_singular: bool = False) -> str:
        figure, scale, measure, _ = amount
        if measure is None:
            return self._words.join(self._number(figure, scale), scale)
        if measure.currency and not scale and (words := self._with_cents(figure, measure)):
            return words
        count = _MANY if scale else figure.plural_count
        form = self._measures.form(measure, Decimal(1) if is_singular else count)
        noun = form.replace("{}", "").strip()
        if self._words.customs.of and self._is_millions(amount) and measure.unit != "concentr-percent":
            is_elided = self._words.base == "fr" and noun[0] in "aeiouéh"
            form = f"{{}} d'{noun}" if is_elided else f"{{}} {self._words.customs.of} {noun}"
        return form.format(self._words.join(self._number(figure, scale or noun), scale))

    def _is_millions(self, amount: Amount) -> bool:
        """Whether the number's last word is "million" or a larger one."""
        if amount.scale:
            return self._measures.scales.get(amount.scale.lower(), 0) >= _MILLION
        return not amount.figure.decimals and amount.figure.whole.endswith("0" * _MILLION)

    def _number(self, figure: Figure, noun: str) -> str:
        """In the gender of the noun, if there is one."""
        if figure.below:
            fraction = self._words.fraction(figure.above, figure.below)
            if not figure.whole:
                return fraction
            if self._words.is_english:
                fraction = "and " + re.sub("^one (?=half|third|quarter)", "a ", fraction)
            return f"{self._words.cardinal(figure.whole)} {fraction}"
        if not noun:
            return self._words.decimal(figure.whole, figure.decimals)
        gender = "feminine" if noun.lower().startswith(self._feminine) else "masculine"
        return self._words.decimal(figure.whole, figure.decimals, f"cardinal-{gender}")

    def _with_cents(self, figure: Figure, measure: Measure) -> str | None:
        """A price whose decimals the language says as cents."""
        decimals = figure.decimals.rstrip("0").ljust(2, "0")
        if not figure.decimals or len(decimals) > 2:
            return None
        cents = int(decimals)
        whole = Figure(figure.whole or "0")
        units = self._said(Amount(whole, measure=measure._replace(per="")))
        rest = self._words.cardinal(str(cents))
        if not cents:
            words = units
        elif self._words.is_english and measure.currency in _ENGLISH_CENTS:
            singular, plural = _ENGLISH_CENTS[measure.currency]
            words = self._words.join(units if whole.value else "", rest, singular if cents == 1 else plural)
        elif self._words.base in BARE_CENTS and whole.value:
            words = self._words.join(units, rest)
        else:
            return None
        return self._measures.per(words, measure.per)


def _is_range(low: Amount, high: Amount) -> bool:
    """3-2 is a score, and 12-034 a code."""
    if low.is_like_a_year and high.is_bare and len(high.figure.whole) == 2:  # 1960-80, 1999-00
        years_on = (int(high.figure.whole) - int(low.figure.whole)) % 100
        return years_on == 1 or int(high.figure.whole) > int(low.figure.whole) % 100
    if any(len(end.figure.whole) > 1 and end.figure.whole[0] == "0" for end in (low, high)):
        return False
    if high.scale or high.measure:
        return True
    is_far = len(high.figure.whole) - len(low.figure.whole) >= _FAR_DIGITS and not high.figure.whole.endswith("0")
    return low.figure.value < high.figure.value and not (is_far and low.is_bare)
