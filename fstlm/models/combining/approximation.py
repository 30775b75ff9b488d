"""One word-level back-off automaton that stands in for any model.

First a large one is made: its n-grams are those that the model lists or tends to write, each with the
probability that the model gives its last word after the others. Pruning then fits a smaller one to that.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from fstlm.automata.cascade import Cascade
from fstlm.automata.grammar import Grammar
from fstlm.automata.ngram_table import NgramTable
from fstlm.automata.trie import NgramTrie, Trie
from fstlm.estimate.counts.counting import count_ngrams, frequent
from fstlm.estimate.shrinking import pruning
from fstlm.estimate.shrinking.limits import Limit, file_bytes
from fstlm.estimate.smoothing import SMOOTHERS, smooth
from fstlm.lm.cascade_model import CascadeModel
from fstlm.lm.midway import midway_automaton
from fstlm.lm.model import Model
from fstlm.lm.union import has_union, union_of
from fstlm.models.training.ngram import ORDERS
from fstlm.runtime.advice import if_offered
from fstlm.runtime.arguments import checked
from fstlm.runtime.arrays import Floats, Ints
from fstlm.runtime.errors import FstlmError
from fstlm.runtime.memory import PROCESS_BYTES, check_fits
from fstlm.runtime.options import MAX_ORDER, check_range
from fstlm.runtime.parallel.mapping import thread_map
from fstlm.runtime.progress import note, track
from fstlm.runtime.settings import settings
from fstlm.text.batch import Batch
from fstlm.text.corpus import Corpus
from fstlm.text.vocabulary import BOS, EOS

_LONGEST_GENERATED = 200  # tokens in a sentence
_TOKENS_AN_NGRAM = 20  # of generated text, for each of the student's n-grams
_FEWEST_TOKENS, _MOST_TOKENS = 200_000, 20_000_000  # of generated text
_TRIAL_SENTENCES = 200  # which show how long the model's sentences are
_TOKENS_A_TASK = 2_000_000
_NGRAMS_A_BATCH = 1 << 14
_LEAF_NGRAMS = 3  # A large component is pruned first, to so many n-grams for each of the student's,
_LEAST_LEAF_NGRAMS = 1 << 23  # but to no fewer than this.
_BYTES_A_LISTED = 100  # at the peak, for each n-gram of a component
_BYTES_A_GENERATED = 25  # and for each generated token
_FIRST_PASS_TOKENS = 50  # of generated text, for each parameter of the model
_MOST_FIRST_PASS_TOKENS = 3_000_000


def _bounded(tokens: int) -> int:
    """How many tokens are generated when so many are asked for."""
    return min(max(tokens, _FEWEST_TOKENS), _MOST_TOKENS)


def generated(model: Model, tokens: int) -> Corpus:
    """About so many tokens of text drawn from a model, the same each time."""
    tokens = _bounded(tokens)

    def drawn(seed: int, sentences: int) -> Batch:
        return model.generate_roughly(sentences, _LONGEST_GENERATED, np.random.default_rng(seed)).closed_with(EOS)

    trial = drawn(0, _TRIAL_SENTENCES)
    pieces = tokens // _TOKENS_A_TASK + 1
    each = partial(drawn, sentences=tokens * trial.size // len(trial.tokens) // pieces + 1)
    return Corpus.of(track(thread_map(each, range(1, pieces + 1)), "generating", pieces), len(model.vocabulary))


def _listed_ngrams(model: Model) -> Iterator[Batch]:
    """The longest n-grams of the word n-gram models within a model."""
    for leaf in model.leaves():
        if (machine := leaf.machine()).cascade.lexicon.is_identity and not machine.slots:
            trie = machine.cascade.grammar.plain.trie()
            yield trie.sequences(trie.leaves).relabelled(model.vocabulary.labels(leaf.vocabulary.words))


def _probabilities(model: Model, trie: NgramTrie) -> Floats:
    """For each n-gram, that of its last word after the others, with nothing known of what came before them."""
    whole, midway = model.automaton, midway_automaton(model.automaton)

    def of_leaves(leaves: Ints) -> tuple[Ints, Floats]:
        """For each token of these n-grams, the node of the prefix that it ends, and its probability."""
        ngrams = trie.sequences(leaves)
        nodes = np.empty(len(ngrams.tokens), np.int32)
        cost = np.full(len(ngrams.tokens), np.inf)
        for back in range(int(ngrams.lengths.max())):
            places = ngrams.offsets[1:] - 1 - back
            nodes[places[leaves > 0]] = leaves[leaves > 0]
            leaves = trie.parent[leaves]
        opens = np.repeat(ngrams.tokens[ngrams.offsets[:-1]] == BOS, ngrams.lengths)
        for opening, automaton, start in ((False, midway, midway.blank), (True, whole, whole.start)):
            scored = (opens == opening) & (ngrams.tokens != BOS)
            cost[scored] = automaton.word_costs(ngrams.keeping(scored).without_empty(), start)
        return nodes, np.exp(-cost)

    _ = whole.arrays, midway.arrays  # made once, before the threads start
    leaves = trie.leaves
    probability = np.zeros(len(trie))
    batches = np.array_split(leaves, len(leaves) // _NGRAMS_A_BATCH + 1)
    for nodes, found in track(thread_map(of_leaves, batches), "approximating", len(batches)):
        probability[nodes] = found
    return probability


def _leaf_size(student: int) -> int:
    """The most n-grams that a component keeps, to teach a student of so many."""
    return max(_LEAF_NGRAMS * student, _LEAST_LEAF_NGRAMS)


def _within(size: int, leaf: Model) -> Model:
    """An n-gram model of words or classes, pruned to so many n-grams. Any other model stays as it is."""
    if leaf.parameters <= size or not _is_ngram(leaf):
        return leaf
    cascade = leaf.machine().cascade
    grammar = Grammar.of(pruning.prune(cascade.grammar.plain.table(), Limit(max(size, cascade.grammar.labels))))
    return CascadeModel(leaf.kind, leaf.vocabulary, leaf.tokenization, {}, replace(cascade, grammar=grammar))


def _is_ngram(leaf: Model) -> bool:
    machine = leaf.machine()
    is_plain = leaf.is_normalised and machine.members is None and machine.tags is None and not machine.slots
    return is_plain and machine.cascade.lexicon.is_map and machine.cascade.partner is None


def _check_fits(model: Model, size: int) -> None:
    """The teacher's n-grams are gathered in memory."""

    def needed(ngrams: int) -> int:
        listed = sum(min(leaf.parameters, _leaf_size(ngrams)) for leaf in model.leaves() if leaf.is_word_ngram)
        tokens = _bounded(_TOKENS_AN_NGRAM * ngrams)
        return PROCESS_BYTES + _BYTES_A_LISTED * listed + _BYTES_A_GENERATED * tokens

    if needed(len(model.vocabulary)) > settings().memory_bytes:  # No size is small enough.
        cure = "start from smaller models, or from fewer words"
    else:
        elsewhere = "make a smaller one from its model file, with 'fstlm prune MODEL --max-ngrams N'"
        cure = if_offered("--max-ngrams", "ask for fewer, with --max-ngrams", elsewhere)
    check_fits(needed(size), f"fitting {size:,} n-grams to the {model.kind} model", cure)


def _teacher(model: Model, size: int, order: int) -> NgramTable:
    text = generated(model, _TOKENS_AN_NGRAM * size)
    if not model.is_normalised:  # Its machine is a distribution, which only its text can show.
        return smooth(count_ngrams(text, order, frequent(2)), SMOOTHERS["kneser-ney"], quiet=True)
    counts = count_ngrams(text, order, frequent(3), least=2)
    ngrams = Batch.join([counts.trie.sequences(counts.trie.leaves), *_listed_ngrams(model)])
    trie = NgramTrie.on(Trie.of_sequences(ngrams, len(model.vocabulary))[0])
    trie = trie.subset(trie.depth <= order)
    return NgramTable.normalised(trie, _probabilities(model, trie))


@checked
def prune(
    model: Model, max_ngrams: int | None = None, max_order: int | None = None, max_bytes: int | str | None = None
) -> Model:
    """The word n-gram model closest to any model, with at most `max_ngrams` n-grams and none over `max_order`.

    Unless it is a word n-gram or a mixture of them, the defaults are its own number of parameters, and order 6.
    With `max_bytes`, such as "100MB", it is quantised, and its model file is no larger than that.
    """
    given = {"max_ngrams": max_ngrams, "max_order": max_order}
    limits = {name: value for name, value in given.items() if value is not None}
    for name, value in limits.items():
        check_range(name, value, 1, MAX_ORDER if name == "max_order" else None)
    if max_bytes is not None:
        limits["max_bytes"] = file_bytes(max_bytes)
    base, slots = model.unfilled()
    if not base.tokenization.eos:
        raise FstlmError("a model with no </s> is no distribution over sentences, so no n-gram model stands in for it")
    if base.is_word_ngram and not limits:
        raise FstlmError("give --max-ngrams, --max-bytes or --max-order")
    student = student_of(base, Limit.of(max_ngrams, max_bytes, base.vocabulary, slots), max_order)
    details = {"pruned_from": base.kind} | {name: int(value) for name, value in limits.items()}
    return replace(student, details=details).filled(slots)


def student_of(model: Model, limit: Limit, max_order: int | None = None) -> Model:
    """`prune`, for a model with no slots."""
    labels = len(model.vocabulary)
    if model.is_word_ngram:
        teacher = model.machine().cascade.grammar.plain.table()
    elif has_union(model):
        teacher = union_of(model).machine().cascade.grammar.plain.table()
    else:
        limit = limit if limit.is_set else Limit(max(model.parameters, 2 * labels))
        size = limit.usual_ngrams(labels)
        _check_fits(model, size)
        smaller = model.with_leaves(partial(_within, _leaf_size(size)))
        teacher = _teacher(smaller, size, max_order or ORDERS[model.tokenization.unit])
    grammar = limit.grammar(pruning.prune(teacher, limit, max_order))
    return CascadeModel("xgram", model.vocabulary, model.tokenization, {}, Cascade.of_words(grammar))


def approximated(model: Model, max_ngrams: int | None = None, max_order: int | None = None) -> Model:
    """`prune`, for a file that cannot hold the model itself. Says so."""
    note(f"the {model.kind} model is approximated by a word n-gram model; 'fstlm prune' sets its size")
    return prune(model, max_ngrams, max_order)


def first_pass(model: Model, order: int) -> Grammar:
    """A quick word n-gram with the model's vocabulary and any slots spelled out, for a recogniser's first pass."""
    model = union_of(model) if has_union(model) else model
    if model.is_word_ngram:
        return Grammar.of(pruning.prune(model.machine().cascade.grammar.plain.table(), Limit(), order))
    text = generated(model, min(_FIRST_PASS_TOKENS * model.parameters, _MOST_FIRST_PASS_TOKENS))
    counts = count_ngrams(text, order)
    return Grammar.of(smooth(counts, SMOOTHERS["kneser-ney"], quiet=True))
