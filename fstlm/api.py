"""The table of public names. Type checkers follow these imports; `fstlm` reads them, and runs one when asked."""

# ruff: noqa: F401

from fstlm.asr.decoder import Decoder
from fstlm.asr.decoding import DecodeOptions, decode
from fstlm.asr.graph import build_graph
from fstlm.asr.normalizing import normalize
from fstlm.asr.recognition import Recognition
from fstlm.asr.rescoring import RescoreOptions, rescore, tune_rescoring
from fstlm.asr.sphinx import TranscribeOptions, transcribe
from fstlm.asr.transcripts import Transcript, WordErrorRate, word_error_rate
from fstlm.combining.adaptation import AdaptOptions
from fstlm.combining.approximation import prune
from fstlm.combining.best import BestOptions, train_best
from fstlm.formats.adapting import adapt
from fstlm.formats.files import ExportOptions, export, save
from fstlm.formats.lattices import LatticeOptions, read_lattices
from fstlm.formats.loading import load
from fstlm.lm.comparison import Comparison, compare
from fstlm.lm.context import Context, Contexts
from fstlm.lm.mixture import mix
from fstlm.lm.model import Model
from fstlm.lm.pronouncer import Pronouncer
from fstlm.lm.slotted import with_slots
from fstlm.lm.tagger import Tagger
from fstlm.models.bimultigram import BimultigramOptions, train_bimultigram
from fstlm.models.g2p import G2pOptions, train_g2p
from fstlm.models.hierarchical import HierarchicalOptions, train_hierarchical
from fstlm.models.multigram import MultigramOptions, train_multigram
from fstlm.models.varigram import VarigramOptions, train_varigram
from fstlm.models.xgram import XgramOptions, train_xgram
from fstlm.results.perplexity import Perplexity
from fstlm.results.segmentation import Segmentation
from fstlm.results.tagging import Accuracy, Tagging
from fstlm.results.words import WordScore
from fstlm.runtime.errors import FstlmError
from fstlm.runtime.settings import using
from fstlm.text.lists import read_references
from fstlm.text.source import Text
from fstlm.training.ngram import NgramOptions, train_ngram
