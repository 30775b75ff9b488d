"""Models side by side on one text."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from fstlm.lm.model import Model
from fstlm.lm.results.perplexity import perplexity_of
from fstlm.runtime.arguments import checked
from fstlm.runtime.arrays import Bools
from fstlm.runtime.parallel.mapping import thread_map
from fstlm.runtime.progress import warn
from fstlm.text.batch import Batch
from fstlm.text.files.source import Text, TextLike, read_blocks
from fstlm.text.vocabulary import UNK

# A word is disputed if some models know it and some do not. Calling it unknown can save or cost several nats, so one
# such word in 200 moves a perplexity by a few percent. A handful matters only in a very short text.
_MANY_DISPUTED = 0.005
_HANDFUL = 10
_MANY_IN_A_SHORT_TEXT = 0.1
_SENTENCES_A_PIECE = 4096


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
    oov_rate: float | None = None  # the share of the text's words that the model does not know
    common_perplexity: float | None = None  # over the tokens that all the models know, if they know different ones


@checked
def compare(models: Iterable[tuple[str, Model]], text: TextLike) -> list[Comparison]:
    """Each named model's size and perplexity, the lowest first. The text is read once, so it may be a pipe.

    Warns if the perplexities do not compare, because the models differ in their tokens or in the words they know.
    """
    text = Text.of(text)
    held = replace(text, source=tuple(read_blocks(text)))
    rows = []
    scored = []
    for name, model in models:
        found = model.perplexity(held)
        figures = (found.perplexity, found.viterbi_perplexity, found.oov, found.normalised)
        rows.append(Comparison(name, model.kind, model.parameters, *figures, found.oov / max(found.words, 1)))
        scored.append((model, found))
    if len({(found.tokens, found.words) for _, found in scored}) > 1:
        counts = ", ".join(f"{row.name} {found.tokens:,}" for row, (_, found) in zip(rows, scored, strict=True))
        cure = _advice_on_tokens([model for model, _ in scored])
        warn(f"the perplexities do not compare, since the models count different tokens in the text: {counts}; {cure}")
    elif len(rows) > 1 and any(row.oov for row in rows):
        rows = _on_common_tokens(rows, [model for model, _ in scored], held, scored[0][1].words)
    return sorted(rows, key=lambda row: row.perplexity)


def _advice_on_tokens(models: Sequence[Model]) -> str:
    """A normalised text is left as it is by the models that normalise, so then all read it alike."""
    languages = {model.tokenization.normalize for model in models} - {None}
    if len(languages) == 1 and len({(model.tokenization.unit, model.tokenization.eos) for model in models}) == 1:
        return f"pass the text through 'fstlm normalize --language {languages.pop()}' first"
    return "train them with the same options for reading text, such as --unit, --no-eos and --normalize"


def _on_common_tokens(rows: list[Comparison], models: Sequence[Model], text: Text, words: int) -> list[Comparison]:
    """The rows with their `common_perplexity`, if any word is disputed. The models read equally many tokens."""
    batches = [_encoded(model, text) for model in models]
    known = np.array([batch.tokens != UNK for batch in batches])
    common = np.logical_and.reduce(known)
    if not (disputed := np.count_nonzero(known.any(axis=0) & ~common)):
        return rows
    each = zip(rows, models, batches, strict=True)
    rows = [replace(row, common_perplexity=_perplexity(model, batch, common)) for row, model, batch in each]
    if disputed >= words * (_MANY_DISPUTED if disputed >= _HANDFUL else _MANY_IN_A_SHORT_TEXT):
        _warn_of_vocabularies(rows, models)
    return rows


def _encoded(model: Model, text: Text) -> Batch:
    blocks = model.tokenization.map(lambda block: model.encode(block.without_blanks()), text, known=model.vocabulary)
    return Batch.join(blocks)


def _perplexity(model: Model, batch: Batch, counted: Bools) -> float | None:
    """Of the `counted` tokens, each given all before it. None if the model gives single tokens no probability."""
    if not (model.is_normalised and counted.any()):
        return None

    def cost_of(piece: tuple[int, int]) -> float:
        start, stop = piece
        return float(
            model.word_costs(batch.slice(start, stop))[counted[batch.offsets[start] : batch.offsets[stop]]].sum()
        )

    pieces = pairwise([*range(0, batch.size, _SENTENCES_A_PIECE), batch.size])
    mean = sum(thread_map(cost_of, list(pieces))) / np.count_nonzero(counted)
    return perplexity_of(mean)


def _warn_of_vocabularies(rows: Sequence[Comparison], models: Sequence[Model]) -> None:
    rates = ", ".join(f"{row.name} {row.oov_rate:.1%}" for row in rows)
    ranked = sorted((row.common_perplexity, row.name) for row in rows if row.common_perplexity is not None)
    verdict = f"on the tokens that all know (common perplexity), {ranked[0][1]} is best; " if len(ranked) > 1 else ""
    warn(
        f"the perplexities do not compare, since the vocabularies differ (unknown words: {rates}); "
        f"{verdict}for a fair test, {_advice_on_vocabularies(models)}"
    )


def _advice_on_vocabularies(models: Sequence[Model]) -> str:
    """A varigram takes no word list: it knows the words of its text and its lexicon."""
    varigrams = [model for model in models if any(leaf.kind == "varigram" for leaf in model.leaves())]
    if not varigrams:
        return "train them all with the same --vocab FILE"
    alike = "train the varigrams on the same text and --lexicon"
    if len(varigrams) == len(models):
        return alike
    listing = "list the varigram's words in a FILE, and train the other kinds with --vocab FILE"
    return listing if len(varigrams) == 1 else f"{alike}; then {listing}"
