"""The model file: a zip of a JSON header and the arrays that the kernels read. See docs/formats.md.

A structure's module is imported only for a file that has that structure.
"""

from __future__ import annotations

import json
import zlib
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple

import numpy as np

from fstlm.automata.lexicon import Lexicon
from fstlm.automata.soundness import require
from fstlm.automata.stored.archive import Archive, ArchiveWriter
from fstlm.automata.stored.parts import Header, Reader, Writer
from fstlm.runtime.errors import KernelError, error_at, reason
from fstlm.runtime.output.atomic import PathLike, atomic_output
from fstlm.runtime.progress import stage
from fstlm.runtime.verified import Stamp
from fstlm.text.sentences import Tokenization
from fstlm.text.vocabulary import Vocabulary

if TYPE_CHECKING:
    from fstlm.lm.cascade_base import CascadeBase
    from fstlm.lm.cascade_model import CascadeModel
    from fstlm.lm.hierarchy import Hierarchy
    from fstlm.lm.mixture import Mixture
    from fstlm.lm.model import Model
    from fstlm.lm.slotted import SlottedModel
    from fstlm.lm.tagger import Tagger
    from fstlm.models.g2p.pronouncer import Pronouncer

FORMAT_VERSION = 3
_PLAIN_VERSION = 2  # of a file with no quantised grammar, so that earlier releases open it

_CHECKS = 1  # in a verified file's stamp: raise it with any new check


class _Common(NamedTuple):
    """The first fields of every model."""

    kind: str
    vocabulary: Vocabulary
    tokenization: Tokenization
    details: dict[str, Any]


def write_model(model: Model, path: PathLike) -> None:
    """Equal models give equal bytes."""
    with atomic_output(path) as file, stage("saving"), ArchiveWriter(file) as archive:
        top = Writer(archive)
        stored = _store(model, top)
        header = {"format": "fstlm", "version": FORMAT_VERSION if top.quantised else _PLAIN_VERSION, "model": stored}
        header |= {"shared": top.shared, "checksums": archive.checksums}
        archive.add("header.json", [json.dumps(header, indent=1).encode()])


def read_model(file: BinaryIO, name: PathLike, is_temporary: bool = False) -> Model:
    """Checks every checksum and index, so that no damaged array reaches a kernel; in a large file, only once."""
    try:
        with np.errstate(all="ignore"):
            archive = Archive(file)
            header = json.loads(text := archive.read("header.json"))
            require(header["format"] == "fstlm", "the header is another program's")
            if header["version"] == 1:
                from fstlm.formats.model.version1 import Version1Reader

                return _restore(header["model"], Version1Reader(archive))
            if header["version"] <= FORMAT_VERSION:
                lasts = archive.is_large and not is_temporary
                stamp = Stamp(file.fileno(), f"{_CHECKS} {zlib.crc32(text)}") if lasts else None
                archive.checksums = header["checksums"]
                archive.is_verified = bool(stamp and stamp.is_verified)
                model = _restore(header["model"], Reader(archive, shared=header["shared"]))
                if stamp:
                    stamp.remember()
                return model
    except (KernelError, MemoryError):
        raise
    except Exception as error:  # A damaged zip or header can fail in any way.
        if isinstance(error, KeyError) and "header.json" in str(error):
            raise error_at(name, None, "is another kind of zip file, or a damaged model: it has no header") from None
        cause = f"{error} is missing" if isinstance(error, KeyError) and " " not in str(error) else reason(error)
        raise error_at(
            name, None, f"the model is damaged ({cause}); restore it from a copy, or train it again"
        ) from None
    newer = f"has format version {header['version']}, newer than this fstlm's {FORMAT_VERSION}"
    raise error_at(name, None, f"{newer}; upgrade fstlm")


def _store(model: Model, folder: Writer) -> Header:
    return _STRUCTURES[model.structure].store(model, folder) | {"structure": model.structure}


def _restore(header: Header, folder: Reader) -> Model:
    require(folder.structure(header) in _STRUCTURES, "the header names no known structure")
    return _STRUCTURES[folder.structure(header)].restore(header, folder)


def _store_common(model: Model, folder: Writer) -> Header:
    folder.vocabulary("words", model.vocabulary)
    # An unset language is left out, so that a version of fstlm without that field opens the file.
    reading = {name: value for name, value in vars(model.tokenization).items() if name != "normalize" or value}
    return {"kind": model.kind, "tokenization": reading, "details": model.details}


def _restore_common(header: Header, folder: Reader) -> _Common:
    tokenization = Tokenization(**header["tokenization"])
    return _Common(str(header["kind"]), folder.vocabulary("words"), tokenization, dict(header["details"]))


def _store_plain(model: CascadeBase, folder: Writer) -> Header:
    header = _store_common(model, folder) | {"cascade": folder.cascade(model.cascade)}
    folder.begun(model.cascade)
    return header


def _restore_plain(header: Header, folder: Reader) -> CascadeModel:
    from fstlm.lm.cascade_model import CascadeModel

    common = _restore_common(header, folder)
    cascade = folder.cascade(header["cascade"], len(common.vocabulary))
    folder.begun(cascade)
    return CascadeModel(*common, cascade)


def _store_slotted(model: SlottedModel, folder: Writer) -> Header:
    header = _store_plain(model.base, folder)
    for number, slot in enumerate(model.slots, 1):
        folder.vocabulary(f"slot{number}/words", slot.words)
        folder.transducer(f"slot{number}/members", slot.machine)
    return header | {"slots": [slot.name for slot in model.slots]}


def _restore_slotted(header: Header, folder: Reader) -> Model:
    from fstlm.automata.slots import Slot
    from fstlm.lm.slotted import SlottedModel

    base = _restore_plain(header, folder)
    slots = []
    for number, name in enumerate(header["slots"], 1):
        slots.append(Slot(name, folder.vocabulary(f"slot{number}/words"), folder.transducer(f"slot{number}/members")))
        slots[-1].check()
    return SlottedModel.of(base, slots)


def _store_mixture(model: Mixture, folder: Writer) -> Header:
    parts = [_store(part, folder / f"part{number}") for number, part in enumerate(model.components, 1)]
    return {"weights": model.weights, "parts": parts, "details": model.details}


def _restore_mixture(header: Header, folder: Reader) -> Model:
    from fstlm.lm.mixture import Mixture

    parts = [_restore(part, folder / f"part{number}") for number, part in enumerate(header["parts"], 1)]
    return Mixture.of(parts, header["weights"], dict(header["details"]))


def _store_hierarchy(model: Hierarchy, folder: Writer) -> Header:
    header = _store_common(model, folder)
    if model.members is not None:
        folder.lexicon("members", model.members)
    levels = [(folder / f"level{number}").cascade(level) for number, level in enumerate(model.levels, 1)]
    return header | {"levels": levels, "members": model.members is not None}


def _restore_hierarchy(header: Header, folder: Reader) -> Model:
    from fstlm.lm.hierarchy import MAX_LEVELS, Hierarchy

    require(1 <= len(header["levels"]) <= MAX_LEVELS, "a hierarchy has no levels, or too many")
    common = _restore_common(header, folder)
    members = folder.classes("members", len(common.vocabulary)) if header["members"] else None
    tokens = len(common.vocabulary) if members is None else int(members.unit.max()) + 1
    levels = []
    for number, level in enumerate(header["levels"], 1):
        cascade = (folder / f"level{number}").cascade(level, tokens)
        levels.append(cascade)
        tokens = len(cascade.lexicon)
        is_multigram = cascade.is_memoryless and np.array_equal(cascade.lexicon.unit, np.arange(tokens))
        require(is_multigram, "a level is no multigram")
    return Hierarchy(*common, tuple(levels), members)


def _store_tagger(model: Tagger, folder: Writer) -> Header:
    header = _store_plain(model, folder)
    categories = len(model.tag_of)
    folder.vocabulary("tags", model.tags)
    folder.lexicon("categories", Lexicon.identity(categories).writing(model.tag_of, np.zeros(categories)))
    if model.guesser is not None:
        folder.vocabulary("features", model.guesser.features)
        folder.array("guesser", model.guesser.weights.ravel(), np.float32)
    return header | {"priors": model.prior.tolist(), "guesser": model.guesser is not None}


def _restore_tagger(header: Header, folder: Reader) -> Model:
    from fstlm.estimate.guesser import Guesser
    from fstlm.lm.tagger import Tagger

    common = _restore_common(header, folder)
    tags = folder.vocabulary("tags")
    cascade = folder.cascade(header["cascade"], len(common.vocabulary))
    tag_of = folder.classes("categories", cascade.grammar.labels).unit
    prior = np.array(header["priors"], np.float32)
    fits = tag_of.max() + 1 == len(tags) and prior.shape == tag_of.shape
    require(fits and prior.min() >= 0 and cascade.lexicon.trie.order == 1, "the tags do not fit the categories")
    guesser = None
    if header["guesser"]:
        features = folder.vocabulary("features")
        guesser = Guesser(features, folder.weights("guesser", len(features), len(tags)))
        is_sound = folder.archive.is_verified or np.isfinite(guesser.weights).all()
        require(is_sound, "a weight of the guesser is not a number")
    return Tagger(*common, cascade, tags, tag_of, prior, guesser)


def _store_pronouncer(model: Pronouncer, folder: Writer) -> Header:
    from fstlm.formats.model.pronouncers import store_pronouncer

    header = _store_common(model, folder) | {"cascade": folder.cascade(model.cascade)}
    return header | store_pronouncer(model, folder)


def _restore_pronouncer(header: Header, folder: Reader) -> Model:
    from fstlm.formats.model.pronouncers import restore_pronouncer

    common = _restore_common(header, folder)
    return restore_pronouncer(header, folder, common, folder.cascade(header["cascade"], len(common.vocabulary)))


class _Structure(NamedTuple):
    store: Callable[[Any, Writer], Header]
    restore: Callable[[Header, Reader], Model]


_STRUCTURES = {  # by `Model.structure`
    "cascade": _Structure(_store_plain, _restore_plain),
    "slotted": _Structure(_store_slotted, _restore_slotted),
    "mixture": _Structure(_store_mixture, _restore_mixture),
    "hierarchy": _Structure(_store_hierarchy, _restore_hierarchy),
    "tagger": _Structure(_store_tagger, _restore_tagger),
    "pronouncer": _Structure(_store_pronouncer, _restore_pronouncer),
}
