"""A lexicon as letters and phones, to learn from or to measure on."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fstlm.runtime.arrays import Bools, Ints, offsets_of, owners_of
from fstlm.runtime.errors import error_at, quoted, some_of
from fstlm.runtime.progress import note, warn
from fstlm.text.batch import Batch
from fstlm.text.files.source import Text, TextLike
from fstlm.text.lexicons import PROBABILITY, LexiconLines
from fstlm.text.lists.symbols import DISAMBIGUATION
from fstlm.text.spelling import normal_form, odd_fields, plainly_spaced, with_parts, words_in

LONGEST = 200  # letters of a word, or phones of an entry

_HANGUL = re.compile("[\uac00-\ud7a3]+")
_NO_WORD = re.compile(r"<.+>|\[.+\]|!sil|#\d+", re.IGNORECASE)  # Kaldi's names for noise and silence
_MANY = 10  # entries, beside which one with phones of its own stands out
_MOST_NUMBERS = 4  # a probability, and Kaldi's three figures for silence


def spelled(word: str, lowercase: bool) -> str:
    """A word's letters: in NFC, but with each Hangul syllable as its two or three jamo."""
    if word.isascii():
        return word.lower() if lowercase else word
    word = normal_form(plainly_spaced(word))
    if lowercase:  # Lower-casing leaves a dot after the Turkish İ, and picks a sigma by its place.
        word = normal_form(word.lower().replace("i\u0307", "i").replace("ς", "σ"))
    return _HANGUL.sub(lambda run: unicodedata.normalize("NFD", run[0]), word)


def code_points(words: Sequence[str]) -> Batch:
    data = "".join(words).encode("utf-32-le", "surrogatepass")
    return Batch(np.frombuffer(data, np.int32), offsets_of(np.fromiter(map(len, words), np.int64, len(words))))


class Pronounced(NamedTuple):
    """Entry i gives `words[i]` the phones `phones[i]`, which are indices into `names`."""

    words: list[str]
    phones: Batch
    names: list[str]

    @staticmethod
    def read(source: TextLike) -> Pronounced:
        """Without probabilities, disambiguation symbols, comments, and the entries that are no words."""
        text = Text.of(source)
        lines = LexiconLines.read(text, spaced=True)
        parts = {index: words_in(lines.units[index]) for index in odd_fields(lines.units)}
        units, rest = with_parts(lines.units, lines.rest, parts)
        words, names = lines.words.split("\n")[:-1], [*map(normal_form, units)]
        is_symbol = np.array([bool(re.fullmatch(DISAMBIGUATION, name)) for name in names], bool)
        is_kept = ~_comments(words, rest, len(names))
        if noises := [index for index, word in enumerate(words) if word[:1] in "<[!#" and _NO_WORD.fullmatch(word)]:
            note(f"{text.name}: left out as no words: {some_of(list(dict.fromkeys(words[i] for i in noises)))}")
            is_kept[noises] = False
        if not (kept := np.flatnonzero(is_kept)).size:
            raise error_at(text.name, None, "holds no pronunciations; give a word and its phones on each line")
        phones = _without_numbers(rest.take(kept), names)
        phones, words = phones.keeping(~is_symbol[phones.tokens]), [words[index] for index in kept.tolist()]
        sizes = np.array([len(spelled(word, lowercase=True)) for word in words])
        for faults, cause in (
            (phones.lengths == 0, "has no phones; give a word and its phones on each line"),
            (sizes == 0, "has no letters"),
            (np.maximum(sizes, phones.lengths) > LONGEST, f"has over {LONGEST} letters or phones; is this a lexicon?"),
        ):
            if faults.any():
                raise lines.error(kept[faults.argmax()], f"{quoted(words[faults.argmax()])} {cause}")
        used = np.flatnonzero(np.bincount(phones.tokens))
        if len(used) > max(len(phones.tokens) // 2, 100):
            cause = f"most phones occur once, such as {quoted(names[phones.tokens[0]])}; put spaces between phones"
            raise lines.error(kept[0], cause)
        strays = np.flatnonzero(phones.keeping(np.bincount(phones.tokens)[phones.tokens] > 1).lengths == 0)
        if 0 < _MANY * len(strays) <= len(words):
            cause = f"{quoted(words[strays[0]])} shares no phone with the other words; if it is no entry, remove it"
            warn(str(lines.error(kept[strays[0]], cause)))
        labels = np.zeros(len(names), np.int32)
        distinct, labels[used] = np.unique(np.array(names, object)[used], return_inverse=True)
        return Pronounced(words, phones.relabelled(labels), distinct.tolist())

    def by_word(self) -> dict[str, list[tuple[str, ...]]]:
        found: dict[str, list[tuple[str, ...]]] = {}
        for word, phones in zip(self.words, self.phones.lists(), strict=True):
            found.setdefault(word, []).append(tuple(map(self.names.__getitem__, phones)))
        return found


def _comments(words: list[str], rest: Batch, units: int) -> Bools:
    """A line that opens with `#` is an entry, as CMU's `#sharp-sign` is, only if other words have all its phones."""
    is_signed, owner = np.array([word.startswith("#") for word in words], bool), owners_of(rest.offsets)
    is_phone = np.bincount(rest.tokens[~is_signed[owner]], minlength=units) > 0
    return is_signed & ((rest.lengths == 0) | (rest.keeping(~is_phone[rest.tokens]).lengths > 0))


def _without_numbers(rest: Batch, names: list[str]) -> Batch:
    """A phone may look like a whole number. So the numbers that open a line go up to the last that is not whole,
    and the first goes too if every line opens with one that can be a probability."""
    is_number = np.array([bool(PROBABILITY.fullmatch(name)) for name in names] + [False])
    is_fraction = is_number & np.array([not name.isdigit() for name in names] + [False])
    can_open = is_fraction | np.array([name in ("0", "1") for name in names] + [False])

    def column(number: int) -> Ints:
        """Each line's field, or -1."""
        places = np.where(rest.lengths > number, rest.offsets[:-1] + number, -1)
        return np.append(rest.tokens, -1)[places]

    is_run = np.ones(rest.size, bool)
    numbers = np.full(rest.size, int(can_open[column(0)].all() and rest.lengths.min() > 1))
    for number in range(_MOST_NUMBERS):
        is_run &= is_number[column(number)]
        numbers[is_run & is_fraction[column(number)]] = number + 1
    return rest.keeping(np.arange(len(rest.tokens)) >= np.repeat(rest.offsets[:-1] + numbers, rest.lengths))
