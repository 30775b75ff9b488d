"""A model with slots: tokens such as `$city`, each of which stands for the phrases of a list or a grammar."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fstlm.automata.machine import Machine
from fstlm.automata.slot_sources import SlotSources, read_slots_from
from fstlm.automata.slots import Slot, SlotMachine
from fstlm.lm.cascade_model import CascadeModel
from fstlm.lm.context import Context
from fstlm.lm.model import Model
from fstlm.runtime.arguments import checked
from fstlm.runtime.arrays import Floats, costs_of, ratio
from fstlm.runtime.errors import FstlmError
from fstlm.search.engine import search_lattice
from fstlm.search.generate import Urns
from fstlm.search.lattice import Lattice
from fstlm.search.walks import read_slots
from fstlm.text.batch import Batch
from fstlm.text.vocabulary import FIRST_WORD, UNK, Vocabulary

_MOST_READINGS = 64


def with_slot_words(vocabulary: Vocabulary, slots: Iterable[Slot]) -> Vocabulary:
    """A copy in which the slots' tokens and words follow the others, but for those that it has in any normal form."""
    wider = Vocabulary(vocabulary.words[FIRST_WORD:])
    wider.add(word for slot in slots for word in (slot.token, *slot.words.words[FIRST_WORD:]))
    return wider


class _Reading(NamedTuple):
    """One way to have read the words so far."""

    weight: float
    tokens: Context  # of the base model
    slot: SlotMachine | None = None  # that the last word left unfinished
    state: int = 0


@dataclass(frozen=True, eq=False, repr=False)
class _SlottedContext(Context):
    _slots: tuple[SlotMachine, ...]
    _readings: list[_Reading]

    def _entered(self) -> Iterator[_Reading]:
        """The readings in which the next word belongs to a member."""
        for reading in self._readings:
            if reading.slot is not None:
                yield reading
                continue
            for slot in self._slots:
                yield _Reading(reading.weight * reading.tokens._distribution[slot.token], reading.tokens, slot)

    def _probabilities(self) -> Floats:
        mass = np.zeros(len(self._vocabulary))
        for weight, tokens, slot, _ in self._readings:
            if slot is None:
                mass[: len(tokens._distribution)] += weight * tokens._distribution
        mass[[slot.token for slot in self._slots]] = 0
        for weight, _, slot, state in self._entered():
            assert slot is not None
            arcs = slice(*slot.machine.first[state : state + 2])
            mass[slot.machine.ilabel[arcs]] += weight * np.exp(-slot.machine.weight[arcs].astype(np.float64))
        return ratio(mass, mass.sum(keepdims=True))

    def _after(self, label: int) -> Context:
        readings = [
            _Reading(weight * tokens._distribution[label], tokens._after(label))
            for weight, tokens, slot, _ in self._readings
            if slot is None and label < len(tokens._distribution)
        ]
        for weight, tokens, slot, state in self._entered():
            assert slot is not None
            [state], [cost] = slot.step(np.array([state]), np.array([label]))
            if state >= 0 and np.isfinite(slot.machine.final[state]):
                readings.append(_Reading(weight * np.exp(-cost - slot.machine.final[state]), tokens._after(slot.token)))
            if state >= 0 and slot.machine.first[state] < slot.machine.first[state + 1]:
                readings.append(_Reading(weight * np.exp(-cost), tokens, slot, state))
        readings = sorted(readings, key=lambda reading: -reading.weight)[:_MOST_READINGS]
        if not (readings and readings[0].weight > 0):  # A member was left unfinished, or a slot's word stands alone.
            readings = [_Reading(1, self._readings[0].tokens._after(UNK))]
        return replace(self, _readings=[each._replace(weight=each.weight / readings[0].weight) for each in readings])


@dataclass(frozen=True, eq=False, repr=False)
class SlottedModel(CascadeModel):
    """Sentence ∘ slots ∘ lexicon ∘ grammar. The vocabulary is the base model's, and then the slots' other words."""

    base: CascadeModel
    slots: tuple[Slot, ...]

    @staticmethod
    def of(base: CascadeModel, slots: Sequence[Slot]) -> CascadeModel:
        for slot in slots:
            if slot.token not in base.vocabulary:
                known = ", ".join(word[1:] for word in base.vocabulary.words if word.startswith("$"))[:200] or "none"
                raise FstlmError(f"the model has no token {slot.token} to fill (it has: {known}); train with --slot")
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

    def start(self) -> Context:
        return _SlottedContext(self.vocabulary, self.tokenization, self._machines, [_Reading(1, self.base.start())])

    def word_costs(self, batch: Batch, opening: bool = True) -> Floats:
        """A word at a time in Python, and always from the start of a sentence."""
        probabilities = []
        for sentence in batch.lists():
            context = self.start()
            for label in sentence:
                probabilities.append(context._distribution[label])
                context = context._after(label)
        return costs_of(np.array(probabilities))

    def spoken_words(self) -> list[str]:
        return [word for word in super().spoken_words() if all(word != slot.token for slot in self.slots)]

    def _search(self, batch: Batch) -> Lattice:
        tokens = read_slots(Lattice.of_text(batch), self._machines, len(self.base.vocabulary), batch)
        return search_lattice(tokens.lattice, self.cascade)

    def _generate(self, count: int, max_length: int, random: np.random.Generator) -> Batch:
        sentences = self.base._generate(count, max_length, random)
        plain = np.flatnonzero(~np.isin(sentences.tokens, [slot.token for slot in self._machines]))
        owners, words = [plain], [sentences.tokens[plain]]
        for slot in self._machines:
            fst, going = slot.machine, np.flatnonzero(sentences.tokens == slot.token)
            states = np.zeros(len(going), np.int64)
            choices = Urns.of(np.append(fst.source, np.arange(fst.states)), np.append(fst.weight, fst.final))
            while len(going):
                arc = choices.draw(states, random)
                going, arc = going[arc < fst.arcs], arc[arc < fst.arcs]
                owners.append(going)
                words.append(fst.ilabel[arc])
                states = fst.target[arc]
        spelled = Batch.gathered(owners, words, len(sentences.tokens))
        return Batch(spelled.tokens, spelled.offsets[sentences.offsets])

    def _sizes(self) -> dict[str, Any]:
        return super()._sizes() | {"slots": [slot.name for slot in self.slots]}


@checked
def with_slots(model: Model, slots: SlotSources, encoding: str | None = None) -> Model:
    """The same model with some slots filled anew. It may be any model that knows the token `$name`."""
    if not slots:
        return model
    base, old = (model.base, model.slots) if isinstance(model, SlottedModel) else (model, ())
    if type(base) is not CascadeModel:
        raise FstlmError(f"a {model.kind} model cannot have slots")
    new = read_slots_from(slots, model.tokenization, encoding)
    return SlottedModel.of(base, list({slot.name: slot for slot in (*old, *new)}.values()))
