"""What a field holds, by its name and its first values: sentences, or data such as numbers, ids and file names."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

from fstlm.text.ids import is_file_name
from fstlm.text.tables.numerals import is_number

T = TypeVar("T")

TEXT_NAMES = ("text", "sentence", "transcript", "transcription", "sentences", "transcripts")
# These may also name an id or a label, so they decide only where the values do not.
WEAK_TEXT_NAMES = ("utterance", "query", "phrase", "content", "words", "wrd", "tokens", "normalizedtext", "prompt")
COUNT_NAMES = ("count", "counts", "freq", "frequency", "weight", "times", "n", "hits", "occurrences")
ID_NAMES = ("id", "uttid", "utteranceid", "utt", "key")
PATH_NAMES = ("audiofilepath", "path", "file", "filename", "filepath", "audio", "wav", "wavfilename", "audiopath")
OTHER_NAMES = ("duration", "speaker", "speakerid", "clientid", "label", "lang", "language", "name", "date", "url")
KNOWN_NAMES = frozenset(TEXT_NAMES + WEAK_TEXT_NAMES + COUNT_NAMES + ID_NAMES + PATH_NAMES + OTHER_NAMES)

_MOST = 0.6  # A table with a few faulty rows is still known as one, so that they can be named.
_MANY_ROWS = 20  # So many counts would not all differ.
_CODE = re.compile(r"(?a)(?=\D*\d)[\w.:/\\#@+-]+|[\d/.-]{8,10}[ T][\d:.+Z-]+")  # an id, a date or a time
_UNSPACED_WORDS = re.compile("[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff]{4}")  # Thai to Han
_ROW_NUMBER = re.compile("[0-9]{1,18}")
_TOTAL = re.compile(r"(?i)(grand )?(totals?|sum)\W*")


def most(items: Sequence[T], holds: Callable[[T], object]) -> bool:
    """Whether something holds for most of the items, of which there must be some."""
    return bool(items) and sum(1 for item in items if holds(item)) >= _MOST * len(items)


def column_name(cell: str) -> str:
    """`Word_Count` and `word count` are one name."""
    return re.sub(r"[\W_]+", "", cell.lower())


def as_text(value: Any) -> str | None:
    """A string, or a list of words."""
    if isinstance(value, list) and all(isinstance(word, str) for word in value):
        return " ".join(value)
    return value if isinstance(value, str) else None


def as_cell(value: Any) -> str:
    """A value of JSON as a table would hold it. One that is neither text nor a number leaves the cell empty."""
    return str(value) if type(value) in (int, float) else as_text(value) or ""


def is_file(cell: str) -> bool:
    """`my call.wav` is a file's name, and `play the song.mp3` is a sentence."""
    return is_file_name(cell) and (cell.count(" ") < 2 or "/" in cell or "\\" in cell)


def is_datum(cell: str) -> bool:
    """A number, an id or a file name, which no one would take for a sentence."""
    return is_number(cell) or is_file(cell) or _CODE.fullmatch(cell) is not None


def names_a_total(cell: str) -> bool:
    """Whether it could open a spreadsheet's row of sums."""
    return _TOTAL.fullmatch(cell.strip()) is not None


def is_sentence(cell: str) -> bool:
    """Whether it has several words: a space, or four characters of a script that is written without spaces."""
    return " " in cell or _UNSPACED_WORDS.search(cell) is not None


class Column(NamedTuple):
    name: str
    values: list[str]  # that are not empty

    @staticmethod
    def of(name: str, values: list[Any]) -> Column:
        cells = (as_cell(value).strip() for value in values)
        return Column(name, [cell for cell in cells if cell])

    @property
    def short_name(self) -> str:
        """The last part of a dotted name such as `meta.text`, as `column_name` spells it."""
        return column_name(self.name.rpartition(".")[2])

    @property
    def is_numbers(self) -> bool:
        return most(self.values, is_number)

    @property
    def is_files(self) -> bool:
        return most(self.values, is_file)

    @property
    def is_data(self) -> bool:
        return most(self.values, is_datum)

    @property
    def is_prose(self) -> bool:
        """Whether half of it is sentences. The rest may be replies of one word."""
        sentences = [value for value in self.values if is_sentence(value)]
        return bool(sentences) and 2 * len(sentences) >= len(self.values) and not self.is_data

    @property
    def is_labels(self) -> bool:
        """Whether it repeats a few single words, such as speakers' names."""
        return 0 < 2 * len(set(self.values)) <= len(self.values) and not any(map(is_sentence, self.values))

    @property
    def is_index(self) -> bool:
        """Whether its numbers name the rows. Counts repeat, or come with the largest first."""
        if not all(map(_ROW_NUMBER.fullmatch, self.values)):
            return False
        steps = {after - before for before, after in pairwise(map(int, self.values))}
        if steps == {1} and int(self.values[0]) <= 1:  # 0, 1, 2 or 1, 2, 3
            return True
        are_distinct = len(set(self.values)) == len(self.values)
        return are_distinct and len(self.values) >= _MANY_ROWS and max(steps) > 0
