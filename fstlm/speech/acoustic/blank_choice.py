"""Choosing among a list's layouts by the posteriors.

A token wins a frame if it is the likeliest there, and a run is a stretch of frames that one token wins. The blank
wins most frames of speech. In a line of print it may not, but it still has the most runs, since it parts the letters.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fstlm.runtime.arrays import Array, Ints
from fstlm.speech.acoustic.layouts import PADS, Layout, blanks_among
from fstlm.speech.acoustic.token_names import UNLISTED_BLANK, roles_of

ENOUGH_FRAMES = 20  # to tell the blank from a token that is held for long
FAR_MORE_FRAMES = 4  # times those of the likeliest blank, for another to take its place

_FAR_MORE_RUNS = 1.5  # likewise, for a listed letter to become the blank: a space may have a few more runs than it
_FEWEST_RUNS = 2  # One run may be any token that is held.
_FEWEST_RUNS_OF_LETTER = 4  # for it to become the blank: one word may well have it three times
_LEAST_SHARE_OF_RUNS = 1 / 6  # In real speech and print the blank has a fifth to a half of them.


class Tally(NamedTuple):
    """What the tokens win in some posteriors, less their padding."""

    frames: int
    wins: Ints  # of each column
    runs: Ints  # of each column

    @staticmethod
    def of(scores: Array) -> Tally:
        width = scores.shape[1]
        winners = scores.argmax(axis=1)
        may_be_padding = scores[:, 0] == scores[:, -1]
        if may_be_padding.any():
            winners = winners[(scores != scores[:, :1]).any(axis=1)]
        wins = np.bincount(winners, minlength=width)
        repeats = winners[1:][winners[1:] == winners[:-1]]
        return Tally(len(winners), wins, wins - np.bincount(repeats, minlength=width))


class Candidates:
    """The layouts of one width, the likeliest first."""

    def __init__(self, layouts: list[Layout], listed: tuple[str, ...]) -> None:
        self.layouts = layouts
        first = layouts[0]
        self._blanks = np.array([layout.blank for layout in layouts])
        self._silences = frozenset(roles_of(*first, ()).silences if len(layouts) > 1 else ())
        # No name speaks for the first layout. A sign at the end of a list says nothing if the blank is unlisted.
        self._is_unlisted = first.names[first.blank] == UNLISTED_BLANK
        self._is_guess = self._is_unlisted or not blanks_among(listed)
        # Of two layouts with the blank in one column, the one that has a name for it is the better rival.
        is_unnamed = [layout.names[layout.blank] == UNLISTED_BLANK for layout in layouts]
        self._rivals = np.argsort(is_unnamed, kind="stable")

    def chosen(self, tally: Tally) -> int:
        """The number of the first layout, unless the posteriors clearly show another's blank."""
        if len(self.layouts) == 1 or not tally.frames:
            return 0
        rival = self._best_by(tally.wins)
        if self._wins_frames(self.layouts[rival].blank, tally):
            return rival
        rival = self._best_by(tally.runs)
        return rival if self._is_guess and self._wins_runs(self.layouts[rival].blank, tally) else 0

    def _best_by(self, counts: Ints) -> int:
        return int(self._rivals[counts[self._blanks[self._rivals]].argmax()])

    def _wins_frames(self, column: int, tally: Tally) -> bool:
        first = self.layouts[0]
        ours, theirs = tally.wins[first.blank], tally.wins[column]
        if first.names[column].lower() in ("<s>", *PADS):
            return bool(theirs > ours)
        if column in self._silences or theirs <= FAR_MORE_FRAMES * ours:
            return False
        if tally.frames < ENOUGH_FRAMES:
            return bool(self._is_unlisted and theirs == tally.frames > 1)  # An empty line has only the blank.
        return bool(2 * theirs > tally.frames)

    def _wins_runs(self, column: int, tally: Tally) -> bool:
        ours, theirs = tally.runs[self.layouts[0].blank], tally.runs[column]
        margin = 1 if self._is_unlisted else _FAR_MORE_RUNS
        fewest = _FEWEST_RUNS if self._is_unlisted else _FEWEST_RUNS_OF_LETTER
        if column in self._silences or theirs <= margin * ours:
            return False
        return bool(theirs >= max(fewest, _LEAST_SHARE_OF_RUNS * tally.runs.sum()))
