"""`Fusion`: a language model and hotwords as scores for the next token of any step-by-step recogniser."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from fstlm.automata.word_fsts.slot_sources import SlotSources
from fstlm.lm.model import Model
from fstlm.runtime.advice import offered
from fstlm.runtime.arguments import check_type
from fstlm.runtime.arrays import Floats, Ints
from fstlm.runtime.errors import FstlmError
from fstlm.runtime.options import check_range
from fstlm.runtime.output.atomic import PathLike
from fstlm.speech.acoustic.posteriors import array_of
from fstlm.speech.acoustic.tokens import Tokens
from fstlm.speech.beam.fitting import Fitting, check_model
from fstlm.speech.beam.planning import Request
from fstlm.speech.fusion.charges import adaptive_charges, exact_charges
from fstlm.speech.fusion.loops import with_loop_tolls
from fstlm.speech.fusion.options import BOOST_FACTOR, FusionOptions
from fstlm.speech.fusion.roles import fused, read_tokens, roles_of
from fstlm.speech.fusion.scorer import Scorer
from fstlm.speech.fusion.states import Readings
from fstlm.text.lists.hotwords import HotwordSource, read_hotwords

_MOST_STATES = 1 << 24  # So many take gigabytes, and a larger count is a mistake.
_LEAST_LISTED = 0.75  # of a recogniser's columns. Whisper's vocab.json, which lacks the timestamps, has 0.97.


@dataclass(frozen=True, eq=False)
class States:
    """A fusion's states, one for each hypothesis. They never change. Indexing picks, repeats and reorders them."""

    scorers: tuple[Scorer, ...]  # whose states these are: the model's, and any general model's
    parts: tuple[Readings, ...]

    def __len__(self) -> int:
        return len(self.parts[0].paid)

    def __getitem__(self, index: Any) -> States:
        if not isinstance(index, slice):
            index = np.atleast_1d(array_of(index, "the index"))
            index = index if index.size else slice(0)  # NumPy takes an empty list for floats.
        rows = np.arange(len(self))[index]
        if rows.ndim != 1:
            raise FstlmError("states are picked by one list of rows")
        return States(self.scorers, tuple(part.take(rows) for part in self.parts))

    @property
    def totals(self) -> Floats:
        """Each hypothesis's score so far, with no estimate in it but the look-ahead of an unfinished word."""
        own, *general = self.parts
        totals = -own.costs
        for subtracted in general:
            totals += np.where(subtracted.counts > 0, subtracted.costs, 0)
        return totals

    @property
    def boosts(self) -> Floats:
        """The part of `totals` that is owed to hotwords."""
        return self.parts[0].hypotheses["favour"][:, 0]


class Fusion:
    """Spellings ∘ model as an automaton over a recogniser's tokens, whose scores are added to its log probabilities.

    With None as the `model`, only hotwords score. `tokens`, `hotwords`, `slots` and `blank` are as for `Decoder`.
    `general` is a model to subtract. `end` names the token that ends a sentence, if its name does not show it.
    `options` are `model_weight`, `word_penalty`, `unknown_penalty`, `general_weight`, `adaptive` and `boost`.
    With a weight or a penalty given, the scores along a sentence and its end add up to exactly that weighted cost.

    It can be called as a logits processor. Threads may share it, and it can be pickled.
    """

    def __init__(
        self,
        model: Model | None,
        tokens: PathLike | Sequence[str] | Mapping[str, int],
        hotwords: HotwordSource | None = None,
        slots: SlotSources | None = None,
        *,
        general: Model | None = None,
        end: str | int | None = None,
        blank: str | int | None = None,
        encoding: str | None = None,
        **options: Any,
    ) -> None:
        check_type("model", model, Model | None)
        check_type("general", general, Model | None)
        check_type("end", end, str | int | None)
        if general is not None and model is None:
            raise FstlmError("a general model is subtracted from another; give that too")
        self._encoding = encoding
        self._tokens = read_tokens(tokens, blank, encoding)
        self.roles = roles_of(self._tokens, end, has_given_blank=blank is not None)
        self._fittings = [_fitting(model, self._tokens, encoding)]
        if general is not None:
            self._fittings.append(_fitting(general, self._tokens, encoding))
        self._plan(hotwords, slots, options)

    def replacing(
        self, hotwords: HotwordSource | None = None, slots: SlotSources | None = None, **options: Any
    ) -> Fusion:
        """With other hotwords, slots or options, and the rest as they are. It is quicker to make than a new one."""
        other = Fusion.__new__(Fusion)
        vars(other).update(vars(self))
        hotwords = self._hotwords if hotwords is None else hotwords
        other._plan(hotwords, slots or self._slots, self._given | options)
        return other

    def __getstate__(self) -> dict[str, Any]:
        """Another process plans for itself, since a plan holds addresses."""
        return {name: value for name, value in vars(self).items() if name not in ("_scorers", "_last_call")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._plan(self._hotwords, self._slots, self._given)

    @property
    def has_usual_weight(self) -> bool:
        """Whether there is a model, and the user has left its weight to be adapted."""
        return self._fittings[0].has_model and self.options.adaptive and "model_weight" not in self._given

    @property
    def has_hotwords(self) -> bool:
        return bool(self._hotwords)

    @property
    def has_a_say(self) -> bool:
        """With neither a model nor hotwords, a recogniser's result is its own."""
        return self._fittings[0].has_model or self.has_hotwords

    def start(self, count: int = 1) -> States:
        """So many states before a sentence's first token."""
        check_range("count", count, 0, _MOST_STATES)
        return States(self._scorers, tuple(scorer.start(count) for scorer in self._scorers))

    def scores(self, states: States) -> Floats:
        """States × tokens. A token that writes nothing scores 0, and one that ends the sentence as `end` says."""
        scores, *general = (scorer.scores(part) for scorer, part in self._parts(states))
        for subtracted in general:
            scores -= subtracted
        return scores

    def end(self, states: States) -> Floats:
        """The score of ending the sentence in each state, for a recogniser that has no token for it."""
        scores, *general = (scorer.end_scores(part) for scorer, part in self._parts(states))
        return scores - sum(general)

    def advance(self, states: States, tokens: Any) -> States:
        """The states that follow, given a token's number for each. A number beyond the list writes nothing."""
        parts = self._parts(states)
        numbers = _token_numbers(tokens, "tokens", dimensions=1)
        if len(numbers) != len(states):
            raise FstlmError(f"advance takes one token for each state, not {len(numbers)} for {len(states)}")
        return States(self._scorers, tuple(scorer.advance(part, numbers) for scorer, part in parts))

    def text_of(self, tokens: Sequence[int]) -> str:
        """What some tokens write. Bytes that make no character are left out."""
        spellings = self._tokens.spellings
        numbers = _token_numbers(tokens, "tokens", dimensions=1)
        joined = "".join(spellings[token] for token in numbers.tolist() if token < len(spellings))
        return " ".join(joined.encode("utf-8", "surrogateescape").decode("utf-8", "ignore").split())

    def __call__(self, input_ids: Any, scores: Any) -> Any:
        """A recogniser's scores with the fusion's added, for rows of tokens so far. Both are arrays or tensors.

        Whether to end, or to write a token such as a timestamp, stays the recogniser's choice. A loop pays a toll.
        """
        prefixes = _token_numbers(input_ids, "input_ids", dimensions=2)
        recognised = array_of(scores, "scores")
        if recognised.ndim != 2 or len(recognised) != len(prefixes):
            raise FstlmError(f"scores must be {len(prefixes)} hypotheses × tokens, not {recognised.shape}")
        if recognised.dtype.kind != "f":
            raise FstlmError(f"scores must be log probabilities or logits, not of the type {recognised.dtype.name}")
        self.check_width(recognised.shape[1])
        total = fused(recognised, self.scores(self._states_after(prefixes)), self.roles)
        if self.has_a_say:
            total = with_loop_tolls(total, prefixes)
        if hasattr(scores, "new_tensor"):  # PyTorch: on the same device, and of the same type
            return scores.new_tensor(total)
        with np.errstate(over="ignore"):  # What is too low for 16 bits is -inf.
            return total.astype(recognised.dtype, copy=False)

    def _plan(self, hotwords: HotwordSource | None, slots: SlotSources | None, options: dict[str, Any]) -> None:
        if unknown := options.keys() - {item.name for item in fields(FusionOptions)}:
            raise FstlmError(f"Fusion has no option {min(unknown)}; it has {', '.join(vars(FusionOptions()))}")
        self._given = {name: value for name, value in options.items() if value is not None}
        self.options = FusionOptions.of(self._given)
        check_type("hotwords", hotwords, os.PathLike[str] | Iterable | None)
        self._hotwords = None if hotwords is None else read_hotwords(hotwords, self._encoding)
        self._slots = slots
        own, *general = self._fittings
        if "general_weight" in self._given and not general:
            keyword = "general=" if offered() is None else "--general-model"
            raise FstlmError(f"--general-weight needs a general model to subtract; give one as {keyword}")
        request = own.request(self.options.of_model(bool(general)), self._hotwords, slots)
        if self.options.boost is None:
            request = request._replace(hotwords=tuple((text, BOOST_FACTOR * each) for text, each in request.hotwords))
        # Less a general model, a faded reading would favour what that finds unlikely.
        scorers = [self._scorer(own, request, may_fade=not general, impossible=-np.inf)]
        for fitting in general:  # What it rules out must not gain without bound.
            request = fitting.request(self.options.of_general_model(), None, None)
            scorers.append(self._scorer(fitting, request, may_fade=False, impossible=0.0))
        self._scorers = tuple(scorers)
        self._last_call = threading.local()

    def _scorer(self, fitting: Fitting, request: Request, may_fade: bool, impossible: float) -> Scorer:
        plan = fitting.planner_for(self._tokens, is_ctc=False).plan(request)
        network = plan.network.fields
        charges = adaptive_charges(network, may_fade) if self.options.adaptive else exact_charges(network)
        return Scorer(plan, charges, self.roles, impossible)

    def _parts(self, states: States) -> list[tuple[Scorer, Readings]]:
        if not isinstance(states, States) or states.scorers is not self._scorers:
            raise FstlmError("states must come from this fusion's own start or advance")
        return list(zip(self._scorers, states.parts, strict=True))

    def check_width(self, width: int) -> None:
        """Of a recogniser's scores. It and the list may each have special tokens at the end that the other lacks."""
        if any(self._tokens.spellings[width:]) or len(self.roles) < _LEAST_LISTED * width:
            cause = f"the list has {len(self.roles):,} tokens, but the scores have {width:,} columns"
            raise FstlmError(f"{cause}; is it the list of this recogniser?")

    def _states_after(self, prefixes: Ints) -> States:
        """A beam is reordered between calls, so each row's state is found from the last call's row that it extends."""
        row_of, last_states = getattr(self._last_call, "beam", ({}, None))
        parents = [row_of.get(prefix[:-1].tobytes()) for prefix in prefixes]
        if last_states is not None and prefixes.size and None not in parents:
            states = self.advance(last_states[parents], prefixes[:, -1])
        else:
            states = self.start(len(prefixes))
            for column in prefixes.T:
                states = self.advance(states, column)
        self._last_call.beam = {prefix.tobytes(): row for row, prefix in enumerate(prefixes)}, states
        return states


def _fitting(model: Model | None, tokens: Tokens, encoding: str | None) -> Fitting:
    if model is not None:
        check_model(model, has_phones=False)
    return Fitting(model, tokens, None, None, encoding)


def _token_numbers(tokens: Any, name: str, dimensions: int) -> Ints:
    given = array_of(tokens, name)
    if given.ndim == dimensions and (given.dtype.kind in "iu" or not given.size):
        numbers = given.astype(np.int64)  # An unsigned number may turn negative here.
        if numbers.min(initial=0) >= 0:
            return numbers
    wanted = "a list of" if dimensions == 1 else "hypotheses × their"
    raise FstlmError(f"{name} must be {wanted} tokens' numbers, from 0 up")
