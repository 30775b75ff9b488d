"""Lists of words: a vocabulary, and a tagger's lexicon."""

from __future__ import annotations

import re
from collections.abc import Iterator

from fstlm.runtime.arrays import Ints
from fstlm.runtime.errors import error_at, quoted
from fstlm.runtime.progress import warn
from fstlm.text.files.source import Text, fields
from fstlm.text.lists.entries import ENTRY_NAMES, WEIGHT_NAMES, entries_of
from fstlm.text.lists.keyed import Columns, keyed_rows
from fstlm.text.lists.phrases import running_words
from fstlm.text.lists.sheets import Table, read_tables
from fstlm.text.lists.symbols import DISAMBIGUATION
from fstlm.text.tables.columns import column_name
from fstlm.text.tables.numerals import is_number
from fstlm.text.vocabulary import RESERVED, Vocabulary

_NO_WORD = re.compile(f"<eps>|{DISAMBIGUATION}")
_WORD_NAMES = ("word", "words", "vocab", "vocabulary", *ENTRY_NAMES)
_TAGS = Columns(("word", "words", "form", "token"), ("tag", "tags", "pos", "upos", "xpos", "postag", "category"))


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
    is_symbol_table = any(parts == ["<eps>", "0"] for _, parts, _ in lines)  # Only a symbol may hold a wide space.
    if not is_ascii and not is_symbol_table:
        lines = [(row, _spaced(parts), counted) for row, parts, counted in lines]
    if len(lines) > 1 and _is_spaced_header(lines[0][1]):
        lines = lines[1:]
    pairs = [parts for _, parts, _ in lines if len(parts) > 1]
    counts_last = all(is_number(parts[1]) for parts in pairs)
    counts_first = not counts_last and len(pairs) == len(lines) and all(is_number(parts[0]) for parts in pairs)
    for row, parts, counted in lines:
        has_number = len(parts) == 2 and (counts_first or is_number(parts[1]))
        if len(parts) > 1 and not has_number:
            raise table.error(row, f"{quoted(row.line)} is more than one word; put one word on a line")
        if not parts and table.is_csv:
            raise table.error(row, f"{quoted(row.line)} has no word; put quotes around a word that is the separator")
        if not parts:
            continue
        word = parts[-1] if counts_first else parts[0]
        may_be_symbol = counted or has_number  # Alone on its line, `#1` is a word.
        if not (may_be_symbol and _NO_WORD.fullmatch(word)):
            yield word


def _is_spaced_header(parts: list[str]) -> bool:
    """Such as `word count`. In `count 12` that is a word."""
    names_weights = any(column_name(part) in WEIGHT_NAMES for part in parts)
    return len(parts) == 2 and names_weights and not any(map(is_number, parts))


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
                cure = "; if this line is a header, name its columns 'word' and 'tag'" if row is table.rows[0] else ""
                raise table.error(row, f"the tag {quoted(tag)} is not in the training text{cure}")
            pairs[_spaced([word])[0] if running_words(word) else word, tag] = True
    if not pairs:
        warn(f"{text.name}: the lexicon holds no words")
    return [word for word, _ in pairs], tags.labels([tag for _, tag in pairs])
