"""Where the sentences of prose end, and which of its line breaks only wrap a paragraph."""

from __future__ import annotations

import re
from itertools import pairwise

from fstlm.text.prose.languages import base_of
from fstlm.text.prose.punctuation import punctuation_of

# Marks that are put in the text:
BREAK = "\x01"  # between sentences
NUMBER = "\x02"  # before the words of a number
UNSURE = "\x03"  # after that, if the words are unsure
TOKEN = r"</?[^\W\d][\w-]*>|\[[^\W\d][\w-]*\]|\$[^\W\d]\w*(?:[.-]\w+)*"  # <unk>, [noise], $slot

_CLOSERS = "\"'”“»«›)\\]_*」』"
_SURE_STOPS = "。！？｡।॥؟۔።။។։"  # These always end a sentence, even with no space after them.
_LONGEST_WORD = 24  # characters: more than any abbreviation has
_NEIGHBOUR = 14  # characters: most words, and little of a script with no spaces
_SEEN_BEHIND = 200  # characters in which a writer who uses capitals has used one
_WIDTHS = range(40, 133)  # at which prose is wrapped
_CONSONANTS = re.compile("(?i:[b-df-hj-np-tv-xzбвгджзк-нп-тф-щ])[b-df-hj-np-tv-xzбвгджзк-нп-тф-щ]{0,2}")  # kl, Nr, стр
_ENDED = re.compile(rf"[.!?…{_SURE_STOPS}][{_CLOSERS}]*$")
_STOP = re.compile(rf"[.!?{_SURE_STOPS}][{_CLOSERS}]*\s")


def word_before(text: str, end: int) -> str:
    """What stands between the last blank or opening mark and `end`."""
    tail = text[max(end - _LONGEST_WORD, 0) : end]
    return tail[max(tail.rfind(" "), tail.rfind("\n")) + 1 :].lstrip(f"\"'“‘«„([_*-—{NUMBER}{UNSURE}")


def excerpt(text: str, start: int, end: int) -> str:
    """A stretch of a line, with about a word on either side."""
    head = text[max(start - _NEIGHBOUR, 0) : start].rpartition("\n")[2]
    tail = text[end : end + _NEIGHBOUR].partition("\n")[0]
    words_before = head[head.rstrip(" ").rfind(" ") + 1 :]
    words_after = tail[0:1] + tail[1:].partition(" ")[0]
    return (words_before + text[start:end] + words_after).strip()


class Splitter:
    """Puts `BREAK` after each sentence that ends inside a line."""

    def __init__(self, code: str) -> None:
        punctuation = punctuation_of(code)
        self._titles = set(punctuation.titles.split())
        self._abbreviations = set(punctuation.abbreviations.split())
        self._labels = set(punctuation.labels.split())
        self._openers = set(punctuation.openers.split())
        self._has_pronoun_i = base_of(code) == "en"
        stops = ".!?…;" if base_of(code) == "el" else ".!?…"
        # A run of stops is matched from its first. Its bounds, and the atomic groups, keep the search linear.
        run = rf"(?<![{stops}].)(?>(?:[{stops}]| \.(?!\w)){{0,9}})"
        closers = rf"(?P<closers>(?>(?:[{_CLOSERS}]| »){{0,4}}))"
        next_word = rf"(?= [^\w\n{NUMBER}]{{0,12}}_?(?P<next>{NUMBER}|\w+\.?))"
        self._stop = re.compile(rf"[{stops}{_SURE_STOPS}](?:(?<=[{_SURE_STOPS}])|{run}{closers}{next_word})")

    def __call__(self, text: str) -> str:
        return self._stop.sub(lambda stop: f"{stop[0]} {BREAK} " if self._ends(stop) else stop[0], text)

    def _ends(self, stop: re.Match[str]) -> bool:
        """Whether a stop ends its sentence, judged by the words on either side."""
        if (following := stop["next"]) is None:
            return True
        text, start, marks = stop.string, stop.start(), stop[0].removesuffix(stop["closers"])
        trails_off = marks == "…" or marks.count(".") > 1
        if following[0].islower():  # Only a writer who uses no capitals starts a sentence so.
            behind = text[max(start - _SEEN_BEHIND, 0) : start].rpartition("\n")[2]
            if trails_off or stop["closers"] or behind != behind.lower():
                return False
        if trails_off:
            return following != "I"
        if marks != ".":
            return True
        word = word_before(text, start)
        short = word.lower()
        is_label = short in self._labels or _CONSONANTS.fullmatch(word)
        if short in self._titles or (is_label and following == NUMBER):
            return False
        is_initial = len(word) == 1 and word.upper() != short and not (word == "I" and self._has_pronoun_i)
        if is_initial or short in self._abbreviations or (word[-2:-1] == "." and word[-1].isalpha()):
            return following[0].isupper() and following.lower() in self._openers
        return True


def unwrapped(text: str) -> tuple[str, list[int]] | None:
    """If the text is prose that was wrapped at a fixed width: a line for each paragraph, and where each began.

    A line is full if the next line's first word would hardly have fitted on it. Text counts as wrapped if it has
    stops, most lines that have a next one are full, and most of those end in no stop.
    """
    lines = list(map(str.rstrip, text.split("\n")[:-1]))
    lengths = sorted(filter(None, map(len, lines)))
    if len(lengths) < 3 or (width := lengths[len(lengths) * 9 // 10]) not in _WIDTHS:
        return None
    if 12 * len(_STOP.findall(text)) < len(lengths) or text == text.lower() != text.upper():
        return None
    followed = [bool(line and below) for line, below in pairwise(lines)]
    full = [
        is_followed and 0.9 * width <= len(line) + 1 + len(below.split(None, 1)[0]) and len(line) <= 1.15 * width
        for is_followed, (line, below) in zip(followed, pairwise(lines), strict=True)
    ]
    unended = sum(not _ENDED.search(line[-6:]) for line, is_full in zip(lines, full, strict=False) if is_full)
    if unended < 2 or sum(full) < 0.7 * sum(followed) or 2 * unended < sum(full):
        return None
    joined = "".join(line + (" " if is_full else "\n") for line, is_full in zip(lines, [*full, False], strict=True))
    return joined, [index for index, goes_on in enumerate([False, *full]) if not goes_on]
