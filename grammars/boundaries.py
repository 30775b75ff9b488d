"""Where an expression can be cut into parts whose words do not depend on each other.

That is at a space, unless a number on one side of it is read with the word on the other, as in "5 km". A *piece* is
text with no space. Alternatives may end in several ways, so each place in a row has a set of *edges* on either side,
and is a cut only if every edge before it is apart from every edge after it.
"""

from __future__ import annotations

from collections.abc import Iterator
from enum import Enum, auto
from functools import cache
from itertools import accumulate
from typing import TYPE_CHECKING, NamedTuple

from fstlm.grammars.expressions import SPACE, Alternatives, Expression

if TYPE_CHECKING:
    from fstlm.text.prose.normalizer import Normalizer

_PROBES = ("1", "5")  # a singular and a plural, which are also days and hours


class _Role(Enum):
    """What a piece of text is to the piece that faces it."""

    NOTHING = auto()  # There is no piece.
    TEXT = auto()
    NUMBER = auto()
    READ_WITH_A_NUMBER = auto()


class _Edge(NamedTuple):
    """The piece that is nearest to one end of some text, and whether a space is nearer still."""

    role: _Role
    is_spaced: bool


_Edges = frozenset[_Edge]
_EMPTY = frozenset([_Edge(_Role.NOTHING, is_spaced=False)])
_BLANK = frozenset([_Edge(_Role.NOTHING, is_spaced=True)])


class Boundaries:
    def __init__(self, normalizer: Normalizer | None) -> None:
        self._normalizer = normalizer
        self._edges = cache(self._find_edges)

    def parts(self, expression: Expression) -> Iterator[Expression]:
        """The expression, which has a space or nothing on either side, cut wherever it can be."""
        before = list(accumulate((self._edges(item, True) for item in expression), _covered, initial=_BLANK))
        after = list(accumulate((self._edges(item, False) for item in expression[::-1]), _covered, initial=_BLANK))
        after.reverse()
        start = 0
        for end in range(1, len(expression) + 1):
            if _are_apart(before[end], after[end]):
                yield expression[start:end]
                start = end

    def has_number_at(self, part: Expression, is_right: bool) -> bool:
        """Whether the piece at one end may be a number that is spoken."""
        return any(edge.role == _Role.NUMBER for edge in self._edges_of_row(part, is_right))

    def _find_edges(self, item: str | Alternatives, is_right: bool) -> _Edges:
        """All that the item can have at its right end, or at its left."""
        if item == SPACE:
            return _BLANK
        if isinstance(item, str):
            return frozenset([_Edge(self._role(item, is_right), is_spaced=False)])
        return frozenset().union(*(self._edges_of_row(row, is_right) for _, row in item.options))

    def _edges_of_row(self, row: Expression, is_right: bool) -> _Edges:
        edges = _EMPTY
        for item in row if is_right else row[::-1]:
            edges = _covered(edges, self._edges(item, is_right))
        return edges

    def _role(self, piece: str, is_right: bool) -> _Role:
        if self._normalizer is None:
            return _Role.TEXT
        if any(map(str.isdecimal, piece)):
            return _Role.NUMBER
        for number in _PROBES:
            pair = [piece, number] if is_right else [number, piece]
            first, second, both = self._normalizer.phrases([*pair, SPACE.join(pair)])
            if both != first + second:
                return _Role.READ_WITH_A_NUMBER
        return _Role.TEXT


@cache
def _covered(inner: _Edges, outer: _Edges) -> _Edges:
    """The edges of one text followed by another. Where the outer has no piece, the inner shows through."""
    edges = {edge for edge in outer if edge.role != _Role.NOTHING}
    for gap in outer - edges:
        edges |= {_Edge(edge.role, edge.is_spaced or gap.is_spaced) for edge in inner}
    return frozenset(edges)


@cache
def _are_apart(before: _Edges, after: _Edges) -> bool:
    are_read_together = {_Role.NUMBER, _Role.READ_WITH_A_NUMBER}
    return all(
        (left.is_spaced or right.is_spaced) and {left.role, right.role} != are_read_together
        for left in before
        for right in after
    )
