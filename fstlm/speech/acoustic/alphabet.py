"""What joins an acoustic model's tokens to words: the letters that each token writes, and those of each word."""

from __future__ import annotations

import unicodedata
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fstlm.runtime.arrays import Floats, Ints, offsets_of, owners_of, sum_by
from fstlm.speech.acoustic.pieces import RAW_BYTE
from fstlm.speech.acoustic.tokens import Tokens
from fstlm.text.batch import Batch
from fstlm.text.spelling import normal_form
from fstlm.text.vocabulary import FIRST_WORD

# Letters that are in no word of the model. The others start at FIRST_WORD, so that an n-gram can take them as labels.
GAP = 0  # between words
SILENCE = 1
BYTE = 2  # a part of a character
OTHER = 3  # a character that bytes make, and that no token or word has

_UNWRITTEN = -1  # in place of a letter that no token writes
_FEW_CASED_WORDS = 0.02  # A lower-case text may still have "I" and "TV". In a cased one, a third of the words are.
_FEW_CASED_TOKENS = 0.25  # of the other case's letters: an upper-case list may still have "ß"


class Entries(NamedTuple):
    """Spellings of words, each as its letters."""

    word: Ints  # an index into the words that were asked for; one may have several spellings, or none
    letters: Batch
    cost: Floats  # -ln p(this spelling | the word)


class Phones:
    """With a lexicon, each token is a letter. `lexicon` answers as `Pronunciations.of` does."""

    def __init__(self, tokens: Tokens, lexicon: Callable[[Sequence[str]], tuple[Ints, Batch, Floats]]) -> None:
        self._lexicon = lexicon
        self.size = FIRST_WORD + len(tokens.names)
        self.blank = tokens.blank
        self._letter = np.arange(FIRST_WORD, self.size, dtype=np.int32)
        self._letter[list(tokens.silences)] = SILENCE
        self._letter[list(tokens.boundaries)] = GAP
        writes = np.arange(len(tokens.names)) != tokens.blank
        self.letters = Batch(self._letter[writes], offsets_of(writes))
        self.needs_gap = bool(tokens.boundaries)

    def entries(self, words: Sequence[str]) -> Entries:
        """Of the words that have a pronunciation."""
        word, columns, cost = self._lexicon(words)
        return Entries(word, columns.relabelled(self._letter), cost)


class Characters:
    """Without a lexicon, a letter is a character, and a token writes one or several.

    An accent is a letter of its own, so that a word matches however the tokens write it. But it stays in its character
    if the letters `are_composed`, as a model of characters needs, and where tokens write bytes.

    Case is ignored unless both the tokens and the words have both cases. `lower` is the model's way to fold it. Where
    it is ignored, `keeps_case` says whether words are written in the tokens' case, and not in the model's.

    Tokens that write parts of characters have the letter `BYTE`, and the search puts the characters together. A static
    graph cannot, so it takes the alphabet `in_bytes`, where every letter is a byte of UTF-8.
    """

    def __init__(
        self,
        tokens: Tokens,
        words: Sequence[str],
        are_composed: bool = False,
        lower: Callable[[str], str] = str.lower,
        in_bytes: bool = False,
    ) -> None:
        spellings = "".join(tokens.spellings)
        has_bytes = RAW_BYTE.search(spellings) is not None
        self._in_bytes = in_bytes and has_bytes
        self._are_composed = are_composed or has_bytes
        self._lower = lower
        spoken = [word for word in words if word[0] not in "<[$"]  # not <noise>, [laughter] or a $slot
        self._unifies_apostrophes = not any("’" in word for word in spoken)
        self._case_of_words = case_of_words(spoken)
        has_cased_tokens = _has_both_cases(tokens)
        self._folds = not has_cased_tokens or self._case_of_words is not None
        has_cased_words = any(word != word.swapcase() for word in spoken)
        self.keeps_case = self._folds and (has_cased_tokens or not has_cased_words)

        writable = " ".join([spellings, *words]) if has_bytes else spellings
        characters = sorted(set(RAW_BYTE.sub("", self._plain(writable))) - {" "})
        self._codes = np.array([*map(ord, characters)], np.int32)  # of the letters from FIRST_WORD on
        self.characters = [""] * FIRST_WORD + characters  # of each letter
        self.size = len(self.characters)
        self.blank = tokens.blank
        self.letters, self.written = self._of_tokens(tokens)
        self.needs_gap = bool((self.letters.tokens == GAP).any())
        self._assembled = set(normal_form(writable + writable.swapcase()) + "’") if has_bytes else set()

    def _plain(self, text: str) -> str:
        """The text with one character for each letter: case, apostrophes and accents are as the alphabet has them."""
        if self._folds:
            text = self._lower(text).replace("ς", "σ")  # A token does not know if it ends its word.
        if self._unifies_apostrophes:
            text = text.replace("’", "'")
        text = normal_form(text)
        if self._in_bytes:
            return text.encode("utf-8", "surrogateescape").decode("latin-1")
        return text if self._are_composed else unicodedata.normalize("NFD", text)

    def plain_codes(self, texts: Sequence[str]) -> Batch:
        """The code points of each text's letters."""
        joined = self._plain("".join(text + "\n" for text in texts))
        codes = np.frombuffer(joined.encode("utf-32-le", "surrogatepass"), "<i4")
        is_end = codes == ord("\n")
        return Batch(codes, np.append(0, np.flatnonzero(is_end) + 1)).keeping(~is_end)

    def letters_of(self, codes: Ints) -> Ints:
        """For code points from `plain_codes`. A space is `GAP`, and a character that no token writes is below 0."""
        place = np.searchsorted(self._codes, codes)
        letters = np.where(np.append(self._codes, -1)[place] == codes, FIRST_WORD + place, _UNWRITTEN)
        letters[codes == ord(" ")] = GAP
        return letters.astype(np.int32)

    def _of_tokens(self, tokens: Tokens) -> tuple[Batch, Ints]:
        """Each token's letters; and beside each letter the code point that the token has for it, or a `BYTE`'s value.

        Of the letters of one character, the first has its code point and the others 0.
        """
        characters = Batch.of([[*map(ord, normal_form(spelling))] for spelling in tokens.spellings])
        distinct, index = np.unique(characters.tokens, return_inverse=True)
        plain = self.plain_codes([*map(chr, distinct.tolist())])
        codes = characters._replace(tokens=index).substituting(plain)
        lengths = plain.lengths[index]
        written = np.zeros(len(codes.tokens), np.int32)
        written[offsets_of(lengths)[:-1][lengths > 0]] = characters.tokens[lengths > 0]
        letters = self.letters_of(codes.tokens)
        is_byte = letters == _UNWRITTEN
        letters[is_byte] = BYTE
        written[is_byte] &= 0xFF  # The escape U+DCxx stands for the byte xx.

        silences = np.array(tokens.silences, int)  # Their spellings are empty, and each gets one SILENCE.
        places = codes.offsets[silences]
        sizes = codes.lengths.copy()
        sizes[silences] = 1
        return Batch(np.insert(letters, places, SILENCE), offsets_of(sizes)), np.insert(written, places, 0)

    def assembled(self) -> tuple[Ints, Ints]:
        """The code points, ascending, that are a letter when bytes make them; and those letters."""
        characters = sorted(self._assembled)
        plain = self.plain_codes(characters)
        is_one = plain.lengths == 1
        letters = self.letters_of(plain.tokens[plain.offsets[:-1][is_one]])
        codes = np.array([*map(ord, characters)], np.int32)[is_one]
        return codes[letters >= 0], letters[letters >= 0]

    def entries(self, words: Sequence[str]) -> Entries:
        """Of the words that the tokens can spell."""
        codes = self.plain_codes(words)
        letters = codes._replace(tokens=self.letters_of(codes.tokens))
        unwritable = sum_by(owners_of(letters.offsets), letters.tokens < FIRST_WORD, letters.size)
        word = np.flatnonzero((unwritable == 0) & (letters.lengths > 0))
        return Entries(word, letters.take(word), np.zeros(len(word)))

    def text(self, written: Sequence[int]) -> str:
        """From code points as the tokens have them. Tokens of one case are given the case of the model's words."""
        text = unicodedata.normalize("NFC", "".join(map(chr, written)))
        if self.keeps_case or not self._folds:
            return text
        return text.upper() if self._case_of_words == "upper" else self._lower(text)


def case_of_words(words: Sequence[str]) -> str | None:
    """The case that nearly all of them are in, "lower" or "upper"; or None if they have both."""
    with_upper = sum(word != word.lower() for word in words)
    if with_upper <= _FEW_CASED_WORDS * len(words):
        return "lower"
    with_lower = sum(word != word.upper() for word in words)
    return "upper" if with_lower <= _FEW_CASED_WORDS * len(words) else None


def _has_both_cases(tokens: Tokens) -> bool:
    """Bytes such as <0x41> are in a list whatever its case, so they count only if no other token shows it."""
    named = zip(tokens.names, tokens.spellings, strict=True)
    characters = set("".join(spelling for name, spelling in named if not name.startswith("<0x")))
    if all(character == character.swapcase() for character in characters):
        characters = set("".join(tokens.spellings))
    fewer, more = sorted([sum(map(str.isupper, characters)), sum(map(str.islower, characters))])
    return fewer > _FEW_CASED_TOKENS * more
