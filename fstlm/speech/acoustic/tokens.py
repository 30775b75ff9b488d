"""An acoustic model's tokens, matched to the columns of its posteriors."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral

from fstlm.runtime.advice import if_offered
from fstlm.runtime.arrays import Array
from fstlm.runtime.errors import FstlmError, error_at, literal, quoted
from fstlm.runtime.output.atomic import PathLike
from fstlm.runtime.progress import warn
from fstlm.speech.acoustic.blank_choice import ENOUGH_FRAMES, FAR_MORE_FRAMES, Candidates, Tally
from fstlm.speech.acoustic.layouts import Layout, blanks_among, layouts_of, names_the_blank, usual_names
from fstlm.speech.acoustic.token_files import Listing, read_listing
from fstlm.speech.acoustic.token_names import is_special, roles_of

_LONG_WORD = 40  # tokens: more than any word has, so a boundary should have come


@dataclass(frozen=True)
class Tokens:
    names: tuple[str, ...]  # one for each column
    blank: int
    boundaries: tuple[int, ...]  # the columns that only part words
    silences: tuple[int, ...]
    spellings: tuple[str, ...]  # the text that each column writes, as `pieces` describes it
    is_sure: bool = True  # The list or the user names the blank, so the posteriors' values cannot change it.
    listing: Listing | None = field(default=None, repr=False, compare=False)
    given_blank: str | int | None = field(default=None, repr=False, compare=False)  # as the user gave it

    @staticmethod
    def read(
        source: PathLike | Iterable[str] | Mapping[str, int],
        blank: str | int | None = None,
        encoding: str | None = None,
    ) -> Tokens:
        """What the list alone says. `blank` is a name or a column; -1 is the last, and one past the end adds it."""
        listing = read_listing(source, encoding)
        given = _given_blank(listing, blank)
        names = usual_names(listing, given)
        is_unlisted = given == len(names) or (given is None and not blanks_among(names))
        width = len(names) + 1 if is_unlisted else len(names)
        layouts = layouts_of(listing, given, width) or layouts_of(listing, given, len(listing.names))
        if not layouts:
            raise error_at(listing.place, None, f"has {len(names)} tokens, so --blank cannot be column {given}")
        return _laid_out(layouts[0], given is not None or names_the_blank(names), listing, given)

    def fitted(self, scores: Array) -> Tokens:
        """For posteriors like these, frames × columns. With no frames but padding, only their width counts.

        No call changes what a later one gives. The same layout is always the same object, and no warning is repeated.
        """
        return self._fitter.fitted(self, scores)

    def describe(self) -> str:
        if self.boundaries:
            edge = f"words are parted by {' or '.join(map(self.called, self.boundaries))}"
        else:
            edge = "pieces mark the edges of words" if " " in "".join(self.spellings) else "no token parts words"
        silence = f"; silence is {' or '.join(map(self.called, self.silences[:3]))}" if self.silences else ""
        return f"{len(self.names)} tokens; the blank is {self.called(self.blank)}; {edge}{silence}"

    def called(self, column: int) -> str:
        """What messages call a column."""
        name = self.names[column]
        return f"{quoted(name) if self.is_listed(name) or name == ' ' else 'unlisted'} (column {column})"

    def is_listed(self, name: str) -> bool:
        return self.listing is None or name in self.listing.names

    @cached_property
    def _fitter(self) -> _Fitter:
        if self.listing is None:
            return _Fitter(Listing("tokens", self.names), self.blank)
        return _Fitter(self.listing, self.given_blank)


class _Fitter:
    """What is kept of one list from call to call. Threads may share it, since entries are only added."""

    def __init__(self, listing: Listing, given: str | int | None) -> None:
        self._listing = listing
        self._given = given
        self._candidates: dict[int, Candidates] = {}  # by width
        self._tokens: dict[tuple[int, int], Tokens] = {}  # by width and the layout's number
        self._warnings: dict[str, str] = {}  # the first about each subject

    def fitted(self, tokens: Tokens, scores: Array) -> Tokens:
        width = scores.shape[1]
        if width not in self._candidates:
            self._candidates.setdefault(width, self._candidates_for(tokens, *scores.shape))
        candidates = self._candidates[width]
        tally = Tally.of(scores)
        number = candidates.chosen(tally)
        if (width, number) not in self._tokens:
            layout = candidates.layouts[number]
            is_same = layout == (tokens.names, tokens.blank)
            made = tokens if is_same else _laid_out(layout, tokens.is_sure, self._listing, self._given)
            self._tokens.setdefault((width, number), made)
        fitted = self._tokens[width, number]
        if tally.frames:
            self._check_blank(fitted, tally)
            self._check_boundary(fitted, tally)
        return fitted

    def _candidates_for(self, tokens: Tokens, frames: int, width: int) -> Candidates:
        listed = usual_names(self._listing, self._given)
        layouts = layouts_of(self._listing, self._given, width)
        if not layouts:
            is_turned = layouts_of(self._listing, self._given, frames)
            cure = "transpose them to frames × tokens" if is_turned else _advice_on_width(listed, width)
            cause = f"has {len(listed)} tokens, but the posteriors are {frames} frames × {width} columns"
            raise error_at(self._listing.place, None, f"{cause}; {cure}")
        if tokens.is_sure and width == len(tokens.names):
            layouts = [Layout(tokens.names, tokens.blank)]
        return Candidates(layouts, listed)

    def _check_blank(self, tokens: Tokens, tally: Tally) -> None:
        top = int(tally.wins.argmax())
        if top == tokens.blank or "blank" in self._warnings:
            return
        ours, theirs = tally.wins[tokens.blank], tally.wins[top]
        is_beaten = 2 * theirs > tally.frames and theirs > FAR_MORE_FRAMES * ours and top not in tokens.silences
        is_mute = top not in tokens.boundaries and not tokens.spellings[top]
        if is_beaten and (tally.frames >= ENOUGH_FRAMES or is_mute):
            cause = f"{tokens.called(top)} wins {theirs} of {tally.frames} frames"
            flag = if_offered("--blank", f"give --blank {top}", f"build again with 'fstlm graph --blank {top}'")
            cure = f"if that is the blank, {flag}"
            self._warn("blank", f"the blank is taken to be {tokens.called(tokens.blank)}, but {cause}; {cure}")
        elif not ours and self._given is None and not is_special(tokens.names[tokens.blank]):
            cause = f"no token is named as the blank, so {tokens.called(tokens.blank)} is a guess"
            cure = if_offered("--blank", "give --blank", "name it to 'fstlm graph --blank'")
            self._warn("blank", f"{cause}; {cure}")

    def _check_boundary(self, tokens: Tokens, tally: Tally) -> None:
        if not tokens.boundaries or any(tally.wins[column] for column in tokens.boundaries):
            return
        said = tally.runs.sum() - tally.runs[tokens.blank]
        if said > _LONG_WORD and "boundary" not in self._warnings:
            cause = f"never wins among {said} tokens; is the list in the order of the columns?"
            self._warn("boundary", f"the word boundary {tokens.called(tokens.boundaries[0])} {cause}")

    def _warn(self, subject: str, message: str) -> None:
        if self._warnings.setdefault(subject, message) is message:
            warn(f"{self._listing.place}: {message}")


def _laid_out(layout: Layout, is_sure: bool, listing: Listing, given: str | int | None) -> Tokens:
    boundaries, silences, spellings = roles_of(*layout, listing.specials)
    return Tokens(layout.names, layout.blank, boundaries, silences, spellings, is_sure, listing, given)


def _advice_on_width(names: tuple[str, ...], width: int) -> str:
    if width > len(names) and any(name.startswith("##") for name in names) and not any(map(is_special, names)):
        return "NeMo's vocab.txt leaves out the special tokens, so give its tokenizer.model or tokenizer.vocab"
    return "is it the list of this acoustic model?"


def _given_blank(listing: Listing, blank: object) -> str | int | None:
    if blank is None or (isinstance(blank, str) and blank in listing.names):
        return blank
    if isinstance(blank, str) and not re.fullmatch("-1|[0-9]{1,9}", blank):
        raise error_at(listing.place, None, f"has no token {quoted(blank)}; give --blank a token or a column's number")
    if isinstance(blank, bool) or not isinstance(blank, str | Integral) or int(blank) < -1:
        raise FstlmError(f"the blank is a token, a column's number, or -1 for the last, not {literal(blank)}")
    return int(blank)
