"""A lexicon as letters and phones, to learn from or to measure on."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from fstlm.runtime.arrays import offsets_of
from fstlm.runtime.errors import error_at, quoted, some_of
from fstlm.runtime.progress import note, warn
from fstlm.text.batch import Batch
from fstlm.text.files.source import Text, TextLike
from fstlm.text.lists.lexicons import Lexicon, phones_by_word, read_lexicon
from fstlm.text.spelling import normal_form, plainly_spaced

LONGEST = 200  # letters of a word, or phones of an entry

_HANGUL = re.compile("[\uac00-\ud7a3]+")
_NO_WORD = re.compile(r"<.+>|\[.+\]|!sil|#\d+", re.IGNORECASE)  # Kaldi's names for noise and silence
_MANY = 10  # entries, beside which one with phones of its own stands out
_FEW_PHONES = 100  # In a lexicon with no more than these, most may well occur once.
_LONG = 3  # letters of a word that is seldom one phone, and characters of a name that is seldom one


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
        """Without the entries that are no words."""
        text = Text.of(source)
        lexicon = _of_words_alone(read_lexicon(text), text.name)
        words = lexicon.words()
        _check_sizes(lexicon, words)
        _check_fractions(lexicon, words)
        _check_phones(lexicon, words)
        used = np.flatnonzero(np.bincount(lexicon.phones.tokens))
        names = np.array([normal_form(lexicon.names[label]) for label in used.tolist()], object)
        labels = np.zeros(len(lexicon.names), np.int32)
        distinct, labels[used] = np.unique(names, return_inverse=True)
        return Pronounced(words, lexicon.phones.relabelled(labels), distinct.tolist())

    def by_word(self) -> dict[str, list[tuple[str, ...]]]:
        return phones_by_word(self.words, self.phones, self.names)


def _of_words_alone(lexicon: Lexicon, name: str) -> Lexicon:
    words = lexicon.words()
    is_noise = np.array([word[:1] in "<[!#" and bool(_NO_WORD.fullmatch(word)) for word in words])
    if not is_noise.any():
        return lexicon
    note(f"{name}: left out as no words: {some_of(list(dict.fromkeys(compress(words, is_noise))))}")
    if is_noise.all():
        raise error_at(name, None, "holds no pronunciations; give a word and its phones on each line")
    return lexicon.keeping(~is_noise)


def _check_sizes(lexicon: Lexicon, words: list[str]) -> None:
    letters = np.array([len(spelled(word, lowercase=True)) for word in words])
    phones = lexicon.phones.lengths
    for faults, cause in (
        (phones == 0, "has no phones; give a word and its phones on each line"),
        (letters == 0, "has no letters"),
        (np.maximum(letters, phones) > LONGEST, f"has over {LONGEST} letters or phones; is this a lexicon?"),
    ):
        if faults.any():
            entry = int(faults.argmax())
            raise lexicon.error(entry, f"{quoted(words[entry])} {cause}")


def _check_fractions(lexicon: Lexicon, words: list[str]) -> None:
    """One among the phones is a probability, which stands after them or after a field that is no number."""
    is_fraction = np.array([bool(re.fullmatch(r"[0-9]+\.[0-9]+", name)) for name in lexicon.names], bool)
    fractions = lexicon.phones.keeping(is_fraction[lexicon.phones.tokens])
    if len(fractions.tokens):
        entry = int(np.flatnonzero(fractions.lengths)[0])
        cause = f"{quoted(words[entry])} has {lexicon.names[fractions.tokens[0]]} among its phones"
        raise lexicon.error(entry, f"{cause}; only numbers may stand between a word and its phones")


def _check_phones(lexicon: Lexicon, words: list[str]) -> None:
    """Phones recur. If they do not, they lack spaces between them, or their line is a title."""
    phones = lexicon.phones
    counts = np.bincount(phones.tokens)
    strays = np.flatnonzero(phones.keeping(counts[phones.tokens] > 1).lengths == 0)
    firsts = {entry: lexicon.names[phones.tokens[phones.offsets[entry]]] for entry in strays.tolist()}
    lone = strays[phones.lengths[strays] == 1].tolist()
    unspaced = [entry for entry in lone if min(len(words[entry]), len(firsts[entry])) >= _LONG]
    if 2 * len(unspaced) > len(words) or np.count_nonzero(counts) > max(len(phones.tokens) // 2, _FEW_PHONES):
        entry = unspaced[0] if unspaced else 0
        example = lexicon.names[phones.tokens[phones.offsets[entry]]]
        raise lexicon.error(entry, f"most phones occur once, such as {quoted(example)}; put spaces between phones")
    if 0 < _MANY * len(strays) <= len(words):
        cause = f"{quoted(words[strays[0]])} shares no phone with the other words; if it is no entry, remove it"
        warn(str(lexicon.error(strays[0], cause)))
