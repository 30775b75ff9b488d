"""The ways to lay a list of tokens over the columns of posteriors.

Toolkits disagree on the blank, and a list may leave out a column or name tokens that have none. So a list and a
width allow a few layouts. `given` is the user's blank: a name, a column, or None.
"""

from __future__ import annotations

import re
from typing import NamedTuple

from fstlm.speech.acoustic.token_files import Listing
from fstlm.speech.acoustic.token_names import FAIRSEQ, UNLISTED_BLANK, is_blank, is_special
from fstlm.text.lists.symbols import DISAMBIGUATION

PADS = ("<pad>", "[pad]")

_EPSILONS = ("<eps>", "<epsilon>")
_SIGNS = ("_", "-", "ε", "ϵ", "∅", "blank")  # a blank only at one end of the list


class Layout(NamedTuple):
    names: tuple[str, ...]  # one for each column
    blank: int


def usual_names(listing: Listing, given: str | int | None) -> tuple[str, ...]:
    """Those that usually have columns. In a table that has a blank too, `<eps>` is only OpenFst's label 0."""
    names = _numbered(listing)
    return names[1:] if names[0] in _EPSILONS and names[0] != given and any(map(is_blank, names)) else names


def names_the_blank(names: tuple[str, ...]) -> bool:
    """Whether a name can mean nothing else. An empty one may only fill a column."""
    return any(map(is_blank, filter(None, names)))


def blanks_among(names: tuple[str, ...]) -> list[int]:
    """The columns whose names may mean the blank, the likeliest first."""
    if named := [column for column, name in enumerate(names) if is_blank(name)]:
        return sorted(named, key=lambda column: names[column].lower() in ("", "<b>", "[b]"))[:1]
    if names[:2] == FAIRSEQ[:2]:
        return [0, 1]
    found = [column for kind in (PADS, _EPSILONS) for column, name in enumerate(names) if name.lower() in kind]
    return found or [column for column in (0, len(names) - 1) if names[column].lower() in _SIGNS]


def layouts_of(listing: Listing, given: str | int | None, width: int) -> list[Layout]:
    """Those of `width` columns, the likeliest first."""
    usual = usual_names(listing, given)
    if names := _stretched(listing, usual, width):
        return _with_listed_blank(names, usual, given)
    if isinstance(given, str) or names_the_blank(usual):
        is_added = given in (-1, len(usual)) and width == len(usual) + 1
        return [Layout((*usual, UNLISTED_BLANK), len(usual))] if is_added else []
    layouts = _with_unlisted_blank(listing, usual, width)
    blanks = blanks_among(usual)
    if width == len(usual) + 1 and blanks and is_special(usual[blanks[0]]):
        layouts += [Layout((*usual, "<extra>"), column) for column in blanks]
    if given is None:
        return layouts
    column = width - 1 if given < 0 else given
    return [layout for layout in layouts if layout.blank == column][-1:]


def _numbered(listing: Listing) -> tuple[str, ...]:
    """The names without the disambiguation symbols that end a symbol table."""
    names = listing.names
    while len(names) > 1 and names[-1] in listing.specials and re.fullmatch(DISAMBIGUATION, names[-1]):
        names = names[:-1]
    return names


def _stretched(listing: Listing, usual: tuple[str, ...], width: int) -> tuple[str, ...]:
    """The names of `width` columns of which none is an unlisted blank, or none."""
    for names in (usual, _numbered(listing)):
        if len(names) == width:
            return names
    for names in (usual, listing.names):
        if 1 < width <= len(names) and all(is_special(name) or name in listing.specials for name in names[width:]):
            return names[:width]
    has_blank = any(is_special(usual[column]) for column in blanks_among(usual))
    if width == len(usual) + 1 and has_blank and listing.empty_line is not None and " " not in usual:
        return _inserted(usual, listing.empty_line, " ")  # An editor has trimmed the space.
    if width == len(usual) + 2 and any(name.lower() in PADS for name in usual) and "<s>" not in usual:
        return (*usual, "<s>", "</s>")  # Hugging Face adds these after vocab.json's.
    return ()


def _with_listed_blank(names: tuple[str, ...], usual: tuple[str, ...], given: str | int | None) -> list[Layout]:
    if isinstance(given, str):
        return [Layout(names, names.index(given))] if given in names else []
    if given is not None:
        return [Layout(names, given % len(names))] if given < len(names) else []
    has_likely_blank = bool(blanks_among(usual))
    columns = blanks_among(names)
    if not columns and (len(names) >= len(usual) or not has_likely_blank):
        columns = [0]
    if not any(map(is_blank, names)):  # The blank may have any name, but hardly a letter's if one fits better.
        columns += [column for column, name in enumerate(names) if not has_likely_blank or is_special(name)]
    return [Layout(names, column) for column in dict.fromkeys(columns)]


def _with_unlisted_blank(listing: Listing, names: tuple[str, ...], width: int) -> list[Layout]:
    empty_line = listing.empty_line
    if width == len(names) + 1:
        return _blank_inserted(names, [len(names), 0, empty_line or 0])  # NeMo's is the last.
    if width != len(names) + 2:
        return []
    if empty_line is not None and " " not in names:  # An editor has trimmed the space.
        return _blank_inserted(_inserted(names, empty_line, " "), [width - 1, 0])
    if any(map(is_special, names)):
        return []
    if any(name.startswith("##") for name in names):  # NeMo's vocab.txt leaves out SentencePiece's first piece.
        return _blank_inserted(("<unk>", *names), [width - 1])
    if 2 * sum(len(name) == 1 for name in names) > len(names) and not any("▁" in name[:-1] for name in names):
        return _blank_inserted((*names, " "), [0, width - 1])  # PaddleOCR puts a space after its characters.
    return []


def _blank_inserted(names: tuple[str, ...], columns: list[int]) -> list[Layout]:
    return [Layout(_inserted(names, column, UNLISTED_BLANK), column) for column in dict.fromkeys(columns)]


def _inserted(names: tuple[str, ...], column: int, name: str) -> tuple[str, ...]:
    return (*names[:column], name, *names[column:])
