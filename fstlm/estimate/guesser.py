"""Guessing a word's tags from its spelling: a logistic regression trained on rare words. Nothing in it is English."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain, compress

import numpy as np

from fstlm.runtime.arrays import Floats, Ints, offsets_of
from fstlm.runtime.jit.kernels import kernel
from fstlm.text.batch import Batch
from fstlm.text.vocabulary import UNK, Vocabulary

_EPOCHS = 4
_RATE = 0.25  # of Adagrad
_LEAST_USES = 3  # A fact of fewer words is no feature.
_LEAST_WEIGHT = 0.03  # A smaller one is taken as 0.
_RUNS = re.compile(r"(.)\1+")


class _Shapes(dict[int, str]):
    """For `str.translate`: X for a capital, x for any other letter, 9 for a digit."""

    def __missing__(self, code: int) -> str:
        letter = chr(code)
        self[code] = "X" if letter.isupper() else "x" if letter.isalpha() else "9" if letter.isdigit() else letter
        return self[code]


_SHAPES = _Shapes()


def features_of(word: str, usual_tag: Mapping[str, str]) -> list[str]:
    """Facts about a spelling, and about the known words that it contains. A saved model depends on these names."""
    lower = word.lower()
    known = usual_tag.get
    shape = _RUNS.sub(r"\1", word.translate(_SHAPES))
    case = shape[0]
    facts = [
        "bias",
        f"shape:{shape[:6]}",
        f"length:{case}{min(len(word), 9)}",
        f"start:{lower[:2]}",
        f"start:{lower[:3]}",
    ]
    facts += [f"end:{lower[-n:]}" for n in (1, 2, 3, 4, 5) if n < len(lower)]
    facts += [f"end{case}:{lower[-n:]}" for n in (1, 2) if n < len(lower)]
    facts += [f"stem:{tag}+{lower[-n:]}" for n in (1, 2, 3) if n + 2 < len(word) and (tag := known(word[:-n]))]
    other = lower if word != lower else word.capitalize()
    facts.append(f"recased{shape[:2]}:{known(other) if other != word else None}")
    if "-" in lower:
        facts.append(f"part{case}:{known(lower.rpartition('-')[2])}")
    return facts


@kernel
def _predict(features: Batch, example: int, weights: Floats, scores: Floats, row: int) -> None:
    """Sets `scores[row]` to the distribution over tags."""
    tags = weights.shape[1]
    for tag in range(tags):
        scores[row, tag] = 0
    for i in range(features.offsets[example], features.offsets[example + 1]):
        feature = features.tokens[i]
        for tag in range(tags):
            scores[row, tag] += weights[feature, tag]
    best, total = scores[row, 0], 0.0
    for tag in range(tags):
        best = max(best, scores[row, tag])
    for tag in range(tags):
        scores[row, tag] = math.exp(scores[row, tag] - best) if scores[row, tag] > best - 12 else 0
        total += scores[row, tag]
    for tag in range(tags):
        scores[row, tag] /= total


@kernel
def _predict_all(features: Batch, weights: Floats, scores: Floats) -> None:
    """`weights` is features × tags, and `scores` examples × tags."""
    for example in range(len(scores)):
        _predict(features, example, weights, scores, example)


@kernel
def _descend(order: Ints, features: Batch, targets: Floats, weights: Floats, squares: Floats, scores: Floats) -> None:
    """Adagrad over the examples in `order`. `targets` holds each one's distribution over tags."""
    for example in order:
        _predict(features, example, weights, scores, 0)
        for tag in range(weights.shape[1]):
            error = targets[example, tag] - scores[0, tag]
            if abs(error) > 2e-3:
                for i in range(features.offsets[example], features.offsets[example + 1]):
                    feature = features.tokens[i]
                    squares[feature, tag] += error * error
                    weights[feature, tag] += _RATE * error / math.sqrt(squares[feature, tag])


@dataclass(frozen=True, eq=False)
class Guesser:
    features: Vocabulary
    weights: Floats  # features × tags, in 32 bits; the row of <unk> is 0

    @staticmethod
    def train(words: list[str], targets: Floats, usual_tag: Mapping[str, str]) -> tuple[Guesser, Floats]:
        """`targets` is words × tags, each row a distribution. Also returns the guesses for those words."""
        facts, examples = _numbered_facts(words, usual_tag)
        is_common = np.bincount(examples.tokens) >= min(_LEAST_USES, len(words))
        features = Vocabulary(compress(facts, is_common))
        examples = examples.relabelled(features.labels(facts))
        examples = examples.keeping(examples.tokens != UNK)
        weights = np.zeros((len(features), targets.shape[1]), np.float32)
        weights[features.labels(["bias"])[0]] = np.log(targets.mean(axis=0) + 1e-9)
        squares = np.full(weights.shape, 0.1, np.float32)
        scores = np.empty_like(weights[:1])
        # Multiplying by a prime shuffles the same way in every version of NumPy.
        order = np.arange(_EPOCHS * len(words)) * 1_000_003 % len(words)
        _descend(order, examples, targets.astype(np.float32, copy=False), weights, squares, scores)
        del squares
        weights[np.abs(weights) < _LEAST_WEIGHT] = 0
        guesses = np.empty(targets.shape, np.float32)
        _predict_all(examples, weights, guesses)
        return Guesser(features, weights), guesses

    def guess(self, words: list[str], usual_tag: Mapping[str, str]) -> Floats:
        """Words × tags: p(tag | spelling)."""
        scores = np.empty((len(words), self.weights.shape[1]), np.float32)
        _predict_all(_labelled([features_of(word, usual_tag) for word in words], self.features), self.weights, scores)
        return scores


def _numbered_facts(words: list[str], usual_tag: Mapping[str, str]) -> tuple[list[str], Batch]:
    """The distinct facts, and each word's as their numbers. A string for every use would take a kilobyte a word."""
    numbers: dict[str, int] = {}
    rows = [[numbers.setdefault(fact, len(numbers)) for fact in features_of(word, usual_tag)] for word in words]
    return list(numbers), Batch.of(rows)


def _labelled(facts: list[list[str]], features: Vocabulary) -> Batch:
    batch = Batch(
        features.labels(list(chain.from_iterable(facts))), offsets_of(np.array(list(map(len, facts)), np.int64))
    )
    return batch.keeping(batch.tokens != UNK)
