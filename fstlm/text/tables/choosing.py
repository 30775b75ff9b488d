"""Which fields of a file's records are the text, its count and its id. The user is told of each guess."""

from __future__ import annotations

import shlex
from dataclasses import dataclass
from difflib import get_close_matches

from fstlm.runtime.advice import if_offered
from fstlm.runtime.errors import FstlmError, error_at, quoted
from fstlm.runtime.progress import note, warn
from fstlm.text.files.source import Text
from fstlm.text.tables.columns import (
    COUNT_NAMES,
    ID_NAMES,
    KNOWN_NAMES,
    PATH_NAMES,
    TEXT_NAMES,
    WEAK_TEXT_NAMES,
    Column,
    column_name,
)
from fstlm.text.tables.forms import SAMPLE, Form
from fstlm.text.tables.json_records import is_first_of_list
from fstlm.text.tables.records import Records

PLAIN = "none"  # as a field: every line is a sentence, whatever it looks like

_FIELDS_LISTED = 20


@dataclass(frozen=True)
class Choice:
    """The fields that are read."""

    text: str
    count: str | None
    key: str | None  # that names the utterance


def alternatives(field: str | int | None) -> list[str]:
    """`a,b` asks for whichever of the two a file has."""
    return [] if field in (None, PLAIN) else list(dict.fromkeys([str(field), *str(field).split(",")]))


def choose(text: Text, form: Form, records: Records) -> Choice:
    """Picks the fields by a file's first records."""
    name = records.block.name
    columns = [Column.of(field, records.column(field)[:SAMPLE]) for field in records.fields()]
    count = _find(text.count_field, columns, form, records)
    asked = _find(text.field, columns, form, records)
    if asked is None and alternatives(text.field) and not form.has_one_text:
        raise _no_field(name, "--field", text.field, columns, form)
    rest = _without(columns, count)
    chosen = asked or _obvious_text(rest, form, text.ids)
    others = _without(rest, chosen)
    likely_count = _likely_count(others, form) if count is None else None

    if count is None and text.count_field is not None:
        if likely_count or get_close_matches(str(text.count_field), [column.name for column in others]):
            raise _no_field(name, "--count-field", text.count_field, columns, form)
        warn_of_no_counts(name, text)
    if chosen is None:
        cause = f"is {form.description}, and no one field is clearly the text: {_listed(columns)}"
        cure = f"name one with --field, or give --field {PLAIN} for plain text"
        raise error_at(name, None, f"{cause}; " + if_offered("--field", cure, "name that field 'text'"))
    if count is not None and count.name == chosen.name:
        raise error_at(name, None, f"--field and --count-field both name {_called(chosen)}")

    if asked is None:
        if likely_count:
            _report_unused_count(records, form, likely_count, chosen)
        _report_guess(name, form, chosen, is_confirmed=count is not None and not others)
    else:
        _report_asked(name, form, chosen)
    return Choice(chosen.name, count.name if count else None, _key(others, form))


def warn_of_no_counts(name: str, text: Text) -> None:
    warn(f"{name} has no field {quoted(str(text.count_field))}, so each of its sentences counts once")


def _without(columns: list[Column], taken: Column | None) -> list[Column]:
    return [column for column in columns if taken is None or column.name != taken.name]


def _find(field: str | int | None, columns: list[Column], form: Form, records: Records) -> Column | None:
    """The column of that name, in any case, or of that number."""
    for name in alternatives(field):
        found = [column for column in columns if column.name == name]
        if not found and name.isascii() and name.isdigit() and form.dialect:
            found = [column for number, column in enumerate(columns, 1) if number == int(name)]
        if not found and column_name(name):
            found = [column for column in columns if column_name(column.name) == column_name(name)]
        if found:
            return found[0]
        if any(value is not None for value in records.column(name)):  # deep within JSON
            return Column.of(name, records.column(name)[:SAMPLE])
    return None


def _obvious_text(columns: list[Column], form: Form, has_ids: bool) -> Column | None:
    """The one column that is named as text, or else the one that holds any. None if there are several.

    Each `narrower or wider` below prefers some of the candidates, if there are any such.
    """
    if _is_ljspeech(columns, form):
        _, written, spoken = columns
        return spoken if len(spoken.values) >= len(written.values) else written
    if has_ids and not form.has_names and len(columns) > 1:
        columns = columns[1:]
    if len(columns) == 1 and form.has_one_text:
        return columns[0]
    columns = [column for column in columns if not is_first_of_list(column.name)]
    if named := [column for column in columns if column.short_name in TEXT_NAMES and not column.is_files]:
        named = [column for column in named if "." not in column.name] or named
        named = [column for column in named if column.values and not column.is_data] or named
        return named[0] if len(named) == 1 else None
    not_text = KNOWN_NAMES.difference(WEAK_TEXT_NAMES)
    wordy = [column for column in columns if column.values and not (column.is_data or column.short_name in not_text)]
    found = [column for column in wordy if column.is_prose]
    found = found or [column for column in wordy if column.short_name in WEAK_TEXT_NAMES] or wordy
    return found[0] if len(found) == 1 else None


def _is_ljspeech(columns: list[Column], form: Form) -> bool:
    """An id, a sentence, and the same with its numbers in words, between bars."""
    if form.dialect is None or form.dialect.separator != "|" or form.has_names or len(columns) != 3:
        return False
    ids, written, spoken = columns
    same = sum(1 for one, other in zip(written.values, spoken.values, strict=False) if one == other)
    are_mostly_same = same > 0 and 2 * same >= len(written.values)
    return ids.is_data and (ids.values[0].startswith("LJ") or are_mostly_same)


def _likely_count(others: list[Column], form: Form) -> Column | None:
    """Among the columns beside the text, one that is named as a count, or a lone one of numbers that is no index."""
    for column in others:
        if column.is_numbers and column.short_name in COUNT_NAMES:
            return column
    if len(others) != 1 or not others[0].is_numbers:
        return None
    [lone] = others
    if form.has_names:
        is_count = lone.short_name not in ID_NAMES and all(map(str.isdigit, lone.values)) and not lone.is_index
    else:
        is_count = not (lone.name == "1" and lone.is_index)
    return lone if is_count else None


def _key(others: list[Column], form: Form) -> str | None:
    """The column that is named as an id or a file, or else the first, if it may be one."""
    named = [column.name for title in ID_NAMES + PATH_NAMES for column in others if column.short_name == title]
    if named:
        return named[0]
    return others[0].name if others and (others[0].is_data or not form.has_names) else None


def _report_unused_count(records: Records, form: Form, count: Column, chosen: Column) -> None:
    cure = f"give --count-field {_typed(count)} to weigh the sentences by it, or --field {_typed(chosen)} to ignore it"
    if not form.has_names:
        cure = if_offered("--count-field", f"{cure}, or --field {PLAIN} for plain text", "remove it")
        raise records.error(0, f"{_called(count)} holds numbers; {cure}")
    cure = if_offered("--count-field", cure, "remove it")
    warn(f"{records.block.name}: {_called(count)} is not used; {cure}")


def _report_guess(name: str, form: Form, chosen: Column, is_confirmed: bool) -> None:
    """A warning, if what is left out may be the user's words. It `is_confirmed` if they named the only other field."""
    guess = f"{name}: read as {form.description}; the text is {_called(chosen)}"
    if form.guessed_heading:
        guess += f" below {quoted(form.guessed_heading[-1])}"
    elif form.is_sure or is_confirmed:
        note(guess + if_offered("--field", ", and --field names another"))
        return
    cure = f"; give --field {PLAIN} to keep every word, or --field {_typed(chosen)} if it is right"
    warn(f"{guess}, and the rest is left out" + if_offered("--field", cure))


def _report_asked(name: str, form: Form, chosen: Column) -> None:
    """The user named the text's field, but not where the rows begin."""
    if form.guessed_heading:
        note(f"{name}: the heading {' and '.join(map(quoted, form.guessed_heading))} is left out")
    if chosen.is_files:
        warn(f"{name}: {_called(chosen)} holds file names, such as {quoted(chosen.values[0])}")


def _called(column: Column) -> str:
    """The column as a message names it."""
    return f"column {column.name}" if column.name.isdigit() else f"the field {quoted(column.name)}"


def _typed(column: Column) -> str:
    """The column as a shell takes it after a flag."""
    return column.name if column.name.isalnum() else shlex.quote(column.name)


def _listed(columns: list[Column]) -> str:
    """The columns for a message, each with its first value."""
    shown = [
        quoted(column.name)[1:-1] + (f" ({quoted(column.values[0], 20)})" if column.values else "")
        for column in columns[:_FIELDS_LISTED]
    ]
    return ", ".join(shown or ["none"]) + (", ..." if len(columns) > _FIELDS_LISTED else "")


def _no_field(name: str, flag: str, field: object, columns: list[Column], form: Form) -> FstlmError:
    cause = f"has no field {quoted(str(field))} for {flag}"
    if str(field) == "0":
        cause += "; columns count from 1"
    return error_at(name, None, f"{cause}; it is {form.description}, and its fields are {_listed(columns)}")
