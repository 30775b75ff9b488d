"""What the detector is told of a file, and what it answers."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto

from fstlm.text.files.source import Block
from fstlm.text.tables.columns import Column
from fstlm.text.tables.delimited import Dialect
from fstlm.text.tables.records import Records

SAMPLE = 200  # lines or records that a file is judged by


class Holds(Enum):
    """What each line holds if the file is no table."""

    SENTENCES = auto()
    ENTRIES = auto()  # a word or a phrase, perhaps with a number
    KEYS = auto()  # a word or an id, and then any text


@dataclass(frozen=True)
class Expected:
    """What is known of a file before it is read."""

    name: str
    holds: Holds
    column_names: Sequence[str]  # what a header may call the columns that are wanted, the likeliest first
    asked: Sequence[str] = ()  # the names or numbers of the fields that the user gave
    count_field: str | None = None

    @property
    def is_named_table(self) -> bool:
        return is_named(self.name, "csv|tsv|psv")

    @property
    def asks_by_number(self) -> bool:
        return any(field.isdigit() for field in self.asked)


@dataclass(frozen=True)
class Form:
    """The way in which one file holds records."""

    description: str
    read: Callable[[Iterable[Block]], Iterator[Records]]
    is_sure: bool = True  # False if plain text could look the same
    has_names: bool = True  # False if its fields have only numbers
    # Whether the form itself says where the text is, as in `words (id)`. Then a --field that it lacks is no error: it
    # is meant for another file.
    has_one_text: bool = False
    # Of a table with separators:
    dialect: Dialect | None = None
    columns: Sequence[Column] = ()  # in its first rows
    guessed_heading: Sequence[str] = ()  # the lines above its rows, but for a header that is known by its names
    may_be_punctuation: bool = False  # whether it has no header, and its separator stands as in `apollo, 13`


def is_named(name: str, suffixes: str) -> bool:
    """Whether a file's name has one of the `suffixes`, such as `csv|tsv`, perhaps before another such as `.gz`."""
    return bool(re.search(rf"(?i)\.({suffixes})(\.\w+)?$", name))
