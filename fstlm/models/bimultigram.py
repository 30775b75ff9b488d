"""The bi-multigram (Deligne and Sagisaka 1998): phrases that depend on the phrases before, or on their classes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fstlm.automata.cascade import Cascade
from fstlm.automata.grammar import Grammar
from fstlm.automata.lexicon import Lexicon
from fstlm.estimate.classes.clustering import cluster, membership_costs
from fstlm.estimate.counts.events import NEGLIGIBLE, Events, expected_events
from fstlm.estimate.em import Method, Schedule, Trained, edge_weights, run_em
from fstlm.estimate.phrase_limits import check_phrases_fit
from fstlm.estimate.smoothing import SMOOTHERS, Smoothing, smooth
from fstlm.lm.cascade_base import CascadeBase
from fstlm.models.multigram import frequent_phrases
from fstlm.models.training.classes import ClassOptions, with_classes
from fstlm.models.training.text import Training
from fstlm.runtime.arguments import checked
from fstlm.runtime.arrays import Floats, Ints
from fstlm.runtime.options import MAX_ORDER, option
from fstlm.runtime.progress import track
from fstlm.search.engine import search
from fstlm.search.matching import match, with_own_tables
from fstlm.text.batch import Batch
from fstlm.text.corpus import Corpus
from fstlm.text.files.source import TextLike


@dataclass(frozen=True, kw_only=True)
class BimultigramOptions(ClassOptions):
    max_length: int = option(2, "The most tokens in a phrase.", 1, MAX_ORDER)
    order: int = option(2, "A phrase depends on this many phrases, less one, before it.", 2, 10)
    min_count: int = option(20, "Start from the phrases seen at least this often.", 1)
    min_expected_count: float = option(10.0, "After each iteration, drop the phrases used less often than this.", 0)
    min_ngram_count: float = option(0.1, "Drop the n-grams of phrases expected less often than this.", 0, 1)
    trusted_count: float = option(2.0, "While training, segment only with the n-grams expected this often.", 0)
    iterations: int = option(6, "The number of re-estimations, and with --classes as many again.", 1, 10_000)
    method: Method = option("em", "Count over all segmentations, or over the best one.")
    smoothing: Smoothing = option("kneser-ney", "How unseen n-grams get their probability.")


@checked
def train_bimultigram(
    text: TextLike, options: BimultigramOptions | None = None, dev: TextLike | None = None
) -> CascadeBase:
    """With `classes`, the class model; with `dev` too, the phrase model and the class model interpolated."""
    options = options or BimultigramOptions()
    training = Training.read(text, options, dev)
    trained = learn_phrases(training, options)
    return training.model("bimultigram", options, trained.cascade, **trained.details(training.corpus))


def learn_phrases(training: Training, options: BimultigramOptions) -> Trained:
    corpus = training.corpus
    schedule = Schedule(options.iterations)

    def of_phrases(lexicon: Lexicon, events: Events, last: bool = False) -> Cascade:
        return Cascade(lexicon, _grammar(events, options, corpus.labels, last))

    def of_classes(lexicon: Lexicon, events: Events, start: Ints | None) -> Cascade:
        """Step 1 of section 2.2."""
        counts = events.counts()
        frequency = counts.frequency[: len(lexicon)]
        _count_every_word(frequency[: corpus.labels])
        class_of = cluster(counts, options.classes or 1, start)
        grammar = _grammar(events.relabelled(class_of), options, 0, True)
        return Cascade(lexicon.writing(class_of, membership_costs(class_of, frequency)), grammar)

    def reestimate(cascade: Cascade, iteration: int) -> tuple[float, Cascade]:
        cost, events = expect_events(corpus, cascade, options.order, options.method)
        kept = (events.frequencies() >= max(options.min_expected_count, NEGLIGIBLE)) | (cascade.lexicon.lengths <= 1)
        events = events.restricted(kept)
        return cost, of_phrases(cascade.lexicon.keeping(kept), events, iteration + 1 == options.iterations)

    def recluster(cascade: Cascade, iteration: int) -> tuple[float, Cascade]:
        """Step 2, then step 1. The phrases stay, so that the two models can be interpolated."""
        cost, events = expect_events(corpus, cascade, options.order, options.method)
        return cost, of_classes(cascade.lexicon, events, cascade.lexicon.unit if iteration else None)

    check_phrases_fit(corpus, options.max_length, options.min_count)
    lexicon = frequent_phrases(corpus, options.max_length, options.min_count)[0]
    start = of_phrases(lexicon, _adjacent_pairs(corpus, lexicon))
    trained = run_em(corpus, start, reestimate, schedule, options.recorded())
    cascade = trained.cascade
    if options.classes is not None:
        plain = cascade
        cascade = run_em(corpus, cascade, recluster, schedule, (options.recorded(), "classes")).cascade
        if training.dev is not None and options.interpolation != "none":
            cascade = with_classes(plain, cascade, training.dev, options)
    return trained._replace(cascade=cascade)


def _adjacent_pairs(corpus: Corpus, lexicon: Lexicon) -> Events:
    """The paper starts from every pair of adjacent phrases, however they overlap."""
    parts = corpus.map(partial(_pairs_in_shard, lexicon=with_own_tables(lexicon)))
    return Events.total(track(parts, "pairing the phrases", len(corpus.repeated().shards)), 2, len(lexicon))


def _pairs_in_shard(batch: Batch, lexicon: Lexicon) -> Events:
    return expected_events(match(batch, lexicon), None, 2, len(lexicon), 0)


def _expect_shard(batch: Batch, cascade: Cascade, order: int, method: Method) -> tuple[float, Events]:
    lattice = search(batch, cascade)
    cost, weights = edge_weights(lattice, method)
    return cost, expected_events(lattice, weights, order, len(cascade.lexicon), NEGLIGIBLE)


def expect_events(corpus: Corpus, cascade: Cascade, order: int, method: Method) -> tuple[float, Events]:
    """The corpus's cost, and the numerators of Deligne and Sagisaka 1998, equation 4 or 5."""
    cascade = replace(cascade, lexicon=with_own_tables(cascade.lexicon), grammar=cascade.grammar.plain.hashed())
    costs = []

    def events(part: tuple[float, Events]) -> Events:
        costs.append(part[0])
        return part[1]

    parts = corpus.map(partial(_expect_shard, cascade=cascade, order=order, method=method))
    total = Events.total(
        map(events, track(parts, "segmenting", len(corpus.repeated().shards))), order, len(cascade.lexicon)
    )
    return sum(costs), total


def _count_every_word(frequency: Floats) -> None:
    """A word that occurs at all counts at least once, however often phrases absorb it."""
    np.maximum(frequency, 1, out=frequency, where=frequency > 0)


def _grammar(events: Events, options: BimultigramOptions, words: int, last: bool) -> Grammar:
    counts = events.counts(options.min_ngram_count if last else options.trusted_count)
    _count_every_word(counts.frequency[:words])
    return Grammar.of(smooth(counts, SMOOTHERS[options.smoothing], quiet=True))
