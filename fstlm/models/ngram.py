"""The word n-gram, and the x-gram (Bonafonte and Mariño 1996), whose histories are as long as is useful."""

from __future__ import annotations

from dataclasses import dataclass, replace

from fstlm.automata.cascade import Cascade
from fstlm.automata.grammar import Grammar, NgramTable
from fstlm.estimate import pruning
from fstlm.estimate.counting import Counts, count_ngrams, frequent
from fstlm.estimate.merging import divergences, merge_states
from fstlm.estimate.smoothing import SMOOTHERS, Smoothing, smooth
from fstlm.estimate.tuning import tuned_kneser_ney
from fstlm.models.approximation import ORDERS
from fstlm.models.cascade_model import CascadeModel
from fstlm.models.classes import ClassOptions, with_classes, word_classes
from fstlm.models.training import TextOptions, Training
from fstlm.runtime.arguments import checked
from fstlm.runtime.options import MAX_ORDER, option
from fstlm.runtime.progress import note
from fstlm.text.batch import Batch
from fstlm.text.corpus import Corpus
from fstlm.text.source import TextLike

_FEWEST_CANDIDATES = 200_000  # histories of each length


@dataclass(frozen=True, kw_only=True)
class NgramOptions(ClassOptions):
    order: int = option(3, "The length of the longest n-grams.", 1, MAX_ORDER)
    smoothing: Smoothing = option("kneser-ney", "How unseen n-grams get their probability.")


@dataclass(frozen=True, kw_only=True)
class XgramOptions(TextOptions):
    """With no criterion given, the model is the best with one n-gram for every three training tokens."""

    order: int | None = option(
        None, "The longest n-grams. [default: no limit; under a size, 6 words or 20 characters]", 1, MAX_ORDER
    )
    smoothing: Smoothing = option("kneser-ney", "How unseen n-grams get their probability.")
    min_count: int | None = option(None, "Merge a history seen less often than this into its suffix (k_min).", 1)
    min_divergence: float | None = option(None, "Merge a history this close to its suffix, in nats (D_min).", 0)
    max_ngrams: int | None = option(None, "The best model whose ARPA file has at most this many n-grams.", 1)


def estimate(counts: Counts, smoothing: Smoothing, held_out: Batch | None, quiet: bool = False) -> NgramTable:
    """Smooths, with discounts tuned on the held-out text if there is one."""
    if held_out is not None and smoothing == "kneser-ney":
        return smooth(counts, tuned_kneser_ney(counts, held_out))
    if held_out is not None and not quiet:
        note(f"{smoothing} smoothing has no discounts to tune on the dev text")
    return smooth(counts, SMOOTHERS[smoothing], quiet)


@checked
def train_ngram(text: TextLike, options: NgramOptions | None = None, dev: TextLike | None = None) -> CascadeModel:
    """An n-gram model of words, or of their classes.

    With `dev`, Kneser-Ney's discounts are tuned on that text, and a class model is interpolated with the word model.
    """
    options = options or NgramOptions()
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
    corpus: Corpus, classes: int, order: int, smoothing: Smoothing, held_out: Batch | None, min_count: int = 1
) -> Cascade:
    lexicon, text = word_classes(corpus, classes)
    held_out = None if held_out is None else held_out.relabelled(lexicon.unit)
    return Cascade(
        lexicon, Grammar.of(estimate(count_ngrams(text, order, frequent(min_count)), smoothing, held_out, quiet=True))
    )


@checked
def train_xgram(text: TextLike, options: XgramOptions | None = None, dev: TextLike | None = None) -> CascadeModel:
    """An x-gram model. With `dev`, Kneser-Ney's discounts are tuned on that text."""
    options = options or XgramOptions()
    training = Training.read(text, options, dev)
    if options.min_count is None and options.min_divergence is None and options.max_ngrams is None:
        options = replace(options, max_ngrams=training.corpus.labels + max(training.corpus.tokens // 3, 1000))
    pruning.check_room(training.corpus.labels, options.max_ngrams)
    counts = candidates(training.corpus, options)
    table = estimate(counts, options.smoothing, training.dev, quiet=True)
    if options.min_divergence:
        kept = counts.trie.closure(divergences(table) >= options.min_divergence, shortest=0)
        counts = counts.subset(kept[counts.trie.parent])
        if options.smoothing == "kneser-ney":  # Its lower orders depend on which histories remain.
            table = estimate(counts, options.smoothing, training.dev, quiet=True)
        else:
            grammar = Grammar.of(table)
            table = merge_states(grammar, kept[grammar.history]).table()
    table = pruning.prune(table, options.max_ngrams, frequency=counts.frequency)
    return training.model("xgram", options, Cascade.of_words(Grammar.of(table)))


def candidates(corpus: Corpus, options: XgramOptions) -> Counts:
    """The counts after every history that may be kept. Under a size, rare ones are not even counted."""
    if options.max_ngrams is None:
        return count_ngrams(corpus, options.order or MAX_ORDER, frequent(options.min_count or 1))
    order = options.order or ORDERS[options.unit]
    most = max(options.max_ngrams, _FEWEST_CANDIDATES)
    least = options.min_count or (1 if corpus.tokens <= most else 2)
    return count_ngrams(corpus, order, frequent(least, most))
