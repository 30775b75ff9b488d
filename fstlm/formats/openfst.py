"""A model as one OpenFst file: a word-level machine with `log` arcs and its symbols. A tagger's writes tags."""

from __future__ import annotations

from fstlm.automata.wordlevel import Backoff, word_machine
from fstlm.formats.symbols import symbols_of
from fstlm.lm.model import Model
from fstlm.lm.tagger import Tagger
from fstlm.runtime.errors import FstlmError
from fstlm.runtime.output import PathLike, atomic_output
from fstlm.runtime.progress import note

_SMALL_ARCS = 5_000_000  # 80 MB


def export_openfst(model: Model, path: PathLike, backoff: Backoff | None = None) -> None:
    """Writes the machine. By default back-off arcs are expanded, which is exact, unless that is large."""
    machine = model.machine()
    cascade = machine.cascade
    if backoff is None:
        backoff = "expand" if cascade.grammar.states * cascade.grammar.labels <= _SMALL_ARCS else "epsilon"
        if backoff == "epsilon" and not cascade.is_memoryless:
            note("back-off arcs are written as <eps>, which adds paths; --backoff expand is exact but large")
    symbols = outputs = symbols_of(model.vocabulary, "OpenFst", "<eps>|<phi>" if backoff == "phi" else "<eps>")
    if isinstance(model, Tagger):
        outputs = symbols_of(model.tags, "OpenFst")
    has_phi = backoff == "phi" and not cascade.is_memoryless
    if has_phi and (machine.slots or not cascade.lexicon.is_identity):
        raise FstlmError("failure arcs over words cannot back off from phrases, classes or slots; use --backoff expand")
    symbols += ["<phi>"] * has_phi
    words = word_machine(machine, backoff == "expand", has_phi, model.tokenization.eos)
    with atomic_output(path) as file:
        file.write(words.to_openfst("log", [symbols, outputs]).write_to_string())
