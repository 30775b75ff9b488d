"""What kind each letter is, and which marks a model can judge.

A mark is a digit, a punctuation mark or a symbol. A model of lower-case speech has seen a stray one at most, and
would only delete them. A model of receipts knows them well. So a model judges a class of marks if enough of its
probability lies on words that have one, and then only those marks that it has seen.
"""

from __future__ import annotations

import re
import unicodedata

import numpy as np

from fstlm.runtime.arrays import Array, Bools, Floats, Ints, owners_of, sum_by
from fstlm.speech.acoustic.alphabet import BYTE, GAP, OTHER, Characters, Phones
from fstlm.speech.beam.network import LETTER_KIND, TokenLetters
from fstlm.text.batch import Batch
from fstlm.text.scripts import UNSPACED
from fstlm.text.vocabulary import FIRST_WORD

# The least share of a model's running words that must have such a mark.
_DIGITS_SHARE = 0.05  # Prose has 0.02, and nearly all its numbers are new.
_PUNCTUATION_SHARE = 0.02  # Prose has 0.1 and more. Hyphens and apostrophes do not count, as transcripts have them.
_APOSTROPHE_SHARE = 0.001

_WIDE_SIZE = 2.5  # A Han character or a Hangul syllable says about as much as so many Latin letters.
_APOSTROPHES = "'’"
_JOINERS = "\u200c\u200d"  # They are inside Persian and Indic words.


def size_of(text: str) -> float:
    """How much a text says, in Latin letters."""
    if text.isascii():
        return len(text)
    return sum(_WIDE_SIZE if unicodedata.east_asian_width(character) == "W" else 1 for character in text)


def letter_kinds(alphabet: Characters | Phones, spelled: Batch, shares: Floats) -> Array:
    """`spelled` is the letters of the model's words, and `shares` is each word's share of its running words."""
    kinds = np.zeros(alphabet.size, LETTER_KIND)
    kinds["digit"] = -1
    kinds["size"][OTHER:] = 1
    if isinstance(alphabet, Phones):
        return kinds
    characters = alphabet.characters[FIRST_WORD:]
    own = kinds[FIRST_WORD:]
    own["code"] = [*map(ord, characters)]
    own["is_mark"] = [unicodedata.category(each)[0] not in "LM" and each not in _JOINERS for each in characters]
    own["is_unspaced"] = [*map(bool, map(re.compile(UNSPACED).match, characters))]
    own["digit"] = [unicodedata.decimal(each, -1) for each in characters]
    own["size"] = [*map(size_of, characters)]
    kinds["is_mark"][OTHER] = True

    is_digit = kinds["digit"] >= 0
    is_apostrophe = np.isin(kinds["code"], [*map(ord, _APOSTROPHES)])
    is_hyphen = kinds["code"] == ord("-")
    is_punctuation = kinds["is_mark"] & ~(is_digit | is_apostrophe | is_hyphen)
    kinds["stands_alone"] = is_punctuation | is_hyphen | kinds["is_unspaced"]

    def share_with(is_wanted: Bools) -> float:
        counts = sum_by(owners_of(spelled.offsets), is_wanted[spelled.tokens], spelled.size)
        return float(shares[counts > 0].sum())

    is_known = np.zeros(alphabet.size, bool)
    if share_with(is_digit) >= _DIGITS_SHARE:
        is_known |= is_digit
    if share_with(is_punctuation) >= _PUNCTUATION_SHARE:
        is_known |= is_punctuation | is_hyphen
    if share_with(is_apostrophe) >= _APOSTROPHE_SHARE:
        is_known |= is_apostrophe
    is_seen = np.bincount(spelled.tokens, minlength=alphabet.size) > 0
    kinds["is_judged"] = ~kinds["is_mark"] | (is_known & is_seen)
    return kinds


def token_letters(alphabet: Characters | Phones, kinds: Array) -> TokenLetters:
    letters = alphabet.letters

    def summed(of_letter: Array) -> Floats:
        return sum_by(owners_of(letters.offsets), of_letter[letters.tokens], letters.size).astype(float)

    sizes = kinds["size"].copy()
    sizes[[GAP, BYTE]] = 1  # They cost no letter's price, but count in the doubt and the toll.
    may_be_mark = kinds["is_mark"].copy()
    may_be_mark[BYTE] = True
    written: Ints
    if isinstance(alphabet, Characters):
        written = alphabet.written
        assembled_code, assembled_letter = alphabet.assembled()
    else:
        written = assembled_code = assembled_letter = np.zeros(0, np.int32)
    return TokenLetters(
        letters=letters,
        written=written,
        kinds=kinds,
        has_mark=summed(may_be_mark) > 0,
        token_size=summed(sizes),
        judged_size=summed(np.where(kinds["is_judged"], sizes, 0)),
        assembled_code=assembled_code,
        assembled_letter=assembled_letter,
    )
