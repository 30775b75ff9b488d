"""Pronunciations for the words that a lexicon lacks, from a letter-to-sound model."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from fstlm.runtime.arrays import Floats, Ints
from fstlm.runtime.errors import some_of
from fstlm.runtime.progress import note
from fstlm.speech.acoustic.alphabet import Phones
from fstlm.speech.acoustic.pronunciations import Pronunciations
from fstlm.speech.acoustic.tokens import Tokens
from fstlm.text.batch import Batch
from fstlm.text.lexicons import LexiconLines

if TYPE_CHECKING:
    from fstlm.models.g2p.pronouncer import Pronouncer, Pronunciation

_VARIANTS = 3
_LEAST_SHARE = 0.1  # of the likeliest variant's probability
_MARK = re.compile(r"<.*>|\[.*\]|\{.*\}|_.*_|[$#!].*|")  # such as [noise], which nobody says


def guessed(pronouncer: Pronouncer, words: Sequence[str]) -> dict[str, list[Pronunciation]]:
    """A few likely pronunciations, the likeliest first, of each word that has any."""
    spoken = [word for word in dict.fromkeys(words) if not _MARK.fullmatch(word)]
    found = zip(spoken, pronouncer.pronounce(spoken, _VARIANTS) if spoken else [], strict=True)
    likely = {
        word: [each for each in variants if each.phones and each.probability >= _LEAST_SHARE * variants[0].probability]
        for word, variants in found
    }
    return {word: variants for word, variants in likely.items() if variants}


class Guesses:
    """Answers as `Pronunciations` does: from the lexicon if there is one, and else from the model."""

    def __init__(self, lexicon: Pronunciations | None, pronouncer: Pronouncer, tokens: Tokens) -> None:
        self._lexicon, self._pronouncer, self._tokens = lexicon, pronouncer, tokens

    def of(self, words: Sequence[str]) -> tuple[Ints, Batch, Floats]:
        parts = [(np.zeros(0, int), Batch.of([]), np.zeros(0)) if self._lexicon is None else self._lexicon.of(words)]
        lacking = np.setdiff1d(np.arange(len(words)), parts[0][0])
        if found := guessed(self._pronouncer, [words[index] for index in lacking.tolist()]):
            note(f"guessed the pronunciations of {len(found):,} word(s): {some_of(list(found), 5)}")
            lacking = lacking[[words[index] in found for index in lacking.tolist()]]
            word, columns, cost = self._as_lexicon(found).of([words[index] for index in lacking.tolist()])
            parts.append((lacking[word], columns, cost))
        word, cost = np.concatenate([part[0] for part in parts]), np.concatenate([part[2] for part in parts])
        order = np.argsort(word, kind="stable")
        return word[order], Batch.join([part[1] for part in parts]).take(order), cost[order]

    def _as_lexicon(self, found: dict[str, list[Pronunciation]]) -> Pronunciations:
        """As in Kaldi, a word's likeliest pronunciation costs nothing."""
        entries = (
            (word, [f"{each.probability / (variants[0].probability or 1) or 1:.4f}", *each.phones])
            for word, variants in found.items()
            for each in variants
        )
        return Pronunciations(LexiconLines.of("the --g2p model", entries), self._tokens)


def phones_of(lexicon: Any, pronouncer: Pronouncer | None, tokens: Tokens, encoding: str | None) -> Phones:
    """From a lexicon, a letter-to-sound model, or both."""
    if pronouncer is None:
        return Phones(tokens, Pronunciations.read(lexicon, tokens, encoding).of)
    listed = None if lexicon is None else Pronunciations.read(lexicon, tokens, encoding)
    return Phones(tokens, Guesses(listed, pronouncer, tokens).of)


def lack_in(lexicon: Any, pronouncer: Pronouncer | None) -> str:
    """Why some words have no pronunciation, as the rest of a sentence about them."""
    if pronouncer is not None:
        return "are marks, or have letters that the --g2p model has not seen"
    return f"are not in {'the lexicon' if isinstance(lexicon, Mapping) else lexicon}"
