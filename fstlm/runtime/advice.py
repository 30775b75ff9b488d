"""Advice that suits whoever reads it: a message offers a flag only if the running command has that flag."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_flags: ContextVar[frozenset[str] | None] = ContextVar("flags", default=None)  # None in a user's own program


@contextmanager
def offering(flags: frozenset[str] | None) -> Iterator[None]:
    """Runs a command that has these flags."""
    token = _flags.set(flags)
    try:
        yield
    finally:
        _flags.reset(token)


def offered() -> frozenset[str] | None:
    """The running command's flags, if one is running."""
    return _flags.get()


def if_offered(flag: str, advice: str, otherwise: str = "") -> str:
    """`advice`, unless the running command lacks `flag`. In Python a flag stands for the option of its name."""
    flags = offered()
    return advice if flags is None or flag in flags else otherwise
