"""What a kind of model must supply: the name under which it is saved, and four methods.

A kind is a frozen dataclass on `Model`, with fields of its own after these. Scoring, sampling, mixing, export and
decoding all follow from its `machine`. `defaults.py` shows how, and what else a kind may override.

The classes inherit in one line: `Contract`, `Defaults`, `Blockwise` (which reads text), `Model`, and then the kind.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields
from typing import Any, ClassVar, TypeAlias

from fstlm.automata.machine import Machine
from fstlm.text.sentences import Tokenization
from fstlm.text.vocabulary import Vocabulary

Listed: TypeAlias = tuple[tuple[str, ...], float]  # a phrase and its probability


@dataclass(frozen=True, eq=False, repr=False)
class Contract(ABC):
    kind: str  # the recipe that made it, such as "xgram"
    vocabulary: Vocabulary
    tokenization: Tokenization
    details: dict[str, Any]  # how it was trained

    structure: ClassVar[str]  # names the class in a model file. Several recipes may make the same structure.

    @abstractmethod
    def machine(self) -> Machine:
        """The transducers that the model is composed of."""

    @property
    @abstractmethod
    def parameters(self) -> int:
        """How many probabilities the model holds. For a word n-gram, the n-grams of its ARPA file."""

    @abstractmethod
    def dictionary(self) -> list[Listed]:
        """Each phrase or word with its probability when no history is known, the most likely first."""

    @abstractmethod
    def sizes(self) -> dict[str, Any]:
        """The kind's own rows of `info()`. A mixture adds up the "states" and "arcs" of its components."""

    def __getstate__(self) -> dict[str, Any]:
        """Pickle takes the fields alone, since what is cached holds addresses of this process."""
        return {item.name: getattr(self, item.name) for item in fields(self)}
