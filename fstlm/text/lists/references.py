"""What was said in each utterance, to count errors against."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain

import numpy as np

from fstlm.runtime.arguments import checked
from fstlm.runtime.errors import error_at, quoted
from fstlm.runtime.output.atomic import PathLike
from fstlm.text.files.source import Block, Text
from fstlm.text.ids import record_ids
from fstlm.text.lists.json_lists import is_mapping
from fstlm.text.lists.keyed import Columns, keyed_rows
from fstlm.text.lists.phrases import running_words
from fstlm.text.record_lines import files_of, first_lines, read_records
from fstlm.text.spelling import composed
from fstlm.text.tables.columns import KNOWN_NAMES
from fstlm.text.tables.detection import detect
from fstlm.text.tables.forms import Expected, Form, Holds

_REFERENCES = Columns(
    ("id", "utterance", "utteranceid", "uttid", "utt", "key", "file", "filename", "name", "path", "audio"),
    ("text", "reference", "transcript", "transcription", "sentence", "words", "ref"),
    is_prose=True,
)
_NAMES = _REFERENCES.keys + _REFERENCES.values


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
    table = rows[0][0] if rows else None
    if table is not None and (table.is_csv or table.header):
        ids = record_ids([composed(key) for _, _, key, _ in rows])
        for (_, row, _, rest), key in zip(rows, ids, strict=True):
            yield table.name, row.number, key, running_words(composed(rest))
        return
    for table, row, key, rest in rows:  # A wide space may follow the id.
        key, *words = running_words(composed(f"{key} {rest}")) or [""]
        yield table.name, row.number, key, words
