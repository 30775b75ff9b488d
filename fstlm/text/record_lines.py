"""A text that comes as records, such as a manifest or a table, as one line for each. Plain text passes through."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from itertools import chain, compress, groupby, pairwise

from fstlm.runtime.advice import if_offered
from fstlm.runtime.errors import error_at, quoted
from fstlm.runtime.progress import note, warn
from fstlm.text.counts import read_counts
from fstlm.text.files.source import IN_MEMORY, Block, Text, Totalled, read_blocks
from fstlm.text.ids import record_ids
from fstlm.text.tables.choosing import PLAIN, alternatives, choose, warn_of_no_counts
from fstlm.text.tables.columns import TEXT_NAMES, WEAK_TEXT_NAMES, as_text, column_name, is_file, names_a_total
from fstlm.text.tables.delimited import Dialect
from fstlm.text.tables.detection import SEPARATORS, detect, even_separator
from fstlm.text.tables.forms import SAMPLE, Expected, Form, Holds
from fstlm.text.tables.json_records import json_form
from fstlm.text.tables.records import Records

_LONGEST_HEAD = 1 << 17  # bytes. A few long lines are enough to judge a file by.
_BREAKS = re.compile(r"[\0\t\n\r]")


def files_of(text: Text) -> Iterator[Iterator[Block]]:
    """The blocks of each file. The first holds enough lines to judge the file by, unless a pipe pauses before."""
    files = 0

    def file_of(block: Block) -> int:
        nonlocal files
        if block.line == 1:
            files += 1
        return files

    for _, blocks in groupby(read_blocks(text), file_of):
        yield _with_long_head(blocks, isinstance(text, Totalled))


def _with_long_head(blocks: Iterator[Block], may_wait: bool) -> Iterator[Block]:
    """Joins the first blocks into one of `SAMPLE` lines. Unless it `may_wait`, it stops where a pipe pauses."""
    head = next(blocks)
    while head.counts is None and head.numbers is None and len(head.data) < _LONGEST_HEAD:
        is_due = head.waits and not may_wait and head.data.strip() not in (b"[", b"{", b"[{")
        if is_due or head.data.count(b"\n") >= SAMPLE or (more := next(blocks, None)) is None:
            break
        head = head._replace(data=head.data + more.data, waits=more.waits)
    yield head
    yield from blocks


def first_lines(block: Block) -> list[tuple[int, str]]:
    """The numbered lines that a file is judged by, without the blank ones."""
    blank = block.data.count(b"\n", 0, len(block.data) - len(block.data.lstrip()))
    lines = block.data.split(b"\n", blank + SAMPLE)[:-1]
    return [(number, line.decode()) for number, line in enumerate(lines, block.line) if line.strip()]


def sentence_lines(text: Text, blocks: Iterator[Block]) -> Iterator[Block]:
    """One file's blocks as they are, or with a line for each record."""
    for head in blocks:
        if not head.data.strip():
            yield head
            continue
        is_read = head.counts is not None or head.numbers is not None
        is_plain = text.field == PLAIN and text.count_field is None
        form = None if is_read or is_plain else _form_of(text, head)
        whole = chain([head], blocks)
        yield from whole if form is None else read_records(text, form, whole)


def _form_of(text: Text, head: Block) -> Form | None:
    """How the file that opens with `head` holds records. None if it is plain or tagged text."""
    asked = alternatives(text.field) + alternatives(text.count_field)
    count_field = None if text.count_field is None else str(text.count_field)
    expected = Expected(head.name, Holds.SENTENCES, TEXT_NAMES + WEAK_TEXT_NAMES, asked, count_field)
    lines = first_lines(head)
    if head.name == IN_MEMORY and not asked:
        if json_form([line for _, line in lines], expected):
            warn("the sentences look like JSON, but are read as words; give Text(sentences, field=...)")
        return None
    if lines[0][1].lstrip().startswith("\\data\\"):  # An ARPA file in the wrong place has a message of its own.
        return None
    form = detect(lines, expected)
    if form is None:
        _report_plain(text, expected, lines)
    elif _is_tagged(text, form, expected, lines) or _opens_with_ids(text, form, expected):
        _report_unused_fields(text, head.name)
        return None
    return form


def _is_tagged(text: Text, form: Form, expected: Expected, lines: list[tuple[int, str]]) -> bool:
    """Tagged text has columns too, but a word on each row, and blank lines between its sentences."""
    has_fixed_layout = text.layout not in (None, "plain", "tagged")
    if form.dialect is None:  # JSON is never tagged text, but a tagged line may end in parentheses.
        return form.has_one_text and not expected.asked and text.layout not in (None, "plain")
    if has_fixed_layout and not expected.asked:
        return True
    names = {column_name(name) for name in form.dialect.header}
    has_asked_field = any(column_name(field) in names for field in expected.asked)
    if has_asked_field or any(column.is_files for column in form.columns):
        return False

    has_prose = any(column.is_prose for column in form.columns)
    is_bare = not (has_prose or names)
    if is_bare and any("_" in column.values for column in form.columns):  # CoNLL-U's mark for an empty field
        return True
    has_gaps = form.dialect.separator == "\t" and _has_gaps([number for number, _ in lines], form.dialect)
    if text.layout == "plain":
        return has_gaps and is_bare and not expected.asks_by_number
    if expected.asks_by_number:
        return has_gaps
    # Where tagged text is allowed, a table must hold sentences. Where it is required, a header must name them too.
    is_named_enough = text.layout is None or not names.isdisjoint(TEXT_NAMES)
    return has_gaps or not (has_prose and is_named_enough)


def _has_gaps(numbers: list[int], dialect: Dialect) -> bool:
    """Whether blank lines part the rows into runs, and do not just follow every row."""
    steps = [after - before for before, after in pairwise(numbers) if before >= dialect.first_line]
    return 1 in steps and max(steps) > 1


def _opens_with_ids(text: Text, form: Form, expected: Expected) -> bool:
    """Whether it is Kaldi's text, whose ids may be padded numbers, or have a tab or a space after them."""
    if not text.ids or expected.asked or form.has_names:
        return False
    if form.dialect is None or form.dialect.separator == "\t":
        return True
    return len(form.columns) > 1 and form.columns[0].is_prose


def _report_unused_fields(text: Text, name: str) -> None:
    if text.count_field is not None:
        warn_of_no_counts(name, text)
    elif text.field is not None:
        note(f"{name} has no fields, so it is read as plain text")


def _report_plain(text: Text, expected: Expected, lines: list[tuple[int, str]]) -> None:
    """Says if fields were asked of a plain file, or if it may be a table or a list of audio files after all."""
    name = expected.name
    _report_unused_fields(text, name)
    if name == IN_MEMORY or text.layout != "plain" or text.ids:
        return
    files = [file for _, line in lines if (file := _file_at_an_end(line))]
    if 3 * len(files) > 2 * len(lines):
        if expected.is_named_table and all(line.strip(" \t,;|") in files for _, line in lines):
            cure = if_offered("--field", f"; to read them, give --field {PLAIN}")
            raise error_at(name, None, f"holds file names and no text{cure}")
        cure = if_offered("--ids", "pass --ids if they open the lines, or ") + "part the columns by tabs"
        cure += if_offered("--field", f", or give --field {PLAIN} if they are words")
        warn(f"{name}: file names such as {quoted(files[0])} are read as words; {cure}")
    elif not expected.asked and (separator := even_separator(lines)):
        cure = if_offered("--field", f"; name the text's column with --field, or give --field {PLAIN} if it has none")
        warn(f"{name}: every line has {SEPARATORS[separator]} with no space after, but is read whole{cure}")


def _file_at_an_end(line: str) -> str | None:
    words = re.sub("[,;|]", " ", line).split()
    return next(filter(is_file, words[:1] + words[-1:]), None)


def read_records(text: Text, form: Form, blocks: Iterable[Block]) -> Iterator[Block]:
    """Blocks with a line for each record: its text, after its id if `text.ids`."""
    decimal_comma = form.dialect is not None and form.dialect.separator == ";"
    choice = None
    total = 0
    for records in form.read(blocks):
        choice = choice or choose(text, form, records)
        lines = _sentences(records, choice.text)
        numbers = records.numbers
        counts = None if choice.count is None else read_counts(records, choice.count, decimal_comma)
        if counts is not None:
            total += int(counts.sum())
            # A spreadsheet's row of totals counts as much as all the rows above it.
            if 2 * counts[-1] == total > 0 and names_a_total(lines[-1]):
                place = f"{records.block.name}:{numbers[-1]}"
                warn(f"{place}: {quoted(lines[-1])} is read as a sentence; remove a sum's row")
        if text.ids:
            lines = [f"{key} {line}" for key, line in zip(_keys(records, choice.key), lines, strict=True)]
        if counts is not None and isinstance(text, Totalled) and not counts.all():  # Words of count 0 stay unknown.
            lines = list(compress(lines, counts))
            numbers = numbers[counts > 0]
            counts = counts[counts > 0]
        if lines:
            data = _encoded(lines, records)
            yield Block(records.block.name, int(numbers[0]), data, records.block.waits, counts, numbers, records.whole)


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
