"""Variable-length language models, compiled to weighted finite-state transducers.

The names in `__all__`, with the members that docs/api.md lists, are the public API.
"""

# ruff: noqa: F405

import functools
import importlib
import os
from typing import TYPE_CHECKING

__version__ = "0.1.0"

__all__ = [
    "Accuracy",
    "AdaptOptions",
    "BestOptions",
    "BimultigramOptions",
    "Comparison",
    "Context",
    "Contexts",
    "DecodeOptions",
    "Decoder",
    "ExportOptions",
    "FstlmError",
    "Fusion",
    "G2pOptions",
    "HierarchicalOptions",
    "LatticeOptions",
    "Model",
    "MultigramOptions",
    "NgramOptions",
    "Perplexity",
    "Pronouncer",
    "Recognition",
    "RescoreOptions",
    "Segmentation",
    "Tagger",
    "Tagging",
    "Text",
    "TranscribeOptions",
    "Transcript",
    "VarigramOptions",
    "WordErrorRate",
    "WordScore",
    "XgramOptions",
    "adapt",
    "build_graph",
    "compare",
    "compile_grammar",
    "decode",
    "export",
    "load",
    "mix",
    "normalize",
    "prune",
    "read_lattices",
    "read_references",
    "rescore",
    "save",
    "train_best",
    "train_bimultigram",
    "train_g2p",
    "train_hierarchical",
    "train_multigram",
    "train_ngram",
    "train_varigram",
    "train_xgram",
    "transcribe",
    "tune_rescoring",
    "using",
    "with_slots",
    "word_error_rate",
]

if TYPE_CHECKING:
    from fstlm.api import *  # noqa: F403
else:

    @functools.cache
    def _modules() -> dict[str, str]:
        """The module of each public name, read from the import lines of `api.py` without running them."""
        import ast

        source = __spec__.loader.get_data(os.path.join(__path__[0], "api.py"))
        lines = [line for line in ast.parse(source).body if isinstance(line, ast.ImportFrom)]
        return {alias.name: line.module for line in lines for alias in line.names}

    def __getattr__(name: str) -> object:
        """Imports a name at its first use, so that a program pays only for what it calls."""
        if name not in __all__:
            raise AttributeError(f"module 'fstlm' has no attribute {name!r}")
        globals()[name] = value = getattr(importlib.import_module(_modules()[name]), name)
        return value

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
