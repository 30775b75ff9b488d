"""The search network: all that a search reads and never changes."""

from __future__ import annotations

from typing import Any, NamedTuple

from fstlm.automata.grammar import Arcs
from fstlm.runtime.arrays import Ints
from fstlm.speech.beam.hotwords import Hotwords
from fstlm.speech.beam.spellings import Spellings
from fstlm.text.batch import Batch

NOT_WRITTEN = -1  # in place of a word's label, if the word may not be written


class Settings(NamedTuple):
    """Costs are in nats. A kernel takes no `bool`, so a flag is 0 or 1."""

    blank: int  # its column
    needs_gap: int  # whether a GAP must part two words
    is_open: int  # whether a word may leave the trie, as an unknown word
    space_label: int  # if the model reads characters, its label for the space; else 0
    has_eos: int  # whether the model ends a sentence with </s>
    weight: float  # of the model's costs
    word_penalty: float
    unknown_penalty: float
    unknown_lookahead: float  # what an unknown word is expected to cost, but for its letters
    beam: float
    max_active: int
    lattice_beam: float  # how far behind a hypothesis may be, to stay in the traces when it loses to another
    keeps_alignments: int  # whether a loser stays in the traces even if it has the winner's words


class Network(NamedTuple):
    """Tokens ∘ spellings ∘ model, in pieces."""

    letters: Batch  # that each token writes
    spellings: Spellings
    speller: Arcs  # an n-gram of letters, which prices the spellings of unknown words
    word_label: Ints  # the model's label for each of the decoder's words, or `NOT_WRITTEN`
    letter_label: Ints  # its label for each letter, if it reads characters
    hotwords: Hotwords
    model: Any  # `Automaton.arrays`
    settings: Settings
