"""Writing results on standard output: as they are, as JSON, or as columns."""

from __future__ import annotations

import json
import math
import sys
from collections.abc import Iterator
from typing import Any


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


def to_json_lines(records: list[dict[str, Any]]) -> bytes:
    """One line for each record, quickly."""
    import msgspec

    try:
        return msgspec.json.Encoder().encode_lines(records)
    except UnicodeEncodeError:  # Half of a surrogate pair can only be written as an escape.
        return "".join(to_json(record) + "\n" for record in records).encode(errors="backslashreplace")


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
