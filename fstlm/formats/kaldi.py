"""G.fst as Kaldi's `arpa2fst --disambig-symbol=#0` lays it out, and its text form, which k2 reads."""

from __future__ import annotations

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fstlm.automata.transducer import Transducer
from fstlm.automata.word_fsts.symbols import symbols_of
from fstlm.automata.word_fsts.wordlevel import word_machine
from fstlm.formats.symbols import labels_in, renumbered, report_missing, table_text
from fstlm.lm.model import Model
from fstlm.runtime.errors import error_at, some_of
from fstlm.runtime.output.atomic import PathLike, atomic_output, check_writable, write_text
from fstlm.runtime.output.guard import kept_name, side_files, was_written_for
from fstlm.runtime.output.signatures import OPENFST, begins_with
from fstlm.runtime.progress import note, stage
from fstlm.text.files.source import Text
from fstlm.text.lists.symbols import DISAMBIGUATION, read_symbol_table
from fstlm.text.vocabulary import BOS, EOS, EPSILON, UNK

_LEXICONS = ("L.fst", "L_disambig.fst", "L.pt")  # as Kaldi and icefall name them


class DecoderGrammar(NamedTuple):
    """A machine that reads words and disambiguation symbols, and writes words."""

    machine: Transducer
    words: list[str]  # by label
    marks: list[str]  # the labels after the words; the first is #0


def decoder_grammar(model: Model) -> DecoderGrammar:
    """Kaldi keeps #1, #2... for its lexicon, and wants a grammar's further symbols not to be numbers."""
    words = symbols_of(model.vocabulary, "Kaldi", f"<eps>|{DISAMBIGUATION}")
    with stage("making the FST"):
        machine = word_machine(model.machine(), "epsilon", disambiguate=True)
    highest = max((int(part.ilabel.max(initial=0)) for part in machine.parts()), default=0)
    return DecoderGrammar(machine, words, ["#0", *(f"#g{n}" for n in range(1, highest + 1 - len(words)))])


def symbol_table(symbols: list[str]) -> str:
    return "".join(f"{symbol} {label}\n" for label, symbol in enumerate(symbols))


def export_kaldi(model: Model, path: PathLike, given: Path | None, encoding: str | None, as_text: bool) -> None:
    """Writes words.txt beside the file unless one is `given`, and disambig.txt if there are symbols beyond #0.

    A table that is given inside an FST is written too, since the user has no text of it.
    """
    folder = Path(path).parent
    owner = f"beside {Path(path).name}"
    if {Path(path).name, Path(os.path.realpath(path)).name} & {"words.txt", "disambig.txt"}:
        raise error_at(path, None, "is the name of a file that goes beside the grammar; choose another")
    given = given or _table_of_lexicon_in(folder, owner)
    table = None if given is None else read_symbol_table(Text(given, encoding))
    machine, words, marks = decoder_grammar(model)
    if table is None:  # As in Kaldi's and icefall's own tables, all that is no word comes after #0.
        ours = [words[EPSILON], words[UNK], *words[EOS + 1 :], *marks, words[BOS], words[EOS]]
        table = {symbol: label for label, symbol in enumerate(ours)}
    beside = table_text(table) if given is None or begins_with(given, OPENFST) else None
    with side_files(owner):
        if beside:
            check_writable(folder / "words.txt", beside)
        if marks[1:]:
            write_text(folder / "disambig.txt", "".join(mark + "\n" for mark in marks[1:]))
            note(f"wrote {folder / 'disambig.txt'}: the lexicon must pass what it lists, as it does #0")
    name = "words.txt" if given is None else Text(given).name
    if missing := [mark for mark in marks if mark not in table]:
        cure = "add them, as prepare_lang.sh does with --extra-word-disambig-syms disambig.txt, or for Vosk use"
        raise error_at(name, None, f"lacks the disambiguation symbols {some_of(missing)}; {cure} --format vosk")
    if given is None:
        labels = np.array([table[word] for word in words])
    else:
        labels = labels_in(table, words)
        report_missing(machine, words, labels, name, "is it for the same language?")
    with stage("numbering the words"):
        fst = renumbered(machine, np.append(labels, [table[mark] for mark in marks]).astype(np.int32), name)
    with atomic_output(path) as file, stage("writing"):
        if as_text:
            file.write(fst.to_openfst("standard").print().encode())
        else:
            fst.write_vector(file)
        if beside:
            _write_table(folder / "words.txt", beside, owner)


def _table_of_lexicon_in(folder: Path, owner: str) -> Path | None:
    """In a lang folder the words have their numbers already, and with others G would not compose with L.

    But where an earlier export wrote the table, it is L that is made from it, so that table is written anew.
    """
    table = folder / "words.txt"
    lexicon = next((name for name in _LEXICONS if (folder / name).is_file()), None)
    if lexicon is None or not table.is_file() or was_written_for(table, owner):
        return None
    note(f"the words are numbered by {table}, as those of {lexicon} beside it are; --words gives another table")
    return table


def _write_table(path: Path, text: str, owner: str) -> None:
    kept = kept_name(path)
    with side_files(owner):
        write_text(path, text)
    if kept.exists():
        note(f"to number the words by the older table, move {kept} back, and export again with --words {path}")
