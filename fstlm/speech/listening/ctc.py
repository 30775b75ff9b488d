"""A CTC model from waveform to scores, as wav2vec2's export and hama's are."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from fstlm.runtime.arrays import Array, Floats
from fstlm.runtime.errors import error_at
from fstlm.speech.listening.configuration import Configuration
from fstlm.speech.listening.sessions import Session

_USUAL_RATE = 16_000
_RATES = range(1_000, 384_001)  # in Hz. A lower one is in kHz, and sound cards have no higher one.
_WHOLE_FRAMES = 2.4  # seconds, which frames of 10, 20, 30, 40, 60, 80, 120 and 160 ms all divide
_SMALLEST_VARIANCE = 1e-7  # as in Transformers' feature extractor
_WAVEFORM_TYPES = {"tensor(float)": np.float32, "tensor(float16)": np.float16}
_COUNT_TYPES = {"tensor(int64)": np.int64, "tensor(int32)": np.int32}


class CtcModel:
    """Its first input is batch × samples. Any other is a mask of that shape, or each one's length."""

    def __init__(self, session: Session) -> None:
        self.path = session.path
        self._session = session
        stated = Configuration(self.path, "preprocessor_config.json", "processor_config.json")
        self.rate = stated.whole_number("sampling_rate", _USUAL_RATE, _RATES)
        is_wav2vec2 = "input_values" in session.inputs
        self._normalises = stated.switch("do_normalize", is_wav2vec2)

    @staticmethod
    def fits(session: Session) -> bool:
        if not session.inputs:
            return False
        waveform, *others = session.inputs.values()
        are_counts = all(other.type in _COUNT_TYPES and len(other.shape) in (1, 2) for other in others)
        takes_any_length = len(waveform.shape) == 2 and not isinstance(waveform.shape[1], int)
        return waveform.type in _WAVEFORM_TYPES and takes_any_length and are_counts and len(others) <= 1

    @cached_property
    def frame_seconds(self) -> float:
        """From the frames that some further audio gives."""
        silences = (np.zeros(round(seconds * self.rate), np.float32) for seconds in (1, 1 + _WHOLE_FRAMES))
        shorter, longer = (len(self.scores(silence)) for silence in silences)
        if longer <= shorter:
            raise error_at(self.path, None, "gives no more frames for more audio, so it is no CTC model")
        return _WHOLE_FRAMES / (longer - shorter)

    def scores(self, samples: Floats) -> Array:
        """Frames × tokens."""
        if self._normalises:
            samples = (samples - samples.mean()) / np.sqrt(samples.var() + _SMALLEST_VARIANCE)
        waveform, *others = self._session.inputs.values()
        inputs = {waveform.name: samples[None].astype(_WAVEFORM_TYPES[waveform.type])}
        for other in others:
            is_mask = len(other.shape) == 2
            counts = np.ones((1, len(samples))) if is_mask else np.array([len(samples)])
            inputs[other.name] = counts.astype(_COUNT_TYPES[other.type])
        scores = self._session.run(inputs)[0]
        if scores.ndim != 3:
            raise error_at(
                self.path, None, f"gives the shape {scores.shape}, not a CTC model's batch × frames × tokens"
            )
        return scores[0]
