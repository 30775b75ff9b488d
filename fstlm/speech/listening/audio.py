"""Reading a recording as mono samples at a recogniser's rate, and cutting a long one at its pauses."""

from __future__ import annotations

import io
from collections.abc import Iterator
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from fstlm.runtime.arrays import Floats
from fstlm.runtime.errors import error_at, reason
from fstlm.runtime.extras import needs
from fstlm.runtime.output.atomic import PathLike
from fstlm.runtime.progress import note_once

# In seconds:
_BLOCK = 10  # that is read at once
_LONGEST = 30  # stretch. Recognisers are trained on such, and attention's memory grows with the square of the length.
_SHORTEST = 10  # stretch that a cut may leave behind it, so that the recogniser has some context
_PAUSE = 0.3  # over which loudness is summed: longer than the closure of a stop consonant
_LEAST_AUDIO = 0.05  # shorter than any word

_SILENT = 2**-13  # the peak of a stretch that holds only dither. A decoder would invent words for it.


class Stretch(NamedTuple):
    start: float  # seconds into the recording
    samples: Floats


def read_audio(path: PathLike, rate: int) -> Floats:
    """All of it, from -1 to 1."""
    return np.concatenate(list(_blocks(path, rate)))


def stretches(path: PathLike, rate: int) -> Iterator[Stretch]:
    """Those that are not silent. No more than one and a block are in memory."""
    for stretch in _cut(_blocks(path, rate), rate):
        if np.abs(stretch.samples).max(initial=0) > _SILENT:
            yield stretch


def _cut(blocks: Iterator[Floats], rate: int) -> Iterator[Stretch]:
    held = np.zeros(0, np.float32)
    done = 0
    for block in blocks:
        held = np.concatenate([held, block])
        while len(held) > _LONGEST * rate:
            cut = _quietest(held[: _LONGEST * rate], rate)
            yield Stretch(done / rate, held[:cut])
            held = held[cut:]
            done += cut
    yield Stretch(done / rate, held)


def _quietest(samples: Floats, rate: int) -> int:
    """The middle of the quietest pause that does not come too soon."""
    first = _SHORTEST * rate
    pause = round(_PAUSE * rate)
    energy = np.cumsum(np.square(samples[first:], dtype=np.float64))
    return first + int(np.argmin(energy[pause:] - energy[:-pause])) + pause // 2


def _blocks(path: PathLike, rate: int) -> Iterator[Floats]:
    soundfile = needs("soundfile", "asr")
    soxr = needs("soxr", "asr")
    trouble = "is not audio that libsndfile reads; convert it to WAV or FLAC"
    try:
        with open(path, "rb") as file, _unnamed(file) as content, _sound_in(content) as sound:
            trouble = "is damaged or cut short"
            blocks = _mono_blocks(sound, path)
            if sound.samplerate == rate:
                yield from blocks
                return
            _note_resampling(sound.samplerate, rate)
            resampler = soxr.ResampleStream(sound.samplerate, rate, num_channels=1)
            yield from map(resampler.resample_chunk, blocks)
            yield resampler.resample_chunk(np.zeros(0, np.float32), last=True)
    except OSError as error:
        raise error_at(path, None, f"cannot read: {reason(error)}") from None
    except soundfile.SoundFileError:
        raise error_at(path, None, trouble) from None


def _unnamed(file: BinaryIO) -> BinaryIO:
    """soundfile would judge a file named .raw by its name alone. It seeks in a header, so a pipe is read whole."""
    return open(file.fileno(), "rb", closefd=False) if file.seekable() else io.BytesIO(file.read())


def _sound_in(content: BinaryIO) -> Any:
    """It is read straight through. Else soundfile seeks after each read, which fails in a FLAC of unstated length."""
    sound = needs("soundfile", "asr").SoundFile(content)
    sound.seekable = lambda: False
    return sound


def _mono_blocks(sound: Any, path: PathLike) -> Iterator[Floats]:
    """Until the samples end. A header may claim more, as that of an MP3 file that is cut short does."""
    size = min(_BLOCK * sound.samplerate, sound.frames)  # A damaged header may have any rate.

    def read() -> Floats:
        block = sound.read(size, dtype="float32", always_2d=True)
        return np.nan_to_num(block.mean(axis=1), posinf=1, neginf=-1)

    block = read()
    if len(block) < _LEAST_AUDIO * sound.samplerate:
        raise error_at(path, None, "holds no audio, or under a twentieth of a second")
    while len(block):
        yield block
        block = read()


def _note_resampling(rate: int, wanted: int) -> None:
    loss = "; the acoustic model expects the frequencies that it lacks, so expect more errors" if rate < wanted else ""
    note_once(f"resampling audio from {rate} Hz to {wanted} Hz{loss}")
