"""Next-word probabilities step by step, for a decoder of one's own."""

from __future__ import annotations

import unicodedata
from abc import ABC, abstractmethod
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fstlm.automata.cascade import Cascade
from fstlm.runtime.arguments import check_type
from fstlm.runtime.arrays import Floats, ratio, sum_by
from fstlm.runtime.errors import FstlmError, quoted
from fstlm.search.prefixes import Beginnings
from fstlm.text.sentences import Tokenization
from fstlm.text.vocabulary import BOS, EPSILON, RESERVED, Vocabulary


@dataclass(frozen=True, eq=False, repr=False)
class Context(ABC):
    """The words of a sentence so far. It never changes, so hypotheses may share it."""

    _vocabulary: Vocabulary
    _tokenization: Tokenization

    def __repr__(self) -> str:
        return "<fstlm context>"

    def probability(self, word: str) -> float:
        """That `word` comes next. It may be `</s>`; an unknown word has the probability of `<unk>`."""
        return float(self._distribution[self._label(word)])

    def next_words(self) -> dict[str, float]:
        """Every word, `</s>` and `<unk>` with its probability. They sum to 1."""
        pairs = enumerate(zip(self._vocabulary.words, self._distribution.tolist(), strict=True))
        return dict(pair for label, pair in pairs if label not in (EPSILON, BOS))

    def after(self, word: str) -> Context:
        """The context with one more word."""
        return self._after(self._label(word))

    def _label(self, word: str) -> int:
        check_type("word", word, str)
        if self._tokenization.unit == "char":
            if len(unicodedata.normalize("NFC", word)) != 1 and word not in RESERVED:
                raise FstlmError(f"this model reads one character at a time, not {quoted(word)}")
        elif word not in self._vocabulary and word.split() != [word]:
            raise FstlmError(f"give one word at a time, not {quoted(word)}")
        return int(self._vocabulary.labels(self._tokenization.forms([word]))[0])

    @cached_property
    def _distribution(self) -> Floats:
        return self._probabilities()

    @abstractmethod
    def _probabilities(self) -> Floats:
        """For each label."""

    @abstractmethod
    def _after(self, label: int) -> Context: ...


@dataclass(frozen=True, eq=False, repr=False)
class CascadeContext(Context):
    """The forward probabilities of (grammar state, trie node), scaled. Node 0 stands between two phrases."""

    _cascade: Cascade
    _forward: dict[tuple[int, int], float]

    def _probabilities(self) -> Floats:
        if not self._forward:
            return np.zeros(self._cascade.lexicon.words)
        which, word, probability = Beginnings(*np.array(list(self._forward)).T).completions(self._cascade)
        mass = sum_by(word, probability * np.array(list(self._forward.values()))[which], self._cascade.lexicon.words)
        # Only the phrases under way need dividing out. An ARPA file's own sums are left as its scores have them.
        return mass if self._cascade.is_word_ngram else ratio(mass, mass.sum(keepdims=True))

    def _after(self, label: int) -> Context:
        lexicon, forward = self._cascade.lexicon, defaultdict[tuple[int, int], float](float)
        for (state, node), weight in self._forward.items():
            [child] = lexicon.trie.find(np.array([node]), np.array([label])).tolist()
            if child > 0:
                entries = slice(*lexicon.first_entry[child : child + 2])
                costs, targets = self._cascade.step(np.full(len(lexicon.unit[entries]), state), lexicon.unit[entries])
                for cost, target in zip(costs + lexicon.cost[entries], targets.tolist(), strict=True):
                    forward[target, 0] += weight * np.exp(-cost)
                if lexicon.trie.first_child[child] < lexicon.trie.first_child[child + 1]:
                    forward[state, child] += weight
        total = sum(forward.values())
        return replace(self, _forward={key: weight / total for key, weight in forward.items() if weight > 0})
