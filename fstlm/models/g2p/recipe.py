"""The joint multigram (Deligne, Yvon and Bimbot 1995; Bisani and Ney 2008): a word is a row of pairs, each a letter
with its phones. EM learns the pairs, and x-grams predict them."""

from __future__ import annotations

import math
import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fstlm.automata.cascade import Cascade
from fstlm.automata.grammar import Grammar
from fstlm.automata.lexicon import Lexicon
from fstlm.automata.trie import Trie
from fstlm.estimate.counts.counting import Counts, count_ngrams, frequent
from fstlm.estimate.em import Schedule
from fstlm.estimate.smoothing import SMOOTHERS, Smoothing, continuation_counts, smooth
from fstlm.estimate.tuning import tuned_kneser_ney
from fstlm.models.g2p.alignment import align, usual_chunk
from fstlm.models.g2p.pronounced import Pronounced, code_points, spelled
from fstlm.models.g2p.pronouncer import Pronouncer, row_numbers
from fstlm.models.g2p.view_training import PAIRS_WEIGHT, RECIPES, Recipe, pairs_of, tuned_weights
from fstlm.models.g2p.views import Rewriting, View
from fstlm.runtime.arguments import checked
from fstlm.runtime.arrays import Bools, Ints
from fstlm.runtime.errors import error_at
from fstlm.runtime.options import MAX_ORDER, Options, option
from fstlm.runtime.parallel.mapping import thread_map
from fstlm.runtime.progress import warn
from fstlm.text.batch import Batch
from fstlm.text.corpus import Corpus
from fstlm.text.files.source import Text, TextLike
from fstlm.text.sentences import Tokenization
from fstlm.text.vocabulary import FIRST_WORD, RESERVED, UNK, Vocabulary

_TOLERANCE = 1e-4
_LARGE = 800_000  # letters. A smaller lexicon keeps rarer histories, in proportion.
_HELD_OUT_SHARE, _FEWEST_HELD_OUT, _MOST_HELD_OUT = 0.1, 100, 5000  # entries


@dataclass(frozen=True, kw_only=True)
class G2pOptions(Options):
    """The defaults suit any script, and a lexicon of any size."""

    order: int = option(8, "The longest n-grams of pairs.", 1, MAX_ORDER)
    smoothing: Smoothing = option("kneser-ney", "How unseen n-grams get their probability.")
    min_count: int | None = option(
        None, "Merge a history seen less often than this into its suffix. [default: by the lexicon's size]", 1
    )
    max_phones: int | None = option(
        None, "The most phones for a letter, but in entries that need more. [default: by the lexicon, mostly 2]", 1, 20
    )
    iterations: int = option(15, "The most re-estimations of the pairs.", 0, 10_000)
    views: bool = option(True, "Weigh the candidates by further x-grams. Without, the FST is the whole model.")
    lowercase: bool = option(True, "Take upper and lower case as the same letter.")


class _Entries(NamedTuple):
    """The lexicon's, without repeats, and then the dev lexicon's."""

    words: list[str]  # as their letters
    phones: Batch
    names: Vocabulary
    is_training: Bools


@checked
def train_g2p(lexicon: TextLike, options: G2pOptions | None = None, dev: TextLike | None = None) -> Pronouncer:
    """Learns to pronounce from a lexicon: a path, or lines of a word and its phones.

    Discounts and weights are tuned on `dev`, or else on some entries that are held out and then put back.
    """
    options = options or G2pOptions()
    words, phones, names, is_training = _read(lexicon, dev, options.lowercase)
    spellings = code_points(words)
    max_phones = options.max_phones or usual_chunk(spellings.lengths[is_training], phones.lengths[is_training])
    aligned = align(spellings, phones, max_phones, Schedule(options.iterations, _TOLERANCE))

    # The model has the pairs that the best cuts of the training entries use.
    used = np.union1d(np.arange(FIRST_WORD), aligned.entries.take(np.flatnonzero(is_training)).tokens)
    labels = np.full(len(aligned.letter), UNK)
    labels[used] = np.arange(len(used))
    entries, chunks = aligned.entries.relabelled(labels), aligned.phones.take(used)
    points, letter = np.unique(aligned.letter[used[FIRST_WORD:]], return_inverse=True)
    letter = np.append(np.arange(FIRST_WORD), FIRST_WORD + letter)

    is_held_out = _held_out(words) if dev is None else ~is_training
    whole, rest, held_out = (entries.take(np.flatnonzero(each)) for each in (is_training, ~is_held_out, is_held_out))
    pairs = pairs_of(letter, chunks, whole)
    recipes = [Recipe("pairs", lambda pair: [pair], False, options.order, 2, PAIRS_WEIGHT), *RECIPES * options.views]

    def learn(recipe: Recipe) -> tuple[View, View]:
        least = options.min_count or math.ceil(recipe.min_count * min(len(whole.tokens) / _LARGE, 1))
        rewriting = recipe.rewriting(pairs)
        count = _counter(rewriting, math.ceil(recipe.order * options.order / G2pOptions.order), least)
        grammars = _grammars(count, rest, rewriting.sentences(held_out), whole, options.smoothing)
        return View(recipe.name, rewriting, grammars[0]), View(recipe.name, rewriting, grammars[1])

    def model(first: View, *views: View) -> Pronouncer:
        cascade = Cascade(Lexicon.of(Trie.of_labels(FIRST_WORD + len(points)), letter), first.grammar)
        reading = Tokenization(unit="char", lowercase=options.lowercase)
        details = options.recorded() | {"max_phones": max_phones, "entries": whole.size}
        weights = tuple(recipe.weight for recipe in recipes) if views else (1.0,)
        letters = Vocabulary(map(chr, points.tolist()))
        return Pronouncer("g2p", letters, reading, details, cascade, names, chunks, views, weights)

    trial, final = (model(*views) for views in zip(*thread_map(learn, recipes), strict=True))
    if not (options.views and held_out.size):
        return final
    tuning = np.flatnonzero(is_held_out)
    weights = tuned_weights(trial, [words[entry] for entry in tuning.tolist()], phones.take(tuning))
    return replace(final, weights=tuple(weights.tolist()))


def _read(lexicon: TextLike, dev: TextLike | None, lowercase: bool) -> _Entries:
    parts = [Pronounced.read(source) for source in (lexicon, dev) if source is not None]
    names = Vocabulary(parts[0].names)
    if clash := [name for name in parts[0].names if name in RESERVED]:
        raise error_at(Text.of(lexicon).name, None, f"the phone {clash[0]} is a reserved symbol; rename it")
    words = [spelled(word, lowercase) for part in parts for word in part.words]
    phones = Batch.join(part.phones.relabelled(names.labels(part.names)) for part in parts)
    index: dict[str, int] = {}
    word, size = np.array([index.setdefault(each, len(index)) for each in words]), len(parts[0].words)
    is_kept = np.zeros(len(words), bool)
    is_kept[np.unique(row_numbers(word, phones), return_index=True)[1]] = True
    if dev is not None:
        is_known, is_foreign = word[size:] <= word[:size].max(), phones.keeping(phones.tokens == UNK).lengths > 0
        is_kept[size:] &= ~is_known & ~is_foreign[size:]
        causes = "are words of the training lexicon, or have phones that it lacks"
        if not is_kept[size:].any():
            raise error_at(Text.of(dev).name, None, f"all its entries {causes}; leave out --dev")
        if (lost := int((is_known | is_foreign[size:]).sum())) > len(is_known) / 10:
            warn(f"{Text.of(dev).name}: {lost:,} entries {causes}, and are not tuned on")
    kept = np.flatnonzero(is_kept)
    return _Entries([words[entry] for entry in kept.tolist()], phones.take(kept), names, kept < size)


def _held_out(words: list[str]) -> Bools:
    """Some entries, by a hash of their word, so that a word's variants stay together. Too few to tune on are none."""
    hashes: Ints = np.array([zlib.crc32(word.encode(errors="surrogatepass")) for word in words])
    chosen = hashes < 2**32 * min(_HELD_OUT_SHARE, _MOST_HELD_OUT / len(words))
    return chosen & (_FEWEST_HELD_OUT <= chosen.sum() < len(words) / 2)


def _counter(rewriting: Rewriting, order: int, least: int) -> Callable[[Batch], Counts]:
    labels, order = int(rewriting.tokens.tokens.max()) + 1, min(order, MAX_ORDER)
    return lambda entries: count_ngrams(Corpus.of([rewriting.sentences(entries)], labels), order, frequent(least))


def _grammars(
    count: Callable[[Batch], Counts], rest: Batch, held_out: Batch, whole: Batch, smoothing: Smoothing
) -> tuple[Grammar, Grammar]:
    """The x-grams of the entries that are not held out, and of all. Both have the discounts that suit the first."""
    counts, smoother = count(rest), SMOOTHERS[smoothing]
    if smoothing == "kneser-ney":  # With nothing to tune on there are also too few counts for three discounts.
        smoother = (
            tuned_kneser_ney(counts, held_out)
            if held_out.size
            else smoother._replace(shares=SMOOTHERS["absolute"].shares)
        )
    trial = Grammar.of(smooth(counts, smoother, quiet=True))
    if rest.size == whole.size:
        return trial, trial
    if smoothing == "kneser-ney":
        smoother = smoother._replace(counts=continuation_counts)
    return trial, Grammar.of(smooth(count(whole), smoother, quiet=True))
