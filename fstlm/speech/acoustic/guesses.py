"""Pronunciations for the words that a lexicon lacks, from a letter-to-sound model."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from fstlm.runtime.arrays import Floats, Ints
from fstlm.runtime.errors import FstlmError, error_at, some_of
from fstlm.runtime.output.atomic import PathLike
from fstlm.runtime.progress import note
from fstlm.speech.acoustic.mismatches import is_placeholder
from fstlm.speech.acoustic.pronunciations import Pronunciations
from fstlm.speech.acoustic.tokens import Tokens
from fstlm.text.batch import Batch
from fstlm.text.lists.lexicons import Lexicon

if TYPE_CHECKING:
    from fstlm.models.g2p.pronouncer import Pronouncer, Pronunciation

_VARIANTS = 3  # of a word, at most: each further one makes it sound like more other words
_LEAST_SHARE = 0.1  # of the likeliest variant's probability


def pronouncer_of(g2p: Pronouncer | PathLike | None) -> Pronouncer | None:
    """The model itself, or the one in a file. Its modules are imported only if there is one."""
    if g2p is None:
        return None
    from fstlm.formats.loading import load
    from fstlm.models.g2p.pronouncer import Pronouncer

    if not isinstance(g2p, str | os.PathLike | Pronouncer):
        raise FstlmError(f"g2p is a model from train_g2p, or its path, not {type(g2p).__name__}")
    model = g2p if isinstance(g2p, Pronouncer) else load(g2p)
    if not isinstance(model, Pronouncer):
        raise error_at(str(g2p), None, "is a language model, but --g2p takes a model from 'fstlm train g2p'")
    return model


def _guessed(pronouncer: Pronouncer, words: Sequence[str]) -> dict[str, list[Pronunciation]]:
    """A few likely pronunciations, the likeliest first, of each word that has any."""
    spoken = [word for word in dict.fromkeys(words) if not is_placeholder(word)]
    found = zip(spoken, pronouncer.pronounce(spoken, _VARIANTS) if spoken else [], strict=True)
    likely = {
        word: [each for each in variants if each.phones and each.probability >= _LEAST_SHARE * variants[0].probability]
        for word, variants in found
    }
    return {word: variants for word, variants in likely.items() if variants}


class Guesses:
    """Answers as `Pronunciations` does: from the lexicon if there is one, and else from the model."""

    def __init__(self, lexicon: Pronunciations | None, pronouncer: Pronouncer, tokens: Tokens) -> None:
        self._lexicon = lexicon
        self._pronouncer = pronouncer
        self._tokens = tokens

    def of(self, words: Sequence[str]) -> tuple[Ints, Batch, Floats]:
        parts = [(np.zeros(0, int), Batch.of([]), np.zeros(0)) if self._lexicon is None else self._lexicon.of(words)]
        lacking = np.setdiff1d(np.arange(len(words)), parts[0][0])
        if found := _guessed(self._pronouncer, [words[index] for index in lacking.tolist()]):
            note(f"guessed the pronunciations of {len(found):,} word(s): {some_of(list(found), 5)}")
            lacking = lacking[[words[index] in found for index in lacking.tolist()]]
            word, columns, cost = self._as_lexicon(found).of([words[index] for index in lacking.tolist()])
            parts.append((lacking[word], columns, cost))
        word_parts, column_parts, cost_parts = zip(*parts, strict=True)
        word = np.concatenate(word_parts)
        order = np.argsort(word, kind="stable")
        return word[order], Batch.join(list(column_parts)).take(order), np.concatenate(cost_parts)[order]

    def _as_lexicon(self, found: dict[str, list[Pronunciation]]) -> Pronunciations:
        """As in Kaldi, a word's likeliest pronunciation costs nothing."""
        entries = [
            (word, each.phones, each.probability / variants[0].probability if variants[0].probability else 1.0)
            for word, variants in found.items()
            for each in variants
        ]
        return Pronunciations(Lexicon.of("the --g2p model", entries), self._tokens)
