"""From the files of a grammar, in any syntax that is read, to its acceptor."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection
from typing import TYPE_CHECKING

from fstlm.grammars.acceptors import Compiler
from fstlm.grammars.expressions import Place, Template
from fstlm.grammars.files import GrammarFile, Syntax, read_files
from fstlm.grammars.jsgf import read_jsgf
from fstlm.grammars.templates import read_templates
from fstlm.text.files.source import Text
from fstlm.text.sentences import Tokenization
from fstlm.text.unsure import report_unsure

if TYPE_CHECKING:
    import pynini

# Home Assistant's templates have no weights, and one with three ranges has millions of sentences. Counted in full, it
# would leave "what time is it" next to no probability.
_MOST_FOR_AN_INTENT = 1000


def read_grammar(
    text: Text, tokenization: Tokenization, slots: Collection[str] = (), drop_unsure: bool = False
) -> pynini.Fst:
    """The union of the files' sentences. `slots` are the names, with no `$`, that the user has members for."""
    files: dict[Syntax, list[GrammarFile]] = defaultdict(list)
    for file in read_files(text):
        files[file.syntax()].append(file)
    compiler = Compiler(tokenization.normalizer, drop_unsure)
    templates = read_templates(line for file in files["templates"] for line in file.lines())
    fst = compiler.union(templates + read_jsgf(files["jsgf"], slots, text.encoding))
    if files["yaml"]:
        from fstlm.grammars.home_assistant import read_intents  # which needs an extra

        templates, skipped = read_intents(files["yaml"], slots, text.encoding, tokenization.normalizer)
        skip_words = compiler.union([Template(Place(text.name, None), skipped)])
        fst.union(skip_words + compiler.union(templates, _MOST_FOR_AN_INTENT) + skip_words)
    places = [(excerpt, f"{place.file}:{place.line}") for excerpt, place in compiler.unsure.items()]
    report_unsure(f"{len(places):,} phrase(s)", places, tokenization, drop_unsure)
    if not fst.connect().num_states():
        cure = "give one a line, such as 'turn (on | off) [the] light'"
        raise Place(text.name, None).error(f"holds no templates, or none that has a sentence; {cure}")
    return fst.set_input_symbols(compiler.symbols).set_output_symbols(compiler.symbols)
