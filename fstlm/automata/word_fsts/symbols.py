"""A model's words and phrases as the symbols of an FST, or of another toolkit's file."""

from __future__ import annotations

import re

import numpy as np

from fstlm.automata.lexicon import Lexicon
from fstlm.runtime.arrays import Ints
from fstlm.runtime.errors import FstlmError, quoted
from fstlm.text.vocabulary import EOS, FIRST_WORD, RESERVED, Vocabulary


def symbols_of(vocabulary: Vocabulary, form: str, reserved: str = "<eps>") -> list[str]:
    """The symbol of each label. A word that matches `reserved`, which `form` keeps for itself, is refused.

    No such format can hold a space or a tab, which only a character model has: they are `<space>` and `<U+0009>`.
    A model that has the space gets such names for all its white space. Any other word is written as it is.
    """
    clash = re.compile(reserved).fullmatch
    for word in filter(clash, vocabulary.words[FIRST_WORD:]):
        raise FstlmError(f"the word {quoted(word)} is a reserved symbol in {form}; respell it in the training text")
    spaced = vocabulary.has_exactly(" ")
    return [visible(word) if len(word) == 1 and (spaced or word in "\t\r") else word for word in vocabulary.words]


def visible(character: str) -> str:
    """A symbol for a character that may be white space."""
    if character == " ":
        return "<space>"
    return f"<U+{ord(character):04X}>" if character.isspace() or character < " " else character


def phrase_symbols(lexicon: Lexicon, tokens: list[str]) -> tuple[list[str], Ints]:
    """The symbols of a lexicon's phrases, and each entry's label. `</s>` is left off, and alone it is ε.

    Tokens are joined by "_"; or all by a space, if "_" would make two phrases alike.
    """
    trie = lexicon.trie
    node = np.where(trie.label[lexicon.node] == EOS, trie.parent[lexicon.node], lexicon.node)
    nodes = np.union1d(node, np.arange(FIRST_WORD))
    phrases = [[tokens[label] for label in phrase] for phrase in trie.sequences(nodes[FIRST_WORD:]).lists()]
    symbols = list(map("_".join, phrases))
    if len(set(symbols)) < len(symbols):
        symbols = list(map(" ".join, phrases))
    return [*RESERVED, *symbols], np.searchsorted(nodes, node)
