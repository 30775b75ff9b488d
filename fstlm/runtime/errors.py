"""The one exception that stands for a user's mistake."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager


class FstlmError(Exception):
    """Bad input or a bad request. The message is one line that names the cause and, if known, the cure."""


class KernelError(FstlmError):
    """A kernel cannot be compiled or run on this machine. No input is at fault."""


class EncodingError(FstlmError):
    """A file is not in the encoding that it was read in."""


def error_at(file: str | os.PathLike[str], line: int | None, cause: str) -> FstlmError:
    """An error that opens with `file:line:`, or with `file:` when no single line is at fault."""
    place = os.fspath(file) if line is None else f"{os.fspath(file)}:{line}"
    return FstlmError(f"{place}: {cause}")


@contextmanager
def blaming(file: str | os.PathLike[str]) -> Iterator[None]:
    """Puts a file's name before the errors of code that does not know it."""
    try:
        yield
    except FstlmError as error:
        raise error_at(file, None, str(error)) from None


def no_sentences(file: str) -> FstlmError:
    return error_at(file, None, "holds no sentences; give a text with one sentence a line")


def reason(error: BaseException) -> str:
    """What a library or the system says went wrong, as a lower-case phrase on one line."""
    text = " ".join(str(getattr(error, "strerror", None) or error).split()) or type(error).__name__
    return text[0].lower() + text[1:]


def quoted(text: str, limit: int = 40) -> str:
    """A user's text, shortened and with its control characters made visible, for a message."""
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text[:limit])
    return f"'{shown}{'...' if len(text) > limit else ''}'"


def literal(value: object) -> str:
    """A user's value of any type, for a message. Only a string has quotes."""
    return quoted(value) if isinstance(value, str) else quoted(repr(value))[1:-1]


def some_of(words: list[str], limit: int = 12) -> str:
    """The first few of a user's words, for a message."""
    shown = " ".join(quoted(word)[1:-1] for word in words[:limit])
    return shown + (f" and {len(words) - limit} more" if len(words) > limit else "")
