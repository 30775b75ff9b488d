"""N-best lists: on each line an utterance id, an acoustic log likelihood in nats, perhaps more scores, and words."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from fstlm.formats.lattices.wordgraph import END, NUMBER, START, Line, Link, Unreadable, WordGraph, attempt, number_in
from fstlm.runtime.errors import quoted
from fstlm.runtime.progress import warn
from fstlm.text.files.source import fields

_LINES_SEEN = 2000  # spread over the file, to judge its columns by


def read_n_best(lines: Iterable[Line], scores: int | None) -> Iterator[WordGraph | Unreadable]:
    """The utterances in the order of their first lines. An utterance's lines may stand anywhere in the file."""
    lines = list(lines)
    lists: dict[str, list[Line]] = {}
    for line in lines:
        lists.setdefault(line[2].replace("\t", " ").partition(" ")[0], []).append(line)
    ranked = [key for key in lists if key.endswith("-1") and f"{key[:-1]}2" in lists]
    if ranked and len(lists) == len(lines):
        warn(
            f"{lines[0][0]}: every line has an id of its own, so there is nothing to choose between; "
            f"if {quoted(ranked[0])} ends in a rank, take the ranks off"
        )
    scores = scores or _scores_in(lines)
    for key, entries in lists.items():
        yield attempt(key, _list, key, entries, scores)


def _scores_in(lines: list[Line]) -> int:
    """How many numbers stand before the words.

    Words can be numbers too. So a column is a score if most lines have a number there and some have a sign or a
    point, or if it gives each line's number of words, as in SRILM's lists.
    """
    rows = [fields(line[2]) for line in lines[:: len(lines) // _LINES_SEEN + 1]]
    scores = 1
    while True:
        column = [(row[scores + 1], len(row) - scores - 2) for row in rows if len(row) > scores + 1]
        numbers = [text for text, _ in column if NUMBER.fullmatch(text)]
        counts = scores > 1 and all(text == str(words) for text, words in column)
        if 2 * len(numbers) <= len(rows) or (all(map(str.isdigit, numbers)) and not counts):
            break
        scores += 1
    if scores > 1:
        warn(
            f"{lines[0][0]}: reading {scores} scores before the words: the first as the acoustic one, and the rest "
            "not at all; if those are words, give --scores 1"
        )
    elif len(numbers) == len(rows) and len(set(numbers)) > 1:
        warn(f"{lines[0][0]}: every hypothesis opens with a number; if that is a second score, give --scores 2")
    return scores


def _list(key: str, lines: list[Line], scores: int) -> WordGraph:
    links = []
    for line in lines:
        parts = fields(line[2])[1:]
        for column in range(1, scores):
            number_in(line, parts[column] if column < len(parts) else None, f"score {column + 1} of {scores}")
        score = number_in(line, parts[0] if parts else None, "acoustic score")
        links.append(Link(START, END, " ".join(parts[scores:]), -score))
    return WordGraph(key, f"{lines[0][0]}:{lines[0][1]}", links, is_list=True)
