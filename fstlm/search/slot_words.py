"""How a word is read in a model with slots.

A slot is a token of the lexicon, such as `$city`, that stands for any of its members, such as `new york`. The
lexicon reads the token at a member's first word, and nothing at its other words. So a word can have several roles:
a plain word, the last word of a member, or an earlier word of one.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fstlm.automata.slots import SlotMachine
from fstlm.automata.trie import bisect
from fstlm.runtime.arrays import Floats, Ints, offsets_by, ratio, sum_by
from fstlm.runtime.jit.kernels import kernel, wide
from fstlm.text.vocabulary import EPSILON, UNK

# A word's mode says what else it may stand for. The last two are for scoring whole sentences.
WORD = 0  # Nothing else. A slot's token is no word, so it has a probability of 0.
WORD_OR_TOKEN = 1  # A slot's token may stand for itself, as in training text.
WORD_OR_UNK = 2  # A word that only slots know, and that is in none of their members here, may stand for <unk>.

OUTSIDE = 0  # the slot state between members
_FIRST_START = 1  # Slot i starts in the state `_FIRST_START + i`.

# A word's roles are numbered. The first is as a plain word, and then each slot has two: to end a member, and not to.
_PLAIN_ROLE = 0
_FIRST_SLOT_ROLE = 1
_ROLES_A_SLOT = 2


class Slots(NamedTuple):
    """All slots' members as one deterministic acceptor. State s has the arcs `first[s]:first[s + 1]`."""

    token: Ints  # of each slot
    first: Ints
    label: Ints  # of each arc, ascending within a state
    target: Ints
    ends: Floats  # the probability that the arc's word comes next, and ends the member
    goes_on: Floats  # and that it comes next, but does not


class _Arcs(NamedTuple):
    """Arcs of `Slots`, in any order of their sources."""

    source: Ints
    label: Ints
    target: Ints
    ends: Floats
    goes_on: Floats


def joined_slots(slots: Sequence[SlotMachine]) -> Slots:
    """The slots as one acceptor. Their start states come first, and then each one's other states."""
    no_ints = np.zeros(0, np.int32)
    parts = [_Arcs(no_ints, no_ints, no_ints, np.zeros(0), np.zeros(0))]
    states = _FIRST_START + len(slots)
    for start, slot in enumerate(slots, _FIRST_START):
        later_states = states + np.arange(slot.machine.states - 1)
        parts.append(_arcs_of(slot, np.append(start, later_states)))
        states += len(later_states)
    arcs = _Arcs(*map(np.concatenate, zip(*parts, strict=True)))
    order = np.argsort(arcs.source, kind="stable")
    return Slots(
        token=np.array([slot.token for slot in slots], np.int32),
        first=offsets_by(arcs.source, states).astype(np.int32),
        label=arcs.label[order].astype(np.int32),
        target=arcs.target[order].astype(np.int32),
        ends=arcs.ends[order],
        goes_on=arcs.goes_on[order],
    )


def _arcs_of(slot: SlotMachine, renumbered: Ints) -> _Arcs:
    """A slot's arcs, with its state s as `renumbered[s]`."""
    fst = slot.machine
    source = fst.source
    probability = np.exp(-fst.weight.astype(np.float64))
    ending = np.exp(-fst.final.astype(np.float64))
    going_on = sum_by(source, probability, fst.states)
    # Past the start, the word before has paid for the member's going on, so the state's arcs are scaled to sum to 1.
    probability = ratio(probability, np.where(source > 0, going_on[source], 1))
    ends = probability * ending[fst.target]
    goes_on = probability * going_on[fst.target]
    return _Arcs(renumbered[source], fst.ilabel, renumbered[fst.target], ends, goes_on)


@kernel
def role_count(slots: Slots, slot_state: int) -> int:
    """How many roles to try for a word. Between members any slot may begin; inside one, only that can go on."""
    candidate_slots = len(slots.token) if slot_state == OUTSIDE else 1
    return _FIRST_SLOT_ROLE + _ROLES_A_SLOT * candidate_slots


@kernel
def in_role(slots: Slots, token_count: int, slot_state: int, word: int, mode: int, role: int) -> tuple[int, int, float]:
    """A word in one of its roles: the token that the lexicon reads, the next slot state, and the probability.

    The lexicon knows the labels below `token_count`. The probability is 0 if the word cannot have this role.
    """
    if role == _PLAIN_ROLE:
        if slot_state == OUTSIDE and word < token_count:
            return word, OUTSIDE, 1.0
        if slot_state == OUTSIDE and mode == WORD_OR_UNK:
            return UNK, OUTSIDE, 1.0
        return EPSILON, OUTSIDE, 0.0
    token = EPSILON
    if slot_state == OUTSIDE:
        slot = (role - _FIRST_SLOT_ROLE) // _ROLES_A_SLOT
        token = wide(slots.token[slot])
        slot_state = _FIRST_START + slot
    arc = bisect(slots.label, slots.first[slot_state], slots.first[slot_state + 1], word)
    if arc < 0:
        return EPSILON, OUTSIDE, 0.0
    ends_member = (role - _FIRST_SLOT_ROLE) % _ROLES_A_SLOT == 0
    if ends_member:
        return token, OUTSIDE, slots.ends[arc]
    return token, wide(slots.target[arc]), slots.goes_on[arc]


@kernel
def longest_member_end(slots: Slots, words: Ints, start: int, stop: int) -> int:
    """Where the longest member that opens `words[start:stop]` ends; `start` if there is none."""
    end = start
    for slot in range(len(slots.token)):
        state = _FIRST_START + slot
        for place in range(start, stop):
            arc = bisect(slots.label, slots.first[state], slots.first[state + 1], words[place])
            if arc < 0:
                break
            if slots.ends[arc] > 0:
                end = max(end, place + 1)
            state = wide(slots.target[arc])
    return end
