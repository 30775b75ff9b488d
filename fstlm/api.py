"""Gathers the public names, which `fstlm` hands out when one is first asked for."""

# ruff: noqa: F401

from fstlm.asr.decoding import DecodeOptions, decode
from fstlm.asr.graph import build_graph
from fstlm.asr.rescoring import RescoreOptions, rescore, tune_rescoring
from fstlm.asr.sphinx import transcribe
from fstlm.asr.transcripts import Transcript, WordErrorRate, word_error_rate
from fstlm.formats.files import ExportOptions, export, load, save
from fstlm.formats.lattices import LatticeOptions, read_lattices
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
