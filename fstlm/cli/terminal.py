"""The command line's manners: results on standard output, all else on standard error, and no tracebacks."""

from __future__ import annotations

import ctypes
import gc
import json
import logging
import math
import os
import signal
import sys
from collections.abc import Iterable, Iterator
from typing import Any, NoReturn, TypeVar

import typer

from fstlm.runtime import progress
from fstlm.runtime.errors import FstlmError, reason

T = TypeVar("T")

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


def emit(data: str | bytes) -> None:
    """Writes results now, as UTF-8 whatever the locale."""
    sys.stdout.buffer.write(data.encode(errors="replace") if isinstance(data, str) else data)
    sys.stdout.buffer.flush()


def emit_json(value: Any, indent: int | None = None) -> None:
    emit(to_json(value, indent) + "\n")


def to_json(value: Any, indent: int | None = None) -> str:
    """JSON has no infinity, so null stands for it."""

    def finite(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: finite(part) for key, part in item.items()}
        if isinstance(item, list):
            return [finite(part) for part in item]
        return None if isinstance(item, float) and not math.isfinite(item) else item

    return json.dumps(finite(value), ensure_ascii=False, indent=indent)


def emit_record(record: dict[str, Any], as_json: bool) -> None:
    """Names and values, as JSON or as two columns."""
    if as_json:
        emit_json(record, 1)
    else:
        rows = list(_rows(record, ""))
        width = max(len(name) for name, _ in rows)
        emit("".join(f"{name:<{width}}  {value}".rstrip() + "\n" for name, value in rows))


def emit_table(records: list[dict[str, Any]]) -> None:
    """One row for each record, with text to the left and numbers to the right."""
    rows = [[name.replace("_", " ") for name in records[0]], *([*map(_shown, record.values())] for record in records)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    sides = ["<" if isinstance(value, str) else ">" for value in records[0].values()]
    emit("".join("  ".join(map("{:{}{}}".format, row, sides, widths)).rstrip() + "\n" for row in rows))


def _rows(record: dict[str, Any], indent: str) -> Iterator[tuple[str, str]]:
    for name, value in record.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            value = dict(enumerate(value, 1))
        nested = isinstance(value, dict)
        if value != {}:
            yield indent + str(name).replace("_", " "), "" if nested else _shown(value)
        if nested:
            yield from _rows(value, indent + "  ")


def _shown(value: Any) -> str:
    if isinstance(value, list):
        return " ".join(map(_shown, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.2f}" if abs(value) >= 1000 else f"{value:.5g}"
    return "-" if value is None else str(value)


class _Bars:
    """One progress bar for each loop that is running. They vanish when done."""

    def __init__(self) -> None:
        self._bars: Any = None

    def track(self, items: Iterable[T], description: str, total: int | None) -> Iterator[T]:
        if self._bars is None:
            from rich.console import Console
            from rich.progress import Progress

            self._bars = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
        self._bars.start()
        task = self._bars.add_task(description, total=total)
        try:
            for item in items:
                yield item
                self._bars.advance(task)
        finally:
            self._bars.remove_task(task)
            if not self._bars.tasks:
                self.close()

    def close(self) -> None:
        if self._bars is not None:
            self._bars.stop()


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(("warning: " if record.levelno > logging.INFO else "") + record.getMessage())


def say(message: str) -> None:
    print("fstlm: " + " ".join(message.splitlines()), file=sys.stderr, flush=True)


def prepare_process() -> None:
    """Settings that suit a process of our own, and that a library must not make for its user."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Its idle threads would spin beside ours.
    gc.set_threshold(100_000)  # Arrays make no cycles, and collecting slows the imports.
    # By default glibc returns each shard's arrays to the system, and pays a page fault to get them back.
    if (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)) is not None:
        mallopt(_M_MMAP_THRESHOLD, 16 << 20)
        mallopt(_M_TRIM_THRESHOLD, 64 << 20)
        mallopt(_M_ARENA_MAX, 1)  # so that what one thread frees, another can use


def run(app: typer.Typer) -> NoReturn:
    """Runs a command. The exit code is 1 for bad input, 2 for bad usage, and 128 + the signal for a signal."""
    bars, notes = _Bars(), _Notes()
    progress.display.set(bars if sys.stderr.isatty() else None)
    progress.logger.addHandler(notes)
    progress.logger.setLevel(logging.INFO)
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))  # so that drafts are removed
    try:
        code, message = _outcome(app)
    finally:
        bars.close()
        progress.logger.removeHandler(notes)
    if message:
        say(message)
    sys.exit(code)


def _outcome(app: typer.Typer) -> tuple[int, str | None]:
    try:
        code = app(prog_name="fstlm", standalone_mode=False) or 0
        return code, "interrupted" if code == 130 else None
    except FstlmError as error:
        return 1, f"error: {error}"
    except (KeyboardInterrupt, typer.Abort):
        return 130, "interrupted"
    except MemoryError:
        return 1, "error: out of memory; ask for a smaller model"
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Or Python would try again to write, as it exits.
        return 1, f"error: {error.filename or 'standard output'}: {reason(error)}"
    except Exception as error:
        if not hasattr(error, "format_message"):  # Typer does not export the class of its usage errors.
            raise
        context = getattr(error, "ctx", None)
        if type(error).__name__ == "NoArgsIsHelpError":
            print(error.format_message(), file=sys.stderr)
            return 2, None
        where = context.command_path if context else "fstlm"
        return 2, f"error: {error.format_message().rstrip('.')}; see '{where} --help'"
