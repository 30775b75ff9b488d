"""Signs that an acoustic model's tokens do not suit a language model's words, and what would cure that."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

from fstlm.lm.model import Model
from fstlm.runtime.errors import quoted, some_of
from fstlm.runtime.progress import warn
from fstlm.speech.acoustic.alphabet import Characters
from fstlm.speech.acoustic.token_names import is_phone, is_special
from fstlm.speech.acoustic.tokens import Tokens

SPACE_SYMBOLS = ("<space>", "|", "▁")  # as an ARPA file of characters may write a space

# Some pieces and letters look like phones, so a list of phones must have so many, and such a share of its tokens.
_FEWEST_PHONES = 6
_LEAST_SHARE_OF_PHONES = 0.1
_SAMPLE = 1000  # words, which are enough to show what most of a long list are like
_PLACEHOLDER = re.compile(r"<.*>|\[.*\]|\{.*\}|_.*_|[$#!].*|")
_APOSTROPHES = "'’"


def warn_of_mismatch(model: Model, tokens: Tokens, reads_words: bool) -> None:
    """For a model that is given no lexicon."""
    words = model.spoken_words()
    if phones := _phones_read_as_letters(tokens, words):
        warn(f"the tokens seem to be phones, such as {some_of(phones, 3)}, but are read as letters; give --lexicon")
    spaces = [space for space in SPACE_SYMBOLS if space in model.vocabulary]
    if (
        spaces
        and reads_words
        and model.tokenization.unit == "word"
        and all(len(word) == 1 or is_special(word) for word in words)
    ):
        warn(
            f"the model has only characters and {quoted(spaces[0])}, but each is read as a word; "
            "'fstlm decode MODEL' reads them as characters, with no graph"
        )


def _phones_read_as_letters(tokens: Tokens, words: Sequence[str]) -> list[str]:
    """The tokens that look like phones, unless they are few, or the model's words are phones too."""
    phones = list(filter(is_phone, tokens.names))
    if len(phones) < max(_FEWEST_PHONES, _LEAST_SHARE_OF_PHONES * len(tokens.names)):
        return []
    text = f" {' '.join(words)} ".lower()
    unwritten = [phone for phone in phones if (f" {phone} " if phone.isascii() else phone).lower() not in text]
    # A large vocabulary has "ah", "uh" and most other pairs of letters as words.
    may_have_them_by_chance = phones[0].isascii() and len(words) > 2 * len(tokens.names)
    is_model_of_phones = 2 * len(unwritten) < len(phones) and not may_have_them_by_chance
    return [] if is_model_of_phones else phones


def is_placeholder(word: str) -> bool:
    """Whether nobody says it, as `[noise]` or `$city`."""
    return bool(_PLACEHOLDER.fullmatch(word))


def advice_on_spelling(model: Model, alphabet: Characters, unwritable: Sequence[str]) -> str:
    """What ends a warning about words that the tokens cannot write.

    Normalising takes away digits, punctuation and capitals. It is advised only if the tokens can write what is left.
    """
    tokenization = model.tokenization
    if tokenization.normalize is not None or tokenization.unit != "word" or tokenization.tagged:
        return ""
    sample = _sample_of(unwritable)
    remainders = [_letters_in(word) for word in sample if not is_placeholder(word)]
    cured = remainders.count("") + len(alphabet.entries(remainders).word)
    return "; 'fstlm train ... --normalize LANGUAGE' spells them" if 2 * cured > len(sample) else ""


def advice_on_pronouncing(unwritable: Sequence[str]) -> str:
    """What ends a warning about words that a lexicon lacks. A g2p model reads only letters."""
    sample = _sample_of(unwritable)
    guessable = [word for word in sample if _letters_in(word) == word.lower()]
    return "; --g2p would guess them" if 2 * len(guessable) > len(sample) else ""


def _sample_of(words: Sequence[str]) -> Sequence[str]:
    return words[:: len(words) // _SAMPLE + 1]


def _letters_in(word: str) -> str:
    """In lower case, with their accents and the apostrophes between them."""
    kept = [each for each in word.lower() if unicodedata.category(each)[0] in "LM" or each in _APOSTROPHES]
    return "".join(kept).strip(_APOSTROPHES)
