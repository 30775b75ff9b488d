"""The words that can be written, as a trie of their letters which can grow for one call at little cost.

A letter is a character, or with a lexicon one of the acoustic model's tokens. A hypothesis inside a word has not yet
paid for it, and would crowd out those that have. So each node has a look-ahead, which the search counts in advance:
the least cost of the words below it, by their probability with no history (Ortmanns, Ney and Eiden 1996).

A node has two: `unigram_cost`, for the model's own words and not yet weighted; and `hotword_lookahead`, for the words
of hotwords, which is weighted and less their boosts.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from fstlm.automata.grammar import Arcs, follow
from fstlm.automata.trie import bucket_of
from fstlm.runtime.arrays import Array, Floats, Ints
from fstlm.runtime.jit.kernels import kernel, wide
from fstlm.speech.acoustic.alphabet import Entries
from fstlm.text.batch import Batch

ROOT = 0  # the node where a word may start
WORD_END = 1  # a node with no children: just after a word, where a gap must come before the next
NEVER = 1e9  # a cost that no beam holds; unlike infinity, it can be subtracted from itself
_FIRST_NODE = 2  # that a letter leads to

NODE = np.dtype(
    [
        ("child_letters", np.int64),  # Bit l % 64 is set if a child has the letter l.
        ("unigram_cost", np.float32),
        ("hotword_lookahead", np.float32),
        ("first_entry", np.int32),  # that ends here, or 0
        ("parent", np.int32),
        ("letter", np.int32),
        ("speller_state", np.int32),  # after the letters from the root to here
        ("speller_cost", np.float32),  # of those letters, which they cost if the word turns out unknown
    ]
)
ENTRY = np.dtype(
    [
        ("word", np.int32),  # as an index into the decoder's words
        ("cost", np.float32),  # -ln p(this spelling | the word)
        ("unigram_cost", np.float32),
        ("hotword_lookahead", np.float32),
        ("next", np.int32),  # entry at the same node, or 0
        ("is_guest", np.int32),  # whether only a hotword has brought the word
    ]
)
_USED = np.dtype([("nodes", np.int64), ("entries", np.int64)])
_CHILD = 2  # its column in a row of (parent, letter, child)


class Prospects(NamedTuple):
    """For each of some entries, the fields that these are named after."""

    unigram_cost: Floats  # `NEVER` for a guest
    hotword_lookahead: Floats  # before its boost; `NEVER` for a word of no hotword
    boost: Floats


class Spellings(NamedTuple):
    nodes: Array
    children: Ints  # a hash table of (parent, letter, child)
    entries: Array  # Entry 0 stands for none.

    @staticmethod
    def empty(speller_start: int) -> Spellings:
        nodes = np.zeros(_FIRST_NODE, NODE)
        nodes["speller_state"] = speller_start
        return Spellings(nodes, _empty_table(_FIRST_NODE), np.zeros(1, ENTRY))

    def adding(self, new: Entries, prospects: Prospects, speller: Arcs) -> Spellings:
        """A copy with more entries. One that is there already can only get a lower cost and look-ahead."""
        if not len(new.word):
            return self
        used = np.array([(len(self.nodes), len(self.entries))], _USED)
        nodes = _padded(self.nodes, len(new.letters.tokens))
        entries = _padded(self.entries, len(new.word))
        children = _empty_table(len(nodes))
        if len(children) <= len(self.children):
            children = self.children.copy()
        else:
            _enter_children(self.nodes, children)
        letters = Batch(new.letters.tokens.astype(np.int32), new.letters.offsets.astype(np.int64))
        new = Entries(new.word.astype(np.int32), letters, new.cost.astype(float))
        _insert(Spellings(nodes, children, entries), used, new, prospects, speller)
        return Spellings(nodes[: used[0]["nodes"]], children, entries[: used[0]["entries"]])


def _padded(records: Array, more: int) -> Array:
    result = np.zeros(len(records) + more, records.dtype)
    result[: len(records)] = records
    return result


def _empty_table(nodes: int) -> Ints:
    """One that so many nodes fill by at most three quarters."""
    return np.full((1 << (4 * nodes // 3).bit_length(), 3), -1, np.int32)


@kernel
def may_have_child(node: Any, letter: int) -> bool:
    """False only if no child has the letter. It spares most probes of the hash table."""
    return (node.child_letters >> (letter & 63)) & 1 != 0


@kernel
def _enter_child(nodes: Array, children: Ints, child: int) -> None:
    bucket = bucket_of(children, nodes[child].parent, nodes[child].letter)
    children[bucket, 0] = nodes[child].parent
    children[bucket, 1] = nodes[child].letter
    children[bucket, _CHILD] = child


@kernel
def _enter_children(nodes: Array, children: Ints) -> None:
    for child in range(_FIRST_NODE, len(nodes)):
        _enter_child(nodes, children, child)


@kernel
def _child(spellings: Spellings, used: Any, parent: int, letter: int, speller: Arcs) -> int:
    """The node that a letter leads to, which is added if it is new."""
    nodes, children = spellings.nodes, spellings.children
    child = wide(children[bucket_of(children, parent, letter), _CHILD])
    if child >= 0:
        return child
    child = used.nodes
    used.nodes += 1
    node = nodes[child]
    node.parent = parent
    node.letter = letter
    node.unigram_cost = NEVER
    node.hotword_lookahead = NEVER
    cost, node.speller_state = follow(speller, wide(nodes[parent].speller_state), letter)
    node.speller_cost = nodes[parent].speller_cost + cost
    nodes[parent].child_letters |= 1 << (letter & 63)
    _enter_child(nodes, children, child)
    return child


@kernel
def _entry(spellings: Spellings, used: Any, node: int, word: int) -> Any:
    """A word's entry at a node, which is added if it is new."""
    entries = spellings.entries
    index = wide(spellings.nodes[node].first_entry)
    while index and entries[index].word != word:
        index = wide(entries[index].next)
    if not index:
        index = used.entries
        used.entries += 1
        entries[index].word = word
        entries[index].cost = np.inf
        entries[index].unigram_cost = NEVER
        entries[index].hotword_lookahead = NEVER
        entries[index].next = spellings.nodes[node].first_entry
        spellings.nodes[node].first_entry = index
    return entries[index]


@kernel
def _insert(spellings: Spellings, used: Array, new: Entries, prospects: Prospects, speller: Arcs) -> None:
    """Adds entries to a trie whose arrays have space for them. `used` counts the nodes and entries that it has."""
    letters = new.letters
    for index in range(len(new.word)):
        spelling = letters.tokens[letters.offsets[index] : letters.offsets[index + 1]]
        node = ROOT
        for place in range(len(spelling)):
            node = _child(spellings, used[0], node, wide(spelling[place]), speller)
            _lower_lookaheads(spellings.nodes[node], prospects, index, (place + 1) / len(spelling))
        entry = _entry(spellings, used[0], node, new.word[index])
        entry.cost = min(entry.cost, new.cost[index])
        _lower_lookaheads(entry, prospects, index, 1.0)
        entry.is_guest = entry.unigram_cost == NEVER


@kernel
def _lower_lookaheads(record: Any, prospects: Prospects, index: int, share: float) -> None:
    """Of a node or an entry, at which a word has a `share` of its letters, and so of its boost."""
    record.unigram_cost = min(record.unigram_cost, prospects.unigram_cost[index])
    lookahead = prospects.hotword_lookahead[index] - share * prospects.boost[index]
    record.hotword_lookahead = min(record.hotword_lookahead, lookahead)
