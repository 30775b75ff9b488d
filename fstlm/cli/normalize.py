"""`fstlm normalize`"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from fstlm.cli.declare import Option, Reading, TextPaths
from fstlm.cli.printing import emit
from fstlm.speech.normalizing import normalized_blocks


def normalize(
    language: Annotated[str, Option("--language", metavar="LANGUAGE", help="A code or a name: en, pt-BR, German.")],
    reading: Reading,
    text: TextPaths = None,
    split: Annotated[
        bool, Option("--split/--no-split", help="Print a line for each sentence, or one for each line.")
    ] = True,
    tokens: Annotated[
        Path | None, Option(help="An acoustic model's outputs: report the characters that they cannot write.")
    ] = None,
    drop_unsure: Annotated[
        bool, Option("--drop-unsure", help="Leave out the sentences with a number whose reading is unsure.")
    ] = False,
) -> None:
    """With --ids, each line stays one line."""
    for lines in normalized_blocks(reading.text(text), language, split, tokens, drop_unsure):
        emit("\n".join([*lines, ""]))
