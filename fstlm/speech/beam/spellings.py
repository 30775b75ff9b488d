"""The words that can be written, as a trie of their letters which can grow for one call at little cost.

A letter is a character, or with a lexicon one of the acoustic model's tokens. A hypothesis inside a word has not yet
paid for it, and would crowd out those that have. So each node holds the least cost of the words below it, by their
probability with no history, and the search charges that in advance (Ortmanns, Ney and Eiden 1996).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fstlm.automata.grammar import Arcs, follow
from fstlm.automata.trie import bucket_of
from fstlm.runtime.arrays import Array, Floats, Ints
from fstlm.runtime.jit.kernels import kernel, wide
from fstlm.speech.acoustic.alphabet import Entries
from fstlm.text.batch import Batch

READY, AFTER = 0, 1  # Nodes: the root, where a word may start; and just after a word, where a gap must come first.

NODE = np.dtype(
    [
        ("letters", np.int64),  # Bit l % 64 is set if a child has the letter l.
        ("ahead", np.float32),
        ("entry", np.int32),  # the first that ends here, or 0
        ("parent", np.int32),
        ("letter", np.int32),
        ("speller_state", np.int32),  # of the character model, after the node's letters
        ("speller_cost", np.float32),
    ]
)
ENTRY = np.dtype(
    [
        ("word", np.int32),  # as an index into the decoder's words
        ("cost", np.float32),  # -ln p(this spelling | the word)
        ("ahead", np.float32),
        ("next", np.int32),  # entry at the same node, or 0
    ]
)


class Spellings(NamedTuple):
    nodes: Array
    children: Ints  # a hash table of (parent, letter, child)
    entries: Array
    used: Ints  # how many nodes, and how many entries

    @staticmethod
    def empty(speller_start: int) -> Spellings:
        nodes = np.zeros(2, NODE)
        nodes["speller_state"] = speller_start
        return Spellings(nodes, np.full((4, 3), -1, np.int32), np.zeros(1, ENTRY), np.array([2, 1]))

    def scaled(self, weight: float, penalty: float) -> Spellings:
        """With each cost ahead as the search counts it."""
        nodes, entries = self.nodes.copy(), self.entries.copy()
        for ahead in (nodes["ahead"][2:], entries["ahead"]):
            ahead[:] = weight * ahead + penalty
        return self._replace(nodes=nodes, entries=entries)

    def adding(self, new: Entries, ahead: Floats, speller: Arcs) -> Spellings:
        """A copy with more entries, each with its cost ahead. One that is there already can only get a lower one."""
        if not len(new.word):
            return self
        nodes = np.zeros(self.used[0] + len(new.letters.tokens), NODE)
        entries = np.zeros(self.used[1] + len(new.word), ENTRY)
        nodes[: self.used[0]], entries[: self.used[1]] = self.nodes, self.entries
        children = self.children.copy()
        if 4 * len(nodes) > 3 * len(children):
            _enter(self.nodes, children := np.full((1 << (4 * len(nodes) // 3).bit_length(), 3), -1, np.int32))
        grown = Spellings(nodes, children, entries, self.used.copy())
        letters = Batch(new.letters.tokens.astype(np.int32), new.letters.offsets.astype(np.int64))
        _insert(
            grown, Entries(new.word.astype(np.int32), letters, new.cost.astype(float)), ahead.astype(float), speller
        )
        return grown._replace(nodes=nodes[: grown.used[0]], entries=entries[: grown.used[1]])

    def letters(self, node: int) -> list[int]:
        """On the way from the root to a node."""
        letters = []
        while node > AFTER:
            letters.append(int(self.nodes["letter"][node]))
            node = self.nodes["parent"][node]
        return letters[::-1]


@kernel
def _enter(nodes: Array, children: Ints) -> None:
    for node in range(2, len(nodes)):
        bucket = bucket_of(children, nodes[node].parent, nodes[node].letter)
        children[bucket, 0], children[bucket, 1], children[bucket, 2] = nodes[node].parent, nodes[node].letter, node


@kernel
def _insert(spellings: Spellings, new: Entries, ahead: Floats, speller: Arcs) -> None:
    """Adds the entries to a trie that has room for them."""
    nodes, children, entries, used = spellings
    for i in range(len(new.word)):
        node = READY
        for letter in new.letters.tokens[new.letters.offsets[i] : new.letters.offsets[i + 1]]:
            bucket = bucket_of(children, node, letter)
            if children[bucket, 2] < 0:
                children[bucket, 0], children[bucket, 1], children[bucket, 2] = node, letter, used[0]
                child, used[0] = nodes[used[0]], used[0] + 1
                cost, child.speller_state = follow(speller, wide(nodes[node].speller_state), wide(letter))
                child.speller_cost, child.ahead = nodes[node].speller_cost + cost, np.inf
                child.parent, child.letter = node, letter
                nodes[node].letters |= 1 << (letter & 63)
            node = wide(children[bucket, 2])
            nodes[node].ahead = min(nodes[node].ahead, ahead[i])
        entry = wide(nodes[node].entry)
        while entry and entries[entry].word != new.word[i]:
            entry = wide(entries[entry].next)
        if not entry:
            entry, used[1] = used[1], used[1] + 1
            entries[entry].word, entries[entry].cost, entries[entry].ahead = new.word[i], np.inf, np.inf
            entries[entry].next, nodes[node].entry = nodes[node].entry, entry
        entries[entry].cost = min(entries[entry].cost, new.cost[i])
        entries[entry].ahead = min(entries[entry].ahead, ahead[i])
