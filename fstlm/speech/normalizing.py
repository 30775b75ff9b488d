"""Normalised text to look at, and the characters in it that an acoustic model cannot write."""

from __future__ import annotations

import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from fstlm.runtime.arguments import checked
from fstlm.runtime.errors import quoted
from fstlm.runtime.output.atomic import PathLike
from fstlm.runtime.progress import note, warn
from fstlm.text.files.source import Text, TextLike
from fstlm.text.sentences import Sentences, Tokenization
from fstlm.text.unsure import tallied

if TYPE_CHECKING:
    from fstlm.speech.acoustic.tokens import Tokens

_MOST_LISTED = 50  # characters


@checked
def normalize(
    text: TextLike,
    language: str,
    split: bool = True,
    tokens: PathLike | Sequence[str] | Mapping[str, int] | None = None,
    drop_unsure: bool = False,
) -> Iterator[str]:
    """The sentences of a text, as a model that is trained with `normalize=language` sees them.

    Without `split`, or if the text has ids, there is one result for each line. With an acoustic model's `tokens`,
    a warning at the end lists the characters that they cannot write. Another counts the unsure readings of numbers;
    `drop_unsure` leaves their sentences out, or without `split` leaves their lines blank.
    """
    return chain.from_iterable(normalized_blocks(Text.of(text), language, split, tokens, drop_unsure))


def normalized_blocks(
    text: Text,
    language: str,
    split: bool,
    tokens: PathLike | Sequence[str] | Mapping[str, int] | None,
    drop_unsure: bool,
) -> Iterator[list[str]]:
    """`normalize`, a block at a time. Bad arguments are refused at once."""
    tokenization = Tokenization().normalizing(language)
    split = split and not text.ids
    blocks = tallied(tokenization.map(lambda sentences: sentences, text, prose=split), tokenization, drop_unsure)
    if tokens is not None:
        from fstlm.speech.acoustic.tokens import Tokens

        blocks = _checked_against(Tokens.read(tokens, None, text.encoding), blocks)
    return (_lines(sentences, split) for sentences in blocks)


def _lines(sentences: Sentences, split: bool) -> list[str]:
    """A sentence that was left out has no tokens, but still has its bytes in the block."""
    rows = zip(sentences.block.data.split(b"\n"), sentences.lines.lengths.tolist(), strict=False)
    data = b"".join(row + b"\n" if length else b"\n" for row, length in rows)
    lines = sentences.with_ids(data).decode().split("\n")[:-1]
    return list(filter(None, lines)) if split else lines


def _checked_against(tokens: Tokens, blocks: Iterable[Sentences]) -> Iterator[Sentences]:
    words: Counter[str] = Counter()
    for sentences in blocks:
        uses = np.bincount(sentences.lines.tokens, minlength=len(sentences.forms)).tolist()
        words.update(dict(zip(sentences.forms, uses, strict=True)))
        yield sentences
    _report_unwritable(+words, tokens)


def _report_unwritable(words: Counter[str], tokens: Tokens) -> None:
    """Characters are matched as the decoder matches them. Tokens such as `<unk>` are not spelled."""
    from fstlm.speech.acoustic.alphabet import Characters
    from fstlm.text.vocabulary import FIRST_WORD

    spoken = [word for word, _ in words.most_common() if word[0] not in "<[$"]
    alphabet = Characters(tokens, spoken)
    letters = sorted(set("".join(spoken)))
    missing = set(letters) - {letters[index] for index in alphabet.entries(letters).word.tolist()}
    if not missing:
        note(f"the tokens' {alphabet.size - FIRST_WORD} characters can write every word")
        return
    uses: Counter[str] = Counter()
    examples: dict[str, str] = {}
    lost = 0
    for word in (word for word in spoken if not missing.isdisjoint(word)):
        lost += words[word]
        for letter in filter(missing.__contains__, word):
            uses[letter] += words[word]
            examples.setdefault(letter, word)
    listed = f"; these are the {_MOST_LISTED} commonest" if len(uses) > _MOST_LISTED else ""
    warn(f"the tokens cannot write {len(uses):,} character(s), in {lost:,} of {words.total():,} words{listed}")
    for letter, count in uses.most_common(_MOST_LISTED):
        name = f"U+{ord(letter):04X} {unicodedata.name(letter, '').lower()}".strip()
        warn(f"no token writes {letter} ({name}): {count:,}, as in {quoted(examples[letter])}")
