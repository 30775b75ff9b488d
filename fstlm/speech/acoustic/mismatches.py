"""Signs that tokens which can spell a model's words are still not meant to."""

from __future__ import annotations

from collections.abc import Sequence

from fstlm.lm.model import Model
from fstlm.runtime.errors import quoted, some_of
from fstlm.runtime.progress import warn
from fstlm.speech.acoustic.token_names import is_phone, is_special
from fstlm.speech.acoustic.tokens import Tokens

_FEWEST_PHONES = 6
SPACE_SYMBOLS = ("<space>", "|", "▁")  # as an ARPA file of characters may write a space


def warn_of_mismatch(model: Model, tokens: Tokens, reads_words: bool) -> None:
    """For a model that is given no lexicon."""
    words = model.spoken_words()
    if phones := _unwritten_phones(tokens, words):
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


def _unwritten_phones(tokens: Tokens, words: Sequence[str]) -> list[str]:
    """None if the model writes phones itself, or if they are few: some pieces and letters look like phones."""
    phones = list(filter(is_phone, tokens.names))
    if len(phones) < max(_FEWEST_PHONES, len(tokens.names) / 10):
        return []
    text = f" {' '.join(words)} ".lower()
    unwritten = [phone for phone in phones if (f" {phone} " if phone.isascii() else phone).lower() not in text]
    # A large vocabulary has "ah", "uh" and most other pairs of letters as words.
    is_of_phones = len(words) <= 2 * len(tokens.names) or not phones[0].isascii()
    return [] if is_of_phones and 2 * len(unwritten) < len(phones) else phones


def advice_on_spelling(model: Model, unwritable: Sequence[str]) -> str:
    """What ends a warning about words that the tokens cannot write."""
    marked = sum(not (word[0].isalpha() and word[-1].isalpha()) and word[0] not in "<[_" for word in unwritable)
    is_prose = model.tokenization.normalize is None and model.tokenization.unit == "word"
    return "; training with --normalize LANGUAGE spells them" if is_prose and 2 * marked > len(unwritable) else ""
