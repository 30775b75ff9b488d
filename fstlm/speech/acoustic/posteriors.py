"""An acoustic model's outputs, from memory or from files, as frames × tokens. Nothing is ever unpickled."""

from __future__ import annotations

import mmap
import shutil
import tempfile
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fstlm.runtime.arrays import Array, Floats
from fstlm.runtime.errors import FstlmError, error_at, reason
from fstlm.speech.acoustic.archives import NO_PICKLES, Entry, ark_entries, scp_entries
from fstlm.text.files.source import Files, files_in
from fstlm.text.ids import SeenIds, file_id, file_ids, utterance_id

FLOOR = -1e4  # in place of the logarithm of 0

_LARGE = 32 << 20  # bytes of one array that may stay in memory
_PICKLES = (".pt", ".pth", ".pkl", ".pickle")
_KEYED = (".npz", ".ark", ".scp")  # Their utterances have names of their own.
_SUFFIXES = (".npy", *_KEYED, *_PICKLES)


class Utterance(NamedTuple):
    id: str
    place: str  # for messages
    load: Callable[[], Array]  # gives frames × tokens, or raises FstlmError


def frames_of(posteriors: Any, place: str) -> Array:
    """An array or a tensor as frames × tokens, in its own memory and type where NumPy can share them."""
    frames = _array_of(posteriors, place)
    frames = frames[0] if frames.ndim == 3 and len(frames) == 1 else frames
    if frames.dtype.kind not in "fiu" and "float" not in frames.dtype.name:  # JAX's bfloat16 is of no kind.
        raise error_at(place, None, f"holds values of the type {frames.dtype.name}, not real numbers")
    if frames.ndim != 2 or (len(frames) and not frames.shape[1]):
        cure = "; decode it as a batch" * (frames.ndim == 3)
        raise error_at(place, None, f"has the shape {frames.shape}, not frames × tokens{cure}")
    return frames


def _array_of(values: Any, place: str) -> Array:
    try:
        if hasattr(values, "detach"):  # PyTorch
            values = values.detach().cpu()
            values = (values.float() if "bfloat16" in str(values.dtype) else values).numpy()
        return np.asarray(values)
    except (TypeError, ValueError, RuntimeError) as error:
        raise error_at(place, None, f"is not an array of numbers: {reason(error)}") from None


def log_posteriors(frames: Array, place: str) -> Floats:
    """Normalised natural logarithms, from probabilities, logarithms or logits.

    Each frame is judged alone, so that chunks give what the whole does. It holds probabilities if none is negative
    and they add up to about 1, which allows for rounding and for pruned tokens.
    """
    with np.errstate(all="ignore"):
        scores = np.array(frames, np.float32, order="C")
        _release(frames)
        if not scores.size:
            return scores
        top = scores.max(axis=1, keepdims=True)
        if not (top < np.inf).all():
            raise error_at(place, None, "holds NaN or +inf; posteriors are logits, logarithms or probabilities")
        maybe = np.flatnonzero((top > 0) & (top < 1.1))
        rows = scores[maybe]
        plain = maybe[(rows.min(axis=1) >= 0) & (abs(rows.sum(axis=1) - 0.8) < 0.3)]
        scores[plain], top[plain] = np.log(scores[plain]), np.log(top[plain])
        scores -= np.where(top > -np.inf, top, 0)
        np.maximum(scores, FLOOR, out=scores)
        scores[top[:, 0] == -np.inf] = 0
        # The exponential is slow where it underflows, and such terms add nothing.
        terms = np.maximum(scores, -60)
        scores -= np.log(np.exp(terms, out=terms).sum(axis=1, keepdims=True))
    return scores


def _release(frames: Array) -> None:
    """Hands back the pages of a large file that is mapped for reading, which would otherwise pile up."""
    base: Any = frames
    while isinstance(base, np.ndarray):
        base = base.base
    if isinstance(base, mmap.mmap) and len(base) > _LARGE and hasattr(mmap, "MADV_DONTNEED"):
        with memoryview(base) as view:
            if view.readonly:
                base.madvise(mmap.MADV_DONTNEED)


def batch_utterances(batch: Any, lengths: Any = None, ids: Iterable[Any] | None = None) -> Iterator[Utterance]:
    """From a list or a mapping of arrays, or from utterances × frames × tokens. Ids count from 0 unless given."""
    if isinstance(batch, Mapping):
        items, ids = list(batch.values()), batch if ids is None else ids
    elif hasattr(batch, "shape"):
        whole = _array_of(batch, "the batch")
        if whole.ndim != 3 and not (whole.ndim == 1 and whole.dtype == object):
            raise FstlmError(f"a padded batch is utterances × frames × tokens, not of the shape {whole.shape}")
        items = list(whole)
    elif isinstance(batch, Iterable) and not isinstance(batch, str | bytes):
        items = list(batch)
    else:
        raise FstlmError(f"a batch is a list or a mapping of arrays, or one padded array, not {type(batch).__name__}")
    if isinstance(ids, str) or not isinstance(ids, Iterable | None):
        raise FstlmError("ids must be a list, with one for each utterance")
    names = [*map(str, range(len(items)) if ids is None else ids)]
    counts = [None] * len(items) if lengths is None else _lengths_of(lengths)
    for what, given in (("ids", names), ("lengths", counts)):
        if len(given) != len(items):
            raise FstlmError(f"the batch has {len(items)} utterances, but {len(given)} {what}")
    return (
        Utterance(name, f"utterance {name}", partial(_unpadded, item, count, f"utterance {name}"))
        for name, item, count in zip(names, items, counts, strict=True)
    )


def _lengths_of(lengths: Any) -> list[Any]:
    counts = _array_of(lengths, "lengths")
    if counts.ndim != 1 or (counts.size and counts.dtype.kind not in "iu"):
        raise FstlmError("lengths must be integers, each utterance's number of frames; round relative ones to frames")
    return counts.tolist()


def _unpadded(posteriors: Any, length: int | None, place: str) -> Array:
    frames = frames_of(posteriors, place)
    if length is not None and not 0 <= length <= len(frames):
        raise error_at(place, None, f"has {len(frames)} frames, so its length cannot be {length}")
    return frames[:length]


def read_utterances(paths: Files, is_quiet: bool = False) -> Iterator[Utterance]:
    """Those of each file in turn. What cannot be read is an utterance whose `load` raises, so that the rest go on."""
    sources = list(_sources(paths))
    unkeyed = [source for source in sources if isinstance(source, Path) and source.suffix.lower() not in _KEYED]
    ids = dict(zip(unkeyed, file_ids(unkeyed), strict=True))
    seen = SeenIds()
    for source in sources:
        if isinstance(source, Utterance):
            yield source
            continue
        for utterance in _utterances_in(source, ids.get(source) or file_id(source)):
            if not is_quiet:
                seen.add(utterance.id, utterance.place)
            yield utterance


def _sources(paths: Files) -> Iterator[Path | Utterance]:
    """The files to read, and a failed utterance for each path that gives none."""
    for given in paths if isinstance(paths, Iterable) and not isinstance(paths, str) else [paths]:
        try:
            yield from _files_of(given)
        except FstlmError as error:
            yield Utterance(file_id(given), str(given), partial(_fail, error))


def _utterances_in(path: Path, name: str) -> Iterator[Utterance]:
    """`name` is the file's own id."""
    try:
        for key, place, load in _entries(path, name):
            yield Utterance(utterance_id(key), place, partial(_loaded, load, place))
    except Exception as error:  # NumPy and zipfile have many ways to refuse a damaged file.
        yield Utterance(name, str(path), partial(_fail, _explained(error, str(path))))


def _files_of(path: Any) -> list[Path]:
    """Of a folder, the files of posteriors, less each .scp that only repeats the .ark of its name."""
    files = list(files_in(path))
    if not Path(path).is_dir():
        return files
    files = [file for file in files if file.suffix.lower() in _SUFFIXES]
    if not files:
        raise error_at(path, None, "the folder holds no .npy, .npz, .ark or .scp files")
    return [file for file in files if not (file.suffix == ".scp" and file.with_suffix(".ark").is_file())]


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


def _entries(path: Path, name: str) -> Iterator[Entry]:
    """A file is known by its first bytes, and Kaldi's by their names."""
    with open(path, "rb") as file:
        head, suffix = file.read(512), path.suffix.lower()
    if head.startswith(b"\x93NUMPY"):
        yield from _rows(name, str(path), np.lib.format.open_memmap(path, "r"))
    elif suffix in _PICKLES or head.startswith(b"\x80"):
        raise error_at(path, None, NO_PICKLES)
    elif head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        yield from _npz_entries(path)
    elif suffix == ".scp":
        entries = list(scp_entries(path))
        if not entries:
            raise error_at(path, None, "holds no utterances")
        yield from entries
    elif suffix == ".ark" or b" \0B" in head or head.split()[1:2] == [b"["]:
        yield from ark_entries(path)
    else:
        raise error_at(path, None, "cannot read: it is not a whole .npy, .npz, .ark or .scp file")


def _rows(name: str, place: str, array: Array) -> Iterator[Entry]:
    """A batch's utterances are numbered after its name."""
    if array.ndim == 3 and len(array) > 1:
        yield from ((f"{name}-{n}", f"{place}[{n}]", partial(np.asarray, row)) for n, row in enumerate(array))
    else:
        yield name, place, partial(np.asarray, array)


def _npz_entries(path: Path) -> Iterator[Entry]:
    """The file closes once no entry refers to it, so an entry may be loaded after the last is found."""
    archive = zipfile.ZipFile(path)
    members = [member for member in archive.infolist() if not member.is_dir()]
    if any(member.filename.endswith(".pkl") for member in members):
        raise error_at(path, None, NO_PICKLES)
    if not members:
        raise error_at(path, None, "holds no utterances")
    for member in members:
        name = member.filename.removesuffix(".npy")
        yield name, f"{path}:{name}", partial(_member, archive, member)


def _member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Array:
    """A large one is unpacked to a temporary file and mapped."""
    with archive.open(member) as file:
        if member.file_size <= _LARGE:
            return np.lib.format.read_array(file, allow_pickle=False)
        with tempfile.NamedTemporaryFile(suffix=".npy") as copy:
            shutil.copyfileobj(file, copy)
            copy.flush()
            return np.lib.format.open_memmap(copy.name, "r")
