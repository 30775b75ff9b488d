"""ONNX models on disk, and their sessions in ONNX Runtime."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from fstlm.formats.hub_files import downloaded
from fstlm.runtime.arrays import Array
from fstlm.runtime.errors import FstlmError, error_at, reason
from fstlm.runtime.extras import needs
from fstlm.runtime.settings import settings

_SUFFIXES = (".onnx", ".ort")
_ONLY_FATAL = 4  # ONNX Runtime's level of logging. Its errors are raised as well.
_LONGEST_REASON = 300  # characters. It may quote a whole graph.


class Session:
    """One model, which runs on the CPU."""

    def __init__(self, path: Path) -> None:
        runtime = needs("onnxruntime", "asr")
        options = runtime.SessionOptions()
        options.intra_op_num_threads = settings().thread_count
        options.log_severity_level = _ONLY_FATAL
        options.add_session_config_entry("session.intra_op.allow_spinning", "0")  # The search runs between calls.
        self.path = downloaded(path)
        try:
            self._session = runtime.InferenceSession(str(path), options, providers=["CPUExecutionProvider"])
        except Exception as error:  # Its exceptions share no class.
            raise error_at(path, None, _why_unreadable(path, error)) from None
        self.inputs = {given.name: given for given in self._session.get_inputs()}
        self.outputs = [output.name for output in self._session.get_outputs()]

    def run(self, offered: Mapping[str, Array]) -> list[Array]:
        """The outputs, given those of the `offered` inputs that it has."""
        try:
            return list(self._session.run(None, {name: offered[name] for name in self.inputs}))
        except Exception as error:
            raise FstlmError(f"{self.path} fails on it: {reason(error)[:_LONGEST_REASON]}") from None


def _why_unreadable(path: Path, error: Exception) -> str:
    try:
        open(path, "rb").close()
    except OSError as failure:
        return f"cannot read: {reason(failure)}"
    return f"is no model that ONNX Runtime can load: {reason(error)[:_LONGEST_REASON]}"


def model_files(folder: Path) -> list[Path]:
    """Those in a folder, or else in its `onnx`, as Hugging Face has them. A plain name precedes its variants'."""
    for place in (folder, folder / "onnx"):
        if found := [path for suffix in _SUFFIXES for path in place.glob(f"*{suffix}")]:
            return sorted(found, key=lambda path: (len(path.stem), path.name))
    return []
