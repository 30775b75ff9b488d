"""The kernels that step any model by a word. `automaton.Automaton` makes their arrays, and calls them.

A model is a weighted sum of components, often of one. Its state is theirs, one after another, as 64-bit numbers.

Where each word has one unit, as in an n-gram of words or classes, a component's state is the grammar's state.
Otherwise the words so far have several readings, and its state is their number and then three numbers for each:
  the grammar's state;
  the position: the state of the slot being read << 32 | the lexicon's trie node of the phrase being read, or 0;
  the weight: its forward probability, over the probability of the words so far.
Readings are sorted and their weights rounded, so that states which predict alike are equal.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from fstlm.automata.cascade import Transitions, advance
from fstlm.automata.trie import bisect
from fstlm.runtime.arrays import Floats, Ints
from fstlm.runtime.jit.kernels import kernel, record, wide
from fstlm.text.vocabulary import UNK

NO_ROOM = -1  # in place of a state's end
WORD, LOOSE_WORD, STRAY_WORD = range(3)
"""How a word is read. In a whole sentence a slot's token may stand for itself, which makes its words loose; and a
stray word, which only slots know but which is in none of their members there, may stand for `<unk>`."""

_HALF, _LOW = 32, (1 << 32) - 1
_ROUNDED = 1 << 22  # the last bits of a weight


class Slots(NamedTuple):
    """All slots as one acceptor. State 0 is outside them, and state 1 + i is where slot i starts."""

    token: Ints
    first: Ints
    label: Ints
    target: Ints
    ends: Floats  # the probability that the arc's word comes next, and ends the member
    goes_on: Floats  # and that it comes next, but does not


class Ambiguity(NamedTuple):
    """What gives words several readings: the lexicon's trie and entries, and the slots."""

    first_child: Ints
    label: Ints
    first_entry: Ints
    begun: Transitions  # over the arcs from `pushing`
    slots: Slots
    tokens: int  # how many labels the lexicon reads


class Component(NamedTuple):
    transitions: Transitions
    unit: Ints  # of each lexicon entry
    cost: Floats
    ambiguity: Any  # None if no component has any, which spares compiling for it
    is_deterministic: int
    weight: float
    label: Ints  # the component's own for each of the model's words; empty if they are the same
    share: Floats  # each word's part of the probability of that label


@kernel
def _real(bits: int) -> float:
    return np.int64(bits).view(np.float64)


@kernel
def _bits(weight: float) -> np.int64:
    return np.float64(weight).view(np.int64)


@kernel
def _add(new: Ints, start: int, stop: int, state: int, position: int, weight: float) -> int:
    """Adds a reading to the sorted ones in `new[start:stop]`. Returns where they end."""
    if stop < 0 or not weight > 0:
        return stop
    low, high = 0, (stop - start) // 3
    while low < high:
        middle = (low + high) >> 1
        at = start + 3 * middle
        if new[at] < state or (new[at] == state and new[at + 1] < position):
            low = middle + 1
        else:
            high = middle
    at = start + 3 * low
    if at < stop and new[at] == state and new[at + 1] == position:
        new[at + 2] = _bits(_real(new[at + 2]) + weight)
        return stop
    if stop + 3 > len(new):
        return NO_ROOM
    for moved in range(stop - 1, at - 1, -1):
        new[moved + 3] = new[moved]
    new[at], new[at + 1], new[at + 2] = state, position, _bits(weight)
    return stop + 3


@kernel
def _way(slots: Slots, tokens: int, inside: int, way: int, word: int, manner: int) -> tuple[int, int, float]:
    """One way to read a word: the token that the lexicon gets, or 0; the slot state that follows; its probability.

    Ways 0 and 1 are as itself and as `<unk>`. Then come two for each slot: as a member's last word, and as another.
    """
    if way < 2:
        is_open = inside == 0 and (word < tokens if way == 0 else manner == STRAY_WORD)
        return word if way == 0 else UNK, 0, 1.0 if is_open else 0.0
    state = inside if inside else way >> 1
    arc = bisect(slots.label, slots.first[state], slots.first[state + 1], word)
    token = 0 if inside else wide(slots.token[state - 1])
    if arc < 0:
        return 0, 0, 0.0
    if way & 1:
        return token, wide(slots.target[arc]), slots.goes_on[arc]
    return token, 0, slots.ends[arc]


@kernel
def _extend(component: Component, old: Ints, at: int, word: int, manner: int, new: Ints, start: int, stop: int) -> int:
    """Adds to `new[start:stop]` all that the reading at `old[at]` becomes with a word. Returns the end."""
    entries, state, inside, node = component.ambiguity, old[at], old[at + 1] >> _HALF, old[at + 1] & _LOW
    for way in range(2 if inside else 0, 4 if inside else 2 + 2 * len(entries.slots.token)):
        token, within, probability = _way(entries.slots, entries.tokens, inside, way, word, manner)
        weight, child = probability * _real(old[at + 2]), token if token else node
        if weight > 0 and token and node:
            child = bisect(entries.label, entries.first_child[node], entries.first_child[node + 1], token)
        if not weight > 0 or child < 0:
            continue
        if not token or entries.first_child[child] < entries.first_child[child + 1]:
            stop = _add(new, start, stop, state, within << _HALF | child, weight)
        for entry in range(entries.first_entry[child], entries.first_entry[child + (token > 0)]):
            cost, target = advance(component.transitions, state, component.unit[entry])
            stop = _add(new, start, stop, target, within << _HALF, weight * math.exp(-cost - component.cost[entry]))
    return stop


@kernel
def _going_on(begun: Transitions, state: int, node: int) -> float:
    """The probability, in a state, of the phrases that go on beyond a trie node."""
    return math.exp(-advance(begun, state, node)[0]) if node else 1.0


@kernel
def _step_readings(
    component: Component, ambiguity: Any, old: Ints, at: int, word: int, manner: int, new: Ints, to: int
) -> tuple[float, int]:
    """The probability of a word after the readings at `old[at]`, and the end of the next ones, from `new[to]`."""
    if ambiguity is None:
        return 0.0, NO_ROOM
    if to + 4 > len(new):
        return 0.0, NO_ROOM
    stop = to + 1
    for reading in range(at + 1, at + 1 + 3 * old[at], 3):
        stop = _extend(component, old, reading, word, manner, new, to + 1, stop)
    if stop < 0:
        return 0.0, NO_ROOM
    total = 0.0
    for reading in range(to + 1, stop, 3):
        total += _real(new[reading + 2]) * _going_on(ambiguity.begun, new[reading], new[reading + 1] & _LOW)
    if not total > 0:  # No reading takes the word. A mixture's other components may, so this one starts afresh.
        new[to], new[to + 1], new[to + 2], new[to + 3] = 1, 0, 0, _bits(1.0)
        return 0.0, to + 4
    for reading in range(to + 1, stop, 3):
        new[reading + 2] = (_bits(_real(new[reading + 2]) / total) + _ROUNDED // 2) & -_ROUNDED
    new[to] = (stop - to - 1) // 3
    for token in ambiguity.slots.token:
        total *= token != word or manner != WORD
    return total, stop


@kernel
def step(model: Any, old: Ints, at: int, word: int, manner: int, new: Ints, to: int) -> tuple[float, int]:
    """The cost of a word in the state at `old[at]`, and the end of the next state, which is written from `new[to]`.

    `model` is `Records` of components. The end is `NO_ROOM` if `new` is too short.
    """
    total = 0.0
    for number in range(len(model.table)):
        component = record(model, number)
        own, weight = word, component.weight
        if len(component.label):
            own, weight = wide(component.label[word]), weight * component.share[word]
        if component.is_deterministic:
            if to >= len(new):
                return np.inf, NO_ROOM
            cost, new[to] = advance(component.transitions, old[at], component.unit[own])
            cost, at, to = cost + component.cost[own], at + 1, to + 1
            if weight == 1 and len(model.table) == 1:
                return cost, to
            total += weight * math.exp(-cost)
        else:
            probability, to = _step_readings(component, component.ambiguity, old, at, own, manner, new, to)
            if to < 0:
                return np.inf, NO_ROOM
            total, at = total + weight * probability, at + 1 + 3 * old[at]
    return -math.log(total) if total > 0 else np.inf, to


@kernel
def free_end(model: Any, old: Ints, at: int) -> float:
    """The cost of stopping without `</s>`, which a reading can do between two phrases."""
    if record(model, 0).is_deterministic:
        return 0.0
    total = 0.0
    for reading in range(at + 1, at + 1 + 3 * old[at], 3):
        total += _real(old[reading + 2]) if old[reading + 1] == 0 else 0.0
    return -math.log(total) if total > 0 else np.inf


@kernel
def _longest_member(slots: Slots, words: Ints, start: int, stop: int) -> int:
    """The length of the longest member of any slot that opens `words[start:stop]`."""
    longest = 0
    for slot in range(len(slots.token)):
        state, at = slot + 1, start
        while at < stop and state > 0:
            arc, at = bisect(slots.label, slots.first[state], slots.first[state + 1], words[at]), at + 1
            state = wide(slots.target[arc]) if arc >= 0 else 0
            longest = max(longest, at - start) if arc >= 0 and slots.ends[arc] > 0 else longest
    return longest


@kernel
def _loosely(ambiguity: Any, words: Ints, place: int, stop: int, covered: int) -> tuple[int, int]:
    if ambiguity is None:
        return WORD, covered
    if place >= covered:
        covered = place + _longest_member(ambiguity.slots, words, place, stop)
    return STRAY_WORD if place >= covered and words[place] >= ambiguity.tokens else LOOSE_WORD, covered


@kernel
def manner_of(model: Any, words: Ints, place: int, stop: int, covered: int) -> tuple[int, int]:
    """How a word of a whole sentence is read, and where its longest, leftmost members so far end."""
    alone = record(model, 0)
    if len(alone.label):  # In a sum, the other components may know a word that strays from this one.
        return WORD, covered
    return _loosely(alone.ambiguity, words, place, stop, covered)


@kernel
def walk(model: Any, start: Ints, words: Ints, room: Ints) -> tuple[float, int]:
    """The cost of a sentence from a state, and where the last state starts. States take turns in `room`'s halves."""
    half, at, total, covered = len(room) // 2, 0, 0.0, 0
    if len(start) > half:
        return np.inf, NO_ROOM
    for i in range(len(start)):
        room[i] = start[i]
    for place in range(len(words)):
        manner, covered = manner_of(model, words, place, len(words), covered)
        cost, end = step(model, room, at, wide(words[place]), manner, room[: 2 * half - at], half - at)
        if end < 0:
            return np.inf, NO_ROOM
        total, at = total + cost, half - at
    return total, at
