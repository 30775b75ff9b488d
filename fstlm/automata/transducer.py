"""A weighted transducer as flat arrays, and its passage to and from OpenFst as the bytes of a `const` FST."""

from __future__ import annotations

import os
import struct
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, BinaryIO, Literal, TypeAlias

import numpy as np

from fstlm.runtime.arrays import (
    Array,
    Bools,
    Floats,
    Ints,
    inserted,
    offsets_by,
    offsets_of,
    owners_of,
    pair_keys,
    ranges,
)
from fstlm.runtime.errors import error_at
from fstlm.runtime.extras import needs_pynini
from fstlm.runtime.grouping import group
from fstlm.runtime.output.atomic import PathLike
from fstlm.runtime.output.signatures import OPENFST
from fstlm.runtime.parallel import piecewise
from fstlm.runtime.parallel.mapping import thread_map

ArcType: TypeAlias = Literal["standard", "log", "log64"]
Fst: TypeAlias = Any  # an FST of pywrapfst, which is imported only where it is called

_SYMBOLS_MAGIC = 2125658996
_VERSION = 2  # `const` and `vector` files are both at this version.
_EXPANDED, _MUTABLE, _INPUT_SORTED = 1, 2, 1 << 28  # properties
_BOTH_TABLES = 3  # the flags of a file that holds input and output symbols
_COUNTS = struct.Struct("<iiQqqq")  # version, flags, properties, start, states, arcs
_ARC_COLUMNS = ("ilabel", "olabel", "weight", "target")


def _layouts(arc_type: ArcType) -> tuple[np.dtype[Any], np.dtype[Any]]:
    """The records of a state and of an arc."""
    weight = "<f8" if arc_type == "log64" else "<f4"
    state = [("final", weight), ("first", "<u4"), ("arcs", "<u4"), ("ieps", "<u4"), ("oeps", "<u4")]
    arc = [("ilabel", "<i4"), ("olabel", "<i4"), ("weight", weight), ("target", "<i4")]
    return np.dtype(state, align=True), np.dtype(arc, align=True)


def _string(text: str) -> bytes:
    data = text.encode()
    return struct.pack("<i", len(data)) + data


def _preamble(arc_type: ArcType, kind: str = "const") -> bytes:
    return OPENFST + _string(kind) + _string(arc_type)


def _symbol_table(symbols: Sequence[str]) -> bytes:
    head = struct.pack("<i", _SYMBOLS_MAGIC) + _string("symbols") + struct.pack("<qq", len(symbols), len(symbols))
    return head + b"".join(_string(symbol) + struct.pack("<q", label) for label, symbol in enumerate(symbols))


@dataclass(frozen=True, eq=False)
class Transducer:
    """The arcs of state s are `first[s]:first[s + 1]`. Weights are costs, and an infinite one means "never"."""

    start: int
    final: Floats
    first: Ints
    ilabel: Ints
    olabel: Ints
    weight: Floats
    target: Ints

    @staticmethod
    def of_arcs(start: int, final: Floats, *arcs: Sequence[Any]) -> Transducer:
        """From groups of arcs in any order, each (source, ilabel, olabel, weight, target); scalars are repeated.

        The result is sorted on input labels, and arcs that tie keep their order.
        """
        columns = zip(*(np.broadcast_arrays(*map(np.atleast_1d, some)) for some in arcs), strict=True)
        source, ilabel, olabel, weight, target = map(np.concatenate, columns)
        order = np.argsort(source.astype(np.int64) << 32 | ilabel, kind="stable")
        first = offsets_by(source, len(final))
        return Transducer(start, final, first, ilabel[order], olabel[order], weight[order], target[order])

    @staticmethod
    def from_bytes(data: bytes, arc_type: ArcType = "log") -> Transducer:
        """Reads a `const` FST with no symbol tables, in place. Raises ValueError if it is not well formed."""
        preamble = _preamble(arc_type)
        state_layout, arc_layout = _layouts(arc_type)
        at = len(preamble) + _COUNTS.size
        if len(data) < at or data[: len(preamble)] != preamble:
            raise ValueError(f"not a const FST with {arc_type} arcs")
        version, flags, _, start, state_count, arc_count = _COUNTS.unpack_from(data, len(preamble))
        size = at + state_count * state_layout.itemsize + arc_count * arc_layout.itemsize
        if (version, flags) != (_VERSION, 0) or min(state_count, arc_count) < 0 or size != len(data):
            raise ValueError("an FST's header does not match its size")
        states = np.frombuffer(data, state_layout, state_count, at)
        arcs = np.frombuffer(data, arc_layout, arc_count, at + states.nbytes)
        first = offsets_of(states["arcs"])
        if first[-1] != arc_count or (state_count and not 0 <= start < state_count):
            raise ValueError("an FST's states do not match its arcs")
        target = arcs["target"].copy()
        if arc_count and target.view(np.uint32).max() >= state_count:
            raise ValueError("an arc leads to no state")
        return Transducer(start, states["final"], first, arcs["ilabel"], arcs["olabel"], arcs["weight"], target)

    @staticmethod
    def from_openfst(fst: Fst) -> Transducer:
        """The arrays of an OpenFst machine, without its symbols."""
        import pywrapfst

        if fst.input_symbols() is not None or fst.output_symbols() is not None:
            fst = pywrapfst.convert(fst, "vector").set_input_symbols(None).set_output_symbols(None)
        return Transducer.from_bytes(pywrapfst.convert(fst, "const").write_to_string(), fst.arc_type())

    @property
    def states(self) -> int:
        return len(self.final)

    @property
    def arcs(self) -> int:
        return len(self.target)

    @property
    def source(self) -> Ints:
        """The state that each arc leaves."""
        return owners_of(self.first)

    def part(self, states: slice) -> Transducer:
        """A run of states with their arcs, whose targets keep the numbers that they have in the whole."""
        first = self.first[states.start : states.stop + 1]
        arcs = slice(first[0], first[-1])
        columns = (getattr(self, name)[arcs] for name in _ARC_COLUMNS)
        return Transducer(self.start, self.final[states], first - first[0], *columns)

    def parts(self) -> Iterator[Transducer]:
        """All the states in order, a short `part` at a time."""
        return (self.part(states) for states, _ in piecewise.runs(self.first))

    @staticmethod
    def of_parts(parts: Iterable[Transducer], most_states: int, most_arcs: int) -> Transducer:
        """Joins one or more parts, in arrays that spill to disk if they are long."""
        whole = None
        states = 0
        arcs = 0
        for part in parts:
            if whole is None:
                columns = (piecewise.zeros(most_arcs, getattr(part, name).dtype) for name in _ARC_COLUMNS)
                final = piecewise.zeros(most_states, part.final.dtype)
                whole = Transducer(part.start, final, piecewise.zeros(most_states + 1, np.int64), *columns)
            whole.final[states : states + part.states] = part.final
            whole.first[states + 1 : states + part.states + 1] = np.add(part.first[1:], arcs, dtype=np.int64)
            for name in _ARC_COLUMNS:
                getattr(whole, name)[arcs : arcs + part.arcs] = getattr(part, name)
            states += part.states
            arcs += part.arcs
        assert whole is not None
        columns = (getattr(whole, name)[:arcs] for name in _ARC_COLUMNS)
        return Transducer(whole.start, whole.final[:states], whole.first[: states + 1], *columns)

    def changed(self, change: Callable[[Transducer], Transducer]) -> Transducer:
        """`change(self)` within the bound on memory, for a change that treats each state alone and adds no arc."""
        if max(self.states, self.arcs) <= piecewise.PIECE:
            return change(self)
        return Transducer.of_parts(thread_map(change, self.parts()), self.states, self.arcs)

    def keeping(self, kept: Bools) -> Transducer:
        """With only some of the arcs."""
        if kept.all():
            return self
        columns = (column[kept] for column in (self.ilabel, self.olabel, self.weight, self.target))
        return Transducer(self.start, self.final, offsets_of(kept)[self.first], *columns)

    def possible(self) -> Transducer:
        """Without the arcs of infinite cost."""
        return self.keeping(np.isfinite(self.weight))

    def rounded(self) -> Transducer:
        """With the 32-bit weights of `standard` and `log` arcs."""
        final = self.final.astype(np.float32, copy=False)
        return replace(self, final=final, weight=self.weight.astype(np.float32, copy=False))

    def sorted(self) -> Transducer:
        """On input labels. Arcs that tie keep their order."""
        keys = self.source.astype(np.int64) << 32 | self.ilabel
        if (keys[:-1] <= keys[1:]).all():
            return self
        order = np.argsort(keys, kind="stable")
        return Transducer(self.start, self.final, self.first, *(getattr(self, name)[order] for name in _ARC_COLUMNS))

    def closed_with(self, label: int) -> Transducer:
        """Every path writes `label` last, on an arc with no input."""
        ends = np.flatnonzero(np.isfinite(self.final))
        final = np.append(np.full(self.states, np.inf), 0)
        arcs = (self.source, self.ilabel, self.olabel, self.weight, self.target)
        return self.of_arcs(self.start, final, arcs, (ends, 0, label, self.final[ends], self.states))

    def writing(self, spellings: tuple[Ints, Ints]) -> Transducer:
        """With each output label replaced by its row of a `Batch`. All but a row's first are on arcs with no input.

        The arcs with the same output and the same target share those.
        """
        tokens = np.append(spellings[0], 0)
        offsets = spellings[1]
        first, stop = offsets[self.olabel], offsets[self.olabel + 1]
        long = np.flatnonzero(stop - first > 1)
        target = self.target.copy()
        tails = group(pair_keys(target[long], self.olabel[long], len(offsets)))
        arc = long[tails.member]
        tail, place = ranges(first[arc] + 1, stop[arc])
        state = self.states + np.arange(len(place))
        rest = (state, 0, tokens[place], 0.0, np.where(place + 1 < stop[arc][tail], state + 1, self.target[arc][tail]))
        target[long] = self.states + np.searchsorted(tail, tails.inverse)
        heads = (self.source, self.ilabel, np.where(first < stop, tokens[first], 0), self.weight, target)
        return self.of_arcs(self.start, np.append(self.final, np.full(len(state), np.inf)), heads, rest)

    def composed(self, other: Transducer, arc_type: ArcType = "log") -> Transducer:
        """This ∘ other, by OpenFst: with no dead ends, and sorted on input."""
        import pywrapfst

        left, right = self.to_openfst(arc_type).arcsort("olabel"), other.to_openfst(arc_type).arcsort("ilabel")
        return Transducer.from_openfst(pywrapfst.compose(left, right).arcsort("ilabel"))

    def to_bytes(self, arc_type: ArcType = "log", symbols: Sequence[Sequence[str]] = ()) -> bytes:
        """A `const` FST. `symbols` is empty, or holds the input and the output symbols in order of label."""
        return b"".join(self._serialised(arc_type, symbols))

    def _serialised(self, arc_type: ArcType, symbols: Sequence[Sequence[str]]) -> Iterator[bytes]:
        header = _COUNTS.pack(_VERSION, _BOTH_TABLES if symbols else 0, _EXPANDED, self.start, self.states, self.arcs)
        yield b"".join([_preamble(arc_type), header, *map(_symbol_table, symbols)])
        for states, arcs in piecewise.runs(self.first):
            first = self.first[states.start : states.stop + 1]
            records = np.zeros(len(first) - 1, _layouts(arc_type)[0])
            records["final"], records["first"], records["arcs"] = self.final[states], first[:-1], np.diff(first)
            for name, labels in (("ieps", self.ilabel), ("oeps", self.olabel)):
                records[name] = np.diff(offsets_of(labels[arcs] == 0)[first - arcs.start])
            yield records.tobytes()
        for arcs in piecewise.pieces(self.arcs):
            yield self._arc_records(arcs, arc_type).tobytes()

    def _arc_records(self, arcs: slice, arc_type: ArcType) -> Array:
        records = np.zeros(arcs.stop - arcs.start, _layouts(arc_type)[1])
        for name in _ARC_COLUMNS:
            records[name] = getattr(self, name)[arcs]
        return records

    def write_vector(
        self, file: BinaryIO, arc_type: Literal["standard", "log"] = "standard", symbols: Sequence[Sequence[str]] = ()
    ) -> None:
        """As a `vector` FST, by default the one that Kaldi reads. The arcs must be sorted on input."""
        flags = _BOTH_TABLES if symbols else 0
        counts = _COUNTS.pack(_VERSION, flags, _EXPANDED | _MUTABLE | _INPUT_SORTED, self.start, self.states, 0)
        file.write(b"".join([_preamble(arc_type, "vector"), counts, *map(_symbol_table, symbols)]))
        for states, arcs in piecewise.runs(self.first):
            # Each state is its final weight and its number of arcs, three words in all, and then four for each arc.
            first = self.first[states.start : states.stop + 1] - arcs.start
            heads = np.zeros(len(first) - 1, [("final", "<f4"), ("arcs", "<i8")])
            heads["final"], heads["arcs"] = self.final[states], np.diff(first)
            words = self._arc_records(arcs, arc_type).view("<i4")
            file.write(inserted(words, np.repeat(4 * first[:-1], 3), heads.view("<i4")).data)

    def to_openfst(self, arc_type: ArcType = "log", symbols: Sequence[Sequence[str]] = ()) -> Fst:
        """A mutable OpenFst machine."""
        import pywrapfst

        fst = pywrapfst.convert(pywrapfst.Fst.read_from_string(self.to_bytes(arc_type, symbols)), "vector")
        fst.properties(pywrapfst.I_LABEL_SORTED, True)  # Found once here, or else again by every composition.
        return fst


# Standard error is the whole process's. A second thread would save the first one's file as the terminal.
_diverting_stderr = threading.Lock()


def read_openfst_file(path: PathLike) -> Fst:
    """A user's OpenFst file, verified. What OpenFst prints about a bad one is kept off the terminal."""
    needs_pynini(f"{os.fspath(path)}: reading an OpenFst file")
    import pywrapfst

    with _diverting_stderr, tempfile.TemporaryFile() as chatter:
        terminal = os.dup(2)
        os.dup2(chatter.fileno(), 2)
        try:
            if (fst := pywrapfst.convert(pywrapfst.Fst.read(os.fspath(path)), "vector")).verify():
                return fst
        except (pywrapfst.FstError, MemoryError):
            pass
        finally:
            os.dup2(terminal, 2)
            os.close(terminal)
    raise error_at(path, None, "is not a whole OpenFst file")
