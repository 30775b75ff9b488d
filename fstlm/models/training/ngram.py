"""The n-gram of words or of their classes: the baseline of the papers, and a stage of their recipes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from fstlm.automata.cascade import Cascade
from fstlm.automata.grammar import Grammar
from fstlm.automata.ngram_table import NgramTable
from fstlm.automata.transducer import Fst
from fstlm.estimate.counts.counting import Counts, Selector, count_ngrams, frequent_for_length
from fstlm.estimate.smoothing import SMOOTHERS, Smoothing, smooth
from fstlm.estimate.tuning import tuned_kneser_ney
from fstlm.lm.cascade_base import CascadeBase
from fstlm.models.training.classes import ClassOptions, with_classes, word_classes
from fstlm.models.training.grammars import SentenceGrammar
from fstlm.models.training.text import Training
from fstlm.runtime.arguments import checked
from fstlm.runtime.errors import FstlmError
from fstlm.runtime.options import MAX_ORDER, option
from fstlm.runtime.progress import note
from fstlm.text.batch import Batch
from fstlm.text.corpus import Corpus
from fstlm.text.files.source import TextLike

ORDERS = {"word": 6, "char": 20}  # of a model that is asked for by size; the kenlm module loads no more than 6
_LARGE_TOKENS = 4_000_000


@dataclass(frozen=True, kw_only=True)
class NgramOptions(ClassOptions):
    order: int = option(3, "The length of the longest n-grams.", 1, MAX_ORDER)
    smoothing: Smoothing = option("kneser-ney", "How unseen n-grams get their probability.")
    templates: bool = option(
        False, "TEXT is JSGF, Home Assistant's YAML, or lines such as: turn (on | off) the $device"
    )

    def recorded(self) -> dict[str, Any]:
        """Without `templates`: a grammar gives the same model as its sentences."""
        return {name: value for name, value in super().recorded().items() if name != "templates"}


def is_large(corpus: Corpus) -> bool:
    """Whether a recipe should leave out what gains little for its time and memory."""
    return corpus.stored_tokens > _LARGE_TOKENS


def compact(unit: str, most: int | None = None) -> Selector:
    """A history of n words, or of as much text, must occur n times. Most n-grams follow a rarer one, and add little."""
    return frequent_for_length(ORDERS["word"] / ORDERS[unit], most)


def estimate(counts: Counts, smoothing: Smoothing, held_out: Batch | None, quiet: bool = False) -> NgramTable:
    """Smooths, with discounts tuned on the held-out text if there is one."""
    if held_out is not None and smoothing == "kneser-ney":
        return smooth(counts, tuned_kneser_ney(counts, held_out)[0])
    if held_out is not None and not quiet:
        note(f"{smoothing} smoothing has no discounts to tune on the dev text")
    return smooth(counts, SMOOTHERS[smoothing], quiet)


@checked
def train_ngram(text: TextLike | Fst, options: NgramOptions | None = None, dev: TextLike | None = None) -> CascadeBase:
    """An n-gram model of words, or of their classes.

    `text` may be a grammar: an acyclic FST, its file, or with `options.templates` templates, JSGF or
    Home Assistant's YAML.
    With `dev`, Kneser-Ney's discounts are tuned on that text, and a class model is interpolated with the word model.
    """
    options = options or NgramOptions()
    if (grammar := SentenceGrammar.of(text, options.templates, options)) is not None:
        if options.classes is not None:
            raise FstlmError("--classes needs a text, not a grammar; in a grammar, write a class as a $slot")
        training, counts = grammar.counted(options, options.order, dev)
        table = estimate(counts, options.smoothing, training.dev)
        return training.model("ngram", options, Cascade.of_words(Grammar.of(table)))
    training = Training.read(text, options, dev)
    corpus, held_out = training.corpus, training.dev

    def of_words() -> Cascade:
        return Cascade.of_words(Grammar.of(estimate(count_ngrams(corpus, options.order), options.smoothing, held_out)))

    if options.classes is None:
        return training.model("ngram", options, of_words())
    cascade = class_ngram(corpus, options.classes, options.order, options.smoothing, held_out)
    if held_out is not None and options.interpolation != "none":
        cascade = with_classes(of_words(), cascade, held_out, options)
    return training.model("ngram", options, cascade)


def class_ngram(
    corpus: Corpus,
    classes: int,
    order: int,
    smoothing: Smoothing,
    held_out: Batch | None,
    select: Selector | None = None,
) -> Cascade:
    lexicon, text = word_classes(corpus, classes)
    held_out = None if held_out is None else held_out.relabelled(lexicon.unit)
    return Cascade(lexicon, Grammar.of(estimate(count_ngrams(text, order, select), smoothing, held_out, quiet=True)))
