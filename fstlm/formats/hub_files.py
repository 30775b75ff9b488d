"""Files of a folder from Hugging Face's hub: its settings in JSON, and what stands in for a file that did not come."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Any

from fstlm.runtime.errors import EncodingError, FstlmError, error_at, quoted
from fstlm.runtime.output.signatures import begins_with
from fstlm.text.files.json_files import read_json
from fstlm.text.files.source import Text

_LFS_POINTER = b"version https://git-lfs.github.com/spec/"


def downloaded(file: Path) -> Path:
    """The file, unless something only stands in for it."""
    if os.path.islink(file) and not os.path.exists(file):
        cure = "download it again, or copy a folder of Hugging Face's cache with 'cp -rL'"
        raise error_at(file, None, f"is a link to a missing file; {cure}")
    if begins_with(file, _LFS_POINTER):
        raise error_at(file, None, "is only a Git LFS pointer; fetch the file with 'git lfs pull'")
    return file


def read_settings(file: Path) -> Any:
    """Programs write these files, so `--encoding` is not meant for them."""
    try:
        return read_json(Text(downloaded(file)))
    except EncodingError:
        raise error_at(file, None, "is not UTF-8 text; save it as UTF-8") from None


def wrong_setting(file: Path, name: str, wanted: str, value: Any) -> FstlmError:
    return error_at(file, None, f"{name} must be {wanted}, not {quoted(json.dumps(value))}")
