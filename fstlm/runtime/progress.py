"""Notes and progress. The library only reports; whoever runs it decides what is shown."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from contextvars import ContextVar
from functools import cache
from threading import Event
from typing import Protocol, TypeVar

T = TypeVar("T")

logger = logging.getLogger("fstlm")


class Display(Protocol):
    """Shows a loop as it runs."""

    def track(self, items: Iterable[T], description: str, total: int | None) -> Iterator[T]: ...


display: ContextVar[Display | None] = ContextVar("display", default=None)
abandoned: ContextVar[Event | None] = ContextVar("abandoned", default=None)  # set once nobody waits for this thread


def note(message: str) -> None:
    """Tells the user, in one line, something about the work."""
    logger.info(message)


@cache
def note_once(message: str) -> None:
    note(message)


def warn(message: str) -> None:
    """Tells the user, in one line, that a result may not be what they meant."""
    logger.warning(message)


def while_wanted(items: Iterable[T]) -> Iterator[T]:
    """`items`, until this thread's work is abandoned. Ctrl-C reaches only the main thread."""
    for item in items:
        if (event := abandoned.get()) is not None and event.is_set():
            raise CancelledError
        yield item


def track(items: Iterable[T], description: str, total: int | None = None) -> Iterable[T]:
    """`items`, with a progress bar if a display is set."""
    shown = display.get()
    return while_wanted(items) if shown is None else shown.track(items, description, total)
