"""An ONNX recogniser with a language model: from a recording to its words, and tuning their weights."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from fstlm.runtime.arrays import Array
from fstlm.runtime.errors import FstlmError
from fstlm.runtime.progress import note, track
from fstlm.speech.beam.decoder import Decoder, tuned_in
from fstlm.speech.beam.recognition import Recognition
from fstlm.speech.beam.tuning import note_choice
from fstlm.speech.error_units import bare, units_of
from fstlm.speech.fusion.fusion import Fusion
from fstlm.speech.listening.attention import RATE, AttentionModel
from fstlm.speech.listening.audio import stretches
from fstlm.speech.listening.ctc import CtcModel
from fstlm.speech.listening.token_search import Search
from fstlm.speech.transcripts import word_errors
from fstlm.text.lists.hotwords import HotwordSource

# The settings that are tried, all in one pass over the audio.
_WEIGHTS = (0.05, 0.1, 0.2, 0.3, 0.45)
_BONUSES = (2.0, 4.0)  # nats a word, before weighting

_NOTHING_TO_TUNE_ON = "no readable recording has a reference to tune on; each line of those is an id and its words"


class Example(NamedTuple):
    """To tune on."""

    path: Path
    said: Sequence[str]


class AttentionTranscriber:
    def __init__(self, model: AttentionModel, fusion: Fusion, width: int) -> None:
        self._model = model
        self._fusion = fusion
        self._width = width
        model.hear(np.zeros(RATE // 10, np.float32), [Search(fusion, 1)])  # A wrong list of tokens is then one error.

    def recognise(self, id: str, path: Path) -> Recognition:
        [(words, score)] = self._heard(path, [self._fusion])
        return Recognition(id, tuple(words), score=score)

    def tune(self, examples: Mapping[str, Example], language: str | None) -> None:
        """Takes the setting with the fewest errors, ignoring case and punctuation. Its own wins a tie."""
        settings: list[dict[str, Any]] = [
            {"model_weight": weight, "word_penalty": round(-bonus * weight, 2), "adaptive": True}
            for weight, bonus in product(_WEIGHTS, _BONUSES)
        ]
        fusions = [self._fusion, *(self._fusion.replacing(**setting) for setting in settings)]
        errors = []
        for path, said in track(examples.values(), "tuning", len(examples)):
            try:
                heard = self._heard(path, fusions)
            except FstlmError:  # It is reported when it is transcribed.
                continue
            reference = bare(units_of(said, language))
            errors.append([word_errors(bare(units_of(words, language)), reference) for words, _ in heard])
        if not errors:
            raise FstlmError(_NOTHING_TO_TUNE_ON)
        best = int(np.sum(errors, axis=0).argmin())
        self._fusion = fusions[best]
        if best:
            flags = "--adaptive --model-weight {model_weight:g} --word-penalty {word_penalty:g}"
            note(f"chose {flags.format(**settings[best - 1])}")
        else:
            note("no other weight and penalty do better, so these stay")

    def _heard(self, path: Path, fusions: list[Fusion]) -> list[tuple[list[str], float]]:
        """The words and their score, under each fusion."""
        words: list[list[str]] = [[] for _ in fusions]
        scores = [0.0] * len(fusions)
        for stretch in stretches(path, RATE):
            searches = [Search(fusion, self._width) for fusion in fusions]
            self._model.hear(stretch.samples, searches)
            for number, search in enumerate(searches):
                tokens, score = search.best()
                words[number] += fusions[number].text_of(tokens).split()
                scores[number] += score
        return list(zip(words, scores, strict=True))


class CtcTranscriber:
    def __init__(self, model: CtcModel, decoder: Decoder, hotwords: HotwordSource | None) -> None:
        self._model = model
        self._decoder = decoder
        self._hotwords = hotwords
        silence = model.scores(np.zeros(model.rate, np.float32))
        decoder.decode(silence, str(model.path), hotwords=hotwords)  # A wrong list is then one error.

    def recognise(self, id: str, path: Path) -> Recognition:
        timings = []
        score = 0.0
        greedy: tuple[str, ...] | None = None
        for start, frames in self._scored(path):
            found = self._decoder.decode(frames, id, greedy=True, hotwords=self._hotwords)
            score += found.score
            if found.greedy is not None:
                greedy = (*(greedy or ()), *found.greedy)
            for word in found.timings:
                timings.append(word._replace(start=round(start + word.start, 6), end=round(start + word.end, 6)))
        words = tuple(word.word for word in timings)
        return Recognition(id, words, score=score, timings=tuple(timings), greedy=greedy)

    def tune(self, examples: Mapping[str, Example], language: str | None) -> None:
        posteriors = {}
        for id, example in track(examples.items(), "listening", len(examples)):
            try:
                parts = [frames for _, frames in self._scored(example.path)]
            except FstlmError:  # It is reported when it is transcribed.
                continue
            if parts:
                posteriors[id] = np.concatenate(parts)
        if not posteriors:
            raise FstlmError(_NOTHING_TO_TUNE_ON)
        references = {id: example.said for id, example in examples.items()}
        self._decoder = tuned_in(language, self._decoder, posteriors, references, hotwords=self._hotwords)
        note_choice(self._decoder.options)

    def _scored(self, path: Path) -> Iterator[tuple[float, Array]]:
        for start, samples in stretches(path, self._model.rate):
            yield start, self._model.scores(samples)


Transcriber: TypeAlias = AttentionTranscriber | CtcTranscriber
