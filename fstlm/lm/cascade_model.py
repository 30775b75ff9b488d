"""The model that is one lexicon and one grammar, and no more: an n-gram, an x-gram, a multigram or a class model."""

from __future__ import annotations

from collections.abc import Sequence

from fstlm.automata.slots import Slot
from fstlm.lm.cascade_base import CascadeBase


class CascadeModel(CascadeBase):
    """It reads the words themselves, so slots can be put in front of it."""

    structure = "cascade"

    def filled(self, slots: Sequence[Slot]) -> CascadeBase:
        from fstlm.lm.slotted import SlottedModel  # A command that fills no slot starts sooner without their readers.

        return SlottedModel.of(self, slots)
