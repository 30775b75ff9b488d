"""Segmentations: where brackets open and close around a sentence's tokens, as objects and as text."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from fstlm.runtime.arrays import Bytes, Floats, Ints, offsets_of
from fstlm.runtime.jit.kernels import kernel
from fstlm.text.batch import Batch
from fstlm.text.fields import NEWLINE, SLACK, SPACE, Pool, put

Phrase: TypeAlias = tuple["str | Phrase", ...]

_OPEN, _CLOSE = b"[]"


@dataclass(frozen=True)
class Segmentation:
    """A sentence as phrases, each a tuple of its tokens or, in a hierarchy, of smaller phrases."""

    phrases: tuple[Phrase, ...]
    log10_probability: float  # of the sentence together with this segmentation


class Brackets(NamedTuple):
    """Sentences, and for each of their tokens how many brackets open before it and close after it."""

    lines: Batch
    opens: Ints
    closes: Ints

    @staticmethod
    def around(lines: Batch, levels: list[Batch]) -> Brackets:
        """Each level holds, for each sentence, the lengths in tokens of its phrases.

        The last phrase may reach one token beyond the line, over `</s>`, which is not shown.
        """
        opens, closes = np.zeros(len(lines.tokens), np.int8), np.zeros(len(lines.tokens), np.int8)
        for level in levels:
            edge = offsets_of(level.tokens)
            starts = edge[:-1] + np.repeat(lines.offsets[:-1] - edge[level.offsets[:-1]], level.lengths)
            stops = np.minimum(starts + level.tokens, np.repeat(lines.offsets[1:], level.lengths))
            shown = starts < stops
            opens[starts[shown]] += 1
            closes[stops[shown] - 1] += 1
        return Brackets(lines, opens, closes)

    def segmentations(self, spellings: list[str], log10_probabilities: Floats) -> list[Segmentation]:
        brackets = zip(self.opens.tolist(), self.closes.tolist(), strict=True)
        result = []
        for line, score in zip(self.lines.lists(), log10_probabilities.tolist(), strict=True):
            stack: list[list[Any]] = [[]]
            for token, (opens, closes) in zip(line, brackets, strict=False):
                stack += [[] for _ in range(opens)]
                stack[-1].append(spellings[token])
                for _ in range(closes):
                    phrase = tuple(stack.pop())
                    stack[-1].append(phrase)
            result.append(Segmentation(tuple(stack[0]), score))
        return result

    def text(self, spellings: list[str], spaced: bool) -> bytes:
        """One line a sentence. Phrases are parted by a space, and the tokens in a phrase too if `spaced`."""
        pool = Pool.of(spellings)
        size = np.diff(pool.starts).take(self.lines.tokens).sum() + 2 * self.opens.sum(dtype=np.int64)
        room = np.empty(size + self.lines.size + SLACK, np.uint8)
        return room[: _write(self, pool, spaced, room)].tobytes()


@kernel
def _write(brackets: Brackets, pool: Pool, spaced: bool, text: Bytes) -> int:
    """Returns the length of the text."""
    tokens, offsets = brackets.lines
    at = 0
    for line in range(len(offsets) - 1):
        for t in range(offsets[line], offsets[line + 1]):
            if t > offsets[line] and (spaced or brackets.opens[t]):
                text[at] = SPACE
                at += 1
            for _ in range(brackets.opens[t]):
                text[at] = _OPEN
                at += 1
            at = put(pool, tokens[t], text, at)
            for _ in range(brackets.closes[t]):
                text[at] = _CLOSE
                at += 1
        text[at] = NEWLINE
        at += 1
    return at
