"""How large a pruned model may be: in n-grams, in the bytes of its file, or both."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fstlm.automata.grammar import Grammar
from fstlm.automata.ngram_table import NgramTable
from fstlm.automata.quantised.building import quantised, quantised_bytes
from fstlm.automata.quantised.grammar import QuantisedGrammar
from fstlm.automata.slots import Slot
from fstlm.automata.trie import MAX_NODES, Trie
from fstlm.runtime.errors import FstlmError
from fstlm.runtime.options import size_in_bytes
from fstlm.runtime.parallel import piecewise
from fstlm.text.vocabulary import Vocabulary

_USUAL_HISTORIES = 0.15  # for each n-gram of a pruned model
_FRAMING_BYTES = 4096  # above what the header and the zip's own records take, for a model or for one slot


class Limit(NamedTuple):
    ngrams: int | None = None
    bytes: int | None = None  # of the grammar alone, which is then quantised

    @staticmethod
    def of(
        max_ngrams: int | None, max_bytes: str | int | None, vocabulary: Vocabulary, slots: Sequence[Slot] = ()
    ) -> Limit:
        """Refuses a size that cannot hold the unigrams, which are never dropped."""
        words = len(vocabulary) - 1
        if max_ngrams is not None and max_ngrams < words:
            raise FstlmError(f"--max-ngrams must be at least {words}, one for each word; or use a smaller vocabulary")
        if max_bytes is None:
            return Limit(max_ngrams)
        spent = _bytes_of(vocabulary) + sum(_bytes_of(slot.words) + len(slot.machine.to_bytes()) for slot in slots)
        room = file_bytes(max_bytes) - spent
        if room < (least := quantised_bytes(len(vocabulary), words, 0)):
            cause = f"--max-bytes must be at least {spent + least:,}, which the {words:,} words take"
            raise FstlmError(f"{cause}; or use a smaller vocabulary")
        return Limit(max_ngrams, room)

    @property
    def is_set(self) -> bool:
        return self.ngrams is not None or self.bytes is not None

    def usual_ngrams(self, labels: int) -> int:
        """About how many n-grams a model within the limit has."""
        return self._ngrams_with(labels, _USUAL_HISTORIES)

    def ngrams_like(self, trie: Trie) -> int:
        """How many n-grams fit, if as large a share of them are histories as in this trie. All, if it fits itself."""
        if self.bytes is None:
            return self.usual_ngrams(trie.labels)
        first = trie.first_child[trie.labels :]
        histories = piecewise.count(piecewise.Lazy(np.less, first[:-1], first[1:]))
        return self._ngrams_with(trie.labels, histories / max(len(trie) - trie.labels, 1))

    def _ngrams_with(self, labels: int, histories_each: float) -> int:
        """How many n-grams fit, if a share `histories_each` of those longer than a unigram are histories."""
        unigrams = labels - 1

        def size(longer: int) -> int:
            return quantised_bytes(labels, unigrams + longer, round(longer * histories_each))

        most = self.ngrams or MAX_NODES
        if self.bytes is None:
            return most
        most_longer = bisect_right(range(MAX_NODES), self.bytes, key=size) - 1
        return min(most, unigrams + most_longer)

    def grammar(self, table: NgramTable) -> Grammar | QuantisedGrammar:
        """The form in which a table that is within the limit takes no more than its bytes."""
        return Grammar.of(table) if self.bytes is None else quantised(table)


def file_bytes(size: str | int) -> int:
    """As a file's size is given: MB is a million bytes."""
    if not (found := size_in_bytes(str(size), kilo=1000)):
        raise FstlmError(f"--max-bytes must be a size such as 500kB, 100MB or 2GiB, not {size!r}")
    return found


def _bytes_of(vocabulary: Vocabulary) -> int:
    return _FRAMING_BYTES + sum(array.nbytes for array in vocabulary.table)
