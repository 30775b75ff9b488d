"""What a model's labels are to an acoustic model's tokens: words, characters, or the tokens themselves.

A model file says if it reads characters. An ARPA file does not, so its vocabulary must show it.
"""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from fstlm.lm.model import Model
from fstlm.runtime.arrays import Ints
from fstlm.speech.acoustic.mismatches import SPACE_SYMBOLS
from fstlm.speech.acoustic.token_names import is_special
from fstlm.speech.acoustic.tokens import Tokens
from fstlm.speech.beam.network import CHARACTERS, PIECES, WORDS
from fstlm.text.scripts import UNSPACED
from fstlm.text.vocabulary import UNK

NEMO_OFFSET = 100  # NeMo's n-grams write the piece in column c as the character c + 100.
_PIECE_MARK = re.compile("▁|^Ġ|^##.|.@@$|</w>$")
_NO_LABELS = np.zeros(0, np.int32)


class Units(NamedTuple):
    unit: int  # WORDS, CHARACTERS or PIECES
    space_label: int = 0  # of a model of characters, if it has a space
    piece_label: Ints = _NO_LABELS  # of a model of pieces, for each column


def units_read_by(model: Model, tokens: Tokens) -> Units:
    """For tokens that spell."""
    if model.tokenization.unit == "char":
        return Units(CHARACTERS, _label_of_any(model, (" ",)))
    words = model.spoken_words()
    if len(words) <= 2 * len(tokens.names):  # A larger vocabulary is not mostly these tokens.
        columns = _columns_of_pieces([word for word in words if not is_special(word)], tokens)
        if columns:
            labels = np.full(len(tokens.names), UNK, np.int32)
            labels[list(columns.values())] = model.vocabulary.labels(list(columns))
            return Units(PIECES, piece_label=labels)
    if words and all(len(word) == 1 or is_special(word) for word in words):
        space_label = _label_of_any(model, SPACE_SYMBOLS)
        is_mostly_unspaced = 2 * len(re.findall(UNSPACED, "".join(words))) > len(words)
        if space_label or is_mostly_unspaced:
            return Units(CHARACTERS, space_label)
    return Units(WORDS)


def _label_of_any(model: Model, words: tuple[str, ...]) -> int:
    return next((model.vocabulary.label(word) for word in words if word in model.vocabulary), 0)


def _columns_of_pieces(words: list[str], tokens: Tokens) -> dict[str, int]:
    """The column of each of the model's words, if those are the tokens' pieces. Otherwise nothing."""
    if all(len(spelling.strip()) <= 1 for spelling in tokens.spellings):
        return {}
    if all(len(word) == 1 for word in words):
        columns = {word: ord(word) - NEMO_OFFSET for word in words}
        are_columns = all(0 <= column < len(tokens.names) for column in columns.values())
        return columns if are_columns and 2 * len(columns) > len(tokens.names) else {}
    column_of = {name.lower(): column for column, name in enumerate(tokens.names)}
    column_of |= {name: column for column, name in enumerate(tokens.names)}
    found = {word: column_of.get(word, column_of.get(word.lower(), -1)) for word in words}
    columns = {word: column for word, column in found.items() if column >= 0}
    # Whole words may be pieces too, but only pieces bear the mark of a word's edge.
    return columns if 2 * len(columns) > len(words) and any(map(_PIECE_MARK.search, columns)) else {}
