"""`transcribe`: from recordings to words, with PocketSphinx or an ONNX recogniser."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from fstlm.automata.word_fsts.slot_sources import SlotSources
from fstlm.formats.loading import load_among_texts
from fstlm.formats.pyctcdecode import is_saved_folder
from fstlm.lm.model import Model
from fstlm.lm.slotted import with_slots
from fstlm.models.g2p.pronouncer import Pronouncer
from fstlm.runtime.arguments import check_type
from fstlm.runtime.errors import FstlmError
from fstlm.runtime.options import check_range, flag_of
from fstlm.runtime.output.atomic import PathLike
from fstlm.runtime.output.guard import named_path
from fstlm.speech.acoustic.guesses import pronouncer_of
from fstlm.speech.beam.decoder import Decoder
from fstlm.speech.beam.options import BeamOptions
from fstlm.speech.beam.recognition import Recognition
from fstlm.speech.beam.saved import with_saved
from fstlm.speech.fusion.fusion import Fusion
from fstlm.speech.fusion.options import FusionOptions
from fstlm.speech.listening import sphinx
from fstlm.speech.listening.attention import AttentionModel
from fstlm.speech.listening.binary_tokens import BINARY_TOKENS, read_binary_tokens
from fstlm.speech.listening.ctc import CtcModel
from fstlm.speech.listening.layouts import open_acoustic_model, tokens_beside
from fstlm.speech.listening.respelling import Respeller
from fstlm.speech.listening.token_search import WIDTH
from fstlm.speech.listening.transcribers import AttentionTranscriber, CtcTranscriber, Example, Transcriber
from fstlm.speech.rescoring import RescoreOptions
from fstlm.speech.transcripts import Transcript, references_of
from fstlm.text.files.source import Files, files_in
from fstlm.text.ids import SeenIds, file_ids
from fstlm.text.lists.hotwords import HotwordSource, read_hotwords

_WIDEST = 1000  # hypotheses of an attention decoder, each of which holds megabytes of keys and values


def transcribe(
    model: Model | PathLike | None,
    audio: Files,
    options: RescoreOptions | None = None,
    lexicon: PathLike | None = None,
    encoding: str | None = None,
    g2p: Pronouncer | PathLike | None = None,
    *,
    acoustic_model: PathLike | None = None,
    hotwords: HotwordSource | None = None,
    slots: SlotSources | None = None,
    tune: Mapping[str, Sequence[str]] | None = None,
    normalize: str | None = None,
    **settings: Any,
) -> Iterator[Transcript]:
    """The words of each audio file, named by the file's stem. With None as the `model`, the recogniser's own.

    `model` may be a folder that pyctcdecode saved. For a CTC model it brings its tokens and weights too.
    `encoding` is that of the lists. `g2p`, a model from `train_g2p` or its path, guesses missing pronunciations.
    With no `acoustic_model`, PocketSphinx listens, with `options`. An ONNX model's `settings` are `tokens`, and the
    other keywords of a `Fusion` and `max_active`, or for a CTC model those of a `Decoder`.
    `tune` has references, on which the weights are chosen first. They are compared in the language `normalize`.
    """
    if not (isinstance(model, str | os.PathLike) and is_saved_folder(model)):
        check_type("model", model, Model | None)
    check_type("audio", audio, Files)
    check_type("options", options, RescoreOptions | None)
    check_type("lexicon", lexicon, PathLike | None)
    check_type("encoding", encoding, str | None)
    check_type("g2p", g2p, Pronouncer | PathLike | None)
    check_type("acoustic_model", acoustic_model, PathLike | None)
    check_type("normalize", normalize, str | None)
    check_type("tune", tune, Mapping[str, Sequence[str]] | None)
    if acoustic_model is None:
        model = _language_model(model, slots, encoding, is_tuned=tune is not None)
        options = _sphinx_options(options, _given(**settings, hotwords=hotwords), model)
        recogniser = sphinx.Recogniser(model, lexicon, pronouncer_of(g2p), encoding)
        return sphinx.transcripts(recogniser, _named(audio), options, tune, normalize)

    if options is not None:
        raise FstlmError("options are PocketSphinx's; give an acoustic model's as keywords, such as model_weight")
    acoustic = open_acoustic_model(named_path(acoustic_model))
    given = _given(**settings, lexicon=lexicon, g2p=g2p, encoding=encoding)
    tokens = given.pop("tokens", None)
    if isinstance(model, str | os.PathLike) and isinstance(acoustic, CtcModel):
        model, tokens, given = with_saved(named_path(model), tokens, given)
    model = _language_model(model, slots, encoding, is_tuned=tune is not None)
    weights = {} if hotwords is None else read_hotwords(hotwords, encoding)
    recordings = list(_named(audio))
    transcriber = _transcriber(acoustic, model, tokens, weights or None, given)
    if model is not None and tune is not None:
        transcriber.tune(_examples(recordings, tune), normalize or model.tokenization.normalize)
    return _recognised(transcriber, recordings, Respeller(weights))


def _given(**settings: Any) -> dict[str, Any]:
    return {name: value for name, value in settings.items() if value is not None}


def _language_model(
    model: Model | PathLike | None, slots: SlotSources | None, encoding: str | None, is_tuned: bool
) -> Model | None:
    if model is None:
        if slots:
            raise FstlmError("--slot needs a model; with none, an --acoustic-model takes the members as --hotwords")
        if is_tuned:
            raise FstlmError("--tune needs a model, whose weights it chooses")
        return None
    if not isinstance(model, Model):
        model = load_among_texts(model, encoding)
    return with_slots(model, slots, encoding) if slots else model


def _named(audio: Files) -> Iterator[tuple[str, Path]]:
    paths = list(files_in(audio))
    seen = SeenIds()
    for path, id in zip(paths, file_ids(paths), strict=True):
        seen.add(id, str(path))
        yield id, path


def _names_of(options: Any) -> set[str]:
    return {item.name for item in fields(options)}


def _check_taken(given: Mapping[str, Any], taken: Collection[str], recogniser: str) -> None:
    for name in given:
        if name not in taken:
            raise FstlmError(f"{flag_of('general_model' if name == 'general' else name)} does not go with {recogniser}")


def _sphinx_options(options: RescoreOptions | None, given: dict[str, Any], model: Model | None) -> RescoreOptions:
    _check_taken(given, _names_of(RescoreOptions), "PocketSphinx; give --acoustic-model")
    if model is None:
        _check_taken(given, (), "PocketSphinx's own result; give a model")
    return replace(options or sphinx.TranscribeOptions(), **given)


def _transcriber(
    acoustic: AttentionModel | CtcModel,
    model: Model | None,
    tokens: Any,
    hotwords: HotwordSource | None,
    given: dict[str, Any],
) -> Transcriber:
    if tokens is None:
        tokens = tokens_beside(acoustic)
    if isinstance(acoustic, AttentionModel):
        return _attention_transcriber(acoustic, model, tokens, hotwords, given)
    _check_taken(given, {"lexicon", "g2p", "blank", "encoding", *_names_of(BeamOptions)}, "a CTC model")
    given.setdefault("frame_seconds", acoustic.frame_seconds)
    return CtcTranscriber(acoustic, Decoder(model, tokens, **given), hotwords)


def _attention_transcriber(
    acoustic: AttentionModel, model: Model | None, tokens: Any, hotwords: HotwordSource | None, given: dict[str, Any]
) -> AttentionTranscriber:
    width = given.pop("max_active", WIDTH)
    check_range("max_active", width, 1, _WIDEST)
    _check_taken(given, {"general", "encoding", *_names_of(FusionOptions)}, "an attention model")
    if model is None and "model_weight" in given:
        raise FstlmError("--model-weight needs a model, and none is given")
    if isinstance(tokens, str | os.PathLike) and Path(tokens).name == BINARY_TOKENS:
        tokens = read_binary_tokens(named_path(tokens))
    fusion = Fusion(model, tokens, hotwords, end=acoustic.end_token, **given)
    return AttentionTranscriber(acoustic, fusion, width)


def _examples(recordings: list[tuple[str, Path]], references: Mapping[str, Sequence[str]]) -> dict[str, Example]:
    said = references_of((id for id, _ in recordings), references)
    return {id: Example(path, said[id]) for id, path in recordings if id in said}


def _recognised(
    transcriber: Transcriber, recordings: list[tuple[str, Path]], respeller: Respeller
) -> Iterator[Recognition]:
    for id, path in recordings:
        try:
            found = transcriber.recognise(id, path)
        except FstlmError as error:
            yield Recognition(id, error=str(error))
            continue
        words = respeller(found.words)
        timings = [timed._replace(word=word) for timed, word in zip(found.timings, words, strict=False)]
        yield replace(found, words=tuple(words), timings=tuple(timings))
