"""A beam search over an attention decoder's tokens, under a fusion.

A call of the decoder takes about as long for many hypotheses as for one. So several searches can go in step, as in
tuning, and the decoder is asked once for each prefix that any of them has.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from fstlm.runtime.arrays import Floats, Ints
from fstlm.runtime.progress import while_wanted
from fstlm.speech.fusion.fusion import Fusion
from fstlm.speech.fusion.guide import ENDS
from fstlm.speech.fusion.loops import with_loop_tolls
from fstlm.speech.fusion.roles import fused

Prefix: TypeAlias = tuple[int, ...]  # the tokens after the one that starts a sentence

WIDTH = 8  # hypotheses. With 4, a model of the domain gains a third less in noise.

_TRIED_A_HYPOTHESIS = 4  # extensions, which are read exactly, since the fusion's scores of next tokens are estimates
_BEAM = 12.0  # nats behind the best extension, beyond which none is tried
_MOST_TO_GAIN = 2.0  # nats, by which a hypothesis may trail a finished one and go on: bonuses may yet lift it
_RULED_OUT = -1e4  # in place of -inf, so that a recogniser still has a best sentence where the model has none

# The recogniser's doubt is its cost for each token of its best hypothesis: about 0.1 nats in clean speech, and 0.3 in
# noise. On dev speech the first does best with 0.6 of the usual weight, and the second with 1.25.
_USUAL_DOUBT = 0.25
_LEAST_TRUST, _MOST_TRUST = 0.6, 1.25
_PRIOR_TOKENS = 2  # of the usual doubt, so that the first token does not decide


class Sentence(NamedTuple):
    tokens: Prefix
    acoustic_score: float  # the recogniser's log probability
    model_score: float  # the language model's part of the fusion's score
    boost: float  # the hotwords' part

    def score(self, trust: float) -> float:
        return self.acoustic_score + trust * self.model_score + self.boost


class Search:
    """It keeps `width` hypotheses.

    Hotwords that have begun could crowd out the recogniser's own best ones, and then fail to come. So as many of those
    stay too.
    """

    def __init__(self, fusion: Fusion, width: int = WIDTH) -> None:
        self.prefixes: list[Prefix] = [()]
        self._finished: list[Sentence] = []
        self._fusion = fusion
        self._width = width
        self._own_width = width if fusion.has_hotwords else 0
        self._states = fusion.start(1)
        self._acoustic = np.zeros(1)
        self._quoted = np.zeros(1)  # the sum of the fusion's scores
        self._trust = 1.0  # a factor on the language model's part

    def extend(self, log_probabilities: Floats) -> None:
        """Given the recogniser's, prefixes × tokens."""
        roles = self._fusion.roles
        self._fusion.check_width(log_probabilities.shape[1])
        scores = self._fusion.scores(self._states)
        totals = fused(log_probabilities, scores, roles)
        if self._fusion.has_a_say:  # The toll counts as the recogniser's cost, and has no part in the choice to end.
            prefixes = np.array(self.prefixes, np.int64)
            totals = with_loop_tolls(totals, prefixes)
            log_probabilities = with_loop_tolls(log_probabilities, prefixes)
        totals += (self._acoustic + self._quoted).astype(np.float32)[:, None]
        tried = _best(totals, _TRIED_A_HYPOTHESIS * self._width)
        if self._own_width:
            own_totals = np.where(totals > -np.inf, log_probabilities, -np.inf)
            own_totals += self._acoustic.astype(np.float32)[:, None]
            tried = _joined(tried, _best(own_totals, _TRIED_A_HYPOTHESIS * self._own_width))
        parents, tokens = np.divmod(tried, totals.shape[1])

        is_listed = tokens < len(roles)
        columns = np.where(is_listed, tokens, 0)
        acoustic = self._acoustic[parents] + log_probabilities[parents, tokens]
        quoted = np.maximum(self._quoted[parents] + np.where(is_listed, scores[parents, columns], 0), _RULED_OUT)
        ends = is_listed & (roles[columns] == ENDS)
        for index in np.flatnonzero(ends):
            self._finish(parents[index], acoustic[index], quoted[index])
        if self._fusion.has_usual_weight and not self._finished:  # After that, the best hypothesis may be gone.
            self._trust = _trust_at(-acoustic.max(), len(self.prefixes[0]) + 1)

        states = self._fusion.advance(self._states[parents], tokens)
        model_scores = np.maximum(states.totals, _RULED_OUT) - states.boosts
        exact = acoustic + self._trust * model_scores + states.boosts
        least = max((sentence.score(self._trust) for sentence in self._finished), default=-np.inf) - _MOST_TO_GAIN
        going_on = np.flatnonzero(~ends & (exact >= least))
        kept = going_on[_joined(_highest(exact[going_on], self._width), _highest(acoustic[going_on], self._own_width))]
        self.prefixes = [(*self.prefixes[parents[index]], int(tokens[index])) for index in kept]
        self._states = states[kept]
        self._acoustic = acoustic[kept]
        self._quoted = quoted[kept]

    def best(self) -> tuple[Prefix, float]:
        """A sentence and its score. If none has ended by itself, the hypotheses are cut off where they are."""
        if not self._finished:
            quoted = np.maximum(self._quoted + self._fusion.end(self._states), _RULED_OUT)
            for row in range(len(self.prefixes)):
                self._finish(row, self._acoustic[row], quoted[row])
        best = max(self._finished, key=lambda sentence: sentence.score(self._trust))
        return best.tokens, best.score(self._trust)

    def _finish(self, row: int, acoustic: float, quoted: float) -> None:
        """A hotword that the end completes, or breaks off, changes its boost. That change counts with the model."""
        boost = float(self._states.boosts[row])
        self._finished.append(Sentence(self.prefixes[row], float(acoustic), float(quoted) - boost, boost))


def _trust_at(cost: float, tokens: int) -> float:
    doubt = (cost + _PRIOR_TOKENS * _USUAL_DOUBT) / (tokens + _PRIOR_TOKENS)
    return min(max(doubt / _USUAL_DOUBT, _LEAST_TRUST), _MOST_TRUST)


def _best(totals: Floats, count: int) -> Ints:
    """The places of the highest, row after row, if they are within the beam."""
    flat = totals.ravel()
    close = np.flatnonzero(flat >= flat.max() - _BEAM)
    return close[_highest(flat[close], count)]


def _highest(scores: Floats, count: int) -> Ints:
    return np.argsort(-scores, kind="stable")[:count]


def _joined(places: Ints, more: Ints) -> Ints:
    return np.concatenate([places, more[~np.isin(more, places)]])


def run_together(searches: Sequence[Search], decoder: Callable[[list[Prefix]], Floats], most_tokens: int) -> None:
    """`decoder` gives the log probabilities after some prefixes, each of which extends one of its last call's."""
    for _ in while_wanted(range(most_tokens)):
        going_on = [search for search in searches if search.prefixes]
        if not going_on:
            return
        prefixes = list(dict.fromkeys(prefix for search in going_on for prefix in search.prefixes))
        row_of = {prefix: row for row, prefix in enumerate(prefixes)}
        log_probabilities = decoder(prefixes)
        for search in going_on:
            search.extend(log_probabilities[[row_of[prefix] for prefix in search.prefixes]])
