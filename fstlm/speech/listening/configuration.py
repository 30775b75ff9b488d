"""What Hugging Face's files beside a model say of it."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from fstlm.formats.hub_files import downloaded, read_settings, wrong_setting
from fstlm.runtime.errors import error_at

_FEATURE_EXTRACTOR = "feature_extractor"  # From version 5 on, Transformers nests its settings in the processor's.


def file_beside(model: Path, *names: str) -> Path | None:
    """The first of these that is in a model's folder, or in the one above a folder named `onnx`."""
    folders = [model.parent, model.parent.parent] if model.parent.name == "onnx" else [model.parent]
    paths = (folder / name for folder in folders for name in names)
    return next((downloaded(path) for path in paths if os.path.lexists(path)), None)


class Configuration:
    """The settings in some JSON files beside a model. A later file overrides an earlier one, and null sets nothing."""

    def __init__(self, model: Path, *names: str) -> None:
        self._stated: dict[str, tuple[Path, Any]] = {}
        for name in names:
            if file := file_beside(model, name):
                self._stated |= {key: (file, value) for key, value in _settings_in(file).items() if value is not None}

    def whole_number(self, name: str, usual: int, allowed: range) -> int:
        if name not in self._stated:
            return usual
        file, value = self._stated[name]
        number = value[0] if isinstance(value, list) and len(value) == 1 else value  # Tokens may be listed.
        if isinstance(number, float) and number.is_integer():
            number = int(number)
        if type(number) is not int or number not in allowed:
            raise wrong_setting(file, name, f"one whole number from {allowed[0]:,} to {allowed[-1]:,}", value)
        return number

    def text(self, name: str) -> str:
        return str(self._stated[name][1]) if name in self._stated else ""

    def switch(self, name: str, usual: bool) -> bool:
        if name not in self._stated:
            return usual
        file, value = self._stated[name]
        if not isinstance(value, bool):
            raise wrong_setting(file, name, "true or false", value)
        return value


def _settings_in(file: Path) -> dict[str, Any]:
    content = read_settings(file)
    if not isinstance(content, dict):
        raise error_at(file, None, "holds no JSON object")
    nested = content.get(_FEATURE_EXTRACTOR)
    return nested if isinstance(nested, dict) else content
