"""Choosing a decoder's weight and word penalty by decoding."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from itertools import product

from fstlm.runtime.errors import FstlmError
from fstlm.runtime.progress import track
from fstlm.speech.transcripts import Transcript, caseless_errors, references_of

_STEPS = ((1.5, 1.0), (1.5**0.5, 0.5))  # a factor on the weight, and nats of penalty: coarse, and then fine
_MOST_MOVES = 8


def fewest_errors(
    decode: Callable[[float, float], Iterable[Transcript]],
    references: Mapping[str, Sequence[str]],
    weight: float,
    penalty: float,
    language: str | None = None,
) -> tuple[float, float]:
    """A pattern search from a weight and a penalty: it moves to the best neighbour for as long as one is better."""

    @cache
    def errors(point: tuple[float, float]) -> int:
        transcripts = [transcript for transcript in decode(*point) if transcript.error is None]
        if not (said := references_of((transcript.id for transcript in transcripts), references)):
            raise FstlmError(
                "no readable utterance has a reference to tune on; each line of those is an id and its words"
            )
        return sum(caseless_errors(each.words, said[each.id], language) for each in transcripts if each.id in said)

    point = (weight, penalty)
    for factor, step in track(_STEPS, "tuning", len(_STEPS)):
        for _ in range(_MOST_MOVES):
            around = [
                (min(max(float(f"{point[0] * factor**up:.2g}"), 1e-3), 1e3) if up else point[0], point[1] + step * more)
                for up, more in product((0, -1, 1), repeat=2)
            ]
            if (best := min(around, key=errors)) == point:
                break
            point = best
    return point
