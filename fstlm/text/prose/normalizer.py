"""From written prose to words as they are said: no punctuation, one case, and no digits."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterable
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from fstlm.runtime.arrays import Ints
from fstlm.runtime.progress import note_once
from fstlm.text.files.source import Block
from fstlm.text.marks import MARKS
from fstlm.text.prose.addresses import with_addresses_spoken
from fstlm.text.prose.languages import base_of, folded, language_code
from fstlm.text.prose.punctuation import punctuation_of
from fstlm.text.prose.splitting import BREAK, NUMBER, TOKEN, UNSURE, Splitter, excerpt, unwrapped
from fstlm.text.spelling import normal_form, plainly_spaced

_MOST_KEPT = 1 << 17  # fields in the cache, which then holds most of a language's running words
_LONGEST_KEPT = 40  # characters. A longer field seldom comes twice.
_CONTROLS = re.compile("[\x00-\x09\x0b-\x1f]")
_APOSTROPHES = re.compile("[’‘ʼ´`′＇׳]")
_OVER_VOWELS = re.compile("[՛՜՞]")  # Armenian writes ! and ? inside a word.
# A thin space; or a wide comma, unless it may part two numbers of a list.
_GROUPING_MARK = re.compile(r"(?<=\d)(?:[\xa0\u2009\u202f]|，(?=[0０-９]))(?=\d{3}(?!\d))")
_VARIANTS = re.compile(
    "[\ufb00-\ufb06\uff02-\uff0b\uff0d-\uff1e\uff20-\uff5e￠￡￥￦]"  # ligatures, and full-width forms but stops
    "|(?:(?<=m)|(?<=/s|ft|mi|yd))[²³]"  # of a unit
    r"|(?<=\d)(?P<power>⁻?[²³¹⁰⁴-⁹]+)"
    "|(?P<number>[²³¹⁰⁴-⁹₀-₉]+|[¼-¾⅐-ⅿ①-⑳])"  # raised, circled and Roman numbers, and fractions
)
# Several spaces part two numbers, as in a table, but not a number from its unit.
_SPACES_AFTER_A_NUMBER = re.compile(r"  (?<=\d  ) *(?![ \d])")
_INNER = "'\u200c\u200d"  # kept only inside a word
_LOOSE = re.compile("''+|(?<![lL])·|·(?![lL])")  # Catalan has l·l.
_TOKEN = re.compile(f"({TOKEN})")
_DIGIT = re.compile(r"\d")
# Where digits stay, so do the signs and marks that give them their value.
_FIGURE = r"(?:(?<![\w-])[-−])?[$€£¥₹৳]?\d+(?:[.,:/'-]\d+)*%?"
_TOKEN_OR_FIGURE = re.compile(f"({TOKEN}|{_FIGURE})")
# Modifier letters stand in for the marks that belong to a word, while the other marks are dropped.
_AS_LETTERS = {"'": "\u02bc", '"': "\u02ee", ":": "\u02d0"}
_AS_MARKS = str.maketrans({letter: mark for mark, letter in _AS_LETTERS.items()})

_Verbalizer = Callable[[str], tuple[str, list[str]]]


class Unsure(NamedTuple):
    """A reading for which a speaker may well say other words."""

    sentence: int  # its line in the normalised block, from 0
    excerpt: str  # of the text as it is written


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
        self.code = code
        punctuation = punctuation_of(code)
        self._ampersand = f" {punctuation.ampersand} "
        self._word_marks = re.compile(punctuation.word_marks) if punctuation.word_marks else None
        self._letters = _Letters()
        self._fields = _Cache(self._field)

    @cached_property
    def _splitter(self) -> Splitter:
        return Splitter(self.code)

    @cached_property
    def _verbalizer(self) -> _Verbalizer:
        """Its libraries are imported at the first digit."""
        from fstlm.text.prose.number_words import NumberWords, rules_for
        from fstlm.text.prose.verbalizing import Verbalizer

        rules = rules_for(self.code)
        return _with_digits_kept if rules is None else Verbalizer(NumberWords(self.code, rules))

    def lines(self, text: str) -> str:
        """The text normalised line by line."""
        return self.read(text)[0]

    def read(self, text: str, split: bool = False) -> tuple[str, list[Unsure]]:
        """`lines`, and the unsure readings. With `split`, `BREAK` stands between a line's sentences."""
        text = _plainly_written(text)
        if base_of(self.code) == "en":
            text = with_addresses_spoken(text)
        text, excerpts = self._verbalizer(text) if _DIGIT.search(text) else (text, [])
        if split:
            text = self._splitter(text)
        unsure = list(map(Unsure, _unsure_lines(text), excerpts)) if excerpts else []
        words = filter(None, map(self._fields.__getitem__, text.replace("\n", " \n ").split(" ")))
        return " ".join(words).replace(" \n", "\n").replace("\n ", "\n"), unsure

    def phrases(self, phrases: Iterable[str]) -> list[list[str]]:
        """The normalised words of each phrase."""
        text = "".join(phrase.replace("\n", " ") + "\n" for phrase in phrases)
        return [line.split() for line in self.lines(text).split("\n")[:-1]]

    def sentences(self, block: Block, may_unwrap: bool) -> tuple[Block, Ints, list[Unsure]]:
        """A line for each sentence; the line of the block that each is from, or that its paragraph began on; and the
        unsure readings.
        """
        text = block.data.decode()
        is_plain = block.counts is None and block.numbers is None and block.records is None
        paragraphs = unwrapped(text) if may_unwrap and is_plain else None
        text, unsure = self.read(paragraphs[0] if paragraphs else text, split=True)
        data = text.replace(f" {BREAK}", BREAK).replace(f"{BREAK} ", BREAK).encode()
        codes = np.frombuffer(data, np.uint8)
        ends_line = codes[codes <= ord("\n")] == ord("\n")
        source = np.cumsum(ends_line) - ends_line
        source = np.array(paragraphs[1])[source] if paragraphs else source
        counts = None if block.counts is None else block.counts[source]
        data = data.replace(BREAK.encode(), b"\n")
        block = block._replace(data=data, counts=counts, numbers=block.line_numbers(source), records=None)
        return block, source, unsure

    def form(self, word: str) -> str:
        """For a word that must stay one word, as in a lattice: its case and apostrophes alone."""
        return word.lower() if _TOKEN.fullmatch(word) else folded(_APOSTROPHES.sub("'", word), self.code)

    def _field(self, field: str) -> str:
        """The words of what stands between two spaces."""
        if field.isalpha() and field.isascii():
            return folded(field, self.code)
        if field in ("\n", BREAK):
            return field
        field = field.replace(NUMBER, "").replace(UNSURE, "")
        words = []
        for index, part in enumerate((_TOKEN_OR_FIGURE if _DIGIT.search(field) else _TOKEN).split(field)):
            if index % 2 == 0:
                words += self._words(part)
            elif part not in MARKS:
                words.append(normal_form(part.replace("İ", "i").lower()))
        return " ".join(filter(None, words))

    def _words(self, text: str) -> list[str]:
        """Of a part of a field that has no token."""
        if self._word_marks:
            text = self._word_marks.sub(lambda mark: _AS_LETTERS[mark[0]], text)
        bare = _LOOSE.sub(" ", text.replace("&", self._ampersand).translate(self._letters))
        words = [normal_form(folded(word.strip(_INNER), self.code)) for word in bare.split()]
        return [word.translate(_AS_MARKS) for word in words] if self._word_marks else words


def _plainly_written(text: str) -> str:
    """With one form of each space, apostrophe, letter and digit."""
    text = _CONTROLS.sub(" ", text)
    if not text.isascii():
        text = _APOSTROPHES.sub("'", _OVER_VOWELS.sub("", normal_form(text))).replace("״", '"')
        text = plainly_spaced(_GROUPING_MARK.sub("'", text))
        text = _VARIANTS.sub(_plain_variant, text)
    return _SPACES_AFTER_A_NUMBER.sub(" ", text)


def _plain_variant(found: re.Match[str]) -> str:
    """10² must not become 102, nor 1½ eleven halves."""
    plain = unicodedata.normalize("NFKC", found[0])
    if found["power"]:
        return f"^{plain} "
    if not found["number"]:
        return plain
    is_apart = found.string.endswith(("-", "−", " "), 0, found.start())
    return f"{plain} " if is_apart else f" {plain} "


def _with_digits_kept(text: str) -> tuple[str, list[str]]:
    """For a language with no rules. Digits are not what anyone says, so each number is unsure."""
    unsure = []

    def marked(found: re.Match[str]) -> str:
        if _TOKEN.fullmatch(found[0]):
            return found[0]
        unsure.append(excerpt(text, *found.span()))
        return NUMBER + UNSURE + found[0]

    return _TOKEN_OR_FIGURE.sub(marked, text), unsure


def _unsure_lines(text: str) -> list[int]:
    """For each `UNSURE`, how many lines and sentences end before it."""
    codes = np.frombuffer(text.encode(), np.uint8)
    marks = codes[codes <= ord("\n")]
    ends = np.cumsum((marks == ord("\n")) | (marks == ord(BREAK)))
    return ends[marks == ord(UNSURE)].tolist()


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
