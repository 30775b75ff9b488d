"""Mapping a function over shards on Dask's distributed scheduler."""

from __future__ import annotations

import atexit
import logging
import pickle
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from fstlm.runtime.errors import FstlmError, reason
from fstlm.runtime.extras import needs
from fstlm.runtime.parallel.spill import scratch_cure
from fstlm.runtime.settings import using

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


def _run(function: Callable[[Any], R], item: bytes, engine: str) -> R:
    """The item comes as bytes, so that Dask does not look for tasks inside it."""
    with using(engine=engine, threads=1):
        return function(pickle.loads(item))


def cluster_map(function: Callable[[T], R], items: Iterable[T], address: str, engine: str) -> Iterator[R]:
    """Results come in order. Dask runs again whatever a lost worker held."""
    client = connect(address)
    try:
        # As the result of a task, unlike scattered data, the function outlives the worker that holds it.
        shared = client.submit(pickle.loads, pickle.dumps(function), pure=False)
        ahead, pending = _TASKS_A_THREAD * max(sum(client.nthreads().values()), 1), deque[Any]()
        for item in items:
            pending.append(client.submit(_run, shared, pickle.dumps(item), engine, pure=False))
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
            return future.result(timeout=2)
        except TimeoutError:
            if client.nthreads():
                last_seen = time.monotonic()
            elif time.monotonic() - last_seen > _IDLE_SECONDS:
                raise FstlmError("the Dask scheduler has no workers; start some with 'dask worker ADDRESS'") from None
