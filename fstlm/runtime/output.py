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

PathLike: TypeAlias = str | os.PathLike[str]


def is_stream(path: Path) -> bool:
    """Whether this is `-`, for standard output, or a device or a pipe, which a rename would replace."""
    return str(path) == "-" or (path.exists() and not path.is_file() and not path.is_dir())


def check_writable(path: PathLike) -> None:
    """Raises now the error that writing `path` would raise after the work is done."""
    try:
        if Path(path).is_dir():
            raise error_at(path, None, "is a folder; give the name of a file")
        if not is_stream(Path(path)):
            tempfile.TemporaryFile(dir=Path(os.path.realpath(path)).parent).close()
    except OSError as error:
        raise error_at(path, None, f"cannot write in its folder: {reason(error)}") from None


def make_folder(path: PathLike) -> None:
    """Makes a folder if it is not there, and checks that files can be written in it."""
    try:
        os.makedirs(path, exist_ok=True)
    except OSError as error:
        raise error_at(path, None, f"cannot be a folder: {reason(error)}") from None
    check_writable(Path(path, "_"))


@contextmanager
def atomic_output(path: PathLike) -> Iterator[BinaryIO]:
    """A file that takes the name `path` only once it is complete."""
    check_writable(path)
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name[:100]}.{os.urandom(4).hex()}.tmp")
    try:
        if is_stream(Path(path)):
            with nullcontext(sys.stdout.buffer) if os.fspath(path) == "-" else open(path, "wb") as file:
                yield file
                file.flush()
            return
        with open(draft, "xb") as file:
            yield file
        if target.exists():
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        draft.replace(target)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise error_at(path, None, f"cannot write: {reason(error)}") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def write_text(path: PathLike, text: str) -> None:
    """Writes UTF-8, atomically."""
    with atomic_output(path) as file:
        file.write(text.encode())
