"""What the greedy reading tells of the two models, which sets each frame's prices.

The acoustic model's doubt is the cost of its greedy reading for each letter of that. A strong model has about 0.05
nats, and a weak one 0.3. The language model's misfit goes from 0 to 1 as it knows fewer of that reading's words.

Both are of the utterance's opening frames and all frames since, so they do not depend on how a stream is cut.
"""

from __future__ import annotations

from typing import Any

from fstlm.automata.trie import hashed_child
from fstlm.runtime.arrays import Floats
from fstlm.runtime.jit.kernels import kernel, wide
from fstlm.speech.acoustic.alphabet import BYTE, GAP, SILENCE
from fstlm.speech.beam.charges import prices_now
from fstlm.speech.beam.network import WORDS, Network
from fstlm.speech.beam.spellings import ROOT
from fstlm.speech.beam.workspace import OUTSIDE, Workspace

DOUBT_STEP = 0.01  # nats a letter, from one of the network's prices to the next

# Each measure starts as if a word had been heard from middling models, so that one odd letter counts for little.
_PRIOR_LETTERS = 5.0
_PRIOR_DOUBT = 0.12
_PRIOR_KNOWN = 0.6

# The share of the greedy reading's letters that are in known words. A weak acoustic model with a language model that
# fits has about 0.65, and with one of a far domain 0.4.
_KNOWN_IF_FIT = 0.55
_KNOWN_IF_MISFIT = 0.3


@kernel
def appraise_frame(network: Network, workspace: Workspace, posteriors: Floats) -> None:
    """Sets the frame's best token, prices and toll. It may be called again for the same frame."""
    status = workspace.status[0]
    best = _best_token(posteriors)
    status.best_token = best
    if status.greedy_frames == status.frames:
        _extend_greedy(network, status, posteriors, best, status.previous_best_token)
    doubt = (status.greedy_cost + _PRIOR_LETTERS * _PRIOR_DOUBT) / (status.greedy_size + _PRIOR_LETTERS)
    status.doubt_level = int(min(doubt / DOUBT_STEP, len(network.prices) - 1))

    status.toll = 0.0
    if best != status.previous_best_token:
        prices = prices_now(network, workspace)
        status.toll = (prices.toll - _misfit(status) * prices.misfit_discount) * network.tokens.judged_size[best]


@kernel
def _misfit(status: Any) -> float:
    known = (status.known_letters + _PRIOR_LETTERS * _PRIOR_KNOWN) / (status.word_letters + _PRIOR_LETTERS)
    misfit = (_KNOWN_IF_FIT - known) / (_KNOWN_IF_FIT - _KNOWN_IF_MISFIT)
    return min(max(misfit, 0.0), 1.0)


@kernel
def appraise_opening(network: Network, workspace: Workspace, posteriors: Floats) -> None:
    """Takes an utterance's first frames × tokens, before the search reads any."""
    previous_best = network.settings.blank
    for frame in range(len(posteriors)):
        best = _best_token(posteriors[frame])
        _extend_greedy(network, workspace.status[0], posteriors[frame], best, previous_best)
        previous_best = best


@kernel
def _best_token(posteriors: Floats) -> int:
    best = 0
    highest = posteriors[0]
    for token in range(len(posteriors)):
        if posteriors[token] > highest:
            best = token
            highest = posteriors[token]
    return best


@kernel
def _extend_greedy(network: Network, status: Any, posteriors: Floats, best: int, previous_best: int) -> None:
    """Adds a frame to the greedy reading."""
    status.greedy_frames += 1
    status.greedy_cost -= posteriors[best]
    if best == previous_best:
        return
    status.greedy_size += network.tokens.token_size[best]
    if network.settings.unit == WORDS and network.settings.needs_gap:
        letters = network.tokens.letters
        for letter in letters.tokens[letters.offsets[best] : letters.offsets[best + 1]]:
            _follow_greedy(network, status, wide(letter))


@kernel
def _follow_greedy(network: Network, status: Any, letter: int) -> None:
    """Takes the greedy reading through the trie. A word counts only if gaps or marks show where it begins and ends."""
    kind = network.tokens.kinds[letter]
    if letter == GAP or not kind.is_judged:
        status.word_letters += status.greedy_word_letters
        if status.greedy_node != OUTSIDE and network.spellings.nodes[status.greedy_node].first_entry:
            status.known_letters += status.greedy_word_letters
        status.greedy_node = ROOT
        status.greedy_word_letters = 0
    elif letter == BYTE or kind.is_unspaced:
        status.greedy_node = OUTSIDE
        status.greedy_word_letters = 0
    elif letter != SILENCE:
        status.greedy_word_letters += 1
        if status.greedy_node != OUTSIDE:
            child = hashed_child(network.spellings.children, status.greedy_node, letter)
            status.greedy_node = OUTSIDE if child < 0 else child
