"""The arrays of a search: what it reads, and what it works in."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from fstlm.automata.grammar import Arcs
from fstlm.runtime.arrays import Array, Floats, Ints
from fstlm.speech.beam.hotwords import Boosts
from fstlm.speech.beam.spellings import Spellings
from fstlm.text.batch import Batch

HYPOTHESIS = np.dtype(
    [
        ("cost", np.float64),  # acoustic + weight × model + penalties - boosts
        ("acoustic", np.float64),  # all of that but the model's cost and the word penalty
        ("key", np.int64),  # a hash of all that its future depends on
        ("identity", np.int64),  # a hash of the model's state
        ("spelled", np.int64),  # a hash of the letters of a word that has left the trie, or 0
        ("ahead", np.float32),  # what its unfinished word is expected to cost
        ("node", np.int32),  # in the trie; or having left it, -1 - the character model's state
        ("token", np.int32),  # of the last frame
        ("state", np.int32),  # where the model's state starts in `Room.states`
        ("size", np.int32),  # and its length
        ("boost", np.int32),  # the node of `Boosts`
        ("trace", np.int32),
        ("letter", np.int32),  # the last LETTER record of a word that has left the trie
        ("start", np.int32),  # the first frame of the unfinished word
        ("quiet", np.int32),  # the frame after the last letter of the word before it
        ("heard", np.int32),  # the frame after the last letter
    ]
)
ANSWER = np.dtype(
    [("key", np.int64), ("cost", np.float64), ("identity", np.int64), ("state", np.int32), ("size", np.int32)]
)
PROGRESS = np.dtype(
    [
        ("frame", np.int64),  # how many have been read
        ("hypotheses", np.int64),
        ("candidates", np.int64),
        ("traces", np.int64),
        ("states", np.int64),
        ("lacking", np.int64),  # the part of the room that was too small, or 0
        ("width", np.float64),  # the beam, narrowed while there are too many hypotheses
        ("cutoff", np.float64),  # the best candidate's cost + the width
    ]
)
CANDIDATES, TRACES, STATES = 1, 2, 3


class Settings(NamedTuple):
    blank: int  # its column
    needs_gap: int  # whether a GAP must part two words
    is_open: int  # whether a word may leave the trie
    space: int  # if the model reads characters, its label for the space; else 0
    eos: int
    weight: float
    word_penalty: float
    unknown_penalty: float
    unknown_ahead: float
    beam: float
    max_active: int
    lattice_beam: float
    keeps_alignments: int  # whether two hypotheses with the same words are merged in the traces too


class Graph(NamedTuple):
    """Tokens ∘ spellings ∘ model, in pieces."""

    letters: Batch  # that each token writes
    spellings: Spellings
    speller: Arcs  # the character model of unknown words
    label: Ints  # the model's, for each of the decoder's words; -1 if it cannot be written
    letter_label: Ints  # the model's for each letter, if it reads characters
    boosts: Boosts
    model: Any  # `Automaton.arrays`
    settings: Settings


class Room(NamedTuple):
    progress: Array  # one record
    hypotheses: Array  # after the last frame, the best first
    candidates: Array  # for the next; as many
    buckets: Ints  # a hash table of 1 + a candidate's index
    drafts: Array  # two hypotheses
    traces: Array
    states: Ints  # of the model, one after another
    answers: Array  # a cache of the model's steps
    tokens: Ints  # of one frame, the likeliest first
    token_costs: Floats
    histogram: Ints
