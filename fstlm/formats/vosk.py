"""A copy of a Vosk model in which our model is the grammar.

Vosk composes HCLr.fst, which writes words, with Gr.fst as it decodes. Nothing is determinised, so the grammar needs
no disambiguation symbols: it is an acceptor with ε in their place, like the one that Vosk makes of a list of phrases.
"""

from __future__ import annotations

import os
from pathlib import Path

from fstlm.automata.transducer import Transducer
from fstlm.automata.word_fsts.symbols import symbols_of
from fstlm.automata.word_fsts.wordlevel import word_machine
from fstlm.formats.symbols import labels_in, renumbered, report_missing, table_text
from fstlm.formats.vosk_folder import VoskFolder
from fstlm.lm.model import Model
from fstlm.runtime.errors import error_at
from fstlm.runtime.output.atomic import PathLike
from fstlm.runtime.output.folders import atomic_folder, check_new_folder
from fstlm.runtime.progress import note

_MISSING = "missing-words.txt"


def checked_base(vosk_model: Path, path: PathLike) -> VoskFolder:
    """The Vosk model to copy, if the copy can be written to `path` and leave it untouched."""
    base = VoskFolder.at(vosk_model)
    target = Path(os.path.realpath(path))
    sources = [Path(os.path.realpath(str(place))) for place in (base.root, *base.files.values())]
    if target.is_relative_to(sources[0]) or any(source.is_relative_to(target) for source in sources):
        raise error_at(path, None, f"overlaps {vosk_model}, which is never changed; name a new folder outside it")
    check_new_folder(path)
    return base


def export_vosk(model: Model, path: PathLike, base: VoskFolder) -> None:
    words = symbols_of(model.vocabulary, "Vosk")
    machine = word_machine(model.machine(), "epsilon").possible()
    with atomic_folder(path) as folder:
        table = base.word_labels(folder)
        lexicon = f"the lexicon of {str(base.root).rstrip('/')}"
        labels = labels_in(table, words, may_share=True)
        missing = report_missing(machine, words, labels, lexicon, "is it for the same language?")
        grammar = renumbered(machine, labels, lexicon)

        # Vosk would take HCLG.fst before Gr.fst, and in rescoring would subtract the old grammar's costs.
        stale = [old for old in ("rescore/", "rnnlm/", base.graph + "HCLG.fst") if _has(base, old)]
        replaced = (*stale, base.graph + "Gr.fst", base.graph + "words.txt", base.graph + "relabel", _MISSING)
        for name in base.files:
            if not any(_is_under(name, old) for old in replaced):
                base.copy(name, folder)
        (folder / base.graph / "Gr.fst").write_bytes(_with_table(grammar, table))
        (folder / base.graph / "words.txt").write_bytes(table_text(table).encode())
        if missing:
            (folder / _MISSING).write_bytes("".join(word + "\n" for word in missing).encode())
    if stale:
        note(f"left out what belongs to the old grammar: {', '.join(stale)}")
    if missing:
        note(f"{Path(path, _MISSING)} lists the words that Vosk cannot recognise")


def _is_under(name: str, part: str) -> bool:
    """`part` is a file, or a folder if it ends in a slash."""
    return name.startswith(part) if part.endswith("/") else name == part


def _has(base: VoskFolder, part: str) -> bool:
    return any(_is_under(name, part) for name in base.files)


def _with_table(grammar: Transducer, table: dict[str, int]) -> bytes:
    """A `const` FST. It holds the lexicon's whole table, in which Vosk also looks up a list of phrases."""
    import pywrapfst

    symbols = pywrapfst.SymbolTable("words.txt")
    # Vosk's `<s>` and `</s>` may share a label, and of such a table OpenFst writes a file that it cannot read.
    for label, word in dict(zip(table.values(), table, strict=True)).items():
        symbols.add_symbol(word, label)
    return pywrapfst.convert(grammar.to_openfst("standard").set_output_symbols(symbols), "const").write_to_string()
