"""The model that pronounces: letters ∘ pairs ∘ grammar finds candidates, and views weigh them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn

import numpy as np

from fstlm.automata.cascade import Cascade
from fstlm.lm.contract import Listed
from fstlm.lm.model import Model
from fstlm.models.g2p.likeliest_paths import candidate_paths
from fstlm.models.g2p.pronounced import LONGEST, code_points, spelled
from fstlm.models.g2p.views import View, sentence_costs
from fstlm.runtime.arguments import check_type
from fstlm.runtime.arrays import Floats, Ints, group, offsets_by, owners_of, pair_keys, sum_by
from fstlm.runtime.errors import FstlmError, quoted
from fstlm.runtime.options import check_range
from fstlm.runtime.parallel.mapping import thread_map
from fstlm.text.batch import Batch
from fstlm.text.vocabulary import EOS, FIRST_WORD, UNK, Vocabulary

if TYPE_CHECKING:
    import pynini

MOST_PRONUNCIATIONS = 1000

_HYPOTHESES = 20  # paths kept after each letter
_PATHS_A_PRONUNCIATION = 4  # Several cuts may give the same phones.
_PATHS_A_TASK = 1 << 15  # hypotheses × letters


class Pronunciation(NamedTuple):
    """A word's phones, and their probability given the word."""

    phones: tuple[str, ...]
    probability: float


class Candidates(NamedTuple):
    """Paths for some words."""

    word: Ints  # of each path, ascending
    phones: Batch
    costs: Floats  # paths × grammars: the cascade's, and then each view's

    def shares(self, weights: Floats) -> Floats:
        """Each path's probability among those of its word, by the weighted sum of its costs."""
        cost, least = (self.costs * weights).sum(axis=1), np.full(self.word.max(initial=0) + 1, np.inf)
        np.minimum.at(least, self.word, cost)
        mass = np.exp(least[self.word] - cost)
        return mass / np.bincount(self.word, mass)[self.word]


def row_numbers(owner: Ints, rows: Batch) -> Ints:
    """For each row a number, which only the equal rows of the same owner share."""
    number, labels = owner, int(rows.tokens.max(initial=0)) + 2
    for column in range(int(rows.lengths.max(initial=0))):
        token = np.where(rows.lengths > column, rows.tokens.take(rows.offsets[:-1] + column, mode="clip") + 1, 0)
        number = group(pair_keys(number, token, labels)).inverse
    return number


@dataclass(frozen=True, eq=False, repr=False)
class Pronouncer(Model):
    """A joint multigram of letters and phones. It gives the phones of any word, and is no model of sentences.

    Its `vocabulary` is the letters. Entry p of the cascade's lexicon reads a letter and writes the pair p.
    """

    cascade: Cascade
    phone_names: Vocabulary
    phones: Batch  # of each pair
    views: tuple[View, ...] = ()
    weights: tuple[float, ...] = (1.0,)  # of the cascade's grammar, and then of each view

    structure = "pronouncer"

    def __repr__(self) -> str:
        letters, phones = len(self.vocabulary) - FIRST_WORD, len(self.phone_names) - FIRST_WORD
        return f"<fstlm g2p model: {letters:,} letters, {phones:,} phones, {self.parameters:,} parameters>"

    def pronounce(self, words: Iterable[str], n_best: int = 1) -> list[list[Pronunciation]]:
        """For each word up to `n_best` distinct pronunciations, the likeliest first; none if it has an unseen letter.

        A probability is the sum over the cuts that give those phones, as a share of all that the search found.
        """
        check_type("words", words, Iterable)
        if {*map(type, words := list(words))} != {str}:
            check_type("words", words, Sequence[str])
        check_range("n_best", n_best, 1, MOST_PRONUNCIATIONS)
        hypotheses = max(_HYPOTHESES, _PATHS_A_PRONUNCIATION * n_best)
        parts = thread_map(partial(self._best, n_best=n_best, hypotheses=hypotheses), self.tasks(words, hypotheses))
        return [found for part in parts for found in part]

    def letters(self, word: str) -> list[str]:
        """The letters that the model reads for a word, which are also the input symbols of `to_fst`."""
        check_type("word", word, str)
        return [*self._spelled(word)]

    def to_fst(self, output: Any = "words", arc_type: Any = "log", backoff: Any = None) -> pynini.Fst:
        """The transducer from letters to phones, with its symbols. It has the grammar of pairs, but no views."""
        from fstlm.models.g2p.fst import letters_to_phones

        return letters_to_phones(self, output, arc_type, backoff)

    def obstacle(self, word: str) -> str:
        """Why a word has no pronunciation, for a message."""
        letters = self._spelled(word)
        if unseen := [letter for letter in dict.fromkeys(letters) if ord(letter) not in self._code_points]:
            if " " in unseen:
                return f"{quoted(word)} has a space, which no word of the lexicon had; give one word a line"
            return f"{quoted(word)} has a letter that the model has not seen: {', '.join(map(quoted, unseen[:5]))}"
        return f"{quoted(word)} has " + (f"over {LONGEST} letters" if len(letters) > LONGEST else "only silent letters")

    def tasks(self, words: Sequence[str], hypotheses: int = _HYPOTHESES) -> list[Batch]:
        """The words as labels, a few at a time. One that cannot be read has none."""
        points, known = code_points([*map(self._spelled, words)]), self._code_points
        place = np.minimum(np.searchsorted(known, points.tokens), len(known) - 1)
        labels = np.where(known[place] == points.tokens, place + FIRST_WORD, UNK).astype(np.int32)
        owner, is_read = owners_of(points.offsets), points.lengths <= LONGEST
        is_read[owner[labels == UNK]] = False
        letters = Batch(labels, points.offsets).keeping(is_read[owner])
        cuts = np.flatnonzero(np.diff(letters.offsets[:-1] * hypotheses // _PATHS_A_TASK, prepend=-1)).tolist()
        return [letters.slice(start, stop) for start, stop in zip(cuts, [*cuts[1:], letters.size], strict=False)]

    def candidates(self, letters: Batch, hypotheses: int = _HYPOTHESES) -> Candidates:
        """The likeliest paths that have phones."""
        word, paths = candidate_paths(letters.closed_with(EOS), self.cascade, hypotheses)
        phones = paths.substituting(self.phones)
        spoken = np.flatnonzero(phones.lengths)
        paths = paths.take(spoken)
        pairs = paths.keeping(paths.tokens != EOS)
        costs = [sentence_costs(paths, self.cascade.grammar), *(view.costs(pairs) for view in self.views)]
        return Candidates(word[spoken], phones.take(spoken), np.stack(costs, axis=1))

    def _best(self, letters: Batch, n_best: int, hypotheses: int) -> list[list[Pronunciation]]:
        paths = self.candidates(letters, hypotheses)
        same = group(row_numbers(paths.word, paths.phones))
        word, probability = paths.word[same.member], sum_by(same.inverse, paths.shares(np.array(self.weights)), 0)
        order = np.lexsort((-probability, word))
        order = order[np.arange(len(order)) - offsets_by(word, letters.size)[word[order]] < n_best]
        found: list[list[Pronunciation]] = [[] for _ in range(letters.size)]
        name, phones = self.phone_names.words.__getitem__, paths.phones.take(same.member[order]).lists()
        for index, labels, share in zip(word[order].tolist(), phones, probability[order].tolist(), strict=True):
            found[index].append(Pronunciation(tuple(map(name, labels)), min(max(share, 1e-300), 1.0)))
        return found

    @cached_property
    def _code_points(self) -> Ints:
        """Of the letters, ascending."""
        return code_points(self.vocabulary.words[FIRST_WORD:]).tokens

    def _spelled(self, word: str) -> str:
        letters = spelled(word, self.tokenization.lowercase)
        if self.tokenization.lowercase:
            return letters
        has = self.vocabulary.has_exactly
        return "".join(letter if has(letter) or not has(letter.swapcase()) else letter.swapcase() for letter in letters)

    @property
    def parameters(self) -> int:
        return self.cascade.grammar.ngrams + sum(view.grammar.ngrams for view in self.views)

    def info(self) -> dict[str, Any]:
        head = {"kind": self.kind, "parameters": self.parameters}
        return head | self.sizes() | {"lowercase": self.tokenization.lowercase, "training": self.details}

    def sizes(self) -> dict[str, Any]:
        grammars = {"pairs": self.cascade.grammar} | {view.name: view.grammar for view in self.views}
        return {
            "letters": len(self.vocabulary) - FIRST_WORD,
            "phones": len(self.phone_names) - FIRST_WORD,
            "pairs": self.phones.size - FIRST_WORD,
            "grammars": {
                name: {"order": grammar.order, "ngrams": grammar.ngrams, "weight": weight}
                for (name, grammar), weight in zip(grammars.items(), self.weights, strict=True)
            },
        }

    def dictionary(self) -> list[Listed]:
        """Each pair, written as `x:K_S`, with its probability when no history is known."""
        letters, probability = self.vocabulary.spell(self.cascade.lexicon.node), np.exp(-self.cascade.entry_costs)
        names = ["_".join(self.phone_names.words[phone] for phone in phones) for phones in self.phones.lists()]
        order = FIRST_WORD + np.argsort(-probability[FIRST_WORD:], kind="stable")
        return [((f"{letters[pair]}:{names[pair]}",), probability.item(pair)) for pair in order.tolist()]

    @property
    def is_one_machine(self) -> bool:
        return True

    def check_is_language_model(self) -> NoReturn:
        raise FstlmError(
            "this g2p model pronounces words, and is no language model; give it to 'fstlm pronounce' or to --g2p"
        )

    def machine(self) -> NoReturn:
        """It has none that reads sentences."""
        self.check_is_language_model()
