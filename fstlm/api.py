"""The table of public names. Type checkers follow these imports; `fstlm` reads them, and runs one when asked."""

# ruff: noqa: F401

from fstlm.formats.adapting import adapt
from fstlm.formats.lattices.reading import LatticeOptions, read_lattices
from fstlm.formats.loading import load
from fstlm.formats.saving import ExportOptions, save
from fstlm.lm.comparison import Comparison, compare
from fstlm.lm.context import Context, Contexts
from fstlm.lm.mixture import mix
from fstlm.lm.model import Model
from fstlm.lm.results.perplexity import Perplexity
from fstlm.lm.results.segmentation import Segmentation
from fstlm.lm.results.tagging import Accuracy, Tagging
from fstlm.lm.results.words import WordScore
from fstlm.lm.slotted import with_slots
from fstlm.lm.tagger import Tagger
from fstlm.models.bimultigram import BimultigramOptions, train_bimultigram
from fstlm.models.combining.adaptation import AdaptOptions
from fstlm.models.combining.approximation import prune
from fstlm.models.combining.best import BestOptions, train_best
from fstlm.models.g2p.pronouncer import Pronouncer
from fstlm.models.g2p.recipe import G2pOptions, train_g2p
from fstlm.models.hierarchical import HierarchicalOptions, train_hierarchical
from fstlm.models.multigram import MultigramOptions, train_multigram
from fstlm.models.training.grammars import compile_grammar
from fstlm.models.training.ngram import NgramOptions, train_ngram
from fstlm.models.varigram import VarigramOptions, train_varigram
from fstlm.models.xgram import XgramOptions, train_xgram
from fstlm.runtime.errors import FstlmError
from fstlm.runtime.settings import using
from fstlm.speech.beam.decoder import Decoder
from fstlm.speech.beam.recognition import Recognition
from fstlm.speech.exporting import export
from fstlm.speech.fusion.fusion import Fusion
from fstlm.speech.graph.building import build_graph
from fstlm.speech.graph.decoding import DecodeOptions, decode
from fstlm.speech.listening.sphinx import TranscribeOptions
from fstlm.speech.listening.transcribing import transcribe
from fstlm.speech.normalizing import normalize
from fstlm.speech.rescoring import RescoreOptions, rescore, tune_rescoring
from fstlm.speech.transcripts import Transcript, WordErrorRate, word_error_rate
from fstlm.text.files.source import Text
from fstlm.text.lists.references import read_references
