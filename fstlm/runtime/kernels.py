"""Numba kernels that cost nothing until they are called.

A kernel allocates nothing: its caller passes every array. So it runs without Numba's reference counting,
whose atomic operations would make threads wait for each other, and without the interpreter lock.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from functools import cache
from typing import Any

from fstlm.runtime.progress import note

_lock = threading.RLock()


class Kernel:
    """A function that is compiled, or fetched from Numba's cache, on its first call."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self._dispatcher: Any = None

    def __call__(self, *arguments: Any) -> Any:
        return (self._dispatcher or self._compiled())(*arguments)

    @property
    def _numba_type_(self) -> Any:
        """Lets one kernel call another."""
        return self._compiled()._numba_type_

    def _compiled(self) -> Any:
        with _lock:
            if self._dispatcher is None:
                self._dispatcher = _numba().njit(nogil=True, _nrt=False, error_model="numpy")(self.function)
                try:
                    self._dispatcher.enable_caching()
                except RuntimeError:
                    _note_once("no folder can hold the compiled kernels; set NUMBA_CACHE_DIR to keep them")
            return self._dispatcher


def kernel(function: Callable[..., Any]) -> Kernel:
    """Marks a function as a kernel."""
    return Kernel(function)


@cache
def _note_once(message: str) -> None:
    note(message)


@cache
def _numba() -> Any:
    import numba
    from numba.core import event

    class Announcer(event.Listener):
        def on_start(self, event: Any) -> None:
            _note_once("compiling kernels for this machine; later runs start faster")

        def on_end(self, event: Any) -> None:
            pass

    event.register("numba:compile", Announcer())
    return numba
