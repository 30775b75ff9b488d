"""One utterance, whole or chunk by chunk."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fstlm.runtime.arrays import Array, Floats
from fstlm.runtime.errors import error_at
from fstlm.runtime.progress import warn
from fstlm.speech.acoustic.greedy import GreedyReading
from fstlm.speech.acoustic.posteriors import frames_of, log_posteriors
from fstlm.speech.beam.fitting import OPENING_FRAMES, Fitting, Opening
from fstlm.speech.beam.planning import Request
from fstlm.speech.beam.recognition import Recognition, alternatives_of, lattice_of, timed_words
from fstlm.speech.beam.search import Past, Search
from fstlm.speech.beam.tally import FadeTally

_POSTERIORS_A_BLOCK = 1 << 20  # numbers that are converted at a time, so that a long file is never copied whole


class Call(NamedTuple):
    """What the utterances of one call share."""

    fitting: Fitting
    request: Request
    n_best: int
    lattice: bool
    greedy: bool
    tally: FadeTally | None  # None if the call is only a trial, of which nothing is said


class _Reader:
    """The search of an utterance whose tokens are settled. It begins by reading the opening."""

    def __init__(self, call: Call, opening: Opening, id: str, place: str) -> None:
        self._call = call
        self._id = id
        self._place = place
        self._blank = opening.tokens.blank
        self._plan = call.fitting.planner_for(opening.tokens).plan(call.request)
        self.search = Search(self._plan, opening.scores)
        self._greedy = GreedyReading(opening.tokens) if call.greedy and call.fitting.is_spelled else None
        self._read_scores(opening.scores)

    def read(self, frames: Array) -> None:
        step = _POSTERIORS_A_BLOCK // frames.shape[1] + 1
        for start in range(0, len(frames), step):
            self._read_scores(log_posteriors(frames[start : start + step], self._place, self._blank))

    def _read_scores(self, scores: Floats) -> None:
        self.search.read(scores)
        if self._greedy is not None:
            self._greedy.feed(scores)

    def partial(self) -> Recognition:
        best, _ = self._best(self.search.best_so_far())
        return best

    def result(self) -> Recognition:
        call = self._call
        past, is_whole = self.search.finished(with_rivals=call.n_best > 0 or call.lattice)
        best, faded = self._best(past)
        if call.tally is not None:
            call.tally.add(faded if call.fitting.has_model else 0, len(best.words))
            if not is_whole:
                cause = "no hypothesis reached the end of a word, so the last may be lost"
                warn(f"{self._place}: {cause}; try a wider --beam")
        if call.n_best:
            best = replace(best, alternatives=alternatives_of(self._plan, past, call.n_best))
        if call.lattice:
            best = replace(best, lattice=lattice_of(self._plan, past, self._id))
        if self._greedy is not None:
            best = replace(best, greedy=self._greedy.words())
        return best

    def _best(self, past: Past) -> tuple[Recognition, int]:
        """The best path, and how many of its words are faded."""
        timings, faded = timed_words(self._plan, past, self._call.request.options.frame_seconds)
        words = tuple(timed.word for timed in timings)
        score = 0.0 - past.cost  # A bare minus would make -0.0 of no cost.
        return Recognition(self._id, words, score=score, timings=timings), faded


def decode_whole(call: Call, frames: Array, opening: Opening, id: str, place: str) -> Recognition:
    """`frames` begin with those of the opening."""
    reader = _Reader(call, opening, id, place)
    reader.read(frames[OPENING_FRAMES:])
    result = reader.result()
    reader.search.close()
    return result


class Stream:
    """One utterance, chunk by chunk. However it is cut, the final result is the same.

    Its opening frames are held until all have come. A result that is asked for sooner has a search of its own.
    """

    def __init__(self, call: Call, id: str) -> None:
        self.id = id
        self._call = call
        self._width: int | None = None
        self._held: list[Array] = []
        self._reader: _Reader | None = None

    def feed(self, chunk: Any) -> None:
        """Reads more frames."""
        frames = frames_of(chunk, self.id)
        if not len(frames):
            return
        if self._width not in (None, frames.shape[1]):
            raise error_at(self.id, None, f"has the shape {frames.shape}, not frames × {self._width} tokens")
        if self._reader is not None:
            self._reader.read(frames)
        elif sum(map(len, self._held)) + len(frames) >= OPENING_FRAMES:
            self._reader = self._reader_of([*self._held, frames])
            self._held = []
        else:
            log_posteriors(frames, self.id)  # Bad numbers are reported with their own chunk.
            self._held.append(frames.copy())  # A caller may reuse its buffer.
        self._width = frames.shape[1]

    def partial(self) -> Recognition:
        """The finished words of the best hypothesis so far. Later frames may change any of them."""
        return self._answer(_Reader.partial)

    def finish(self) -> Recognition:
        """The result for all the frames so far, as a whole sentence."""
        result = self._answer(_Reader.result)
        if self._call.tally is not None:
            self._call.tally.tell(is_all=False)
        return result

    def _answer(self, ask: Callable[[_Reader], Recognition]) -> Recognition:
        if self._reader is not None:
            return ask(self._reader)
        if not self._held:
            return Recognition(self.id)
        reader = self._reader_of(self._held)
        answer = ask(reader)
        reader.search.close()
        return answer

    def _reader_of(self, chunks: list[Array]) -> _Reader:
        frames = chunks[0] if len(chunks) == 1 else np.concatenate(chunks)
        reader = _Reader(self._call, self._call.fitting.opening(frames, self.id), self.id, self.id)
        reader.read(frames[OPENING_FRAMES:])
        return reader
