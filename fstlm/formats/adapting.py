"""Adaptation as users ask for it, where a path may name a text or a model."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fstlm.formats.loading import is_kenlm_file, load_among_texts
from fstlm.formats.pyctcdecode import is_saved_folder
from fstlm.formats.saving import is_arpa_name
from fstlm.lm.model import Model
from fstlm.models.combining.adaptation import AdaptOptions, adapted
from fstlm.runtime.arguments import checked
from fstlm.runtime.output.guard import ARPA, MODEL, kind_of
from fstlm.text.files.compression import decompressed
from fstlm.text.files.source import Text, TextLike


def _opened(text: Text) -> Text | Model:
    """The model, if the text is one file that holds one or is named as one, or a folder that pyctcdecode saved."""
    path = text.source
    if isinstance(path, list | tuple) and len(path) == 1 and isinstance(path[0], Path):
        path = path[0]
    if not isinstance(path, str | os.PathLike):
        return text
    if os.path.isdir(path):
        return load_among_texts(path, text.encoding) if is_saved_folder(path) else text
    is_named = is_arpa_name(path) or Path(path).suffix == ".fstlm"
    if not (is_named or is_kenlm_file(path) or kind_of(Path(path), decompressed) in (MODEL, ARPA)):
        return text
    return load_among_texts(path, text.encoding)


@checked
def adapt(sources: Sequence[Any], options: AdaptOptions | None = None, dev: TextLike | None = None) -> Model:
    """A model for the domain of `dev`, or else of the first text. A source is a text, a model or a model's path.

    It is a mixture, or with `options.max_ngrams` or `options.arpa` one word n-gram model.
    """
    given = [source if isinstance(source, Model) else Text.of(source) for source in sources]
    unnamed = Text([]).name
    names = [each.name if isinstance(each, Text) else unnamed for each in given]
    names = [f"source {number}" if name == unnamed else name for number, name in enumerate(names, 1)]
    opened = [_opened(each) if isinstance(each, Text) else each for each in given]
    return adapted(opened, names, options or AdaptOptions(), None if dev is None else Text.of(dev))
