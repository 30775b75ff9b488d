"""From a file's records to lines of text: which form the file has, and which fields are the text and its count."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import compress

from fstlm.runtime.advice import if_offered
from fstlm.runtime.errors import FstlmError, error_at, quoted
from fstlm.runtime.progress import note, warn
from fstlm.text.counts import read_counts
from fstlm.text.files.source import IN_MEMORY, Block, Text, Totalled
from fstlm.text.ids import record_ids
from fstlm.text.layouts import looks_tagged
from fstlm.text.tables.columns import COUNT_NAMES, FILE_NAME, ID_NAMES, PATH_NAMES, Column, as_text, obvious_text
from fstlm.text.tables.detection import table_form
from fstlm.text.tables.dialects import column_name, is_named
from fstlm.text.tables.json_records import json_form
from fstlm.text.tables.line_forms import counted_form, transcript_form
from fstlm.text.tables.records import PLAIN, SAMPLE, Form, Records, first_lines

_FIELDS_LISTED = 20
_TOTAL = re.compile(r"(?i)(grand )?(totals?|sum)\W*")
_BREAKS = re.compile(r"[\0\t\n\r]")


@dataclass(frozen=True)
class Choice:
    """The fields that are read."""

    text: str
    count: str | None
    key: str | None  # that names the utterance


def lines_of(text: Text, head: Block, blocks: Iterable[Block]) -> Iterator[Block]:
    """One file's `blocks`, of which `head` is the first, with a line for each record if it holds records."""
    form = _form_of(text, head)
    if form is None:
        _report_plain(text, head)
        yield from blocks
    else:
        yield from read_records(text, form, blocks)


def read_records(text: Text, form: Form, blocks: Iterable[Block]) -> Iterator[Block]:
    """Blocks with a line for each record: its text, after its id if `text.ids`."""
    choice, total = None, 0
    for records in form.read(blocks):
        choice = choice or _choose(text, form, records)
        lines, numbers = _sentences(records, choice.text), records.numbers
        counts = None if choice.count is None else read_counts(records, choice.count, form.separator)
        if counts is not None:
            total += int(counts.sum())
            # A spreadsheet's row of totals counts as much as all the rows above it.
            if 2 * counts[-1] == total > 0 and _TOTAL.fullmatch(lines[-1].strip()):
                warn(
                    f"{records.block.name}:{numbers[-1]}: {quoted(lines[-1])} is read as a sentence; remove a sum's row"
                )
        if text.ids:
            lines = [f"{key} {line}" for key, line in zip(_keys(records, choice.key), lines, strict=True)]
        if counts is not None and isinstance(text, Totalled) and not counts.all():  # Words of count 0 stay unknown.
            lines, numbers, counts = list(compress(lines, counts)), numbers[counts > 0], counts[counts > 0]
        if lines:
            data = _encoded(lines, records)
            yield Block(records.block.name, int(numbers[0]), data, records.block.waits, counts, numbers, records.whole)


def _alternatives(field: str | int | None) -> list[str]:
    """`a,b` asks for whichever of the two a file has."""
    return [] if field in (None, PLAIN) else list(dict.fromkeys([str(field), *str(field).split(",")]))


def _form_of(text: Text, head: Block) -> Form | None:
    """How the file that opens with `head` holds records. None if it is plain or tagged text."""
    asked = _alternatives(text.field) + _alternatives(text.count_field)
    if head.name == IN_MEMORY and not asked:
        if json_form(head):
            warn("the sentences look like JSON, but are read as words; give Text(sentences, field=...)")
        return None
    if form := json_form(head):
        return form
    if head.data.lstrip().startswith(b"\\data\\"):  # An ARPA file in the wrong place has a message of its own.
        return None
    if (not asked and text.layout not in (None, "plain", "tagged")) or _is_treebank(head, asked):
        return None
    form = table_form(head, text, asked)
    if form is None and (asked or text.layout in (None, "plain")):
        count_field = None if text.count_field is None else str(text.count_field)
        form = transcript_form(head) or (None if text.ids and not asked else counted_form(head, count_field))
    return form


def _is_treebank(head: Block, asked: list[str]) -> bool:
    """CoNLL-U has tabs and an index like a table, but a word on each row. Sentences in a column would be prose."""
    if not looks_tagged(head, ("conllu",)):
        return False
    rows = [line.split("\t") for line in first_lines(head) if line.strip() and not line.startswith("#")]
    return (not asked or "_" in (rows or [[]])[0]) and not any(
        Column.of("", list(cells)).is_prose for cells in zip(*rows, strict=False) if len(rows[0]) > 1
    )


def _report_plain(text: Text, head: Block) -> None:
    """Says if fields were asked of a plain file, or if it looks like a list of audio files."""
    if text.count_field is not None:
        warn(f"{head.name} has no field {quoted(str(text.count_field))}, so each of its sentences counts once")
    elif text.field is not None:
        note(f"{head.name} has no fields, so it is read as plain text")
    if head.name != IN_MEMORY and text.layout == "plain" and not text.ids:
        lines = [words for line in first_lines(head) if (words := re.split(r"[\s,;|]+", line.strip()))[0]]
        names = [word for words in lines for word in {words[0], words[-1]} if FILE_NAME.fullmatch(word)]
        if 3 * len(names) > 2 * len(lines):
            if is_named(head.name, "csv|tsv") and max(map(len, lines)) == 1:
                raise error_at(head.name, None, f"holds file names and no text; to read them, give --field {PLAIN}")
            cure = "pass --ids if they open the lines, or part the columns by tabs"
            warn(f"{head.name}: file names such as {quoted(names[0])} are read as words; {cure}")


def _choose(text: Text, form: Form, records: Records) -> Choice:
    """Picks the fields by a file's first records, and tells the user of any that was guessed or is left unused."""
    name = records.block.name
    columns = [Column.of(field, records.column(field)[:SAMPLE]) for field in records.fields()]
    count, chosen = (_find(field, columns, form, records) for field in (text.count_field, text.field))
    rest = [column for column in columns if count is None or column.name != count.name]
    if chosen is None and _alternatives(text.field) and not form.has_one_text:
        raise _no_field(name, "--field", text.field, columns, form)
    is_asked = chosen is not None
    chosen = chosen or _obvious(rest[1:] if text.ids and not form.has_names and rest[1:] else rest, form)
    others = [column for column in rest if chosen is None or column.name != chosen.name]
    likely = _likely_count(others, form)
    if count is None and text.count_field is not None:
        if likely or get_close_matches(str(text.count_field), [column.name for column in others]):
            raise _no_field(name, "--count-field", text.count_field, columns, form)
        warn(f"{name} has no field {quoted(str(text.count_field))}, so each of its sentences counts once")
    if chosen is None:
        cure = f"name one with --field, or give --field {PLAIN} for plain text"
        cure = if_offered("--field", cure, "name that field 'text'")
        cause = f"is {form.description}, and no one field is clearly the text: {_listed(columns)}"
        raise error_at(name, None, f"{cause}; {cure}")
    if count is not None and count.name == chosen.name:
        raise error_at(name, None, f"--field and --count-field both name {_called(chosen, form)}")
    if likely and count is None and not is_asked:
        cure = f"give --count-field {likely.name} to weigh the sentences by it, or --field {chosen.name} to ignore it"
        cure = if_offered("--count-field", cure, "remove it")
        if not form.has_names:
            raise records.error(0, f"{_called(likely, form)} holds numbers; {cure}")
        warn(f"{name}: {_called(likely, form)} is not used; {cure}")
    if not is_asked:
        cure = if_offered("--field", ", and --field names another")
        note(f"{name}: read as {form.description}; the text is {_called(chosen, form)}{cure}")
    elif chosen.is_files:
        warn(f"{name}: {_called(chosen, form)} holds file names, such as {quoted(chosen.values[0])}")
    keys = [column for title in ID_NAMES + PATH_NAMES for column in others if column.title == title]
    keys += others[:1] if others and (others[0].is_data or not form.has_names) else []
    return Choice(chosen.name, count and count.name, keys[0].name if keys else None)


def _find(field: str | int | None, columns: list[Column], form: Form, records: Records) -> Column | None:
    """The column of that name, in any case, or of that number."""
    for name in _alternatives(field):
        found = [column for column in columns if column.name == name]
        if name.isascii() and name.isdigit() and form.separator:
            found = found or columns[int(name) - 1 : int(name)]
        found = found or [column for column in columns if column_name(column.name) == column_name(name) != ""]
        if found:
            return found[0]
        if any(value is not None for value in records.column(name)):  # deep within JSON
            return Column.of(name, records.column(name)[:SAMPLE])
    return None


def _obvious(columns: list[Column], form: Form) -> Column | None:
    """The text's column, if that is clear. LJSpeech has an id, a sentence, and the same with its numbers in words."""
    if form.separator == "|" and not form.has_names and len(columns) == 3 and columns[0].is_data:
        written, spoken = columns[1].values, columns[2].values
        if columns[0].values[0].startswith("LJ") or 2 * sum(map(str.__eq__, written, spoken)) >= len(written) > 0:
            return columns[2] if len(spoken) >= len(written) else columns[1]
    return columns[0] if len(columns) == 1 and form.separator == " " else obvious_text(columns)


def _likely_count(others: list[Column], form: Form) -> Column | None:
    """Among the columns beside the text, one that is named as a count, or a lone one of numbers that is no index."""
    if form.has_names:
        is_lone = len(others) == 1 and others[0].title not in ID_NAMES and all(map(str.isdigit, others[0].values))
        found = [column for column in others if column.title in COUNT_NAMES or (is_lone and not column.is_index)]
    else:
        found = others if len(others) == 1 and not (others[0].name == "1" and others[0].is_index) else []
    return next((column for column in found if column.is_numbers), None)


def _called(column: Column, form: Form) -> str:
    """The column as a message names it."""
    return f"column {column.name}" if form.separator and column.name.isdigit() else f"the field {quoted(column.name)}"


def _listed(columns: list[Column]) -> str:
    """The columns for a message, each with its first value."""
    shown = [
        quoted(column.name)[1:-1] + (f" ({quoted(column.values[0], 20)})" if column.values else "")
        for column in columns[:_FIELDS_LISTED]
    ]
    return ", ".join(shown or ["none"]) + ", ..." * (len(columns) > _FIELDS_LISTED)


def _no_field(name: str, flag: str, field: object, columns: list[Column], form: Form) -> FstlmError:
    cause = f"has no field {quoted(str(field))} for {flag}" + "; columns count from 1" * (str(field) == "0")
    return error_at(name, None, f"{cause}; it is {form.description}, and its fields are {_listed(columns)}")


def _sentences(records: Records, field: str) -> list[str]:
    values = records.column(field)
    if set(map(type, values)) == {str}:
        return values
    for index, value in enumerate(values):
        if as_text(value) is None:
            cause = "has no text in" if value is None else f"has {quoted(str(value))}, which is not text, in"
            raise records.error(index, f"the record {cause} the field {quoted(field)}")
    return [as_text(value) or "" for value in values]


def _keys(records: Records, field: str | None) -> list[str]:
    """Each record's id, or that of its file, or the number of its line."""
    values = records.column(field) if field else [None] * len(records.numbers)
    keys = (str(line if key in (None, "") else key).strip() for key, line in zip(values, records.numbers, strict=True))
    return record_ids(list(keys))


def _encoded(lines: list[str], records: Records) -> bytes:
    """A line break within a record's text is a space."""
    joined = "\n".join(lines)
    if joined.count("\n") >= len(lines) or "\r" in joined or "\0" in joined:
        joined = "\n".join(_BREAKS.sub(" ", line) for line in lines)
    try:
        return (joined + "\n").encode()
    except UnicodeEncodeError as error:
        raise records.error(joined.count("\n", 0, error.start), "the text has half of a surrogate pair") from None
