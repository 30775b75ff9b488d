"""An encoder of waveforms and an attention decoder, laid out as Optimum exports Moonshine.

The decoder is a merged one: its first call works out the keys and values of the encoder's frames, and each later call
is given those and the keys and values of the tokens so far.
"""

from __future__ import annotations

from pathlib import Path

import numpy as np

from fstlm.runtime.arrays import Array, Floats
from fstlm.speech.acoustic.posteriors import log_posteriors
from fstlm.speech.listening.configuration import Configuration
from fstlm.speech.listening.sessions import Session
from fstlm.speech.listening.token_search import Prefix, Search, run_together

RATE = 16_000

_PAST, _PRESENT = "past_key_values.", "present."
_WAVEFORM = "input_values"
_ENCODER_INPUTS = {_WAVEFORM, "attention_mask"}
_DECODER_INPUTS = {"input_ids", "encoder_hidden_states", "use_cache_branch"}
_MASK = "encoder_attention_mask"
_START_TOKEN, _END_TOKEN = 1, 2  # Moonshine's, for a folder with no configuration
_TOKEN_NUMBERS = range(2**31)

# A decoder that repeats itself is cut off. Quick English has 5 tokens a second, and a script in bytes may have more.
_TOKENS_A_SECOND = 8
_SPARE_TOKENS = 4

_FEWEST_SAMPLES = RATE // 10  # Shorter audio is padded, since Moonshine's convolutions need 56 ms for one frame.


class AttentionModel:
    def __init__(self, encoder: Session, decoder: Session) -> None:
        self.path: Path = decoder.path
        self._encoder = encoder
        self._decoder = decoder
        stated = Configuration(self.path, "config.json", "generation_config.json")
        self._start_token = stated.whole_number("decoder_start_token_id", _START_TOKEN, _TOKEN_NUMBERS)
        self.end_token = stated.whole_number("eos_token_id", _END_TOKEN, _TOKEN_NUMBERS)

    @staticmethod
    def fits_encoder(encoder: Session) -> bool:
        return _WAVEFORM in encoder.inputs and encoder.inputs.keys() <= _ENCODER_INPUTS

    @staticmethod
    def fits_decoder(decoder: Session) -> bool:
        return {name for name in decoder.inputs if not name.startswith(_PAST)} - {_MASK} == _DECODER_INPUTS

    @staticmethod
    def states_its_heads(decoder: Session) -> bool:
        """The first call needs an empty cache of the right shape: batch × heads × tokens × a head's size."""
        shapes = [given.shape for name, given in decoder.inputs.items() if name.startswith(_PAST)]
        return all(len(shape) == 4 and isinstance(shape[1], int) and isinstance(shape[3], int) for shape in shapes)

    def hear(self, samples: Floats, searches: list[Search]) -> None:
        """Runs the searches over one stretch of audio, at `RATE`."""
        most_tokens = _TOKENS_A_SECOND * len(samples) // RATE + _SPARE_TOKENS
        padded = np.pad(samples, (0, max(_FEWEST_SAMPLES - len(samples), 0)))
        run_together(searches, _Decoding(self._encoder, self._decoder, self._start_token, padded), most_tokens)


class _Decoding:
    """One recording's way through the decoder."""

    def __init__(self, encoder: Session, decoder: Session, start_token: int, samples: Floats) -> None:
        self._decoder = decoder
        self._start_token = start_token
        self._mask = np.ones((1, len(samples)), np.int64)
        self._frames = encoder.run({_WAVEFORM: samples[None], "attention_mask": self._mask})[0]
        self._row_of: dict[Prefix, int] = {}  # in the last call
        self._of_frames: dict[str, Array] = {}  # keys and values, the same for all hypotheses
        self._of_tokens: dict[str, Array] = {}

    def __call__(self, prefixes: list[Prefix]) -> Floats:
        """The log probabilities of the next tokens. The first call has the empty prefix alone."""
        is_first = not self._row_of
        inputs = self._first_inputs() if is_first else self._later_inputs(prefixes)
        inputs["use_cache_branch"] = np.array([not is_first])
        inputs["encoder_hidden_states"] = self._frames
        inputs[_MASK] = self._mask
        logits, *presents = self._decoder.run(inputs)
        for output, present in zip(self._decoder.outputs[1:], presents, strict=True):
            name = output.replace(_PRESENT, _PAST)
            if ".decoder." in name:
                self._of_tokens[name] = present
            elif is_first:
                self._of_frames[name] = present
        self._row_of = {prefix: row for row, prefix in enumerate(prefixes)}
        return log_posteriors(logits[:, -1], "the decoder's output")

    def _first_inputs(self) -> dict[str, Array]:
        inputs: dict[str, Array] = {"input_ids": np.array([[self._start_token]], np.int64)}
        for given in self._decoder.inputs.values():
            if given.name.startswith(_PAST):
                _, heads, _, head_size = given.shape
                inputs[given.name] = np.zeros((0, heads, 1, head_size), np.float32)
        return inputs

    def _later_inputs(self, prefixes: list[Prefix]) -> dict[str, Array]:
        parents = [self._row_of[prefix[:-1]] for prefix in prefixes]
        inputs = {name: array[parents] for name, array in self._of_tokens.items()}
        inputs["input_ids"] = np.array([prefix[-1:] for prefix in prefixes], np.int64)
        return inputs | self._of_frames
