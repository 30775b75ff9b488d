"""Libraries that only an extra installs."""

from __future__ import annotations

import importlib
from typing import Any

from fstlm.runtime.errors import FstlmError


def needs(module: str, extra: str) -> Any:
    """The module, or an error that says how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        cure = f"in fstlm's source folder, run: pip install '.[{extra}]'"
        raise FstlmError(f"this needs {module.partition('.')[0]}, from the extra fstlm[{extra}]; {cure}") from None
