"""Telling binary files by their first bytes."""

from __future__ import annotations

import os

ZIP, OPENFST = b"PK\x03\x04", b"\xd6\xfd\xb2\x7e"
KENLM = b"mmap lm http://kheafield.com/code"


def begins_with(path: str | os.PathLike[str], signature: bytes) -> bool:
    """A pipe is left unread, and a file that cannot be read is left for its reader to report."""
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return False
    with open(path, "rb") as file:
        return file.read(len(signature)) == signature
