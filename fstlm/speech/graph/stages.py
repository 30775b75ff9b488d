"""From a grammar to a graph over tokens: words become letters, and letters tokens. `topology` adds the frames.

The result accepts what det(lexicon ∘ grammar) does, but is laid out directly and needs no disambiguation
symbols. Each stage reads 1 + its unit's number, so that 0 is ε. A word's label stays on an arc that starts a token,
because sherpa-onnx drops one from an ε, a blank or a repeat.
"""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np

from fstlm.automata.transducer import Transducer
from fstlm.automata.trie import Trie
from fstlm.automata.trimming import trimmed
from fstlm.runtime.arrays import Floats, Ints, pair_keys, ranges
from fstlm.runtime.grouping import group
from fstlm.speech.acoustic.alphabet import GAP, SILENCE, Entries
from fstlm.text.batch import Batch

ArcGroup: TypeAlias = tuple[Any, Any, Any, Any, Any]  # source, input, output, cost, target


def over_letters(grammar: Transducer, entries: Entries, letters: Batch, needs_gap: bool) -> Transducer:
    """Spells the words that `grammar` writes. `letters` has what each token writes.

    A state of the grammar keeps its number, and a word may start there. If a gap must follow a word, the word ends
    in a twin of that state, from which a gap leads back. Otherwise a gap, if the tokens have one, is optional.
    """
    size = grammar.states
    source = grammar.source
    shift = size if needs_gap else 0
    arcs, states = _spelled_arcs(grammar, entries, shift)
    ready = np.arange(size, dtype=np.int32)
    after = ready + shift
    if needs_gap or (letters.tokens == GAP).any():
        arcs.append((ready, 1 + GAP, 0, 0.0, ready))
    if needs_gap:
        arcs.append((after, 1 + GAP, 0, 0.0, ready))
    if (letters.tokens == SILENCE).any():
        between = np.union1d(ready, after)
        arcs.append((between, 1 + SILENCE, 0, 0.0, between))
    silent = np.flatnonzero(grammar.olabel == 0)
    arcs.append((source[silent], 0, 0, grammar.weight[silent], grammar.target[silent]))
    if needs_gap and (letters.tokens[letters.offsets[:-1][letters.lengths > 1]] == GAP).any():
        # A piece such as "▁go" holds the gap and the next word's start, so backing off must come before it.
        arcs.append((after[source[silent]], 0, 0, grammar.weight[silent], after[grammar.target[silent]]))
    final = np.full(states, np.inf, np.float32)
    final[ready] = final[after] = _ending_costs(grammar, silent)
    return compact_machine(grammar.start, final, arcs)


def _spelled_arcs(grammar: Transducer, entries: Entries, shift: int) -> tuple[list[ArcGroup], int]:
    """The words of one state share their first letters, as a tree with its costs pushed to the root. A word is
    written where it parts from the others, or else with its last letter. What is left of it, its tail, is shared
    with the other tails that lead to the same state. Returns the arcs, and the number of states.
    """
    words = int(max(grammar.olabel.max(initial=0), entries.word.max(initial=0))) + 1
    choices = Batch.by_owner(entries.word, words).take(grammar.olabel)
    spelling = entries.letters.tokens + 1
    labels = int(entries.letters.tokens.max(initial=0)) + 2

    # For each spelling of each arc's word: `spelling[at:end]` is still to lay out, from `node`, at `cost`.
    arc = np.repeat(np.arange(grammar.arcs), choices.lengths)
    entry = choices.tokens
    at = entries.letters.offsets[entry]
    end = entries.letters.offsets[entry + 1]
    node = grammar.source[arc]
    cost = (grammar.weight[arc] + entries.cost[entry]).astype(np.float32)
    arcs: list[ArcGroup] = []
    states = grammar.states + shift

    # The trees grow forwards, a letter at a time, while words share it.
    going = np.flatnonzero(end - at > 1)
    while len(going):
        keys, _, branch = group(pair_keys(node[going], spelling[at[going]], labels))
        is_shared = np.bincount(branch) > 1
        goes_on = is_shared[branch]
        going = going[goes_on]
        rank_among_shared = np.cumsum(is_shared) - 1
        branch = rank_among_shared[branch[goes_on]]
        keys = keys[is_shared]
        least = np.full(len(keys), np.inf, np.float32)
        np.minimum.at(least, branch, cost[going])
        arcs.append((keys // labels, keys % labels, 0, least, states + np.arange(len(keys))))
        node[going] = states + branch
        states += len(keys)
        cost[going] -= least[branch]
        at[going] += 1
        going = going[end[going] - at[going] > 1]

    # The tails grow backwards, until one letter of each word is left to join the two.
    tail = grammar.target[arc] + shift
    going = np.flatnonzero(end - at > 1)
    while len(going):
        end[going] -= 1
        keys, _, branch = group(pair_keys(tail[going], spelling[end[going]], labels))
        arcs.append((states + np.arange(len(keys)), keys % labels, 0, 0.0, keys // labels))
        tail[going] = states + branch
        states += len(keys)
        going = going[end[going] - at[going] > 1]
    return [*arcs, (node, spelling[at], grammar.olabel[arc], cost, tail)], states


def _ending_costs(grammar: Transducer, silent: Ints) -> Floats:
    """The least cost of ending from each state, by way of any of the `silent` arcs."""
    source = grammar.source[silent]
    final = grammar.final.astype(np.float32)
    for _ in range(grammar.states):
        further = grammar.weight[silent].astype(np.float32) + final[grammar.target[silent]]
        if not (further < final[source]).any():
            break
        np.minimum.at(final, source, further)
    return final


def over_tokens(machine: Transducer, letters: Batch) -> Transducer:
    """Gives each token an arc for each path that reads its letters and writes at most one word."""
    columns = np.flatnonzero(letters.lengths).astype(np.int32)
    spelled = letters.take(columns)
    labels = int(max(machine.ilabel.max(initial=0), spelled.tokens.max(initial=0) + 1)) + 1
    trie, ends = Trie.of_sequences(Batch(spelled.tokens + 1, spelled.offsets), labels)
    ending = Batch.by_owner(ends, len(trie)).relabelled(columns + 1)  # the tokens that end at each node
    continues = np.diff(trie.first_child) > 0

    is_silent = machine.ilabel == 0
    paths = (machine.source, machine.ilabel, machine.olabel, machine.weight, machine.target)
    arcs: list[Any] = [tuple(column[is_silent] for column in paths)]
    origin, node, word, cost, state = (column[~is_silent] for column in paths)  # A trie's node l is the label l.
    while len(node):
        tokens = ending.take(node)
        path = np.repeat(np.arange(len(node)), tokens.lengths)
        arcs.append((origin[path], tokens.tokens, word[path], cost[path], state[path]))
        going = np.flatnonzero(continues[node])
        path, arc = ranges(machine.first[state[going]], machine.first[state[going] + 1])
        path = going[path]
        node = trie.find(node[path], machine.ilabel[arc])
        kept = (node >= 0) & ((word[path] == 0) | (machine.olabel[arc] == 0))
        path, arc, node = path[kept], arc[kept], node[kept]
        origin = origin[path]
        word = word[path] + machine.olabel[arc]  # One of the two is 0.
        cost = cost[path] + machine.weight[arc]
        state = machine.target[arc]
    result = compact_machine(machine.start, machine.final, arcs)
    return trimmed(result) if trie.order > 1 else result


def compact_machine(start: int, final: Floats, arcs: list[Any]) -> Transducer:
    """`Transducer.of_arcs` in 32 bits, which halves the memory."""
    types = (np.int32, np.int32, np.int32, np.float32, np.int32)
    return Transducer.of_arcs(start, final, *(list(map(np.asarray, columns, types)) for columns in arcs))
