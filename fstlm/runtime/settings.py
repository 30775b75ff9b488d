"""How the work is run. No setting changes a result beyond rounding."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any, Literal

from fstlm.runtime.errors import FstlmError
from fstlm.runtime.extras import needs_pynini
from fstlm.runtime.options import Options, option, size_in_bytes

_LEAST_MEMORY = 200 << 20
_USUAL_MEMORY = "4G"
_MEMORY_A_THREAD = 50 << 20


@dataclass(frozen=True, kw_only=True)
class SearchSettings(Options):
    """What every command takes."""

    engine: Literal["compiled", "openfst"] = option("compiled", "Search in Numba, or by OpenFst's operations.")
    threads: int | None = option(None, "Threads to use. [default: all cores]", 1, 1024)


@dataclass(frozen=True, kw_only=True)
class Settings(SearchSettings):
    """What training takes too. `using` sets any of them."""

    memory: str | None = option(None, f"Work within this much memory, by spilling to disk. [default: {_USUAL_MEMORY}]")
    scheduler: str | None = option(None, "Spread the work over the Dask scheduler at this address.")
    scratch: Path | None = option(None, "The folder to spill in, which Dask's workers must share. [default: TMPDIR]")
    checkpoints: Path | None = option(None, "The folder that keeps finished steps. [default: OUTPUT.checkpoints]")
    resume: bool = option(False, "Keep the iterations and components that an interrupted run finished.")

    def __post_init__(self) -> None:
        if isinstance(self.memory, Real):  # a number of bytes
            object.__setattr__(self, "memory", str(self.memory))
        super().__post_init__()
        if self.engine == "openfst":
            needs_pynini("the openfst engine")
        if self.memory_bytes < _LEAST_MEMORY:
            raise FstlmError(f"--memory must be a size of 200M or more, such as 500M or 4G, not {self.memory!r}")

    @property
    def memory_bytes(self) -> int:
        return size_in_bytes(str(_USUAL_MEMORY if self.memory is None else self.memory), kilo=1024)

    @property
    def thread_count(self) -> int:
        usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return self.threads or min(usable or 1, self.memory_bytes // _MEMORY_A_THREAD)


_DEFAULTS = Settings()
_current: ContextVar[Settings] = ContextVar("settings", default=_DEFAULTS)


def settings() -> Settings:
    """The settings in force."""
    return _current.get()


@contextmanager
def using(**changes: Any) -> Iterator[None]:
    """Runs a block under other settings: `with using(engine="openfst", threads=1): ...`."""
    if unknown := changes.keys() - vars(settings()):
        raise FstlmError(f"using() has no setting {min(unknown)}; it has {', '.join(vars(settings()))}")
    token = _current.set(replace(settings(), **changes))
    try:
        yield
    finally:
        _current.reset(token)


def using_at_most_threads(count: int) -> AbstractContextManager[None]:
    """For a block in which only so many threads' work fits in memory. One thread runs even if none fits."""
    return using(threads=min(max(count, 1), settings().thread_count))
