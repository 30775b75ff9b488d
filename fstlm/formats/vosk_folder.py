"""A Vosk model's folder, or its zip: where its files are, and which label its lexicon writes for each word.

The names are those of `Model::ConfigureV1` and `ConfigureV2` in Vosk's `src/model.cc`.
"""

from __future__ import annotations

import os
import shutil
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, TypeAlias

from fstlm.automata.transducer import Transducer, read_openfst_file
from fstlm.runtime.errors import FstlmError, error_at, reason
from fstlm.runtime.output.signatures import ZIP, begins_with
from fstlm.text.files.source import Text
from fstlm.text.fst_symbols import read_fst_header
from fstlm.text.lists.symbols import read_symbol_table

Place: TypeAlias = Path | zipfile.Path

_GRAPH_OF = {"am/final.mdl": "graph/", "final.mdl": ""}  # Old models have all their files in one folder.
_LABELLING = ("Gr.fst", "words.txt", "relabel")


class VoskFolder(NamedTuple):
    root: Place
    graph: str  # what the names of the graph's files begin with
    files: dict[str, Place]  # by their names below the root

    @staticmethod
    def at(path: Path) -> VoskFolder:
        """`path` may also be a zip, or a folder with one model in it. A model with a fixed grammar is refused."""
        try:
            root = _root_in(path)
            files = dict(_files_below(root))
        except (OSError, zipfile.BadZipFile) as error:
            raise error_at(path, None, f"cannot read: {reason(error)}") from None
        graph = next(graph for acoustics, graph in _GRAPH_OF.items() if (root / acoustics).is_file())
        lacking = [graph + name for name in ("HCLr.fst", "Gr.fst", "disambig_tid.int") if graph + name not in files]
        if lacking and graph + "HCLG.fst" in files:
            cause = f"its grammar is compiled into {graph}HCLG.fst, which only Kaldi's tools can rebuild"
            raise error_at(
                path, None, f"{cause}; take a Vosk model with HCLr.fst and Gr.fst: a 'small' or 'lgraph' one"
            )
        if lacking:
            raise error_at(path, None, f"is not a whole Vosk model: it lacks {', '.join(lacking)}")
        return VoskFolder(root, graph, files)

    def copy(self, name: str, folder: Path) -> None:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        with open(folder / name, "wb") as copy:
            try:
                source = self.files[name].open("rb")
            except (OSError, RuntimeError, zipfile.BadZipFile) as error:  # RuntimeError: a zip with a password
                raise error_at(str(self.files[name]), None, f"cannot read: {reason(error)}") from None
            try:
                with source:
                    shutil.copyfileobj(source, copy, 1 << 20)
            except (zipfile.BadZipFile, zlib.error, EOFError) as error:
                raise error_at(str(self.files[name]), None, f"is damaged: {reason(error)}") from None

    def word_labels(self, scratch: Path) -> dict[str, int]:
        """The label that HCLr.fst writes for each word. A zip's files are unpacked for a while in `scratch`."""
        if isinstance(self.root, Path):
            return _word_labels(self.root / self.graph)
        names = [self.graph + name for name in _LABELLING if self.graph + name in self.files]
        for name in names:
            self.copy(name, scratch)
        try:
            return _word_labels(scratch / self.graph)
        except FstlmError as error:
            raise FstlmError(str(error).replace(str(scratch), str(self.root).rstrip("/"))) from None
        finally:
            for name in names:
                (scratch / name).unlink()


def _root_in(path: Path) -> Place:
    top: Place = zipfile.Path(path) if begins_with(path, ZIP) else path
    if isinstance(top, Path) and top.exists() and not top.is_dir():
        raise error_at(path, None, "is neither a Vosk model's folder nor its zip")
    for places in ([top], _entries(top)):
        if roots := [place for place in places if any((place / name).is_file() for name in _GRAPH_OF)]:
            if len(roots) > 1:
                raise error_at(path, None, f"holds several Vosk models; name one, such as {roots[0].name}")
            return roots[0]
    raise error_at(path, None, "is not a Vosk model: it has no am/final.mdl; give the folder that Vosk opens")


def _entries(folder: Place) -> list[Place]:
    """All but the hidden ones, such as a repository's history."""
    return sorted((entry for entry in folder.iterdir() if entry.name[:1] not in ("", ".")), key=str)


def _files_below(folder: Place, prefix: str = "", above: tuple[str, ...] = ()) -> Iterator[tuple[str, Place]]:
    """Links are followed, but for one that leads back to a folder above it."""
    above = (*above, os.path.realpath(str(folder)))
    for entry in _entries(folder):
        if entry.is_file():
            yield prefix + entry.name, entry
        elif entry.is_dir() and os.path.realpath(str(entry)) not in above:
            yield from _files_below(entry, f"{prefix}{entry.name}/", above)


def _word_labels(graph: Path) -> dict[str, int]:
    """Look-ahead renumbers the lexicon's words, and Kaldi's `mkgraph_lookahead.sh` follows it in one of two ways.

    From an ARPA file it makes Gr.fst an acceptor, with a renumbered table. From a G.fst it renumbers the input
    side alone, so the new labels are on the arcs, and in the file `relabel` if that was kept.
    Like Vosk, this takes the table in Gr.fst before words.txt.
    """
    header = read_fst_header(graph / "Gr.fst")
    if header.output_symbols is None and not (graph / "words.txt").is_file():
        raise error_at(graph / "Gr.fst", None, "holds no word table, and there is no words.txt beside it")
    table = header.output_symbols or read_symbol_table(Text(graph / "words.txt"))
    if header.fst_type == "ngram":  # always an acceptor
        return table
    old = Transducer.from_openfst(read_openfst_file(graph / "Gr.fst"))
    old = old.keeping(old.olabel != 0)
    if (old.ilabel == old.olabel).all():
        return table
    renumbered = {0: 0} | _pairs(graph / "relabel") | dict(zip(old.olabel.tolist(), old.ilabel.tolist(), strict=True))
    return {word: renumbered[label] for word, label in table.items() if label in renumbered}


def _pairs(path: Path) -> dict[int, int]:
    try:
        numbers = list(map(int, path.read_bytes().split())) if path.is_file() else []
        return dict(zip(numbers[::2], numbers[1::2], strict=True))
    except (OSError, ValueError):
        raise error_at(path, None, "cannot be read as pairs of labels") from None
