"""Opening a graph for Kaldi's decoder, which trusts every number in it."""

from __future__ import annotations

import mmap
import struct
import tempfile
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from fstlm.automata.transducer import Transducer, read_openfst_file
from fstlm.runtime.arrays import Floats, Ints
from fstlm.runtime.errors import error_at, reason
from fstlm.runtime.extras import needs
from fstlm.runtime.jit.kernels import kernel, wide
from fstlm.runtime.output.signatures import OPENFST
from fstlm.runtime.parallel.spill import scratch_folder, spilling
from fstlm.speech.graph.weighting import weighted

_PREAMBLE = OPENFST + struct.pack("<i6si8si", 6, b"vector", 8, b"standard", 2)  # The last is the version.
_COUNTS = struct.Struct("<iQqqq")  # flags, properties, start, states, arcs
_HEADER = len(_PREAMBLE) + _COUNTS.size
_ERROR = 4  # a property
_OF_ANY_VECTOR = 3  # the properties "expanded" and "mutable"
_INFINITY, _SIZE_BITS = 0x7F800000, 0x7FFFFFFF  # of a 32-bit float
_SOUND, _DAMAGED, _FOREIGN = range(3)


def read_graph(path: Path, tokens: int, words: int, word_penalty: float = 0.0) -> Any:
    """A `kaldifst` FST, whose input labels are at most `tokens` and whose output labels are below `words`.

    `word_penalty` is added to each arc that writes a word.
    """
    try:
        verdict = _verdict(path, tokens, words)
    except OSError as error:
        raise error_at(path, None, f"cannot read: {reason(error)}") from None
    if verdict == _DAMAGED:
        raise error_at(path, None, "is not a whole OpenFst file of the type vector, with standard arcs; build it again")
    if verdict == _FOREIGN:
        raise error_at(path, None, "has labels that tokens.txt or words.txt lacks; build the graph again")
    read = needs("kaldifst", "asr").StdVectorFst.read
    if not word_penalty:
        return read(str(path))
    # kaldifst changes arcs only one by one, from Python, and reads only files.
    with spilling(scratch_folder()), tempfile.TemporaryDirectory(prefix="fstlm-", dir=scratch_folder()) as folder:
        copy = Path(folder, path.name)
        with open(copy, "wb") as file:
            _write_penalised(path, word_penalty, file)
        return read(str(copy))


def _write_penalised(path: Path, word_penalty: float, output: BinaryIO) -> None:
    """`path` is a graph that was found sound."""
    with open(path, "rb") as file:
        data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY)
    flags, _, start, states, arcs = _COUNTS.unpack_from(data, len(_PREAMBLE))
    if flags:
        weighted(Transducer.from_openfst(read_openfst_file(path)), 1.0, word_penalty).write_vector(output)
        return
    _COUNTS.pack_into(data, len(_PREAMBLE), flags, _OF_ANY_VECTOR, start, states, arcs)  # It may have been unweighted.
    body = np.frombuffer(data, "<u4", (len(data) - _HEADER) // 4, _HEADER)
    _penalise(body, body.view("<f4"), states, word_penalty)
    output.write(data)


def _verdict(path: Path, tokens: int, words: int) -> int:
    with open(path, "rb") as file:
        header = file.read(_HEADER)
        if len(header) < _HEADER or not header.startswith(_PREAMBLE):
            return _DAMAGED
        data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    flags, properties, start, states, _ = _COUNTS.unpack_from(header, len(_PREAMBLE))
    if properties & _ERROR or not 0 <= start < states:
        return _DAMAGED
    if flags:  # Another program's graph may hold symbol tables, and is checked slowly.
        machine = Transducer.from_openfst(read_openfst_file(path))
        return _FOREIGN if machine.ilabel.max(initial=0) > tokens or machine.olabel.max(initial=0) >= words else _SOUND
    body = np.frombuffer(data, "<u4", (len(data) - _HEADER) // 4, _HEADER)
    return int(_check(body, states, tokens, words))


@kernel
def _is_cost(bits: int) -> bool:
    """Whether a float is neither NaN nor minus infinity."""
    return ((bits & _SIZE_BITS) < _INFINITY) | (bits == _INFINITY)


@kernel
def _check(body: Ints, states: int, tokens: int, words: int) -> int:
    """`body` is unsigned. A state is its final cost, its number of arcs in two halves, and then its arcs, each of
    which is its input, output, cost and target.
    """
    at, is_sound, is_known = 0, True, True
    for _ in range(states):
        if at + 3 > len(body) or body[at + 2] or not _is_cost(wide(body[at])):
            return _DAMAGED
        at, end = at + 3, at + 3 + 4 * wide(body[at + 1])
        if end > len(body):
            return _DAMAGED
        while at < end:
            is_known &= (wide(body[at]) <= tokens) & (wide(body[at + 1]) < words)
            is_sound &= _is_cost(wide(body[at + 2])) & (wide(body[at + 3]) < states)
            at += 4
    if at != len(body) or not is_sound:
        return _DAMAGED
    return _SOUND if is_known else _FOREIGN


@kernel
def _penalise(body: Ints, costs: Floats, states: int, word_penalty: float) -> int:
    """`body` is laid out as for `_check`, and `costs` is the same memory as floats. Returns its length."""
    at = 0
    for _ in range(states):
        end = at + 3 + 4 * wide(body[at + 1])
        for arc in range(at + 3, end, 4):
            if body[arc + 1]:
                costs[arc + 2] += word_penalty
        at = end
    return at
