"""An acoustic model's outputs, from memory or from files, as frames × tokens. Nothing is ever unpickled."""

from __future__ import annotations

import mmap
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fstlm.runtime.arrays import Array, Floats
from fstlm.runtime.errors import FstlmError, error_at, reason
from fstlm.runtime.output.atomic import PathLike
from fstlm.runtime.parallel.mapped import hand_back
from fstlm.speech.acoustic.archives import NO_PICKLES
from fstlm.speech.acoustic.numpy_files import LARGE, is_one_utterance, warn_if_time_major
from fstlm.speech.acoustic.posterior_files import PosteriorFile, entries_of, posterior_files
from fstlm.speech.acoustic.softmax import normalized
from fstlm.text.files.source import Files
from fstlm.text.ids import SeenIds, file_id, file_ids, utterance_id


class Utterance(NamedTuple):
    id: str
    place: str  # for messages
    load: Callable[[], Array]  # gives frames × tokens, or raises FstlmError


def frames_of(posteriors: Any, place: str) -> Array:
    """An array or a tensor as frames × tokens, in its own memory and type where NumPy can share them."""
    frames = array_of(posteriors, place)
    if frames.ndim == 3 and is_one_utterance(frames.shape):
        frames = frames[0] if len(frames) == 1 else frames[:, 0]
    if frames.dtype.kind not in "fiu" and "float" not in frames.dtype.name:  # JAX's bfloat16 is of no kind.
        raise error_at(place, None, f"holds values of the type {frames.dtype.name}, not real numbers")
    if frames.ndim != 2 or (len(frames) and not frames.shape[1]):
        cure = "; decode it as a batch" if frames.ndim == 3 else ""
        raise error_at(place, None, f"has the shape {frames.shape}, not frames × tokens{cure}")
    return frames


def array_of(values: Any, place: str) -> Array:
    try:
        if hasattr(values, "detach"):  # PyTorch
            values = values.detach().cpu()
            values = (values.float() if "bfloat16" in str(values.dtype) else values).numpy()
        return np.asarray(values)
    except (TypeError, ValueError, RuntimeError) as error:
        raise error_at(place, None, f"is not an array of numbers: {reason(error)}") from None


def log_posteriors(frames: Array, place: str, blank: int | None = None) -> Floats:
    """Normalised natural logarithms, from probabilities, logarithms or logits.

    A frame whose columns are all equal is padding. Given the blank's column, it becomes a certain blank.
    """
    scores = normalized(frames, blank)
    _release(frames)
    if scores is None:
        raise error_at(place, None, "holds NaN or +inf; posteriors are logits, logarithms or probabilities")
    return scores


def _release(frames: Array) -> None:
    """Hands back the pages of a large file that is mapped for reading, which would otherwise pile up."""
    base: Any = frames
    while isinstance(base, np.ndarray):
        base = base.base
    if isinstance(base, mmap.mmap) and len(base) > LARGE:
        with memoryview(base) as view:
            if view.readonly:
                hand_back(base)


def batch_utterances(batch: Any, lengths: Any = None, ids: Iterable[Any] | None = None) -> Iterator[Utterance]:
    """From a list or a mapping of arrays, or from utterances × frames × tokens. Ids count from 0 unless given."""
    counts = None if lengths is None else _lengths_of(lengths)
    if isinstance(batch, Mapping):
        items = list(batch.values())
        ids = batch if ids is None else ids
    elif hasattr(batch, "shape"):
        items = _rows_of(array_of(batch, "the batch"), counts)
    elif isinstance(batch, Iterable) and not isinstance(batch, str | bytes):
        items = list(batch)
    else:
        raise FstlmError(f"a batch is a list or a mapping of arrays, or one padded array, not {type(batch).__name__}")
    if isinstance(ids, str) or not isinstance(ids, Iterable | None):
        raise FstlmError("ids must be a list, with one for each utterance")
    names = [*map(str, range(len(items)) if ids is None else ids)]
    if counts is None:
        counts = [None] * len(items)
    for what, given in (("ids", names), ("lengths", counts)):
        if len(given) != len(items):
            raise FstlmError(f"the batch has {len(items)} utterances, but {len(given)} {what}")
    return (
        Utterance(name, f"utterance {name}", partial(_unpadded, item, count, f"utterance {name}"))
        for name, item, count in zip(names, items, counts, strict=True)
    )


def _rows_of(batch: Array, lengths: list[Any] | None) -> list[Array]:
    """The utterances of a padded batch. PyTorch's CTC loss takes frames first, so some models give them so."""
    if batch.ndim == 1 and batch.dtype == object:
        return list(batch)
    if batch.ndim != 3:
        raise FstlmError(f"a padded batch is utterances × frames × tokens, not of the shape {batch.shape}")
    if lengths is not None and len(lengths) == len(batch):
        return list(batch)
    if len(batch) and is_one_utterance(batch.shape):
        return [batch]
    if lengths is None:
        warn_if_time_major(batch.shape, "the batch")
    elif len(lengths) == batch.shape[1]:
        cause = f"the batch has the shape {batch.shape}, but {len(lengths)} lengths"
        raise FstlmError(f"{cause}; transpose it to utterances × frames × tokens")
    return list(batch)


def _lengths_of(lengths: Any) -> list[Any]:
    counts = array_of(lengths, "lengths")
    if counts.ndim != 1 or (counts.size and counts.dtype.kind not in "iu"):
        raise FstlmError("lengths must be integers, each utterance's number of frames; round relative ones to frames")
    return counts.tolist()


def _unpadded(posteriors: Any, length: int | None, place: str) -> Array:
    frames = frames_of(posteriors, place)
    if length is not None and not 0 <= length <= len(frames):
        raise error_at(place, None, f"has {len(frames)} frames, so its length cannot be {length}")
    return frames[:length]


def read_utterances(paths: Files, is_quiet: bool = False) -> Iterator[Utterance]:
    """Those of each file in turn. What cannot be read is an utterance whose `load` raises, so that the rest go on.

    `is_quiet` is for one of several readings, as in tuning: it repeats no warning, and refuses a pipe.
    """
    sources = list(_sources(paths))
    files = [source for source in sources if isinstance(source, PosteriorFile)]
    if is_quiet and (pipes := [file for file in files if file.is_pipe]):
        raise error_at(pipes[0].place, None, "can be read only once, but tuning reads it often; save it in a file")
    unkeyed = [file.path for file in files if not file.is_keyed]
    ids = dict(zip(unkeyed, file_ids(unkeyed), strict=True))
    seen = SeenIds()
    for source in sources:
        if isinstance(source, Utterance):
            yield source
            continue
        for utterance in _utterances_in(source, ids.get(source.path) or file_id(source.path), is_quiet):
            if not is_quiet:
                seen.add(utterance.id, utterance.place)
            yield utterance


def listed_paths(paths: Files) -> list[PathLike]:
    """Unlike an iterator, the list can be read again."""
    listed: list[Any] = list(paths) if isinstance(paths, Iterable) and not isinstance(paths, str | bytes) else [paths]
    for path in listed:
        if not isinstance(path, str | os.PathLike):
            cure = "arrays go to decode_batch, and to tuned in a mapping from their ids"
            raise FstlmError(f"a file of posteriors is given by its path, not by {type(path).__name__}; {cure}")
    return listed


def _sources(paths: Files) -> Iterator[PosteriorFile | Utterance]:
    """The files to read, and a failed utterance for each path that gives none."""
    for given in listed_paths(paths):
        try:
            yield from posterior_files(given)
        except FstlmError as error:
            yield Utterance(file_id(given), str(given), partial(_fail, error))


def _utterances_in(file: PosteriorFile, name: str, is_quiet: bool) -> Iterator[Utterance]:
    """`name` is the file's own id."""
    try:
        for key, place, load in entries_of(file, name, is_quiet):
            yield Utterance(utterance_id(key), place, partial(_loaded, load, place))
    except Exception as error:  # NumPy and zipfile have many ways to refuse a damaged file.
        yield Utterance(name, file.place, partial(_fail, _explained(error, file.place)))


def _fail(error: FstlmError) -> Array:
    raise error


def _loaded(load: Callable[[], Array], place: str) -> Array:
    try:
        return frames_of(load(), place)
    except Exception as error:
        raise _explained(error, place) from None


def _explained(error: Exception, place: str) -> FstlmError:
    if isinstance(error, FstlmError):
        return error
    if isinstance(error, ValueError) and "object" in str(error).lower():
        return error_at(place, None, f"holds Python objects, so it {NO_PICKLES}")
    cause = reason(error) if isinstance(error, OSError) else "it is damaged or cut short"
    return error_at(place, None, f"cannot read: {cause}")
