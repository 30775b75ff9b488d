"""Utterance ids, which open each line of a Kaldi `text` file."""

from __future__ import annotations

import re

from fstlm.runtime.progress import warn
from fstlm.text.files.source import Block

_FEWEST_LINES, _LINES_SEEN = 20, 200  # to judge a file by
_ID_AND_REST = re.compile(r"(?m)^(?:[^\S\n]|\ufeff)*(\S*)[^\S\n]?[ \t]*(.*\n)")


def without_ids(block: Block) -> tuple[list[str], Block]:
    parts = _ID_AND_REST.findall(block.data.decode())
    return [part[0] for part in parts], block._replace(data="".join(part[1] for part in parts).encode())


def warn_of_ids(block: Block, expected: bool) -> None:
    """Says so if a file's first lines belie `--ids`. Ids differ from each other, and hold digits."""
    if block.line != 1:
        return
    firsts = [line.split(None, 1)[0] for line in block.data.split(b"\n", _LINES_SEEN)[:-1] if line.strip()]
    if len(firsts) < _FEWEST_LINES:
        return
    numbered, distinct = sum(bool(re.search(rb"\d", word)) for word in firsts), len(set(firsts))
    if not expected and numbered == distinct == len(firsts):
        warn(f"{block.name}: the lines seem to open with utterance ids; pass --ids")
    elif expected and 2 * numbered < len(firsts) and distinct < len(firsts):
        warn(f"{block.name}: the lines seem to open with words, which --ids takes for utterance ids")
