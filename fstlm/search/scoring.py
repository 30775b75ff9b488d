"""The kernels that score whole sentences by `stepping.step`: one alone, or a batch of them side by side.

A sentence needs two states at a time. Each step reads one and writes the other, and then they change places.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from fstlm.runtime.arrays import Array, Floats, Ints
from fstlm.runtime.jit.kernels import kernel, wide
from fstlm.search.readings import OVERFLOW
from fstlm.search.stepping import free_end, mode_in_sentence, step
from fstlm.search.warming import LANES, Rehearsal, warm
from fstlm.text.batch import Batch

_STATES_A_LANE = 2

# A lane reads one sentence of a batch, and then takes the next that is waiting.
_LANE = np.dtype(
    [
        ("is_busy", np.int64),
        ("sentence", np.int64),
        ("place", np.int64),  # of the next word, in the batch's tokens
        ("stop", np.int64),  # where the sentence ends
        ("member_end", np.int64),  # for `mode_in_sentence`
        ("state_at", np.int64),  # where the current state starts, in the workspace's states
        ("spare_at", np.int64),  # and where the next one goes
    ]
)


class Workspace(NamedTuple):
    """What one call of `score_batch` writes in."""

    lanes: Array  # of `_LANE`
    states: Ints
    state_capacity: int  # the numbers that one state may take
    rehearsal: Rehearsal  # the steps that come next, for `warm`

    @staticmethod
    def of(state_capacity: int) -> Workspace:
        states = np.empty(LANES * _STATES_A_LANE * state_capacity, np.int64)
        return Workspace(np.zeros(LANES, _LANE), states, state_capacity, Rehearsal.empty())


@kernel
def score_words(model: Any, start: Ints, words: Ints, states: Ints) -> tuple[float, int]:
    """The cost of one sentence from the state `start`, and where in `states` its last state starts, or `OVERFLOW`."""
    capacity = len(states) // _STATES_A_LANE
    if len(start) > capacity:
        return np.inf, OVERFLOW
    for i in range(len(start)):
        states[i] = start[i]
    state_at = 0
    spare_at = capacity
    member_end = 0
    total = 0.0
    for place in range(len(words)):
        mode, member_end = mode_in_sentence(model, words, place, len(words), member_end)
        cost, end = step(model, states, state_at, wide(words[place]), mode, states[: spare_at + capacity], spare_at)
        if end == OVERFLOW:
            return np.inf, OVERFLOW
        total += cost
        state_at, spare_at = spare_at, state_at
    return total, state_at


@kernel
def _begin(workspace: Workspace, number: int, start: Ints, offsets: Ints, sentence: int) -> None:
    """Gives a sentence to the lane with this number."""
    lane = workspace.lanes[number]
    lane.is_busy = True
    lane.sentence = sentence
    lane.place = offsets[sentence]
    lane.stop = offsets[sentence + 1]
    lane.member_end = 0
    lane.state_at = number * _STATES_A_LANE * workspace.state_capacity
    lane.spare_at = lane.state_at + workspace.state_capacity
    for i in range(len(start)):
        workspace.states[lane.state_at + i] = start[i]


@kernel
def score_batch(
    model: Any, start: Ints, batch: Batch, with_free_end: int, workspace: Workspace, totals: Floats, word_costs: Floats
) -> int:
    """Sets each sentence's total cost, and each token's cost unless `word_costs` is empty. Returns 0 or `OVERFLOW`.

    In each round every lane takes one word, so that `warm` can fetch all their arcs into the processor's cache at once.
    `start` must fit a state. `with_free_end` adds the cost of stopping without `</s>`.
    """
    states = workspace.states
    begun = 0
    finished = 0
    while finished < len(totals):
        steps = 0
        for number in range(LANES):
            lane = workspace.lanes[number]
            if not lane.is_busy and begun < len(totals):
                _begin(workspace, number, start, batch.offsets, begun)
                totals[begun] = 0.0
                begun += 1
            if lane.place < lane.stop:
                upcoming = workspace.rehearsal.steps[steps]
                upcoming.state_at = lane.state_at
                upcoming.word = batch.tokens[lane.place]
                steps += 1
        warm(model, states, workspace.rehearsal, steps)

        for number in range(LANES):
            lane = workspace.lanes[number]
            if lane.place < lane.stop:
                word = wide(batch.tokens[lane.place])
                mode, lane.member_end = mode_in_sentence(model, batch.tokens, lane.place, lane.stop, lane.member_end)
                spare_end = lane.spare_at + workspace.state_capacity
                cost, end = step(model, states, lane.state_at, word, mode, states[:spare_end], lane.spare_at)
                if end == OVERFLOW:
                    return OVERFLOW
                if len(word_costs):
                    word_costs[lane.place] = cost
                totals[lane.sentence] += cost
                lane.place += 1
                lane.state_at, lane.spare_at = lane.spare_at, lane.state_at
            if lane.is_busy and lane.place == lane.stop:
                if with_free_end:
                    totals[lane.sentence] += free_end(model, states, lane.state_at)
                lane.is_busy = False
                finished += 1
    return 0
