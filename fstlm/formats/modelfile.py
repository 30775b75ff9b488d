"""The model file: a zip of a JSON header, symbol tables and OpenFst files. See docs/formats.md."""

from __future__ import annotations

import json
import os
import zipfile
from collections.abc import Iterator
from typing import Any

from fstlm.automata.cascade import Cascade
from fstlm.automata.grammar import Grammar
from fstlm.automata.lexicon import Lexicon
from fstlm.automata.transducer import Transducer
from fstlm.models.model import CascadeModel, Model
from fstlm.runtime.errors import error_at, reason
from fstlm.runtime.output import PathLike, atomic_output
from fstlm.text.sentences import Tokenization
from fstlm.text.vocabulary import FIRST_WORD, RESERVED, Vocabulary

FORMAT_VERSION = 1

Members = Iterator[tuple[str, bytes]]


def write_model(model: Model, path: PathLike) -> None:
    """Equal models give equal bytes."""
    header = {"format": "fstlm", "version": FORMAT_VERSION, "model": _describe(model)}
    with atomic_output(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(zipfile.ZipInfo("header.json"), json.dumps(header, indent=1))
        for name, content in _members(model):
            archive.writestr(zipfile.ZipInfo(name), content)


def is_model_file(path: PathLike) -> bool:
    """Whether a file begins as a zip does. A pipe is left unread."""
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return False
    with open(path, "rb") as file:
        return file.read(4) == b"PK\x03\x04"


def read_model(path: PathLike) -> Model:
    """Checks every checksum and index, so that no damaged array reaches a kernel."""
    try:
        with zipfile.ZipFile(path) as archive:
            header = json.loads(_read(archive, "header.json"))
            if header["format"] != "fstlm":
                raise ValueError("the header is another program's")
            if header["version"] <= FORMAT_VERSION:
                return _restore(header["model"], archive)
    except MemoryError:
        raise
    except Exception as error:  # A damaged zip or header can fail in any way.
        cause = f"{error} is missing" if isinstance(error, KeyError) and " " not in str(error) else reason(error)
        raise error_at(
            path, None, f"the model is damaged ({cause}); restore it from a copy, or train it again"
        ) from None
    raise error_at(
        path, None, f"has format version {header['version']}, newer than this fstlm's {FORMAT_VERSION}; upgrade fstlm"
    )


def _describe(model: Model) -> dict[str, Any]:
    return {
        "structure": "cascade",
        "kind": model.kind,
        "tokenization": vars(model.tokenization),
        "details": model.details,
    }


def _members(model: Model) -> Members:
    assert isinstance(model, CascadeModel)
    yield "words.txt", _symbol_table(model.vocabulary)
    yield from _cascade_members(model.cascade)


def _restore(header: dict[str, Any], archive: zipfile.ZipFile) -> Model:
    vocabulary = _vocabulary(_read(archive, "words.txt"))
    common = (str(header["kind"]), vocabulary, Tokenization(**header["tokenization"]), dict(header["details"]))
    return CascadeModel(*common, _cascade(archive, len(vocabulary)))


def _cascade_members(cascade: Cascade) -> Members:
    yield "lexicon.fst", cascade.lexicon.to_transducer().to_bytes()
    yield "grammar.fst", cascade.grammar.to_transducer().to_bytes()


def _cascade(archive: zipfile.ZipFile, words: int) -> Cascade:
    lexicon = Lexicon.from_transducer(Transducer.from_bytes(_read(archive, "lexicon.fst")))
    grammar = Grammar.from_transducer(Transducer.from_bytes(_read(archive, "grammar.fst")))
    if lexicon.words != words or lexicon.unit.max() >= grammar.labels:
        raise ValueError("the words, the lexicon and the grammar do not match")
    return Cascade(lexicon, grammar)


def _symbol_table(vocabulary: Vocabulary) -> bytes:
    return "".join(f"{word}\t{label}\n" for label, word in enumerate(vocabulary.words)).encode()


def _vocabulary(table: bytes) -> Vocabulary:
    words = [line.rpartition("\t")[0] for line in table.decode().split("\n")[:-1]]
    vocabulary = Vocabulary(words[FIRST_WORD:])
    if tuple(words[:FIRST_WORD]) != RESERVED or len(vocabulary) != len(words) or "" in vocabulary:
        raise ValueError("a symbol table is not well formed")
    return vocabulary


def _read(archive: zipfile.ZipFile, name: str) -> bytes:
    member = archive.getinfo(name)
    if member.file_size > 1000 * member.compress_size + (1 << 20):
        raise ValueError(f"{name} claims a size that it cannot have")
    return archive.read(member)
