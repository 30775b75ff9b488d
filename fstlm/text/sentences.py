"""From a block of lines to sentences of tokens, the way a model was trained to see them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, TypeVar

from fstlm.runtime.arrays import Ints
from fstlm.runtime.options import Options
from fstlm.runtime.parallel import thread_map
from fstlm.runtime.progress import warn
from fstlm.text.batch import Batch
from fstlm.text.fields import split_characters, split_fields
from fstlm.text.ids import warn_of_ids, without_ids
from fstlm.text.marks import without_marks
from fstlm.text.source import Block, Layout, Text, TextLike
from fstlm.text.tagged import Tagged, Tagset, layouts, looks_tagged, parse
from fstlm.text.vocabulary import EOS, Vocabulary

R = TypeVar("R")


class Sentences(NamedTuple):
    """One sentence for each line of a block, blank lines too. Tokens are indices into `spellings`."""

    block: Block
    spellings: list[str]  # as the text has them
    forms: list[str]  # as the model knows them
    lines: Batch
    ids: list[str] | None  # utterance ids, if the text has them
    tagged: Tagged | None = None  # In tagged text, a sentence is no line, and none is blank.

    def without_blanks(self) -> Sentences:
        return self._replace(lines=self.lines.without_empty(), ids=None)

    def names(self, lines: Ints) -> list[str] | list[int]:
        """What output calls some sentences: their utterance ids, or else their line numbers."""
        if self.ids is not None:
            return [self.ids[line] for line in lines]
        return (self.block.line + (self.tagged.rows[self.lines.offsets[lines]] if self.tagged else lines)).tolist()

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

    @property
    def separator(self) -> str:
        """What stands between tokens in text."""
        return " " if self.unit == "word" else ""

    def split(self, block: Block, ids: bool = False, verbatim: bool = False) -> Sentences:
        """With `verbatim`, a character model sees every character, not the composed form of the text."""
        names = None
        if ids:
            names, block = without_ids(block)
        if self.unit == "char":
            spellings, lines = split_characters((block if verbatim else block.normalised(spaces=False)).data)
        else:
            spellings, lines = split_fields(block.normalised().data)
            lines = without_marks(block, spellings, lines)
        return Sentences(block, spellings, self.forms(spellings), lines, names)

    def forms(self, spellings: list[str]) -> list[str]:
        """Words as the model knows them."""
        forms = [word.lower() for word in spellings] if self.lowercase else spellings
        return ["<unk>" if form == "<UNK>" else form for form in forms] if "<UNK>" in forms else forms

    def map(self, function: Callable[[Sentences], R], text: TextLike, verbatim: bool = False) -> Iterator[R]:
        """Applies `function` to the text, a block at a time, on all threads. Results come as soon as they can."""
        text = Text.of(text)

        def work(item: tuple[Layout, Block]) -> R:
            layout, block = item
            if layout == "plain":
                if not (self.tagged or text.layout) and self.unit == "word" and looks_tagged(block):
                    warn(f"{block.name} looks like tagged text, but this model reads it as plain words")
                warn_of_ids(block, text.ids)
                return function(self.split(block, text.ids, verbatim))
            complete = self.tagged == "tags" or text.layout == "tagged"
            tagged = parse(layout, block, self.tagset, self.tag_column, complete)
            spellings, tokens = tagged.used_tags() if self.tagged == "tags" else tagged.used_words()
            return function(
                Sentences(block, spellings, self.forms(spellings), Batch(tokens, tagged.words.offsets), None, tagged)
            )

        items = layouts(text if self.tagged else replace(text, layout="plain"))
        return thread_map(work, items, lambda item: item[1].waits)

    def encode(self, sentences: Sentences, vocabulary: Vocabulary) -> Batch:
        """The labels that a model reads, with `</s>` if it uses one."""
        batch = sentences.lines.relabelled(vocabulary.labels(sentences.forms))
        return batch.closed_with(EOS) if self.eos else batch
