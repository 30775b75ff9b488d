"""A model's words as the symbols of another toolkit's file."""

from __future__ import annotations

import re
from collections.abc import Collection

from fstlm.runtime.errors import FstlmError, quoted
from fstlm.text.vocabulary import FIRST_WORD, Vocabulary


def symbols_of(vocabulary: Vocabulary, form: str, reserved: str = "<eps>") -> list[str]:
    """The symbol of each label. A word that matches `reserved`, which `form` keeps for itself, is refused.

    No such format can hold a space or a tab, which only a character model has: they are `<space>` and `<U+0009>`.
    A model that has the space gets such names for all its white space. Any other word is written as it is.
    """
    clash = re.compile(reserved).fullmatch
    for word in filter(clash, vocabulary.words[FIRST_WORD:]):
        raise FstlmError(f"the word {quoted(word)} is a reserved symbol in {form}; respell it in the training text")
    spaced = vocabulary.has_exactly(" ")
    return [_visible(word) if len(word) == 1 and (spaced or word in "\t\r") else word for word in vocabulary.words]


def spelled_as_in(table: Collection[str], words: list[str]) -> list[str]:
    """The words, where one that the table lacks takes an equivalent spelling from it that no other word has."""
    if all(word in table for word in words):
        return words
    ours, result = set(words), list(words)
    free, taken = Vocabulary(symbol for symbol in table if symbol not in ours), set()
    for index, label in enumerate(free.labels(words).tolist()):
        if label >= FIRST_WORD and label not in taken and words[index] not in table:
            result[index] = free.words[label]
            taken.add(label)
    return result


def _visible(character: str) -> str:
    if character == " ":
        return "<space>"
    return f"<U+{ord(character):04X}>" if character.isspace() or character < " " else character
