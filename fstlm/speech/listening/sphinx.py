"""PocketSphinx makes a lattice under an n-gram stand-in, and the model itself rescores it."""

from __future__ import annotations

import math
import re
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fstlm.formats.arpa_writer import write_arpa
from fstlm.formats.lattices.htk import read_htk
from fstlm.formats.lattices.wordgraph import Unreadable, WordGraph
from fstlm.lm.model import Model
from fstlm.models.combining.approximation import first_pass
from fstlm.models.g2p.pronouncer import Pronouncer
from fstlm.runtime.errors import FstlmError, error_at, some_of
from fstlm.runtime.extras import needs, needs_pynini
from fstlm.runtime.output.atomic import PathLike
from fstlm.runtime.output.temporary import temporary_file
from fstlm.runtime.progress import note, warn
from fstlm.speech.acoustic.guesses import Guesses
from fstlm.speech.acoustic.pronunciations import Pronunciations
from fstlm.speech.acoustic.tokens import Tokens
from fstlm.speech.error_units import units_of
from fstlm.speech.listening.audio import read_audio
from fstlm.speech.rescoring import (
    RescoreOptions,
    check_reads_words,
    penalty_option,
    rescore,
    tune_rescoring,
    weight_option,
)
from fstlm.speech.transcripts import Transcript
from fstlm.text.files.source import Text, read_lines
from fstlm.text.lists.lexicons import phones_by_word, read_lexicon

_RATE = 16_000
_FIRST_PASS_ORDER = 3
_NO_ENTRY = re.compile(r"(##|;;).*|.+\(.*\)")  # PocketSphinx's dictionary takes these for a comment or a variant.

# PocketSphinx's defaults `lw`, `bestpathlw` and `wip`. Its search scores a word as lw × ln p + ln wip, and its last
# pass multiplies that by bestpathlw / lw. The penalties for silence and noise are in the lattice's acoustic scores.
_SEARCH_WEIGHT, _LAST_PASS_WEIGHT, _INSERTION_PROBABILITY = 6.5, 9.5, 0.65
_LAST_PASS_PENALTY = round(-math.log(_INSERTION_PROBABILITY) * _LAST_PASS_WEIGHT / _SEARCH_WEIGHT, 2)

_Spoken = dict[str, list[tuple[str, ...]]]


@dataclass(frozen=True, kw_only=True)
class TranscribeOptions(RescoreOptions):
    """The defaults give a path the cost that PocketSphinx's own last pass gives it."""

    model_weight: float = weight_option(_LAST_PASS_WEIGHT)
    word_penalty: float = penalty_option(_LAST_PASS_PENALTY)


class Heard(NamedTuple):
    words: tuple[str, ...]  # PocketSphinx's own choice
    lattice: str  # in HTK's format

    def graph(self, name: str) -> WordGraph | Unreadable:
        return next(read_htk(read_lines(self.lattice.split("\n")), name, None))


def english_lexicon() -> Path:
    """The CMU dictionary in PocketSphinx's wheel."""
    return Path(needs("pocketsphinx", "asr").get_model_path("en-us/cmudict-en-us.dict"))


def _pronunciations(
    words: list[str], lexicon: PathLike | None, pronouncer: Pronouncer | None, encoding: str | None
) -> _Spoken:
    """Each word's from the first that has any: `lexicon`, the CMU dictionary, `pronouncer`."""
    english = read_lexicon(Text(english_lexicon()))
    tokens = Tokens.read(["<blank>", *english.names])  # PocketSphinx has no blank, but a list of tokens does.
    spoken: _Spoken = {}

    def look_up(source: Pronunciations | Guesses) -> None:
        lacking = [word for word in words if word not in spoken and not _NO_ENTRY.fullmatch(word)]
        found, phones, _ = source.of(lacking)
        spoken.update(phones_by_word([lacking[index] for index in found.tolist()], phones, tokens.names))

    if lexicon is not None:
        look_up(Pronunciations.read(lexicon, tokens, encoding))
    look_up(Pronunciations(english, tokens))
    if pronouncer is not None:
        try:
            look_up(Guesses(None, pronouncer, tokens))
        except FstlmError as error:
            raise FstlmError(f"{error}; train it on the CMU dictionary, {english_lexicon()}") from None
    cure = "give some with --lexicon or --g2p" if pronouncer is None else "give some with --lexicon"
    if not spoken:
        raise FstlmError(f"none of the model's words has an English pronunciation; {cure}")
    if missing := [word for word in words if word not in spoken]:
        warn(f"{len(missing)} word(s) have no pronunciation: {some_of(missing)}; {cure}")
    return {word: spoken[word] for word in words if word in spoken}


def _dictionary_lines(spoken: _Spoken) -> Iterator[str]:
    """A word's second pronunciation is that of `word(2)`."""
    for word, variants in spoken.items():
        for number, phones in enumerate(variants, 1):
            entry = word if number == 1 else f"{word}({number})"
            yield f"{entry} {' '.join(phones)}\n"


class Recogniser:
    """PocketSphinx with its English acoustic model. `lexicon` adds pronunciations in the CMU dictionary's phones."""

    def __init__(
        self,
        model: Model | None,
        lexicon: PathLike | None = None,
        pronouncer: Pronouncer | None = None,
        encoding: str | None = None,
    ) -> None:
        self.model = model
        if model is None:
            if lexicon is not None or pronouncer is not None:
                raise FstlmError("with no model PocketSphinx has its own words, so leave out --lexicon and --g2p")
            self._decoder: Any = needs("pocketsphinx", "asr").Decoder(loglevel="FATAL")
            return
        needs_pynini("transcribing")
        check_reads_words(model)
        spoken = _pronunciations(model.spoken_words(), lexicon, pronouncer, encoding)
        with tempfile.TemporaryDirectory() as folder:
            arpa = Path(folder, "model.arpa")
            write_arpa(first_pass(model, _FIRST_PASS_ORDER), model.vocabulary, arpa)
            dictionary = Path(folder, "words.dict")
            dictionary.write_bytes("".join(_dictionary_lines(spoken)).encode())
            self._decoder = needs("pocketsphinx", "asr").Decoder(lm=str(arpa), dict=str(dictionary), loglevel="FATAL")

    def hear(self, path: PathLike) -> Heard:
        """One audio file, as one utterance."""
        samples = np.clip(np.rint(read_audio(path, _RATE) * 32768), -32768, 32767).astype("<i2").tobytes()
        self._decoder.reinit_feat()  # Or its estimate of the noise would make one file's result depend on the last.
        self._decoder.start_utt()
        self._decoder.process_raw(samples, full_utt=True)
        self._decoder.end_utt()
        if (best := self._decoder.hyp()) is None or (lattice := self._decoder.get_lattice()) is None:
            raise error_at(path, None, "no speech was recognised")
        with temporary_file() as file:
            lattice.write_htk(str(file))
            return Heard(tuple(best.hypstr.split()), file.read_text("utf-8"))


def transcripts(
    recogniser: Recogniser,
    recordings: Iterable[tuple[str, Path]],
    options: RescoreOptions,
    tune: Mapping[str, Sequence[str]] | None,
    language: str | None,
) -> Iterator[Transcript]:
    """Of ids and their files. If there are references to `tune` on, the weights are chosen first, in `language`."""
    if recogniser.model is None:
        return (_own_transcript(recogniser, id, path) for id, path in recordings)
    graphs: Iterable[WordGraph | Unreadable] = (_graph(recogniser, id, path) for id, path in recordings)
    if tune is not None:
        if language is not None:
            tune = {id: units_of(words, language) for id, words in tune.items()}
        graphs = list(graphs)
        options = tune_rescoring(recogniser.model, graphs, tune, options)
        note(f"chose --model-weight {options.model_weight:g} --word-penalty {options.word_penalty:g}")
    return rescore(recogniser.model, graphs, options)


def _own_transcript(recogniser: Recogniser, id: str, path: Path) -> Transcript:
    try:
        return Transcript(id, recogniser.hear(path).words)
    except FstlmError as error:
        return Transcript(id, error=str(error))


def _graph(recogniser: Recogniser, id: str, path: Path) -> WordGraph | Unreadable:
    try:
        return recogniser.hear(path).graph(id)
    except FstlmError as error:
        return Unreadable(id, error)
