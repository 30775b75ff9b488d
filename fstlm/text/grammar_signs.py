"""The warning that a text for training is a grammar, whose syntax would become words."""

from __future__ import annotations

import re

from fstlm.runtime.advice import if_offered
from fstlm.runtime.errors import quoted
from fstlm.runtime.progress import warn
from fstlm.text.files.source import Block

_BYTES_SEEN = 1 << 14  # of a file: about 200 lines
_LONGEST_LINE = 500  # characters, which bounds the time of a search in it
_TEMPLATE_SHARE = 0.1  # of the lines. Prose has a bar in brackets now and then.
# Alternatives in brackets, or something optional beside a slot. "[noise]" alone is common in transcripts.
_TEMPLATE = re.compile(r"[(\[][^()\[\]|]*\|.*[)\]]|\[.+\].* \$[^\W\d]|\$[^\W\d].* \[.+\]")
# One line of JSGF or of Home Assistant's YAML is enough.
_GRAMMAR_FILE = re.compile(r"#JSGF|(?:public +)?<\S+> *=|(?:- +)?(?:sentences|expansion_rules):(?: *$| +\[)")


class GrammarSigns:
    """Looks at the opening of each file as it is written, and warns once."""

    def __init__(self) -> None:
        self.are_found = False

    def look_at(self, block: Block) -> None:
        if self.are_found or block.line != 1:
            return
        opening = block.data[:_BYTES_SEEN].decode(errors="ignore")
        lines = [line.strip()[:_LONGEST_LINE] for line in opening.split("\n") if line.strip()]
        found = list(filter(_TEMPLATE.search, lines))
        if len(found) < _TEMPLATE_SHARE * len(lines):
            found = list(filter(_GRAMMAR_FILE.match, lines))
        if found:
            self.are_found = True
            cure = if_offered("--templates", "try --templates", "try 'fstlm train ngram --templates'")
            warn(f"{block.name} is read as plain sentences, but {quoted(found[0])} looks like a template; {cure}")
