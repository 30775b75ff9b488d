"""G.fst as Kaldi's `arpa2fst --disambig-symbol=#0` lays it out, and its text form, which k2 reads."""

from __future__ import annotations

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fstlm.automata.symbols import symbols_of
from fstlm.automata.transducer import Transducer
from fstlm.automata.wordlevel import word_machine
from fstlm.formats.symbols import spelled_as_in
from fstlm.lm.model import Model
from fstlm.runtime.arrays import Ints
from fstlm.runtime.errors import error_at, some_of
from fstlm.runtime.guard import side_files
from fstlm.runtime.output import PathLike, atomic_output, check_writable, write_text
from fstlm.runtime.progress import note, warn
from fstlm.text.lists import DISAMBIGUATION, read_symbol_table
from fstlm.text.source import Text
from fstlm.text.vocabulary import BOS, EOS, EPSILON, UNK


class DecoderGrammar(NamedTuple):
    """A machine that reads words and disambiguation symbols, and writes words."""

    machine: Transducer
    words: list[str]  # by label
    marks: list[str]  # the labels after the words; the first is #0


def decoder_grammar(model: Model) -> DecoderGrammar:
    """Kaldi keeps #1, #2... for its lexicon, and wants a grammar's further symbols not to be numbers."""
    words = symbols_of(model.vocabulary, "Kaldi", f"<eps>|{DISAMBIGUATION}")
    machine = word_machine(model.machine(), "epsilon", disambiguate=True)
    return DecoderGrammar(
        machine, words, ["#0", *(f"#g{n}" for n in range(1, machine.ilabel.max(initial=0) + 1 - len(words)))]
    )


def symbol_table(symbols: list[str]) -> str:
    return "".join(f"{symbol} {label}\n" for label, symbol in enumerate(symbols))


def export_kaldi(model: Model, path: PathLike, table: Text | None, as_text: bool) -> None:
    """Writes words.txt beside the file unless `table` gives one, and disambig.txt if there are symbols beyond #0."""
    folder, owner = Path(path).parent, f"beside {Path(path).name}"
    if {Path(path).name, Path(os.path.realpath(path)).name} & {"words.txt", "disambig.txt"}:
        raise error_at(path, None, "is the name of a file that goes beside the grammar; choose another")
    theirs = None if table is None else read_symbol_table(table)
    machine, words, marks = decoder_grammar(model)
    # As in Kaldi's and icefall's own tables, all that is no word comes after #0.
    ours = [words[EPSILON], words[UNK], *words[EOS + 1 :], *marks, words[BOS], words[EOS]]
    with side_files(owner):
        if theirs is None:
            check_writable(folder / "words.txt", symbol_table(ours))
        if marks[1:]:
            write_text(folder / "disambig.txt", "".join(mark + "\n" for mark in marks[1:]))
            note(f"wrote {folder / 'disambig.txt'}: the lexicon must pass what it lists, as it does #0")
    if table is None or theirs is None:
        labels = np.array(list(map({symbol: label for label, symbol in enumerate(ours)}.get, [*words, *marks])))
    else:
        labels = _labels_in(theirs, words, marks, np.unique(machine.olabel), table.name)
    fst = _renumbered(machine, labels.astype(np.int32))
    with atomic_output(path) as file:
        if as_text:
            file.write(fst.to_openfst("standard").print().encode())
        else:
            fst.write_vector(file)
        if theirs is None:
            with side_files(owner):
                write_text(folder / "words.txt", symbol_table(ours))


def _renumbered(machine: Transducer, labels: Ints) -> Transducer:
    """Sorted on input again, and without the arcs whose new label is -1."""
    ilabel, olabel = labels[machine.ilabel], labels[machine.olabel]
    kept = ilabel >= 0
    arcs = (machine.source, ilabel, olabel, machine.weight, machine.target)
    fst = Transducer.of_arcs(machine.start, machine.final, arcs if kept.all() else [column[kept] for column in arcs])
    return fst if kept.all() else Transducer.from_openfst(fst.to_openfst("standard").connect())


def _labels_in(table: dict[str, int], words: list[str], marks: list[str], used: Ints, name: str) -> Ints:
    """The user's label for each of ours, or -1."""
    if missing := [mark for mark in marks if mark not in table]:
        cure = "add them, as prepare_lang.sh does with --extra-word-disambig-syms disambig.txt"
        raise error_at(name, None, f"lacks the disambiguation symbols {some_of(missing)}; {cure}")
    labels = np.array([table.get(symbol) or -1 for symbol in [*spelled_as_in(table, words), *marks]])
    labels[EPSILON], labels[UNK] = 0, table.get("<unk>") or table.get("<UNK>") or -1
    if missing := [words[label] for label in used[labels[used] < 0]]:
        if len(missing) == np.count_nonzero(used):
            raise error_at(
                name, None, f"has none of the model's words, such as {some_of(missing[1:])}; is their case the same?"
            )
        warn(f"{name} lacks {len(missing)} of the model's words, whose arcs are left out: {some_of(missing)}")
    return labels
