"""Lists of phrases with weights: a slot's members, and what `hotwords` shares with them."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

from fstlm.runtime.errors import FstlmError, error_at, literal, quoted
from fstlm.runtime.progress import note, warn
from fstlm.text.files.source import IN_MEMORY, Text
from fstlm.text.lists.entries import ENTRY_NAMES, WEIGHT_NAMES, Entry, entries_of, weights_of, with_spaced_counts
from fstlm.text.lists.sheets import Table, read_tables
from fstlm.text.spelling import words_in
from fstlm.text.tables.columns import column_name

MOST_WEIGHT = 1e30
_NOT_TEXT = re.compile("[\0\ud800-\udfff]")
_BLANKS = re.compile(r"[\t-\r]")
_WEIGHTED = re.compile(r"(.*)\t *([-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?)", re.ASCII)
_BULLET = re.compile(r"^(?:[-*•–·]|\d{1,4}[.)])\s+(?=\S)")
_COMMA = re.compile(r"[,;，、](?!\d)")
_STRAY_WEIGHT = re.compile(r"(\D[,;]|\t\d+,) *\.?\d[\d.]*$")


def running_words(phrase: str) -> list[str]:
    """The words that a text with this line would have: every kind of space parts them."""
    if phrase.isascii() and phrase.isprintable():
        return phrase.split()
    return words_in(_BLANKS.sub(" ", phrase))


def read_weighted_phrases(text: Text, names: Sequence[str] = ()) -> dict[str, float]:
    """One phrase a line, and after a tab its weight, which is otherwise 1. A file may also be any other table.

    `names` are what its header may call the phrases, besides the usual names.
    """
    phrases: dict[str, float] = {}
    names = (*map(column_name, names), *ENTRY_NAMES)
    for table in read_tables(text, names + WEIGHT_NAMES):
        entries = _phrase_entries(table, names) if table.rows else []
        for (row, spelled, written), weight in zip(entries, weights_of(table, entries), strict=True):
            if not 0 < weight < MOST_WEIGHT:
                raise table.error(row, f"a weight is a count or a probability above 0, not {weight:g}")
            if phrase := " ".join(running_words(spelled)):
                phrases[phrase] = phrases.get(phrase, 0) + weight
            elif written:
                raise table.error(row, f"{quoted(row.line)} has a weight but no phrase")
    if not phrases:
        raise error_at(text.name, None, "holds no phrases")
    return phrases


def _phrase_entries(table: Table, names: Sequence[str]) -> list[Entry]:
    if table.name == IN_MEMORY:
        entries = entries_of_strings(table)
    else:
        entries = with_spaced_counts(table, entries_of(table, names))
        entries = without_bullets(table, entries)
        warn_of_titles(table, entries, names)
        warn_of_commas(table, entries)
        _warn_of_missing_phrases(table, entries)
    check_stray_weights(table, entries)
    return entries


def entries_of_strings(table: Table) -> list[Entry]:
    """In a string from Python, only a number after the last tab is syntax."""
    found = ((row, _WEIGHTED.fullmatch(row.line)) for row in table.rows)
    return [Entry(row, match[1], match[2]) if match else Entry(row, row.line, "") for row, match in found]


def without_bullets(table: Table, entries: list[Entry]) -> list[Entry]:
    """A list as people type it has a bullet or a number such as `1.` before every phrase."""
    if len(entries) < 2 or not all(_BULLET.match(entry.text) for entry in entries):
        return entries
    note(f"{table.name}: the bullet or number that opens each line, as in {quoted(entries[0].text)}, is left out")
    return [entry._replace(text=_BULLET.sub("", entry.text)) for entry in entries]


def warn_of_commas(table: Table, entries: list[Entry]) -> None:
    """One comma may be a phrase's own, as in `portland, oregon`."""
    if listing := next((entry for entry in entries if len(_COMMA.findall(entry.text)) > 1), None):
        cure = "if it holds several, put each on a line of its own"
        warn(f"{table.name}:{listing.row.number}: all of {quoted(listing.text)} is read as one phrase; {cure}")


def check_stray_weights(table: Table, entries: list[Entry]) -> None:
    """Refuses a line of a plain list whose weight would be read as a word."""
    if table.is_csv or table.header or table.rows[0].times:
        return
    has_weights = any(entry.weight for entry in entries)
    for row, _, weight in entries:
        if not weight and (_STRAY_WEIGHT.search(row.line) or (has_weights and "\t" in row.line)):
            raise table.error(row, f"{quoted(row.line)} should be a phrase, a tab, and a weight such as 1.5")


def warn_of_titles(table: Table, entries: list[Entry], names: Sequence[str]) -> None:
    """With no header below it, a title cannot be told from a phrase."""
    if table.header or len(entries) < 2:
        return
    first, *others = entries
    are_consecutive = others[-1].row.number - others[0].row.number == len(others) - 1
    is_above_gap = others[0].row.number > first.row.number + 1
    stands_apart = len(others) > 1 and are_consecutive and is_above_gap
    lacks_weight = len(others) > 1 and all(entry.weight for entry in others)
    is_named = column_name(first.text) in names or first.text.startswith("# ") or first.text.endswith(":")
    if not first.weight and (stands_apart or lacks_weight or is_named):
        warn(f"{table.name}:{first.row.number}: {quoted(first.text)} is read as a phrase; remove it if it is a title")


def _warn_of_missing_phrases(table: Table, entries: list[Entry]) -> None:
    """A row with nothing in the phrases' column may have its phrase in another."""
    if missing := [entry.row for entry in entries if not (entry.text or entry.weight)]:
        others = f", like {len(missing) - 1:,} more" if len(missing) > 1 else ""
        warn(f"{table.name}:{missing[0].number}: the row has nothing in the phrases' column, and is left out{others}")


def checked_phrases(weights: Mapping[Any, Any], name: str) -> dict[str, float]:
    """What `read_weighted_phrases` gives, from a mapping of phrases to weights that messages call `name`."""
    phrases: dict[str, float] = {}
    for spelled, weight in weights.items():
        phrase = checked_phrase(spelled, name)
        if not (is_real(weight) and 0 < weight < MOST_WEIGHT):
            cause = f"a count or a probability above 0, not {literal(weight)}"
            raise FstlmError(f"{name}: the weight of {quoted(phrase)} must be {cause}")
        phrases[phrase] = phrases.get(phrase, 0) + float(weight)
    if not phrases:
        raise FstlmError(f"{name}: holds no phrases")
    return phrases


def checked_phrase(key: object, name: str) -> str:
    """A key of the mapping `name`, with one space between its words."""
    if isinstance(key, str) and not _NOT_TEXT.search(key) and (words := running_words(key)):
        return " ".join(words)
    raise FstlmError(f"{name}: a phrase is a string of one or more words, not {literal(key)}")


def is_real(value: object) -> bool:
    """Whether it is a number, and neither a truth value nor NaN."""
    return isinstance(value, Real | Decimal) and not isinstance(value, bool) and value == value
