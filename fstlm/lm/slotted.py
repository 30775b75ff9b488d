"""A model with slots: tokens such as `$city`, each of which stands for the phrases of a list or a grammar."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fstlm.automata.machine import Machine
from fstlm.automata.slots import Slot, SlotMachine
from fstlm.automata.word_fsts.slot_sources import SlotSources, read_slots_from
from fstlm.lm.cascade_base import CascadeBase
from fstlm.lm.model import Model
from fstlm.runtime.arguments import checked
from fstlm.runtime.arrays import Floats
from fstlm.runtime.errors import FstlmError
from fstlm.search.engine import search_lattice
from fstlm.search.generate import Urns
from fstlm.search.lattice import Lattice
from fstlm.search.walks import read_slots
from fstlm.text.batch import Batch
from fstlm.text.vocabulary import FIRST_WORD, Vocabulary


def check_tokens(vocabulary: Vocabulary, slots: Iterable[Slot]) -> None:
    for slot in slots:
        if slot.token not in vocabulary:
            known = ", ".join(word[1:] for word in vocabulary.words if word.startswith("$"))[:200] or "none"
            raise FstlmError(f"the model has no token {slot.token} to fill (it has: {known}); train with --slot")


def with_slot_words(vocabulary: Vocabulary, slots: Iterable[Slot]) -> Vocabulary:
    """A copy in which the slots' tokens and words follow the others, but for those that it has in any normal form."""
    wider = Vocabulary(vocabulary.words[FIRST_WORD:])
    wider.add(word for slot in slots for word in (slot.token, *slot.words.words[FIRST_WORD:]))
    return wider


@dataclass(frozen=True, eq=False, repr=False)
class SlottedModel(CascadeBase):
    """Sentence ∘ slots ∘ lexicon ∘ grammar. The vocabulary is the base model's, and then the slots' other words."""

    base: CascadeBase
    slots: tuple[Slot, ...]

    structure = "slotted"

    @staticmethod
    def of(base: CascadeBase, slots: Sequence[Slot]) -> CascadeBase:
        check_tokens(base.vocabulary, slots)
        if not slots:
            return base
        vocabulary = with_slot_words(base.vocabulary, slots)
        return SlottedModel(base.kind, vocabulary, base.tokenization, base.details, base.cascade, base, tuple(slots))

    @property
    def parameters(self) -> int:
        return self.base.parameters + sum(slot.machine.arcs for slot in self.slots)

    @cached_property
    def _machines(self) -> tuple[SlotMachine, ...]:
        return tuple(slot.over(self.vocabulary) for slot in self.slots)

    def machine(self) -> Machine:
        return self.base.machine()._replace(words=len(self.vocabulary), slots=self._machines)

    def word_costs(self, batch: Batch) -> Floats:
        """By steps on either engine, since OpenFst's way to them knows no slots."""
        return self.automaton.word_costs(batch)

    def unfilled(self) -> tuple[Model, tuple[Slot, ...]]:
        return self.base, self.slots

    def filled(self, slots: Sequence[Slot]) -> Model:
        by_name = {slot.name: slot for slot in (*self.slots, *slots)}
        return self.base.filled(list(by_name.values()))

    def spoken_words(self) -> list[str]:
        return [word for word in super().spoken_words() if all(word != slot.token for slot in self.slots)]

    def _search(self, batch: Batch) -> Lattice:
        tokens = read_slots(Lattice.of_text(batch), self._machines, len(self.base.vocabulary), batch)
        return search_lattice(tokens.lattice, self.cascade)

    def _generate(self, count: int, max_length: int, random: np.random.Generator) -> Batch:
        """The base model's sentences, with each slot's token replaced by a random path through the slot."""
        sentences = self.base._generate(count, max_length, random)
        plain = np.flatnonzero(~np.isin(sentences.tokens, [slot.token for slot in self._machines]))
        owners = [plain]  # for each word, the token that it stands in place of
        words = [sentences.tokens[plain]]
        for slot in self._machines:
            fst = slot.machine
            going = np.flatnonzero(sentences.tokens == slot.token)  # the tokens whose path has not ended
            states = np.zeros(len(going), np.int64)
            # A state's choices are its arcs, and then stopping, which is numbered after all arcs.
            choices = Urns.of(np.append(fst.source, np.arange(fst.states)), np.append(fst.weight, fst.final))
            while len(going):
                arc = choices.draw(states, random)
                goes_on = arc < fst.arcs
                going = going[goes_on]
                arc = arc[goes_on]
                owners.append(going)
                words.append(fst.ilabel[arc])
                states = fst.target[arc]
        spelled = Batch.gathered(owners, words, len(sentences.tokens))
        return Batch(spelled.tokens, spelled.offsets[sentences.offsets])

    def sizes(self) -> dict[str, Any]:
        return super().sizes() | {"slots": [slot.name for slot in self.slots]}


@checked
def with_slots(model: Model, slots: SlotSources, encoding: str | None = None) -> Model:
    """The same model with some slots filled anew. It may be any model that knows the token `$name`."""
    return model.filled(read_slots_from(slots, model.tokenization, encoding)) if slots else model
