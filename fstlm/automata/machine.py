"""A model as the transducers that it is composed of."""

from __future__ import annotations

from typing import NamedTuple

from fstlm.automata.cascade import Cascade
from fstlm.automata.lexicon import Lexicon
from fstlm.automata.slots import SlotMachine
from fstlm.runtime.arrays import Ints


class Machine(NamedTuple):
    """Words ∘ (slots or members) ∘ lexicon ∘ grammar."""

    cascade: Cascade
    words: int  # one more than the highest word label
    members: Lexicon | None = None  # from words to the cascade's tokens, if those are classes
    tags: Ints | None = None  # each unit's tag, in a tagger
    slots: tuple[SlotMachine, ...] = ()
    eos: bool = True  # whether a sentence ends in </s>

    @property
    def is_word_ngram(self) -> bool:
        return self.cascade.is_word_ngram and self.members is None and self.tags is None and not self.slots
