"""Writing a file so that a failure or an interruption leaves the older one whole."""

from __future__ import annotations

import os
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import BinaryIO, TypeAlias

from fstlm.runtime.errors import error_at, reason
from fstlm.runtime.output import guard
from fstlm.runtime.progress import warn

PathLike: TypeAlias = str | os.PathLike[str]


def is_stream(path: Path) -> bool:
    """Whether this is `-`, for standard output, or a device or a pipe, which a rename would replace."""
    return str(path) == "-" or (path.exists() and not path.is_file() and not path.is_dir())


def check_writable(path: PathLike, text: str | None = None) -> None:
    """Raises now the error that writing `path`, with this text if it is known, would raise after the work is done."""
    file = guard.named_path(path)
    try:
        if file.is_dir():
            raise error_at(path, None, "is a folder; give the name of a file")
        if is_stream(file):
            return
        if guard.is_input(file) and not _holds(file, text):
            raise error_at(path, None, "is an input of this command, and would be lost; write the output elsewhere")
        tempfile.TemporaryFile(dir=guard.target_of(file).parent).close()
    except OSError as error:
        raise error_at(path, None, f"cannot write in its folder: {reason(error)}") from None


def _holds(path: Path, text: str | None) -> bool:
    return text is not None and path.stat().st_size == len(data := text.encode()) and path.read_bytes() == data


def make_folder(path: PathLike) -> None:
    """Makes a folder if it is not there, and checks that files can be written in it."""
    try:
        os.makedirs(guard.named_path(path), exist_ok=True)
    except OSError as error:
        raise error_at(path, None, f"cannot be a folder: {reason(error)}") from None
    try:
        tempfile.TemporaryFile(dir=path).close()
    except OSError as error:
        raise error_at(path, None, f"cannot write in this folder: {reason(error)}") from None


@contextmanager
def atomic_output(path: PathLike, unpack: guard.Unpack | None = None, cache: bool = False) -> Iterator[BinaryIO]:
    """A file that takes the name `path` only once it is complete. `guard` says what becomes of an older one.

    `unpack` reads a file that may be compressed. A `cache` has a name that is ours alone, so no older one is kept.
    """
    check_writable(path)
    target = guard.target_of(Path(path))
    draft = guard.draft_name(target)
    try:
        if is_stream(Path(path)):
            with nullcontext(sys.stdout.buffer) if os.fspath(path) == "-" else open(path, "wb") as file:
                yield file
                file.flush()
            return
        with open(draft, "xb") as file:
            yield file
        mode = stat.S_IMODE((target if target.exists() else draft).stat().st_mode)
        if not cache and (kept := guard.make_way(target, draft, unpack)):
            shown = Path(path).with_name(kept.name) if kept.parent.samefile(Path(path).parent) else kept
            warn(f"{os.fspath(path)} held something else, which is kept as {shown}")
        with suppress(PermissionError):  # Some file systems have no modes.
            draft.chmod(mode)
        draft.replace(target)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise error_at(path, None, f"cannot write: {reason(error)}") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def write_text(path: PathLike, text: str) -> None:
    """Writes UTF-8, atomically. An input that already holds this text is left as it is."""
    check_writable(path, text)
    if is_stream(Path(path)) or not guard.is_input(Path(path)):
        with atomic_output(path) as file:
            file.write(text.encode())
