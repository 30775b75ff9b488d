"""What every recipe starts from: the options about its text, and that text as a corpus."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple

from fstlm.runtime.options import Options, option
from fstlm.text.corpus import Corpus, read_corpus
from fstlm.text.sentences import Tokenization
from fstlm.text.source import TextLike
from fstlm.text.vocabulary import Vocabulary


@dataclass(frozen=True, kw_only=True)
class TextOptions(Options):
    """How a training text becomes tokens."""

    unit: Literal["word", "char"] = option("word", "Model words, or characters with the spaces among them.")
    lowercase: bool = option(False, "Lower-case the text, now and whenever the model is used.")


class Training(NamedTuple):
    """A training text, ready to count."""

    tokenization: Tokenization
    vocabulary: Vocabulary
    corpus: Corpus

    @staticmethod
    def read(text: TextLike, options: TextOptions, eos: bool = True) -> Training:
        tokenization = Tokenization(unit=options.unit, lowercase=options.lowercase, eos=eos)
        vocabulary = Vocabulary()
        return Training(tokenization, vocabulary, read_corpus(text, tokenization, vocabulary, grow=True))
