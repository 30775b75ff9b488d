"""What a model makes of the alphabet: which letters it judges, and its label for each character or piece."""

from __future__ import annotations

import numpy as np

from fstlm.lm.model import Model
from fstlm.runtime.arrays import Array, Bools, Floats, Ints
from fstlm.speech.acoustic.alphabet import GAP, Characters, Phones
from fstlm.speech.beam.known_words import KnownWords
from fstlm.speech.beam.marks import letter_kinds
from fstlm.speech.beam.network import CHARACTERS, PIECES, TokenLetters
from fstlm.speech.beam.units import Units
from fstlm.text.batch import Batch
from fstlm.text.vocabulary import FIRST_WORD, UNK

_CHARACTERS_A_WORD = 5  # So a mark's share of the words is about so many times its share of the characters.


def kinds_for(model: Model, alphabet: Characters | Phones, units: Units, known: KnownWords, unigrams: Floats) -> Array:
    """Each letter's `LETTER_KIND`. `unigrams` is the probability of each label with no history."""
    if isinstance(alphabet, Phones):
        return letter_kinds(alphabet, known.entry_letters, np.zeros(known.entry_letters.size))
    if units.unit == CHARACTERS:
        return _kinds_for_characters(model, alphabet, units.space_label, unigrams)
    if units.unit == PIECES:
        columns = np.flatnonzero((units.piece_label != UNK) & (alphabet.letters.lengths > 0))
        spelled = alphabet.letters.take(columns)
        labels = units.piece_label[columns]
    else:
        spelled = known.entry_letters
        labels = known.entry_labels
    return letter_kinds(alphabet, spelled, _shares(alphabet, spelled, unigrams[labels]))


def piece_labels(units: Units, tokens: TokenLetters) -> Ints:
    """As `Network.piece_label`. A piece of nothing but gaps and marks that the model cannot judge is passed over."""
    if units.unit != PIECES:
        return units.piece_label
    gaps = tokens.letters.keeping(tokens.letters.tokens == GAP).lengths  # Each is judged, and has the size 1.
    is_passed = tokens.has_mark & (tokens.judged_size == gaps)
    return np.where(is_passed, 0, units.piece_label).astype(np.int32)


def _kinds_for_characters(model: Model, alphabet: Characters, space_label: int, unigrams: Floats) -> Array:
    entries = alphabet.entries(model.vocabulary.words[FIRST_WORD:])
    labels = entries.word + FIRST_WORD
    single = np.flatnonzero((entries.letters.lengths == 1) & (labels != space_label))
    spelled = entries.letters.take(single)
    labels = labels[single]
    kinds = letter_kinds(alphabet, spelled, _CHARACTERS_A_WORD * _shares(alphabet, spelled, unigrams[labels]))

    characters = [alphabet.text([code]) for code in kinds["code"][FIRST_WORD:].tolist()]
    kinds["label"][FIRST_WORD:] = model.vocabulary.labels(model.tokenization.forms(characters))

    # The model may have a letter only in other forms, as in the other case. The commonest is set last, and stays.
    rarest_first = np.argsort(unigrams[labels], kind="stable")
    missed = rarest_first[kinds["label"][spelled.tokens[rarest_first]] == UNK]
    kinds["label"][spelled.tokens[missed]] = labels[missed]
    return kinds


def _shares(alphabet: Characters, spelled: Batch, probabilities: Floats) -> Floats:
    """Each spelling's share of a running text, or 0 for a placeholder."""
    shares = probabilities / (probabilities.sum() or 1)
    shares[_are_placeholders(spelled, alphabet)] = 0
    return shares


def _are_placeholders(spelled: Batch, alphabet: Characters) -> Bools:
    """Such as `[noise]`, `_rare_` and `$city`, whose marks say nothing of what the model knows. None is empty."""
    characters = np.array(alphabet.characters)
    first = characters[spelled.tokens[spelled.offsets[:-1]]]
    second = characters[spelled.tokens[np.minimum(spelled.offsets[:-1] + 1, spelled.offsets[1:] - 1)]]
    return np.isin(first, list("<[_$")) & np.char.isalpha(second)
