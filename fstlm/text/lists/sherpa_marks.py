"""The marks that sherpa-onnx puts after a phrase, as its `csrc/utils.cc` reads them.

A line of hotwords is words, and then perhaps `:SCORE`. A line of keywords is the acoustic model's tokens, and then any
of `:SCORE`, `#THRESHOLD` and `@NAME`, where the name is the phrase with `_` for its spaces.
"""

from __future__ import annotations

import re

from fstlm.runtime.errors import quoted
from fstlm.runtime.progress import note, warn
from fstlm.text.lists.entries import Entry
from fstlm.text.lists.phrases import running_words
from fstlm.text.lists.sheets import Table
from fstlm.text.scripts import UNSPACED

_WORD_START = "▁"  # of a piece
_ANY_MARK = re.compile(rf"(?:^|\s)[:#@]|{_WORD_START}")
_SCORE = re.compile(r":[-+]?\.?[0-9].*")
_THRESHOLD = re.compile(r"#(?:0?\.[0-9]+|1\.0+)")  # a probability; `room #5` is a phrase
_NAME = re.compile("@.+")


def without_marks(table: Table, entries: list[Entry]) -> list[Entry]:
    """The entries with their scores as weights."""
    read = [_unmarked(table, entry) if _ANY_MARK.search(entry.text) else entry for entry in entries]
    changed = [(before, after) for before, after in zip(entries, read, strict=True) if before.text != after.text]
    if changed:
        before, after = changed[0]
        reading = f"{quoted(before.text)} is {quoted(after.text)} with the weight {after.weight or 1}"
        note(f"{table.name}:{before.row.number}: read as a list for sherpa-onnx, so {reading}")
    named = next((entry for entry in read if " @" in entry.text), None)
    if named is not None:
        cure = "if it names a keyword for sherpa-onnx, keep only that name on the line"
        warn(f"{table.name}:{named.row.number}: in {quoted(named.text)}, what opens with @ is read as a word; {cure}")
    return read


def _unmarked(table: Table, entry: Entry) -> Entry:
    words = running_words(entry.text)
    start = next((index for index, word in enumerate(words) if _is_numeric_mark(word)), len(words))
    marks = words[start:]
    words = words[:start]
    if _ends_in_name(words, marks):
        marks.append(words.pop())
    scores = [mark[1:] for mark in marks if _SCORE.fullmatch(mark)]
    names = [mark[1:] for mark in marks if _NAME.fullmatch(mark)]
    are_marks = all(_is_numeric_mark(mark) or _NAME.fullmatch(mark) for mark in marks)
    if not are_marks or len(scores) > 1 or (scores and entry.weight):
        raise table.error(entry.row, f"{quoted(entry.row.line)} should be one phrase, and then one weight such as :1.5")
    if names:
        phrase = names[-1].replace("_", " ")
    elif _are_pieces(words):
        phrase = "".join(words).replace(_WORD_START, " ").strip()
    else:
        phrase = " ".join(words)
    return Entry(entry.row, phrase, scores[0] if scores else entry.weight)


def _is_numeric_mark(word: str) -> bool:
    return bool(_SCORE.fullmatch(word) or _THRESHOLD.fullmatch(word))


def _are_pieces(words: list[str]) -> bool:
    return any(word.startswith(_WORD_START) for word in words)


def _ends_in_name(words: list[str], marks: list[str]) -> bool:
    """`follow @jack` is a phrase. A name takes another sign of a keyword: pieces, a threshold, or pinyin before Han."""
    if len(words) < 2 or not _NAME.fullmatch(words[-1]):
        return False
    is_romanised = re.search(UNSPACED, words[-1]) and not re.search(UNSPACED, "".join(words[:-1]))
    return bool(is_romanised) or _are_pieces(words) or any(map(_THRESHOLD.fullmatch, marks))
