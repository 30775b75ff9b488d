"""The model file: a zip of a JSON header, symbol tables and OpenFst files. See docs/formats.md."""

from __future__ import annotations

import json
import zipfile
from typing import Any, NamedTuple

import numpy as np

from fstlm.automata.cascade import Cascade, Partner
from fstlm.automata.grammar import Grammar
from fstlm.automata.lexicon import Lexicon
from fstlm.automata.slots import Slot
from fstlm.automata.transducer import Transducer
from fstlm.automata.trie import Trie
from fstlm.estimate.guesser import Guesser
from fstlm.lm.cascade_model import CascadeModel
from fstlm.lm.hierarchy import MAX_LEVELS, Hierarchy
from fstlm.lm.mixture import Mixture
from fstlm.lm.model import Model
from fstlm.lm.slotted import SlottedModel
from fstlm.lm.tagger import Tagger
from fstlm.models.varigram import MAX_TAGS
from fstlm.runtime.arrays import Floats, Ints
from fstlm.runtime.errors import error_at, reason
from fstlm.runtime.output import PathLike, atomic_output
from fstlm.text.sentences import Tokenization
from fstlm.text.vocabulary import FIRST_WORD, RESERVED, Vocabulary

FORMAT_VERSION = 1

Header = dict[str, Any]


def write_model(model: Model, path: PathLike) -> None:
    """Equal models give equal bytes."""
    with atomic_output(path) as file, zipfile.ZipFile(file, "w") as archive:
        top = _Folder(archive, "")
        header = {"format": "fstlm", "version": FORMAT_VERSION, "model": _store(model, top)}
        top.write("header.json", json.dumps(header, indent=1).encode())


def read_model(path: PathLike) -> Model:
    """Checks every checksum and index, so that no damaged array reaches a kernel."""
    try:
        with zipfile.ZipFile(path) as archive, np.errstate(all="ignore"):
            top = _Folder(archive, "")
            header = json.loads(top.read("header.json"))
            _require(header["format"] == "fstlm", "the header is another program's")
            if header["version"] <= FORMAT_VERSION:
                return _restore(header["model"], top)
    except MemoryError:
        raise
    except Exception as error:  # A damaged zip or header can fail in any way.
        cause = f"{error} is missing" if isinstance(error, KeyError) and " " not in str(error) else reason(error)
        raise error_at(
            path, None, f"the model is damaged ({cause}); restore it from a copy, or train it again"
        ) from None
    newer = f"has format version {header['version']}, newer than this fstlm's {FORMAT_VERSION}"
    raise error_at(path, None, f"{newer}; upgrade fstlm")


def _require(condition: Any, otherwise: str) -> None:
    if not condition:
        raise ValueError(otherwise)


class _Folder(NamedTuple):
    """A folder in the archive."""

    archive: zipfile.ZipFile
    prefix: str

    def __truediv__(self, name: str) -> _Folder:
        return _Folder(self.archive, f"{self.prefix}{name}/")

    def write(self, name: str, content: bytes | Lexicon | Grammar | Vocabulary) -> None:
        if isinstance(content, Vocabulary):
            content = "".join(f"{word}\t{label}\n" for label, word in enumerate(content.words)).encode()
        if isinstance(content, bytes):
            self.archive.writestr(zipfile.ZipInfo(self.prefix + name), content)
        else:
            content.to_transducer().write_member(self.archive, self.prefix + name)

    def read(self, name: str) -> bytes:
        member = self.archive.getinfo(self.prefix + name)
        _require(member.file_size < 1000 * member.compress_size + (1 << 20), f"{name} claims a size it cannot have")
        return self.archive.read(member)

    def symbols(self, name: str) -> Vocabulary:
        words = [line.rpartition("\t")[0] for line in self.read(name).decode().split("\n")[:-1]]
        vocabulary = Vocabulary(words[FIRST_WORD:])
        is_whole = tuple(words[:FIRST_WORD]) == RESERVED and len(vocabulary) == len(words) and "" not in vocabulary
        _require(is_whole, f"{name} is not a symbol table")
        return vocabulary

    def grammar(self, name: str) -> Grammar:
        return Grammar.from_transducer(Transducer.from_bytes(self.read(name)))

    def lexicon(self, name: str, words: int) -> Lexicon:
        lexicon = Lexicon.from_transducer(Transducer.from_bytes(self.read(name)))
        _require(lexicon.words == words, f"{name} reads other words than the model has")
        return lexicon

    def classes(self, name: str, words: int) -> Lexicon:
        """A lexicon with one class for each word."""
        lexicon = self.lexicon(name, words)
        is_map = np.array_equal(lexicon.node, np.arange(words)) and lexicon.unit.max() < words
        _require(is_map and np.bincount(lexicon.unit).all(), f"{name} does not give each word one class")
        return lexicon


def _store(model: Model, folder: _Folder) -> Header:
    if isinstance(model, SlottedModel):
        for number, slot in enumerate(model.slots, 1):
            folder.write(f"slot{number}/words.txt", slot.words)
            folder.write(f"slot{number}/members.fst", slot.machine.to_bytes())
        return _store(model.base, folder) | {"slots": [slot.name for slot in model.slots]}
    if isinstance(model, Mixture):
        parts = [_store(part, folder / f"part{number}") for number, part in enumerate(model.components, 1)]
        return {"structure": "mixture", "weights": model.weights, "parts": parts, "details": model.details}
    header = {"kind": model.kind, "tokenization": vars(model.tokenization), "details": model.details}
    folder.write("words.txt", model.vocabulary)
    if isinstance(model, Hierarchy):
        if model.members is not None:
            folder.write("members.fst", model.members)
        levels = [_store_cascade(level, folder / f"level{number}") for number, level in enumerate(model.levels, 1)]
        return header | {"structure": "hierarchy", "levels": levels, "members": model.members is not None}
    assert isinstance(model, CascadeModel)
    header |= {"structure": "cascade", "cascade": _store_cascade(model.cascade, folder)}
    return header | (_store_tags(model, folder) if isinstance(model, Tagger) else {})


def _restore(header: Header, folder: _Folder) -> Model:
    if header["structure"] == "mixture":
        parts = [_restore(part, folder / f"part{number}") for number, part in enumerate(header["parts"], 1)]
        return Mixture.of(parts, header["weights"], dict(header["details"]))
    vocabulary = folder.symbols("words.txt")
    common = (str(header["kind"]), vocabulary, Tokenization(**header["tokenization"]), dict(header["details"]))
    if header["structure"] == "hierarchy":
        return Hierarchy(*common, *_restore_levels(header, folder, len(vocabulary)))
    cascade = _restore_cascade(header["cascade"], folder, len(vocabulary))
    if header["structure"] == "tagger":
        return Tagger(*common, cascade, *_restore_tags(header, folder, cascade))
    _require(header["structure"] == "cascade", "the header names no known structure")
    slots = [_restore_slot(name, folder / f"slot{number}") for number, name in enumerate(header.get("slots", []), 1)]
    return SlottedModel.of(CascadeModel(*common, cascade), slots)


def _restore_slot(name: str, folder: _Folder) -> Slot:
    slot = Slot(name, folder.symbols("words.txt"), Transducer.from_bytes(folder.read("members.fst")))
    slot.check()
    return slot


def _store_cascade(cascade: Cascade, folder: _Folder) -> Header:
    folder.write("lexicon.fst", cascade.lexicon)
    folder.write("grammar.fst", cascade.grammar)
    if cascade.partner is None:
        return {}
    grammar, class_of, cost, weight = cascade.partner
    folder.write("class-members.fst", Lexicon.identity(len(class_of)).writing(class_of, cost))
    folder.write("class-grammar.fst", grammar)
    return {"class_weight": weight}


def _restore_cascade(header: Header, folder: _Folder, words: int) -> Cascade:
    lexicon, grammar = folder.lexicon("lexicon.fst", words), folder.grammar("grammar.fst")
    _require(lexicon.unit.max() < grammar.labels, "the lexicon writes units that the grammar lacks")
    if "class_weight" not in header:
        return Cascade(lexicon, grammar)
    members, classes = folder.classes("class-members.fst", grammar.labels), folder.grammar("class-grammar.fst")
    weight = float(header["class_weight"])
    fits = members.unit.max() < classes.labels and len(lexicon) == grammar.labels
    _require(fits and 0 < weight < 1, "the class model does not fit the other")
    return Cascade(lexicon, grammar, Partner(classes, members.unit, members.cost, weight))


def _restore_levels(header: Header, folder: _Folder, words: int) -> tuple[tuple[Cascade, ...], Lexicon | None]:
    _require(1 <= len(header["levels"]) <= MAX_LEVELS, "a hierarchy has no levels, or too many")
    members = folder.classes("members.fst", words) if header["members"] else None
    tokens, levels = words if members is None else int(members.unit.max()) + 1, []
    for number, level in enumerate(header["levels"], 1):
        levels.append(cascade := _restore_cascade(level, folder / f"level{number}", tokens))
        tokens = len(cascade.lexicon)
        _require(
            cascade.is_memoryless and np.array_equal(cascade.lexicon.unit, np.arange(tokens)), "a level is no multigram"
        )
    return tuple(levels), members


def _store_tags(model: Tagger, folder: _Folder) -> Header:
    folder.write("tags.txt", model.tags)
    folder.write(
        "categories.fst", Lexicon.identity(len(model.tag_of)).writing(model.tag_of, np.zeros(len(model.tag_of)))
    )
    if model.guesser is not None:
        weights = model.guesser.weights
        feature, tag = (np.append(0, index) for index in np.nonzero(weights))
        folder.write("features.txt", model.guesser.features)
        folder.write("guesser.fst", Lexicon.of(Trie.of_labels(len(weights)), feature, tag + 1, -weights[feature, tag]))
    return {"structure": "tagger", "priors": model.prior.tolist(), "guesser": model.guesser is not None}


def _restore_tags(header: Header, folder: _Folder, cascade: Cascade) -> tuple[Vocabulary, Ints, Floats, Guesser | None]:
    tags, categories = folder.symbols("tags.txt"), cascade.grammar.labels
    tag_of, prior = folder.classes("categories.fst", categories).unit, np.array(header["priors"], np.float32)
    fits = tag_of.max() + 1 == len(tags) <= MAX_TAGS + FIRST_WORD and prior.shape == (categories,)
    _require(fits and prior.min() >= 0 and cascade.lexicon.trie.order == 1, "the tags do not fit the categories")
    if not header["guesser"]:
        return tags, tag_of, prior, None
    features = folder.symbols("features.txt")
    entries, weights = folder.lexicon("guesser.fst", len(features)), np.zeros((len(features), len(tags)), np.float32)
    weights[entries.node[1:], entries.unit[1:] - 1] = -entries.cost[1:]
    _require(np.isfinite(weights).all(), "a weight of the guesser is not a number")
    return tags, tag_of, prior, Guesser(features, weights)
