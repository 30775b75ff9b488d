"""Lists that come beside a text."""

from __future__ import annotations

import re

from fstlm.runtime.arrays import Ints
from fstlm.runtime.errors import error_at, quoted
from fstlm.text.source import Text, read_lines
from fstlm.text.vocabulary import RESERVED, Vocabulary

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


def read_tag_lexicon(text: Text, tags: Vocabulary) -> tuple[list[str], Ints]:
    """Each line is a word and one or more of `tags`. Returns the distinct pairs, as words and tag labels."""
    pairs = {}
    for name, number, line in read_lines(text):
        word, *its_tags = line.split()
        if not its_tags:
            raise error_at(name, number, f"{quoted(word)} has no tag after it")
        for tag in its_tags:
            if tag not in tags or tag in RESERVED:
                raise error_at(name, number, f"the tag {quoted(tag)} is not in the training text")
            pairs[word, tag] = True
    return [word for word, _ in pairs], tags.labels([tag for _, tag in pairs])
