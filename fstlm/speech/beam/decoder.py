"""`Decoder`: from a CTC model's posteriors to words, with any language model and no graph to build."""

from __future__ import annotations

import copy
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from fstlm.automata.word_fsts.slot_sources import SlotSources
from fstlm.lm.model import Model
from fstlm.lm.slotted import with_slots
from fstlm.runtime.arguments import check_type
from fstlm.runtime.arrays import Floats
from fstlm.runtime.errors import FstlmError
from fstlm.runtime.options import check_range
from fstlm.runtime.output.atomic import PathLike
from fstlm.runtime.parallel.mapping import thread_map
from fstlm.runtime.progress import note, warn
from fstlm.speech.acoustic.guesses import pronouncer_of
from fstlm.speech.acoustic.posteriors import Utterance, batch_utterances, frames_of, log_posteriors, read_utterances
from fstlm.speech.acoustic.tokens import Tokens
from fstlm.speech.beam.fitting import TELLING_FRAMES, Fitting
from fstlm.speech.beam.planning import LEXICON_BEAM, BeamOptions, Plan
from fstlm.speech.beam.recognition import Paths, Recognition, timed_words
from fstlm.speech.beam.search import Past, Search
from fstlm.speech.beam.tuning import fewest_errors
from fstlm.text.files.source import Files, Text
from fstlm.text.lists.phrases import checked_phrases, read_weighted_phrases

if TYPE_CHECKING:
    from fstlm.models.g2p.pronouncer import Pronouncer

Hotwords: TypeAlias = PathLike | Mapping[str, float] | Iterable[str]

_NUMBERS = 1 << 20  # of posteriors, that are converted at a time
_FEWEST_FRAMES = 100  # that a stream waits for, if the list leaves the blank in doubt


class _Request(NamedTuple):
    """What one call asks for."""

    model: Model
    hotwords: Mapping[str, float]
    n_best: int
    lattice: bool


class Decoder:
    """A CTC beam search over posteriors ∘ spellings ∘ model. Threads may share it.

    `tokens` names the posteriors' columns: a file, a list or a mapping. With no `lexicon` they must spell words.
    `g2p`, a model from `train_g2p` or its path, pronounces the words that the lexicon lacks.
    `options` are `model_weight`, `word_penalty`, `unknown_penalty`, `boost`, `beam`, `max_active` and `frame_seconds`.

    Each way to decode takes these, for that call alone:
      hotwords   words or phrases to favour: a list, a mapping to weights, or a file
      slots      as for `with_slots`
      n_best     how many `alternatives` to give
      lattice    whether to give a `lattice`
    """

    def __init__(
        self,
        model: Model,
        tokens: PathLike | Sequence[str] | Mapping[str, int],
        lexicon: PathLike | Mapping[str, Any] | None = None,
        *,
        blank: str | int | None = None,
        encoding: str | None = None,
        g2p: Pronouncer | PathLike | None = None,
        **options: Any,
    ) -> None:
        check_type("model", model, Model)
        model.check_is_language_model()
        if unknown := options.keys() - {item.name for item in fields(BeamOptions)}:
            raise FstlmError(f"Decoder has no option {min(unknown)}; it has {', '.join(vars(BeamOptions()))}")
        if model.tokenization.tagged == "tags":
            raise FstlmError("decoding needs a model of words or of characters, not of tags")
        has_phones = lexicon is not None or g2p is not None
        if model.tokenization.unit == "char" and has_phones:
            raise FstlmError("a model of characters reads what the tokens spell; leave out --lexicon and --g2p")
        if not model.is_normalised:
            note(f"a {model.kind} model decodes through its exported machine, which sums over all parses")
        if has_phones:
            options.setdefault("beam", LEXICON_BEAM)
        self._options, self._encoding = BeamOptions(**options), encoding
        self._shared = Fitting(model, Tokens.read(tokens, blank, encoding), lexicon, pronouncer_of(g2p), encoding)

    def __repr__(self) -> str:
        return f"<fstlm decoder of {self._shared.model!r}>"

    @property
    def options(self) -> dict[str, Any]:
        """As the constructor takes them."""
        return dict(vars(self._options))

    def decode(self, posteriors: Any, id: str = "utterance", **request: Any) -> Recognition:
        """One utterance: an array or a tensor of frames × tokens, as logits, logs or probabilities."""
        if isinstance(posteriors, str | os.PathLike):
            raise FstlmError("decode takes an array; for a file, call decode_files")
        stream = self.stream(id, **request)
        stream.feed(posteriors)
        return stream.finish()

    def decode_batch(self, batch: Any, lengths: Any = None, **request: Any) -> list[Recognition]:
        """A list or a mapping of utterances, or a padded batch with their `lengths` in frames, on all cores."""
        return list(self._each(batch_utterances(batch, lengths), self._request(**request)))

    def decode_files(self, paths: Files, **request: Any) -> Iterator[Recognition]:
        """The utterances in .npy, .npz, .ark and .scp files, in order, on all cores."""
        return self._each(read_utterances(paths), self._request(**request))

    def stream(self, id: str = "utterance", **request: Any) -> Stream:
        """For an utterance that comes chunk by chunk."""
        return Stream(self, id, id, self._request(**request))

    def tuned(self, posteriors: Any, references: Mapping[str, Sequence[str]], **request: Any) -> Decoder:
        """With the weight and the word penalty that give the fewest errors on some files, or a mapping of arrays."""
        check_type("references", references, Mapping[str, Sequence[str]])
        asked = self._request(**request)

        def transcripts(weight: float, penalty: float) -> Iterator[Recognition]:
            is_batch = isinstance(posteriors, Mapping)
            found = batch_utterances(posteriors) if is_batch else read_utterances(posteriors, is_quiet=True)
            return self._weighing(weight, penalty)._each(found, asked, is_quiet=True)

        start, language = self._options, self._shared.model.tokenization.normalize
        return self._weighing(*fewest_errors(transcripts, references, start.model_weight, start.word_penalty, language))

    def _weighing(self, weight: float, penalty: float) -> Decoder:
        other = copy.copy(self)
        other._options = replace(self._options, model_weight=weight, word_penalty=penalty)
        return other

    def _request(
        self,
        hotwords: Hotwords | None = None,
        slots: SlotSources | None = None,
        n_best: int = 0,
        lattice: bool = False,
        **others: Any,
    ) -> _Request:
        if others:
            raise FstlmError(f"a call takes hotwords, slots, n_best and lattice, not {min(others)}")
        check_range("n_best", n_best, 0, 100_000)
        check_type("hotwords", hotwords, os.PathLike[str] | Iterable[Any] | None)
        if isinstance(hotwords, Mapping):
            phrases = checked_phrases(hotwords, "the hotwords") if hotwords else {}
        else:
            source: Any = hotwords if isinstance(hotwords, str | os.PathLike) else list(hotwords or ())
            phrases = read_weighted_phrases(Text(source, self._encoding), ["hotword"]) if source != [] else {}
        if normalizer := self._shared.model.tokenization.normalizer:
            spoken = map(" ".join, normalizer.phrases(phrases))
            phrases = {phrase: weight for phrase, weight in zip(spoken, phrases.values(), strict=True) if phrase}
        return _Request(with_slots(self._shared.model, slots or {}, self._encoding), phrases, n_best, bool(lattice))

    def _plan(self, request: _Request, frames: Floats, place: str) -> Plan:
        every_path = request.n_best > 1 or request.lattice
        return self._shared.planner(frames, place).plan(self._options, request.model, request.hotwords, every_path)

    def _each(
        self, utterances: Iterable[Utterance], request: _Request, is_quiet: bool = False
    ) -> Iterator[Recognition]:
        def loaded() -> Iterator[tuple[Stream, Floats] | Recognition]:
            plan = None
            for utterance in utterances:
                try:
                    frames = utterance.load()
                    self._shared.check_width(frames, utterance.place)
                except FstlmError as error:
                    yield Recognition(utterance.id, error=str(error))
                    continue
                if not len(frames):
                    yield Recognition(utterance.id, error=f"{utterance.place}: has no frames")
                    continue
                plan = plan or self._plan(request, frames, utterance.place)  # Its errors are not one utterance's.
                yield Stream(self, utterance.id, utterance.place, request, plan, is_quiet), frames

        def decoded(item: tuple[Stream, Floats] | Recognition) -> Recognition:
            if isinstance(item, Recognition):
                return item
            try:
                item[0].feed(item[1])
                return item[0].finish()
            except FstlmError as error:
                return Recognition(item[0].id, error=str(error))

        return thread_map(decoded, loaded())


class Stream:
    """One utterance, chunk by chunk. However it is cut, the final result is the same."""

    def __init__(
        self, decoder: Decoder, id: str, place: str, request: _Request, plan: Plan | None = None, is_quiet: bool = False
    ) -> None:
        self.id, self._decoder, self._place, self._request, self._is_quiet = id, decoder, place, request, is_quiet
        self._plan, self._search = plan, None if plan is None else Search(plan.network, plan.start)
        self._held: list[Floats] = []  # until there are enough frames to tell the blank by

    def feed(self, chunk: Any) -> None:
        """Reads more frames."""
        frames, shared = frames_of(chunk, self._place), self._decoder._shared
        if not len(frames):
            return
        if self._search is None and not (shared.is_fitted or shared.tokens.is_sure):
            # A caller may reuse its buffer.
            self._held.append(frames.copy() if len(frames) < _FEWEST_FRAMES else frames)
            if sum(map(len, self._held)) >= _FEWEST_FRAMES:
                self._release()
        else:
            self._read(frames)

    def _release(self) -> None:
        held, self._held = self._held, []
        if len({frames.shape[1] for frames in held}) == 1:
            self._decoder._shared.check_width(np.concatenate([frames[:TELLING_FRAMES] for frames in held]), self._place)
        for frames in held:
            self._read(frames)

    def _read(self, frames: Floats) -> None:
        if self._search is None:
            self._plan = self._decoder._plan(self._request, frames, self._place)
            self._search = Search(self._plan.network, self._plan.start)
        self._decoder._shared.check_width(frames, self._place)
        step = _NUMBERS // frames.shape[1] + 1
        for start in range(0, len(frames), step):
            self._search.read(log_posteriors(frames[start : start + step], self._place))

    def partial(self) -> Recognition:
        """The finished words of the best hypothesis so far. Later frames may change any of them."""
        if self._search is None:
            return Recognition(self.id)
        return self._result(self._search.best_so_far())

    def finish(self) -> Recognition:
        """The result for all the frames so far, as a whole sentence."""
        self._release()
        if self._search is None or self._plan is None:
            return Recognition(self.id)
        past, is_whole = self._search.finished()
        if not (is_whole or self._is_quiet):
            warn(f"{self._place}: no hypothesis reached the end of a word, so the last may be lost; try a wider --beam")
        result = self._result(past)
        if self._request.n_best or self._request.lattice:
            paths = Paths(self._plan, past)
            alternatives = paths.best(self._request.n_best) if self._request.n_best else ()
            result = replace(
                result, alternatives=alternatives, lattice=paths.lattice(self.id) if self._request.lattice else None
            )
        return result

    def _result(self, past: Past) -> Recognition:
        assert self._plan is not None
        timings = timed_words(self._plan, past, self._decoder._options.frame_seconds)
        return Recognition(self.id, tuple(timed.word for timed in timings), None, 0.0 - past.cost, timings)
