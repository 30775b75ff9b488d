"""Fitting a model's words, a token list and a lexicon to the posteriors, once for all of a decoder's calls."""

from __future__ import annotations

import threading
from typing import TYPE_CHECKING, Any

from fstlm.lm.model import Model
from fstlm.runtime.arrays import Floats
from fstlm.runtime.errors import FstlmError, blaming, error_at, some_of
from fstlm.runtime.progress import note, warn
from fstlm.speech.acoustic.alphabet import Characters
from fstlm.speech.acoustic.guesses import lack_in, phones_of
from fstlm.speech.acoustic.mismatches import advice_on_spelling, warn_of_mismatch
from fstlm.speech.acoustic.posteriors import log_posteriors
from fstlm.speech.acoustic.tokens import Tokens
from fstlm.speech.beam.planning import Planner

if TYPE_CHECKING:
    from fstlm.models.g2p.pronouncer import Pronouncer

TELLING_FRAMES = 1500  # from which the tokens are checked


class Fitting:
    """A model's words as an acoustic model writes them. Which column is what is settled by the first posteriors."""

    def __init__(
        self, model: Model, tokens: Tokens, lexicon: Any, g2p: Pronouncer | None, encoding: str | None
    ) -> None:
        self.model, self.tokens, self._lexicon, self._g2p, self._encoding = model, tokens, lexicon, g2p, encoding
        self.is_fitted, self._lock = False, threading.RLock()
        self._planner: Planner | None = None

    def check_width(self, frames: Floats, place: str) -> None:
        with self._lock:
            if len(frames) and not self.is_fitted:
                scores = log_posteriors(frames[:TELLING_FRAMES], place)
                with blaming(place):
                    tokens = self.tokens.fitted(scores)
                note(tokens.describe())
                self.tokens, self.is_fitted = tokens, True
        if len(frames) and frames.shape[1] != len(self.tokens.names):
            raise error_at(place, None, f"has the shape {frames.shape}, not frames × {len(self.tokens.names)} tokens")

    def planner(self, frames: Floats, place: str) -> Planner:
        with self._lock:
            self.check_width(frames, place)
            self._planner = self._planner or self._planner_for(self.tokens)
            return self._planner

    def _planner_for(self, tokens: Tokens) -> Planner:
        model, lexicon = self.model, self._lexicon
        if is_spelled := lexicon is None and self._g2p is None:
            planner = Planner(model, Characters(tokens, model.spoken_words(), model.tokenization.unit == "char"))
            lack, cure = "have letters that no token writes", "if the tokens are phones, give --lexicon"
        else:
            planner = Planner(model, phones_of(lexicon, self._g2p, tokens, self._encoding))
            lack, cure = lack_in(lexicon, self._g2p), "is it theirs?"
        if missing := planner.unwritable:
            if len(missing) == len(model.spoken_words()):
                raise FstlmError(f"all the model's words {lack}, such as {some_of(missing, 3)}; {cure}")
            advice = "; --g2p would guess them" * (self._g2p is None)
            advice = advice_on_spelling(model, missing) if is_spelled else advice
            warn(f"{len(missing):,} word(s) {lack}, so cannot be recognised: {some_of(missing)}{advice}")
        if is_spelled:
            warn_of_mismatch(model, tokens)
        return planner
