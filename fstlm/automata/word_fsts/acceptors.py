"""From a user's FST, over words or bytes, to an acyclic acceptor of words. No step lists its paths."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fstlm.automata.transducer import Fst, Transducer
from fstlm.automata.word_fsts.spelled import SPACES, words_of_bytes
from fstlm.runtime.arrays import Floats, Ints
from fstlm.runtime.errors import error_at, quoted
from fstlm.text.files.source import fields
from fstlm.text.sentences import Tokenization
from fstlm.text.vocabulary import BOS, EOS, EPSILON, Vocabulary


class WordAcceptor(NamedTuple):
    """`machine` is acyclic, and each of its states is on a path. It may have ε arcs, and two paths for a sentence."""

    words: Vocabulary
    machine: Transducer

    @staticmethod
    def of(fst: Fst, name: str, tokenization: Tokenization, symbols: Mapping[int, str] | None = None) -> WordAcceptor:
        """The input side of an FST, which is left as it is. With symbols its labels are words, and without, bytes."""
        machine = _contracted(_input_side(fst, name))
        symbols = _symbols_of(fst) if symbols is None else symbols
        if symbols is None:
            machine, symbols = words_of_bytes(machine, name)
            machine = _contracted(machine)
        used = np.setdiff1d(machine.ilabel, [EPSILON])
        for label in used.tolist():
            if label not in symbols:
                raise error_at(name, None, f"has the label {label}, which its input symbols lack")
            if fields(symbols[label]) != [symbols[label]] or "\n" in symbols[label]:
                raise error_at(name, None, f"has a symbol that is not one word: {quoted(symbols[label])}")
        forms, words = tokenization.forms([symbols[label] for label in used.tolist()]), Vocabulary()
        words.add(forms)
        labels = np.append(EPSILON, words.labels(forms))[np.searchsorted(used, machine.ilabel, "right")]
        return WordAcceptor(words, replace(machine, ilabel=labels, olabel=labels))

    def sentences(self, name: str) -> Transducer:
        """Each path that has words, between `<s>` and `</s>`, with no ε arc.

        The states are in topological order, and only the last is final.
        """
        import pywrapfst

        words = np.setdiff1d(np.arange(len(self.words)), [EPSILON, BOS, EOS])
        fst = self.machine.to_openfst("log64")
        if np.isin(self.machine.ilabel, [BOS, EOS]).any() and pywrapfst.compose(fst, _misplaced(words)).num_states():
            raise error_at(name, None, "has <s> or </s> inside a sentence; they may only open and close one")
        closing = Transducer.of_arcs(  # drops any <s>, and writes one </s> whether or not the path has it
            0,
            np.array([np.inf, np.inf, 0, 0]),
            (0, BOS, EPSILON, 0.0, 0),
            (0, words, words, 0.0, 1),
            (1, words, words, 0.0, 1),
            (1, EPSILON, EOS, 0.0, 2),
            (1, EOS, EOS, 0.0, 3),
            (3, EOS, EPSILON, 0.0, 3),
        )
        closed = pywrapfst.compose(fst, closing.to_openfst("log64")).project("output")
        if not closed.num_states():
            raise error_at(name, None, "has no sentence with a word in it")
        marked = Transducer.of_arcs(0, np.array([np.inf, 0]), (0, BOS, BOS, 0.0, 1)).to_openfst("log64").concat(closed)
        # N-grams grow into the past, so it is the arcs into a state that should be complete: ε is removed in reverse.
        backwards = pywrapfst.reverse(marked).rmepsilon(delta=0)
        return Transducer.from_openfst(pywrapfst.reverse(backwards, require_superinitial=False).connect().topsort())


def _misplaced(words: Ints) -> Fst:
    """Accepts what has `<s>` after a word or `</s>`, or a word after `</s>`."""
    anything = np.append(words, [BOS, EOS])
    steps = [(0, anything, 0), (0, words, 1), (0, EOS, 1), (1, BOS, 3), (0, EOS, 2), (2, words, 3), (3, anything, 3)]
    arcs = [(source, labels, labels, 0.0, target) for source, labels, target in steps]
    return Transducer.of_arcs(0, np.array([np.inf, np.inf, np.inf, 0]), *arcs).to_openfst("log64")


def _symbols_of(fst: Fst) -> dict[int, str] | None:
    """The words of the input labels. A table that only names the bytes counts as none."""
    import pywrapfst

    table = fst.input_symbols()
    if table is None and fst.properties(pywrapfst.ACCEPTOR, True) == pywrapfst.ACCEPTOR:
        table = fst.output_symbols()
    if table is None:
        return None
    symbols = dict(table)
    names_bytes = symbols.get(SPACES[0], "").lower() in (" ", "<space>") and symbols.get(ord("a"), "a") == "a"
    return None if names_bytes else symbols


def _input_side(fst: Fst, name: str) -> Transducer:
    """The paths that have a finite cost, as an acceptor."""
    import pywrapfst

    if fst.start() < 0:
        raise error_at(name, None, "has no paths")
    try:
        given = Transducer.from_openfst(fst)
    except ValueError as error:
        raise error_at(name, None, f"is not a whole FST: {error}") from None
    if not ((given.weight > -np.inf).all() and (given.final > -np.inf).all() and (given.ilabel >= 0).all()):
        raise error_at(name, None, "has a weight that is no cost, or a label below 0")
    live = np.isfinite(given.weight)
    arcs = (given.source, given.ilabel, given.ilabel, given.weight, given.target)
    trimmed = Transducer.of_arcs(given.start, given.final, [column[live] for column in arcs]).to_openfst("log64")
    if not trimmed.connect().num_states():
        raise error_at(name, None, "has no paths")
    if trimmed.properties(pywrapfst.CYCLIC, True) == pywrapfst.CYCLIC:
        cure = "it must have no cycle, so give each repetition a limit, as in closure(1, 5)"
        raise error_at(name, None, f"is cyclic, and so has endless paths; {cure}")
    return Transducer.from_openfst(trimmed)


def _contracted(machine: Transducer) -> Transducer:
    """The same paths, without the ε arcs that are a state's only way in or only way out.

    Union and concatenation leave such an arc for each alternative. `rmepsilon` would make an arc of each pair of them.
    """
    end, finals = machine.states, np.flatnonzero(np.isfinite(machine.final))
    source, target = np.append(machine.source, finals), np.append(machine.target, np.full(len(finals), end))
    label, cost = np.append(machine.ilabel, np.zeros_like(finals)), np.append(machine.weight, machine.final[finals])
    source, target, label, cost = _absorbed(source, target, label, cost, end, end + 1)
    target, source, label, cost = _absorbed(target, source, label, cost, machine.start, end + 1)
    final = np.append(np.full(end, np.inf), 0)
    contracted = Transducer.of_arcs(machine.start, final, (source, label, label, cost, target))
    return Transducer.from_openfst(contracted.to_openfst("log64").connect())


def _absorbed(
    source: Ints, target: Ints, label: Ints, cost: Floats, kept: int, states: int
) -> tuple[Ints, Ints, Ints, Floats]:
    """Merges each state but `kept` whose only way in is an ε arc into that arc's source."""
    lone = (label == EPSILON) & (np.bincount(target)[target] == 1) & (target != kept)
    host, toll = np.arange(states), np.zeros(states)  # the state that each joins, and the cost from there to it
    host[target[lone]], toll[target[lone]] = source[lone], cost[lone]
    while (host[host] != host).any():
        host, toll = host[host], toll + toll[host]
    return host[source[~lone]], target[~lone], label[~lone], (cost + toll[source])[~lone]
