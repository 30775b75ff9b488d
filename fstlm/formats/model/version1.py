"""Reading the parts of a version 1 model file, which are symbol tables and OpenFst files."""

from __future__ import annotations

import numpy as np

from fstlm.automata.cascade import Cascade
from fstlm.automata.grammar import Grammar
from fstlm.automata.lexicon import Lexicon
from fstlm.automata.soundness import require
from fstlm.automata.stored.parts import Header, Reader
from fstlm.automata.transducer import Transducer
from fstlm.runtime.arrays import Floats
from fstlm.text.vocabulary import FIRST_WORD, RESERVED, Vocabulary


class Version1Reader(Reader):
    """Every part is copied into memory, and checked."""

    def structure(self, header: Header) -> str:
        return "slotted" if header["structure"] == "cascade" and "slots" in header else super().structure(header)

    def vocabulary(self, name: str) -> Vocabulary:
        lines = self.archive.read(f"{self.prefix}{name}.txt").decode().split("\n")[:-1]
        words = [line.rpartition("\t")[0] for line in lines]
        vocabulary = Vocabulary(words[FIRST_WORD:])
        is_whole = tuple(words[:FIRST_WORD]) == RESERVED and len(vocabulary) == len(words) and "" not in vocabulary
        require(is_whole, f"{name}.txt is not a symbol table")
        return vocabulary

    def transducer(self, name: str) -> Transducer:
        return Transducer.from_bytes(self.archive.read(f"{self.prefix}{name}.fst"))

    def grammar(self, name: str) -> Grammar:
        return Grammar.from_transducer(self.transducer(name))

    def lexicon(self, name: str, words: int) -> Lexicon:
        lexicon = Lexicon.from_transducer(self.transducer(name))
        require(lexicon.words == words, f"{name}.fst reads other words than the model has")
        return lexicon

    def begun(self, cascade: Cascade) -> None:
        """The file has none, so the cascade computes it if it is needed."""

    def weights(self, name: str, features: int, tags: int) -> Floats:
        """A lexicon has an entry for each weight that is not 0: from its feature to one more than its tag."""
        from fstlm.models.varigram import MAX_TAGS

        require(tags <= MAX_TAGS + FIRST_WORD, "the guesser has too many tags")
        entries = self.lexicon(name, features)
        weights = np.zeros((features, tags), np.float32)
        weights[entries.node[1:], entries.unit[1:] - 1] = -entries.cost[1:]
        return weights
