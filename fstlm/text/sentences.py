"""From a block of lines to sentences of tokens, the way a model was trained to see them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeVar

import numpy as np

from fstlm.runtime.arrays import Bools, Ints
from fstlm.runtime.options import Options
from fstlm.runtime.parallel.mapping import thread_map
from fstlm.runtime.progress import warn
from fstlm.text.batch import Batch
from fstlm.text.fields import split_characters, split_fields
from fstlm.text.files.source import Block, Text, TextLike
from fstlm.text.ids import warn_of_ids, without_ids
from fstlm.text.layouts import Shape, layouts, looks_tagged
from fstlm.text.marks import MARKS, check_is_no_model, without_marks
from fstlm.text.spelling import (
    WIDE_SPACES,
    are_normal,
    composed,
    normal_form,
    odd_fields,
    plainly_spaced,
    with_parts,
    words_in,
)
from fstlm.text.tagged import Tagged, Tagset, parse
from fstlm.text.vocabulary import EOS, Vocabulary

if TYPE_CHECKING:
    from fstlm.text.prose.normalizer import Normalizer, Unsure

R = TypeVar("R")

_SPECIAL = (*MARKS, "<unk>", "<UNK>")


class Sentences(NamedTuple):
    """One sentence for each line of a block, blank lines too. Tokens are indices into `spellings`."""

    block: Block
    spellings: list[str]  # as the text has them
    forms: list[str]  # as the model knows them
    lines: Batch
    ids: list[str] | None  # utterance ids, if the text has them
    tagged: Tagged | None = None  # In tagged text, a sentence is no line, and none is blank.
    unsure: Sequence[Unsure] = ()  # the normaliser's unsure readings

    def without_blanks(self) -> Sentences:
        return self._replace(lines=self.lines.without_empty(), ids=None)

    def is_sure(self) -> Bools:
        """For each sentence, whether none of its readings is unsure."""
        is_sure = np.ones(self.lines.size, bool)
        is_sure[[reading.sentence for reading in self.unsure]] = False
        return is_sure

    def without_unsure(self) -> Sentences:
        """With each sentence that has an unsure reading made blank."""
        is_sure = self.is_sure()
        tokens = self.lines.tokens[np.repeat(is_sure, self.lines.lengths)]
        offsets = np.append(0, np.cumsum(np.where(is_sure, self.lines.lengths, 0)))
        return self._replace(lines=Batch(tokens, offsets))

    def names(self, lines: Ints) -> list[str] | list[int]:
        """What output calls some sentences: their utterance ids, or else their line numbers."""
        if self.ids is not None:
            return [self.ids[line] for line in lines]
        return self.block.line_numbers(self.tagged.rows[self.lines.offsets[lines]] if self.tagged else lines).tolist()

    def with_ids(self, output: bytes) -> bytes:
        """One line of output for each sentence, opened by its utterance id if it has one."""
        if self.ids is None:
            return output
        rows = zip(self.ids, output.split(b"\n"), strict=False)
        return b"".join((name.encode() + b" " + row if name else b"") + b"\n" for name, row in rows)


@dataclass(frozen=True, kw_only=True)
class Tokenization(Options):
    """How text becomes tokens. A model keeps this, and applies it to all text from then on."""

    unit: Literal["word", "char"] = "word"
    lowercase: bool = False
    eos: bool = True  # whether each sentence ends in </s>
    tagged: Literal["words", "tags"] | None = None  # If a text may be tagged, which part of it is the tokens.
    tagset: Tagset = "upos"
    tag_column: int = 2
    normalize: str | None = None  # the code of the language by whose rules text is normalised

    def normalizing(self, language: str | None) -> Tokenization:
        """The same, for a language as a user names it."""
        if language is None:
            return self
        from fstlm.text.prose.normalizer import chosen_language

        return replace(self, normalize=chosen_language(language))

    @property
    def folds_case(self) -> bool:
        return self.lowercase or self.normalize is not None

    @property
    def normalizer(self) -> Normalizer | None:
        """What rewrites running text. A tagger answers for each token, so it has none, and only folds case."""
        return None if self.normalize is None or self.tagged else _normalizer(self.normalize)

    @property
    def separator(self) -> str:
        """What stands between tokens in text."""
        return " " if self.unit == "word" else ""

    def split(
        self, block: Block, ids: bool = False, verbatim: bool = False, known: Vocabulary | None = None
    ) -> Sentences:
        """With `verbatim`, a character model sees every character, not the composed form of the text.

        Words are parted at ASCII blanks, and then at wide spaces too, unless `known` has the field as it is spelled.
        """
        names = None
        if ids:
            names, block = without_ids(block)
        if normalizer := self.normalizer:
            lines, unsure = normalizer.read(block.data.decode())
            return self._tokens(block._replace(data=lines.encode()), names, verbatim, known)._replace(unsure=unsure)
        return self._tokens(block, names, verbatim, known)

    def _split_prose(self, normalizer: Normalizer, block: Block, ids: bool, known: Vocabulary | None) -> Sentences:
        """`split`, where a line may hold several sentences, or part of one."""
        names, block = without_ids(block) if ids else (None, block)
        block, source, unsure = normalizer.sentences(block, may_unwrap=not ids)
        names = names and [names[line] for line in source.tolist()]
        return self._tokens(block, names, False, known)._replace(unsure=unsure)

    def _tokens(self, block: Block, names: list[str] | None, verbatim: bool, known: Vocabulary | None) -> Sentences:
        if self.unit == "char":
            as_it_is = verbatim or block.data.isascii()
            spellings, lines = split_characters(block.data if as_it_is else composed(block.data.decode()).encode())
            return Sentences(block, spellings, self.forms(spellings), lines, names)
        spellings, lines = split_fields(block.data)
        if not block.data.isascii():
            spellings, lines = with_parts(spellings, lines, self._parts(spellings, known))
        lines = without_marks(block, spellings, lines)
        return Sentences(block, spellings, self._known_forms(spellings, known), lines, names)

    def _parts(self, fields: list[str], known: Vocabulary | None) -> dict[int, list[str]]:
        """The words of each field that is not one word as it stands."""
        odd = odd_fields(fields)
        parts = {}
        for index, form in zip(odd, self.forms([fields[index] for index in odd]), strict=True):
            if known is None or not known.has_exactly(form):
                words = [bare if (bare := normal_form(word)) in _SPECIAL else word for word in words_in(fields[index])]
                if words != [fields[index]]:
                    parts[index] = words
        return parts

    def _known_forms(self, spellings: list[str], known: Vocabulary | None) -> list[str]:
        """`forms`, where the unknown words are in normal form, so that their spellings count and are guessed as one."""
        forms = spellings if self.normalizer else self.forms(spellings)
        if known is None or (are_normal(forms) and not odd_fields(forms)):
            return forms
        return [form if form in known else _unknown_form(form, known) for form in forms]

    def forms(self, spellings: list[str]) -> list[str]:
        """Words as the model knows them."""
        if self.normalize is not None:
            return list(map(_normalizer(self.normalize).form, spellings))
        forms = [word.lower() for word in spellings] if self.lowercase else spellings
        return ["<unk>" if form == "<UNK>" else form for form in forms] if "<UNK>" in forms else forms

    def phrases(self, phrases: Iterable[str]) -> list[list[str]]:
        """The words of each phrase as the model knows them. Normalising may leave a phrase none."""
        from fstlm.text.lists.phrases import running_words

        if normalizer := self.normalizer:
            return normalizer.phrases(phrases)
        return [self.forms(running_words(phrase)) for phrase in phrases]

    def map(
        self,
        function: Callable[[Sentences], R],
        text: TextLike,
        verbatim: bool = False,
        known: Vocabulary | None = None,
        prose: bool = True,
    ) -> Iterator[R]:
        """Applies `function` to the text, a block at a time, on all threads. Results come as soon as they can.

        `known` is the vocabulary that will read the text, and must not grow meanwhile. With `prose`, normalising puts
        each sentence on a line of its own, so the block's lines are not the file's, and some may be blank.
        """
        text = Text.of(text)

        def work(item: tuple[Shape, Block]) -> R:
            return function(self.sentences_in(*item, text, verbatim, known, prose))

        return thread_map(work, self.blocks(text), lambda item: item[1].waits)

    def blocks(self, text: Text) -> Iterator[tuple[Shape, Block]]:
        """The text in blocks of whole sentences, each with the shape of its file."""
        return layouts(text if self.tagged else replace(text, layout="plain"))

    def sentences_in(
        self,
        shape: Shape,
        block: Block,
        text: Text,
        verbatim: bool = False,
        known: Vocabulary | None = None,
        prose: bool = True,
    ) -> Sentences:
        """For one of the text's `blocks`. The other arguments are those of `map`."""
        check_is_no_model(block)
        if shape.layout == "plain":
            if not (self.tagged or text.layout) and self.unit == "word" and looks_tagged(block):
                warn(f"{block.name} looks like tagged text, but this model reads it as plain words")
            warn_of_ids(block, text.ids)
            if prose and (normalizer := self.normalizer):
                return self._split_prose(normalizer, block, text.ids, known)
            return self.split(block, text.ids, verbatim, known)
        complete = self.tagged == "tags" or text.layout == "tagged"
        tagged = parse(shape, block, self.tagset, self.tag_column, complete)
        spellings, tokens = tagged.used_tags() if self.tagged == "tags" else tagged.used_words()
        forms = self._known_forms(spellings, known)
        return Sentences(block, spellings, forms, Batch(tokens, tagged.words.offsets), None, tagged)

    def encode(self, sentences: Sentences, vocabulary: Vocabulary) -> Batch:
        """The labels that a model reads, with `</s>` if it uses one."""
        return self.labelled(sentences, vocabulary.labels(sentences.forms))

    def labelled(self, sentences: Sentences, labels: Ints) -> Batch:
        """`encode`, given the label of each form."""
        batch = sentences.lines.relabelled(labels)
        return batch.closed_with(EOS) if self.eos else batch


def _normalizer(code: str) -> Normalizer:
    from fstlm.text.prose.normalizer import normalizer_of  # Most models need not wait for it.

    return normalizer_of(code)


def _unknown_form(form: str, known: Vocabulary) -> str:
    """A word of tagged text may hold a wide space where the model's word has a plain one, which is kept as `_`."""
    if (joined := plainly_spaced(form.strip(WIDE_SPACES)).replace(" ", "_")) in known and joined not in _SPECIAL:
        return joined
    return form if (bare := normal_form(form)) in ("", *_SPECIAL) else bare
