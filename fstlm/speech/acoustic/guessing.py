"""The letter-to-sound model that a recogniser is given."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from fstlm.runtime.errors import FstlmError, error_at
from fstlm.runtime.output.atomic import PathLike

if TYPE_CHECKING:
    from fstlm.models.g2p.pronouncer import Pronouncer


def pronouncer_of(g2p: Pronouncer | PathLike | None) -> Pronouncer | None:
    """The model itself, or the one in a file."""
    if g2p is None:
        return None
    from fstlm.formats.loading import load
    from fstlm.models.g2p.pronouncer import Pronouncer

    if not isinstance(g2p, str | os.PathLike | Pronouncer):
        raise FstlmError(f"g2p is a model from train_g2p, or its path, not {type(g2p).__name__}")
    model = g2p if isinstance(g2p, Pronouncer) else load(g2p)
    if not isinstance(model, Pronouncer):
        raise error_at(str(g2p), None, "is a language model, but --g2p takes a model from 'fstlm train g2p'")
    return model
