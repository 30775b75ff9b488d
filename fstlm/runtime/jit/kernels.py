"""Numba kernels, compiled once and then loaded without Numba.

Importing Numba and opening its own cache takes about a second, longer than most commands need in all. So a
kernel is compiled as a C function of pointers and numbers, and `machinecode` keeps and loads that. This leans on
private parts of Numba; where they fail, a kernel runs as a plain `numba.njit` function, compiled in each process.

A kernel takes arrays, numbers, None, named tuples of them, `Records` and `Packed`. What follows
`if argument is None: return` is not compiled for None. A kernel allocates nothing and raises nothing, and if Python
calls it, it returns an `int`, a `float` or None. It runs without the interpreter lock.
"""

from __future__ import annotations

import ctypes
import hashlib
import struct
import threading
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from types import FunctionType
from typing import Any

import numpy as np

from fstlm.runtime.errors import KernelError, reason
from fstlm.runtime.jit import machinecode
from fstlm.runtime.jit.packing import Shape, describe, flatten, plain
from fstlm.runtime.progress import note_once

_NUMBA_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}  # no reference counts; no checks that raise
_CONVENTION = 3  # in the cache's key: raise it with any change to `packing` or `intrinsics`
wide: Any = np.int64  # In a kernel, `wide(n)` makes a number from a 32-bit array an `int`.

_C_INTEGER = (ctypes.c_int64,)
_C_VECTOR = (ctypes.c_void_p, ctypes.c_int64)  # its address and its length

_lock = threading.RLock()


class Kernel:
    """A function that is compiled, or loaded, at its first call with each kind of arguments."""

    def __init__(self, function: Callable[..., Any], is_inlined: bool = True) -> None:
        self.function = function
        self._is_inlined = is_inlined
        self._entries: dict[Shape, Callable[..., Any] | None] = {}  # None where the C function failed
        self._plain: Any = None

    def __call__(self, *arguments: Any) -> Any:
        values: list[int] = []
        copies: list[Any] = []
        shapes = tuple([flatten(argument, values, copies) for argument in arguments]), ()
        entry = self._entries.get(shapes) or self._entry(*shapes)
        return entry(struct.pack(f"{len(values)}q", *values)) if entry else self._call_plainly(*arguments)

    def bound(self, *fixed: Any, then: Sequence[Any]) -> Callable[..., Any]:
        """The kernel with its first arguments packed once, so that a call takes well under a microsecond.

        `then` describes the others. `int` is an integer. A NumPy type is a vector, which the call gives as two
        arguments: `bytes` or a ctypes array, and the number of elements. Such a call keeps the interpreter lock.
        """
        values: list[int] = []
        kept: list[Any] = [fixed]
        packed = tuple([flatten(argument, values, kept) for argument in fixed])
        entry = self._entry(packed, tuple(int if kind is int else (np.dtype(kind), 1) for kind in then))
        if entry is None:
            return partial(self._call_bound_plainly, fixed, then)
        call = partial(entry, struct.pack(f"{len(values)}q", *values))
        call.kept = kept  # type: ignore[attr-defined]
        return call

    @cached_property
    def _numba_type_(self) -> Any:
        """Lets one kernel call another."""
        from fstlm.runtime.jit import intrinsics

        return intrinsics.type_of_intrinsic(intrinsics.callee(self.function, self._is_inlined))

    @cached_property
    def _fingerprint(self) -> bytes:
        """Everything that the machine code depends on: this kernel, the kernels it calls, and their constants."""
        code = self.function.__code__
        used = [self.function.__globals__.get(name) for name in code.co_names]
        parts = [part._fingerprint for part in used if isinstance(part, Kernel) and part is not self]
        constants = [part for part in used if isinstance(part, int | float)]
        return hashlib.sha256(repr((code.co_code, code.co_consts, code.co_names, constants, parts)).encode()).digest()

    def _entry(self, packed: tuple[Shape, ...], direct: tuple[Shape, ...]) -> Callable[..., Any] | None:
        with _lock:
            if (packed, direct) not in self._entries:
                result = self.function.__annotations__["return"]
                key = repr((_CONVENTION, self._fingerprint, result, [*map(describe, packed)], direct))
                kinds = [kind for shape in direct for kind in (_C_INTEGER if shape is int else _C_VECTOR)]
                prototype = ctypes.PYFUNCTYPE if direct else ctypes.CFUNCTYPE
                try:
                    build = partial(self._compile, packed, direct, result)
                    address = machinecode.address_of(self.function.__name__, key, build)
                    returned = ctypes.c_double if result == "float" else ctypes.c_int64
                    self._entries[packed, direct] = prototype(returned, ctypes.c_char_p, *kinds)(address)
                except (KernelError, MemoryError):
                    raise
                except Exception:  # Another version of Numba or llvmlite may raise anything.
                    version = _numba().__version__
                    note_once(f"cannot cache kernels with Numba {version}, so each run compiles them and starts slowly")
                    self._entries[packed, direct] = None
            return self._entries[packed, direct]

    def _plain_dispatcher(self) -> Any:
        """The function under Numba's public interface alone, in a scope where the kernels that it calls are too."""
        with _lock:
            if self._plain is None:
                code, scope = self.function.__code__, dict(self.function.__globals__)
                self._plain = _numba().njit(nogil=True, error_model="numpy")(FunctionType(code, scope))
                called = [name for name in code.co_names if isinstance(scope.get(name), Kernel)]
                scope |= {name: scope[name]._plain_dispatcher() for name in called}
            return self._plain

    def _call_plainly(self, *arguments: Any) -> Any:
        try:
            return self._plain_dispatcher()(*map(plain, arguments))
        except MemoryError:
            raise
        except Exception as error:
            cause = f"Numba {_numba().__version__} cannot compile {self.function.__name__} ({reason(error)[:200]})"
            raise KernelError(f"{cause}; install another version of numba") from error

    def _call_bound_plainly(self, fixed: Sequence[Any], then: Sequence[Any], *given: Any) -> Any:
        rest = iter(given)
        return self._call_plainly(
            *fixed, *(next(rest) if k is int else np.frombuffer(next(rest), k, next(rest)) for k in then)
        )

    def _compile(self, packed: tuple[Shape, ...], direct: tuple[Shape, ...], result: str) -> Any:
        _numba()
        note_once("compiling kernels for this machine; later runs start faster")
        from fstlm.runtime.jit import intrinsics

        return intrinsics.entry(self, packed, direct, result, _NUMBA_OPTIONS)


def kernel(function: Callable[..., Any]) -> Kernel:
    """Marks a function as a kernel."""
    return Kernel(function)


def large_kernel(function: Callable[..., Any]) -> Kernel:
    """A kernel that others call without holding a copy of it, which would take long to compile."""
    return Kernel(function, is_inlined=False)


def _numba() -> Any:
    """Numba, if it can compile."""
    try:
        import numba
    except (ImportError, OSError) as error:
        raise KernelError(f"cannot load Numba: {reason(error)}; reinstall numba") from None
    if getattr(numba.config, "DISABLE_JIT", False):
        raise KernelError("NUMBA_DISABLE_JIT stops Numba from compiling fstlm's kernels; unset it")
    return numba


class _Intrinsic(Kernel):
    """Compiled as its namesake in `intrinsics`. Its body serves only a plain `numba.njit` function."""

    @cached_property
    def _numba_type_(self) -> Any:
        from fstlm.runtime.jit import intrinsics

        return intrinsics.type_of_intrinsic(getattr(intrinsics, self.function.__name__))


@_Intrinsic
def prefetch(array: Any, row: int) -> None:
    """In a kernel: starts to bring a row into the cache. The row need not exist."""


@_Intrinsic
def record(records: Any, index: int) -> Any:
    """In a kernel: one of some `Records`. There are `len(records.table)`."""
    return records.first[index]
