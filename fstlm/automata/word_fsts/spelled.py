"""From an acceptor of bytes to one of words: find its vocabulary, and compose it with the lexicon of that."""

from __future__ import annotations

import math

import numpy as np

from fstlm.automata.transducer import Transducer
from fstlm.automata.trie import Trie
from fstlm.runtime.errors import error_at
from fstlm.text.batch import Batch
from fstlm.text.lists.phrases import running_words
from fstlm.text.vocabulary import EPSILON

SPACES = tuple(b" \t\n\r")

_BYTES = 256
_MOST_WORDS = 1_000_000
_CURE = "compile its strings as bytes, with [ and ] escaped, or attach its words with set_input_symbols"


def words_of_bytes(machine: Transducer, name: str) -> tuple[Transducer, dict[int, str]]:
    """The same paths over words, and the word of each label. `machine` is acyclic, and spaces part its words."""
    import pywrapfst

    labels = np.where(np.isin(machine.ilabel, SPACES), SPACES[0], machine.ilabel)
    if (odd := labels[(labels >= _BYTES) | ((labels < SPACES[0]) & (labels != EPSILON))]).size:
        raise error_at(name, None, f"has no symbols, and its label {odd[0]} is no byte of text; {_CURE}")
    end, finals = machine.states, np.flatnonzero(np.isfinite(machine.final))
    closed = Transducer.of_arcs(  # A space closes the last word too.
        machine.start,
        np.append(np.full(end, np.inf), 0),
        (machine.source, labels, labels, machine.weight, machine.target),
        (finals, SPACES[0], SPACES[0], machine.final[finals], end),
    )
    lexicon, symbols = _lexicon(_spellings(closed, name), name)
    words = pywrapfst.compose(closed.to_openfst("log64"), lexicon.to_openfst("log64")).project("output")
    return Transducer.from_openfst(words), symbols


def _spellings(machine: Transducer, name: str) -> list[bytes]:
    """Each run of bytes that leads from the start or a space to the next space, once."""
    import pynini
    import pywrapfst

    spaces, start, end = machine.ilabel == SPACES[0], machine.states, machine.states + 1
    labels = np.where(spaces, EPSILON, machine.ilabel)
    runs = Transducer.of_arcs(
        start,
        np.append(np.full(end, np.inf), 0),
        (machine.source, labels, labels, 0.0, np.where(spaces, end, machine.target)),
        (start, EPSILON, EPSILON, 0.0, np.union1d(machine.target[spaces], [machine.start])),
    )
    distinct = pywrapfst.determinize(runs.to_openfst("standard").rmepsilon())
    number = pywrapfst.shortestdistance(pywrapfst.arcmap(distinct, map_type="to_log64"), reverse=True)[distinct.start()]
    if -float(number) > math.log(_MOST_WORDS + 1.5):  # One of the runs is empty.
        raise error_at(name, None, f"spells over {_MOST_WORDS:,} different words; put spaces between its words")
    paths, spellings = pynini.Fst.from_pywrapfst(distinct).paths(), []
    while not paths.done():
        spellings.append(bytes(filter(None, paths.ilabels())))
        paths.next()
    return sorted(filter(None, spellings))


def _lexicon(spellings: list[bytes], name: str) -> tuple[Transducer, dict[int, str]]:
    """Reads any row of spellings, each closed by spaces, and writes their words. A wide space makes two of one."""
    try:
        phrases = [running_words(spelling.decode()) for spelling in spellings]
    except UnicodeDecodeError:
        raise error_at(name, None, f"has no symbols, and its labels are not UTF-8 text; {_CURE}") from None
    trie, nodes = Trie.of_sequences(Batch.of(spellings), _BYTES)
    labels, states = dict[str, int](), len(trie)
    exits = [(0, SPACES[0], EPSILON, 0)]
    for state, phrase in zip(nodes.tolist(), phrases, strict=True):
        written = [labels.setdefault(word, len(labels) + 1) for word in phrase] or [EPSILON]
        for word in written[:-1]:
            exits.append((state, EPSILON, word, states))
            state, states = states, states + 1
        exits.append((state, SPACES[0], written[-1], 0))
    source, read, word, target = np.array(exits).T
    letters = (trie.parent[1:], trie.label[1:], EPSILON, 0.0, np.arange(1, len(trie)))
    final = np.append(0, np.full(states - 1, np.inf))
    return Transducer.of_arcs(0, final, letters, (source, read, word, 0.0, target)), dict(enumerate(labels, 1))
