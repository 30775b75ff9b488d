"""Kaldi's decoder, run on a static CTC graph."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fstlm.formats.pyctcdecode import is_saved_folder
from fstlm.runtime.advice import offering
from fstlm.runtime.arguments import checked
from fstlm.runtime.arrays import Floats, Ints
from fstlm.runtime.errors import FstlmError, error_at
from fstlm.runtime.extras import needs
from fstlm.runtime.options import option
from fstlm.runtime.output.atomic import PathLike
from fstlm.runtime.progress import note, warn
from fstlm.speech.acoustic.greedy import GreedyReading
from fstlm.speech.acoustic.posteriors import log_posteriors, read_utterances
from fstlm.speech.acoustic.softmax import FLOOR
from fstlm.speech.acoustic.tokens import Tokens
from fstlm.speech.graph.folder import GRAPH, OpenGraph, open_graph
from fstlm.speech.graph.weighting import GivenWeights
from fstlm.speech.transcripts import Transcript
from fstlm.speech.weights import NotGiven, WeightOptions, is_given, unless_given
from fstlm.text.files.source import Files


@dataclass(frozen=True, kw_only=True)
class DecodeOptions(GivenWeights):
    """A weight or a penalty takes the place of the graph's. A graph that has none gets those of `WeightOptions`."""

    model_weight: float | None = unless_given(
        WeightOptions, "model_weight", "the graph's, or the beam search's", NotGiven(WeightOptions.model_weight)
    )
    word_penalty: float | None = unless_given(
        WeightOptions, "word_penalty", "the graph's; or the beam search's, if no weight is given"
    )
    beam: float = option(20.0, "Drop the paths this many nats behind the best.", 1e-3, 1e6)
    max_active: int = option(7000, "Keep at most this many paths.", 21, 2**31 - 1)


class Readings(NamedTuple):
    decoded: Transcript
    greedy: Transcript | None = None  # where the tokens spell the words


@checked
def decode(graph: PathLike, posteriors: Files, options: DecodeOptions | None = None) -> Iterator[Transcript]:
    """`graph` is the folder from `build_graph`. Each array in the files is an utterance: frames × tokens of
    logits, probabilities or their natural logarithms.

    A folder that pyctcdecode saved is searched by a `Decoder`, with the options that are not at their defaults.
    """
    options = options or DecodeOptions()
    if is_saved_folder(graph) and not Path(graph, GRAPH).is_file():
        yield from _decode_saved(graph, posteriors, options)
        return
    for each in readings(graph, posteriors, options):
        yield each.decoded


def _decode_saved(folder: PathLike, posteriors: Files, options: DecodeOptions) -> Iterator[Transcript]:
    from fstlm.speech.beam.decoder import Decoder

    given: dict[str, Any] = {name: value for name, value in vars(options).items() if is_given(value)}
    for name in ("beam", "max_active"):
        if given[name] == getattr(DecodeOptions, name):
            del given[name]
    return Decoder(folder, **given).decode_files(posteriors)


def readings(graph: PathLike, posteriors: Files, options: DecodeOptions, greedy: bool = False) -> Iterator[Readings]:
    """What `decode` gives, with the greedy reading if it is asked for."""
    kaldifst = needs("kaldifst", "asr")
    kaldi = needs("kaldi_decoder", "asr")
    opened = open_graph(graph, options)
    # The graph's costs are fixed, so the posteriors are divided by the scale. So are the beams, to keep their meaning.
    limits = kaldi.FasterDecoderOptions(beam=options.beam / opened.scale, max_active=options.max_active)
    limits.beam_delta /= opened.scale
    decoder = kaldi.FasterDecoder(opened.fst, limits)
    columns = _Columns(opened)
    for name, place, load in read_utterances(posteriors):
        try:
            scores = columns.arranged(load(), place)
        except FstlmError as error:
            yield Readings(Transcript(name, error=str(error)))
            continue
        decoder.decode(kaldi.DecodableCtc(np.ascontiguousarray(scores / opened.scale, np.float32)))
        found, path = decoder.get_best_path()
        if not decoder.reached_final():
            warn(f"{place}: no path reached the end of a sentence, so the words may be cut short; try a wider --beam")
        labels = kaldifst.get_linear_symbol_sequence(path)[2] if found else ()
        decoded = Transcript(name, tuple(opened.words[label].decode() for label in labels))
        if greedy and opened.is_spelled and opened.tokens is not None:
            reading = GreedyReading(opened.tokens)
            reading.feed(scores)
            yield Readings(decoded, Transcript(name, reading.words()))
        else:
            yield Readings(decoded)


class _Columns:
    """Puts posteriors in the order that a graph reads. The first utterance that fits its tokens shows how."""

    def __init__(self, graph: OpenGraph) -> None:
        self._unfitted = graph.tokens
        self._width = graph.width
        self._order: Ints | None = None
        self._blank: int | None = None  # among the posteriors' columns

    def arranged(self, frames: Floats, place: str) -> Floats:
        """As natural logarithms."""
        if not len(frames):
            raise error_at(place, None, "has no frames")
        if self._unfitted is not None:
            scores = log_posteriors(frames, place)
            try:
                with offering(frozenset()):  # The blank was chosen when the graph was built.
                    seen = self._unfitted.fitted(scores)
                if (scores == scores[:, :1]).all():  # Padding alone shows nothing, and is blank in any order.
                    return log_posteriors(np.zeros((len(frames), self._width)), place, self._unfitted.blank)
                self._fit(self._unfitted, seen)
            except FstlmError as error:
                raise error_at(place, None, str(error)) from None
        scores = log_posteriors(frames, place, self._blank)
        if scores.shape[1] != self._width:
            cause = f"has the shape {scores.shape}, but the graph needs frames × {self._width} tokens"
            raise error_at(place, None, cause)
        return scores if self._order is None else np.where(self._order < 0, FLOOR, scores[:, self._order])

    def _fit(self, built: Tokens, seen: Tokens) -> None:
        if (built.names, built.blank) != (seen.names, seen.blank):
            ours, theirs = (dict(zip(each.names, each.spellings, strict=True)) for each in (built, seen))
            is_lost = any(text and ours.get(name) != text for name, text in theirs.items())
            if is_lost or len(built.boundaries) != len(seen.boundaries):
                cure = f"build it again from a list that names every column, with 'fstlm graph --blank {seen.blank}'"
                raise FstlmError(f"the posteriors show {seen.describe()}; the graph differs, so {cure}")
            note(f"the posteriors show {seen.describe()}")
            column = {name: index for index, name in enumerate(seen.names) if index != seen.blank}
            self._order = np.array([column.get(name, -1) for name in built.names])
            self._order[built.blank] = seen.blank
        self._unfitted = None
        self._width = len(seen.names)
        self._blank = seen.blank
