"""From a list of hotwords to their boosts, and to the automaton that gives those."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from fstlm.lm.model import Model
from fstlm.runtime.arguments import check_type
from fstlm.runtime.arrays import Array, Floats, offsets_of
from fstlm.runtime.errors import some_of
from fstlm.runtime.progress import note
from fstlm.speech.acoustic.alphabet import Characters
from fstlm.speech.beam.hotwords import Hotwords
from fstlm.speech.beam.marks import size_of
from fstlm.speech.beam.options import USUAL_BOOST, BeamOptions
from fstlm.text.batch import Batch
from fstlm.text.lists.hotwords import HotwordSource, read_hotwords
from fstlm.text.vocabulary import FIRST_WORD

KEPT_LISTS = 4  # A server may take turns with a few lists, and what is built for each may hold a copy of the trie.

_USUAL_LENGTH = 100  # phrases: the longest list that has the usual boost
_LEAST_BOOST = 0.5  # so that even the longest list settles ties
_USUAL_BOOST_A_LETTER = 1.0  # at most. A short word is within a letter of many others: "an" of "and".
_LETTERS_A_BEAM = 4  # A word of so many letters may gain a whole beam.
_BOUNDARY = -1  # as `Hotwords.of` takes it


WeightedPhrases: TypeAlias = tuple[tuple[str, float], ...]  # phrases and their weights


class Phrase(NamedTuple):
    words: tuple[str, ...]
    boost: float  # of all its words together


def phrases_of(hotwords: HotwordSource, encoding: str | None, model: Model, is_spelled: bool) -> WeightedPhrases:
    """As the model's normaliser says them. Where the tokens spell, one with digits is also taken as it is written."""
    check_type("hotwords", hotwords, os.PathLike[str] | Iterable)
    language = model.tokenization.normalize if model.tokenization.normalizer else None
    if not isinstance(hotwords, str | os.PathLike | Mapping):
        hotwords = tuple(hotwords)
        if all(isinstance(line, str) for line in hotwords):  # Unlike a file, they cannot change, so are cached.
            return _read_lines(hotwords, encoding, language, is_spelled)
    return _read(hotwords, encoding, language, is_spelled)


def _read(hotwords: HotwordSource, encoding: str | None, language: str | None, is_spelled: bool) -> WeightedPhrases:
    written = read_hotwords(hotwords, encoding)
    if language is None:
        return tuple(written.items())
    from fstlm.text.prose.normalizer import normalizer_of

    spoken = map(" ".join, normalizer_of(language).phrases(written))
    weights = {phrase: weight for phrase, weight in zip(spoken, written.values(), strict=True) if phrase}
    if is_spelled:
        weights |= {phrase: weight for phrase, weight in written.items() if re.search(r"\d", phrase)}
    return tuple(weights.items())


_read_lines = lru_cache(KEPT_LISTS)(_read)


def boosted_phrases(weights: Mapping[tuple[str, ...], float], options: BeamOptions) -> list[Phrase]:
    """No word gains more than the beam, and a short one less. It would be written where nothing like it was said."""
    boost = _boost_of_list(sum(weight > 0 for weight in weights.values())) if options.boost is None else options.boost
    phrases = []
    limited = []
    for words, weight in weights.items():
        if options.boost is None:
            asked = weight * sum(min(boost, _USUAL_BOOST_A_LETTER * size_of(word)) for word in words)
        else:
            asked = weight * boost * len(words)
        most = sum(options.beam * min(size_of(word) / _LETTERS_A_BEAM, 1) for word in words)
        if asked > most:
            limited.append(" ".join(words))
        if asked:
            phrases.append(Phrase(words, min(asked, most)))
    if limited:
        note(f"{len(limited):,} hotword(s) gain less than was asked, as the beam limits a boost: {some_of(limited, 3)}")
    return phrases


def _boost_of_list(length: int) -> float:
    """In a list that is n times as long, a phrase is n times less likely to be said, so it gains ln n less."""
    return max(USUAL_BOOST - math.log(max(length / _USUAL_LENGTH, 1)), _LEAST_BOOST)


def over_words(phrases: Sequence[Phrase], index_of: Mapping[str, int]) -> Hotwords:
    """The automaton that reads indices into the decoder's words."""
    texts, boosts = _without_repeats(phrases)
    return Hotwords.of(Batch.of([[index_of[word] for word in words] for words in texts]), boosts)


def over_letters(phrases: Sequence[Phrase], alphabet: Characters, kinds: Array) -> Hotwords:
    """The automaton that reads code points.

    A phrase has a boundary at each end and each space, and on both sides of each letter that stands alone.
    """
    texts, boosts = _without_repeats(phrases)
    codes = alphabet.plain_codes([f" {' '.join(words)} " for words in texts])
    letters = alphabet.letters_of(codes.tokens)
    is_space = codes.tokens == ord(" ")
    stands_alone = ~is_space & ((letters < FIRST_WORD) | kinds["stands_alone"][letters])

    # Each letter has three places, for a boundary, itself and a boundary.
    symbols = np.full((len(letters), 3), _BOUNDARY, np.int32)
    symbols[~is_space, 1] = codes.tokens[~is_space]
    is_used = np.stack([stands_alone, np.ones_like(stands_alone), stands_alone], axis=1)
    spelled = Batch(symbols[is_used], offsets_of(is_used.sum(axis=1))[codes.offsets])

    is_boundary = spelled.tokens == _BOUNDARY
    is_repeated = is_boundary & np.roll(is_boundary, 1)
    is_repeated[spelled.offsets[:-1]] = False
    spelled = spelled.keeping(~is_repeated)
    has_letters = np.flatnonzero(spelled.lengths > 1)
    return Hotwords.of(spelled.take(has_letters), boosts[has_letters])


def _without_repeats(phrases: Sequence[Phrase]) -> tuple[list[tuple[str, ...]], Floats]:
    """A word that follows itself gains nothing: its pair is a further phrase, which takes the boost back."""
    pairs = [Phrase(words * 2, -boost) for words, boost in phrases if len(words) == 1 and boost > 0]
    every = [*phrases, *pairs]
    return [phrase.words for phrase in every], np.array([phrase.boost for phrase in every], float)
