"""`fstlm tag`"""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Annotated

import typer

import fstlm
from fstlm.cli.declare import AsJson, ModelPath, TaggedReading, TextPaths
from fstlm.cli.printing import emit, emit_record, to_json
from fstlm.formats.taggings import OutputFormat, write_taggings
from fstlm.runtime.errors import error_at
from fstlm.runtime.options import Options, option
from fstlm.search.choosers import best_path, n_best_chooser
from fstlm.text.sentences import Sentences


@dataclass(frozen=True, kw_only=True)
class Hypotheses(Options):
    """The flags for a varigram's inexact search."""

    max_hypotheses: int | None = option(None, "For a varigram: keep this many category sequences, as its paper does.")
    beam: float | None = option(None, "For a varigram: drop the sequences this many nats behind the best.")

    def applied(self, model: fstlm.Model) -> fstlm.Model:
        if isinstance(model, fstlm.Tagger):
            return model.with_hypotheses(self.max_hypotheses, self.beam)
        if self != Hypotheses():
            raise fstlm.FstlmError("--max-hypotheses and --beam go with a varigram; other models are searched exactly")
        return model


def tag(
    model: ModelPath,
    reading: TaggedReading,
    hypotheses: Hypotheses,
    text: TextPaths = None,
    output_format: Annotated[
        OutputFormat | None, typer.Option(help="[default: conllu for CoNLL-U, else slash]")
    ] = None,
    n_best: Annotated[int | None, typer.Option("--n-best", "--nbest", help="Print the N most likely taggings.")] = None,
    confidence: Annotated[bool, typer.Option("--confidence", help="Print each tag's probability.")] = False,
    evaluate: Annotated[bool, typer.Option("--evaluate", help="Print the accuracy on a tagged text.")] = False,
    as_json: AsJson = False,
) -> None:
    tagger = hypotheses.applied(fstlm.load(model))
    if not isinstance(tagger, fstlm.Tagger):
        raise error_at(model, None, "is not a tagger; make one with 'fstlm train varigram'")
    if evaluate:
        emit_record(asdict(tagger.evaluate(reading.text(text))), as_json)
        return
    chooser = None if n_best is None else n_best_chooser(n_best)

    def lines(sentences: Sentences) -> bytes:
        found = tagger.tag_block(sentences, chooser(sentences) if chooser else best_path, confidence)
        if as_json:
            return "".join(to_json(vars(tagging)) + "\n" for tagging in tagger.taggings(sentences, found)).encode()
        return write_taggings(tagger, sentences, found, output_format, ranked=chooser is not None)

    for block in tagger.map_text(reading.text(text), lines):
        emit(block)
