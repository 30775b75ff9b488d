"""From audio to words: PocketSphinx makes a lattice under an n-gram stand-in, and the model itself rescores it."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fstlm.asr.rescoring import RescoreOptions, check_reads_words, rescore
from fstlm.asr.transcripts import Transcript
from fstlm.combining.approximation import first_pass
from fstlm.formats.arpa_writer import write_arpa
from fstlm.formats.htk_lattices import read_htk
from fstlm.formats.wordgraph import Unreadable, WordGraph
from fstlm.lm.model import Model
from fstlm.runtime.arguments import checked
from fstlm.runtime.errors import FstlmError, error_at, reason, some_of
from fstlm.runtime.extras import needs
from fstlm.runtime.output import PathLike
from fstlm.runtime.progress import note_once, warn
from fstlm.text.lists import read_pronunciations
from fstlm.text.source import Files, Text, files_in, read_lines

_RATE = 16_000
_FIRST_PASS_ORDER = 3


def english_lexicon() -> Path:
    """The CMU dictionary in PocketSphinx's wheel."""
    return Path(needs("pocketsphinx", "asr").get_model_path("en-us/cmudict-en-us.dict"))


def read_audio(path: PathLike) -> bytes:
    """16-bit mono samples at the acoustic model's rate."""
    soundfile, soxr = needs("soundfile", "asr"), needs("soxr", "asr")
    try:
        with open(path, "rb") as file:
            samples, rate = soundfile.read(file, dtype="float32", always_2d=True)
    except OSError as error:
        raise error_at(path, None, f"cannot read: {reason(error)}") from None
    except soundfile.SoundFileError:
        raise error_at(path, None, "is not audio that libsndfile reads; convert it to WAV or FLAC") from None
    if len(samples) < rate // 20:
        raise error_at(path, None, "holds no audio, or under a twentieth of a second")
    mono = np.nan_to_num(samples.mean(axis=1))
    if rate != _RATE:
        loss = "; the acoustic model expects the frequencies that it lacks, so expect more errors" * (rate < _RATE)
        note_once(f"resampling audio from {rate} Hz to {_RATE} Hz{loss}")
        mono = soxr.resample(mono, rate, _RATE)
    return bytes(np.clip(np.rint(mono * 32768), -32768, 32767).astype("<i2").data)


class Recogniser:
    """PocketSphinx with its English acoustic model. `lexicon` adds pronunciations in the CMU dictionary's phones."""

    def __init__(self, model: Model, lexicon: Text | None = None) -> None:
        check_reads_words(model)
        words, english = model.spoken_words(), read_pronunciations(Text(english_lexicon()))
        phones = {phone for variants in english.values() for variant in variants for phone in variant}
        extra = {} if lexicon is None else read_pronunciations(lexicon, phones, set(words))
        spoken = {word: extra.get(word) or english.get(word.lower()) for word in words}
        if missing := [word for word in words if not spoken[word]]:
            if len(missing) == len(words):
                raise FstlmError("none of the model's words has an English pronunciation; give some with --lexicon")
            warn(f"{len(missing)} word(s) have no pronunciation: {some_of(missing)}; add some with --lexicon")
        with tempfile.TemporaryDirectory() as folder:
            arpa, dictionary = Path(folder, "model.arpa"), Path(folder, "words.dict")
            write_arpa(first_pass(model, _FIRST_PASS_ORDER), model.vocabulary, arpa)
            variants = ((word, n, variant) for word in words for n, variant in enumerate(spoken[word] or (), 1))
            dictionary.write_text(
                "".join(f"{word}{f'({n})' * (n > 1)} {' '.join(v)}\n" for word, n, v in variants), "utf-8"
            )
            self._decoder: Any = needs("pocketsphinx", "asr").Decoder(
                lm=str(arpa), dict=str(dictionary), loglevel="FATAL"
            )

    def lattice(self, path: PathLike) -> str:
        """An HTK lattice of one audio file."""
        samples = read_audio(path)
        self._decoder.reinit_feat()  # Or its estimate of the noise would make one file's result depend on the last.
        self._decoder.start_utt()
        self._decoder.process_raw(samples, full_utt=True)
        self._decoder.end_utt()
        if self._decoder.hyp() is None or (lattice := self._decoder.get_lattice()) is None:
            raise error_at(path, None, "no speech was recognised")
        with tempfile.NamedTemporaryFile() as file:
            lattice.write_htk(file.name)
            return Path(file.name).read_text("utf-8")


@checked
def transcribe(
    model: Model,
    audio: Files,
    options: RescoreOptions | None = None,
    lexicon: PathLike | None = None,
    encoding: str | None = None,
) -> Iterator[Transcript]:
    """The words of each audio file, named by the file's stem. `encoding` is the lexicon's."""
    recogniser = Recogniser(model, None if lexicon is None else Text(lexicon, encoding))

    def graphs() -> Iterator[WordGraph | Unreadable]:
        for path in files_in(audio):
            try:
                yield from read_htk(read_lines(recogniser.lattice(path).split("\n")), path.stem, None)
            except FstlmError as error:
                yield Unreadable(path.stem, error)

    return rescore(model, graphs(), options)
