"""Numba kernels, compiled once for a machine and then loaded without Numba.

Importing Numba and opening its own cache takes about a second, longer than most commands need in all. So a
kernel is compiled as a C function of pointers and numbers, and `machinecode` keeps and loads that. This leans on
private parts of Numba; where they fail, a kernel runs as a plain `numba.njit` function, compiled in each process.

A kernel takes arrays, numbers and named tuples of them. It allocates nothing and raises nothing, and if
Python calls it, it returns an integer or None. It runs without the interpreter lock.
"""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Callable, Iterator
from functools import cache, cached_property
from itertools import count
from types import FunctionType
from typing import Any, TypeAlias

import numpy as np

from fstlm.runtime import machinecode
from fstlm.runtime.errors import FstlmError, reason
from fstlm.runtime.progress import note_once

_Shape: TypeAlias = Any  # int, float, (dtype, dimensions), or (named tuple class, shapes)

_NUMBA_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy"}  # no reference counts; no checks that raise
_INLINED: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_lock = threading.RLock()


class Kernel:
    """A function that is compiled, or loaded, at its first call with each kind of arguments."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self._entries: dict[_Shape, Callable[..., int] | None] = {}  # None where the C function failed
        self._plain: Any = None

    def __call__(self, *arguments: Any) -> Any:
        values: list[Any] = []
        copies: list[Any] = []
        shapes = tuple([_flatten(argument, values, copies) for argument in arguments])
        entry = self._entries.get(shapes) or self._entry(shapes, values)
        return entry(*values) if entry else self._call_plainly(arguments)

    @property
    def _numba_type_(self) -> Any:
        """Lets one kernel call another."""
        return self._dispatcher._numba_type_

    @cached_property
    def _dispatcher(self) -> Any:
        import numba

        return numba.njit(**_INLINED, **_NUMBA_OPTIONS)(self.function)

    def _fingerprint(self) -> str:
        """Everything that the machine code depends on: this kernel, the kernels it calls, and their constants."""
        code = self.function.__code__
        used = [self.function.__globals__.get(name) for name in code.co_names]
        parts = [part._fingerprint() for part in used if isinstance(part, Kernel) and part is not self]
        constants = [part for part in used if isinstance(part, int | float)]
        return repr((code.co_code, code.co_consts, code.co_names, constants, parts))

    def _entry(self, shapes: tuple[_Shape, ...], values: list[Any]) -> Callable[..., int] | None:
        with _lock:
            if shapes not in self._entries:
                key = self._fingerprint() + "".join(map(_describe, shapes))
                kinds = (ctypes.c_double if isinstance(value, float) else ctypes.c_int64 for value in values)
                try:
                    address = machinecode.address_of(self.function.__name__, key, lambda: self._compile(shapes))
                    self._entries[shapes] = ctypes.CFUNCTYPE(ctypes.c_int64, *kinds)(address)
                except (FstlmError, MemoryError):
                    raise
                except Exception:  # Another version of Numba or llvmlite may raise anything.
                    version = _numba().__version__
                    note_once(f"cannot cache kernels with Numba {version}, so each run compiles them and starts slowly")
                    self._entries[shapes] = None
            return self._entries[shapes]

    def _plain_dispatcher(self) -> Any:
        """The function under Numba's public interface alone, in a scope where the kernels that it calls are too."""
        with _lock:
            if self._plain is None:
                code, scope = self.function.__code__, dict(self.function.__globals__)
                self._plain = _numba().njit(nogil=True, error_model="numpy")(FunctionType(code, scope))
                called = [name for name in code.co_names if isinstance(scope.get(name), Kernel)]
                scope |= {name: scope[name]._plain_dispatcher() for name in called}
            return self._plain

    def _call_plainly(self, arguments: tuple[Any, ...]) -> int:
        try:
            return int(self._plain_dispatcher()(*map(_plain_argument, arguments)) or 0)
        except MemoryError:
            raise
        except Exception as error:
            cause = f"Numba {_numba().__version__} cannot compile {self.function.__name__} ({reason(error)[:200]})"
            raise FstlmError(f"{cause}; install another version of numba") from error

    def _compile(self, shapes: tuple[_Shape, ...]) -> Any:
        """A `numba.cfunc` that puts the arguments together again and calls the kernel."""
        numba = _numba()
        note_once("compiling kernels for this machine; later runs start faster")
        scope, kinds, names = {"kernel": self, "view": _array_view()}, list[Any](), (f"a{i}" for i in count())
        arguments = ", ".join([_expression(shape, names, kinds, scope) for shape in shapes])
        parameters = ", ".join(f"a{i}" for i in range(len(kinds)))
        result = "{}; return 0" if self.function.__annotations__["return"] == "None" else "return {}"
        exec(f"def entry({parameters}): " + result.format(f"kernel({arguments})"), scope)
        return numba.cfunc(numba.int64(*kinds), **_NUMBA_OPTIONS)(scope["entry"])


def kernel(function: Callable[..., Any]) -> Kernel:
    """Marks a function as a kernel."""
    return Kernel(function)


def _numba() -> Any:
    """Numba, if it can compile."""
    try:
        import numba
    except (ImportError, OSError) as error:
        raise FstlmError(f"cannot load Numba: {reason(error)}; reinstall numba") from None
    if getattr(numba.config, "DISABLE_JIT", False):
        raise FstlmError("NUMBA_DISABLE_JIT stops Numba from compiling fstlm's kernels; unset it")
    return numba


class _Prefetch(Kernel):
    @cached_property
    def _dispatcher(self) -> Any:
        import numba
        from llvmlite import ir

        @numba.extending.intrinsic
        def hint(_: Any, array: Any, row: Any) -> Any:
            def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
                held = context.make_array(array)(context, builder, arguments[0])
                byte, word = ir.IntType(8), ir.IntType(32)
                offset = builder.mul(arguments[1], builder.extract_value(held.strides, 0))
                address = builder.gep(builder.bitcast(held.data, byte.as_pointer()), [offset])
                kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
                call = numba.core.cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
                builder.call(call, [address, word(0), word(3), word(1)])  # to read, into every cache, as data

            return numba.void(array, numba.int64), generate

        called: Any = hint
        return numba.njit(**_INLINED, **_NUMBA_OPTIONS)(lambda array, row: called(array, row))


@_Prefetch
def prefetch(array: Any, row: int) -> None:
    """In a kernel: starts to bring a row into the cache. The row need not exist."""


def _flatten(argument: Any, values: list[Any], copies: list[Any]) -> _Shape:
    """Appends an argument's addresses, sizes and numbers to `values`. A strided array is read from a copy."""
    if isinstance(argument, np.ndarray):
        if not argument.flags.c_contiguous:
            copies.append(argument := argument.copy())
        values += (argument.ctypes.data, *argument.shape)
        return argument.dtype, argument.ndim
    if isinstance(argument, tuple):
        return type(argument), tuple([_flatten(part, values, copies) for part in argument])
    kind = float if isinstance(argument, float | np.floating) else int
    values.append(kind(argument))
    return kind


def _plain_argument(argument: Any) -> Any:
    """An argument with the types that `_flatten` gives it: contiguous arrays, and numbers of 64 bits."""
    if isinstance(argument, np.ndarray):
        return np.asarray(argument, order="C")
    if isinstance(argument, tuple):
        return type(argument)(*map(_plain_argument, argument))
    return float(argument) if isinstance(argument, float | np.floating) else int(argument)


def _describe(shape: _Shape) -> str:
    if isinstance(shape, tuple) and isinstance(shape[1], tuple):
        return f"{shape[0]._fields}({', '.join(map(_describe, shape[1]))})"
    return repr(shape)


def _expression(shape: _Shape, names: Iterator[str], kinds: list[Any], scope: dict[str, Any]) -> str:
    """The inverse of `_flatten`, as source. Appends the Numba types of the parameters it uses to `kinds`."""
    import numba

    if not isinstance(shape, tuple):
        kinds.append(numba.float64 if shape is float else numba.int64)
        return next(names)
    head, rest = shape
    if isinstance(rest, tuple):
        scope[name := f"Tuple{len(scope)}"] = head
        return f"{name}({', '.join([_expression(part, names, kinds, scope) for part in rest])})"
    kinds += [numba.types.CPointer(numba.from_dtype(head))] + [numba.int64] * rest
    return f"view({next(names)}, ({''.join([next(names) + ',' for _ in range(rest)])}))"


@cache
def _array_view() -> Any:
    """`view(pointer, shape)` in compiled code. It is `numba.carray`, which works only with reference counts."""
    from numba import extending, types

    @extending.intrinsic
    def view(_: Any, pointer: Any, shape: Any) -> Any:
        kind = types.Array(pointer.dtype, len(shape), "C")

        def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            sizes = [builder.extract_value(arguments[1], axis) for axis in range(kind.ndim)]
            strides = [context.get_constant(types.intp, context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
            for size in sizes[:0:-1]:
                strides.insert(0, builder.mul(strides[0], size))
            array = context.make_array(kind)(context, builder)
            context.populate_array(
                array, data=arguments[0], shape=sizes, strides=strides, itemsize=strides[-1], meminfo=None
            )
            return array._getvalue()

        return kind(pointer, shape), generate

    return view
