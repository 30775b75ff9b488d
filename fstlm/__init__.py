"""Variable-length language models, compiled to weighted finite-state transducers.

The names in `__all__`, and their members that do not begin with an underscore, are the public API.
"""

from fstlm.asr.decoding import DecodeOptions, decode
from fstlm.asr.graph import build_graph
from fstlm.asr.rescoring import LatticeOptions, RescoreOptions, read_lattices, rescore, tune_rescoring
from fstlm.asr.sphinx import transcribe
from fstlm.asr.transcripts import Transcript, WordErrorRate, word_error_rate
from fstlm.formats.files import ExportOptions, export, load, save
from fstlm.models.approximation import prune
from fstlm.models.best import BestOptions, train_best
from fstlm.models.bimultigram import BimultigramOptions, train_bimultigram
from fstlm.models.brackets import Segmentation
from fstlm.models.comparison import Comparison, compare
from fstlm.models.context import Context
from fstlm.models.hierarchical import HierarchicalOptions, train_hierarchical
from fstlm.models.mixture import mix
from fstlm.models.model import Model
from fstlm.models.multigram import MultigramOptions, train_multigram
from fstlm.models.ngram import NgramOptions, XgramOptions, train_ngram, train_xgram
from fstlm.models.report import Perplexity
from fstlm.models.slotted import with_slots
from fstlm.models.tagger import Accuracy, Tagger, Tagging
from fstlm.models.varigram import VarigramOptions, train_varigram
from fstlm.runtime.errors import FstlmError
from fstlm.runtime.settings import using
from fstlm.text.lists import read_references
from fstlm.text.source import Text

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
