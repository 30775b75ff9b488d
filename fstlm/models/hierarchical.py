"""The hierarchical multigram (Zitouni 1998): the best segmentation of one level is the text of the next."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from fstlm.automata.cascade import Cascade
from fstlm.automata.lexicon import Lexicon
from fstlm.automata.trie import Trie
from fstlm.automata.wordlevel import Machine
from fstlm.estimate.clustering import MAX_CLASSES
from fstlm.estimate.em import Method
from fstlm.models.cascade_model import listed
from fstlm.models.choosers import Chooser, best_path
from fstlm.models.classes import word_classes
from fstlm.models.model import Listed, Model, Parses
from fstlm.models.multigram import MultigramOptions, learn_dictionary
from fstlm.models.training import TextOptions, Training
from fstlm.runtime.arguments import checked
from fstlm.runtime.arrays import Floats, owners_of, sum_by
from fstlm.runtime.errors import FstlmError
from fstlm.runtime.options import MAX_ORDER, option
from fstlm.runtime.progress import note, track
from fstlm.search.engine import search
from fstlm.search.generate import Urns, generate
from fstlm.text.batch import Batch
from fstlm.text.corpus import Corpus
from fstlm.text.source import TextLike
from fstlm.text.vocabulary import FIRST_WORD, RESERVED

MAX_LEVELS = 32
_THRESHOLDS = (3, 5, 8, 20, 60, 200, 600)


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


def _parsed(batch: Batch, level: Cascade) -> Batch:
    """Zitouni 1998, equation 4: the text of the next level."""
    lattice = search(batch, level)
    return lattice.entries(lattice.best_paths())


@dataclass(frozen=True, eq=False, repr=False)
class Hierarchy(Model):
    """Its score is the top level's best parse of the lower levels' best parses (Zitouni 1998, equation 5).

    Those of all sentences add up to less than 1. The exported machine sums over every parse instead.
    """

    levels: tuple[Cascade, ...]
    members: Lexicon | None  # from words to the classes that the first level reads

    is_normalised = False

    @property
    def parameters(self) -> int:
        return sum(level.parameters for level in self.levels) + (len(self.members) - 1 if self.members else 0)

    def dictionary(self) -> list[Listed]:
        names = self.vocabulary.words
        if self.members is not None:
            names = [*RESERVED, *(f"<class {n + 1}>" for n in range(self.levels[0].lexicon.words - FIRST_WORD))]
        return listed(self._flat, names)

    def _members(self) -> Lexicon | None:
        return self.members

    @cached_property
    def _flat(self) -> Cascade:
        """The top level, with each of its phrases spelled out in the first level's tokens."""
        phrases = self.levels[-1].lexicon.phrases()
        for level in self.levels[-2::-1]:
            phrases = phrases.substituting(level.lexicon.phrases())
        trie, nodes = Trie.of_sequences(phrases.slice(1, phrases.size), self.levels[0].lexicon.words)
        nodes = np.append(0, nodes)
        units = np.argsort(nodes, kind="stable")
        return Cascade(Lexicon.of(trie, nodes[units], units), self.levels[-1].grammar)

    def _machine(self) -> Machine:
        return Machine(self._flat, len(self.vocabulary), self.members)

    def _costs(self, batch: Batch) -> Floats:
        return self._parse(batch, best_path).cost

    def _parse(self, batch: Batch, choose: Chooser) -> Parses:
        """`choose` picks among the parses of the top level."""
        emission = np.zeros(batch.size)
        if self.members is not None:
            emission = sum_by(owners_of(batch.offsets), self.members.cost[batch.tokens], batch.size)
            batch = batch.relabelled(self.members.unit)
        texts, widths = [], np.ones(self.levels[0].lexicon.words)
        for level in self.levels[:-1]:
            texts.append(batch := _parsed(batch, level))
        lattice = search(batch, self.levels[-1])
        sentence, paths = choose(lattice)
        lengths = []
        for level, text in zip(
            self.levels, [*(text.take(sentence) for text in texts), lattice.entries(paths)], strict=True
        ):
            phrases = level.lexicon.phrases()
            widths = sum_by(owners_of(phrases.offsets), widths[phrases.tokens], phrases.size)
            lengths.append(text.relabelled(widths))
        return Parses(sentence, paths.cost + emission[sentence], lengths)

    def _generate(self, count: int, max_length: int, random: np.random.Generator) -> Batch:
        sentences = generate(self._flat, count, max_length, random)
        if self.members is None:
            return sentences
        words = Urns.of(self.members.unit, self.members.cost).draw(sentences.tokens, random)
        return sentences._replace(tokens=words.astype(np.int32))

    def _sizes(self) -> dict[str, Any]:
        units = [int(np.isfinite(level.entry_costs).sum()) for level in self.levels]
        sizes = {
            "levels": len(units),
            "units": units[-1],
            "units_by_level": units,
            "states": len(units),
            "arcs": sum(units),
        }
        return sizes | {"longest_phrase": self._flat.lexicon.trie.order, "normalised": False}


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
    corpus, members = training.corpus, None
    if options.classes is not None:
        members, corpus = word_classes(corpus, options.classes)

    @cache
    def levels_with(thresholds: tuple[int, ...]) -> tuple[Cascade, ...]:
        below, text = levels_with(thresholds[:-1]) if thresholds[:-1] else (), corpus
        for level in below:
            text = Corpus.of(text.map(partial(_parsed, level=level)), len(level.lexicon))
        recipe = MultigramOptions(
            max_length=options.max_length,
            min_count=thresholds[-1],
            iterations=options.iterations,
            method=options.method,
        )
        return (*below, learn_dictionary(text, recipe).cascade)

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
            chosen = min(trials, key=lambda trial: model_with(trial)._costs(held_out).sum())
        note(f"chose --min-count {','.join(map(str, chosen))} on the dev text")
    return model_with(chosen)
