"""What every syntax of templates is parsed into: text and alternatives in a row, with the rules written out.

Text that touches is one word, so `lamp` before the alternatives `s` and nothing stands for `lamp` and `lamps`.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import NamedTuple, TypeAlias

from fstlm.runtime.errors import FstlmError, error_at, quoted

SPACE = " "
RANGE = re.compile(r"(-?\d{1,15})\.\.(-?\d{1,15})(?:,(\d{1,15}))?", re.ASCII)  # first..last,step
MOST_REPEATS = 5  # So many show an n-gram model of order 5 all that it can learn of a repetition.

_MOST_NUMBERS = 100_000  # in a range, each of which is spelled by itself
_MOST_PERMUTED = 8  # which have 40,320 orders


class Place(NamedTuple):
    file: str
    line: int | None

    def error(self, cause: str) -> FstlmError:
        return error_at(self.file, self.line, cause)


class Alternatives:
    """One of some expressions, each counted as often as its weight says. With none, nothing can be said."""

    def __init__(self, options: Iterable[tuple[float, Expression]]) -> None:
        self.options = tuple(options)
        self._hash = hash(self.options)  # A rule's expression is shared by its uses, and is hashed once.

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Alternatives) and self._hash == other._hash and self.options == other.options


# A string is `SPACE` or has no space. `+` puts expressions in a row.
Expression: TypeAlias = tuple[str | Alternatives, ...]


class Template(NamedTuple):
    place: Place
    expression: Expression


def literal(text: str) -> Expression:
    return tuple(SPACE if part.isspace() else part for part in re.split(r"(\s+)", text) if part)


def one_of(options: Iterable[Expression]) -> Expression:
    return (Alternatives((1, option) for option in options),)


def optional(expression: Expression) -> Expression:
    return one_of([expression, ()])


def apart(expression: Expression) -> Expression:
    """Whole words, whatever stands beside them."""
    return (SPACE, *expression, SPACE)


def slot(name: str, place: Place) -> Expression:
    if not re.fullmatch(r"[^\W\d][\w.-]*", name):
        raise place.error(f"{quoted(name)} cannot name a slot: that takes a letter, then letters, digits, _ . and -")
    return apart((f"${name}",))


def repeated(expression: Expression) -> Expression:
    """From once to `MOST_REPEATS` times."""
    repetition = expression
    for _ in range(MOST_REPEATS - 1):
        repetition = expression + optional((SPACE, *repetition))
    return repetition


def in_any_order(items: Sequence[Expression], place: Place) -> Expression:
    if len(items) > _MOST_PERMUTED:
        raise place.error(f"{len(items)} parts have too many orders; permute at most {_MOST_PERMUTED}")

    @cache
    def orders(rest: tuple[int, ...]) -> Expression:
        if not rest:
            return ()
        return one_of(apart(items[first]) + orders(tuple(i for i in rest if i != first)) for first in rest)

    return orders(tuple(range(len(items))))


def check_range(first: int, last: int, step: int, place: Place) -> None:
    if first > last or step < 1:
        raise place.error(f"the range {first}..{last} must go up, in steps of at least 1")
    if (last - first) // step >= _MOST_NUMBERS:
        cure = "give it a step, or use a slot and --slot NAME=@numbers"
        raise place.error(f"the range {first}..{last} has over {_MOST_NUMBERS:,} numbers; {cure}")


def numbers(found: re.Match[str], place: Place) -> Expression:
    """In digits, for a match of `RANGE`."""
    first, last, step = map(int, found.groups("1"))
    check_range(first, last, step, place)
    return one_of((str(number),) for number in range(first, last + 1, step))


@contextmanager
def limiting_depth(place: Place) -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise place.error("its groups or rules are nested too deeply") from None


class Rules:
    """Writes each rule out once. One that leads back to itself is an error, unless `may_recur`."""

    def __init__(self, may_recur: bool = False) -> None:
        self.is_cut = False  # whether a recursion has met its bound
        self._may_recur = may_recur
        self._open: list[Hashable] = []
        self._written: dict[tuple[Hashable, int], Expression] = {}

    def expression(self, key: Hashable, name: str, user: Place, parse: Callable[[], Expression]) -> Expression:
        """`key` tells the rule from others of its name, and `parse` gives its body."""
        if key in self._open and not self._may_recur:
            raise user.error(f"the rule {name} uses itself, and a grammar must have no cycle")
        # How often a rule was entered while it was open. That uses up the bound, so a body is kept for each number.
        recursions = len(self._open) + 1 - len({*self._open, key})
        if recursions >= MOST_REPEATS:
            self.is_cut = True
            return one_of([])
        if (key, recursions) not in self._written:
            self._open.append(key)
            self._written[key, recursions] = one_of([parse()])
            self._open.pop()
        return self._written[key, recursions]
