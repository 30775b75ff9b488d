"""The toll that keeps a fusion from leading a recogniser into a loop.

Once an attention decoder has said a thing a few times, saying it again costs it next to nothing. Under a fusion such a
loop can beat the true sentence: a hotword in it gains each time, and marks alone, as in ". . .", pay no model at all.

A search would get round a toll on exact repetition, by a capital or a comma now and then. So it is n-grams that are
counted, wherever in the sentence they stand. A hotword among words that keep changing still gains, so a search
must also stop once a finished sentence is ahead.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fstlm.runtime.arrays import Floats, Ints

_ORDER = 4  # tokens
_MOST_FREE = 4  # uses of an n-gram in a sentence. That leaves "no, no, no, no" alone, and seven zeros in a row.
_TOLL = 4.0  # nats a token: more than the usual boost of a hotword, spread over a loop of two tokens


def with_loop_tolls(scores: Floats, prefixes: Ints) -> Floats:
    """The scores, hypotheses × tokens, less a toll on each token that would end an n-gram too often used."""
    if prefixes.shape[1] < _ORDER:
        return scores
    ngrams = sliding_window_view(prefixes, _ORDER, axis=1)  # hypotheses × places × tokens
    histories = prefixes[:, None, 1 - _ORDER :]
    has_same_history = (ngrams[:, :, :-1] == histories).all(axis=2)
    rows = np.flatnonzero(has_same_history.sum(axis=1) >= _MOST_FREE)
    tolled = scores.copy() if len(rows) else scores
    for row in rows:
        tokens, uses = np.unique(ngrams[row, has_same_history[row], -1], return_counts=True)
        is_looping = (uses >= _MOST_FREE) & (tokens < scores.shape[1])
        tolled[row, tokens[is_looping]] -= _TOLL
    return tolled
