"""Records with no separator but a space: transcripts that end in `(id)`, and sentences with a count at one end."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain

import numpy as np

from fstlm.runtime.errors import quoted
from fstlm.text.files.source import Block
from fstlm.text.tables.columns import Column, most
from fstlm.text.tables.forms import Expected, Form, Holds, is_named
from fstlm.text.tables.records import Records, records_of

# PocketSphinx writes a score after the id.
_TRANSCRIPT = re.compile(r"(?m)^[ \t]*+(?:<s>)?(.*)\(([^\s()]+)(?: -?\d+)?\)[ \t]*$")
# Letters and a digit, or LibriSpeech's three numbers: unlike (laughs), (1999), (1914-18) and (100mg).
_ID = re.compile(r"(?a)(?=.*\d)(?=.*[A-Za-z_]|\d+-\d+-\d)(?![\d.]+[A-Za-z/]+$)[\w./:-]+")
_COUNT_FIRST = re.compile(r"(?m)^[ \t]*([-+]?\d[\d.,]*)(?:[ \t]|$)(.*)$")
_COUNT_LAST = re.compile(r"(?m)^(.*)[ \t]([-+]?\d[\d.,]*)[ \t]*$")
_PADDED_COUNT = re.compile(r" *+[0-9]{1,18}(?= |$)")
_NARROWEST_COUNT = 4  # BSD's uniq pads to four places, and GNU's to seven.


def transcript_form(lines: list[str], expected: Expected) -> Form | None:
    """Sphinx's `<s> words </s> (id)` is sure, like any file named `.trn`. Else sclite's `words (id)` is a guess."""
    found = [match for line in lines if line.rstrip().endswith(")") and (match := _TRANSCRIPT.match(line))]
    if 2 * len(found) < len(lines):
        return None
    is_sure = is_named(expected.name, "trn|transcription") or any(match[1].rstrip().endswith("</s>") for match in found)
    ids = {match[2] for match in found}
    are_apart = all(match[1][-1:] in " \t" for match in found)  # unlike f(x1)
    are_distinct = len(ids) > 1 and 3 * len(ids) > 2 * len(lines)  # An utterance or two may be given twice.
    if not (is_sure or (are_apart and are_distinct and all(map(_ID.fullmatch, ids)))):
        return None
    read = partial(_read, _TRANSCRIPT, ["text", "id"], "an id in parentheses")
    return Form("transcripts that end in (id)", read, is_sure, has_one_text=True)


def uniq_form(lines: list[str], expected: Expected) -> Form | None:
    """What `uniq -c` writes: every line opens with a count, and those that need it are padded to one width."""
    counts = []
    for line in lines:
        if not (found := _PADDED_COUNT.match(line)) or len(found[0]) < _NARROWEST_COUNT:
            return None
        counts.append(found[0])
    widths = {len(count) for count in counts if count.startswith(" ")}
    if len(widths) != 1 or all(line.strip().isdigit() for line in lines):
        return None
    if expected.holds is Holds.SENTENCES and Column.of("", counts).is_index:
        return None
    if expected.holds is Holds.KEYS and len(set(counts)) == len(counts) > 1:  # The numbers may be the keys.
        return None
    return COUNTS_FIRST


def counted_form(lines: list[str], expected: Expected) -> Form | None:
    """Lines that open or end with a number, if the user gives that as the count."""
    if expected.count_field == "1" and most(lines, _COUNT_FIRST.match):
        return COUNTS_FIRST
    if expected.count_field == "2" and most(lines, _COUNT_LAST.match):
        return _with_counts(_COUNT_LAST)
    return None


def _with_counts(pattern: re.Pattern[str]) -> Form:
    read = partial(_read, pattern, ["1", "2"], "a count")
    return Form("sentences with counts", read, has_names=False, has_one_text=True)


def _read(pattern: re.Pattern[str], names: list[str], lacking: str, blocks: Iterable[Block]) -> Iterator[Records]:
    """The pattern's groups are the fields with these `names`. `lacking` is what a line that does not match lacks."""
    for block in blocks:
        text = block.data.decode()
        rows = pattern.findall(text)
        numbers = block.line + np.arange(text.count("\n"))
        if len(rows) != len(numbers):
            lines = text.split("\n")[:-1]
            for index, line in enumerate(lines):
                if line.strip() and not pattern.match(line):
                    raise block.error(index, f"{quoted(line)} lacks {lacking}, which the other lines have")
            numbers = numbers[[bool(line.strip()) for line in lines]]
        cells = list(chain.from_iterable(rows))
        if pattern is _TRANSCRIPT:
            cells[::2] = [words.rstrip(" \t").removesuffix("</s>").strip(" \t") for words in cells[::2]]
        if cells:
            yield records_of(block, numbers, names, cells)


COUNTS_FIRST = _with_counts(_COUNT_FIRST)
