"""The x-gram (Bonafonte and Mariño 1996): an n-gram whose histories are as long as is useful."""

from __future__ import annotations

from dataclasses import dataclass, replace

from fstlm.automata.cascade import Cascade
from fstlm.estimate.counts.counting import Counts, count_ngrams, frequent
from fstlm.estimate.shrinking import pruning
from fstlm.estimate.shrinking.limits import Limit
from fstlm.estimate.shrinking.merging import after_frequent, merge_rare, merge_similar
from fstlm.estimate.smoothing import Smoothing
from fstlm.lm.cascade_base import CascadeBase
from fstlm.models.training.ngram import ORDERS, compact, estimate, is_large
from fstlm.models.training.sizes import SizeOptions
from fstlm.models.training.text import Training
from fstlm.runtime.arguments import checked
from fstlm.runtime.options import MAX_ORDER, option
from fstlm.runtime.settings import settings
from fstlm.text.corpus import Corpus
from fstlm.text.files.source import TextLike

_FEWEST_CANDIDATES = 200_000  # histories of each length


@dataclass(frozen=True, kw_only=True)
class XgramOptions(SizeOptions):
    """With no criterion given, the model is the best with one n-gram for every three training tokens."""

    order: int | None = option(
        None, "The longest n-grams. [default: no limit; under a size, 6 words or 20 characters]", 1, MAX_ORDER
    )
    smoothing: Smoothing = option("kneser-ney", "How unseen n-grams get their probability.")
    min_count: int | None = option(None, "Merge a history seen less often than this into its suffix (k_min).", 1)
    min_divergence: float | None = option(None, "Merge a history this close to its suffix, in nats (D_min).", 0)


@checked
def train_xgram(text: TextLike, options: XgramOptions | None = None, dev: TextLike | None = None) -> CascadeBase:
    """An x-gram model. With `dev`, Kneser-Ney's discounts are tuned on that text."""
    options = options or XgramOptions()
    training = Training.read(text, options, dev)
    if options.min_count is None and options.min_divergence is None and not options.has_size:
        options = replace(options, max_ngrams=training.corpus.labels + max(training.corpus.tokens // 3, 1000))
    limit = options.limit(training.vocabulary, training.slots)
    return training.model("xgram", options, learn_xgram(training, options, limit))


def learn_xgram(training: Training, options: XgramOptions, limit: Limit) -> Cascade:
    counts = candidates(training.corpus, options, limit)
    table = estimate(counts, options.smoothing, training.dev, quiet=True)
    if options.min_divergence:
        counts, table = merge_similar(counts, table, options.min_divergence)
        if options.smoothing == "kneser-ney":  # Its lower orders depend on which histories remain.
            table = estimate(counts, options.smoothing, training.dev, quiet=True)
    table = pruning.prune(table, limit, frequency=counts.frequency)
    return Cascade.of_words(limit.grammar(table))


def candidates(corpus: Corpus, options: XgramOptions, limit: Limit) -> Counts:
    """The counts after the histories that are frequent enough. Under a size, only the most frequent are counted."""
    order = options.order or MAX_ORDER
    least = options.min_count or 1
    most = None
    if limit.is_set:
        order = options.order or ORDERS[options.unit]
        most = max(limit.usual_ngrams(corpus.labels), _FEWEST_CANDIDATES)
        least = options.min_count or (1 if corpus.tokens <= most else 2)
        if is_large(corpus) and corpus.tokens > most and options.min_count is None:
            return count_ngrams(corpus, order, compact(options.unit, most))
    if settings().engine == "compiled" or least == 1:  # What would be merged is not counted in the first place.
        return count_ngrams(corpus, order, frequent(least, most))
    # With no limit, the whole automaton would grow as the square of a sentence's length.
    unmerged = frequent(1, most) if options.order or most else after_frequent(least)
    return merge_rare(count_ngrams(corpus, order, unmerged), least)
