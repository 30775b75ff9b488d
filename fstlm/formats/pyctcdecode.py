"""The folder of pyctcdecode's `save_to_dir`, which Transformers' `Wav2Vec2ProcessorWithLM` writes among its own files.

    alphabet.json         the tokens: `labels`, and `is_bpe`, which their marks show too
    language_model/       absent if the decoder had no model
        attrs.json        the weights
        unigrams.txt      the model's words, which pyctcdecode cannot get from KenLM; it is not read
        NAME.arpa         the model, or KenLM's binary file as NAME.bin or NAME.binary

In Hugging Face's cache each file is a link to one whose name is a hash, so paths are never resolved.
"""

from __future__ import annotations

import math
import os
from pathlib import Path
from typing import Any, NamedTuple

from fstlm.formats.hub_files import downloaded, read_settings, wrong_setting
from fstlm.runtime.errors import error_at, reason, some_of
from fstlm.runtime.output.atomic import PathLike

USUAL_UNK_SCORE_OFFSET = -10.0

_ALPHABET = "alphabet.json"
_MODEL_FOLDER = "language_model"
_ATTRIBUTES = "attrs.json"
_UNIGRAMS = "unigrams.txt"
_VOCABULARY = "vocab.json"  # the tokens of Transformers' tokenizer
_MODEL_SUFFIXES = (".arpa", ".bin", ".binary")


class Attributes(NamedTuple):
    """A word adds alpha × ln 10 × (log10 p + unk_score_offset, if it is unknown) + beta to a score in nats."""

    file: Path
    alpha: float
    beta: float
    unk_score_offset: float
    score_boundary: bool  # whether the words are scored between <s> and </s>


def is_saved_folder(path: PathLike) -> bool:
    """Whether it is such a folder, or the `language_model` of one."""
    signs = (_ALPHABET, _ATTRIBUTES, Path(_MODEL_FOLDER, _ATTRIBUTES))
    return any(os.path.lexists(Path(path, sign)) for sign in signs)


def has_model(folder: Path) -> bool:
    return os.path.lexists(folder / _MODEL_FOLDER) or os.path.lexists(folder / _ATTRIBUTES)


def why_no_model(folder: Path) -> str | None:
    """For a folder of Hugging Face's that is easily taken for a saved decoder: what it is, and the cure."""
    if os.path.isdir(folder / "snapshots"):
        return f"is a repository in Hugging Face's cache; give one of the folders in {folder / 'snapshots'}"
    if os.path.lexists(folder / _VOCABULARY):
        cure = f"give one in its place, and to decode also --tokens {folder / _VOCABULARY}"
        return f"holds an acoustic model's tokens, but no saved language model; {cure}"
    return None


def model_file(folder: Path) -> Path:
    """Raises unless this is a saved folder with exactly one model."""
    if not is_saved_folder(folder):
        raise error_at(folder, None, why_no_model(folder) or "is a folder, not a model")
    if not has_model(folder):
        raise error_at(folder, None, f"holds {_ALPHABET} but no {_MODEL_FOLDER}, so no model")
    inner = _model_folder(folder)
    try:
        names = sorted(os.listdir(inner))
    except OSError as error:
        raise error_at(inner, None, f"cannot read: {reason(error)}") from None
    others = [name for name in names if name not in (_ATTRIBUTES, _UNIGRAMS) and not name.startswith((".", "__"))]
    files = [name for name in others if not os.path.isdir(inner / name)]
    # pyctcdecode saves a model under the name that it had, though it opens only those with its suffixes.
    models = [name for name in files if name.endswith(_MODEL_SUFFIXES)] or files
    if not models:
        raise error_at(inner, None, "holds no model; it needs an ARPA file or a KenLM binary file")
    if len(models) > 1:
        raise error_at(inner, None, f"holds several files that may be the model ({some_of(models, 4)}); keep one there")
    return downloaded(inner / models[0])


def alphabet_file(folder: Path) -> Path | None:
    """The list of tokens: pyctcdecode's, or else Transformers'. That of a `language_model` is beside it."""
    is_inner = os.path.basename(os.path.abspath(folder)) == _MODEL_FOLDER
    outer = Path(os.path.normpath(folder / os.pardir)) if is_inner else folder
    for name in (_ALPHABET, _VOCABULARY):
        if os.path.lexists(outer / name):
            return downloaded(outer / name)
    return None


def read_attributes(folder: Path) -> Attributes | None:
    file = _model_folder(folder) / _ATTRIBUTES
    if not os.path.lexists(file):
        return None
    content = read_settings(file)
    if not isinstance(content, dict):
        raise error_at(file, None, 'must hold an object, such as {"alpha": 0.5, "beta": 1.5}')
    content = {"unk_score_offset": USUAL_UNK_SCORE_OFFSET, "score_boundary": True} | content
    if not isinstance(content["score_boundary"], bool):
        raise wrong_setting(file, "score_boundary", "true or false", content["score_boundary"])
    return Attributes(
        file,
        alpha=_number(file, content, "alpha"),
        beta=_number(file, content, "beta"),
        unk_score_offset=_number(file, content, "unk_score_offset"),
        score_boundary=content["score_boundary"],
    )


def _model_folder(folder: Path) -> Path:
    return folder / _MODEL_FOLDER if os.path.lexists(folder / _MODEL_FOLDER) else folder


def _number(file: Path, content: dict[str, Any], name: str) -> float:
    if name not in content:
        raise error_at(file, None, f"has no {name}")
    value = content[name]
    if type(value) not in (int, float):
        raise wrong_setting(file, name, "a number", value)
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf
