"""How a hypothesis reads a letter, and how it ends a word.

A hypothesis is between two words, inside the trie of spellings, or outside it in an unknown word. A known word costs
what the model says. An unknown one costs what the model says of `<unk>`, and what the speller says of its letters.
A model of characters has no known words: it is stepped by each letter, and the trie holds only hotwords.

Each kernel changes the hypothesis that it is given. One that returns False has found that the hypothesis dies.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from fstlm.automata.grammar import follow
from fstlm.automata.trie import hashed_child
from fstlm.runtime.arrays import Ints
from fstlm.runtime.jit.kernels import kernel, large_kernel, wide
from fstlm.search.stepping import WORD, free_end, step
from fstlm.speech.acoustic.alphabet import GAP, SILENCE
from fstlm.speech.beam.hotwords import step_hotwords
from fstlm.speech.beam.network import NOT_WRITTEN, Network
from fstlm.speech.beam.spellings import ROOT, WORD_END, may_have_child
from fstlm.speech.beam.traces import SPELLED, write_letter, write_word
from fstlm.speech.beam.workspace import OUTSIDE, STATES, Workspace, hash_of_state, hash_with
from fstlm.text.vocabulary import EOS, UNK


@kernel
def add_acoustic(hypothesis: Any, cost: float) -> None:
    """Adds a cost that rescoring with another model would keep."""
    hypothesis.cost += cost
    hypothesis.acoustic += cost


@kernel
def is_in_word(hypothesis: Any) -> bool:
    return hypothesis.node != ROOT and hypothesis.node != WORD_END


@kernel
def _is_pause(letter: int) -> bool:
    return letter <= SILENCE  # or GAP, the only letter below it


@kernel
def may_read(network: Network, hypothesis: Any, letter: int, affordable_lookahead: float) -> bool:
    """False only if `read_letter` would kill the hypothesis or take it out of the beam. It is far quicker."""
    settings = network.settings
    if hypothesis.node == OUTSIDE:
        return True
    if _is_pause(letter) and (settings.is_open or not is_in_word(hypothesis)):
        return True
    node = network.spellings.nodes[hypothesis.node]
    if may_have_child(node, letter):
        return True
    if not settings.is_open or hypothesis.node == WORD_END:
        return False
    return _lookahead_as_unknown(network, node) <= affordable_lookahead


@kernel
def _lookahead_as_unknown(network: Network, node: Any) -> float:
    return network.settings.unknown_lookahead + network.settings.weight * node.speller_cost


@kernel
def read_letter(network: Network, workspace: Workspace, hypothesis: Any, letter: int) -> bool:
    settings = network.settings
    if letter == GAP and settings.is_open and not _end_any_word(network, workspace, hypothesis):
        return False
    if _is_pause(letter):
        if is_in_word(hypothesis):
            return False
        if letter == GAP:
            hypothesis.node = ROOT
        return True
    if hypothesis.node == WORD_END:
        return False

    frame = workspace.status[0].frames
    if hypothesis.node == ROOT:
        hypothesis.word_start = frame
        hypothesis.previous_end = hypothesis.letter_end
    hypothesis.letter_end = frame + 1
    if settings.space_label and not _step_characters(network, workspace, hypothesis, letter):
        return False
    if settings.is_open:
        write_letter(workspace, hypothesis, letter)
    if _follow_trie(network, hypothesis, letter):
        return True
    if not settings.is_open:
        return False
    _step_speller(network, hypothesis, letter)
    return True


@kernel
def _step_characters(network: Network, workspace: Workspace, hypothesis: Any, letter: int) -> bool:
    """Steps a model of characters. The space before a word is paid for with the word's first letter."""
    follows_word = hypothesis.node == ROOT and hypothesis.trace > 0
    if follows_word and not step_model(network, workspace, hypothesis, network.settings.space_label):
        return False
    return step_model(network, workspace, hypothesis, wide(network.letter_label[letter]))


@kernel
def _follow_trie(network: Network, hypothesis: Any, letter: int) -> bool:
    """Whether some known word goes on with this letter. If none does, the hypothesis stays as it is."""
    nodes = network.spellings.nodes
    if hypothesis.node == OUTSIDE or not may_have_child(nodes[hypothesis.node], letter):
        return False
    child = hashed_child(network.spellings.children, wide(hypothesis.node), letter)
    if child < 0:
        return False
    hypothesis.node = child
    hypothesis.lookahead = nodes[child].lookahead
    if network.settings.is_open:
        hypothesis.lookahead = min(hypothesis.lookahead, _lookahead_as_unknown(network, nodes[child]))
    return True


@kernel
def _step_speller(network: Network, hypothesis: Any, letter: int) -> None:
    """Pays for a letter of an unknown word, or with `EOS` for its end."""
    cost_in_trie = 0.0
    if hypothesis.node != OUTSIDE:  # It leaves the trie here, and pays for the letters so far.
        node = network.spellings.nodes[hypothesis.node]
        cost_in_trie = node.speller_cost
        hypothesis.speller_state = node.speller_state
        hypothesis.spelling_hash = hash_with(0, hypothesis.node)
        hypothesis.node = OUTSIDE
        hypothesis.lookahead = network.settings.unknown_lookahead
    cost, hypothesis.speller_state = follow(network.speller, wide(hypothesis.speller_state), letter)
    add_acoustic(hypothesis, network.settings.weight * (cost_in_trie + cost))
    hypothesis.spelling_hash = hash_with(hypothesis.spelling_hash, letter)


@kernel
def end_word(network: Network, workspace: Workspace, hypothesis: Any, entry: int) -> bool:
    """Ends the word as one of the trie's entries; or for entry 0, as an unknown word."""
    settings = network.settings
    if entry:
        word = wide(network.spellings.entries[entry].word)
        label = wide(network.word_label[word])
        hotword_label = wide(network.hotwords.word_label[word])
        add_acoustic(hypothesis, network.spellings.entries[entry].cost)
    else:
        word = SPELLED
        label = UNK
        hotword_label = 0
        _step_speller(network, hypothesis, EOS)
        add_acoustic(hypothesis, settings.unknown_penalty)
    reads_words = not settings.space_label
    if reads_words and (label == NOT_WRITTEN or not step_model(network, workspace, hypothesis, label)):
        return False
    gain, hypothesis.hotword_node = step_hotwords(network.hotwords, wide(hypothesis.hotword_node), hotword_label)
    add_acoustic(hypothesis, -gain)
    hypothesis.cost += settings.word_penalty
    hypothesis.node = WORD_END if settings.needs_gap else ROOT
    hypothesis.speller_state = 0
    hypothesis.lookahead = 0
    if hypothesis.cost > workspace.status[0].cutoff:  # Pruning it here spares a record.
        return False
    write_word(workspace, hypothesis, word)
    return True


@kernel
def _end_any_word(network: Network, workspace: Workspace, hypothesis: Any) -> bool:
    """If the hypothesis is inside a word, ends that as the word that its letters spell, known or not."""
    if not is_in_word(hypothesis):
        return True
    entry = 0 if hypothesis.node == OUTSIDE else wide(network.spellings.nodes[hypothesis.node].first_entry)
    if not entry and not network.settings.is_open:
        return False
    return end_word(network, workspace, hypothesis, entry)


@kernel
def end_sentence(network: Network, workspace: Workspace, hypothesis: Any) -> bool:
    if not _end_any_word(network, workspace, hypothesis):
        return False
    if network.settings.has_eos:
        return step_model(network, workspace, hypothesis, EOS)
    cost = free_end(network.model, workspace.states, wide(hypothesis.state_start))
    hypothesis.cost += network.settings.weight * cost
    return True


@kernel
def step_model(network: Network, workspace: Workspace, hypothesis: Any, label: int) -> bool:
    """Pays for a label, and moves to the model's next state. Many hypotheses take the same step, so it is cached."""
    status = workspace.status[0]
    key = hash_with(hypothesis.state_hash, label)
    cached = workspace.cached_steps[key & (len(workspace.cached_steps) - 1)]
    if cached.key != key:
        start = status.states
        cost, stop = _step(network.model, workspace.states, wide(hypothesis.state_start), label, start)
        if stop < 0:
            status.full = STATES
            return False
        status.states = stop
        cached.key = key
        cached.cost = cost
        cached.state_hash = hash_of_state(workspace.states, start, stop)
        cached.state_start = start
        cached.state_size = stop - start
    hypothesis.cost += network.settings.weight * cached.cost
    hypothesis.state_hash = cached.state_hash
    hypothesis.state_start = cached.state_start
    hypothesis.state_size = cached.state_size
    return cached.cost < np.inf


@large_kernel
def _step(model: Any, states: Ints, state_start: int, label: int, next_start: int) -> tuple[float, int]:
    """`stepping.step`, compiled once and not into each of its callers."""
    return step(model, states, state_start, label, WORD, states, next_start)
