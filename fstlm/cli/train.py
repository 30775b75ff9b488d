"""`fstlm train ...`"""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import fstlm
from fstlm.cli.declare import Command, OutputPath, Reading, TextPaths
from fstlm.runtime.output import check_writable
from fstlm.runtime.progress import note


def produce(output: Path, make: Callable[[], fstlm.Model]) -> None:
    """Makes a model and saves it, having checked first that it can be saved."""
    check_writable(output)
    model = make()
    fstlm.save(model, output)
    note(f"wrote {output}: {model.kind}, {model.parameters:,} parameters")


def multigram(output: OutputPath, options: fstlm.MultigramOptions, reading: Reading, text: TextPaths = None) -> None:
    """A dictionary of independent phrases (Deligne and Bimbot)."""
    produce(output, lambda: fstlm.train_multigram(reading.text(text), options))


TRAINERS: tuple[Command, ...] = (multigram,)
