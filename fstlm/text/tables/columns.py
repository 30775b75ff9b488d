"""What a field holds, by its name and its first values: text, a count, or a key such as a file name."""

from __future__ import annotations

import re
from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

from fstlm.text.tables.dialects import column_name
from fstlm.text.tables.numerals import is_number

TEXT_NAMES = ("text", "sentence", "transcript", "transcription", "sentences", "transcripts")
WEAK_TEXT_NAMES = ("utterance", "query", "phrase", "content", "words", "wrd", "tokens", "normalizedtext", "prompt")
COUNT_NAMES = ("count", "counts", "freq", "frequency", "weight", "times", "n", "hits", "occurrences")
ID_NAMES = ("id", "uttid", "utteranceid", "utt", "key")
PATH_NAMES = ("audiofilepath", "path", "file", "filename", "filepath", "audio", "wav", "wavfilename", "audiopath")
_OTHER_NAMES = ("duration", "speaker", "speakerid", "clientid", "label", "lang", "language", "name", "date", "url")
KNOWN_NAMES = frozenset(TEXT_NAMES + WEAK_TEXT_NAMES + COUNT_NAMES + ID_NAMES + PATH_NAMES + _OTHER_NAMES)

_SUFFIXES = "wav|mp3|flac|ogg|opus|m4a|aac|sph|webm|mp4|pcm|raw|npy|ark|png|jpe?g|tiff?"
FILE_NAME = re.compile(rf"(?i)(?:\S+|\S*[/\\].*|\S+ \S+)\.(?:{_SUFFIXES})(?::\d+)*|\w+://\S+|(?:/[\w.-]+){{2,}}")
_CODE = re.compile(r"(?a)[\w.:/\\#@+-]*\d[\w.:/\\#@+-]*|[\d/.-]{8,10}[ T][\d:.+Z-]+")  # an id, a date or a time
_UNSPACED = re.compile("[\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3040-\u30ff\u3400-\u9fff]{4}")  # scripts


class Column(NamedTuple):
    name: str
    values: list[str]  # that are not empty

    @staticmethod
    def of(name: str, values: list[Any]) -> Column:
        """JSON's numbers are taken as they are written, and its lists of words as sentences."""
        spelled = (str(value) if type(value) in (int, float) else as_text(value) for value in values)
        return Column(name, [value.strip() for value in spelled if value and not value.isspace()])

    @property
    def title(self) -> str:
        """The last part of its name, as `column_name` spells it."""
        return column_name(self.name.rpartition(".")[2])

    def _mostly(self, holds: Callable[[str], object], share: float = 0.8) -> bool:
        return bool(self.values) and sum(map(bool, map(holds, self.values))) >= share * len(self.values)

    @property
    def is_numbers(self) -> bool:
        return self._mostly(is_number, 0.6)

    @property
    def is_files(self) -> bool:
        return self._mostly(FILE_NAME.fullmatch, 0.6)

    @property
    def is_data(self) -> bool:
        """Whether it holds numbers, ids or file names, which no one would take for sentences."""
        return self.is_numbers or self.is_files or self._mostly(_CODE.fullmatch)

    @property
    def is_prose(self) -> bool:
        return self._mostly(lambda value: " " in value or _UNSPACED.search(value), 0.5) and not self.is_data

    @property
    def is_index(self) -> bool:
        """Whether its numbers name the rows. Counts repeat, or come with the largest first."""
        if not all(value.isascii() and value.isdigit() and len(value) < 20 for value in self.values):
            return False
        steps = [after - before for before, after in pairwise(map(int, self.values))]
        are_distinct = len(set(self.values)) == len(self.values) >= 20 and max(steps) > 0
        return are_distinct or (set(steps) == {1} and int(self.values[0]) <= 1)


def as_text(value: Any) -> str | None:
    """A string, or a list of words."""
    if isinstance(value, list) and all(isinstance(word, str) for word in value):
        return " ".join(value)
    return value if isinstance(value, str) else None


def obvious_text(columns: list[Column]) -> Column | None:
    """The one column that is named as text, or else the one that holds any."""
    columns = [column for column in columns if ".0." not in column.name]  # The rest of its list would be lost.
    if named := [column for column in columns if column.title in TEXT_NAMES and not column.is_files]:
        named = [column for column in named if "." not in column.name] or named
        named = [column for column in named if column.values and not column.is_data] or named
        return named[0] if len(named) == 1 else None
    others = KNOWN_NAMES.difference(WEAK_TEXT_NAMES)
    wordy = [column for column in columns if column.values and not (column.is_data or column.title in others)]
    found = [column for column in wordy if column.is_prose]
    found = found or [column for column in wordy if column.title in WEAK_TEXT_NAMES] or wordy
    return found[0] if len(found) == 1 else None
