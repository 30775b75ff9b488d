"""Telling the user, once, that the language model is mostly set aside. No result depends on this."""

from __future__ import annotations

import threading
from typing import Any

from fstlm.runtime.progress import note

_FADED_SHARE = 1 / 3  # of the words
_TELLING_WORDS = 30  # before more calls may come: a model that fits may still be set aside for one line


class FadeTally:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._faded = 0
        self._words = 0
        self._has_told = False

    def __reduce__(self) -> Any:
        return FadeTally, ()

    def add(self, faded: int, words: int) -> None:
        with self._lock:
            self._faded += faded
            self._words += words

    def tell(self, is_all: bool) -> None:
        """`is_all` says that the user's whole input has been decoded."""
        with self._lock:
            if self._has_told or self._faded <= _FADED_SHARE * self._words:
                return
            if is_all or self._words >= _TELLING_WORDS:
                self._has_told = True
                share = f"{self._faded:,} of {self._words:,} words are as the acoustic model wrote them"
                note(f"the language model does not fit, and was faded out: {share}; train on text like them")
