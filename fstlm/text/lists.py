"""Lists that come beside a text."""

from __future__ import annotations

import re
from collections.abc import Container

from fstlm.runtime.arrays import Ints
from fstlm.runtime.errors import error_at, quoted
from fstlm.runtime.output import PathLike
from fstlm.runtime.progress import warn
from fstlm.text.source import Text, read_lines
from fstlm.text.vocabulary import RESERVED, Vocabulary

DISAMBIGUATION = r"#g?\d+"  # Kaldi's symbols that are no words, and those of our grammars

_WEIGHTED = re.compile(r"(.*)\t\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)")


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
    if not pairs:
        warn(f"{text.name}: the lexicon holds no words")
    return [word for word, _ in pairs], tags.labels([tag for _, tag in pairs])


def read_weighted_phrases(text: Text) -> dict[str, float]:
    """One phrase a line, and after a tab its weight, which is otherwise 1."""
    phrases: dict[str, float] = {}
    lines = [(*row, _WEIGHTED.fullmatch(row[2])) for row in read_lines(text)]
    has_weights = any(found for *_, found in lines)
    for name, number, line, found in lines:
        phrase, weight = (found[1], float(found[2])) if found else (line, 1.0)
        if not found and ((has_weights and "\t" in line) or re.search(r"(\D[,;]|\t\d+,)\s*[\d.]+$", line)):
            raise error_at(name, number, f"{quoted(line)} should be a phrase, a tab, and a weight such as 1.5")
        if not 0 < weight < 1e30:
            raise error_at(name, number, f"a weight is a count or a probability above 0, not {weight:g}")
        phrase = " ".join(phrase.split())
        phrases[phrase] = phrases.get(phrase, 0) + weight
    if not phrases:
        raise error_at(text.name, None, "holds no phrases")
    return phrases


def read_symbol_table(text: Text) -> dict[str, int]:
    """OpenFst's text form: a symbol and its label on each line."""
    table: dict[str, int] = {}
    labels = set()
    for name, number, line in read_lines(text):
        if not (found := re.fullmatch(r"(\S+)\s+([0-9]{1,9})", line)):
            raise error_at(name, number, f"{quoted(line)} is not a symbol and its number")
        if found[1] in table or int(found[2]) in labels:
            raise error_at(name, number, f"{quoted(line)} repeats a symbol or a number")
        table[found[1]] = int(found[2])
        labels.add(int(found[2]))
    if not table:
        raise error_at(text.name, None, "holds no symbols")
    return table


def read_tokens(text: Text) -> list[str]:
    """An acoustic model's outputs in order: one a line, or a symbol table, whose disambiguation symbols are skipped."""
    lines = [line for _, _, line in read_lines(text)]
    if lines and all(len(line.split()) == 1 for line in lines):
        if len(set(lines)) < len(lines):
            raise error_at(text.name, None, "lists a token twice")
        return lines
    table = {
        token: label for token, label in read_symbol_table(text).items() if not re.fullmatch(DISAMBIGUATION, token)
    }
    if sorted(table.values()) != list(range(len(table))) or not table:
        raise error_at(
            text.name, None, "the tokens' numbers must count up from 0, one for each column of the posteriors"
        )
    return sorted(table, key=table.__getitem__)


def read_pronunciations(
    text: Text, tokens: Container[str] | None = None, wanted: Container[str] | None = None, lowercase: bool = False
) -> dict[str, list[tuple[str, ...]]]:
    """Lines of a word and its tokens, as Kaldi and the CMU dictionary write them, for the `wanted` words.

    A variant's number, a probability after the word, comments, and stress marks that `tokens` lacks are dropped.
    """
    found: dict[str, list[tuple[str, ...]]] = {}
    for name, number, line in read_lines(text):
        word, *variant = line.partition(" # ")[0].split()
        word = re.sub(r"(?<=.)\(\d+\)$", "", word) if word.endswith(")") else word
        word = word.lower() if lowercase else word
        if line.startswith(";;;") or (wanted is not None and word not in wanted):
            continue
        if tokens is not None:
            variant = variant[bool(variant and variant[0] not in tokens and re.fullmatch(r"[\d.]+", variant[0])) :]
            variant = [token if token in tokens else token.rstrip("012") or token for token in variant]
            for token in variant:
                if token not in tokens:
                    raise error_at(name, number, f"{quoted(token)} is not one of the acoustic model's tokens")
        if not variant:
            raise error_at(name, number, f"{quoted(word)} has no tokens after it")
        if tuple(variant) not in found.setdefault(word, []):
            found[word].append(tuple(variant))
    return found


def read_references(path: PathLike, encoding: str | None = None) -> dict[str, tuple[str, ...]]:
    """What was said: lines of an utterance id and its words, as in a Kaldi `text` file."""
    references = {}
    for name, number, line in read_lines(Text(path, encoding)):
        key, *words = line.split()
        if key in references:
            raise error_at(name, number, f"the utterance {quoted(key)} has a reference already")
        references[key] = tuple(words)
    return references
