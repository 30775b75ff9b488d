"""The kernels that step any model by a word. `automaton.Automaton` makes their arrays.

`model` is `Records` of `components.Component`, and a word's probability is the weighted sum of theirs. The model's
state is their states, one after another, as 64-bit numbers. A deterministic component's is one number, the state of
its grammar. Any other's is a list of readings, which `readings` describes.

A kernel allocates nothing. Where the next state does not fit it says `OVERFLOW`, and is called again with more space.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from fstlm.automata.cascade import advance
from fstlm.runtime.arrays import Ints
from fstlm.runtime.jit.kernels import kernel, record, wide
from fstlm.search.readings import (
    BETWEEN_PHRASES,
    HEADER_SIZE,
    OVERFLOW,
    POSITION,
    READING_SIZE,
    WEIGHT,
    as_float,
    readings_end,
    step_readings,
)
from fstlm.search.slot_words import WORD, WORD_OR_TOKEN, WORD_OR_UNK, longest_member_end


@kernel
def step(model: Any, old: Ints, old_at: int, word: int, mode: int, new: Ints, new_at: int) -> tuple[float, int]:
    """The cost of a word in the state at `old[old_at]`, and the end of the next state, written from `new[new_at]`.

    `mode` says what else the word may stand for in a model with slots: it is `WORD`, or what `mode_in_sentence` gives.
    The end is `OVERFLOW` if `new` is too short.
    """
    components = len(model.table)
    total = 0.0
    for number in range(components):
        component = record(model, number)
        label = word
        weight = component.weight
        if len(component.label_of_word):
            label = wide(component.label_of_word[word])
            weight *= component.share[word]
        if component.is_deterministic:
            if new_at >= len(new):
                return np.inf, OVERFLOW
            cost, next_state = advance(component.transitions, old[old_at], component.unit[label])
            cost += component.cost[label]
            new[new_at] = next_state
            old_at += 1
            new_at += 1
            if components == 1 and weight == 1:  # A plain n-gram needs no exp and log.
                return cost, new_at
            probability = math.exp(-cost)
        else:
            probability, end = step_readings(component, component.ambiguity, old, old_at, label, mode, new, new_at)
            if end == OVERFLOW:
                return np.inf, OVERFLOW
            old_at = readings_end(old, old_at)
            new_at = end
        total += weight * probability
    cost = -math.log(total) if total > 0 else np.inf
    return cost, new_at


@kernel
def free_end(model: Any, states: Ints, state_at: int) -> float:
    """The cost of stopping without `</s>`: -ln of the weight of the readings that are between two phrases.

    A model with no `</s>` cannot be mixed, so it has one component.
    """
    if record(model, 0).is_deterministic:
        return 0.0
    total = 0.0
    for at in range(state_at + HEADER_SIZE, readings_end(states, state_at), READING_SIZE):
        if states[at + POSITION] == BETWEEN_PHRASES:
            total += as_float(states[at + WEIGHT])
    return -math.log(total) if total > 0 else np.inf


@kernel
def mode_in_sentence(model: Any, words: Ints, place: int, stop: int, member_end: int) -> tuple[int, int]:
    """The mode of `words[place]` in a whole sentence that ends at `stop`, and the `member_end` for the next word.

    The slots' members are matched from the left, the longest first. `member_end` is where the last match ended, or 0.
    """
    first = record(model, 0)
    # A component has labels of its own in a class model, which has no slots, and in a mixture. There another
    # component may know a word that this one has only in a slot.
    if len(first.label_of_word):
        return WORD, member_end
    return _mode_by_slots(first.ambiguity, words, place, stop, member_end)


@kernel
def _mode_by_slots(ambiguity: Any, words: Ints, place: int, stop: int, member_end: int) -> tuple[int, int]:
    if ambiguity is None:
        return WORD, member_end
    if place >= member_end:
        member_end = longest_member_end(ambiguity.slots, words, place, stop)
    is_in_member = place < member_end
    is_in_lexicon = words[place] < ambiguity.token_count
    if is_in_member or is_in_lexicon:
        return WORD_OR_TOKEN, member_end
    return WORD_OR_UNK, member_end
