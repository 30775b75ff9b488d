"""Running a command: progress, notes and errors go to standard error, and there are no tracebacks."""

from __future__ import annotations

import atexit
import ctypes
import gc
import io
import logging
import os
import signal
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

from fstlm.cli.displays import Bars, Lines
from fstlm.runtime import progress, system
from fstlm.runtime.errors import FstlmError, reason

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # the parameters of glibc's `mallopt`
# Windows has no SIGHUP, and only Windows has SIGBREAK.
_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]


class _Notes(logging.Handler):
    """Does not say a thing twice running, as it would when several models read one text."""

    _last = ""

    def emit(self, record: logging.LogRecord) -> None:
        if (message := ("warning: " if record.levelno > logging.INFO else "") + record.getMessage()) != self._last:
            say(message)
        self._last = message


def say(message: str) -> None:
    sys.stderr.write("fstlm: " + " ".join(message.splitlines()) + "\n")  # in one piece, as other threads write too
    sys.stderr.flush()


def prepare_process() -> None:
    """Settings that suit a process of our own, and that a library must not make for its user."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Its idle threads would spin beside ours.
    gc.set_threshold(100_000)  # Arrays make no cycles, and collecting slows the imports.
    atexit.register(gc.freeze)  # Or Python would search every module for cycles as it exits.
    _write_utf8()
    _keep_freed_memory()


def _write_utf8() -> None:
    """A file or a pipe gets UTF-8 and plain line feeds on any system. A terminal gets what it can show."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            if stream.isatty():
                stream.reconfigure(errors="backslashreplace")
            else:
                stream.reconfigure(encoding="utf-8", errors="backslashreplace", newline="\n")


def _keep_freed_memory() -> None:
    """By default glibc returns each shard's arrays to the system, and pays a page fault to get them back."""
    with suppress(AttributeError, OSError, TypeError):  # macOS has no `mallopt`, and Windows no library `None`.
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 16 << 20)
        mallopt(_M_TRIM_THRESHOLD, 64 << 20)
        mallopt(_M_ARENA_MAX, 1)  # so that what one thread frees, another can use


def run(program: Callable[[], int | None]) -> NoReturn:
    """Runs a command. The exit code is 1 for bad input, 2 for bad usage, and 128 + the signal for a signal."""
    display = Bars() if sys.stderr.isatty() else Lines()
    shown = progress.display.set(display)
    notes = _Notes()
    progress.logger.addHandler(notes)
    progress.logger.setLevel(logging.INFO)
    for number in _ENDINGS:
        if signal.getsignal(number) != signal.SIG_IGN:  # as SIGHUP is under nohup
            signal.signal(number, _end)
    try:
        code, message = _outcome(program)
    finally:
        display.close()
        progress.display.reset(shown)
        progress.logger.removeHandler(notes)
    if message:
        say(message)
    sys.exit(code)


def _end(number: int, _: object) -> NoReturn:
    """Exits by an exception, so that drafts and spilled arrays are removed."""
    for ending in _ENDINGS:  # A closing terminal may send SIGHUP twice, and the second must not cut that short.
        signal.signal(ending, lambda *_: None)
    sys.exit(128 + number)


def _outcome(program: Callable[[], int | None]) -> tuple[int, str | None]:
    try:
        code = program() or 0
        return code, "interrupted" if code == 130 else None
    except FstlmError as error:
        return 1, f"error: {error}"
    except KeyboardInterrupt:
        return 130, "interrupted"
    except MemoryError:
        return 1, "error: out of memory; ask for a smaller model"
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Or Python would try again to write, as it exits.
        if system.is_closed_pipe(error):  # The reader has all that it wants, as `head` does.
            os.dup2(1, 2)  # The closed pipe may be that one.
            return 1, None
        return 1, f"error: {error.filename or 'standard output'}: {reason(error)}"
    except Exception as error:
        import typer

        if isinstance(error, typer.Abort):
            return 130, "interrupted"
        if not hasattr(error, "format_message"):  # Typer does not export the class of its usage errors.
            raise
        context = getattr(error, "ctx", None)
        if type(error).__name__ == "NoArgsIsHelpError":
            print(error.format_message(), file=sys.stderr)
            return 2, None
        where = context.command_path if context else "fstlm"
        if where == "fstlm train" and error.format_message().startswith("No such command"):
            return 2, "error: name the kind of model first, as in 'fstlm train best'; see 'fstlm train --help'"
        if error.format_message().startswith("No such option: --templates"):
            return 2, "error: only 'fstlm train ngram' takes --templates; 'adapt' and 'mix' can take its model"
        cause = error.format_message().rstrip(".").replace("Value error, ", "")
        return 2, f"error: {cause}; see '{where} --help'"
