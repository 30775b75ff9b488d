"""Reading a plain, correct command line without Typer, which takes longer to start than NumPy does.

Whatever is in doubt is left to Typer, so help, completion and every usage error are its own.
"""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, get_args

from fstlm.cli.declare import Argument, Command, Option
from fstlm.runtime.options import choices_of, flag_of


def plain_call(command: Command, words: list[str]) -> Callable[[], None] | None:
    """The command with the values that `words` give it, or None if Typer must read them."""
    try:
        return partial(command.call, **_values(command, words))
    except (LookupError, ValueError):
        return None


def _values(command: Command, words: list[str]) -> dict[str, Any]:
    values = {parameter.name: parameter.default for parameter in command.parameters}
    arguments: list[tuple[str, Any]] = []
    switches: dict[str, tuple[str, bool]] = {}
    flags: dict[str, tuple[str, Any, int]] = {}
    for parameter in command.parameters:
        name, (kind, *_, mark) = parameter.name, get_args(parameter.annotation)
        if isinstance(mark, Argument):
            arguments.append((name, kind))
        elif not isinstance(mark, Option) or mark.settings.keys() - {"help", "metavar", "min"}:
            raise ValueError(name)
        elif kind is bool:
            for pair in mark.names or [f"{flag_of(name)}/{flag_of('no_' + name)}"]:
                switches |= {flag: (name, not side) for side, flag in enumerate(pair.split("/"))}
        else:
            flags |= dict.fromkeys(mark.names or [flag_of(name)], (name, kind, mark.settings.get("min", 0)))
    rest = words[::-1]
    while rest:
        word = rest.pop()
        if word in switches:
            name, value = switches[word]
            values[name] = value
        elif word.startswith("-") and word != "-":
            name, kind, least = flags[word]
            values[name] = _converted(rest.pop(), kind, least)
        elif arguments[0][1] in (list[Path], list[Path] | None):
            name = arguments[0][0]
            values[name] = [*(values[name] if isinstance(values[name], list) else ()), _converted(word, Path)]
        else:
            name, kind = arguments.pop(0)
            values[name] = _converted(word, kind)
    if any(values[parameter.name] is parameter.empty for parameter in command.parameters):
        raise ValueError("a value is missing")
    return values


def _converted(word: str, kind: Any, least: int = 0) -> Any:
    if kind in (Path, Path | None) and word and (os.access(word, os.R_OK) or not os.path.exists(word)):
        return Path(word)
    if kind in (int, int | None) and word.isascii() and word.isdigit() and int(word) >= least:
        return int(word)
    if kind in (float, float | None) and re.fullmatch(r"[0-9]+(\.[0-9]+)?", word) and float(word) >= least:
        return float(word)
    if kind in (str, str | None) or word in choices_of(kind):
        return word
    raise ValueError(word)
