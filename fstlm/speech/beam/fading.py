"""How a hypothesis sets aside a language model that does not fit.

It may fade the model out at the edge of a word, for a price, and take it up again at another. In between it pays no
model, but a toll for each letter of the greedy reading. The toll is the same whatever it writes, so a faded stretch
is that reading: nothing is gained there by gluing words or dropping letters. The search takes the model wherever that
is cheaper than the toll.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from fstlm.runtime.jit.kernels import kernel, large_kernel
from fstlm.speech.acoustic.alphabet import GAP
from fstlm.speech.beam.charges import add_acoustic, prices_now, restore_state
from fstlm.speech.beam.network import NO_HISTORY, WORDS, Network
from fstlm.speech.beam.spellings import ROOT
from fstlm.speech.beam.words import is_in_word, may_part_words, part_words
from fstlm.speech.beam.workspace import Workspace


@kernel
def may_switch(network: Network, workspace: Workspace, hypothesis: Any, token: int) -> bool:
    """Whether a hypothesis may fade the model out, or take it up, before it reads a token.

    The token must be the frame's best, and a word must be able to end before it.
    """
    if token != workspace.status[0].best_token or not prices_now(workspace).fade < np.inf:
        return False
    if hypothesis.bytes_due:
        return False
    letters = network.tokens.letters
    letter = letters.tokens[letters.offsets[token]]
    if letter == GAP or hypothesis.node == ROOT:
        return True
    is_unspaced = network.tokens.kinds[letter].is_unspaced or hypothesis.is_unspaced
    if network.settings.unit != WORDS:
        return is_unspaced or not network.settings.needs_gap
    return may_part_words(network, is_unspaced) and (hypothesis.is_faded or not is_in_word(hypothesis))


@large_kernel
def switch(network: Network, workspace: Workspace, hypothesis: Any) -> bool:
    """Returns False if the hypothesis dies. A model of words sees only whole ones, so its word ends first."""
    if network.settings.unit == WORDS and hypothesis.node != ROOT and not part_words(network, workspace, hypothesis):
        return False
    hypothesis.is_faded = not hypothesis.is_faded
    hypothesis.owes_space = False
    hypothesis.lookahead = 0
    hypothesis.plain_lookahead = 0
    restore_state(network, hypothesis, NO_HISTORY)
    if hypothesis.is_faded:
        add_acoustic(hypothesis, prices_now(workspace).fade)
    return True
