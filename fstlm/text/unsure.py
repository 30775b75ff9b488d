"""Telling the user which of the normaliser's readings of a text are unsure, and leaving their sentences out."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from fstlm.runtime.advice import if_offered
from fstlm.runtime.errors import quoted
from fstlm.runtime.progress import note, warn
from fstlm.text.sentences import Sentences, Tokenization

_EXAMPLES = 3  # fit in one warning
_LONGEST_READING = 80  # characters shown


def tallied(blocks: Iterable[Sentences], tokenization: Tokenization, drop_unsure: bool) -> Iterator[Sentences]:
    """The blocks, with a report at their end. With `drop_unsure`, each sentence that has an unsure reading is blank."""
    readings = sentences = 0
    places: list[tuple[str, str]] = []  # an excerpt and where it stands, for each of the first such sentences
    for block in blocks:
        excerpts = {reading.sentence: reading.excerpt for reading in block.unsure}
        for sentence in list(excerpts)[: _EXAMPLES - len(places)]:
            line = block.block.line_numbers(np.array(sentence))
            places.append((excerpts[sentence], f"{block.block.name}:{line}"))
        readings += len(block.unsure)
        sentences += len(excerpts)
        yield block.without_unsure() if drop_unsure and excerpts else block
    count = f"{sentences:,} sentence(s)"
    report_unsure(count if drop_unsure else f"{readings:,} reading(s) in {count}", places, tokenization, drop_unsure)


def report_unsure(count: str, places: list[tuple[str, str]], tokenization: Tokenization, are_dropped: bool) -> None:
    """`count` says how much is unsure, and each of `places` is an excerpt and where it stands."""
    if not places:
        return
    examples = ", ".join(_example(excerpt, place, tokenization) for excerpt, place in places[:_EXAMPLES])
    if are_dropped:
        note(f"left out {count} with an unsure reading of a number, such as {examples}")
    else:
        cure = if_offered("--drop-unsure", "; --drop-unsure leaves them out")
        warn(f"a speaker may say some numbers otherwise: {count} are unsure, such as {examples}{cure}")


def _example(excerpt: str, place: str, tokenization: Tokenization) -> str:
    [words] = tokenization.phrases([excerpt])
    return f"{quoted(excerpt)} as {quoted(' '.join(words), _LONGEST_READING)} ({place})"
