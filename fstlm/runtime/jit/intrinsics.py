"""The LLVM instructions that kernels need and Numba lacks. Only compiling imports this, and with it Numba."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import count, takewhile
from typing import Any

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Flags, compile_extra
from numba.core.registry import cpu_target
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

from fstlm.runtime.jit.packing import Layout, Shape, describe, size_of


class _PackedType(types.Type):
    """The type of a `Packed` in a kernel, where it is the address of its row."""

    def __init__(self, layout: Layout) -> None:
        tuple_class, shapes = layout.shape
        self.shapes = dict(zip(tuple_class._fields, shapes, strict=True))
        super().__init__(f"Packed{tuple_class.__name__}{hashlib.sha256(describe(layout).encode()).hexdigest()[:16]}")

    def offset_of(self, field: str) -> int:
        earlier = takewhile(lambda name: name != field, self.shapes)
        return sum(size_of(self.shapes[name]) for name in earlier)


@register_model(_PackedType)
class _PackedModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.IntType(64))


@infer_getattr
class _PackedFields(AttributeTemplate):
    key = _PackedType

    def generic_resolve(self, kind: Any, field: str) -> Any:  # type: ignore[override]
        return _type_of(kind.shapes[field]) if field in kind.shapes else None


@lower_getattr_generic(_PackedType)
def _packed_field(context: Any, builder: Any, kind: Any, address: Any, field: str) -> Any:
    row = builder.inttoptr(address, ir.IntType(64).as_pointer())
    start = builder.gep(row, [ir.IntType(64)(kind.offset_of(field))])
    return _unpacked(context, builder, _type_of(kind.shapes[field]), _numbers(builder, start))


def _type_of(shape: Shape) -> Any:
    if isinstance(shape, Layout):
        return _PackedType(shape)
    if not isinstance(shape, tuple):
        return {None: types.none, int: types.int64, float: types.float64}[shape]
    head, rest = shape
    if isinstance(rest, tuple):
        return types.BaseTuple.from_types([_type_of(part) for part in rest], head)
    return types.Array(numba.from_dtype(head), rest, "C")


def _array(context: Any, builder: Any, kind: Any, address: Any, sizes: Sequence[Any]) -> Any:
    """As `numba.carray`, which works only with reference counts."""
    element = context.get_data_type(kind.dtype)
    strides = [context.get_constant(types.intp, context.get_abi_sizeof(element))]
    for size in sizes[:0:-1]:
        strides.insert(0, builder.mul(strides[0], size))
    array, data = context.make_array(kind)(context, builder), builder.inttoptr(address, element.as_pointer())
    context.populate_array(array, data=data, shape=sizes, strides=strides, itemsize=strides[-1], meminfo=None)
    return array._getvalue()


def _unpacked(context: Any, builder: Any, kind: Any, numbers: Iterator[Any]) -> Any:
    """The inverse of `packing.flatten`."""
    if isinstance(kind, types.Array):
        return _array(context, builder, kind, next(numbers), [next(numbers) for _ in range(kind.ndim)])
    if hasattr(kind, "types"):  # a tuple
        return context.make_tuple(builder, kind, [_unpacked(context, builder, part, numbers) for part in kind])
    if kind is types.none:
        return context.get_dummy_value()
    return builder.bitcast(next(numbers), context.get_value_type(kind))


def _numbers(builder: Any, pointer: Any) -> Iterator[Any]:
    """The numbers from a pointer on. They never change, so LLVM may load each one only where it is used."""
    for place in count():
        number = builder.load(builder.gep(pointer, [ir.IntType(64)(place)]))
        number.set_metadata("invariant.load", builder.module.add_metadata([]))
        yield number


def entry(kernel: Any, packed: Sequence[Shape], direct: Sequence[Shape], result: str, options: dict[str, Any]) -> Any:
    """A `numba.cfunc` that calls a kernel. It takes a pointer to the packed arguments, and then the direct ones."""
    whole = types.BaseTuple.from_types([_type_of(shape) for shape in (*packed, *direct)])
    size = sum(1 + shape[1] if isinstance(shape, tuple) else 1 for shape in direct)

    @intrinsic
    def unpack(_: Any, given: Any) -> Any:
        def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            address, *others = (builder.extract_value(arguments[0], place) for place in range(size + 1))
            stored, rest = _numbers(builder, builder.inttoptr(address, ir.IntType(64).as_pointer())), iter(others)
            parts = [
                _unpacked(context, builder, kind, stored if n < len(packed) else rest) for n, kind in enumerate(whole)
            ]
            return context.make_tuple(builder, whole, parts)

        return whole(given), generate

    names, scope = "".join(f"a{n}, " for n in range(size + 1)), {"kernel": kernel, "unpack": unpack}
    call = f"kernel(*unpack(({names})))"
    exec(f"def entry({names}): " + (f"{call}; return 0" if result == "None" else f"return {call}"), scope)
    returned = types.float64 if result == "float" else types.int64
    return numba.cfunc(returned(*[types.int64] * (size + 1)), **options)(scope["entry"])


class _CalleeLibrary(JITCodeLibrary):
    """The code of a kernel that another calls. It is optimised and made machine code only as a part of an `entry`.

    Numba would do both for every function with all its callees, so the innermost once for each level above them.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def callee(function: Callable[..., Any], is_inlined: bool) -> Any:
    """An intrinsic that calls a function, which it compiles for each kind of arguments.

    It does not ask whether the function raised, since the code that passes an exception on needs Numba at run time.
    """
    flags: Any = Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.nrt = False
    flags.error_model = "numpy"
    flags.forceinline = is_inlined

    @cache
    def compiled(kinds: tuple[Any, ...]) -> Any:
        context = cpu_target.target_context
        library = _CalleeLibrary(context.codegen(), function.__name__)
        return compile_extra(cpu_target.typing_context, context, function, kinds, None, flags, {}, library)

    @intrinsic
    def call(_: Any, *given: Any) -> Any:
        kinds = tuple(map(types.unliteral, given))
        found = compiled(kinds)

        def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
            context.add_linking_libs([found.library])
            values = cgutils.unpack_tuple(builder, arguments[0])
            return context.call_internal_no_propagate(builder, found.fndesc, found.signature, values)[1]

        return found.signature.return_type(types.StarArgTuple.from_types(kinds)), generate

    return call


def type_of_intrinsic(called: Any) -> Any:
    cpu_target.typing_context.refresh()
    return cpu_target.typing_context.resolve_value_type(called)


@intrinsic
def record(_: Any, rows: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        table = context.make_array(rows[1])(context, builder, builder.extract_value(arguments[0], 1))
        start = builder.gep(table.data, [builder.mul(arguments[1], builder.extract_value(table.shape, 1))])
        return _unpacked(context, builder, rows[0], _numbers(builder, start))

    return rows[0](rows, types.int64), generate


@intrinsic
def prefetch(_: Any, array: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        held = context.make_array(array)(context, builder, arguments[0])
        byte, word = ir.IntType(8), ir.IntType(32)
        offset = builder.mul(arguments[1], builder.extract_value(held.strides, 0))
        address = builder.gep(builder.bitcast(held.data, byte.as_pointer()), [offset])
        kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        call = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(call, [address, word(0), word(3), word(1)])  # to read, into every cache, as data

    return types.void(array, types.int64), generate
