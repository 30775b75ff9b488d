"""Records with no separator but a space: transcripts that end in `(id)`, and sentences with a count at one end."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain

import numpy as np

from fstlm.runtime.errors import quoted
from fstlm.text.files.source import Block
from fstlm.text.tables.columns import Column
from fstlm.text.tables.delimited import records_of
from fstlm.text.tables.dialects import is_named, padded_counts
from fstlm.text.tables.records import Form, Records, first_lines

# PocketSphinx writes a score after the id.
_TRANSCRIPT = re.compile(r"(?m)^[ \t]*(?:<s>)?(.*)\(([^\s()]+)(?: -?\d+)?\)[ \t]*$")
_ID = re.compile(r"(?a)(?=.*\d)(?=.*[A-Za-z_]|\d+-\d+-\d)[\w./:-]+")  # unlike (laughs), (1999) and (1914-18)
_COUNT_FIRST = re.compile(r"(?m)^[ \t]*([-+]?\d[\d.,]*)(?:[ \t]|$)(.*)$")
_COUNT_LAST = re.compile(r"(?m)^(.*)[ \t]([-+]?\d[\d.,]*)[ \t]*$")


def transcript_form(head: Block) -> Form | None:
    """Sphinx's `<s> words </s> (id)`, or sclite's `words (id)`."""
    lines = [line for line in first_lines(head) if line.strip()]
    found = [match for line in lines if (match := _TRANSCRIPT.match(line))]
    ids = {match[2] for match in found}
    is_marked = any(match[1].rstrip().endswith("</s>") for match in found)
    is_apart = all(match[1][-1:] in " \t" for match in found)  # unlike f(x1)
    are_ids = is_apart and len(ids) > max(1, 0.7 * len(lines)) and all(map(_ID.fullmatch, ids))
    if 2 * len(found) < len(lines) or not (is_marked or are_ids or is_named(head.name, "trn|transcription")):
        return None
    read = partial(_read, _TRANSCRIPT, ["text", "id"], "an id in parentheses")
    return Form("transcripts that end in (id)", read, has_one_text=True)


def counted_form(head: Block, count_field: str | None) -> Form | None:
    """What `uniq -c` writes. If a count is asked for, any lines that open or end with a number."""
    lines = [line for line in first_lines(head) if line.strip()]
    padded = padded_counts(list(enumerate(lines)), keyed=False)
    is_uniq = padded and not Column("", list(map(str, padded.values()))).is_index
    for number, pattern in (("1", _COUNT_FIRST), ("2", _COUNT_LAST)):
        is_asked = count_field == number and 3 * sum(bool(pattern.match(line)) for line in lines) >= 2 * len(lines)
        if is_asked or (is_uniq and number == "1"):
            read = partial(_read, pattern, ["1", "2"], "a count")
            return Form("sentences with counts", read, " ", has_names=False, has_one_text=True)
    return None


def _read(pattern: re.Pattern[str], names: list[str], lacking: str, blocks: Iterable[Block]) -> Iterator[Records]:
    for block in blocks:
        text = block.data.decode()
        rows, numbers = pattern.findall(text), block.line + np.arange(text.count("\n"))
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
