"""The lines of a pronunciation lexicon, as arrays: each is a word and the fields after it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby, islice
from typing import Any, NamedTuple

import numpy as np

from fstlm.runtime.arrays import Bools, Ints, offsets_of, owners_of
from fstlm.runtime.errors import FstlmError, error_at, literal, quoted
from fstlm.text.batch import Batch
from fstlm.text.fields import split_fields
from fstlm.text.files.source import Block, Text, fields, read_blocks
from fstlm.text.lists.keyed import Columns, keyed_rows
from fstlm.text.tables.columns import column_name
from fstlm.text.tables.detection import detect
from fstlm.text.tables.forms import SAMPLE, Expected, Holds
from fstlm.text.tables.samples import MOST_TITLES

NUMBER = re.compile(r"(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?(?<!,)")  # with a point or a comma

_COLUMNS = Columns(
    ("word", "words", "spelling", "orthography", "grapheme", "graphemes"),
    ("pronunciation", "pronunciations", "pron", "phones", "phonemes", "tokens", "transcription", "ipa", "arpabet"),
)
_COMMENT = ";;;"
_VARIANT = re.compile(r"\((?<=.\()\d+\)$", re.MULTILINE)
_SPACED_CELL = re.compile(rb"(?m)^[^\t\n ]++ [^\t\n]++(?=\t[ \t]*+[^\n#])")
_BOND = "\ufdd0"  # stands for a space within a word; Unicode keeps it for a program's own use
_NO_PART_OF_A_WORD = rb" (?:\[[^ ]*\]|[01]\.[0-9]+) *$"  # HTK's output symbol, or a probability
_ESCAPED_QUOTE = r"""(?m)^\\(?=['"].)"""
_ESCAPED_BYTES = r"(?:\\[23][0-7]{2})+"


class Places(NamedTuple):
    """Where each entry stands, for messages."""

    names: list[str]  # of the files
    files: Ints  # as indices into `names`
    numbers: Ints  # of the lines, or 0

    @staticmethod
    def within(name: str, count: int) -> Places:
        """For entries that are on no line."""
        return Places([name], np.zeros(count, np.int32), np.zeros(count, np.int64))

    def take(self, entries: Ints) -> Places:
        return Places(self.names, self.files[entries], self.numbers[entries])

    def error(self, entry: int, cause: str) -> FstlmError:
        return error_at(self.names[self.files[entry]], int(self.numbers[entry]) or None, cause)


class LexiconLines(NamedTuple):
    """Without `;;;` lines, the comments that end lines, and the number of a variant such as `read(2)`."""

    words: str  # each line's word, ended by a line feed: far smaller than a list
    units: list[str]  # the distinct fields that follow words
    rest: Batch  # each line's, as indices into `units`
    places: Places

    @staticmethod
    def read(text: Text) -> LexiconLines:
        """A word may hold spaces in a file where a tab ends it."""
        units: dict[str, int] = {}
        parts: list[_Part] = []
        for name, grouped in groupby(read_blocks(text), lambda block: block.name):
            blocks = list(grouped)
            sample = _sample(blocks)
            if _is_tab_separated(sample):
                _check_last_column(name, sample)
                blocks = [_with_bound_words(block) for block in blocks]
            if _is_plain(name, blocks, sample):
                parts += [_split(block, units) for block in blocks]
            else:
                rows = keyed_rows(Text(blocks), _COLUMNS, comment=_COMMENT)
                parts.append(_packed(name, ((row.number, word, fields(rest)) for _, row, word, rest in rows), units))
        lines = _joined(parts or [_packed(text.name, [], units)], units)
        return lines._replace(words=_unescaped(lines.words.replace(_BOND, " ")))

    @staticmethod
    def of_mapping(lexicon: Mapping[Any, Any]) -> LexiconLines:
        units: dict[str, int] = {}
        return _joined([_packed("lexicon", ((0, word, rest) for word, rest in _entries(lexicon)), units)], units)

    def keeping(self, is_kept: Bools) -> LexiconLines:
        kept = np.flatnonzero(is_kept)
        words = self.words.split("\n")
        word_lines = "".join(f"{words[line]}\n" for line in kept.tolist())
        return LexiconLines(word_lines, self.units, self.rest.take(kept), self.places.take(kept))


class _Part(NamedTuple):
    name: str
    words: str
    rest: Batch
    numbers: Ints


def _sample(blocks: list[Block]) -> list[str]:
    """The first lines of each block that are neither empty nor comments."""
    count = SAMPLE // len(blocks) + 2 * MOST_TITLES
    sample: list[str] = []
    for block in blocks:
        lines = (match[0].decode() for match in re.finditer(rb"[^\n]+", block.data))
        filled = (line for line in lines if line.strip(" \t") and not line.lstrip(" \t").startswith(_COMMENT))
        sample += islice(filled, count)
    return sample


def _is_tab_separated(lines: list[str]) -> bool:
    """Whether a tab ends the word on most lines, and no probability. A header would name the cells instead."""
    firsts = [fields(line.strip().partition("\t")[0]) for line in lines if "\t" in line.strip()]
    with_probability = [first for first in firsts if len(first) > 1 and NUMBER.fullmatch(first[-1])]
    return 2 * len(firsts) > len(lines) and 2 * len(with_probability) <= len(firsts) and not _has_header(lines)


def _check_last_column(name: str, lines: list[str]) -> None:
    rows = [line.strip().split("\t") for line in lines if "\t" in line.strip()]
    wide = [cells for cells in rows if len(cells) > 2 and _has_column_after_phones(cells)]
    if 2 * len(wide) > len(rows):
        cause = f"has a column after the phones, with {quoted(wide[0][-1])}"
        raise error_at(name, None, f"{cause}; remove it, or {_COLUMNS.cure}")


def _has_column_after_phones(cells: list[str]) -> bool:
    """Numbers and HTK's output symbol may stand before the phones, and a comment or a word boundary after them."""
    between = [cell.strip() for cell in cells[1:-1] if not cell.startswith("[")]
    are_spaced = any(" " in cell and not all(map(NUMBER.fullmatch, cell.split())) for cell in between)
    are_in_slashes = any(len(cell) > 2 and cell[0] == cell[-1] == "/" for cell in between)
    has_phones = (are_spaced or are_in_slashes) and not cells[-1].startswith("/")
    return has_phones and "#" not in cells[-1] and cells[-1] != "|"


def _with_bound_words(block: Block) -> Block:
    """Makes one field of each line's first cell. The search is slow, so it waits for a tab that follows a space."""
    codes = np.frombuffer(block.data, np.uint8)
    gaps = codes.compress(codes <= ord(" "))
    if not ((gaps[:-1] == ord(" ")) & (gaps[1:] == ord("\t"))).any():
        return block
    return block._replace(data=_SPACED_CELL.sub(_bound, block.data))


def _bound(cell: re.Match[bytes]) -> bytes:
    return cell[0] if re.search(_NO_PART_OF_A_WORD, cell[0]) else _BOND.encode().join(cell[0].split())


def _unescaped(words: str) -> str:
    """HTK puts a backslash before the quote that opens a word, and writes the bytes beyond ASCII in octal."""

    def decoded(run: re.Match[str]) -> str:
        try:
            return bytes(int(digits, 8) for digits in run[0].split("\\")[1:]).decode()
        except UnicodeDecodeError:
            return run[0]

    return re.sub(_ESCAPED_BYTES, decoded, re.sub(_ESCAPED_QUOTE, "", words)) if "\\" in words else words


def _has_header(lines: list[str]) -> bool:
    top = [re.split("[\t,;]", line) + fields(line) for line in lines[: MOST_TITLES + 2]]
    return any(len({*map(column_name, cells)} & {*_COLUMNS.keys, *_COLUMNS.values}) > 1 for cells in top)


def _is_plain(name: str, blocks: list[Block], lines: list[str]) -> bool:
    """Whether spaces and tabs are the file's only syntax, by a sample of `lines`. In doubt it is read as a table."""
    if not lines or any(map(_has_controls, blocks)):
        return False
    names = _COLUMNS.keys + _COLUMNS.values
    if _has_header(lines) or re.match('(?i)```|"?sep=', lines[0]):
        return False
    with_quotes = (line for block in blocks if b'"' in block.data for line in block.data.split(b"\n") if b'"' in line)
    quoting = [line.decode() for line in islice(with_quotes, SAMPLE)]
    form = detect(list(enumerate(lines + quoting, 1)), Expected(name, Holds.KEYS, names))
    if form is None:
        return True
    return form.dialect is not None and form.dialect.separator == "\t" and (form.dialect.bare_quotes or not quoting)


def _has_controls(block: Block) -> bool:
    """Other than tabs and line feeds."""
    codes = np.frombuffer(block.data, np.uint8)
    return bool(((codes < ord(" ")) & (codes != ord("\t")) & (codes != ord("\n"))).any())


def _split(block: Block, units: dict[str, int]) -> _Part:
    """A plain block's lines. New fields are added to `units`."""
    data = block.data
    if _COMMENT.encode() in data:
        data = re.sub(rb"(?m)^[ \t]*;;;.*", b"", data)
    strings, lines = split_fields(data)
    numbers = block.line + np.flatnonzero(lines.lengths)
    lines = lines.without_empty()
    firsts = lines.offsets[:-1]
    is_unit = np.ones(len(lines.tokens), bool)
    is_unit[firsts] = False
    rest = Batch(lines.tokens[is_unit], lines.offsets - np.arange(lines.size + 1))
    used = np.flatnonzero(np.bincount(rest.tokens))
    labels = np.zeros(len(strings), np.int32)
    labels[used] = [units.setdefault(strings[index], len(units)) for index in used.tolist()]
    words = "\n".join([*np.fromiter(strings, object, len(strings))[lines.tokens[firsts]].tolist(), ""])
    return _Part(block.name, words, rest.relabelled(labels), numbers)


def _packed(name: str, entries: Iterable[tuple[int, str, list[str]]], units: dict[str, int]) -> _Part:
    rows = list(entries)
    rest = Batch.of([[units.setdefault(unit, len(units)) for unit in row[2]] for row in rows])
    return _Part(name, "".join(f"{row[1]}\n" for row in rows), rest, np.array([row[0] for row in rows], np.int64))


def _joined(parts: list[_Part], units: dict[str, int]) -> LexiconLines:
    rest = Batch.join(_uncommented(part.rest, units["#"]) if "#" in units else part.rest for part in parts)
    files = np.repeat(np.arange(len(parts), dtype=np.int32), [part.rest.size for part in parts])
    places = Places([part.name for part in parts], files, np.concatenate([part.numbers for part in parts]))
    words = "".join(part.words for part in parts)
    return LexiconLines(_VARIANT.sub("", words) if "(" in words else words, list(units), rest, places)


def _uncommented(rest: Batch, sign: int) -> Batch:
    """A comment opens at a `#` that has more after it."""
    opens = rest.tokens == sign
    opens[rest.without_empty().offsets[1:] - 1] = False
    seen = offsets_of(opens)
    return rest.keeping(seen[1:] == seen[rest.offsets[owners_of(rest.offsets)]])


def _entries(lexicon: Mapping[Any, Any]) -> Iterator[tuple[str, list[str]]]:
    """A list of strings is one pronunciation, unless one of them holds several tokens."""
    for word, given in lexicon.items():
        if not isinstance(word, str) or not word or re.search("[\n\ud800-\udfff]", word):
            raise FstlmError(f"lexicon: {literal(word)} is not a word")
        variants = [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
        if not isinstance(given, str) and all(isinstance(one, str) and len(fields(one)) < 2 for one in variants):
            variants = [variants]
        for variant in variants:
            units = fields(variant) if isinstance(variant, str) else variant
            if not isinstance(units, Sequence) or not all(isinstance(unit, str) for unit in units):
                raise FstlmError(f"lexicon: give {quoted(word)} its tokens by name, not as {literal(variant)}")
            yield word, list(units)
