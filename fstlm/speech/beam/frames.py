"""The search, a frame at a time: Viterbi over CTC's alignments, with a beam.

In each frame a hypothesis reads the blank, its last token again, or a new token. Only a new token writes letters,
which `words` follows through the trie and the model. What the hypothesis becomes is offered to `pruning`.

A known word is ended as soon as its letters are complete, by a second hypothesis, so that the model has its say
early. An unknown word is ended by the gap after it.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from fstlm.runtime.arrays import Floats
from fstlm.runtime.jit.kernels import kernel, wide
from fstlm.speech.beam.network import Network
from fstlm.speech.beam.pruning import add_candidate, close_frame, estimate, offer, open_frame, select
from fstlm.speech.beam.spellings import ROOT, WORD_END
from fstlm.speech.beam.traces import END, write_word
from fstlm.speech.beam.words import add_acoustic, end_sentence, end_word, is_in_word, may_read, read_letter
from fstlm.speech.beam.workspace import ENDED, EXTENDED, Workspace


@kernel
def read_frames(network: Network, workspace: Workspace, posteriors: Floats) -> int:
    """Reads frames × tokens of log posteriors. Returns how many frames: fewer than all if an array is full."""
    status = workspace.status[0]
    for frame in range(len(posteriors)):
        traces_before = status.traces
        open_frame(workspace)
        _expand(network, workspace, posteriors[frame])
        close_frame(workspace)
        if status.full:
            status.traces = traces_before
            return frame
        select(network, workspace)
        status.frames += 1
    return len(posteriors)


@kernel
def _expand(network: Network, workspace: Workspace, posteriors: Floats) -> None:
    """Offers all that the hypotheses become in one frame. The cheap ways come first, and tighten the cutoff."""
    status = workspace.status[0]
    blank = network.settings.blank
    letters = network.letters
    ranked = _rank_tokens(network, workspace, posteriors)
    for index in range(status.hypotheses):
        hypothesis = workspace.hypotheses[index]
        _write_nothing(network, workspace, index, blank, -posteriors[blank])
        if hypothesis.token != blank:
            _write_nothing(network, workspace, index, wide(hypothesis.token), -posteriors[hypothesis.token])
        for rank in range(ranked):
            token = wide(workspace.tokens[rank])
            cost = workspace.token_costs[rank]
            affordable_lookahead = status.cutoff - hypothesis.cost - cost
            if hypothesis.lookahead > affordable_lookahead:
                break
            first_letter = letters.tokens[letters.offsets[token]]
            if token != hypothesis.token and may_read(network, hypothesis, first_letter, affordable_lookahead):
                _write_token(network, workspace, index, token, cost)


@kernel
def _rank_tokens(network: Network, workspace: Workspace, posteriors: Floats) -> int:
    """Lists the likeliest tokens that write letters, unless the blank beats them by the beam. Returns how many."""
    tokens, costs = workspace.tokens, workspace.token_costs
    offsets = network.letters.offsets
    most_cost = network.settings.beam - posteriors[network.settings.blank]
    most_tokens = len(tokens) - 1  # The last place takes the token that drops off the list.
    count = 0
    for token in range(len(posteriors)):
        cost = -posteriors[token]
        if cost > most_cost or offsets[token] == offsets[token + 1]:
            continue
        rank = count
        while rank and costs[rank - 1] > cost:
            tokens[rank] = tokens[rank - 1]
            costs[rank] = costs[rank - 1]
            rank -= 1
        tokens[rank] = token
        costs[rank] = cost
        count = min(count + 1, most_tokens)
    return count


@kernel
def _extended(workspace: Workspace, index: int, token: int, cost: float) -> Any:
    """A copy of a hypothesis, in `scratch[EXTENDED]`, that has read a token."""
    workspace.scratch[EXTENDED] = workspace.hypotheses[index]
    hypothesis = workspace.scratch[EXTENDED]
    hypothesis.token = token
    add_acoustic(hypothesis, cost)
    return hypothesis


@kernel
def _write_nothing(network: Network, workspace: Workspace, index: int, token: int, cost: float) -> None:
    """Offers a hypothesis with the blank, or with its last token again."""
    status = workspace.status[0]
    if estimate(workspace.hypotheses[index]) + cost > status.cutoff:
        return
    hypothesis = _extended(workspace, index, token, cost)
    is_letter_held = token != network.settings.blank and hypothesis.letter_end == status.frames
    if is_letter_held:
        hypothesis.letter_end += 1
    offer(network, workspace, EXTENDED)


@kernel
def _write_token(network: Network, workspace: Workspace, index: int, token: int, cost: float) -> None:
    """Offers a hypothesis with a new token: having ended each word that it can, and going on in its word."""
    hypothesis = _extended(workspace, index, token, cost)
    letters = network.letters
    for letter in letters.tokens[letters.offsets[token] : letters.offsets[token + 1]]:
        if not read_letter(network, workspace, hypothesis, wide(letter)):
            return
    if is_in_word(hypothesis):
        _offer_word_ends(network, workspace)
    is_dead_end = hypothesis.node > WORD_END and not network.spellings.nodes[hypothesis.node].child_letters
    if network.settings.is_open or not is_dead_end:
        offer(network, workspace, EXTENDED)


@kernel
def _offer_word_ends(network: Network, workspace: Workspace) -> None:
    """Offers `scratch[EXTENDED]` as each word that its letters spell. Homophones are several."""
    settings = network.settings
    hypothesis = workspace.scratch[EXTENDED]
    entries = network.spellings.entries
    entry = wide(network.spellings.nodes[hypothesis.node].first_entry) if hypothesis.node > WORD_END else 0
    # With no token to part words, an unknown word may end after any letter. That is entry 0.
    may_end = entry > 0 or (settings.is_open and not settings.needs_gap)
    while may_end:
        lookahead = entries[entry].lookahead if entry else hypothesis.lookahead
        if hypothesis.cost + lookahead <= workspace.status[0].cutoff:
            workspace.scratch[ENDED] = hypothesis
            if end_word(network, workspace, workspace.scratch[ENDED], entry):
                offer(network, workspace, ENDED)
        entry = wide(entries[entry].next)
        may_end = entry > 0


@kernel
def finish(network: Network, workspace: Workspace, is_forced: int) -> int:
    """Ends the sentence. Returns the record that all its paths lead to, or 0 if there is none or an array is full.

    The hypotheses stay as they are. If the end `is_forced`, an unfinished word is dropped, and the model is not asked.
    """
    status = workspace.status[0]
    traces_before = status.traces
    open_frame(workspace)
    for index in range(status.hypotheses):
        hypothesis = _extended(workspace, index, network.settings.blank, 0.0)
        if not is_forced and not end_sentence(network, workspace, hypothesis):
            continue
        add_acoustic(hypothesis, hypothesis.lookahead)  # of the word that is dropped, if there is one
        add_acoustic(hypothesis, network.hotwords.partial_boost[hypothesis.hotword_node])  # of a broken phrase
        if not hypothesis.cost < np.inf:
            continue
        if ROOT <= hypothesis.node <= WORD_END:
            hypothesis.previous_end = hypothesis.letter_end
        hypothesis.word_start = status.frames
        write_word(workspace, hypothesis, END)
        hypothesis.key = 0  # All have the same future, so they recombine into one.
        add_candidate(network, workspace, EXTENDED)
    close_frame(workspace)
    if status.full:
        status.traces = traces_before
        return 0
    return workspace.candidates[0].trace if status.candidates else 0
