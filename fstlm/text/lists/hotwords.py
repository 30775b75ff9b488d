"""Phrases for a decoder to favour, each with a factor on the boost.

A slot's weights are shares of a whole, so counts serve. A hotword's weight multiplies nats: taken for one, a count
would put the word into every utterance. So this reader tells counts from weights, and ignores them.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

from fstlm.runtime.errors import FstlmError, error_at, literal, quoted
from fstlm.runtime.output.atomic import PathLike
from fstlm.runtime.progress import note, warn
from fstlm.text.files.source import IN_MEMORY, Text, fields
from fstlm.text.lists.entries import ENTRY_NAMES, FIRST, LAST, WEIGHT_NAMES, Entry, entries_of, weights_of
from fstlm.text.lists.phrases import (
    MOST_WEIGHT,
    check_stray_weights,
    checked_phrase,
    entries_of_strings,
    is_real,
    running_words,
    warn_of_commas,
    warn_of_titles,
    without_bullets,
)
from fstlm.text.lists.sheets import Table, read_tables
from fstlm.text.lists.sherpa_marks import without_marks
from fstlm.text.spelling import normal_form
from fstlm.text.tables.columns import column_name
from fstlm.text.tables.numerals import decimal_signs, is_number, value_of

HotwordSource: TypeAlias = PathLike | Mapping[str, float] | Iterable[str]

_PHRASE_NAMES = ("hotword", "hotwords", "keyword", "keywords", *ENTRY_NAMES)
_BOOST_NAMES = ("weight", "weights", "boost")
_COUNT_NAME = re.compile(r".*(?:counts?|freqs?|frequency|frequencies|occurrences)")
_LARGEST_WHOLE_WEIGHT = 20  # At the default boost, this is already 100 nats a word.
_FEWEST_FALLING = 5  # So many numbers of products are in falling order by chance once in 120 lists.
# Words that open with letters, and perhaps a weight that is neither a count nor has thousands.
_SIMPLE_LINE = re.compile(r"([^\W\d]\w*(?:[ '-][^\W\d]\w*)*)(?:(?:\t| :)(-?1?[0-9](?:\.[0-9]{1,2})?))?")
_LIKE_A_WEIGHT = re.compile(r"(?:\t.*|[^\W\d] ?[:=,;] ?[-+]?[\d.]*\d| [-+][\d.]*\d| \d*\.\d+)$")


def read_hotwords(source: HotwordSource, encoding: str | None = None) -> dict[str, float]:
    """Each phrase and its weight, which is never 0, from a file, a mapping to weights, or lines."""
    if isinstance(source, Mapping):
        weights = {normal_form(checked_phrase(key, "the hotwords")): _checked(key, source[key]) for key in source}
    elif isinstance(source, str | os.PathLike):
        text = Text(source, encoding)
        if not (weights := _read(text)):
            raise error_at(text.name, None, "holds no phrases")
    else:
        lines = list(source)
        weights = _of_simple_lines(lines) or _read(Text(lines, encoding))
    return {phrase: weight for phrase, weight in weights.items() if weight}


def _checked(phrase: str, weight: Any) -> float:
    if not (is_real(weight) and abs(weight) < MOST_WEIGHT):
        cause = f"must be a number such as 1.5, not {literal(weight)}"
        raise FstlmError(f"the hotwords: the weight of {quoted(phrase)} {cause}")
    return float(weight)


def _of_simple_lines(lines: list[Any]) -> dict[str, float] | None:
    """The quick way for a list that comes with every call. None if any line needs judging."""
    weights = {}
    for line in lines:
        if not (match := isinstance(line, str) and _SIMPLE_LINE.fullmatch(line)):
            return None
        weights[normal_form(match[1])] = float(match[2] or 1)
    return weights if len(weights) == len(lines) else None


def _read(text: Text) -> dict[str, float]:
    weights: dict[str, float] = {}
    for table in read_tables(text, _PHRASE_NAMES + _BOOST_NAMES + WEIGHT_NAMES):
        entries = _entries(table) if table.rows else []
        for (row, spelled, written), weight in zip(entries, weights_of(table, entries), strict=True):
            if abs(weight) >= MOST_WEIGHT:
                raise table.error(row, f"a weight is a number such as 1.5, not {weight:g}")
            if phrase := normal_form(" ".join(running_words(spelled))):
                if weights.get(phrase, weight) != weight:
                    warn(f"{table.name}:{row.number}: {quoted(phrase)} is listed again, and gets the weight {weight:g}")
                weights[phrase] = weight
            elif written:
                raise table.error(row, f"{quoted(row.line)} has a weight but no phrase")
    return weights


def _entries(table: Table) -> list[Entry]:
    """With weights, but without counts."""
    if table.name == IN_MEMORY:
        entries = entries_of_strings(table)
    else:
        table = _parted_at_spaces(table)
        table = replace(table, header=["weight" if name in _BOOST_NAMES else name for name in table.header])
        entries = without_bullets(table, entries_of(table, _PHRASE_NAMES, weighted=not _names_counts(table)))
        warn_of_commas(table, entries)
        warn_of_titles(table, entries, _PHRASE_NAMES)
    check_stray_weights(table, entries)
    entries = without_marks(table, _without_counts(table, entries))
    _report_numbers_as_words(table, entries)
    return entries


def _names_counts(table: Table) -> bool:
    return "weight" not in table.header and any(map(_COUNT_NAME.fullmatch, table.header))


def _whole_numbers(numbers: list[str]) -> list[float]:
    """Their values if all are written as counts are, and otherwise none. `50.0` is no count, but `1,200` is."""
    signs = decimal_signs(numbers)
    for sign in signs:
        if not any(mark in number for number in numbers for mark in (sign, *"-+%eE")):
            values = [value_of(number, sign) for number in numbers]
            is_decimal = sign == "," and len(signs) > 1 and not any(number.isdigit() for number in numbers)
            return [] if is_decimal else values  # 1.500 is one and a half, unless it stands among whole numbers.
    return []


def _are_counts(numbers: list[str]) -> bool:
    return max(_whole_numbers(numbers), default=0) > _LARGEST_WHOLE_WEIGHT


def _without_counts(table: Table, entries: list[Entry]) -> list[Entry]:
    if table.rows[0].times is not None:
        note(f"{table.name}: counts are no weights, and are ignored")
        entries = [entry._replace(row=entry.row._replace(times=None)) for entry in entries]
    numbers = [entry.weight for entry in entries if entry.weight]
    if not numbers or "weight" in table.header:
        return entries
    if _names_counts(table):
        cure = "if they are weights, name their column 'weight'"
    elif _are_counts(numbers):
        cure = f"write a weight over {_LARGEST_WHOLE_WEIGHT} with a point, as 50.0"
    else:
        return entries
    note(f"{table.name}: the numbers are taken for counts and ignored, so every phrase has the weight 1; {cure}")
    return [entry._replace(weight="1") if entry.weight else entry for entry in entries]


def _parted_at_spaces(table: Table) -> Table:
    """A plain list as two columns, if all its lines have a number at one end that is unlikely to be a word."""
    if table.separator or table.header or table.rows[0].times is not None or len(table.rows) < 2:
        return table
    lines = [fields(row.cells[0]) for row in table.rows]
    if min(map(len, lines)) < 2:
        return table
    for end in (LAST, FIRST):
        numbers = [words[end] for words in lines]
        phrases = [" ".join(words[:-1] if end == LAST else words[1:]) for words in lines]
        if not all(map(is_number, numbers[1:])):
            continue
        rows = [row._replace(cells=cells) for row, *cells in zip(table.rows, phrases, numbers, strict=True)]
        name = column_name(numbers[0])
        if name in _BOOST_NAMES + WEIGHT_NAMES or _COUNT_NAME.fullmatch(name):
            note(f"{table.name}: {quoted(rows[0].line)} is read as a header")
            return Table(table.name, "\t", rows[1:], ["hotword", name])
        if is_number(numbers[0]) and len(set(phrases)) == len(phrases) and (kind := _kind_of(numbers, end == LAST)):
            reading = f"{quoted(rows[0].line)} is read as {quoted(phrases[0])} with the {kind} {numbers[0]}"
            cure = "if the numbers are words, put a tab and 1 after each line"
            warn(f"{table.name}:{rows[0].number}: every line has a number, so {reading}; {cure}")
            return Table(table.name, "\t", rows, ["hotword", kind])
    return table


def _kind_of(numbers: list[str], come_last: bool) -> str | None:
    """A column's name for numbers that only a space parts from their phrases. None if they may well be words."""
    if come_last and not _are_counts(numbers):
        return "weight"
    values = _whole_numbers(numbers)
    return "count" if len(values) >= _FEWEST_FALLING and values == sorted(values, reverse=True) else None


def _report_numbers_as_words(table: Table, entries: list[Entry]) -> None:
    """Says so if a phrase with no weight ends in what may have been meant as one."""
    bare = [entry for entry in entries if not entry.weight]
    doubtful = [entry for entry in bare if _LIKE_A_WEIGHT.search(entry.text)]
    numbered = [entry for entry in bare if _has_outer_number(entry.text)]
    if len(numbered) == len(entries) and table.name != IN_MEMORY:
        doubtful = numbered
    if doubtful or numbered:
        row, text, _ = (doubtful or numbered)[0]
        tell = warn if doubtful else note
        tell(f"{table.name}:{row.number}: all of {quoted(text)} is read as a phrase; put a tab before a weight")


def _has_outer_number(phrase: str) -> bool:
    words = fields(phrase)
    return len(words) > 1 and (is_number(words[-1]) or is_number(words[0]))
