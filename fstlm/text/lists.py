"""Lists that come beside a text."""

from __future__ import annotations

import re

from fstlm.runtime.errors import error_at, quoted
from fstlm.text.source import Text, read_lines

DISAMBIGUATION = r"#\d+"  # Kaldi's symbols that are no words


def read_word_list(text: Text) -> list[str]:
    """One word a line. A number may follow, as in a list of counts or a symbol table, whose non-words are skipped."""
    words = []
    for name, number, line in read_lines(text):
        word, *rest = line.split()
        if len(rest) > 1 or (rest and not re.fullmatch(r"[-+.\deE]+", rest[0])):
            raise error_at(name, number, f"{quoted(line)} is more than one word; put one word on a line")
        if not (rest and re.fullmatch(f"<eps>|{DISAMBIGUATION}", word)):
            words.append(word)
    if not words:
        raise error_at(text.name, None, "holds no words")
    return words
