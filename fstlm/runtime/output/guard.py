"""What an output may replace. `atomic` asks here before each file that it writes, so no command loses a file.

An input of the work in hand is refused. Any other file is kept under a numbered name, unless it is plainly an
earlier version of the new one: an earlier run wrote it for the same purpose and nobody has changed it, or the
user named it and both are models, ARPA files or FSTs.
"""

from __future__ import annotations

import filecmp
import os
import re
import sys
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from contextvars import ContextVar
from itertools import count
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias, TypeVar

from fstlm.runtime import system
from fstlm.runtime.errors import FstlmError
from fstlm.runtime.output.signatures import OPENFST, ZIP

T = TypeVar("T")
Unpack: TypeAlias = Callable[[Any], Any]  # from a binary file to a reader of its content

MODEL, ARPA, FST = "model", "arpa", "fst"

_STAMP = "user.fstlm.written"  # an extended attribute
_HEAD_BYTES = 1 << 16

_inputs: ContextVar[tuple[Path, ...]] = ContextVar("inputs", default=())
_updated: ContextVar[Path | None] = ContextVar("updated", default=None)
_owner: ContextVar[str | None] = ContextVar("owner", default=None)


@contextmanager
def _holding(variable: ContextVar[T], value: T) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def named_path(path: str | os.PathLike[str]) -> Path:
    """`Path(path)`, but for the empty string, which `Path` takes for the current folder."""
    if not os.fspath(path):
        raise FstlmError("a path is empty; give the name of a file or a folder")
    return Path(path)


def protecting(inputs: Iterable[str | os.PathLike[str] | None]) -> AbstractContextManager[None]:
    """In this block no output replaces these files, the files below these folders, or for `-` standard input."""
    return _holding(_inputs, (*_inputs.get(), *(named_path(path) for path in inputs if path is not None)))


@contextmanager
def updating(path: Path) -> Iterator[None]:
    """In this block `path` may be replaced although it is an input."""
    others = tuple(each for each in _inputs.get() if not _is_same(each, path))
    with _holding(_inputs, others), _holding(_updated, path):
        yield


def may_map(file: BinaryIO) -> bool:
    """Windows replaces no file that is mapped, so there the file of `updating` is read into memory."""
    if system.IS_WINDOWS and (path := _updated.get()) is not None:
        with suppress(OSError):
            return not os.path.samestat(os.fstat(file.fileno()), path.stat())
    return True


def side_files(owner: str) -> AbstractContextManager[None]:
    """The outputs of this block have names that the user did not choose. `owner` says what they belong to."""
    return _holding(_owner, owner)


def is_input(path: Path) -> bool:
    """Whether a file is protected, under any name."""
    return os.path.isfile(path) and any(_is_same(file, path) for each in _inputs.get() for file in _files_of(each))


def _files_of(path: Path) -> Iterator[Path]:
    """The path, and all below it but for hidden files, which no reader opens."""
    yield path
    for folder, folders, names in os.walk(path):
        folders[:] = [name for name in folders if not name.startswith(".")]
        yield from (Path(folder, name) for name in names if not name.startswith("."))


def _is_same(source: Path, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(sys.stdin.fileno()) if str(source) == "-" else source.stat(), path.stat())
    except (OSError, ValueError, AttributeError):  # Standard input may be closed, or no file at all.
        return False


def target_of(path: Path) -> Path:
    """The name that the output takes. A link that the user named is followed; a side file stays in its folder."""
    return Path(os.path.realpath(path)) if _owner.get() is None else Path(os.path.realpath(path.parent), path.name)


def kind_of(path: Path, unpack: Unpack | None = None) -> str | None:
    """`MODEL`, `ARPA` or `FST`, by a file's content; None for anything else."""
    if not os.path.isfile(path):
        return None
    with suppress(Exception), open(path, "rb") as file:  # Each decompressor has exceptions of its own.
        head = (unpack(file) if unpack else file).read(_HEAD_BYTES)
        if head.startswith(ZIP):
            return MODEL if "header.json" in zipfile.ZipFile(file).namelist() else None
        if head.startswith(OPENFST):
            return FST
        if re.search(rb"(?m)^\\data\\\s+ngram\s+1\s*=", head):
            return ARPA
    return None


def make_way(target: Path, draft: Path, unpack: Unpack | None) -> Path | None:
    """Readies a finished draft to take the name `target`. Returns the new name of a file that had to be kept."""
    purpose = _owner.get() or kind_of(draft, unpack)
    with suppress(OSError, AttributeError):  # With no extended attributes, more files are kept, never fewer.
        os.setxattr(draft, _STAMP, _stamp(draft, purpose))
    if not target.is_file() or _is_earlier_version(target, draft, purpose, unpack):
        return None
    return target.rename(kept_name(target))


def draft_name(target: Path) -> Path:
    """A hidden name beside `target`, for an output that is not finished."""
    return target.with_name(f".{target.name[:50]}.{os.urandom(4).hex()}.tmp")


def kept_name(target: Path) -> Path:
    """The first numbered name beside `target` that is free."""
    names = (target.with_name(f"{target.name}.~{number}~") for number in count(1))
    return next(name for name in names if not os.path.lexists(name))


def was_written_for(path: Path, purpose: str | None) -> bool:
    """Whether an earlier run wrote the file for this purpose, or this owner, and nobody has changed it."""
    try:
        return os.getxattr(path, _STAMP) == _stamp(path, purpose)
    except (OSError, AttributeError):
        return False


def _is_earlier_version(old: Path, new: Path, purpose: str | None, unpack: Unpack | None) -> bool:
    if was_written_for(old, purpose):
        return True
    if not old.stat().st_size or (purpose is not None and kind_of(old, unpack) == purpose):
        return True
    return os.access(old, os.R_OK) and filecmp.cmp(old, new, shallow=False)


def _stamp(path: Path, purpose: str | None) -> bytes:
    """An edit changes the file's time, so that the stamp which it bears stops fitting it."""
    status = path.stat()
    return ascii((purpose, status.st_size, status.st_mtime_ns)).encode()
