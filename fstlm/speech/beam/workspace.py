"""The arrays that a search writes.

A kernel cannot allocate. When an array is too small, it names that array in `status.full` and gives up the frame.
`search.Search` then frees or grows the array, and the frame is read again.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fstlm.runtime.arrays import Array, Floats, Ints
from fstlm.runtime.jit.kernels import kernel, wide

OUTSIDE = -1  # in place of a trie node, once a word's letters have left the trie

# In place of one of the decoder's words:
SPELLED = -1  # the word that some letters give
NO_WORD = -2

HYPOTHESIS = np.dtype(
    [
        ("cost", np.float64),  # acoustic + weight × the model's + penalties - boosts
        ("acoustic", np.float64),  # all of that but the model's cost and the word penalty
        ("favour", np.float64),  # how much more the best path to here would cost with no hotwords
        ("key", np.int64),  # a hash of all that its future depends on
        ("state_hash", np.int64),  # of the model's state
        ("spelling_hash", np.int64),  # of the letters since its last record, if the tokens spell
        ("lookahead", np.float32),  # what its unfinished word is expected to cost
        ("plain_lookahead", np.float32),  # the same with no hotwords
        ("margin", np.float32),  # the least lag of the other spellings of this word that have lost to it
        ("node", np.int32),  # in the trie of spellings, or `OUTSIDE`
        ("speller_state", np.int32),  # while it is `OUTSIDE`; else 0
        ("token", np.int32),  # that it read in the last frame, which may be the blank
        ("state_start", np.int32),  # where the model's state is in `Workspace.states`
        ("state_size", np.int32),
        ("hotword_node", np.int32),
        ("trace", np.int32),  # the record of its last word
        ("pending", np.int32),  # a word that is complete, but waits for its record as marks may follow; or `NO_WORD`
        ("last_letter", np.int32),  # since its last record, in `Workspace.letters`; or 0
        ("word_start", np.int32),  # the first frame of its unfinished word
        ("letter_end", np.int32),  # the frame after its last letter
        ("previous_end", np.int32),  # the frame after the word before the unfinished one
        ("partial_code", np.int32),  # the bits that bytes have given of a character
        ("bytes_due", np.int8),  # how many more that character needs
        ("number", np.int8),  # the last two digits of the number that it is in, or 0
        ("is_faded", np.bool_),  # whether it has set the model aside
        ("is_unspaced", np.bool_),  # whether its last letter is of a script without spaces
        ("owes_space", np.bool_),  # whether a model of characters must read a space before the next word
    ],
    align=True,
)

CACHED_STEP = np.dtype(
    [
        ("key", np.int64),  # a hash of the model's state and a label
        ("cost", np.float64),
        ("state_hash", np.int64),  # The rest is the state that follows, as in a hypothesis.
        ("state_start", np.int32),
        ("state_size", np.int32),
    ]
)

NOTHING, CANDIDATES, TRACES, LETTERS, STATES = range(5)  # what may be full

STATUS = np.dtype(
    [
        ("frames", np.int64),  # how many have been read
        ("hypotheses", np.int64),  # This and the next four: how much of the array of that name is in use.
        ("candidates", np.int64),
        ("traces", np.int64),
        ("letters", np.int64),
        ("states", np.int64),
        ("full", np.int64),  # the array that has run out in this frame, or `NOTHING`
        ("adaptive_beam", np.float64),  # the beam, narrowed while there are too many hypotheses
        ("cutoff", np.float64),  # the best candidate's cost and look-ahead + the adaptive beam
        ("plain_beam", np.float64),  # This and the next: the same for the costs with no hotwords.
        ("plain_cutoff", np.float64),
        ("appraised_frames", np.int64),
        ("best_token", np.int64),  # of this frame
        ("toll", np.float64),  # that a faded hypothesis pays in this frame
        ("toll_due", np.float64),  # that it will pay in the next ones, if the same token is best there
        ("greedy_frames", np.int64),  # how many frames the greedy reading covers; at first, more than `frames`
        ("greedy_doubt", np.float64),  # the sum over those frames
        ("greedy_tail", np.float64),  # likewise
        ("unpadded_frames", np.int64),  # among those frames
        ("greedy_lead", np.float64),  # of their best tokens over the blank, in all
        ("greedy_tokens", np.int64),  # how many it writes
        ("greedy_size", np.float64),  # the sum of its letters' sizes
        ("greedy_node", np.int64),  # in the trie, of the greedy reading's unfinished word; or `OUTSIDE`
        ("greedy_word_letters", np.int64),  # of that word
        ("known_letters", np.int64),  # in the greedy reading's words that the model knows
        ("word_letters", np.int64),  # in all its words
    ]
)

EXTENDED, ENDED = 0, 1  # places in `Workspace.scratch`


class Workspace(NamedTuple):
    status: Array  # one record
    prices: Array  # one record: those of this frame
    hypotheses: Array  # that lived through the last frame, the best first
    candidates: Array  # the hypotheses that may live through this frame
    buckets: Ints  # a hash table of the candidates by key: 1 + an index, or 0 if empty
    scratch: Array  # a hypothesis that is being extended, and a copy of it that ends a word
    traces: Array
    letters: Array
    states: Ints  # of the model, one after another
    cached_steps: Array  # a hash table, in which a new step takes an old one's place
    tokens: Ints  # that are worth trying in this frame, the likeliest first
    token_costs: Floats
    histogram: Ints  # of the candidates' costs


@kernel
def hash_with(known: int, number: int) -> int:
    """A hash with one more number in it. It has 64 bits, so the search takes equal hashes for equal things."""
    bits = np.uint64(known) ^ np.uint64(number)
    # The odd factor, 2⁶⁴ over the golden ratio, mixes low bits into high ones. The shift brings those back down.
    bits = bits * np.uint64(0x9E3779B97F4A7C15) + np.uint64(0x2545F4914F6CDD1D)
    return wide(bits ^ (bits >> np.uint64(29)))


@kernel
def hash_of_state(states: Ints, start: int, stop: int) -> int:
    state_hash = 1
    for number in states[start:stop]:
        state_hash = hash_with(state_hash, number)
    return state_hash
