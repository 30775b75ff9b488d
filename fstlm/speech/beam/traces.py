"""What the hypotheses have written, as a graph of records in which each points to earlier ones.

Record 0 is the start. A word's record points to what came before it. When two hypotheses recombine, a `MERGE` points
to both pasts: the winner's, and the loser's with its lag. So the records are the best path, and a lattice.

The letters of a word, as the code points that the tokens have, are a chain of their own from the last back to the
first. Letter 0 is the end of every chain.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from fstlm.runtime.arrays import Array, Bools, Floats, Ints
from fstlm.runtime.jit.kernels import kernel, wide
from fstlm.speech.beam.workspace import LETTERS, NO_WORD, SPELLED, TRACES, Workspace, hash_with

END, MERGE = -3, -4  # in place of a word: the sentence's end, and a recombination

TRACE = np.dtype(
    [
        ("history", np.int64),  # a hash of the words so far
        ("word_hash", np.int64),  # the same for all spellings that differ only in case
        ("cost", np.float64),  # of the best path to here
        ("acoustic", np.float64),  # the acoustic part of that
        ("lag", np.float64),  # of a MERGE's loser behind its winner; of a word's best forgotten rival behind it
        ("acoustic_lag", np.float64),
        ("word", np.int32),  # as an index into the decoder's words
        ("last_letter", np.int32),  # of a SPELLED word
        ("previous", np.int32),  # a record; of a MERGE, the winner's
        ("loser", np.int32),  # a MERGE's other record; else 0
        ("start", np.int32),  # the word's first frame
        ("previous_end", np.int32),  # the frame after the word before, whose last token may outlast its own record
        ("is_faded", np.bool_),  # whether the model had been set aside
    ],
    align=True,
)

LETTER = np.dtype([("code", np.int32), ("previous", np.int32)])


@kernel
def _new_trace(workspace: Workspace, word: int, previous: int) -> int:
    """The index of a new record. If the array is full its last record is used again, and the frame is given up."""
    status = workspace.status[0]
    index = status.traces
    if index + 1 < len(workspace.traces):
        status.traces += 1
    else:
        status.full = TRACES
    trace = workspace.traces[index]
    trace.word = word
    trace.previous = previous
    trace.loser = 0
    trace.last_letter = 0
    trace.lag = np.inf
    return index


@kernel
def write_letter(workspace: Workspace, hypothesis: Any, code: int) -> None:
    """Adds a letter to a hypothesis's unfinished word. A full array is treated as in `_new_trace`."""
    status = workspace.status[0]
    index = status.letters
    if index + 1 < len(workspace.letters):
        status.letters += 1
    else:
        status.full = LETTERS
    workspace.letters[index].code = code
    workspace.letters[index].previous = hypothesis.last_letter
    hypothesis.last_letter = index


@kernel
def write_word(workspace: Workspace, hypothesis: Any, word: int) -> None:
    """Adds a word, or `END`, to a hypothesis's past."""
    index = _new_trace(workspace, word, hypothesis.trace)
    trace = workspace.traces[index]
    if word == SPELLED:
        trace.last_letter = hypothesis.last_letter
    trace.word_hash = hypothesis.spelling_hash if hypothesis.spelling_hash else word
    trace.history = hash_with(workspace.traces[hypothesis.trace].history, trace.word_hash)
    trace.lag = hypothesis.margin
    trace.is_faded = hypothesis.is_faded
    trace.cost = hypothesis.cost
    trace.acoustic = hypothesis.acoustic
    trace.start = hypothesis.word_start
    trace.previous_end = hypothesis.previous_end
    hypothesis.trace = index
    hypothesis.last_letter = 0
    hypothesis.spelling_hash = 0
    hypothesis.pending = NO_WORD
    hypothesis.margin = np.inf


@kernel
def write_merge(workspace: Workspace, winner: Any, loser: Any) -> None:
    """Adds the loser's past to the winner's, as another way to have come here."""
    past = workspace.traces[winner.trace]
    index = _new_trace(workspace, MERGE, winner.trace)
    merge = workspace.traces[index]
    merge.history = past.history
    merge.cost = past.cost
    merge.acoustic = past.acoustic
    merge.loser = loser.trace
    merge.lag = loser.cost - winner.cost
    merge.acoustic_lag = loser.acoustic - winner.acoustic
    winner.trace = index


@kernel
def find_least_lags(traces: Array, beam: float, least_lag: Floats) -> None:
    """Finds the lag of the best path through each record to a wanted one, if that is within `beam`.

    `least_lag` comes in as 0 for the wanted records and infinite for the rest. A merge whose loser is on no such
    path gets an infinite lag.
    """
    least_lag[0] = 0
    for index in range(len(traces) - 1, 0, -1):
        trace = traces[index]
        if least_lag[index] > beam:
            continue
        least_lag[trace.previous] = min(least_lag[trace.previous], least_lag[index])
        if trace.word == MERGE:
            loser_lag = least_lag[index] + trace.lag
            least_lag[trace.loser] = min(least_lag[trace.loser], loser_lag)
            if loser_lag > beam:
                trace.lag = np.inf


@kernel
def compact_traces(traces: Array, beam: float, least_lag: Floats, new_index: Ints) -> int:
    """Drops the records on no path within `beam` of a wanted one, in place. Returns how many remain.

    `least_lag` is as for `find_least_lags`. `new_index` gets each remaining record's place.
    """
    find_least_lags(traces, beam, least_lag)
    count = 0
    for index in range(len(traces)):
        if least_lag[index] > beam:
            continue
        if traces[index].word == MERGE and traces[index].lag == np.inf:  # Its winner takes its place.
            new_index[index] = new_index[traces[index].previous]
            continue
        new_index[index] = count
        traces[count] = traces[index]
        traces[count].previous = new_index[traces[count].previous]
        traces[count].loser = new_index[traces[count].loser]
        count += 1
    return count


@kernel
def compact_letters(letters: Array, new_index: Ints) -> int:
    """Drops the letters in no wanted chain, in place. Returns how many remain.

    `new_index` comes in as 1 for the last letter of each wanted chain and 0 for the rest, and gets the new places.
    """
    for index in range(len(letters) - 1, 0, -1):
        if new_index[index]:
            new_index[letters[index].previous] = 1
    new_index[0] = 0
    count = 1
    for index in range(1, len(letters)):
        if new_index[index]:
            new_index[index] = count
            letters[count].code = letters[index].code
            letters[count].previous = new_index[letters[index].previous]
            count += 1
    return count


@kernel
def common_ancestor(traces: Array, is_reached: Bools, paths: int) -> int:
    """The last record that is on the best path to each of some records, which are `paths` in number.

    `is_reached` comes in true for those. Their paths are walked back together until only one is left.
    """
    for index in range(len(traces) - 1, 0, -1):
        if not is_reached[index]:
            continue
        if paths == 1:
            return index
        previous = traces[index].previous
        if is_reached[previous]:
            paths -= 1
        is_reached[previous] = True
    return 0


@kernel
def _last_word(traces: Array, index: int) -> int:
    """The record of the last word on the best path to a record, or 0."""
    while traces[index].word == MERGE:
        index = wide(traces[index].previous)
    return index


@kernel
def _lower_margins(traces: Array, merge: Any, margins: Floats) -> None:
    """Gives each of the winner's words that the loser lacks a margin of at most the loser's lag.

    The two pasts are walked back, the later word first, until their words so far are the same.
    """
    winner = _last_word(traces, wide(merge.previous))
    loser = _last_word(traces, wide(merge.loser))
    while winner and traces[winner].history != traces[loser].history:
        ours, theirs = traces[winner], traces[loser]
        if loser and ours.word_hash == theirs.word_hash:
            winner = _last_word(traces, wide(ours.previous))
            loser = _last_word(traces, wide(theirs.previous))
        elif not loser or ours.start >= theirs.start:
            margins[winner] = min(margins[winner], merge.lag)
            winner = _last_word(traces, wide(ours.previous))
        else:
            loser = _last_word(traces, wide(theirs.previous))


@kernel
def best_path(traces: Array, last: int, margins: Floats, path: Ints) -> int:
    """Lists the records of the words on the best path to `last`, from the end back. Returns their number.

    A word's margin is the lag of the best path without that word. `margins`, one for each record, is lowered to that.
    """
    count = 0
    index = last
    while index:
        trace = traces[index]
        if trace.word == MERGE:
            _lower_margins(traces, trace, margins)
        else:
            path[count] = index
            count += 1
        index = wide(trace.previous)
    return count
