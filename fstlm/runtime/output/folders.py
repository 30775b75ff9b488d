"""Writing a folder so that it appears whole or not at all, and no file of the user's is lost.

A folder of ours holds a list of its files. The next run replaces it if the list still fits, and else keeps it
under a numbered name. Any other folder with something in it is refused.
"""

from __future__ import annotations

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fstlm.runtime.errors import error_at, reason
from fstlm.runtime.output import guard
from fstlm.runtime.output.atomic import PathLike, try_writing_in
from fstlm.runtime.progress import warn

_LISTING = ".fstlm-files.json"


def check_new_folder(path: PathLike) -> Path:
    """Raises the error that `atomic_folder` would raise, or returns the folder's real path."""
    target = guard.target_of(guard.named_path(path))
    try:
        if os.fspath(path) == "-" or (target.exists() and not target.is_dir()):
            raise error_at(path, None, "is not a folder; give the name of a new folder")
        if Path.cwd().is_relative_to(target):
            raise error_at(path, None, "is or holds the current folder; give the name of a new folder")
        if target.exists() and any(target.iterdir()) and not (target / _LISTING).is_file():
            raise error_at(path, None, "holds files that this command did not write; give the name of a new folder")
        if any(map(guard.is_input, target.rglob("*"))):
            raise error_at(path, None, "holds an input of this command; write the output elsewhere")
        try_writing_in(target.parent)
    except OSError as error:
        raise error_at(path, None, f"cannot write in its folder: {reason(error)}") from None
    return target


@contextmanager
def atomic_folder(path: PathLike) -> Iterator[Path]:
    """An empty folder to fill, which takes the name `path` only once it is complete."""
    target = check_new_folder(path)
    draft = guard.draft_name(target)
    try:
        draft.mkdir()
        yield draft
        (draft / _LISTING).write_bytes(_listing(draft).encode())
        _put_in_place(draft, target, path)
    except OSError as error:
        raise error_at(path, None, f"cannot write: {reason(error)}") from None
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _put_in_place(draft: Path, target: Path, path: PathLike) -> None:
    if not target.exists():
        draft.rename(target)
        return
    is_spare = _is_as_written(target)
    old = guard.kept_name(target)
    try:
        target.rename(old)
        draft.rename(target)
    finally:
        if not target.exists():
            old.rename(target)
    if is_spare:
        shutil.rmtree(old, ignore_errors=True)
    else:
        warn(f"{os.fspath(path)} was changed after it was written, and is kept as {old.name}")


def _is_as_written(folder: Path) -> bool:
    with suppress(OSError):
        return not any(folder.iterdir()) or (folder / _LISTING).read_bytes() == _listing(folder).encode()
    return False


def _listing(folder: Path) -> str:
    """Every name below a folder, and each file's size and time, which an edit changes."""
    entries = {}
    for path in sorted(set(folder.rglob("*")) - {folder / _LISTING}):
        status = path.lstat()
        entries[path.relative_to(folder).as_posix()] = [] if path.is_dir() else [status.st_size, status.st_mtime_ns]
    return json.dumps(entries)
