"""The multigram (Deligne and Bimbot 1995): a sentence is a row of independent phrases."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from fstlm.automata.cascade import Cascade
from fstlm.automata.grammar import Grammar
from fstlm.automata.lexicon import Lexicon
from fstlm.estimate.counts.counting import count_ngrams, frequent
from fstlm.estimate.em import Method, Schedule, Trained, expect, run_em
from fstlm.estimate.phrase_limits import check_phrases_fit
from fstlm.lm.cascade_base import CascadeBase
from fstlm.models.training.text import TextOptions, Training
from fstlm.runtime.arguments import checked
from fstlm.runtime.arrays import Bools, Floats, costs_of, ratio
from fstlm.runtime.errors import FstlmError
from fstlm.runtime.options import MAX_ORDER, option
from fstlm.search.engine import search
from fstlm.search.matching import with_own_tables
from fstlm.text.corpus import Corpus
from fstlm.text.files.source import TextLike
from fstlm.text.vocabulary import BOS, EOS, EPSILON

_SEED_FACTOR = 25  # With a limit on the units, training starts from at most this many times as many.
_PHRASES_A_SEARCH = 1 << 12  # whose lattice is held at once


@dataclass(frozen=True, kw_only=True)
class MultigramOptions(TextOptions):
    """The defaults are the paper's recipe."""

    max_length: int = option(5, "The most tokens in a phrase.", 1, MAX_ORDER)
    min_count: int = option(4, "Start from the phrases seen at least this often (the paper's c0).", 1)
    iterations: int = option(10, "The most re-estimations.", 0, 10_000)
    tolerance: float = option(0.0, "Stop when the log likelihood changes by less than this share.", 0, 1)
    method: Method = option("em", "Count over all segmentations, or over the best one.")
    floor: float | None = option(
        None, "Drop phrases below this probability, and raise words to it (p0). [default: 0.5 / tokens]", 0, 1
    )
    max_units: int | None = option(None, "Keep at most this many units, single tokens among them.", 1)
    eos: bool = option(True, "End each sentence with </s>, which a phrase may then end in.")


@checked
def train_multigram(text: TextLike, options: MultigramOptions | None = None) -> CascadeBase:
    """Learns a dictionary of phrases and their probabilities."""
    options = options or MultigramOptions()
    training = Training.read(text, options, eos=options.eos)
    trained = learn_dictionary(training.corpus, options)
    return training.model("multigram", options, trained.cascade, **trained.details(training.corpus))


def learn_dictionary(corpus: Corpus, options: MultigramOptions) -> Trained:
    """Relative frequencies of all frequent sequences, then Deligne and Bimbot 1995, equation 5 or 6."""
    floor = 0.5 / corpus.tokens if options.floor is None else options.floor
    unused = [EPSILON, BOS] if options.eos else [EPSILON, BOS, EOS]
    singles = corpus.labels - len(unused)
    room = None if options.max_units is None else options.max_units - singles
    if room is not None and room < 0:
        raise FstlmError(f"--max-units must be at least {singles}, to hold every single token and <unk>")
    most_seeds = None if room is None else room * (_SEED_FACTOR if options.iterations else 1)
    check_phrases_fit(corpus, options.max_length, options.min_count, most_seeds)
    lexicon, counts = frequent_phrases(corpus, options.max_length, options.min_count)

    def estimate(lexicon: Lexicon, counts: Floats, kept: Bools | None = None) -> Cascade:
        probability = counts / counts.sum()
        single = np.arange(len(lexicon)) < corpus.labels
        kept = single | (probability >= floor) & (probability > 0) & (True if kept is None else kept)
        probability[single] = np.maximum(probability[single], floor)
        probability[unused] = 0
        return Cascade(lexicon.keeping(kept), Grammar.memoryless(costs_of(probability[kept] / probability[kept].sum())))

    def iterate(cascade: Cascade, iteration: int) -> tuple[float, Cascade]:
        searched = replace(cascade, lexicon=with_own_tables(cascade.lexicon))
        cost, counts = expect(corpus, searched, options.method)
        kept = None
        if room is not None and (phrases := len(counts) - corpus.labels) > room:
            # The dictionary shrinks by the same factor in each step, and the last steps only re-estimate.
            steps = max(options.iterations - 2 - iteration, 1)
            size = room if steps == 1 else int(phrases * ((room + 1) / (phrases + 1)) ** (1 / steps))
            kept = _best_phrases(_removal_losses(searched, counts), corpus.labels, size)
        del searched
        return cost, estimate(cascade.lexicon, counts, kept)

    seeds = None if most_seeds is None else _best_phrases(counts * lexicon.lengths, corpus.labels, most_seeds)
    schedule = Schedule(
        options.iterations,
        options.tolerance,
        lambda cascade: room is None or len(cascade.lexicon) - corpus.labels <= room,
    )
    start = estimate(lexicon, counts, seeds)
    del lexicon, counts
    return run_em(corpus, start, iterate, schedule, options.recorded())


def frequent_phrases(corpus: Corpus, max_length: int, min_count: int) -> tuple[Lexicon, Floats]:
    """Every token, and every sequence within a sentence that occurs `min_count` times, with their counts."""
    trie, count = count_ngrams(corpus, max_length, frequent(min_count), opening=False, least=min_count)
    return Lexicon.of(trie, np.arange(len(trie))), count


def _removal_losses(cascade: Cascade, counts: Floats) -> Floats:
    """The log likelihood lost without each phrase, when its uses fall to its other segmentations."""
    phrases = cascade.lexicon.phrases()
    total = np.empty(len(counts))
    for start in range(0, phrases.size, _PHRASES_A_SEARCH):
        stop = start + _PHRASES_A_SEARCH
        total[start:stop] = search(phrases.slice(start, stop), cascade).total_costs()
    own = ratio(np.exp(-cascade.entry_costs), np.exp(-total))
    return counts * costs_of(np.maximum(1 - own, 1e-15))


def _best_phrases(merit: Floats, labels: int, size: int) -> Bools:
    """Marks the `size` entries of most merit among those that are not single tokens."""
    kept = np.zeros(len(merit), bool)
    kept[labels + np.argsort(-merit[labels:], kind="stable")[:size]] = True
    return kept
