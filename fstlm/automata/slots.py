"""A slot: a token such as `$city`, and the weighted automaton of the phrases that it stands for."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fstlm.automata.transducer import Fst, Transducer
from fstlm.automata.trie import bisect
from fstlm.runtime.arrays import Floats, Ints
from fstlm.runtime.jit.kernels import kernel
from fstlm.text.vocabulary import FIRST_WORD, Vocabulary


@kernel
def _arcs_for(states: Ints, words: Ints, first: Ints, labels: Ints, arcs: Ints) -> None:
    """Sets `arcs` to the arc that reads each word in its state, or to -1."""
    for i in range(len(states)):
        arcs[i] = bisect(labels, first[states[i]], first[states[i] + 1], words[i])


@dataclass(frozen=True, eq=False)
class Slot:
    """`machine` is deterministic, sorted and topologically ordered, and its phrases' probabilities sum to 1."""

    name: str
    words: Vocabulary  # that the machine's labels stand for
    machine: Transducer

    @staticmethod
    def of(name: str, words: Vocabulary, acceptor: Fst) -> Slot:
        """From any acyclic acceptor with `log64` arcs."""
        import pywrapfst

        fst = pywrapfst.determinize(acceptor.rmepsilon(), delta=1e-7).push(delta=1e-9, remove_total_weight=True)
        machine = Transducer.from_openfst(fst.connect().topsort().arcsort())
        return Slot(name, words, Transducer.from_bytes(machine.to_bytes()))

    @property
    def token(self) -> str:
        return "$" + self.name

    def check(self) -> None:
        """Raises ValueError unless every walk through the machine reads words and ends."""
        fst, source = self.machine, self.machine.source
        has_exit = (np.diff(fst.first) > 0) | np.isfinite(fst.final)
        is_forward = fst.start == 0 and fst.arcs > 0 and (fst.target > source).all() and has_exit.all()
        if not (is_forward and FIRST_WORD <= fst.ilabel.min() <= fst.ilabel.max() < len(self.words)):
            raise ValueError(f"the slot {self.name} has a cycle, a dead end or a label that is no word")
        if not min(fst.weight.min(), fst.final.min()) > -1 or fst.weight.max() > 1e4 or np.isfinite(fst.final[0]):
            raise ValueError(f"the slot {self.name} has a weight that is no cost, or an empty member")

    def over(self, vocabulary: Vocabulary) -> SlotMachine:
        """With the labels of a vocabulary that holds its words and its token."""
        fst, labels = self.machine, vocabulary.labels(self.words.words)[self.machine.ilabel]
        machine = Transducer.of_arcs(0, fst.final, (fst.source, labels, labels, fst.weight, fst.target))
        return SlotMachine(int(vocabulary.labels([self.token])[0]), machine)


@dataclass(frozen=True, eq=False)
class SlotMachine:
    token: int
    machine: Transducer

    def step(self, states: Ints, words: Ints) -> tuple[Ints, Floats]:
        """The next state, or -1, and the cost."""
        fst, arcs = self.machine, np.empty(len(states), np.int64)
        _arcs_for(np.asarray(states, np.int32), np.asarray(words, np.int32), fst.first, fst.ilabel, arcs)
        return np.where(arcs < 0, -1, fst.target[arcs]), fst.weight[arcs].astype(np.float64)
