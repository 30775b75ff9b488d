"""From written prose to words as they are said: no punctuation, one case, and no digits."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterable
from functools import cache, cached_property

import numpy as np

from fstlm.runtime.arrays import Ints
from fstlm.runtime.progress import note_once
from fstlm.text.files.source import Block
from fstlm.text.marks import MARKS
from fstlm.text.prose.languages import customs_of, folded, language_code
from fstlm.text.prose.splitting import BREAK, NUMBER, TOKEN, Splitter, unwrapped
from fstlm.text.spelling import normal_form, plainly_spaced

_MOST_KEPT, _LONGEST_KEPT = 1 << 17, 40  # fields in the cache, and characters in one
_CONTROLS = re.compile("[\x00-\x09\x0b-\x1f]")
_APOSTROPHES = re.compile("[’‘ʼ´`′＇]")
# Ligatures, and full-width forms but for the stops; then raised, circled and Roman numbers, and fractions.
_VARIANTS = re.compile("[\ufb00-\ufb06\uff02-\uff0b\uff0d-\uff1e\uff20-\uff5e￥]|([²³¹⁰⁴-⁹₀-₉]+|[¼-¾⅐-ⅿ①-⑳])")
_INNER = "'\u200c\u200d"  # kept only inside a word
_LOOSE = re.compile("''+|(?<![lL])·|·(?![lL])")  # Catalan has l·l.
_TOKEN, _DIGIT = re.compile(f"({TOKEN})"), re.compile(r"\d")


class _Letters(dict[int, int]):
    """For `str.translate`: a space for every character that is no part of a word."""

    def __missing__(self, code: int) -> int:
        is_kept = unicodedata.category(chr(code))[0] in "LMN" or chr(code) in "'·\u200c\u200d"
        self[code] = kept = code if is_kept and not 0xFE00 <= code <= 0xFE0F else ord(" ")  # variation selectors
        return kept


class _Cache(dict[str, str]):
    """A function's results. Looking up a known field runs no Python code."""

    def __init__(self, function: Callable[[str], str]) -> None:
        self._function = function

    def __missing__(self, field: str) -> str:
        words = self._function(field)
        if len(self) >= _MOST_KEPT:
            self.clear()
        if len(field) <= _LONGEST_KEPT:
            self[field] = words
        return words


class Normalizer:
    """Normalising twice gives what normalising once does. Threads may share it."""

    def __init__(self, code: str) -> None:
        self.code, self._ampersand = code, f" {customs_of(code).ampersand} "
        self._letters, self._fields = _Letters(), _Cache(self._field)

    @cached_property
    def _splitter(self) -> Splitter:
        return Splitter(self.code)

    @cached_property
    def _verbalizer(self) -> Callable[[str], str]:
        """Its libraries are imported at the first digit."""
        from fstlm.text.prose.number_words import NumberWords, rules_for
        from fstlm.text.prose.verbalizing import Verbalizer

        rules = rules_for(self.code)
        return str if rules is None else Verbalizer(NumberWords(self.code, rules))

    def lines(self, text: str, split: bool = False) -> str:
        """The text normalised line by line. With `split`, `BREAK` stands between a line's sentences."""
        text = _CONTROLS.sub(" ", text)
        if not text.isascii():
            text = _VARIANTS.sub(_plain_variant, _APOSTROPHES.sub("'", normal_form(text)))
            text = plainly_spaced(re.sub(r"(?<=\d)[\xa0\u2009\u202f](?=\d{3}(?!\d))", "'", text))
        if _DIGIT.search(text):
            text = self._verbalizer(text)
        if split:
            text = self._splitter(text)
        words = filter(None, map(self._fields.__getitem__, text.replace("\n", " \n ").split(" ")))
        return " ".join(words).replace(" \n", "\n").replace("\n ", "\n")

    def phrases(self, phrases: Iterable[str]) -> list[list[str]]:
        """The normalised words of each phrase."""
        text = "".join(phrase.replace("\n", " ") + "\n" for phrase in phrases)
        return [line.split() for line in self.lines(text).split("\n")[:-1]]

    def sentences(self, block: Block, may_unwrap: bool) -> tuple[Block, Ints]:
        """A line for each sentence; and the line of the block that each is from, or that its paragraph began on."""
        text, is_plain = block.data.decode(), block.counts is None and block.numbers is None and block.records is None
        paragraphs = unwrapped(text) if may_unwrap and is_plain else None
        text = self.lines(paragraphs[0] if paragraphs else text, split=True)
        data = text.replace(f" {BREAK}", BREAK).replace(f"{BREAK} ", BREAK).encode()
        codes = np.frombuffer(data, np.uint8)
        ends_line = codes[codes <= ord("\n")] == ord("\n")
        source = np.cumsum(ends_line) - ends_line
        source = np.array(paragraphs[1])[source] if paragraphs else source
        counts = None if block.counts is None else block.counts[source]
        data = data.replace(BREAK.encode(), b"\n")
        return block._replace(data=data, counts=counts, numbers=block.line_numbers(source), records=None), source

    def form(self, word: str) -> str:
        """For a word that must stay one word, as in a lattice: its case and apostrophes alone."""
        return word.lower() if _TOKEN.fullmatch(word) else folded(_APOSTROPHES.sub("'", word), self.code)

    def _field(self, field: str) -> str:
        """The words of what stands between two spaces."""
        if field.isalpha() and field.isascii():
            return folded(field, self.code)
        if field in ("\n", BREAK):
            return field
        words = []
        for index, part in enumerate(_TOKEN.split(field.replace(NUMBER, ""))):
            if index % 2:
                words += [] if part in MARKS else [normal_form(part.replace("İ", "i").lower())]
            else:
                bare = _LOOSE.sub(" ", part.replace("&", self._ampersand).translate(self._letters))
                words += [normal_form(folded(word.strip(_INNER), self.code)) for word in bare.split()]
        return " ".join(filter(None, words))


def _plain_variant(found: re.Match[str]) -> str:
    """A space keeps 10² from becoming 102."""
    return " " * bool(found[1]) + unicodedata.normalize("NFKC", found[0]) + " " * bool(found[1])


@cache
def normalizer_of(code: str) -> Normalizer:
    """`code` is from `language_code`."""
    return Normalizer(code)


def chosen_language(name: str) -> str:
    """The code of a language that a user names, with a note if its numbers cannot be read."""
    from fstlm.text.prose.number_words import rules_for

    if rules_for(code := language_code(name)) is None:
        note_once(f"there are no rules for numbers in {name}, so digits stay; sentences, punctuation and case are done")
    return code
