"""What each token is to a sentence, and which choices among them are left to the recogniser.

Silence costs a language model nothing. So under one, an attention decoder would end early, even at once; and with a
bonus for words it would go on, and repeat itself. Whether to write at all is therefore the recogniser's choice, unless
it is nearly undecided.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from fstlm.runtime.arrays import Floats, Ints
from fstlm.runtime.errors import FstlmError, quoted
from fstlm.runtime.progress import note
from fstlm.speech.acoustic.token_names import is_special
from fstlm.speech.acoustic.tokens import Tokens
from fstlm.speech.fusion.guide import ENDS, SILENT, STARTS, WRITES

_UNDECIDED = 1.0  # nats between writing and not writing, within which the language model may tip the choice

_END = re.compile(r"(?i)</s>|<\|endoftext\|>|<\|im_end\|>|<sos/eos>|[<\[](eos|eot|sep)[>\]]")
_START = re.compile(r"(?i)<s>|<\|startoftranscript\|>|[<\[](bos|sos|cls)[>\]]")


def read_tokens(source: Any, blank: str | int | None, encoding: str | None) -> Tokens:
    """As `decode` reads them, but with no posteriors to show where the list and the columns differ.

    So a token that writes, such as a last piece "-", is the blank only if the user names it.
    """
    is_last = blank in (-1, "-1")
    tokens = Tokens.read(source, None if is_last else blank, encoding)
    listed = list(tokens.names if tokens.is_listed(tokens.names[-1]) else tokens.names[:-1])  # less an added blank
    if not isinstance(source, Mapping) and is_nemos_vocab(listed):
        return nemos_tokens(listed)
    is_guessed = (blank is None or is_last) and not is_special(tokens.names[tokens.blank])
    return Tokens.read(listed, len(listed)) if is_guessed else tokens


def is_nemos_vocab(names: list[str]) -> bool:
    """NeMo's vocab.txt marks the pieces that go on with a word by ##, and has no special token. A lone ▁ stays."""
    has_other_marks = any(is_special(name) or (name.startswith(("▁", "Ġ")) and name != "▁") for name in names)
    return not has_other_marks and any(name.startswith("##") and name[2:].isalpha() for name in names)


def nemos_tokens(names: list[str]) -> Tokens:
    """The columns that such a list stands for."""
    note("the tokens are taken for NeMo's vocab.txt, which leaves out the first, <unk>")
    return Tokens.read(["<unk>", *names], blank=len(names) + 1)


def roles_of(tokens: Tokens, end: str | int | None, has_given_blank: bool) -> Ints:
    """For each column. A blank that the list lacks has none, unless the user has asked for it."""
    names = tokens.names
    if not has_given_blank and not tokens.is_listed(names[-1]):
        names = names[:-1]
    roles = np.array([WRITES if spelling else SILENT for spelling in tokens.spellings[: len(names)]], np.int32)
    roles[list(tokens.silences)] = WRITES  # They write no letter, but cannot stand inside a word.
    for column in np.flatnonzero(roles == SILENT).tolist():
        if column != tokens.blank and _START.fullmatch(names[column]):
            roles[column] = STARTS
        elif end is None and _END.fullmatch(names[column]):
            roles[column] = ENDS
    if end is not None:
        roles[_column_of(end, names)] = ENDS
    return roles


def _column_of(end: str | int, names: tuple[str, ...]) -> int:
    if isinstance(end, str) and end in names:
        return names.index(end)
    if isinstance(end, str | bool) or not 0 <= end < len(names):
        raise FstlmError(f"the end is one of the {len(names):,} tokens or its number, not {quoted(str(end))}")
    return end


def fused(recognised: Floats, scores: Floats, roles: Ints) -> Floats:
    """The sum of a recogniser's scores and a fusion's, hypotheses × tokens, less what the recogniser rules out.

    The recogniser may have more columns than the list has tokens. Those are silent.
    """
    listed = min(scores.shape[1], recognised.shape[1])
    total = np.array(recognised, np.float32)
    total[:, :listed] += scores[:, :listed]

    writes = np.zeros(recognised.shape[1], bool)
    writes[:listed] = roles[:listed] == WRITES
    unwritten = np.flatnonzero(~writes)
    least = recognised.max(axis=1, keepdims=True) - _UNDECIDED
    is_open = recognised[:, unwritten] >= least
    total[:, unwritten] = np.where(is_open, total[:, unwritten], -np.inf)
    for row in np.flatnonzero(is_open.any(axis=1)):
        if not (recognised[row, writes] >= least[row]).any():
            total[row, writes] = -np.inf

    # If the model allows nothing that the recogniser does, a search must still be able to go on.
    is_stuck = total.max(axis=1) == -np.inf
    total[is_stuck] = recognised[is_stuck]
    return total
