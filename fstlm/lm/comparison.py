"""Models side by side on one text."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

from fstlm.lm.model import Model
from fstlm.runtime.arguments import checked
from fstlm.runtime.progress import warn
from fstlm.text.source import Text, TextLike, read_blocks


@dataclass(frozen=True)
class Comparison:
    """One model's row."""

    name: str
    kind: str
    parameters: int
    perplexity: float
    viterbi_perplexity: float
    oov: int
    normalised: bool


@checked
def compare(models: Iterable[tuple[str, Model]], text: TextLike) -> list[Comparison]:
    """Each named model's size and perplexity, the best first. The text is read once, so it may be a pipe."""
    text = Text.of(text)
    held, rows, tokens = replace(text, source=tuple(read_blocks(text))), [], set()
    for name, model in models:
        found = model.perplexity(held)
        figures = (found.perplexity, found.viterbi_perplexity, found.oov, found.normalised)
        rows.append(Comparison(name, model.kind, model.parameters, *figures))
        tokens.add(found.tokens)
    if len(tokens) > 1 or len({row.oov for row in rows}) > 1:
        warn(
            "the models differ in their tokens or in the words they know, so their perplexities do not compare exactly"
        )
    return sorted(rows, key=lambda row: row.perplexity)
