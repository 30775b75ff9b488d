"""The lines of a pronunciation lexicon, as arrays: each is a word and the fields after it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from itertools import groupby, islice
from typing import NamedTuple

import numpy as np

from fstlm.runtime.arrays import Ints, offsets_of, owners_of
from fstlm.runtime.errors import FstlmError, error_at, quoted
from fstlm.text.batch import Batch
from fstlm.text.fields import split_fields
from fstlm.text.files.source import Block, Text, fields, read_blocks
from fstlm.text.lists.keyed import Columns, keyed_rows
from fstlm.text.tables.dialects import MOST_TITLES, SAMPLE, column_name, has_quoted_cells, padded_counts, separator_of

PROBABILITY = re.compile(r"[0-9]*[.,]?[0-9]+\.?(?:[eE][-+]?[0-9]+)?")

_COLUMNS = Columns(
    ("word", "words", "spelling", "orthography", "grapheme", "graphemes"),
    ("pronunciation", "pronunciations", "pron", "phones", "phonemes", "tokens", "transcription", "ipa", "arpabet"),
)
_COMMENT = ";;;"
_VARIANT = re.compile(r"\((?<=.\()\d+\)$", re.MULTILINE)
_SPACED_CELL = re.compile(rb"(?m)^[^\t\n ]++ [^\t\n]++(?=\t[ \t]*+[^\n#])")
_BOND = "\ufdd0"  # stands for a space within a word; Unicode keeps it for a program's own use
_NOT_CONTROLS = b"\t\n" + bytes(range(32, 256))


class LexiconLines(NamedTuple):
    """Without comments, and without the number of a variant such as `read(2)`."""

    words: str  # each line's word, ended by a line feed: far smaller than a list
    units: list[str]  # the distinct fields that follow words
    rest: Batch  # each line's, as indices into `units`
    numbers: Ints  # each line's number in its file, or 0
    files: list[tuple[int, str]]  # each file's name, after the index of its first line

    @staticmethod
    def read(text: Text, spaced: bool = False) -> LexiconLines:
        """With `spaced`, a word may hold spaces in a file where a tab ends it."""
        units: dict[str, int] = {}
        parts: list[_Part] = []
        for name, grouped in groupby(read_blocks(text), lambda block: block.name):
            blocks = list(grouped)
            blocks = _with_bound_words(blocks) if spaced else blocks
            if _is_plain(name, blocks):
                parts += [_split(block, units) for block in blocks]
            else:
                rows = keyed_rows(Text(blocks), _COLUMNS, comment=_COMMENT)
                parts.append(_packed(name, ((row.number, word, fields(rest)) for _, row, word, rest in rows), units))
        lines = _joined(parts or [_packed(text.name, [], units)], units)
        return lines._replace(words=lines.words.replace(_BOND, " ")) if spaced else lines

    @staticmethod
    def of(name: str, entries: Iterable[tuple[str, list[str]]]) -> LexiconLines:
        units: dict[str, int] = {}
        return _joined([_packed(name, ((0, word, rest) for word, rest in entries), units)], units)

    def error(self, line: int, cause: str) -> FstlmError:
        name = next(name for first, name in reversed(self.files) if first <= line)
        return error_at(name, int(self.numbers[line]) or None, cause)


class _Part(NamedTuple):
    name: str
    words: str
    rest: Batch
    numbers: Ints


def _with_bound_words(blocks: list[Block]) -> list[Block]:
    """Binds the parts of each line's first cell, if most lines have a tab, and no probability before it."""
    lines = [line for block in blocks for line in _sample(block, SAMPLE)]
    rows = [cells for line in lines if len(cells := line.strip().split("\t")) > 1]
    firsts = [fields(cells[0]) for cells in rows]
    with_probability = sum(len(first) > 1 and bool(PROBABILITY.fullmatch(first[-1])) for first in firsts)
    if 2 * len(rows) <= len(lines) or 2 * with_probability > len(rows):
        return blocks
    wide = [cells for cells in rows if any(" " in cell.strip() for cell in cells[1:-1]) and "#" not in cells[-1]]
    if 2 * len(wide) > len(rows) and not _has_header(lines):
        cause = f"has a column after the phones, with {quoted(wide[0][-1])}"
        raise error_at(blocks[0].name, None, f"{cause}; remove it, or {_COLUMNS.cure}")

    def bound(cell: re.Match[bytes]) -> bytes:
        return _BOND.encode().join(cell[0].split())

    return [block._replace(data=_SPACED_CELL.sub(bound, block.data)) for block in blocks]


def _has_header(lines: list[str]) -> bool:
    top = [re.split("[\t,;]", line) + fields(line) for line in lines[: MOST_TITLES + 2]]
    return any(len({*map(column_name, cells)} & {*_COLUMNS.keys, *_COLUMNS.values}) > 1 for cells in top)


def _is_plain(name: str, blocks: list[Block]) -> bool:
    """Whether spaces and tabs are the file's only syntax. In doubt it goes to the reader of tables."""
    if any(block.data.translate(None, _NOT_CONTROLS) for block in blocks):
        return False
    lines = [line for block in blocks for line in _sample(block, SAMPLE // len(blocks) + 2 * MOST_TITLES)]
    if not lines:
        return False
    names = _COLUMNS.keys + _COLUMNS.values
    if _has_header(lines) or re.match('(?i)```|"?sep=', lines[0]):
        return False
    with_quotes = (line for block in blocks if b'"' in block.data for line in block.data.split(b"\n") if b'"' in line)
    return not (
        separator_of(name, lines, names, keyed=True) not in ("", "\t")
        or padded_counts(list(enumerate(lines)), keyed=False)
        or has_quoted_cells(lines + [line.decode() for line in islice(with_quotes, SAMPLE)], "\t")
        or any(line.endswith('"') for line in lines)
    )


def _sample(block: Block, count: int) -> Iterator[str]:
    """The first lines that are neither empty nor comments."""
    lines = (match[0].decode() for match in re.finditer(rb"[^\n]+", block.data))
    return islice((line for line in lines if line.strip(" \t") and not line.lstrip(" \t").startswith(_COMMENT)), count)


def _split(block: Block, units: dict[str, int]) -> _Part:
    data = block.data
    strings, lines = split_fields(re.sub(rb"(?m)^[ \t]*;;;.*", b"", data) if _COMMENT.encode() in data else data)
    filled = np.flatnonzero(lines.lengths)
    lines = lines.without_empty()
    follows = np.ones(len(lines.tokens), bool)
    follows[lines.offsets[:-1]] = False
    rest = Batch(lines.tokens[follows], lines.offsets - np.arange(lines.size + 1))
    used, labels = np.flatnonzero(np.bincount(rest.tokens)), np.zeros(len(strings), np.int32)
    labels[used] = [units.setdefault(strings[index], len(units)) for index in used.tolist()]
    words = "\n".join([*map(strings.__getitem__, lines.tokens[~follows].tolist()), ""])
    return _Part(block.name, words, rest.relabelled(labels), block.line + filled)


def _packed(name: str, entries: Iterable[tuple[int, str, list[str]]], units: dict[str, int]) -> _Part:
    rows = list(entries)
    rest = Batch.of([[units.setdefault(unit, len(units)) for unit in row[2]] for row in rows])
    return _Part(name, "".join(f"{row[1]}\n" for row in rows), rest, np.array([row[0] for row in rows], np.int64))


def _joined(parts: list[_Part], units: dict[str, int]) -> LexiconLines:
    rest = Batch.join(_uncommented(part.rest, units["#"]) if "#" in units else part.rest for part in parts)
    firsts = offsets_of(np.array([part.rest.size for part in parts])).tolist()
    return LexiconLines(
        _VARIANT.sub("", "".join(part.words for part in parts)),
        list(units),
        rest,
        np.concatenate([part.numbers for part in parts]),
        [(first, part.name) for first, part in zip(firsts, parts, strict=False)],
    )


def _uncommented(rest: Batch, sign: int) -> Batch:
    """A comment opens at a `#` that has more after it."""
    opens = rest.tokens == sign
    opens[rest.without_empty().offsets[1:] - 1] = False
    seen = offsets_of(opens)
    return rest.keeping(seen[1:] == seen[rest.offsets[owners_of(rest.offsets)]])
