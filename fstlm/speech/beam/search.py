"""One utterance's search, which makes room for the kernels as they need it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fstlm.runtime.arrays import Array, Floats, Ints, offsets_of, ranges
from fstlm.runtime.progress import while_wanted
from fstlm.speech.beam.frames import finish, read_frames
from fstlm.speech.beam.traces import MERGE, TRACE, best_path, compact
from fstlm.speech.beam.words import identity_of
from fstlm.speech.beam.workspace import ANSWER, CANDIDATES, HYPOTHESIS, PROGRESS, STATES, Graph, Room

_CANDIDATES, _TRACES, _STATES, _ANSWERS = 1 << 12, 1 << 16, 1 << 18, 1 << 14  # to start with
_BARS = 256
_RECENT = 500  # frames, in which the best path may still change
_FEWEST_TOKENS = 32  # of a frame, that are tried if they are within the beam
_WORK = 1 << 21  # hypotheses × frames in one call of a kernel, since Ctrl-C waits for it


class Past(NamedTuple):
    """The records that lead to one of them."""

    traces: Array
    last: int


class Search:
    def __init__(self, graph: Graph, start: Ints) -> None:
        """`start` is the model's first state."""
        self.graph, settings = graph, graph.settings
        self._lacked: dict[int, int] = {}  # the last frame in which each part of the room did
        tokens = min(graph.letters.size, max(settings.max_active // 8, _FEWEST_TOKENS)) + 1
        room = Room(
            np.zeros(1, PROGRESS),
            np.zeros(_CANDIDATES, HYPOTHESIS),
            np.empty(_CANDIDATES - 1, HYPOTHESIS),
            np.zeros(4 * _CANDIDATES, np.int32),
            np.empty(2, HYPOTHESIS),
            np.empty(_TRACES, TRACE),
            np.empty(max(_STATES, len(start)), np.int64),
            np.zeros(_ANSWERS, ANSWER),
            np.empty(tokens, np.int32),
            np.empty(tokens),
            np.empty(_BARS, np.int64),
        )
        self._room, self._progress, first = room, room.progress[0], room.hypotheses[0]
        room.traces[:1], room.states[: len(start)] = 0, start
        first["token"], first["size"], first["identity"] = settings.blank, len(start), identity_of(start, 0, len(start))
        self._progress["hypotheses"] = self._progress["traces"] = 1
        self._progress["states"], self._progress["width"] = len(start), settings.beam

    @property
    def frames(self) -> int:
        return int(self._progress["frame"])

    @property
    def best(self) -> Array:
        """The best hypothesis so far."""
        return self._room.hypotheses[0]

    @property
    def traces(self) -> Array:
        return self._room.traces[: self._progress["traces"]]

    def read(self, posteriors: Floats) -> None:
        """Frames × tokens of natural-log posteriors, as 32-bit numbers, all finite."""
        step = _WORK // self.graph.settings.max_active + 1
        for start in while_wanted(range(0, len(posteriors), step)):
            rest = posteriors[start : start + step]
            while len(rest := rest[read_frames(self.graph, self._room, rest) :]):
                self._make_room()

    def finished(self) -> tuple[Past, bool]:
        """The paths within the lattice beam, and whether they reach the end of a sentence. The search may go on."""
        for is_forced in (0, 1):
            while not (last := finish(self.graph, self._room, is_forced)) and self._progress["lacking"]:
                self._make_room()
            if last:
                break
        traces = self.traces.view(np.uint8).copy().view(TRACE)  # NumPy would copy records field by field.
        count, number = self._compacted(traces, np.array([last]))
        return Past(traces[:count], int(number[last])), not is_forced

    def _compacted(self, traces: Array, wanted: Ints) -> tuple[int, Ints]:
        slack, number = np.full(len(traces), np.inf), np.zeros(len(traces), np.int32)
        slack[wanted] = 0
        return compact(traces, self.graph.settings.lattice_beam, slack, number), number

    def _make_room(self) -> None:
        """Drops what no hypothesis needs, and grows an array if that leaves it more than a quarter full."""
        room, progress = self._room, self._progress
        live = room.hypotheses[: progress["hypotheses"]]
        if progress["lacking"] == CANDIDATES:
            size = 2 * len(room.hypotheses)
            candidates, buckets = np.empty(size - 1, HYPOTHESIS), np.zeros(4 * size, np.int32)
            self._room = room._replace(hypotheses=_grown(live, size), candidates=candidates, buckets=buckets)
        elif progress["lacking"] == STATES:
            starts, first, inverse = np.unique(live["state"], return_index=True, return_inverse=True)
            kept = room.states[ranges(starts, starts + live["size"][first])[1]]
            live["state"], room.answers["key"] = offsets_of(live["size"][first])[inverse], 0
            is_crowded = 4 * len(kept) > len(room.states) or self._stalled(STATES)
            self._room = room._replace(states=_grown(kept, len(room.states) * (2 if is_crowded else 1)))
            progress["states"] = len(kept)
        else:
            if not self.graph.settings.keeps_alignments:
                self._forget_losers()
            progress["traces"], number = self._compacted(self.traces, np.concatenate([live["trace"], live["letter"]]))
            live["trace"], live["letter"] = number[live["trace"]], number[live["letter"]]
            if 4 * progress["traces"] > len(room.traces) or self._stalled(int(progress["lacking"])):
                self._room = room._replace(traces=_grown(self.traces, 2 * len(room.traces)))

    def _forget_losers(self) -> None:
        """With no lattice to give, old losers matter only for the words' margins, which are kept in their place."""
        traces, margins = self.traces, self.traces["behind"].copy()
        best_path(traces, int(self.best["trace"]), margins, np.empty(len(traces), np.int32))
        margins[(traces["word"] == MERGE) & (traces["frame"] < self.frames - _RECENT)] = np.inf
        traces["behind"] = margins

    def _stalled(self, part: int) -> bool:
        """Whether this part lacked room in this very frame before."""
        before, self._lacked[part] = self._lacked.get(part), self.frames
        return before == self.frames


def _grown(array: Array, size: int) -> Array:
    result = np.empty(size, array.dtype)
    result[: len(array)] = array
    return result
