"""Finding what prose writes in digits, and putting words in its place.

The text is searched for its next digit. A written form may open before that, as `-$5` and `March 5` do, so the kinds
of form are tried from there first, and then from the digit. The first kind that gives a reading wins.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator

from fstlm.text.prose.amount_forms import AmountForms
from fstlm.text.prose.amounts import Amounts
from fstlm.text.prose.codes import Codes
from fstlm.text.prose.dates import Dates
from fstlm.text.prose.english import EnglishMeasures
from fstlm.text.prose.figures import Notation
from fstlm.text.prose.measures import Measures
from fstlm.text.prose.number_words import NumberWords
from fstlm.text.prose.ordinals import Ordinals
from fstlm.text.prose.readings import Reading
from fstlm.text.prose.signs import Signs
from fstlm.text.prose.splitting import NUMBER, TOKEN, UNSURE, excerpt
from fstlm.text.prose.times import Times

_DIGIT = re.compile(r"\d")
_TOKEN = re.compile(TOKEN)
_TOKEN_LEAD = re.compile(r"[<\[$]/?[^\W\d][\w.-]*\Z")
_LONGEST_TOKEN = 64  # characters before the first digit
_LONGEST_LEAD = 11  # "September. "
_SUFFIX = re.compile(r"'[^\W\d_]|\.")  # These stay with the words: Turkish 1990'da, and a sentence's stop.
# Between two readings these may make one number of them: a score, a ratio, or another country's marks and groups.
_JOINING = re.compile(r"[-–:,.]|(?<=\d) \d{3}(?!\d)")
_LOOSE_DASH = re.compile(r"[^\n][-–] \Z")  # It may be a minus, unless it opens an item of a list.
_MEANINGFUL = "/#*@^%‰¢"  # marks that Unicode calls punctuation, but that say something of a number


class Verbalizer:
    def __init__(self, words: NumberWords) -> None:
        self._words = words
        notation = Notation(words.locale)
        measures = Measures(words)
        forms = AmountForms(words, notation, measures)
        self._kinds = [
            *Dates(words).kinds,
            *Times(words, measures).kinds,
            *Codes(words, notation.whole, forms.measure).kinds,
            *Signs(words, forms.sign).kinds,
            *(EnglishMeasures(words).kinds if words.is_english else []),
            *Ordinals(words, notation, forms.measure).kinds,
            *Amounts(words, forms, measures).kinds,
        ]
        self._leading_kinds = [kind for kind in self._kinds if kind.lead]
        self._lead = re.compile(rf"(?:{'|'.join(kind.lead for kind in self._leading_kinds)})\Z")
        self._prefix_mark = re.compile(words.customs.prefix_mark)

    def __call__(self, text: str) -> tuple[str, list[str]]:
        """Each reading opens with `NUMBER`, which tells the sentence splitter what stood there.

        `UNSURE` follows that in the unsure ones, and an excerpt of the text around each is listed.
        """
        found = list(self._readings(text))
        parts, unsure = [], []
        done = 0
        for index, (start, reading) in enumerate(found):
            following = found[index + 1][0] if index + 1 < len(found) else len(text)
            mark = NUMBER
            is_next_close = index + 1 < len(found) and following == reading.end + 1
            may_be_joined = is_next_close and _JOINING.match(text, reading.end)
            if may_be_joined or not self._is_sure(reading, text[done:start], text[reading.end : following]):
                mark += UNSURE
                unsure.append(excerpt(text, start, reading.end))
            has_prefix = start > done and self._prefix_mark.match(text, start - 1)
            parts.append(text[done : start - 1] if has_prefix else text[done:start] + self._words.gap)
            parts += [mark, reading.words, "" if _SUFFIX.match(text, reading.end) else self._words.gap]
            done = reading.end
        return "".join(parts) + text[done:], unsure

    def _readings(self, text: str) -> Iterator[tuple[int, Reading]]:
        """Each reading, with where its written form starts."""
        done = 0
        while digit := _DIGIT.search(text, done):
            opening = _TOKEN_LEAD.search(text, max(done, digit.start() - _LONGEST_TOKEN), digit.start())
            token = _TOKEN.match(text, opening.start()) if opening else None
            if token and token.end() > digit.start():
                done = token.end()
                continue
            start, reading = self._first_reading(text, done, digit.start())
            yield start, reading
            done = reading.end

    def _first_reading(self, text: str, done: int, digit: int) -> tuple[int, Reading]:
        start = max(done, digit - _LONGEST_LEAD)
        while start <= digit:
            lead = self._lead.search(text, start, digit)
            start = lead.start() if lead else digit
            for kind in self._kinds if start == digit else self._leading_kinds:
                found = kind.pattern.match(text, start)
                if found and (reading := kind.read(found)):
                    return start, reading
            start += 1
        raise AssertionError("an amount takes any digits")

    def _is_sure(self, reading: Reading, behind: str, ahead: str) -> bool:
        """`behind` and `ahead` are the unread text on either side, up to the next readings."""
        if not reading.is_sure or self._words.customs.agreeing is None:
            return False
        if _LOOSE_DASH.search(behind[-3:]):
            return False
        if self._words.gap and ahead[:1].isalpha():  # perhaps a unit that we do not know
            return False
        return not (_is_meaningful(behind[-2:].rstrip(" ")[-1:]) or _is_meaningful(ahead[:2].lstrip(" ")[:1]))


def _is_meaningful(character: str) -> bool:
    """Whether it is a sign that would be dropped, though it is said."""
    return bool(character) and (character in _MEANINGFUL or unicodedata.category(character) in ("Sc", "Sm", "So"))
