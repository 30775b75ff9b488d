"""The warning that many of a text's words are unknown to a model, with the likely cause and its cure.

An ARPA or KenLM file cannot be trained again, and keeps no way of reading text. So each cure begins with one that
changes the text alone.
"""

from __future__ import annotations

from collections import Counter

from fstlm.lm.results.perplexity import TextSums
from fstlm.runtime.advice import if_offered
from fstlm.runtime.errors import quoted
from fstlm.runtime.progress import warn
from fstlm.text.files.source import Text
from fstlm.text.sentences import Tokenization
from fstlm.text.vocabulary import FIRST_WORD, RESERVED, UNK, Vocabulary

EXPLAINED = 1 / 3  # A cause is named if it accounts for over this share of the unknown words.

_HIGH_RATE = 0.2  # of unknown words. A text of another domain mostly stays below it.
_LOW_RATE = 0.1  # is enough where punctuation is the cause: prose has about that many words with a mark
_FEW = 10  # unknown words, which a short text may have by chance
_MOST_ODD = 1 / 20  # of the words of a vocabulary with no capitals or stops, which may still have "a.m."
_MARKS = ".,;:!?\"'()“”‘’«»„…¿¡—।。，"
_FOREIGN = "of another language, domain or encoding than the training text"


def bare(word: str) -> str:
    """In lower case, and without the punctuation around it. A mark alone leaves nothing."""
    return word.strip(_MARKS).lower()


def has_digit(word: str) -> bool:
    return any(map(str.isdigit, word))


def warn_of_unknown_words(sums: TextSums, text: Text, vocabulary: Vocabulary, tokenization: Tokenization) -> None:
    """A text that says `<unk>` means it."""
    unknown = sums.unknown.copy()
    del unknown[RESERVED[UNK]]
    count = unknown.total()
    if not count or count < _LOW_RATE * sums.words or (count < _FEW and all(map(str.isalnum, unknown))):
        return
    if cause := _cause(unknown, sums, text, vocabulary, tokenization):
        example = quoted(unknown.most_common(1)[0][0])
        warn(f"{text.name}: {count / sums.words:.0%} of the words are unknown, such as {example}: {cause}")


def _cause(
    unknown: Counter[str], sums: TextSums, text: Text, vocabulary: Vocabulary, tokenization: Tokenization
) -> str | None:
    """None if the unknown words are too few to speak of."""

    def uses(words: list[str]) -> int:
        return sum(unknown[word] for word in words)

    def explains(words: list[str]) -> bool:
        return uses(words) > EXPLAINED * unknown.total()

    def are_many(count: int) -> bool:
        return count >= max(_FEW, _HIGH_RATE * sums.words)

    def or_foreign(words: list[str]) -> str:
        """For a cure that leaves many words unknown."""
        return f"; the text may also be {_FOREIGN}" if are_many(unknown.total() - uses(words)) else ""

    known = {word.lower(): word for word in vocabulary.words[FIRST_WORD:]}
    cased = [] if tokenization.folds_case else [word for word, _ in unknown.most_common() if word.lower() in known]
    marked = [word for word in unknown if word.lower() not in known and (not bare(word) or bare(word) in known)]
    is_raw = tokenization.normalizer is None
    if is_raw and not tokenization.tagged and marked and explains(cased + marked) and _is_bare(vocabulary):
        found = "capitals and punctuation" if any(map(str.isupper, "".join(cased + marked))) else "punctuation"
        command = f"'fstlm normalize{' --ids' if text.ids else ''} --language LANGUAGE'"
        cure = f"pass it through {command}, or train a model file with --normalize LANGUAGE"
        return f"the text has {found}, and the model has none; {cure}{or_foreign(cased + marked)}"
    if not are_many(unknown.total()):
        return None
    if explains(cased):
        cure = f"write them as it does, as in {quoted(known[cased[0].lower()])}, or train a model file with --lowercase"
        return f"their case differs from the model's; {cure}{or_foreign(cased)}"
    if is_raw and explains(marked):
        return f"punctuation is attached to them; tokenise the text as the training text was{or_foreign(marked)}"
    numbered = [word for word in unknown if has_digit(word)]
    if not text.ids and sums.numbered_openings == sums.sentences <= len(numbered) and explains(numbered):
        return f"the lines seem to open with utterance ids; {if_offered('--ids', 'pass --ids', 'take them off')}"
    return f"the text may be {_FOREIGN}"


def _is_bare(vocabulary: Vocabulary) -> bool:
    """Whether its words are in lower case, with no stops or commas."""
    if "," in vocabulary or "." in vocabulary:
        return False
    words = vocabulary.words[FIRST_WORD:]
    odd = [word for word in words if word != word.lower() or word[-1:] in ".,?!"]
    return len(odd) <= _MOST_ODD * len(words)
