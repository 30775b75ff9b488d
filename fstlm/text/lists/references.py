"""What was said in each utterance, to count errors against."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import chain

import numpy as np

from fstlm.runtime.arguments import checked
from fstlm.runtime.errors import error_at, quoted
from fstlm.runtime.output.atomic import PathLike
from fstlm.runtime.progress import warn
from fstlm.text.files.source import Block, Text
from fstlm.text.ids import record_ids
from fstlm.text.lists.json_lists import is_mapping
from fstlm.text.lists.keyed import Columns, keyed_rows
from fstlm.text.lists.phrases import running_words
from fstlm.text.lists.sheets import Table
from fstlm.text.record_lines import files_of, first_lines, read_records
from fstlm.text.spelling import composed
from fstlm.text.tables.columns import KNOWN_NAMES, PATH_NAMES, Column, column_name, is_datum, is_file, names_a_total
from fstlm.text.tables.detection import detect
from fstlm.text.tables.forms import Expected, Form, Holds
from fstlm.text.tables.numerals import is_number

_REFERENCES = Columns(
    ("id", "utterance", "utteranceid", "uttid", "utt", "key", "file", "filename", "name", "path", "audio", *PATH_NAMES),
    ("text", "reference", "transcript", "transcription", "sentence", "words", "ref"),
    is_prose=True,
)
_NAMES = _REFERENCES.keys + _REFERENCES.values
_NOT_TEXT_NAMES = ("duration", "speaker", "speakerid", "clientid", "lang", "language", "date", "url")
_SMALL_NUMBER = re.compile("[0-9]{1,3}")  # It may well be what was said, as in a corpus of digits.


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
    for blocks in files_of(text):
        head = next(blocks)
        form = detect(first_lines(head), Expected(head.name, Holds.KEYS, _NAMES))
        # In one block, since the id of a file depends on all the other files that the manifest names.
        whole = head._replace(data=b"".join(block.data for block in chain([head], blocks)))
        if form is not None and _holds_records(form, whole):
            for block in read_records(text, form, [whole]):
                for index, line in enumerate(composed(block.data.decode()).split("\n")[:-1]):
                    key, *words = running_words(line)
                    yield block.name, int(block.line_numbers(np.array(index))), key, words
        else:
            yield from _keyed_references(Text([whole]))


def _holds_records(form: Form, whole: Block) -> bool:
    """Whether the file is transcripts that end in `(id)`, or JSON other than one object from ids to words."""
    if form.dialect is not None or not form.has_names:
        return False
    return not any(is_mapping(records, [*_NAMES, *KNOWN_NAMES]) for records in form.read([whole]))


def _keyed_references(text: Text) -> Iterator[tuple[str, int, str, list[str]]]:
    rows = list(keyed_rows(text, _REFERENCES))
    if not rows:
        return
    table, last_row, _, last_text = rows[-1]
    if not table.header:
        _check_first_row(table)
        _warn_of_data(table, [rest for *_, rest in rows if rest])
    if (table.is_sheet or table.header) and len(rows) > 1 and names_a_total(last_row.cells[0]):
        place = f"{table.name}:{last_row.number}: {quoted(last_row.line)}"
        if last_text:
            warn(f"{place} is read as an utterance; remove it if it is a row of totals")
        else:
            warn(f"{place} has no words, and is left out as a row of totals")
            rows.pop()
    if table.is_csv or table.header:
        ids = record_ids([composed(key) for _, _, key, _ in rows])
        for (_, row, _, rest), key in zip(rows, ids, strict=True):
            yield table.name, row.number, key, running_words(composed(rest))
        return
    for table, row, key, rest in rows:  # A wide space may follow the id.
        key, *words = running_words(composed(f"{key} {rest}")) or [""]
        yield table.name, row.number, key, words


def _check_first_row(table: Table) -> None:
    """A header that names no column of text is not known as a header, and would be read as an utterance."""
    first, *others = table.rows
    names = [column_name(cell) for cell in first.cells]
    if not others or len(names) < 2 or any(map(is_datum, first.cells)):
        return
    if names[0] not in _REFERENCES.keys and len(KNOWN_NAMES.intersection(names)) < 2:
        return
    is_above_data = Column.of(names[1], table.column(1)[1:]).is_data
    if len(names) > 2 or names[1] in _NOT_TEXT_NAMES or is_above_data:
        raise table.error(first, f"the header {quoted(first.line)} names no column of text; {_REFERENCES.cure}")
    cure = f"if it is a header, {_REFERENCES.cure}"
    warn(f"{table.name}:{first.number}: {quoted(first.line)} is read as an utterance; {cure}")


def _warn_of_data(table: Table, texts: list[str]) -> None:
    """A list of recordings or of their lengths, such as Kaldi's `wav.scp`, has the form of references."""
    if not all(is_number(word) or is_file(word) for text in texts for word in text.split()):
        return
    if not all(_SMALL_NUMBER.fullmatch(word) for text in texts for word in text.split()):
        found = f"has only numbers or file names after its ids, such as {quoted(texts[0])}"
        warn(f"{table.name}: {found}; they are read as what was said")
