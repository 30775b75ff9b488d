"""Sentence marks in a user's text, and the heading that shows it to be a model."""

from __future__ import annotations

import re

import numpy as np

from fstlm.text.batch import Batch
from fstlm.text.files.source import Block

MARKS = ("<s>", "<S>", "</s>", "</S>")

_ARPA_HEADING = re.compile(rb"\\data\\\s*\nngram\s+1\s*=")
_PREAMBLE = 4096  # bytes in which to seek it


def check_is_no_model(block: Block) -> None:
    """Once it is normalised or split into characters, an ARPA file would pass for a text."""
    if block.line == 1 and _ARPA_HEADING.search(block.data, 0, _PREAMBLE):
        raise block.error(0, "this is an ARPA model, where a text is wanted")


def without_marks(block: Block, spellings: list[str], lines: Batch) -> Batch:
    """Drops the `<s>` that opens a line and the `</s>` that closes it. Anywhere else they are an error."""
    for marks, edge in ((MARKS[:2], 0), (MARKS[2:], 1)):
        numbers = [spellings.index(mark) for mark in marks if mark in spellings]
        if numbers:
            found = np.isin(lines.tokens, numbers)
            places = np.flatnonzero(found)
            owners = np.searchsorted(lines.offsets, places, side="right") - 1
            stray = owners[places != lines.offsets[owners + edge] - edge]
            if len(stray):
                raise block.error(stray[0], f"{marks[0]} stands inside the line; put one sentence on a line")
            lines = lines.keeping(~found)
    return lines
