"""A pronunciation lexicon, in the columns of an acoustic model's posteriors."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from fstlm.runtime.arrays import Bools, Floats, Ints, costs_of, offsets_of, owners_of, ranges
from fstlm.runtime.errors import FstlmError, quoted
from fstlm.runtime.output.atomic import PathLike
from fstlm.speech.acoustic.tokens import Tokens
from fstlm.text.batch import Batch
from fstlm.text.files.source import Text
from fstlm.text.lists.lexicons import Lexicon, read_lexicon
from fstlm.text.lists.symbols import KnownSymbols
from fstlm.text.spelling import normal_form
from fstlm.text.wordtable import WordTable

_UNKNOWN, _SKIPPED = -1, -2  # in place of a column
_NO_WORDS = ["!sil", "<sil>", "<eps>"]


class _Index(NamedTuple):
    """Finds the lines that have a word."""

    table: WordTable
    lines: Batch  # by the table's label

    @staticmethod
    def of(text: str) -> _Index:
        words = ["", *text.split("\n")[:-1]]
        table = WordTable.of(words)  # Equal words get one label, which is never 0.
        return _Index(table, Batch.by_owner(table.labels(words)[1:], len(words)))

    def find(self, words: list[str]) -> Batch:
        return self.lines.take(self.table.labels(words))


class Pronunciations:
    """Lines are checked only for the words that are asked for, so a large lexicon may hold foreign phones."""

    def __init__(self, lexicon: Lexicon, tokens: Tokens) -> None:
        self._lexicon = lexicon
        self._boundaries = list(tokens.boundaries)
        self._columns = np.array([*map(_column_finder(tokens), lexicon.names)], np.int32)
        self._spellings: dict[Callable[[str], str], str] = {}
        self._indexes: dict[str, _Index] = {}

    @staticmethod
    def read(source: PathLike | Mapping[str, Any], tokens: Tokens, encoding: str | None = None) -> Pronunciations:
        """`source` is a file, or a mapping as `read_lexicon` takes it."""
        if not isinstance(source, str | os.PathLike | Mapping):
            raise FstlmError(f"a lexicon is a path or a mapping of words to tokens, not {type(source).__name__}")
        column_of = _column_finder(tokens)
        given = source if isinstance(source, Mapping) else Text(source, encoding)
        return Pronunciations(read_lexicon(given, is_token=lambda phone: column_of(phone) >= 0), tokens)

    def words(self) -> list[str]:
        """Those that it pronounces, each once."""
        spoken = dict.fromkeys(self._lexicon.word_lines.split("\n")[:-1])
        return [word for word in spoken if word.lower() not in _NO_WORDS]

    def of(self, words: Sequence[str]) -> tuple[Ints, Batch, Floats]:
        """For each pronunciation, in the order of `words`: the word's index, its columns, and -ln of its probability.

        Of two lines that give a word the same columns, the likelier counts.
        """
        word, line = self._find(words)
        phones = self._lexicon.phones.take(line)
        probability = self._lexicon.probabilities[line]
        columns = phones.relabelled(self._columns)
        if (wrong := np.flatnonzero(columns.tokens == _UNKNOWN)).size:
            cause = f"{quoted(self._lexicon.names[phones.tokens[wrong[0]]])} is not one of the acoustic model's tokens"
            at = owners_of(phones.offsets)[wrong[0]]
            raise self._lexicon.error(line[at], f"{cause}, but the word {quoted(words[word[at]])} has it")
        columns = columns.keeping(columns.tokens != _SKIPPED)
        is_edge = np.isin(columns.tokens, self._boundaries)
        if is_edge.any():
            columns = columns.keeping(~(_leading(columns, is_edge) | _trailing(columns, is_edge)))
        for faults, cause in ((columns.lengths == 0, "no tokens after it"), (probability > 1, "a probability above 1")):
            if faults.any():
                raise self._lexicon.error(line[faults.argmax()], f"{quoted(words[word[faults.argmax()]])} has {cause}")
        kept = _likeliest(word, columns, probability)
        return word[kept], columns.take(kept), costs_of(probability[kept])

    def _spelled(self, form: Callable[[str], str]) -> str:
        """The lexicon's words in some form. If that changes none, it is the same string, which has its index."""
        if form not in self._spellings:
            words = self._lexicon.word_lines
            changed = form(words)
            self._spellings[form] = words if changed == words else changed
        return self._spellings[form]

    def _find(self, words: Sequence[str]) -> tuple[Ints, Ints]:
        """The pairs of a word's index and a line that pronounces it."""
        missed = np.flatnonzero([word != "" and word.lower() not in _NO_WORDS for word in words])
        found = [(missed[:0], missed[:0])]
        for form in (str, normal_form, _caseless):  # as spelled, in normal form, and without case
            if missed.size:
                text = self._spelled(form)
                if text not in self._indexes:
                    self._indexes[text] = _Index.of(text)
                lines = self._indexes[text].find([form(words[index]) for index in missed.tolist()])
                found.append((missed[owners_of(lines.offsets)], lines.tokens))
                missed = missed[lines.lengths == 0]
        word, line = map(np.concatenate, zip(*found, strict=True))
        order = np.argsort(word, kind="stable")
        return word[order], line[order]


def _caseless(text: str) -> str:
    return text.lower() if text.isascii() else normal_form(normal_form(text).casefold().replace("i\u0307", "i"))


def _column_finder(tokens: Tokens) -> Callable[[str], int]:
    """A token is found as spelled, else without its stress digit, else in the one other case that the list has."""
    column = {name: index for index, name in enumerate(tokens.names) if index != tokens.blank}
    known = KnownSymbols(column)
    cases: dict[str, list[str]] = {}
    for name in column:
        cases.setdefault(name.lower(), []).append(name)

    @cache
    def find(unit: str) -> int:
        forms = [unit, unit.rstrip("012") or unit]
        for form in forms:
            if names := known.of(form):
                return column[names[0]]
        for form in forms:
            in_any_case = cases.get(form.lower(), [])
            if len(in_any_case) == 1:
                return column[in_any_case[0]]
        if unit in ("|", "<space>"):  # The lexicon and the list may call the boundary by different names.
            return tokens.boundaries[0] if tokens.boundaries else _SKIPPED
        return _UNKNOWN

    return find


def _leading(rows: Batch, marked: Bools) -> Bools:
    """The marked tokens that have only marked ones before them in their row."""
    others = offsets_of(~marked)
    return others[1:] == np.repeat(others[rows.offsets[:-1]], rows.lengths)


def _trailing(rows: Batch, marked: Bools) -> Bools:
    others = offsets_of(~marked)
    return others[:-1] == np.repeat(others[rows.offsets[1:]], rows.lengths)


def _likeliest(word: Ints, columns: Batch, probability: Floats) -> Ints:
    """The indices of the pronunciations that are possible, less those that a likelier or earlier one repeats."""
    is_kept = probability > 0
    several = np.flatnonzero(np.bincount(word)[word] > 1)
    for length in np.unique(columns.lengths[several]).tolist():
        rows = several[columns.lengths[several] == length]
        spelled = columns.tokens[ranges(columns.offsets[rows], columns.offsets[rows + 1])[1]].reshape(-1, length)
        keys = np.column_stack([spelled, word[rows]])
        order = np.lexsort([-probability[rows], *keys.T])
        is_repeat = (keys[order[1:]] == keys[order[:-1]]).all(axis=1)
        is_kept[rows[order[1:]][is_repeat]] = False
    return np.flatnonzero(is_kept)
