"""`Decoder`: from a CTC model's posteriors to words, with any language model and no graph to build."""

from __future__ import annotations

import copy
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import fields
from typing import TYPE_CHECKING, Any, NamedTuple

from fstlm.automata.word_fsts.slot_sources import SlotSources
from fstlm.formats.loading import load_among_texts
from fstlm.formats.pyctcdecode import is_saved_folder
from fstlm.lm.model import Model
from fstlm.runtime.arguments import check_type
from fstlm.runtime.arrays import Array
from fstlm.runtime.errors import FstlmError
from fstlm.runtime.extras import needs_pynini
from fstlm.runtime.options import check_range
from fstlm.runtime.output.atomic import PathLike
from fstlm.runtime.output.guard import named_path
from fstlm.runtime.parallel.mapping import thread_map
from fstlm.speech.acoustic.guesses import pronouncer_of
from fstlm.speech.acoustic.posteriors import Utterance, batch_utterances, frames_of, listed_paths, read_utterances
from fstlm.speech.acoustic.tokens import Tokens
from fstlm.speech.beam.fitting import Fitting, Opening, check_model
from fstlm.speech.beam.options import BeamOptions
from fstlm.speech.beam.recognition import Recognition
from fstlm.speech.beam.saved import with_saved
from fstlm.speech.beam.stream import Call, Stream, decode_whole
from fstlm.speech.beam.tally import FadeTally
from fstlm.speech.beam.tuning import fewest_errors
from fstlm.text.files.source import Files
from fstlm.text.lists.hotwords import HotwordSource

if TYPE_CHECKING:
    from fstlm.models.g2p.pronouncer import Pronouncer

_MOST_ALTERNATIVES = 100_000  # Each record of the traces may hold a list so long.


class Decoder:
    """A CTC beam search over posteriors ∘ spellings ∘ model. Threads may share it, and it can be pickled.

    With None as the `model`, only hotwords change what the acoustic model says. It may also be a path, as for `load`.
    A folder that pyctcdecode saved brings its tokens and weights too, which those that are given override.
    `tokens` names the posteriors' columns: a file, a list or a mapping. With no `lexicon` they must spell words.
    `g2p`, a model from `train_g2p` or its path, pronounces the words that the lexicon lacks.
    `options` are `model_weight`, `word_penalty`, `unknown_penalty`, `adaptive`, `sentence_marks`, `boost`, `beam`,
    `max_active` and `frame_seconds`.

    Each way to decode takes these, for that call alone:
      hotwords   words or phrases to favour: a list, a mapping to weights, or a file
      slots      as for `with_slots`
      n_best     how many `alternatives` to give
      lattice    whether to give a `lattice`
      greedy     whether to give the `greedy` words too
    """

    def __init__(
        self,
        model: Model | PathLike | None,
        tokens: PathLike | Sequence[str] | Mapping[str, int] | None = None,
        lexicon: PathLike | Mapping[str, Any] | None = None,
        *,
        blank: str | int | None = None,
        encoding: str | None = None,
        g2p: Pronouncer | PathLike | None = None,
        **options: Any,
    ) -> None:
        check_type("model", model, Model | PathLike | None)
        if unknown := options.keys() - {item.name for item in fields(BeamOptions)}:
            raise FstlmError(f"Decoder has no option {min(unknown)}; it has {', '.join(vars(BeamOptions()))}")
        if isinstance(model, str | os.PathLike) and is_saved_folder(folder := named_path(model)):
            model, tokens, options = with_saved(folder, tokens, options)
        if isinstance(model, str | os.PathLike):
            model = load_among_texts(model, encoding)
        if tokens is None:
            raise FstlmError("give tokens, which name the posteriors' columns: a file such as vocab.json, or a list")
        has_phones = lexicon is not None or g2p is not None
        if model is not None:
            check_model(model, has_phones)
        elif has_phones and lexicon is None:
            raise FstlmError("with no model, the words are those of --lexicon; --g2p alone has none")
        self._options = BeamOptions.of(options, has_phones)
        self._encoding = encoding
        self._fitting = Fitting(model, Tokens.read(tokens, blank, encoding), lexicon, pronouncer_of(g2p), encoding)
        self._tally = FadeTally()

    def __repr__(self) -> str:
        return f"<fstlm decoder of {repr(self._fitting.model) if self._fitting.has_model else 'no model'}>"

    @property
    def options(self) -> dict[str, Any]:
        """As the constructor takes them."""
        return self._options.as_keywords()

    def decode(self, posteriors: Any, id: str = "utterance", **request: Any) -> Recognition:
        """One utterance: an array or a tensor of frames × tokens, as logits, logs or probabilities."""
        if isinstance(posteriors, str | os.PathLike):
            raise FstlmError("decode takes an array; for a file, call decode_files")
        call = self._call(**request)
        frames = frames_of(posteriors, id)
        if not len(frames):
            return Recognition(id)
        result = decode_whole(call, frames, self._fitting.opening(frames, id), id, id)
        self._tally.tell(is_all=False)
        return result

    def decode_batch(self, batch: Any, lengths: Any = None, **request: Any) -> list[Recognition]:
        """A list or a mapping of utterances, or a padded batch with their `lengths` in frames, on all cores."""
        return list(_decode_each(batch_utterances(batch, lengths), self._call(**request)))

    def decode_files(self, paths: Files, **request: Any) -> Iterator[Recognition]:
        """The utterances in .npy, .npz, .ark and .scp files, in order, on all cores."""
        return _decode_each(read_utterances(paths), self._call(**request))

    def stream(self, id: str = "utterance", **request: Any) -> Stream:
        """For an utterance that comes chunk by chunk."""
        return Stream(self._call(**request), id)

    def tuned(self, posteriors: Any, references: Mapping[str, Sequence[str]], **request: Any) -> Decoder:
        """With the weight and the word penalty that give the fewest errors on some files, or a mapping of arrays.

        If none do better than this decoder's adaptive ones, it keeps those.
        """
        check_type("references", references, Mapping[str, Sequence[str]])
        return tuned_in(None, self, posteriors, references, **request)

    def _call(
        self,
        hotwords: HotwordSource | None = None,
        slots: SlotSources | None = None,
        n_best: int = 0,
        lattice: bool = False,
        greedy: bool = False,
        **others: Any,
    ) -> Call:
        if others:
            raise FstlmError(f"a call takes hotwords, slots, n_best, lattice and greedy, not {min(others)}")
        check_range("n_best", n_best, 0, _MOST_ALTERNATIVES)
        if lattice:
            needs_pynini("making a lattice")
        request = self._fitting.request(self._options, hotwords, slots, keeps_alignments=n_best > 1 or bool(lattice))
        return Call(self._fitting, request, int(n_best), bool(lattice), bool(greedy), self._tally)


def tuned_in(
    language: str | None, decoder: Decoder, posteriors: Any, references: Mapping[str, Sequence[str]], /, **request: Any
) -> Decoder:
    """`Decoder.tuned`, with the errors counted in the spoken words of `language`, or else of the model's."""
    if not decoder._fitting.has_model:
        raise FstlmError("with no model there are no weights to tune")
    language = language or decoder._fitting.model.tokenization.normalize
    call = decoder._call(**request)
    paths = None if isinstance(posteriors, Mapping) else listed_paths(posteriors)

    def transcripts(options: BeamOptions) -> Iterator[Recognition]:
        found = batch_utterances(posteriors) if paths is None else read_utterances(paths, is_quiet=True)
        return _decode_each(found, call._replace(request=call.request._replace(options=options), tally=None))

    other = copy.copy(decoder)
    other._options = fewest_errors(transcripts, references, decoder._options, language)
    other._tally = FadeTally()
    return other


class _Opened(NamedTuple):
    utterance: Utterance
    frames: Array
    opening: Opening


def _decode_each(utterances: Iterable[Utterance], call: Call) -> Iterator[Recognition]:
    """On all cores. An utterance that cannot be decoded gets an `error`, and the rest go on."""

    def opened(utterance: Utterance) -> _Opened | Recognition:
        try:
            frames = utterance.load()
            if not len(frames):
                return Recognition(utterance.id, error=f"{utterance.place}: has no frames")
            opening = call.fitting.opening(frames, utterance.place)
        except FstlmError as error:
            return Recognition(utterance.id, error=str(error))
        call.fitting.planner_for(opening.tokens).plan(call.request)  # Its errors are no one utterance's.
        return _Opened(utterance, frames, opening)

    def decoded(item: _Opened | Recognition) -> Recognition:
        if isinstance(item, Recognition):
            return item
        utterance, frames, opening = item
        try:
            return decode_whole(call, frames, opening, utterance.id, utterance.place)
        except FstlmError as error:
            return Recognition(utterance.id, error=str(error))

    yield from thread_map(decoded, map(opened, utterances))
    if call.tally is not None:
        call.tally.tell(is_all=True)
