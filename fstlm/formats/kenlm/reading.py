"""A KenLM binary file as a model."""

from __future__ import annotations

import shlex

import numpy as np

from fstlm.formats.kenlm.header import Cursor, damaged, read_header
from fstlm.formats.kenlm.probing import ProbingParts, probing_rows, take_probing
from fstlm.formats.kenlm.trie import take_trie, trie_rows
from fstlm.formats.kenlm.words import read_hashes, read_words
from fstlm.formats.ngram_rows import GREATEST_WEIGHT, LEAST_WEIGHT, LOG_OF_ZERO, Rows, check_reading_fits, model_of_rows
from fstlm.lm.cascade_model import CascadeModel
from fstlm.runtime.advice import offered
from fstlm.runtime.arrays import Bytes, Floats, Ints
from fstlm.runtime.errors import FstlmError, blaming, reason
from fstlm.runtime.output.atomic import PathLike
from fstlm.runtime.progress import note, stage
from fstlm.text.vocabulary import Vocabulary

_SLOW_NGRAMS = 2_000_000  # So many take a second or more to convert.


def read_kenlm(path: PathLike, name: str, encoding: str | None) -> CascadeModel:
    """`path` is a plain file, which messages call `name`. `encoding` is for words that are not UTF-8."""
    with blaming(name):
        cursor = Cursor(_mapped(path))
        header = read_header(cursor)
        hashes = read_hashes(cursor, header)
        parts = take_probing(cursor, header) if header.is_probing else take_trie(cursor, header)
        words = read_words(cursor, hashes, name, encoding)
    check_reading_fits(name, header.counts, "FILE")
    if sum(header.counts) >= _SLOW_NGRAMS:
        _say_how_to_keep(name, header.counts)
    vocabulary = Vocabulary()
    vocabulary.add_exactly(words)
    labels = vocabulary.labels(words)
    with blaming(name):
        if isinstance(parts, ProbingParts):
            found = probing_rows(parts, words, name)
        else:
            found = trie_rows(parts, len(words), name)
        found = [_labelled(rows, labels) for rows in found]
    del cursor, hashes, parts  # The file's pages are not needed at the peak of memory.
    with stage("building the model"):
        return model_of_rows(found, vocabulary, len(found), name)


def _mapped(path: PathLike) -> Bytes:
    try:
        return np.asarray(np.memmap(path, np.uint8, "r"))
    except (OSError, ValueError) as error:
        raise FstlmError(f"cannot read: {reason(error)}") from None


def _say_how_to_keep(name: str, counts: list[int]) -> None:
    command = f"'fstlm prune {shlex.quote(name)} --max-order {len(counts)} -o MODEL'"
    keeping = "fstlm.save" if offered() is None else command
    note(f"converting the {sum(counts):,} n-grams of {name}; {keeping} keeps them as a model file, which opens at once")


def _labelled(rows: Rows, labels: Ints) -> Rows:
    length = rows.words.shape[1]
    return Rows(labels[rows.words], _checked(rows.probability, length), _checked(rows.backoff, length))


def _checked(weights: Floats, length: int) -> Floats:
    if not (weights <= GREATEST_WEIGHT).all():
        raise damaged(f"a weight of its {length}-grams is no number, or far too large")
    return np.where(np.isneginf(weights), LOG_OF_ZERO, np.maximum(weights, LEAST_WEIGHT))
