"""What every recipe starts from: the options about its text, and that text as a corpus."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from fstlm.automata.cascade import Cascade
from fstlm.automata.slots import Slot
from fstlm.automata.word_fsts.slot_sources import SlotSources, read_slots_from
from fstlm.lm.cascade_base import CascadeBase
from fstlm.lm.cascade_model import CascadeModel
from fstlm.lm.slotted import SlottedModel, with_slot_words
from fstlm.runtime.arrays import Floats
from fstlm.runtime.errors import FstlmError, error_at, quoted, some_of
from fstlm.runtime.memory import PROCESS_BYTES, check_fits
from fstlm.runtime.options import Options, option
from fstlm.runtime.progress import note, warn
from fstlm.search.walks import with_slot_tokens
from fstlm.text.batch import Batch
from fstlm.text.corpus import Corpus, read_corpus
from fstlm.text.files.source import Text, TextLike
from fstlm.text.grammar_signs import GrammarSigns
from fstlm.text.lists.words import read_word_list
from fstlm.text.sentences import Tokenization
from fstlm.text.tagged import Tagset
from fstlm.text.vocabulary import FIRST_WORD, Vocabulary

_BYTES_A_WORD = 250  # Its string and its place in a dictionary, twice while the vocabulary is copied.
_PUNCTUATED = re.compile(r"[^\W\d]{2}[.,;:!?]\W?$")
_WORDS_SEEN = 2000  # the first different ones of a text
_PUNCTUATED_SHARE = 0.05  # of those. Prose has a fifth or more, and a transcript only a few abbreviations.
_FEWEST_PUNCTUATED = 5
_LEAST_COVERAGE = 0.2  # of a text's tokens by a word list. The hundred commonest words of English cover about half.


@dataclass(frozen=True, kw_only=True)
class TextOptions(Options):
    """How a training text becomes tokens. A word outside the vocabulary is trained as `<unk>`."""

    unit: Literal["word", "char"] = option("word", "Model words, or characters with the spaces among them.")
    lowercase: bool = option(False, "Lower-case the text, now and whenever the model is used.")
    normalize: str | None = option(
        None, "Split sentences, drop punctuation, fold case and spell numbers, in this language, now and in all use."
    )
    drop_unsure: bool = option(
        False, "With --normalize, leave out the sentences with a number whose reading is unsure."
    )
    tags: bool = option(False, "The text is tagged: model its tags, not its words.")
    tagset: Tagset = option("upos", "Which tags of a CoNLL-U file.")
    slots: SlotSources | None = option(None, "Train the members of a list, an .fst or a @grammar as the token $NAME.")
    vocab: Path | None = option(None, "A file of the words to know, one a line, or a Kaldi words.txt.")
    vocab_size: int | None = option(None, "Know only this many words, the most frequent.", 1)
    vocab_min_count: int | None = option(None, "Know only the words seen at least this often.", 1)

    def recorded(self) -> dict[str, Any]:
        return {name: value for name, value in super().recorded().items() if name != "drop_unsure" or value}

    def tokenization(self, eos: bool = True) -> Tokenization:
        if self.tags and self.unit == "char":
            raise FstlmError("--tags and --unit char exclude each other")
        if self.tags and self.normalize is not None:
            raise FstlmError("--tags and --normalize exclude each other")
        if self.drop_unsure and self.normalize is None:
            raise FstlmError("--drop-unsure is for the readings of --normalize LANGUAGE; give that too")
        tagged: Literal["tags"] | None = "tags" if self.tags else None
        plain = Tokenization(unit=self.unit, lowercase=self.lowercase, eos=eos, tagged=tagged, tagset=self.tagset)
        return plain.normalizing(self.normalize)


class Training(NamedTuple):
    """A training text, ready to count, and a dev text if there is one."""

    tokenization: Tokenization
    vocabulary: Vocabulary
    corpus: Corpus
    dev: Batch | None
    slots: tuple[Slot, ...]

    @staticmethod
    def read(text: TextLike, options: TextOptions, dev: TextLike | None = None, eos: bool = True) -> Training:
        tokenization = options.tokenization(eos)
        vocabulary = Vocabulary()
        slots, listed = read_lists(options, tokenization, Text.of(text).encoding)
        signs = GrammarSigns() if tokenization.unit == "word" and not tokenization.tagged else None
        corpus = read_corpus(text, tokenization, vocabulary, grow=True, drop_unsure=options.drop_unsure, signs=signs)
        needed = PROCESS_BYTES + _BYTES_A_WORD * len(vocabulary)
        check_fits(needed, f"a text of {len(vocabulary):,} different words", "replace its rare words before training")
        if signs and not (signs.are_found or tokenization.normalize):
            _note_prose(vocabulary, Text.of(text).name)
        absent = _absent(slots, vocabulary, Text.of(text).name)
        vocabulary = with_slot_words(vocabulary, slots)
        vocabulary.add(listed or [])
        held_out = read_held_out(dev, tokenization, vocabulary)
        corpus = replace(corpus, labels=len(vocabulary))
        if absent:
            replaced = partial(with_slot_tokens, slots=[slot.over(vocabulary) for slot in absent])
            corpus = corpus.rewritten(replaced, len(vocabulary))
            held_out = None if held_out is None else replaced(held_out)
        # The words of the sentences that were left out are in the vocabulary, with no count.
        if slots or listed or options.vocab_size or options.vocab_min_count or options.drop_unsure:
            chosen = chosen_vocabulary(vocabulary, corpus.frequencies(), listed, slots, options)
            labels = chosen.labels(vocabulary.words)
            vocabulary = chosen
            corpus = corpus.relabelled(labels, len(chosen))
            held_out = None if held_out is None else held_out.relabelled(labels)
        return Training(tokenization, vocabulary, corpus, held_out, slots)

    def model(self, kind: str, options: Options, cascade: Cascade, **details: Any) -> CascadeBase:
        base = CascadeModel(kind, self.vocabulary, self.tokenization, options.recorded() | details, cascade)
        return SlottedModel.of(base, self.slots)


def read_lists(
    options: TextOptions, tokenization: Tokenization, encoding: str | None
) -> tuple[tuple[Slot, ...], list[str] | None]:
    """The slots, and the words of `--vocab`."""
    slots = tuple(read_slots_from({} if options.slots is None else options.slots, tokenization, encoding))
    if options.vocab is None:
        return slots, None
    listed = read_word_list(Text(options.vocab, encoding))
    if tokenization.normalizer and tokenization.unit == "word":
        normalised = [word for words in tokenization.phrases(listed) for word in words]
        if not normalised:
            raise error_at(options.vocab, None, f"has no word once it is normalised: it lists {some_of(listed[:3])}")
        return slots, normalised
    return slots, tokenization.forms(listed)


def read_held_out(dev: TextLike | None, tokenization: Tokenization, vocabulary: Vocabulary) -> Batch | None:
    return None if dev is None else read_corpus(dev, tokenization, vocabulary, grow=False).joined()


def chosen_vocabulary(
    vocabulary: Vocabulary, frequency: Floats, listed: list[str] | None, slots: tuple[Slot, ...], options: TextOptions
) -> Vocabulary:
    """The words that the model is to know, given how often each of `vocabulary` occurs."""
    tokens = [slot.token for slot in slots]
    if listed:
        _check_coverage([*listed, *tokens], vocabulary, frequency.copy(), str(options.vocab))
    return Vocabulary([*_chosen_words(vocabulary, frequency, listed, options), *tokens])


def _note_prose(vocabulary: Vocabulary, name: str) -> None:
    """Prose that is trained as it is written suits a recogniser that writes punctuation, and no other."""
    words = vocabulary.words[FIRST_WORD : FIRST_WORD + _WORDS_SEEN]
    punctuated = list(filter(_PUNCTUATED.search, words))
    if len(punctuated) >= max(_FEWEST_PUNCTUATED, _PUNCTUATED_SHARE * len(words)):
        found = f"{name} has punctuation in its words, as in {quoted(punctuated[0])}, and that is kept"
        note(f"{found}; for spoken words, with no punctuation, capitals or digits, give --normalize LANGUAGE")


def _absent(slots: tuple[Slot, ...], seen: Vocabulary, name: str) -> list[Slot]:
    """The slots whose members must be found in the text. One that has a slot's token has replaced them itself."""
    for slot in slots:
        if slot.token in seen:
            note(f"{name} has {slot.token} already, so it is trusted, and no member of that slot is replaced")
    return [slot for slot in slots if slot.token not in seen]


def _check_coverage(listed: list[str], vocabulary: Vocabulary, frequency: Floats, name: str) -> None:
    """A word list that leaves the text all or nearly all `<unk>` is the wrong list, or in another case or form."""
    frequency[:FIRST_WORD] = 0
    covered = frequency[np.unique(vocabulary.labels(listed))].sum()
    total = frequency.sum()
    if covered >= _LEAST_COVERAGE * total:
        return
    commonest = vocabulary.spell(np.argsort(-frequency, kind="stable")[: min(3, np.count_nonzero(frequency))])
    lowered = {word.lower() for word in listed}
    in_any_case = frequency[[word.lower() in lowered for word in vocabulary.words]].sum()
    cure = "their case differs, so try --lowercase" if in_any_case > 2 * covered else "is it this text's list?"
    samples = f"it has {some_of(listed[:3])}, and the text has {some_of(commonest)}; {cure}"
    if not covered:
        raise error_at(name, None, f"shares no word with the text: {samples}")
    warn(f"{name} covers only {covered / total:.1%} of the text, and the rest is trained as <unk>: {samples}")


def _chosen_words(
    vocabulary: Vocabulary, frequency: Floats, listed: list[str] | None, options: TextOptions
) -> list[str]:
    """Of the listed words, or else of those in the corpus, the ones that are frequent enough."""
    labels = np.flatnonzero(frequency)
    if listed is not None:  # Two spellings of a word may have one label.
        labels = np.array(list(dict.fromkeys(vocabulary.labels(listed).tolist())))
    labels = labels[(labels >= FIRST_WORD) & (frequency[labels] >= (options.vocab_min_count or 0))]
    return vocabulary.spell(labels[np.sort(np.argsort(-frequency[labels], kind="stable")[: options.vocab_size])])
