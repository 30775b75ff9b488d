"""Fitting a model's words, a token list and a lexicon to the posteriors, once for all of a decoder's calls."""

from __future__ import annotations

import threading
from typing import TYPE_CHECKING, Any

from fstlm.lm.model import Model
from fstlm.runtime.arrays import Floats
from fstlm.runtime.errors import blaming, error_at
from fstlm.runtime.progress import note
from fstlm.speech.acoustic.posteriors import log_posteriors
from fstlm.speech.acoustic.tokens import Tokens
from fstlm.speech.acoustic.writing import Writing
from fstlm.speech.beam.planning import Planner

if TYPE_CHECKING:
    from fstlm.models.g2p.pronouncer import Pronouncer

TELLING_FRAMES = 1500  # from which the tokens are checked


class Fitting:
    """A model's words as an acoustic model writes them. Which column is what is settled by the first posteriors."""

    def __init__(
        self, model: Model, tokens: Tokens, lexicon: Any, g2p: Pronouncer | None, encoding: str | None
    ) -> None:
        self.model = model
        self.tokens = tokens
        self.is_fitted = False
        self._writing = Writing(model, lexicon, g2p, encoding)
        self._lock = threading.RLock()
        self._planner: Planner | None = None

    def check_width(self, frames: Floats, place: str) -> None:
        with self._lock:
            if len(frames) and not self.is_fitted:
                scores = log_posteriors(frames[:TELLING_FRAMES], place)
                with blaming(place):
                    tokens = self.tokens.fitted(scores)
                note(tokens.describe())
                self.tokens = tokens
                self.is_fitted = True
        if len(frames) and frames.shape[1] != len(self.tokens.names):
            raise error_at(place, None, f"has the shape {frames.shape}, not frames × {len(self.tokens.names)} tokens")

    def planner(self, frames: Floats, place: str) -> Planner:
        with self._lock:
            self.check_width(frames, place)
            self._planner = self._planner or self._planner_for(self.tokens)
            return self._planner

    def _planner_for(self, tokens: Tokens) -> Planner:
        alphabet = self._writing.alphabet(tokens, are_composed=self.model.tokenization.unit == "char")
        planner = Planner(self.model, alphabet)
        self._writing.check(tokens, planner.unwritable)
        return planner
