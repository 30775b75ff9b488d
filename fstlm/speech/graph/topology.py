"""CTC's rule on a graph over tokens: a token may last many frames, and the same token twice needs a blank between.

So a state is copied for each label that the last frame may have, and a copy has the arcs of the other labels. With
very many tokens, the copies of a state with more than a few arcs share them, as `pools` describes.

The graph's own ε arcs lead to copies that only pass on, to a new token. Were a token to go on after an ε, sherpa-onnx
would count it twice.
"""

from __future__ import annotations

from itertools import chain

import numpy as np

from fstlm.automata.transducer import Transducer
from fstlm.runtime.arrays import Ints, offsets_of, pair_keys, ranges
from fstlm.runtime.grouping import group
from fstlm.speech.graph.pools import pools_of
from fstlm.speech.graph.stages import compact_machine

_MOST_PAIRED_TOKENS = 1000  # Without pools, a state may take an arc for each pair of tokens.
_FEW_ARCS = 8  # of a state, for which the ε arcs to pools would save nothing
_RUN = 1 << 12  # states that are laid out at once


def over_frames(machine: Transducer, blank: int) -> Transducer:
    """`blank` is a label that `machine` does not read."""
    copies = _Copies(machine, blank)
    pools = copies.pools
    states = len(copies.keys) + len(pools.starts)
    ctc_arcs = 2 * len(copies.keys)  # A copy may repeat its label, and read a blank.
    most_arcs = int(copies.inherited.sum() + (pools.stops - pools.starts).sum()) + ctc_arcs + len(pools.lender)
    final = np.empty(states, np.float32)
    degrees = np.empty(states, np.int32)
    columns = [np.empty(most_arcs, kind) for kind in (np.int32, np.int32, np.float32, np.int32)]
    state = 0
    at = 0
    for part in chain(map(copies.laid_out, _runs(len(copies.keys))), map(copies.pooled, _runs(len(pools.starts)))):
        run = slice(state, state + part.states)
        final[run] = part.final
        degrees[run] = np.diff(part.first)
        for column, values in zip(columns, (part.ilabel, part.olabel, part.weight, part.target), strict=True):
            column[at : at + part.arcs] = values
        state = run.stop
        at += part.arcs
    start = int(copies.resting(np.array([machine.start]))[0])
    return Transducer(start, final, offsets_of(degrees), *(column[:at] for column in columns))


def _runs(count: int) -> list[slice]:
    return [slice(start, min(start + _RUN, count)) for start in range(0, count, _RUN)]


class _Copies:
    """A copy's key is state × labels + last label, and `passing` more if it only passes on. Its rank is its number.

    The pools are numbered after the copies.
    """

    def __init__(self, machine: Transducer, blank: int) -> None:
        self.machine = machine
        self.blank = blank
        self.labels = max(int(machine.ilabel.max(initial=0)), blank) + 1
        self.passing = machine.states * self.labels
        source = machine.source
        reads = machine.ilabel > 0
        is_many = np.count_nonzero(np.bincount(machine.ilabel[reads])) > _MOST_PAIRED_TOKENS
        is_wide = is_many & (np.diff(machine.first) > _FEW_ARCS)
        # A loop of gaps or silence can come before an ε, so a copy that passes on does without it.
        self.is_loop = (source == machine.target) & (machine.olabel == 0)
        is_entered = np.bincount(machine.target[~reads], minlength=machine.states) > 0
        self.may_repeat = np.bincount(machine.ilabel[is_entered[source] & ~self.is_loop], minlength=self.labels) > 0

        arrivals = group(pair_keys(machine.target[reads], machine.ilabel[reads], self.labels)).keys
        rests = np.append(arrivals // self.labels, machine.start) * self.labels + blank
        staying = group(np.append(arrivals, rests)).keys
        self.keys = np.append(staying, self._passing_from(staying, machine.keeping(~reads)))
        state, last = np.divmod(self.keys % self.passing, self.labels)
        is_lent = is_wide[source] & reads & ~self.is_loop
        self.lent = machine.keeping(is_lent)
        self.pools = pools_of(self.lent, state, last, self.labels)
        if self.lent.arcs:
            self.machine = machine.keeping(~is_lent)
            self.is_loop = self.is_loop[~is_lent]
        self.inherited = np.diff(self.machine.first)[state]  # how many of its state's arcs

    def _passing_from(self, keys: Ints, silent: Transducer) -> Ints:
        """The ascending keys of all that the `silent` arcs lead to."""
        found = keys[:0]
        while len(keys):
            state, last = np.divmod(keys % self.passing, self.labels)
            copy, arc = ranges(silent.first[state], silent.first[state + 1])
            keys = np.setdiff1d(self._passed(silent.target[arc], last[copy]), found)
            found = np.union1d(found, keys)
        return found

    def _passed(self, state: Ints, last: Ints) -> Ints:
        """The keys after an ε. The last label is forgotten where no token could repeat it."""
        last = np.where(self.may_repeat[last], last, self.blank)
        return self.passing + pair_keys(state, last, self.labels)

    def resting(self, state: Ints) -> Ints:
        """Each state's copy after a blank."""
        return np.searchsorted(self.keys, state.astype(np.int64) * self.labels + self.blank)

    def laid_out(self, run: slice) -> Transducer:
        """The arcs of some copies. Sources count from the run's start, and targets from the graph's."""
        machine = self.machine
        is_staying = self.keys[run] < self.passing
        state, last = np.divmod(self.keys[run] % self.passing, self.labels)
        copy, arc = ranges(machine.first[state], machine.first[state] + self.inherited[run])
        kept = (machine.ilabel[arc] != last[copy]) & (is_staying[copy] | ~self.is_loop[arc])
        copy, arc = copy[kept], arc[kept]
        label, target = machine.ilabel[arc], machine.target[arc]
        keys = np.where(label > 0, pair_keys(target, label, self.labels), self._passed(target, last[copy]))
        stays = np.flatnonzero(is_staying)
        sounds = np.flatnonzero(is_staying & (last != self.blank))
        loans = slice(*np.searchsorted(self.pools.borrower, [run.start, run.stop]))
        arcs = [
            (copy, label, machine.olabel[arc], machine.weight[arc], np.searchsorted(self.keys, keys)),
            (stays, last[stays], 0, 0.0, run.start + stays),
            (sounds, self.blank, 0, 0.0, self.resting(state[sounds])),
            (self.pools.borrower[loans] - run.start, 0, 0, 0.0, len(self.keys) + self.pools.lender[loans]),
        ]
        return compact_machine(0, np.where(is_staying, machine.final[state], np.inf), arcs)

    def pooled(self, run: slice) -> Transducer:
        """The arcs of some pools, numbered likewise."""
        pool, place = ranges(self.pools.starts[run], self.pools.stops[run])
        lent = self.lent
        arc = self.pools.arcs[place]
        target = np.searchsorted(self.keys, pair_keys(lent.target[arc], lent.ilabel[arc], self.labels))
        arcs = [(pool, lent.ilabel[arc], lent.olabel[arc], lent.weight[arc], target)]
        return compact_machine(0, np.full(run.stop - run.start, np.inf), arcs)
