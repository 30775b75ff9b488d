"""How a hypothesis takes a letter, and how it ends a word. Each kernel changes a draft, and says if it lives."""

from __future__ import annotations

from typing import Any

import numpy as np

from fstlm.automata.grammar import follow
from fstlm.automata.trie import hashed_child
from fstlm.runtime.arrays import Array, Ints
from fstlm.runtime.jit.kernels import kernel, large_kernel, wide
from fstlm.search.stepping import WORD, step
from fstlm.speech.acoustic.alphabet import GAP, SILENCE
from fstlm.speech.beam.hotwords import reward
from fstlm.speech.beam.spellings import AFTER, READY
from fstlm.speech.beam.traces import LETTER, UNKNOWN
from fstlm.speech.beam.workspace import STATES, TRACES, Graph, Room
from fstlm.text.vocabulary import EOS, UNK


@kernel
def mixed(code: int, number: int) -> int:
    """A hash with one more number in it. Two of 64 bits are never equal by chance, in any search that can be run."""
    bits = (np.uint64(code) ^ np.uint64(number)) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(0x2545F4914F6CDD1D)
    return wide(bits ^ (bits >> np.uint64(29)))


@kernel
def identity_of(states: Ints, start: int, stop: int) -> int:
    identity = 1
    for number in states[start:stop]:
        identity = mixed(identity, number)
    return identity


@large_kernel
def _ask(model: Any, states: Ints, at: int, label: int, to: int) -> tuple[float, int]:
    return step(model, states, at, label, WORD, states, to)


@kernel
def predict(graph: Graph, room: Room, draft: Any, label: int) -> bool:
    """Steps the model. Many hypotheses ask the same, frame after frame, so the answers are kept."""
    key, progress = mixed(draft.identity, label), room.progress[0]
    answer = room.answers[key & (len(room.answers) - 1)]
    if answer.key != key:
        cost, end = _ask(graph.model, room.states, wide(draft.state), label, progress.states)
        if end < 0:
            progress.lacking = STATES
            return False
        answer.key, answer.cost, answer.identity = key, cost, identity_of(room.states, progress.states, end)
        answer.state, answer.size, progress.states = progress.states, end - progress.states, end
    draft.cost += graph.settings.weight * answer.cost
    draft.identity, draft.state, draft.size = answer.identity, answer.state, answer.size
    return answer.cost < np.inf


@kernel
def new_trace(traces: Array, progress: Any, word: int, before: int, other: int) -> Any:
    """If there is no room, the last record is written over, and the frame will be done again."""
    if progress.traces == len(traces) - 1:
        progress.lacking, progress.traces = TRACES, progress.traces - 1
    trace, progress.traces = traces[progress.traces], progress.traces + 1
    trace.word, trace.before, trace.other, trace.behind = word, before, other, np.inf
    return trace


@kernel
def write(room: Room, draft: Any, word: int, identity: int) -> None:
    """Adds a word to a draft's past."""
    progress = room.progress[0]
    trace = new_trace(room.traces, progress, word, draft.trace, draft.letter)
    trace.start, trace.frame, trace.quiet = draft.start, progress.frame + 1, draft.quiet
    trace.history = mixed(room.traces[draft.trace].history, identity)
    trace.cost, trace.acoustic = draft.cost, draft.acoustic
    draft.trace, draft.letter, draft.spelled = progress.traces - 1, 0, 0


@kernel
def charge(draft: Any, cost: float) -> None:
    """Adds a cost that rescoring with another model would keep."""
    draft.cost, draft.acoustic = draft.cost + cost, draft.acoustic + cost


@kernel
def _spell(graph: Graph, room: Room, draft: Any, letter: int) -> None:
    """Takes a letter outside the trie, by the character model. `GAP` stands for the word's end."""
    state, cost, node = -1 - wide(draft.node), 0.0, max(draft.node, 0)
    if draft.node >= 0:  # It leaves the trie here, and pays for the letters so far.
        left = graph.spellings.nodes[node]
        state, cost, draft.spelled = wide(left.speller_state), left.speller_cost, mixed(0, node)
    more, state = follow(graph.speller, state, letter if letter else EOS)
    charge(draft, graph.settings.weight * (cost + more))
    draft.node, draft.spelled, draft.ahead = -1 - state, mixed(draft.spelled, letter), graph.settings.unknown_ahead
    trace = new_trace(room.traces, room.progress[0], LETTER, draft.letter, 0)
    trace.start, trace.frame, draft.letter = node, letter, room.progress[0].traces - 1


@kernel
def end_word(graph: Graph, room: Room, draft: Any, entry: int) -> bool:
    """Ends the word as one of the trie's entries; or for entry 0, as an unknown word."""
    settings, word, label, boosted = graph.settings, UNKNOWN, UNK, 0
    if entry:
        word, cost = wide(graph.spellings.entries[entry].word), graph.spellings.entries[entry].cost
        label, boosted = wide(graph.label[word]), wide(graph.boosts.label[word])
        charge(draft, cost)
    else:
        _spell(graph, room, draft, GAP)
        charge(draft, settings.unknown_penalty)
    if not settings.space and (label < 0 or not predict(graph, room, draft, label)):
        return False
    gain, draft.boost = reward(graph.boosts, wide(draft.boost), boosted)
    charge(draft, -gain)
    draft.cost += settings.word_penalty
    draft.node, draft.ahead = AFTER if settings.needs_gap else READY, 0
    if draft.cost > room.progress[0].cutoff:
        return False
    write(room, draft, word, word if entry else draft.spelled)
    return True


@kernel
def end_spelled_word(graph: Graph, room: Room, draft: Any) -> bool:
    """Ends the word that its letters spell, known or not, if it is inside one."""
    if READY <= draft.node <= AFTER:
        return True
    entry = wide(graph.spellings.nodes[draft.node].entry) if draft.node > 0 else 0
    return (entry > 0 or graph.settings.is_open > 0) and end_word(graph, room, draft, entry)


@kernel
def take_letter(graph: Graph, room: Room, draft: Any, letter: int) -> bool:
    settings, nodes, node = graph.settings, graph.spellings.nodes, wide(draft.node)
    if letter <= SILENCE and READY <= node <= AFTER:
        draft.node = READY if letter == GAP else node
        return True
    if node == AFTER:
        return False
    if node == READY:
        draft.start, draft.quiet = room.progress[0].frame, draft.heard
    draft.heard = room.progress[0].frame + 1
    if settings.space and letter > SILENCE:  # The space before a word is paid for with its first letter.
        for label in (settings.space if node == READY and draft.trace else 0, wide(graph.letter_label[letter])):
            if label and not predict(graph, room, draft, label):
                return False
    if node >= 0 and nodes[node].letters >> (letter & 63) & 1:
        child = hashed_child(graph.spellings.children, node, letter)
        if child >= 0:
            draft.node, draft.ahead = child, nodes[child].ahead
            if settings.is_open:
                draft.ahead = min(draft.ahead, settings.unknown_ahead + settings.weight * nodes[child].speller_cost)
            return True
    if not settings.is_open or letter <= SILENCE:
        return False
    _spell(graph, room, draft, letter)
    return True
