"""Matching a model's words to another toolkit's symbol table."""

from __future__ import annotations

from collections.abc import Collection

from fstlm.text.vocabulary import FIRST_WORD, Vocabulary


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
