"""A model's words as the symbols of another toolkit's file."""

from __future__ import annotations

import re

from fstlm.runtime.errors import FstlmError, quoted
from fstlm.text.vocabulary import FIRST_WORD, Vocabulary


def symbols_of(vocabulary: Vocabulary, form: str, reserved: str = "<eps>") -> list[str]:
    """The symbol of each label. A word that matches `reserved`, which `form` keeps for itself, is refused.

    No such format can hold white space, so a character model's space is `<space>`, and its like `<U+0009>`.
    """
    clash = re.compile(reserved).fullmatch
    for word in filter(clash, vocabulary.words[FIRST_WORD:]):
        raise FstlmError(f"the word {quoted(word)} is a reserved symbol in {form}; respell it in the training text")
    return [_visible(word) if len(word) == 1 else word for word in vocabulary.words]


def _visible(character: str) -> str:
    if character == " ":
        return "<space>"
    return f"<U+{ord(character):04X}>" if character.isspace() or character < " " else character
