"""The beam search's options."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from fstlm.runtime.options import option
from fstlm.speech.weights import NotGiven, WeightOptions

LEXICON_BEAM = 16.0  # wider, since the best hypothesis may come to tokens that go on with no word
USUAL_BOOST = 5.0

_ACTIVE_A_SQUARE_NAT = 1.25  # hypotheses, times the beam's square: so a huge beam searches exactly
_FEWEST_ACTIVE, _MOST_ACTIVE = 100, 2**30
_WEIGHTS = ("model_weight", "word_penalty", "unknown_penalty")


@dataclass(frozen=True, kw_only=True)
class BeamOptions(WeightOptions):
    unknown_penalty: float = option(0.0, "The further cost of a word outside the model, in nats.", -1e6, 1e6)
    adaptive: bool = option(
        True,
        "Fit the penalties to the posteriors, and fade out a model that does not fit. [default: unless a weight or "
        "a penalty is given]",
    )
    sentence_marks: bool = option(True, "Score an utterance's words between <s> and </s>. [default: yes]")
    boost: float | None = option(
        None, f"What each word of a hotword gains, in nats. [default: {USUAL_BOOST:g}, or less in a long list]", 0, 1e6
    )
    beam: float = option(
        12.0, f"Drop hypotheses this many nats behind. [default: 12, or {LEXICON_BEAM:g} with a lexicon]", 1e-3, 1e30
    )
    max_active: int | None = option(
        None, f"Keep about this many hypotheses. [default: {_ACTIVE_A_SQUARE_NAT} × beam²]", 1, 2**31 - 1
    )
    frame_seconds: float = option(0.02, "The length of a frame, for the words' times.", 1e-6, 1e3)

    @staticmethod
    def of(given: dict[str, Any], has_lexicon: bool) -> BeamOptions:
        """With the defaults that depend on what else is given."""
        chosen = {name: value for name, value in given.items() if not isinstance(value, NotGiven)}
        defaults: dict[str, Any] = {"adaptive": not any(name in chosen for name in _WEIGHTS)}
        if has_lexicon:
            defaults["beam"] = LEXICON_BEAM
        return BeamOptions(**defaults | chosen)

    def as_keywords(self) -> dict[str, Any]:
        """As `of` takes them."""
        return vars(self) | ({"boost": NotGiven(USUAL_BOOST)} if self.boost is None else {})

    @property
    def most_hypotheses(self) -> int:
        return self.max_active or int(min(max(_ACTIVE_A_SQUARE_NAT * self.beam**2, _FEWEST_ACTIVE), _MOST_ACTIVE))
