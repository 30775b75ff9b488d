"""Opening a graph for Kaldi's decoder, which trusts every number in it."""

from __future__ import annotations

import mmap
import struct
from pathlib import Path
from typing import Any

import numpy as np

from fstlm.automata.transducer import Transducer, read_openfst_file
from fstlm.runtime.arrays import Ints
from fstlm.runtime.errors import error_at, reason
from fstlm.runtime.extras import needs
from fstlm.runtime.jit.kernels import kernel, wide
from fstlm.runtime.output.signatures import OPENFST

_PREAMBLE = OPENFST + struct.pack("<i6si8si", 6, b"vector", 8, b"standard", 2)  # The last is the version.
_COUNTS = struct.Struct("<iQqqq")  # flags, properties, start, states, arcs
_HEADER = len(_PREAMBLE) + _COUNTS.size
_ERROR = 4  # a property
_INFINITY, _SIZE_BITS = 0x7F800000, 0x7FFFFFFF  # of a 32-bit float
_SOUND, _DAMAGED, _FOREIGN = range(3)


def read_graph(path: Path, tokens: int, words: int) -> Any:
    """A `kaldifst` FST, whose input labels are at most `tokens` and whose output labels are below `words`."""
    try:
        verdict = _verdict(path, tokens, words)
    except OSError as error:
        raise error_at(path, None, f"cannot read: {reason(error)}") from None
    if verdict == _DAMAGED:
        raise error_at(path, None, "is not a whole OpenFst file of the type vector, with standard arcs; build it again")
    if verdict == _FOREIGN:
        raise error_at(path, None, "has labels that tokens.txt or words.txt lacks; build the graph again")
    return needs("kaldifst", "asr").StdVectorFst.read(str(path))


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
