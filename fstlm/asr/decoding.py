"""Kaldi's decoder, run on a CTC graph over log-posteriors."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fstlm.asr.graph import GRAPH, TOKENS, WORDS
from fstlm.asr.transcripts import Transcript
from fstlm.automata.transducer import Transducer, read_openfst_file
from fstlm.runtime.arguments import checked
from fstlm.runtime.arrays import Floats
from fstlm.runtime.errors import FstlmError, error_at, reason
from fstlm.runtime.extras import needs
from fstlm.runtime.options import Options, option
from fstlm.runtime.output import PathLike
from fstlm.runtime.progress import warn
from fstlm.text.lists import read_symbol_table, read_tokens
from fstlm.text.source import Files, Text, files_in

_FLOOR = -1e4  # in place of the logarithm of 0


@dataclass(frozen=True, kw_only=True)
class DecodeOptions(Options):
    model_weight: float = option(1.0, "The weight of the graph's costs beside the posteriors'.", 1e-3, 1e3)
    beam: float = option(20.0, "Drop the paths this far behind the best.", 1e-3, 1e6)
    max_active: int = option(7000, "Keep at most this many paths.", 21, 2**31 - 1)


@checked
def decode(graph: PathLike, posteriors: Files, options: DecodeOptions | None = None) -> Iterator[Transcript]:
    """`graph` is the folder from `build_graph`. Each .npy file, and each array of a .npz file, is an utterance:
    frames × tokens of natural-log posteriors.
    """
    options, folder = options or DecodeOptions(), Path(graph).parent if Path(graph).is_file() else Path(graph)
    kaldifst, kaldi = needs("kaldifst", "asr"), needs("kaldi_decoder", "asr")
    if not (folder / GRAPH).is_file():
        raise error_at(graph, None, f"holds no {GRAPH}; make a graph with 'fstlm graph'")
    words = {label: word for word, label in read_symbol_table(Text(folder / WORDS)).items()}
    width = len(read_tokens(Text(folder / TOKENS)))
    _check_graph(folder / GRAPH, width, len(words))
    fst = kaldifst.StdVectorFst.read(str(folder / GRAPH))
    decoder = kaldi.FasterDecoder(fst, kaldi.FasterDecoderOptions(beam=options.beam, max_active=options.max_active))
    for name, place, load in _utterances(posteriors):
        try:
            scores = np.maximum(_checked(place, load, width), _FLOOR) / options.model_weight
        except FstlmError as error:
            yield Transcript(name, error=str(error))
            continue
        decoder.decode(kaldi.DecodableCtc(np.ascontiguousarray(scores, np.float32)))
        found, path = decoder.get_best_path()
        if not decoder.reached_final():
            warn(f"{place}: no path reached the end of a sentence, so the words may be cut short; try a wider --beam")
        yield Transcript(
            name, tuple(words[label] for label in kaldifst.get_linear_symbol_sequence(path)[2]) if found else ()
        )


def _check_graph(path: Path, tokens: int, words: int) -> None:
    """Kaldi's decoder would read outside the posteriors for a label that has no column."""
    machine = Transducer.from_openfst(read_openfst_file(path))
    if machine.ilabel.max(initial=0) > tokens or machine.olabel.max(initial=0) >= words:
        raise error_at(path, None, f"has labels that {TOKENS} or {WORDS} lacks; build the graph again")


def _utterances(posteriors: Files) -> Iterator[tuple[str, str, Callable[[], Any]]]:
    """Each one's id, its place for messages, and a way to load it."""
    for path in files_in(posteriors):
        try:
            loaded = np.load(path, mmap_mode="r")
        except Exception:  # `_checked` meets the same error, and reports it.
            yield path.stem, str(path), partial(np.load, path, mmap_mode="r")
            continue
        if isinstance(loaded, np.ndarray):
            yield path.stem, str(path), partial(np.asarray, loaded)
        else:
            with loaded:
                for name in loaded.files:
                    yield name, f"{path}:{name}", partial(loaded.__getitem__, name)


def _checked(place: str, load: Callable[[], Any], width: int) -> Floats:
    try:
        scores = np.asarray(load())
    except Exception as error:  # NumPy has many ways to refuse a damaged file.
        cause = reason(error) if isinstance(error, OSError) else "it is not a whole .npy or .npz file of numbers"
        raise error_at(place, None, f"cannot read: {cause}") from None
    scores = scores[0] if scores.ndim == 3 and len(scores) == 1 else scores
    if scores.ndim != 2 or scores.shape[1] != width:
        raise error_at(place, None, f"has the shape {scores.shape}, but the graph needs frames × {width} tokens")
    if not len(scores) or scores.dtype.kind not in "fi" or not (scores < np.inf).all():
        raise error_at(place, None, "has no frames, or values that are not numbers")
    if scores.min() >= 0 and np.allclose(scores.sum(axis=1), 1, atol=1e-2):
        raise error_at(place, None, "holds probabilities; give their natural logarithms")
    return scores.astype(np.float32)
