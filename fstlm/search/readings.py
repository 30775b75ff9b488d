"""The forward algorithm, a word at a time, for a component that can read the same words as different units.

A reading is a path through slots ∘ lexicon ∘ grammar. Paths that have come to the same point are summed into one.
The component's state is the number of its readings, and then three 64-bit numbers for each:
  the grammar's state;
  the position: the slot state << 32 | the lexicon's trie node of the phrase that has begun;
  the weight, as a float's bits: the reading's forward probability, over the probability of the words so far.
Readings are sorted and their weights rounded, so that states which predict alike are equal.

The grammar reads a phrase only at its last word, so a weight leaves out the phrase that has begun.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from fstlm.automata.cascade import advance
from fstlm.automata.trie import bisect
from fstlm.runtime.arrays import Ints
from fstlm.runtime.jit.kernels import kernel
from fstlm.search.components import Component
from fstlm.search.slot_words import WORD, in_role, role_count
from fstlm.text.vocabulary import EPSILON

OVERFLOW = -1  # in place of a state's end, if its array is too short

HEADER_SIZE = 1  # the number of readings
READING_SIZE = 3
GRAMMAR_STATE, POSITION, WEIGHT = range(READING_SIZE)  # offsets within a reading

NO_HISTORY = 0  # a grammar's state
BETWEEN_PHRASES = 0  # the position that is outside the slots and at the trie's root
_ROOT = 0
_NODE_BITS = 32
_NODE_MASK = (1 << _NODE_BITS) - 1

# A weight keeps 30 of its 52 bits: more than a 32-bit cost holds, but few enough to hide the rounding errors of sums.
_ROUNDING_UNIT = 1 << 22


@kernel
def as_float(bits: int) -> float:
    return np.int64(bits).view(np.float64)


@kernel
def as_bits(number: float) -> np.int64:
    return np.float64(number).view(np.int64)


def one_reading(grammar_state: int) -> list[int]:
    """The state that is sure to be between two phrases, in this state of the grammar."""
    count = 1
    weight = int(np.float64(1.0).view(np.int64))
    return [count, grammar_state, BETWEEN_PHRASES, weight]


@kernel
def readings_end(states: Ints, at: int) -> int:
    """Where the state that starts at `states[at]` ends."""
    return at + HEADER_SIZE + READING_SIZE * states[at]


@kernel
def _add(new: Ints, first: int, end: int, grammar_state: int, position: int, weight: float) -> int:
    """Adds a reading to the sorted ones in `new[first:end]`. Returns their new end. An `OVERFLOW` is passed on."""
    if end == OVERFLOW or not weight > 0:
        return end
    low = 0
    high = (end - first) // READING_SIZE
    while low < high:
        middle = (low + high) >> 1
        at = first + READING_SIZE * middle
        other_state = new[at + GRAMMAR_STATE]
        if other_state < grammar_state or (other_state == grammar_state and new[at + POSITION] < position):
            low = middle + 1
        else:
            high = middle
    at = first + READING_SIZE * low
    if at < end and new[at + GRAMMAR_STATE] == grammar_state and new[at + POSITION] == position:
        new[at + WEIGHT] = as_bits(as_float(new[at + WEIGHT]) + weight)
        return end
    if end + READING_SIZE > len(new):
        return OVERFLOW
    for moved in range(end - 1, at - 1, -1):
        new[moved + READING_SIZE] = new[moved]
    new[at + GRAMMAR_STATE] = grammar_state
    new[at + POSITION] = position
    new[at + WEIGHT] = as_bits(weight)
    return end + READING_SIZE


@kernel
def _extend(component: Component, old: Ints, at: int, word: int, mode: int, new: Ints, first: int, end: int) -> int:
    """Adds to `new[first:end]` all that the reading at `old[at]` becomes with a word. Returns their new end."""
    ambiguity = component.ambiguity
    slots = ambiguity.slots
    grammar_state = old[at + GRAMMAR_STATE]
    slot_state = old[at + POSITION] >> _NODE_BITS
    node = old[at + POSITION] & _NODE_MASK
    for role in range(role_count(slots, slot_state)):
        token, next_slot_state, probability = in_role(slots, ambiguity.token_count, slot_state, word, mode, role)
        weight = probability * as_float(old[at + WEIGHT])
        if not weight > 0:
            continue
        if token == EPSILON:  # A member goes on, and the lexicon waits.
            next_node = node
        elif node == _ROOT:  # The root's children are numbered by their tokens.
            next_node = token
        else:
            next_node = bisect(ambiguity.label, ambiguity.first_child[node], ambiguity.first_child[node + 1], token)
            if next_node < 0:
                continue
        root_position = next_slot_state << _NODE_BITS  # in the next slot state, with no phrase begun

        # The phrase may go on.
        if token == EPSILON or ambiguity.first_child[next_node] < ambiguity.first_child[next_node + 1]:
            end = _add(new, first, end, grammar_state, root_position | next_node, weight)
        if token == EPSILON:
            continue

        # Or it ends with this token, as any of its units.
        for entry in range(ambiguity.first_entry[next_node], ambiguity.first_entry[next_node + 1]):
            cost, next_state = advance(component.transitions, grammar_state, component.unit[entry])
            end = _add(new, first, end, next_state, root_position, weight * math.exp(-cost - component.cost[entry]))
    return end


@kernel
def step_readings(
    component: Component, ambiguity: Any, old: Ints, old_at: int, word: int, mode: int, new: Ints, new_at: int
) -> tuple[float, int]:
    """The probability of a word in the state at `old[old_at]`, and the end of the next state, from `new[new_at]`.

    `ambiguity` is the component's own. As an argument, it keeps the rest from being compiled where it is None.
    """
    if ambiguity is None:
        return 0.0, OVERFLOW
    first = new_at + HEADER_SIZE
    if first + READING_SIZE > len(new):
        return 0.0, OVERFLOW
    end = first
    for at in range(old_at + HEADER_SIZE, readings_end(old, old_at), READING_SIZE):
        end = _extend(component, old, at, word, mode, new, first, end)
    if end == OVERFLOW:
        return 0.0, OVERFLOW

    # A reading inside a phrase counts with the probability of all the phrases that it can still become.
    total = 0.0
    for at in range(first, end, READING_SIZE):
        probability = as_float(new[at + WEIGHT])
        node = new[at + POSITION] & _NODE_MASK
        if node != _ROOT:
            cost, _ = advance(ambiguity.begun, new[at + GRAMMAR_STATE], node)
            probability *= math.exp(-cost)
        total += probability

    if not total > 0:  # No reading takes the word. A mixture's other components may, so this one starts afresh.
        new[new_at] = 1
        new[first + GRAMMAR_STATE] = NO_HISTORY
        new[first + POSITION] = BETWEEN_PHRASES
        new[first + WEIGHT] = as_bits(1.0)
        return 0.0, first + READING_SIZE

    new[new_at] = (end - first) // READING_SIZE
    for at in range(first, end, READING_SIZE):
        bits = as_bits(as_float(new[at + WEIGHT]) / total)
        new[at + WEIGHT] = (bits + _ROUNDING_UNIT // 2) & ~(_ROUNDING_UNIT - 1)  # to the nearest multiple

    if mode == WORD:  # A slot's token, such as `$city`, has no probability as a word, but the state moves on.
        for token in ambiguity.slots.token:
            if token == word:
                return 0.0, end
    return total, end
