"""`fstlm transcribe`"""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import fstlm
from fstlm.cli.declare import Argument, AsJson, Loading, Option
from fstlm.cli.transcripts import (
    Blank,
    G2p,
    Normalize,
    References,
    Tune,
    check_normalize,
    greedy_readings,
    means_no_model,
    printed,
    recognition_record,
    said_in,
    summed_up,
)
from fstlm.formats.pyctcdecode import is_saved_folder
from fstlm.runtime.errors import error_at
from fstlm.runtime.options import Options, option
from fstlm.speech.beam.options import BeamOptions
from fstlm.speech.fusion.options import FusionOptions
from fstlm.speech.listening.sphinx import TranscribeOptions
from fstlm.speech.listening.token_search import WIDTH
from fstlm.speech.weights import unless_given

_AUDIO_SUFFIXES = (".wav", ".flac", ".mp3", ".ogg")
_FOR_SPHINX = "adaptive; for PocketSphinx {:g}"


@dataclass(frozen=True, kw_only=True)
class Listening(Options):
    """Each is None unless it is given, since each kind of recogniser has its own defaults."""

    model_weight: float | None = unless_given(
        TranscribeOptions, "model_weight", _FOR_SPHINX.format(TranscribeOptions.model_weight)
    )
    word_penalty: float | None = unless_given(
        TranscribeOptions, "word_penalty", _FOR_SPHINX.format(TranscribeOptions.word_penalty)
    )
    unknown_penalty: float | None = unless_given(FusionOptions, "unknown_penalty")
    general_weight: float | None = unless_given(FusionOptions, "general_weight")
    adaptive: bool | None = unless_given(FusionOptions, "adaptive")
    boost: float | None = unless_given(FusionOptions, "boost")
    sentence_marks: bool | None = unless_given(BeamOptions, "sentence_marks")
    beam: float | None = unless_given(BeamOptions, "beam")
    max_active: int | None = option(
        None, f"Keep this many hypotheses. [default: {WIDTH}; for a CTC model as in decode]", 1, 2**31 - 1
    )
    candidates: int | None = unless_given(TranscribeOptions, "candidates")


def transcribe(
    model: Annotated[
        Path,
        Argument(
            metavar="MODEL", help="A model, an ARPA file, a KenLM binary file, a folder of pyctcdecode's, or 'none'."
        ),
    ],
    audio: Annotated[list[Path], Argument(metavar="AUDIO", help="WAV, FLAC, Ogg or MP3 files, or folders.")],
    listening: Listening,
    loading: Loading,
    acoustic_model: Annotated[
        Path | None, Option(help="An ONNX model: Moonshine's folder, or a CTC model. [default: PocketSphinx]")
    ] = None,
    tokens: Annotated[Path | None, Option(help="Its outputs. [default: the list beside it]")] = None,
    hotwords: Annotated[Path | None, Option(help="Words or phrases to favour, one a line.")] = None,
    general_model: Annotated[Path | None, Option(help="A model to subtract, for an attention model.")] = None,
    lexicon: Annotated[
        Path | None, Option(help="Pronunciations; for PocketSphinx, more in the CMU dictionary's phones.")
    ] = None,
    g2p: G2p = None,
    blank: Blank = None,
    reference: References = None,
    normalize: Normalize = None,
    tune: Tune = False,
    as_json: AsJson = False,
) -> None:
    """--json adds the score, and with a CTC model each word's times and confidence."""
    if model.suffix.lower() in _AUDIO_SUFFIXES:
        raise error_at(model, None, "is a recording; give a model first, or 'none', and then the recordings")
    said = said_in(reference, loading)
    check_normalize(normalize, said)
    if tune and said is None:
        raise fstlm.FstlmError("--tune needs --reference")
    files = Loading(encoding=loading.encoding)  # `fstlm.transcribe` fills the slots.
    is_saved = is_saved_folder(model)  # What is taken from it depends on the recogniser.
    loaded = None if is_saved or means_no_model(model) else files.language_model(model)
    language = normalize or (None if loaded is None else loaded.tokenization.normalize)

    settings: dict[str, Any] = vars(listening) | {"tokens": tokens, "blank": blank, "hotwords": hotwords}
    if general_model is not None:
        settings["general"] = files.language_model(general_model)
    found = fstlm.transcribe(
        model if is_saved else loaded,
        audio,
        lexicon=lexicon,
        encoding=loading.encoding,
        g2p=g2p,
        acoustic_model=acoustic_model,
        slots=loading.slots,
        tune=said if tune else None,
        normalize=language,
        **settings,
    )
    done = printed(found, as_json)
    if acoustic_model is None:
        summed_up(done, said, as_json, language)
    else:
        summed_up(done, said, as_json, language, recognition_record, greedy_readings(done))
