"""The greedy reading of CTC posteriors: each frame's likeliest token, without repeats and blanks."""

from __future__ import annotations

import numpy as np

from fstlm.runtime.arrays import Floats
from fstlm.speech.acoustic.tokens import Tokens
from fstlm.text.spelling import composed, words_in


class GreedyReading:
    """What an acoustic model writes by itself in one utterance, which may come in chunks."""

    def __init__(self, tokens: Tokens) -> None:
        self._spellings = tokens.spellings  # The blank's is empty.
        self._last_token = tokens.blank
        self._texts: list[str] = []

    def feed(self, log_posteriors: Floats) -> None:
        """Takes the next frames × tokens."""
        if not len(log_posteriors):
            return
        best = log_posteriors.argmax(axis=1)
        is_new = np.diff(best, prepend=self._last_token) != 0
        self._texts.append("".join(map(self._spellings.__getitem__, best[is_new].tolist())))
        self._last_token = int(best[-1])

    def words(self) -> tuple[str, ...]:
        """Those so far. Bytes are put together, and any that make no character become U+FFFD."""
        text = "".join(self._texts).encode("utf-8", "surrogateescape").decode("utf-8", "replace")
        return tuple(words_in(" ".join(composed(text).split())))
