"""Lists that come beside a text."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import chain
from numbers import Real
from typing import Any

import numpy as np

from fstlm.runtime.arguments import checked
from fstlm.runtime.arrays import Ints
from fstlm.runtime.errors import FstlmError, error_at, quoted
from fstlm.runtime.output.atomic import PathLike
from fstlm.runtime.progress import warn
from fstlm.text.dialects import column_name
from fstlm.text.entries import ENTRY_NAMES, WEIGHT_NAMES, Entry, entries_of, weights_of, with_spaced_counts
from fstlm.text.files.source import IN_MEMORY, Text, fields
from fstlm.text.keyed import Columns, keyed_rows
from fstlm.text.numerals import is_number
from fstlm.text.records import files_of
from fstlm.text.spelling import composed, words_in
from fstlm.text.symbol_lists import DISAMBIGUATION, read_pronunciations, read_symbol_table, read_tokens
from fstlm.text.tables import Table, read_tables
from fstlm.text.vocabulary import RESERVED, Vocabulary

__all__ = [
    "DISAMBIGUATION",
    "checked_phrases",
    "read_pronunciations",
    "read_references",
    "read_symbol_table",
    "read_tag_lexicon",
    "read_tokens",
    "read_weighted_phrases",
    "read_word_list",
    "running_words",
]

_MOST_WEIGHT = 1e30
_BLANKS = re.compile(r"[\t-\r]")
_WEIGHTED = re.compile(r"(.*)\t *([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)", re.ASCII)
_STRAY_WEIGHT = re.compile(r"(\D[,;]|\t\d+,) *\.?\d[\d.]*$")
_NO_WORD = re.compile(f"<eps>|{DISAMBIGUATION}")
_WORD_NAMES = ("word", "words", "vocab", "vocabulary", *ENTRY_NAMES)
_TAGS = Columns(("word", "words", "form", "token"), ("tag", "tags", "pos", "upos", "xpos", "postag", "category"))
_REFERENCES = Columns(
    ("id", "utterance", "utteranceid", "uttid", "utt", "key", "file", "filename", "name", "path", "audio"),
    ("text", "reference", "transcript", "transcription", "sentence", "words", "ref"),
    is_prose=True,
)


def running_words(phrase: str) -> list[str]:
    """The words that a text with this line would have: every kind of space parts them."""
    if phrase.isascii() and phrase.isprintable():
        return phrase.split()
    return words_in(_BLANKS.sub(" ", phrase))


def read_word_list(text: Text) -> list[str]:
    """One word a line. A number may go with it, as in a symbol table, whose non-words are skipped."""
    words = [word for table in read_tables(text, _WORD_NAMES + WEIGHT_NAMES) for word in _words_of(table)]
    if not words:
        raise error_at(text.name, None, "holds no words")
    return words


def _words_of(table: Table) -> Iterator[str]:
    if table.is_csv or table.header:
        entries = entries_of(table, _WORD_NAMES, weighted=False)
        lines = [(row, fields(word), len(row.cells) > 1) for row, word, _ in entries]
    else:
        lines = [(row, fields(" ".join(row.cells)), False) for row in table.rows]
    is_ascii = all(row.line.isascii() for row in table.rows)
    if not (is_ascii or any(parts == ["<eps>", "0"] for _, parts, _ in lines)):  # Only a symbol may hold a wide space.
        lines = [(row, _spaced(parts), counted) for row, parts, counted in lines]
    if len(lines) > 1 and len(top := lines[0][1]) == 2 and {*map(column_name, top)} & {*WEIGHT_NAMES}:
        lines = lines[not any(map(is_number, top)) :]
    pairs = [parts for _, parts, _ in lines if len(parts) > 1]
    counts_last = all(is_number(parts[1]) for parts in pairs)
    counts_first = not counts_last and len(pairs) == len(lines) and all(is_number(parts[0]) for parts in pairs)
    for row, parts, counted in lines:
        if len(parts) > 2 or (parts[1:] and not (counts_last or counts_first or is_number(parts[1]))):
            raise table.error(row, f"{quoted(row.line)} is more than one word; put one word on a line")
        if not parts and table.is_csv:
            raise table.error(row, f"{quoted(row.line)} has no word; put quotes around a word that is the separator")
        for word in parts[-1:] if counts_first else parts[:1]:
            if not ((counted or parts[1:]) and _NO_WORD.fullmatch(word)):
                yield word


def _spaced(parts: list[str]) -> list[str]:
    """Without the wide spaces around a word, or between it and a number. One within a word is left there."""
    if len(parts) != 1 or parts[0].isascii():
        return parts
    words = running_words(parts[0])
    return words if len(words) < 2 or (is_number(words[1]) and not is_number(words[0])) else parts


def read_tag_lexicon(text: Text, tags: Vocabulary) -> tuple[list[str], Ints]:
    """Each line is a word and one or more of `tags`. Returns the distinct pairs, as words and tag labels."""
    pairs = {}
    for table, row, key, rest in keyed_rows(text, _TAGS):
        word, *its_tags = [key, *running_words(rest)] if rest else running_words(key) or [""]
        if word and not its_tags:
            raise table.error(row, f"{quoted(word)} has no tag after it")
        if len(fields(word)) > 1:
            raise table.error(row, f"{quoted(word)} is more than one word; put one word and its tags on a line")
        for tag in its_tags:
            if tag not in tags or tag in RESERVED:
                cure = "; if this line is a header, name its columns 'word' and 'tag'" * (row is table.rows[0])
                raise table.error(row, f"the tag {quoted(tag)} is not in the training text{cure}")
            pairs[_spaced([word])[0] if running_words(word) else word, tag] = True
    if not pairs:
        warn(f"{text.name}: the lexicon holds no words")
    return [word for word, _ in pairs], tags.labels([tag for _, tag in pairs])


def read_weighted_phrases(text: Text, names: Sequence[str] = ()) -> dict[str, float]:
    """One phrase a line, and after a tab its weight, which is otherwise 1. A file may also be any other table.

    `names` are what its header may call the phrases, besides the usual names.
    """
    phrases: dict[str, float] = {}
    names = (*map(column_name, names), *ENTRY_NAMES)
    for table in read_tables(text, names + WEIGHT_NAMES):
        entries = _phrase_entries(table, names) if table.rows else []
        for (row, spelled, written), weight in zip(entries, weights_of(table, entries), strict=True):
            if not 0 < weight < _MOST_WEIGHT:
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
        found = ((row, _WEIGHTED.fullmatch(row.line)) for row in table.rows)
        entries = [Entry(row, match[1], match[2]) if match else Entry(row, row.line, "") for row, match in found]
    else:
        entries = with_spaced_counts(table, entries_of(table, names))
        _warn_of_titles(table, entries, names)
    has_weights = any(entry.weight for entry in entries)
    for row, _, weight in () if table.is_csv or table.header or table.rows[0].times else entries:
        if not weight and (_STRAY_WEIGHT.search(row.line) or (has_weights and "\t" in row.line)):
            raise table.error(row, f"{quoted(row.line)} should be a phrase, a tab, and a weight such as 1.5")
    return entries


def _warn_of_titles(table: Table, entries: list[Entry], names: Sequence[str]) -> None:
    """With no header below it, a title cannot be told from a phrase."""
    if table.header or len(entries) < 2:
        return
    first, *others = entries
    stands_apart = others[-1].row.number - others[0].row.number == len(others) - 1 > 0 and (
        others[0].row.number > first.row.number + 1
    )
    lacks_weight = len(others) > 1 and all(entry.weight for entry in others)
    is_named = column_name(first.text) in names or first.text.startswith("# ") or first.text.endswith(":")
    if not first.weight and (stands_apart or lacks_weight or is_named):
        warn(f"{table.name}:{first.row.number}: {quoted(first.text)} is read as a phrase; remove it if it is a title")


def checked_phrases(weights: Mapping[Any, Any], name: str) -> dict[str, float]:
    """What `read_weighted_phrases` gives, from a mapping of phrases to weights that messages call `name`."""
    phrases: dict[str, float] = {}
    for spelled, weight in weights.items():
        is_text = isinstance(spelled, str) and not re.search("[\0\ud800-\udfff]", spelled)
        if not (phrase := " ".join(running_words(str(spelled))) * is_text):
            raise FstlmError(f"{name}: a phrase is a string of one or more words, not {quoted(repr(spelled))}")
        is_real = isinstance(weight, Real | Decimal) and not isinstance(weight, bool) and weight == weight
        if not (is_real and 0 < weight < _MOST_WEIGHT):
            cause = f"a count or a probability above 0, not {quoted(repr(weight))}"
            raise FstlmError(f"{name}: the weight of {quoted(phrase)} must be {cause}")
        phrases[phrase] = phrases.get(phrase, 0) + float(weight)
    if not phrases:
        raise FstlmError(f"{name}: holds no phrases")
    return phrases


@checked
def read_references(path: PathLike, encoding: str | None = None) -> dict[str, tuple[str, ...]]:
    """What was said: lines of an utterance id and its words, as in a Kaldi `text` file.

    A table with a header, a manifest in JSON, and transcripts that end in `(id)` will do too.
    """
    references = {}
    for name, number, key, words in _reference_rows(Text(path, encoding, ids=True)):
        if key in references:
            raise error_at(name, number, f"the utterance {quoted(key)} has a reference already")
        if key:
            references[key] = tuple(words)
    return references


def _reference_rows(text: Text) -> Iterator[tuple[str, int, str, list[str]]]:
    """The file, the line, the id and the words of each reference."""
    from fstlm.text.json_records import json_form
    from fstlm.text.line_forms import transcript_form
    from fstlm.text.record_lines import read_records

    for blocks in files_of(text):
        head = next(blocks)
        if head.data.strip() and (form := json_form(head) or transcript_form(head)):
            for block in read_records(text, form, chain([head], blocks)):
                for index, line in enumerate(composed(block.data.decode()).split("\n")[:-1]):
                    key, *words = running_words(line)
                    yield block.name, int(block.line_numbers(np.array(index))), key, words
        else:
            yield from _keyed_references(Text(chain([head], blocks)))


def _keyed_references(text: Text) -> Iterator[tuple[str, int, str, list[str]]]:
    for table, row, key, rest in keyed_rows(text, _REFERENCES):
        key, words = composed(key), running_words(composed(rest))
        if not table.is_csv:  # A wide space may follow the id.
            key, *words = [*running_words(key), *words] or [""]
        yield table.name, row.number, key, words
