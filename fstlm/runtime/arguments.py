"""Holding a caller's arguments to their annotations, so that a wrong type is named where it comes in."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, wraps
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Any, ParamSpec, TypeVar, Union, get_args, get_origin, get_type_hints

from fstlm.runtime.errors import FstlmError, quoted

P = ParamSpec("P")
R = TypeVar("R")

types_of: Callable[[type], dict[str, Any]] = cache(get_type_hints)  # the type of each field

_NAMES: dict[Any, str] = {
    NoneType: "None",
    bool: "True or False",
    int: "a whole number",
    float: "a number",
    str: "a string",
    os.PathLike: "a path",
    Mapping: "a mapping",
    Sequence: "a list",
    Iterable: "a list",
    tuple: "a tuple",
}


def _kinds(annotation: Any) -> tuple[Any, ...]:
    return get_args(annotation) if get_origin(annotation) in (Union, UnionType) else (annotation,)


def _fits(value: Any, kind: Any) -> bool:
    """For a kind that is no union. Only the container is looked at, not its items."""
    origin = get_origin(kind) or kind
    if not isinstance(origin, type) or origin is Any:  # Whoever reads a Literal checks it.
        return True
    if origin is bool:
        return value in (False, True) if isinstance(value, Integral) or hasattr(value, "dtype") else False
    if issubclass(origin, os.PathLike):
        return isinstance(value, str | os.PathLike)
    if origin in (Sequence, Iterable, tuple):  # A string is iterable too, but is never meant as its letters.
        is_many = isinstance(value, Iterable) and not isinstance(value, str | bytes)
        return is_many and (origin is Iterable or (hasattr(value, "__len__") and not isinstance(value, Mapping)))
    return isinstance(value, Integral if origin is int else Real if origin is float else origin)


def check_type(name: str, value: Any, annotation: Any) -> None:
    """Raises unless the value is of the annotated type. The items of a list or a mapping are checked too."""
    kinds = _kinds(annotation)
    fitting = [kind for kind in kinds if _fits(value, kind)]
    if not fitting:
        origins = [get_origin(kind) or kind for kind in kinds]
        wanted = [_NAMES.get(os.PathLike if issubclass(o, os.PathLike) else o, f"fstlm.{o.__name__}") for o in origins]
        cure = ""
        if "fstlm.Model" in wanted and isinstance(value, str | os.PathLike):
            cure = "; open a model with fstlm.load"
        elif "fstlm.WordGraph" in wanted:
            wanted = ["an utterance from fstlm.read_lattices"]
        elif isinstance(value, Mapping) and wanted[0].endswith("Options"):
            cure = f"; write {wanted[0]}(**options)"
        shown = f"the string {quoted(value)}" if isinstance(value, str) else type(value).__name__
        raise FstlmError(f"{name} must be {' or '.join(dict.fromkeys(wanted))}, not {shown}{cure}")
    if isinstance(value, str) and not value and any(get_origin(kind) is os.PathLike for kind in kinds):
        raise FstlmError("a path is empty; give the name of a file or a folder")
    if len(fitting) > 1 or not (inner := get_args(fitting[0])):
        return
    origin = get_origin(fitting[0])
    if origin is Mapping:
        for key, item in value.items():
            check_type(f"a key of {name}", key, inner[0])
            check_type(f"{name}[{key!r}]", item, inner[1])
    elif origin is tuple and ... not in inner:
        if len(value) != len(inner):
            raise FstlmError(f"{name} must have {len(inner)} items, not {len(value)}")
        for index, (item, kind) in enumerate(zip(value, inner, strict=True)):
            check_type(f"{name}[{index}]", item, kind)
    elif origin in (Sequence, Iterable, tuple) and hasattr(value, "__len__"):  # An iterator would be used up.
        for index, item in enumerate(value):
            check_type(f"{name}[{index}]", item, inner[0])


@cache
def _annotation(function: Any, name: str) -> Any:
    return eval(function.__annotations__[name], function.__globals__)


def checked(function: Callable[P, R]) -> Callable[P, R]:
    """Marks a public function. Texts and slots are left to their readers, which can name the line."""

    @wraps(function)
    def call(*arguments: P.args, **keywords: P.kwargs) -> R:
        for name, value in inspect.signature(function).bind(*arguments, **keywords).arguments.items():
            if name not in ("text", "dev", "slots"):
                check_type(name, value, _annotation(function, name))
        return function(*arguments, **keywords)

    return call
