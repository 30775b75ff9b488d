"""Matching a model's words to another toolkit's symbol table."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from fstlm.automata.transducer import Transducer
from fstlm.automata.trimming import connected
from fstlm.lm.unknown_words import EXPLAINED, bare, has_digit
from fstlm.runtime.arrays import Ints
from fstlm.runtime.errors import FstlmError, some_of
from fstlm.runtime.parallel import piecewise
from fstlm.runtime.progress import note, warn
from fstlm.text.lists.symbols import DISAMBIGUATION
from fstlm.text.spelling import normal_form
from fstlm.text.vocabulary import EPSILON, FIRST_WORD, UNK, Vocabulary

_UNKNOWN = ("<unk>", "<UNK>", "[unk]", "[UNK]")  # Vosk's models have the third.
_WRITTEN_SHARE = 0.1  # of a model's words. Raw prose has a third or more with a mark, and a transcript next to none.
_NO_WORD = re.compile(f"<eps>|</?s>|{DISAMBIGUATION}")


def table_text(table: dict[str, int]) -> str:
    return "".join(f"{symbol} {label}\n" for symbol, label in table.items())


def spelled_as_in(table: Collection[str], words: list[str]) -> list[str]:
    """The words, where one that the table lacks takes an equivalent spelling from it that no other word has."""
    if all(word in table for word in words):
        return words
    ours = set(words)
    free = Vocabulary(symbol for symbol in table if symbol not in ours)
    taken = set()
    result = list(words)
    for index, label in enumerate(free.labels(words).tolist()):
        if label >= FIRST_WORD and label not in taken and words[index] not in table:
            result[index] = free.words[label]
            taken.add(label)
    return result


def labels_in(table: dict[str, int], words: list[str], may_share: bool = False) -> Ints:
    """The table's label for each of a model's words, or -1. A word that it lacks may take another letter case.

    Several words share a label only if they `may_share`, since the machine is then no longer deterministic.
    """
    spellings = _in_any_case(table, words if may_share else spelled_as_in(table, words), may_share)
    labels = np.array([-1 if _NO_WORD.fullmatch(word) else table.get(word) or -1 for word in spellings], np.int32)
    labels[EPSILON] = 0
    labels[UNK] = next(filter(None, map(table.get, _UNKNOWN)), -1)
    return labels


def _in_any_case(table: Collection[str], words: list[str], may_share: bool) -> list[str]:
    """A word that the table lacks takes its spelling in another normal form, or else in another case."""
    if not (lacking := [word for word in words[FIRST_WORD:] if word not in table]):
        return words
    forms = {normal_form(symbol): symbol for symbol in table}
    caseless = {_caseless(form): forms[form] for form in sorted(forms)}  # Lower case sorts last, and so wins.
    found = {word: forms.get(form := normal_form(word)) or caseless.get(_caseless(form)) for word in lacking}
    if not may_share:
        found = _one_to_one(found, set(words))
    if recased := [word for word, symbol in found.items() if symbol and normal_form(word) not in forms]:
        note(f"{len(recased)} of the model's words take the lexicon's letter case: {some_of(recased)}")
    return [found.get(word) or word for word in words]


def _one_to_one(symbols: dict[str, str | None], taken: set[str]) -> dict[str, str | None]:
    """Of the words that want one symbol, that in lower case gets it: it is mostly the commonest, and sorts last."""
    owners = {symbols[word]: word for word in sorted(symbols) if symbols[word] not in taken}
    return {word: symbol if owners.get(symbol) == word else None for word, symbol in symbols.items()}


def _caseless(word: str) -> str:
    return word.replace("\u0130", "i").lower()  # Python would keep the dot of the Turkish capital as a mark.


def report_missing(machine: Transducer, words: list[str], labels: Ints, table: str, hint: str) -> list[str]:
    """The words that a machine writes and `labels` lacks, with a warning. It is an error if that is all of them."""
    used = np.flatnonzero(piecewise.add(np.zeros(len(words), bool), machine.olabel, 1))
    missing = [words[label] for label in used[labels[used] < 0]]
    known = used[used >= FIRST_WORD]
    if len(known) and (labels[known] < 0).all():
        examples = some_of([words[label] for label in known])
        raise FstlmError(f"{table}: has none of the model's words, such as {examples}; {hint}")
    if missing:
        message = f"{table} lacks {len(missing)} of the model's words, whose arcs are left out: {some_of(missing)}"
        warn(message + _cure_for_prose(missing, len(known)))
    return missing


def _cure_for_prose(missing: list[str], words: int) -> str:
    """For a model that was trained on prose as it is written, of which little may be left."""
    written = [word for word in missing if bare(word) != word.lower() or has_digit(word)]
    if len(written) <= max(_WRITTEN_SHARE * words, EXPLAINED * len(missing)):
        return ""
    return f"; {len(written) / words:.0%} of its words have punctuation or digits, so train with --normalize LANGUAGE"


def renumbered(machine: Transducer, labels: Ints, table: str) -> Transducer:
    """Sorted on input again, and without the arcs whose new label is -1."""

    def relabelled(part: Transducer) -> Transducer:
        ilabel = labels.take(part.ilabel)
        return replace(part, ilabel=ilabel, olabel=labels.take(part.olabel)).keeping(ilabel >= 0).sorted()

    whole = machine.changed(relabelled)
    if whole.arcs == machine.arcs:
        return whole
    fst = connected(whole)
    if fst is None or not piecewise.count(fst.olabel):
        raise FstlmError(f"{table}: lacks a word of every sentence that the model allows")
    return fst
