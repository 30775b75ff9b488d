"""What the readers of lattices and lists give, and the parsing of numbers that they share."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from fstlm.runtime.errors import FstlmError, error_at, quoted

Line: TypeAlias = tuple[str, int, str]  # file, number, text

START, END = -1, -2
MAX_SCORE = 1e15  # Sums of larger ones could overflow OpenFst's weights.
NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")


class Link(NamedTuple):
    source: int
    target: int
    word: str  # empty for none
    cost: float  # minus the acoustic log likelihood, in nats


class WordGraph(NamedTuple):
    """One utterance. Its paths lead from `START` to `END`."""

    id: str
    place: str  # file:line, for messages
    links: list[Link]
    is_list: bool = False  # Then each link is a whole hypothesis, with spaces between its words.
    path: str | None = None  # of the audio or features, if the id was taken from it

    def error(self, cause: str) -> FstlmError:
        return FstlmError(f"{self.place}: {cause}")


class Unreadable(NamedTuple):
    id: str
    error: FstlmError


def attempt(name: str, parse: Callable[..., WordGraph], *arguments: object) -> WordGraph | Unreadable:
    """An utterance, or the error that stands in its place."""
    try:
        return parse(*arguments)
    except FstlmError as error:
        return Unreadable(name, error)


def number_in(line: Line, text: str | None, what: str) -> float:
    """The value of `text`, a field of `line`."""
    try:
        if text is not None and abs(value := float(text)) < MAX_SCORE:
            return value
    except ValueError:
        pass
    raise error_at(line[0], line[1], f"{quoted(line[2])} has no number for its {what}")


def index_in(line: Line, text: str | None, what: str) -> int:
    """The same for a whole number that is not negative."""
    if text is None or not (text.isascii() and text.isdigit() and len(text) < 16):
        raise error_at(line[0], line[1], f"{quoted(line[2])} has no whole number for its {what}")
    return int(text)
