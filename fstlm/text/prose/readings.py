"""What the readers of numbers share: a kind of written form, its reading, and the words around it."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

from fstlm.text.prose.customs import NEVER
from fstlm.text.prose.splitting import word_before

DIGITS = re.compile(r"\d+")
DASH = "[-–]"

_PLURAL = re.compile(r"[a-z]{2,}[^aisu\W]s|people|men|women|children|feet")  # most English ones
_NEXT_WORD = re.compile(r" *([^\W\d_]*)")


class Reading(NamedTuple):
    words: str
    end: int  # of what was read, in the text
    is_sure: bool = True  # If not, a speaker may well say other words.


class Kind(NamedTuple):
    """A way of writing numbers. `read` gives None for what only looks like it, as 99:99 looks like a time."""

    pattern: re.Pattern[str]
    read: Callable[[re.Match[str]], Reading | None]
    lead: str = ""  # a regular expression for what the pattern may hold before its first digit


def any_of(texts: Iterable[str]) -> str:
    """A regular expression for these texts, which takes the longest that it can."""
    longest_first = sorted(set(texts), key=lambda text: (-len(text), text))
    return f"(?:{'|'.join(map(re.escape, longest_first)) or NEVER})"


def before(found: re.Match[str]) -> str:
    """The word before a match, if at most one space parts them."""
    end = found.start()
    if found.string.endswith(" ", 0, end):
        end -= 1
    return word_before(found.string, end)


def behind(found: re.Match[str], length: int) -> str:
    """So many characters before a match."""
    return found.string[max(found.start() - length, 0) : found.start()]


def after(found: re.Match[str]) -> str:
    """The letters after a match and any spaces."""
    word = _NEXT_WORD.match(found.string, found.end())
    return word[1] if word else ""


def counts_something(found: re.Match[str]) -> bool:
    """Whether an English plural follows a match."""
    return bool(_PLURAL.fullmatch(after(found)))
