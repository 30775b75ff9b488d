"""Arrays that are kept on disk, because memory is short or because Dask's workers must read them."""

from __future__ import annotations

import os
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fstlm.runtime.advice import if_offered, offered
from fstlm.runtime.arrays import Array
from fstlm.runtime.errors import error_at, reason
from fstlm.runtime.output.temporary import remove_folder
from fstlm.runtime.settings import settings


def scratch_folder() -> str:
    return os.path.abspath(settings().scratch or tempfile.gettempdir())


def scratch_cure(folder: str) -> str:
    """How to choose another scratch folder, which is as `folder` describes it."""
    if offered() is None:
        return f"give using(scratch=...) {folder}"
    return if_offered("--scratch", f"give --scratch {folder}", f"set TMPDIR to {folder}")


@contextmanager
def spilling(folder: str) -> Iterator[None]:
    """Turns a failure to write in the folder into an error with its cure."""
    try:
        yield
    except OSError as error:
        cause = f"cannot hold what spills from memory: {reason(error)}; {scratch_cure('a folder with room')}"
        raise error_at(folder, None, cause) from None


class Scratch:
    """A temporary folder, made when it is first needed, that lives as long as this object."""

    @cached_property
    def folder(self) -> str:
        with spilling(scratch_folder()):
            folder = tempfile.mkdtemp(prefix="fstlm-", dir=scratch_folder())
        weakref.finalize(self, remove_folder, folder)
        return folder


class _OnDisk(NamedTuple):
    path: str
    offset: int
    dtype: np.dtype[Any]


class Stored(NamedTuple):
    """An array, or its place in a file. It is never changed, so a task that reads it can be run again."""

    content: Array | _OnDisk
    size: int

    def slice(self, start: int, stop: int) -> Stored:
        held = self.content
        if isinstance(held, _OnDisk):
            return Stored(held._replace(offset=held.offset + start * held.dtype.itemsize), stop - start)
        return Stored(held[start:stop], stop - start)

    def load(self) -> Array:
        held = self.content
        if not isinstance(held, _OnDisk):
            return held
        array = np.empty(self.size, held.dtype)
        with open(held.path, "rb") as file:
            file.seek(held.offset)
            if file.readinto(array.data) != array.nbytes:
                cure = scratch_cure("a folder that nothing cleans")
                raise error_at(held.path, None, f"was cut short while in use; {cure}")
        return array


def store(folder: str | None, *arrays: Array) -> list[Stored]:
    """The arrays in one new file of a `Scratch` folder; with no folder, as they are."""
    if folder is None:
        return [Stored(array, len(array)) for array in arrays]
    path = os.path.join(folder, os.urandom(12).hex())
    stored = []
    with spilling(os.path.dirname(folder)), open(path, "xb") as file:
        for array in arrays:
            stored.append(Stored(_OnDisk(path, file.tell(), array.dtype), len(array)))
            file.write(np.ascontiguousarray(array).data)
    return stored
