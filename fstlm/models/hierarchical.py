"""The hierarchical multigram (Zitouni 1998): the best segmentation of one level is the text of the next."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

from fstlm.automata.cascade import Cascade
from fstlm.estimate.classes.clustering import MAX_CLASSES
from fstlm.estimate.em import Method
from fstlm.lm.hierarchy import MAX_LEVELS, Hierarchy, best_parse
from fstlm.models.multigram import MultigramOptions, learn_dictionary
from fstlm.models.training.classes import word_classes
from fstlm.models.training.text import TextOptions, Training
from fstlm.runtime.arguments import checked
from fstlm.runtime.errors import FstlmError
from fstlm.runtime.options import MAX_ORDER, option
from fstlm.runtime.progress import note, track
from fstlm.search.matching import with_own_tables
from fstlm.text.batch import Batch
from fstlm.text.corpus import Corpus
from fstlm.text.files.source import TextLike

_THRESHOLDS = (3, 5, 8, 20, 60, 200, 600)  # the values of c0 that are tried on a dev text


@dataclass(frozen=True, kw_only=True)
class HierarchicalOptions(TextOptions):
    levels: int = option(2, "How many multigrams stand on each other.", 1, MAX_LEVELS)
    max_length: int = option(5, "The most units of the level below in a phrase.", 1, MAX_ORDER)
    min_count: tuple[int, ...] | None = option(
        None, "Each level's c0, as C[,C...]; the last is repeated. [default: chosen on --dev, or else 5]", 1
    )
    iterations: int = option(10, "The re-estimations of each level.", 0, 10_000)
    method: Method = option("em", "Count over all segmentations, or over the best one.")
    classes: int | None = option(None, "Model the words through this many classes.", 1, MAX_CLASSES)


@checked
def train_hierarchical(
    text: TextLike, options: HierarchicalOptions | None = None, dev: TextLike | None = None
) -> Hierarchy:
    """With `dev` and no `min_count`, each level's threshold in turn is set to the best of a few."""
    options = options or HierarchicalOptions()
    given = options.min_count or (5,)
    if len(given) > options.levels:
        raise FstlmError(f"--min-count gives {len(given)} thresholds for {options.levels} level(s); raise --levels")
    if options.slots:
        raise FstlmError("a hierarchical model cannot have slots")
    training = Training.read(text, options, dev)
    corpus = training.corpus
    members = None
    if options.classes is not None:
        members, corpus = word_classes(corpus, options.classes)

    learned: dict[tuple[int, ...], Cascade] = {}  # a level, by the thresholds up to its own

    def levels_with(thresholds: tuple[int, ...]) -> tuple[Cascade, ...]:
        keys = [thresholds[:height] for height in range(1, len(thresholds) + 1)]
        text = corpus
        parsed = 0  # how many levels have parsed the text
        for height, key in enumerate(track(keys, "training the levels", len(keys))):
            if key not in learned:
                for below in keys[parsed:height]:
                    text = _parsed(text, learned[below])
                parsed = height
                recipe = MultigramOptions(
                    max_length=options.max_length,
                    min_count=key[-1],
                    iterations=options.iterations,
                    method=options.method,
                )
                learned[key] = learn_dictionary(text, recipe).cascade
        return tuple(learned[key] for key in keys)

    def model_with(thresholds: tuple[int, ...]) -> Hierarchy:
        details = options.recorded() | {"min_count": [int(threshold) for threshold in thresholds]}
        return Hierarchy(
            "hierarchical", training.vocabulary, training.tokenization, details, levels_with(thresholds), members
        )

    chosen = (*given, *given[-1:] * (options.levels - len(given)))
    if (held_out := training.dev) is not None and options.min_count is not None:
        note("the thresholds are given, so the dev text is not used")
    elif held_out is not None:
        for level in track(range(options.levels), "choosing thresholds", options.levels):
            trials = [(*chosen[:level], threshold, *chosen[level + 1 :]) for threshold in _THRESHOLDS]
            costs = {}
            for trial in track(trials, "trying thresholds", len(trials)):
                costs[trial] = _cost_of(held_out, model_with(trial))
                best = min(costs, key=costs.__getitem__)
                # Only the levels of the best trial so far, and of the choice that it may replace, are used again.
                for key in [key for key in learned if key not in (best[: len(key)], chosen[: len(key)])]:
                    del learned[key]
            chosen = best
        note(f"chose --min-count {','.join(map(str, chosen))} on the dev text")
    return model_with(chosen)


def _parsed(text: Corpus, level: Cascade) -> Corpus:
    """The text of the next level."""
    parses = text.map(partial(best_parse, level=replace(level, lexicon=with_own_tables(level.lexicon))))
    return Corpus.of(track(parses, "parsing", len(text.repeated().shards)), len(level.lexicon))


def _cost_of(held_out: Batch, model: Hierarchy) -> float:
    """Under a copy of the model, so that its levels keep no tables."""
    levels = tuple(replace(level, lexicon=with_own_tables(level.lexicon)) for level in model.levels)
    return float(replace(model, levels=levels).costs(held_out).sum())
