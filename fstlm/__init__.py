"""Variable-length language models, compiled to weighted finite-state transducers.

The names in `__all__`, and their members that do not begin with an underscore, are the public API.
"""

from fstlm.formats.files import ExportOptions, export, load, save
from fstlm.models.bimultigram import BimultigramOptions, train_bimultigram
from fstlm.models.brackets import Segmentation
from fstlm.models.hierarchical import HierarchicalOptions, train_hierarchical
from fstlm.models.model import Model
from fstlm.models.multigram import MultigramOptions, train_multigram
from fstlm.models.ngram import NgramOptions, XgramOptions, prune, train_ngram, train_xgram
from fstlm.models.report import Perplexity
from fstlm.models.tagger import Accuracy, Tagger, Tagging
from fstlm.models.varigram import VarigramOptions, train_varigram
from fstlm.runtime.errors import FstlmError
from fstlm.runtime.settings import using
from fstlm.text.source import Text

__version__ = "0.1.0"

__all__ = [
    "Accuracy",
    "BimultigramOptions",
    "ExportOptions",
    "FstlmError",
    "HierarchicalOptions",
    "Model",
    "MultigramOptions",
    "NgramOptions",
    "Perplexity",
    "Segmentation",
    "Tagger",
    "Tagging",
    "Text",
    "VarigramOptions",
    "XgramOptions",
    "export",
    "load",
    "prune",
    "save",
    "train_bimultigram",
    "train_hierarchical",
    "train_multigram",
    "train_ngram",
    "train_varigram",
    "train_xgram",
    "using",
]
