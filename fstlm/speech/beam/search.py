"""One utterance's search. It calls the kernels, and frees or grows their arrays when one is full."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fstlm.runtime.arrays import Array, Floats, Ints, offsets_of, ranges
from fstlm.runtime.errors import FstlmError
from fstlm.runtime.jit.packing import Packed
from fstlm.runtime.progress import while_wanted
from fstlm.speech.beam.frames import begin, finish, peek, read_frames
from fstlm.speech.beam.network import PRICES, Network
from fstlm.speech.beam.planning import Plan
from fstlm.speech.beam.spellings import ROOT, WORD_END
from fstlm.speech.beam.traces import LETTER, MERGE, TRACE, best_path, common_ancestor, compact_letters, compact_traces
from fstlm.speech.beam.workspace import CACHED_STEP, CANDIDATES, HYPOTHESIS, LETTERS, STATES, STATUS, Workspace

# The arrays' first sizes, which are enough for most utterances. Those of hash tables are powers of 2.
_CANDIDATES = 1 << 12
_TRACES = 1 << 16
_LETTERS = 1 << 16
_STATES = 1 << 18
_CACHED_STEPS = 1 << 14

_BUCKETS_A_CANDIDATE = 4  # so that most probes end at the first bucket
_CROWDED_SHARE = 1 / 4  # An array that is fuller than this after freeing is doubled, so that freeing stays rare.
_HISTOGRAM_BARS = 256
_FEWEST_TOKENS = 32  # of a frame, that are tried if they are within the beam
_HYPOTHESES_A_TOKEN = 8  # A wider search tries more tokens: one for each so many of `max_active`.
_WORK_A_CALL = 1 << 21  # hypotheses × frames in one call of a kernel, since Ctrl-C waits for it

# Unless it is given, `max_active` grows with the beam. From a beam of about 900, neither prunes anything. That suits
# a few frames of a few tokens. On real posteriors the hypotheses and their traces would multiply until memory ran out.
_AS_GOOD_AS_UNLIMITED = 1 << 20  # as `max_active`
_MOST_UNLIMITED_BYTES = 256 << 20  # of such a search's arrays, which real posteriors fill within seconds


class Past(NamedTuple):
    """The records that lead to one of them. They hold only until the search goes on."""

    traces: Array
    letters: Array
    last: int
    cost: float
    end: int  # the frame after the last word, unless the sentence has ended: then its END record has that


class Search:
    def __init__(self, plan: Plan, opening: Floats) -> None:
        """`opening` is the first frames, which `read` is given too."""
        self._network = plan.network
        self._settings = plan.network.fields.settings
        self._is_unlimited = not plan.has_given_limit and self._settings.max_active > _AS_GOOD_AS_UNLIMITED
        self._stored_size = len(plan.states)
        self._spare_workspaces = plan.spare_workspaces
        try:
            self._packed = self._spare_workspaces.pop()
        except IndexError:
            self._packed = Packed(empty_workspace(plan.network.fields, self._stored_size))
        self._first_packed = self._packed
        self._status = self._workspace.status[0]
        self._last_full_frame: dict[int, int] = {}  # for each value of `status.full`
        for records in (self._workspace.status, self._workspace.hypotheses[:1], self._workspace.traces[:1]):
            records.view(np.uint8).fill(0)
        self._workspace.states[: self._stored_size] = plan.states
        begin(plan.network, self._packed, self._stored_size, opening)

    def close(self) -> None:
        """Leaves its arrays to a later search, unless they have grown. Making them takes longer than a short line."""
        if self._packed is self._first_packed:
            self._spare_workspaces.append(self._packed)

    def read(self, posteriors: Floats) -> None:
        """Frames × tokens of natural-log posteriors, as 32-bit numbers, all finite."""
        frames_a_call = _WORK_A_CALL // self._settings.max_active + 1
        for start in while_wanted(range(0, len(posteriors), frames_a_call)):
            unread = posteriors[start : start + frames_a_call]
            while (done := read_frames(self._network, self._packed, unread)) < len(unread):
                unread = unread[done:]
                self._make_space()

    def best_so_far(self) -> Past:
        """The complete words of the best hypothesis."""
        best = self._hypotheses[0]
        last = peek(self._packed)
        is_between_words = best["node"] in (ROOT, WORD_END)
        end = best["letter_end"] if is_between_words else best["previous_end"]
        traces = self._workspace.traces[: self._status["traces"] + 1]
        return Past(traces, self._letters, last, float(best["cost"]), int(end))

    def finished(self, with_rivals: bool) -> tuple[Past, bool]:
        """The best path, and whether it reaches the end of a sentence. The search may go on.

        If `with_rivals`, the records are a copy that has just the paths within the lattice beam.
        """
        last = self._finish(is_forced=False)
        is_whole = last > 0
        if not is_whole:
            last = self._finish(is_forced=True)
        traces = self._traces
        if with_rivals:
            traces = traces.view(np.uint8).copy().view(TRACE)  # NumPy would copy records field by field.
            count, new_index = self._compact(traces, np.array([last]))
            traces = traces[:count]
            last = int(new_index[last])
        return Past(traces, self._letters, last, float(traces["cost"][last]), 0), is_whole

    @property
    def _workspace(self) -> Workspace:
        return self._packed.fields

    @property
    def _hypotheses(self) -> Array:
        return self._workspace.hypotheses[: self._status["hypotheses"]]

    @property
    def _traces(self) -> Array:
        return self._workspace.traces[: self._status["traces"]]

    @property
    def _letters(self) -> Array:
        return self._workspace.letters[: self._status["letters"]]

    def _finish(self, is_forced: bool) -> int:
        while True:
            last = finish(self._network, self._packed, is_forced)
            if not self._status["full"]:
                return int(last)
            self._make_space()

    def _compact(self, traces: Array, wanted: Ints) -> tuple[int, Ints]:
        least_lag = np.full(len(traces), np.inf)
        least_lag[wanted] = 0
        new_index = np.zeros(len(traces), np.int32)
        return compact_traces(traces, self._settings.lattice_beam, least_lag, new_index), new_index

    def _make_space(self) -> None:
        if self._is_unlimited and sum(array.nbytes for array in self._workspace) > _MOST_UNLIMITED_BYTES:
            raise FstlmError(
                f"a beam of {self._settings.beam:g} prunes nothing, and keeps {self._status['hypotheses']:,} "
                f"hypotheses after {self._status['frames']} frames; give a narrower --beam, or --max-active"
            )
        full = int(self._status["full"])
        if full == CANDIDATES:
            self._grow_candidates()
        elif full == STATES:
            self._free_states()
        elif full == LETTERS:
            self._free_traces()
            self._free_letters()
        else:
            self._free_traces()
        self._last_full_frame[full] = int(self._status["frames"])

    def _replace(self, **arrays: Array) -> None:
        self._packed = Packed(self._workspace._replace(**arrays))

    def _grow_candidates(self) -> None:
        size = 2 * len(self._workspace.candidates)
        self._replace(
            hypotheses=_resized(self._hypotheses, size),
            candidates=np.empty(size, HYPOTHESIS),
            buckets=np.zeros(_BUCKETS_A_CANDIDATE * size, np.int32),
        )

    def _free_states(self) -> None:
        """Keeps the stored states and the hypotheses'. The cached steps point to the others, so they go too."""
        hypotheses, states = self._hypotheses, self._workspace.states
        starts, first_user, state_of = np.unique(hypotheses["state_start"], return_index=True, return_inverse=True)
        sizes = hypotheses["state_size"][first_user]
        _, places = ranges(starts, starts + sizes)
        hypotheses["state_start"] = self._stored_size + offsets_of(sizes)[state_of]
        self._workspace.cached_steps["key"] = 0
        kept = np.concatenate([states[: self._stored_size], states[places]])
        self._replace(states=_resized(kept, max(len(states), len(kept))))
        self._keep("states", len(kept))

    def _free_traces(self) -> None:
        if not self._settings.keeps_alignments:
            self._forget_losers()
        hypotheses = self._hypotheses
        count, new_index = self._compact(self._traces, hypotheses["trace"])
        hypotheses["trace"] = new_index[hypotheses["trace"]]
        self._keep("traces", count)

    def _free_letters(self) -> None:
        new_index = np.zeros(len(self._letters), np.int32)
        users = (self._hypotheses["last_letter"], self._traces["last_letter"])
        for last_letters in users:
            new_index[last_letters] = 1
        count = compact_letters(self._letters, new_index)
        for last_letters in users:
            last_letters[:] = new_index[last_letters]
        self._keep("letters", count)

    def _keep(self, name: str, count: int) -> None:
        """Keeps the first `count` of an array, and doubles the array if it would soon be full again.

        `name` is that of the array in the workspace, and of its count in the status.
        """
        array = getattr(self._workspace, name)
        self._status[name] = count
        is_crowded = count > _CROWDED_SHARE * len(array)
        has_just_been_full = self._last_full_frame.get(int(self._status["full"])) == self._status["frames"]
        if is_crowded or has_just_been_full:
            self._replace(**{name: _resized(array[:count], 2 * len(array))})

    def _forget_losers(self) -> None:
        """With no lattice to give, losers matter only for the words' margins.

        The path that all the hypotheses share can no longer change. So its words take their margins now, and its
        merges get an infinite lag, for which `compact_traces` drops them.
        """
        traces = self._traces
        is_reached = np.zeros(len(traces), bool)
        is_reached[self._hypotheses["trace"]] = True
        settled = common_ancestor(traces, is_reached, int(is_reached.sum()))
        traces = traces[: settled + 1]
        lags = traces["lag"].copy()
        best_path(traces, settled, lags, np.empty(len(traces), np.int32))
        lags[traces["word"] == MERGE] = np.inf
        traces["lag"] = lags


def empty_workspace(network: Network, stored_size: int) -> Workspace:
    most_tokens = max(network.settings.max_active // _HYPOTHESES_A_TOKEN, _FEWEST_TOKENS)
    token_places = min(network.tokens.letters.size, most_tokens) + 1
    return Workspace(
        status=np.zeros(1, STATUS),
        prices=np.empty(1, PRICES),
        hypotheses=np.empty(_CANDIDATES, HYPOTHESIS),
        candidates=np.empty(_CANDIDATES, HYPOTHESIS),
        buckets=np.zeros(_BUCKETS_A_CANDIDATE * _CANDIDATES, np.int32),
        scratch=np.empty(2, HYPOTHESIS),
        traces=np.empty(_TRACES, TRACE),
        letters=np.empty(_LETTERS, LETTER),
        states=np.empty(max(_STATES, stored_size), np.int64),
        cached_steps=np.empty(_CACHED_STEPS, CACHED_STEP),
        tokens=np.empty(token_places, np.int32),
        token_costs=np.empty(token_places),
        histogram=np.empty(_HISTOGRAM_BARS, np.int64),
    )


def _resized(array: Array, size: int) -> Array:
    result = np.empty(size, array.dtype)
    result[: len(array)] = array
    return result
