"""Libraries that may be missing: those of an extra, and Pynini where it has no wheel."""

from __future__ import annotations

import importlib
import platform
import sys
from contextlib import suppress
from typing import Any

from fstlm.runtime.errors import FstlmError, reason

_GETTING_PYNINI = "get it with 'conda install -c conda-forge pynini', or install OpenFst and then 'pip install pynini'"


def _is_left_out(module: str) -> bool:
    """Whether the markers in pyproject.toml leave this out of its extra, for want of a wheel."""
    if module != "pocketsphinx":
        return False
    version = sys.version_info[:2]
    return version >= (3, 14) or (version == (3, 12) and platform.machine() == "aarch64")


def _installing(extra: str) -> str:
    """From where fstlm itself came, as pip has recorded that (PEP 610). It is on no index."""
    import json
    from importlib import metadata

    with suppress(metadata.PackageNotFoundError, ValueError, KeyError):
        origin = json.loads(metadata.distribution("fstlm").read_text("direct_url.json") or "{}")
        if "archive_info" in origin:
            return f"run: pip install 'fstlm[{extra}] @ {origin['url']}'"
        if vcs := origin.get("vcs_info"):
            return f"run: pip install 'fstlm[{extra}] @ {vcs['vcs']}+{origin['url']}@{vcs['commit_id']}'"
    return f"in fstlm's source folder, run: pip install '.[{extra}]'"


def needs(module: str, extra: str) -> Any:
    """The module, or an error that says how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        cure = _installing(extra)
        if _is_left_out(module):
            cure = f"it has no wheel for this Python, so build it with: pip install {module}; or on Python 3.13, {cure}"
        raise FstlmError(f"this needs {module.partition('.')[0]}, from the extra fstlm[{extra}]; {cure}") from None


def needs_pynini(purpose: str) -> Any:
    """The module `pynini`, or an error that says how to get it. Once it has passed, `pywrapfst` imports too."""
    try:
        importlib.import_module("pywrapfst")
        return importlib.import_module("pynini")
    except ModuleNotFoundError:
        trouble = "is not installed"
    except Exception as error:  # A build for another OpenFst or Python fails in several ways.
        trouble = f"is installed but does not load ({reason(error)})"
    raise FstlmError(f"{purpose} needs Pynini, which {trouble}; {_GETTING_PYNINI}")
