"""How the work is run. No setting changes a result beyond rounding."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any, Literal

from fstlm.runtime.options import Options, option


@dataclass(frozen=True, kw_only=True)
class Settings(Options):
    """The settings that `using` takes."""

    engine: Literal["compiled", "openfst"] = option("compiled", "Search in Numba, or by OpenFst's operations.")
    threads: int | None = option(None, "Threads to use. [default: all cores]", 1, 1024)

    @property
    def thread_count(self) -> int:
        usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return self.threads or usable or 1


_current: ContextVar[Settings | None] = ContextVar("settings", default=None)


def settings() -> Settings:
    """The settings in force."""
    return _current.get() or Settings()


@contextmanager
def using(**changes: Any) -> Iterator[None]:
    """Runs a block under other settings: `with using(engine="openfst", threads=1): ...`."""
    token = _current.set(replace(settings(), **changes))
    try:
        yield
    finally:
        _current.reset(token)
