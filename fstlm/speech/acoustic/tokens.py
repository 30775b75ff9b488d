"""An acoustic model's tokens, matched to the columns of its posteriors.

Toolkits disagree on the blank, and a list may leave out a column or name tokens that have none. So a list and a
width allow a few layouts, the likeliest first, and the posteriors choose among them: the blank wins most frames.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Integral
from typing import NamedTuple

import numpy as np

from fstlm.runtime.advice import if_offered
from fstlm.runtime.arrays import Floats, Ints
from fstlm.runtime.errors import FstlmError, error_at, quoted
from fstlm.runtime.output.atomic import PathLike
from fstlm.runtime.progress import warn
from fstlm.speech.acoustic.token_files import Listing, read_listing
from fstlm.speech.acoustic.token_names import FAIRSEQ, UNLISTED_BLANK, is_blank, is_special, roles_of
from fstlm.text.lists.symbols import DISAMBIGUATION

_EPSILONS = ("<eps>", "<epsilon>")
_PADS = ("<pad>", "[pad]")
_SIGNS = ("_", "-", "ε", "ϵ", "∅", "blank")  # a blank only at one end of the list
_ENOUGH_FRAMES = 20  # to tell the blank from a token that is held for long
_LONG_WORD = 40  # tokens


class _Layout(NamedTuple):
    names: tuple[str, ...]
    blank: int


@dataclass(frozen=True)
class Tokens:
    names: tuple[str, ...]  # one for each column
    blank: int
    boundaries: tuple[int, ...]  # the columns that only part words
    silences: tuple[int, ...]
    spellings: tuple[str, ...]  # the text that each column writes, with a space for a word's edge
    is_sure: bool = True  # The posteriors' values cannot change the choice.
    _listing: Listing | None = field(default=None, repr=False, compare=False)
    _given: str | int | None = field(default=None, repr=False, compare=False)  # the user's blank

    @staticmethod
    def read(
        source: PathLike | Iterable[str] | Mapping[str, int],
        blank: str | int | None = None,
        encoding: str | None = None,
    ) -> Tokens:
        """What the list alone says. `blank` is a name or a column; -1 is the last, and one past the end adds it."""
        listing = read_listing(source, encoding)
        given = _given_blank(listing, blank)
        names = _usual_names(listing, given)
        adds = given == len(names) or (given is None and not _blanks_among(names))
        layouts = _layouts(listing, given, len(names) + adds) or _layouts(listing, given, len(listing.names))
        if not layouts:
            raise error_at(listing.place, None, f"has {len(names)} tokens, so --blank cannot be column {given}")
        is_sure = given is not None or any(map(is_blank, filter(None, names)))
        return _tokens(layouts[0], is_sure, listing, given)

    def fitted(self, scores: Floats) -> Tokens:
        """For posteriors like these, frames × columns. With no frames, only their width counts."""
        listing = self._listing or Listing("tokens", self.names)
        given = self._given if self._listing else self.blank
        layouts = _layouts(listing, given, scores.shape[1])
        if not layouts:
            is_turned = _layouts(listing, given, len(scores))
            cure = "transpose them to frames × tokens" if is_turned else "is it the list of this acoustic model?"
            shape = f"{len(scores)} frames × {scores.shape[1]} columns"
            raise error_at(listing.place, None, f"has {len(self.names)} tokens, but the posteriors are {shape}; {cure}")
        if self.is_sure and scores.shape[1] == len(self.names):
            layouts = [_Layout(self.names, self.blank)]
        best = scores.argmax(axis=1)
        wins = np.bincount(best, minlength=scores.shape[1])
        layout = _chosen(layouts, wins)
        is_shown = len(best) >= _ENOUGH_FRAMES and 2 * wins[layout.blank] > len(best)
        tokens = _tokens(layout, len(layouts) == 1 or bool(is_shown), listing, given)
        if not is_shown:
            tokens._check_blank(
                wins, listing.place, is_guess=given is None and not is_special(layout.names[layout.blank])
            )
        tokens._check_boundary(best, listing.place)
        return tokens

    def describe(self) -> str:
        if self.boundaries:
            edge = f"words are parted by {' or '.join(map(self._called, self.boundaries))}"
        else:
            edge = "pieces mark the edges of words" if " " in "".join(self.spellings) else "no token parts words"
        silence = f"; silence is {' or '.join(map(self._called, self.silences[:3]))}" * bool(self.silences)
        return f"{len(self.names)} tokens; the blank is {self._called(self.blank)}; {edge}{silence}"

    def _called(self, column: int) -> str:
        is_listed = self._listing is None or self.names[column] in self._listing.names
        return f"{quoted(self.names[column]) if is_listed else 'unlisted'} (column {column})"

    def _check_blank(self, wins: Ints, place: str, is_guess: bool) -> None:
        top, frames = int(wins.argmax()), int(wins.sum())
        is_mute = top not in (*self.silences, *self.boundaries) and not self.spellings[top]
        is_beaten = 2 * wins[top] > frames and 4 * wins[self.blank] < wins[top] and top not in self.silences
        if is_beaten and (frames >= _ENOUGH_FRAMES or is_mute):
            cure = if_offered("--blank", f"give --blank {top}", f"build again with 'fstlm graph --blank {top}'")
            cause = f"{self._called(top)} wins {wins[top]} of {frames} frames; if that is the blank, {cure}"
            warn(f"{place}: the blank is taken to be {self._called(self.blank)}, but {cause}")
        elif is_guess and frames and not wins[self.blank]:
            cure = if_offered("--blank", "give --blank", "name it to 'fstlm graph --blank'")
            warn(f"{place}: no token is named as the blank, so {self._called(self.blank)} is a guess; {cure}")

    def _check_boundary(self, best: Ints, place: str) -> None:
        said = best[(np.diff(best, prepend=-1) != 0) & (best != self.blank)]
        if self.boundaries and len(said) > _LONG_WORD and not np.isin(said, self.boundaries).any():
            cause = f"never wins among {len(said)} tokens; is the list in the order of the columns?"
            warn(f"{place}: the word boundary {self._called(self.boundaries[0])} {cause}")


def _tokens(layout: _Layout, is_sure: bool, listing: Listing, given: str | int | None) -> Tokens:
    boundaries, silences, spellings = roles_of(*layout, listing.specials)
    return Tokens(layout.names, layout.blank, boundaries, silences, spellings, is_sure, listing, given)


def _given_blank(listing: Listing, blank: object) -> str | int | None:
    if blank is None or (isinstance(blank, str) and blank in listing.names):
        return blank
    if isinstance(blank, str) and not re.fullmatch("-1|[0-9]{1,9}", blank):
        raise error_at(listing.place, None, f"has no token {quoted(blank)}; give --blank a token or a column's number")
    if isinstance(blank, bool) or not isinstance(blank, str | Integral) or int(blank) < -1:
        raise FstlmError(f"the blank is a token, a column's number, or -1 for the last, not {quoted(repr(blank))}")
    return int(blank)


def _numbered(listing: Listing) -> tuple[str, ...]:
    """The names without the disambiguation symbols that end a symbol table."""
    names = listing.names
    while len(names) > 1 and names[-1] in listing.specials and re.fullmatch(DISAMBIGUATION, names[-1]):
        names = names[:-1]
    return names


def _usual_names(listing: Listing, given: str | int | None) -> tuple[str, ...]:
    """In a table that has a blank too, `<eps>` is only OpenFst's label 0."""
    names = _numbered(listing)
    return names[1:] if names[0] in _EPSILONS and names[0] != given and any(map(is_blank, names)) else names


def _blanks_among(names: tuple[str, ...]) -> list[int]:
    """The columns whose names may mean the blank, the likeliest first."""
    if named := [column for column, name in enumerate(names) if is_blank(name)]:
        return sorted(named, key=lambda column: names[column].lower() in ("", "<b>", "[b]"))[:1]
    if names[:2] == FAIRSEQ[:2]:
        return [0, 1]
    found = [column for kind in (_PADS, _EPSILONS) for column, name in enumerate(names) if name.lower() in kind]
    return found or [column for column in (0, len(names) - 1) if names[column].lower() in _SIGNS]


def _layouts(listing: Listing, given: str | int | None, width: int) -> list[_Layout]:
    """The ways to lay the list over `width` columns, the likeliest first."""
    usual = _usual_names(listing, given)
    blanks = _blanks_among(usual)
    is_named = isinstance(given, str) or any(map(is_blank, filter(None, usual)))
    layouts = []
    if names := _stretched(listing, usual, width):
        columns = _blanks_among(names) or ([0] if len(names) >= len(usual) or not blanks else [])
        if not any(map(is_blank, names)):  # The blank may have any name, but hardly a letter's if one fits better.
            columns += [c for c, name in enumerate(names) if not blanks or is_special(name)]
        layouts = [_Layout(names, column) for column in dict.fromkeys(columns)]
        if isinstance(given, str):
            return [_Layout(names, names.index(given))] if given in names else []
        if given is not None:
            return [_Layout(names, given % width)] if given < width else []
    elif not is_named:
        layouts = _with_blank(listing, usual, width)
        if width == len(usual) + 1 and blanks and is_special(usual[blanks[0]]):
            layouts += [_Layout((*usual, "<extra>"), column) for column in blanks]
        if isinstance(given, int):
            layouts = [layout for layout in layouts if layout.blank == (width - 1 if given < 0 else given)][-1:]
    elif given in (-1, len(usual)) and width == len(usual) + 1:
        layouts = [_Layout((*usual, UNLISTED_BLANK), len(usual))]
    return layouts


def _stretched(listing: Listing, usual: tuple[str, ...], width: int) -> tuple[str, ...]:
    """The names of `width` columns of which none is an unlisted blank, or none."""
    for names in (usual, _numbered(listing)):
        if len(names) == width:
            return names
    for names in (usual, listing.names):
        if 1 < width <= len(names) and all(is_special(name) or name in listing.specials for name in names[width:]):
            return names[:width]
    has_blank = any(is_special(usual[column]) for column in _blanks_among(usual))
    if width == len(usual) + 1 and has_blank and (at := listing.empty_line) is not None and " " not in usual:
        return (*usual[:at], " ", *usual[at:])  # An editor has trimmed the space.
    if width == len(usual) + 2 and any(name.lower() in _PADS for name in usual) and "<s>" not in usual:
        return (*usual, "<s>", "</s>")  # Hugging Face adds these after vocab.json's.
    return ()


def _with_blank(listing: Listing, names: tuple[str, ...], width: int) -> list[_Layout]:
    """With a column that the list leaves out: the last as in NeMo, the first, or that of an empty line."""
    at = listing.empty_line
    if at is not None and width == len(names) + 2 and " " not in names:
        names, at = (*names[:at], " ", *names[at:]), None
    places = dict.fromkeys([len(names), 0, at or 0]) if width == len(names) + 1 else {}
    return [_Layout((*names[:column], UNLISTED_BLANK, *names[column:]), column) for column in places]


def _chosen(layouts: list[_Layout], wins: Ints) -> _Layout:
    """The first, unless another's blank wins far more frames. It takes more to turn a letter into the blank."""
    first, frames = layouts[0], wins.sum()
    rival = max(
        reversed(layouts), key=lambda layout: (wins[layout.blank], layout.names[layout.blank] != UNLISTED_BLANK)
    )
    ours, theirs, name = wins[first.blank], wins[rival.blank], first.names[rival.blank]
    if name.lower() in ("<s>", *_PADS) and theirs > ours:
        return rival
    is_silence = rival.blank in roles_of(*first, ()).silences
    return rival if frames >= _ENOUGH_FRAMES and 2 * theirs > frames and theirs > 4 * ours and not is_silence else first
