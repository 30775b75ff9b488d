"""A sentence's score, word by word."""

from __future__ import annotations

from typing import NamedTuple


class WordScore(NamedTuple):
    word: str  # as the text spells it, or </s>
    log10_probability: float  # given the words before
    ngram_length: int  # of the n-gram that gave it, in the grammar's units: words, classes or phrases
    unknown: bool
