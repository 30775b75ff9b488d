"""How an acoustic model writes a language model's words: by their letters, or by a lexicon's phones."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from fstlm.lm.model import Model
from fstlm.runtime.errors import FstlmError, some_of
from fstlm.runtime.progress import warn
from fstlm.speech.acoustic.alphabet import Characters, Phones
from fstlm.speech.acoustic.guesses import Guesses
from fstlm.speech.acoustic.mismatches import advice_on_pronouncing, advice_on_spelling, warn_of_mismatch
from fstlm.speech.acoustic.pronunciations import Pronunciations
from fstlm.speech.acoustic.tokens import Tokens
from fstlm.text.prose.languages import folded

if TYPE_CHECKING:
    from fstlm.models.g2p.pronouncer import Pronouncer


@dataclass(frozen=True)
class Writing:
    """With neither a `lexicon`, which is a path or a mapping, nor a `pronouncer`, the tokens spell the words."""

    model: Model
    lexicon: Any
    pronouncer: Pronouncer | None
    encoding: str | None  # the lexicon's

    @property
    def is_spelled(self) -> bool:
        return self.lexicon is None and self.pronouncer is None

    def alphabet(self, tokens: Tokens, are_composed: bool = False, in_bytes: bool = True) -> Characters | Phones:
        """The flags are those of `Characters`."""
        if self.is_spelled:
            return Characters(tokens, self.model.spoken_words(), are_composed, self._lower, in_bytes)
        if self.pronouncer is None:
            return Phones(tokens, Pronunciations.read(self.lexicon, tokens, self.encoding).of)
        listed = None if self.lexicon is None else Pronunciations.read(self.lexicon, tokens, self.encoding)
        return Phones(tokens, Guesses(listed, self.pronouncer, tokens).of)

    def _lower(self, text: str) -> str:
        """In the model's language, if it has one: Turkish has its own rule for I."""
        language = self.model.tokenization.normalize
        return text.lower() if language is None else folded(text, language)

    def check(
        self, tokens: Tokens, alphabet: Characters | Phones, unwritable: list[str], reads_words: bool = True
    ) -> None:
        """Warns of the words that the alphabet cannot write, and raises if they are all the model's."""
        if unwritable:
            if len(unwritable) == len(self.model.spoken_words()):
                cure = "if the tokens are phones, give --lexicon" if self.is_spelled else "is it theirs?"
                raise FstlmError(f"all the model's words {self._lack()}, such as {some_of(unwritable, 3)}; {cure}")
            words = f"{some_of(unwritable)}{self._advice(alphabet, unwritable)}"
            warn(f"{len(unwritable):,} word(s) {self._lack()}, so cannot be recognised: {words}")
        if self.is_spelled:
            warn_of_mismatch(self.model, tokens, reads_words)

    def _lack(self) -> str:
        """Why some words cannot be written, as the rest of a sentence about them."""
        if self.is_spelled:
            return "have letters that no token writes"
        if self.pronouncer is not None:
            return "are marks, or have letters that the --g2p model has not seen"
        return "are not in the lexicon" if isinstance(self.lexicon, Mapping) else f"are not in {self.lexicon}"

    def _advice(self, alphabet: Characters | Phones, unwritable: list[str]) -> str:
        if isinstance(alphabet, Characters):
            return advice_on_spelling(self.model, alphabet, unwritable)
        return advice_on_pronouncing(unwritable) if self.pronouncer is None else ""
