"""What the hypotheses have written, as a graph of records in which each points to earlier ones.

Record 0 is the start. A word's record points to what came before it. When two hypotheses meet, a `MERGE` points to
both pasts: the winner's, and the loser's with how far it was behind. So the records are the best path, and a lattice.
"""

from __future__ import annotations

import numpy as np

from fstlm.runtime.arrays import Array, Floats, Ints
from fstlm.runtime.jit.kernels import kernel, wide

UNKNOWN, END, MERGE, LETTER = -1, -2, -3, -4  # in place of a word

TRACE = np.dtype(
    [
        ("word", np.int32),
        ("before", np.int32),  # a record; for a LETTER the one before it, or 0
        ("other", np.int32),  # an UNKNOWN word's last LETTER, or a MERGE's loser, or 0
        ("start", np.int32),  # a word's first frame; a first LETTER's trie node, which spells what came before
        ("frame", np.int32),  # after which the word was complete; a LETTER's letter, or 0
        ("quiet", np.int32),  # the frame after the word before this one
        ("history", np.int64),  # a hash of the words so far
        ("cost", np.float64),  # of the path so far
        ("acoustic", np.float64),  # the acoustic part of that
        ("behind", np.float64),  # a MERGE's loser's cost, less its winner's; a word's margin over forgotten losers
        ("acoustic_behind", np.float64),
    ]
)


@kernel
def compact(traces: Array, beam: float, slack: Floats, number: Ints) -> int:
    """Drops the records on no path within `beam` of a wanted one, in place. Returns how many remain.

    `slack` comes in as 0 for the wanted records and infinite for the rest. `number` gets each record's new index.
    """
    slack[0] = 0
    for index in range(len(traces) - 1, 0, -1):
        trace = traces[index]
        if slack[index] <= beam:
            slack[trace.before] = min(slack[trace.before], slack[index])
            behind = slack[index] + (trace.behind if trace.word == MERGE else 0.0)
            slack[trace.other] = min(slack[trace.other], behind)
            if behind > beam:
                trace.word, trace.other = MERGE, -1
    count = 0
    for index in range(len(traces)):
        if slack[index] <= beam and traces[index].other < 0:  # a MERGE that has lost its loser
            number[index] = number[traces[index].before]
        elif slack[index] <= beam:
            traces[count], number[index] = traces[index], count
            traces[count].before, traces[count].other = number[traces[count].before], number[traces[count].other]
            count += 1
    return count


@kernel
def _word_at(traces: Array, index: int) -> int:
    """The last word's record on the best path to a record, or 0."""
    while traces[index].word == MERGE:
        index = wide(traces[index].before)
    return index


@kernel
def _dispute(traces: Array, winner: int, loser: int, behind: float, margins: Floats) -> None:
    """Walks two pasts back until their words are the same. Lowers the margins of the winner's that the loser lacks."""
    while traces[winner].history != traces[loser].history and winner:
        ours, theirs = traces[winner], traces[loser]
        if ours.word == theirs.word != UNKNOWN and loser:
            winner, loser = _word_at(traces, wide(ours.before)), _word_at(traces, wide(theirs.before))
        elif ours.start >= theirs.start or not loser:
            margins[winner], winner = min(margins[winner], behind), _word_at(traces, wide(ours.before))
        else:
            loser = _word_at(traces, wide(theirs.before))


@kernel
def best_path(traces: Array, last: int, margins: Floats, path: Ints) -> int:
    """Writes the word records on the best path to `last`, from the end back, and returns their number.

    For each of those words, `margins` is lowered to how far behind the best path without it is.
    """
    count, index = 0, last
    while index:
        trace = traces[index]
        if trace.word == MERGE:
            winner, loser = _word_at(traces, wide(trace.before)), _word_at(traces, wide(trace.other))
            _dispute(traces, winner, loser, trace.behind, margins)
        else:
            path[count], count = index, count + 1
        index = wide(trace.before)
    return count
