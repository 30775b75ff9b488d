"""What every recipe starts from: the options about its text, and that text as a corpus."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from fstlm.automata.cascade import Cascade
from fstlm.models.model import CascadeModel
from fstlm.runtime.errors import FstlmError
from fstlm.runtime.options import Options, option
from fstlm.text.batch import Batch
from fstlm.text.corpus import Corpus, read_corpus
from fstlm.text.lists import read_word_list
from fstlm.text.sentences import Tokenization
from fstlm.text.source import Text, TextLike
from fstlm.text.tagged import Tagset
from fstlm.text.vocabulary import FIRST_WORD, Vocabulary


@dataclass(frozen=True, kw_only=True)
class TextOptions(Options):
    """How a training text becomes tokens. A word outside the vocabulary is trained as `<unk>`."""

    unit: Literal["word", "char"] = option("word", "Model words, or characters with the spaces among them.")
    lowercase: bool = option(False, "Lower-case the text, now and whenever the model is used.")
    tags: bool = option(False, "The text is tagged: model its tags, not its words.")
    tagset: Tagset = option("upos", "Which tags of a CoNLL-U file.")
    vocab: Path | None = option(None, "A file of the words to know, one a line, or a Kaldi words.txt.")
    vocab_size: int | None = option(None, "Know only this many words, the most frequent.", 1)
    vocab_min_count: int | None = option(None, "Know only the words seen at least this often.", 1)


class Training(NamedTuple):
    """A training text, ready to count, and a dev text if there is one."""

    tokenization: Tokenization
    vocabulary: Vocabulary
    corpus: Corpus
    dev: Batch | None

    @staticmethod
    def read(text: TextLike, options: TextOptions, dev: TextLike | None = None, eos: bool = True) -> Training:
        if options.tags and options.unit == "char":
            raise FstlmError("--tags and --unit char exclude each other")
        tokenization = Tokenization(
            unit=options.unit,
            lowercase=options.lowercase,
            eos=eos,
            tagged="tags" if options.tags else None,
            tagset=options.tagset,
        )
        listed = [] if options.vocab is None else read_word_list(Text(options.vocab, Text.of(text).encoding))
        vocabulary = Vocabulary(tokenization.forms(listed))
        corpus = read_corpus(text, tokenization, vocabulary, grow=options.vocab is None)
        if options.vocab_size or options.vocab_min_count:
            frequencies = corpus.frequencies()[FIRST_WORD:]
            ranked = np.argsort(-frequencies, kind="stable")[: options.vocab_size]
            chosen = np.sort(ranked[frequencies[ranked] >= (options.vocab_min_count or 0)])
            words, vocabulary = vocabulary.words, Vocabulary(vocabulary.spell(chosen + FIRST_WORD))
            corpus = corpus.relabelled(vocabulary.labels(words), len(vocabulary))
        held_out = None if dev is None else Batch.join(read_corpus(dev, tokenization, vocabulary, grow=False).batches())
        return Training(tokenization, vocabulary, corpus, held_out)

    def model(self, kind: str, options: Options, cascade: Cascade, **details: Any) -> CascadeModel:
        return CascadeModel(kind, self.vocabulary, self.tokenization, options.recorded() | details, cascade)
