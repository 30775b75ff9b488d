"""Mapping a function over shards on Dask's distributed scheduler."""

from __future__ import annotations

import atexit
import logging
import pickle
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from fstlm.runtime.advice import offered, offering
from fstlm.runtime.errors import FstlmError, reason
from fstlm.runtime.extras import needs
from fstlm.runtime.parallel.spill import scratch_cure, scratch_folder
from fstlm.runtime.progress import logger
from fstlm.runtime.settings import settings, using

T = TypeVar("T")
R = TypeVar("R")

_CONNECT_SECONDS = 5
_IDLE_SECONDS = 30  # how long to wait while the scheduler has no workers
_TASKS_A_THREAD = 4

_clients: dict[str, Any] = {}  # by address


def connect(address: str) -> Any:
    """One client for each address. One that has lost its scheduler is replaced, since another may have started."""
    client = _clients.get(address)
    if client is None or client.status != "running":
        client = _new_client(address)
        _clients[address] = client
    return client


def _new_client(address: str) -> Any:
    distributed = needs("distributed", "cluster")
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    warnings.filterwarnings("ignore", "Sending large graph")  # It is the model, which `cluster_map` sends once.
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TimeoutError):
        raise FstlmError(
            f"no Dask scheduler answers at {address}; start one with 'dask scheduler', and check the address"
        ) from None
    atexit.register(client.close)
    return client


@dataclass(frozen=True)
class _Client:
    """The client's settings that hold for a task too."""

    engine: str
    memory: str | None
    scratch: Path
    flags: frozenset[str] | None  # that its command offers, for the advice in a message


class _Messages(logging.Handler):
    """Keeps the notes and warnings of the thread that made it."""

    def __init__(self) -> None:
        super().__init__()
        self._thread = threading.get_ident()
        self.kept: list[tuple[int, str]] = []

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread:
            self.kept.append((record.levelno, record.getMessage()))


def _run(function: Callable[[Any], R], item: bytes, client: _Client) -> tuple[R, list[tuple[int, str]]]:
    """The result, and what the user is to be told. The item is bytes, so that Dask looks for no tasks inside it."""
    messages = _Messages()
    logger.setLevel(logging.INFO)
    logger.addHandler(messages)
    try:
        with (
            using(engine=client.engine, memory=client.memory, scratch=client.scratch, threads=1),
            offering(client.flags),
        ):
            return function(pickle.loads(item)), messages.kept
    finally:
        logger.removeHandler(messages)


def cluster_map(function: Callable[[T], R], items: Iterable[T], address: str) -> Iterator[R]:
    """Results come in order. Dask runs again whatever a lost worker held."""
    client = connect(address)
    own = _Client(settings().engine, settings().memory, Path(scratch_folder()), offered())
    try:
        # As the result of a task, unlike scattered data, the function outlives the worker that holds it.
        shared = client.submit(pickle.loads, pickle.dumps(function), pure=False)
        ahead = _TASKS_A_THREAD * max(sum(client.nthreads().values()), 1)
        pending: deque[Any] = deque()
        for item in items:
            pending.append(client.submit(_run, shared, pickle.dumps(item), own, pure=False))
            if len(pending) > ahead:
                yield _result(client, pending.popleft())
        while pending:
            yield _result(client, pending.popleft())
    except FileNotFoundError as error:
        cure = scratch_cure("a folder that all machines share")
        raise FstlmError(f"a worker cannot read {error.filename}; {cure}") from None
    except (FstlmError, MemoryError):
        raise
    except Exception as error:  # The scheduler went away, or workers died on a task or lack fstlm.
        raise FstlmError(f"the cluster at {address} failed: {reason(error)[:300]}") from None


def _result(client: Any, future: Any) -> Any:
    last_seen = time.monotonic()
    while True:
        try:
            result, messages = future.result(timeout=2)
            break
        except TimeoutError:
            if client.nthreads():
                last_seen = time.monotonic()
            elif time.monotonic() - last_seen > _IDLE_SECONDS:
                raise FstlmError("the Dask scheduler has no workers; start some with 'dask worker ADDRESS'") from None
    for level, message in messages:
        logger.log(level, message)
    return result
