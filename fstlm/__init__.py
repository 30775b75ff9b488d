"""Variable-length language models, compiled to weighted finite-state transducers.

The names in `__all__`, with the members that docs/api.md lists, are the public API.
"""

# ruff: noqa: F405

import importlib
from typing import TYPE_CHECKING

__version__ = "0.1.0"

__all__ = [
    "Accuracy",
    "BestOptions",
    "BimultigramOptions",
    "Comparison",
    "Context",
    "DecodeOptions",
    "ExportOptions",
    "FstlmError",
    "HierarchicalOptions",
    "LatticeOptions",
    "Model",
    "MultigramOptions",
    "NgramOptions",
    "Perplexity",
    "RescoreOptions",
    "Segmentation",
    "Tagger",
    "Tagging",
    "Text",
    "Transcript",
    "VarigramOptions",
    "WordErrorRate",
    "XgramOptions",
    "build_graph",
    "compare",
    "decode",
    "export",
    "load",
    "mix",
    "prune",
    "read_lattices",
    "read_references",
    "rescore",
    "save",
    "train_best",
    "train_bimultigram",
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

    def __getattr__(name: str) -> object:
        """Importing NumPy waits for the first use, so that `fstlm --help` is quick."""
        if name not in __all__:
            raise AttributeError(f"module 'fstlm' has no attribute {name!r}")
        return getattr(importlib.import_module("fstlm.api"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
