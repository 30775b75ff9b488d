"""Reading ARPA files, with the habits of the toolkits that write them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

import numpy as np

from fstlm.automata.trie import MAX_NODES
from fstlm.formats.ngram_rows import (
    GREATEST_WEIGHT,
    LEAST_WEIGHT,
    LOG_OF_ZERO,
    Rows,
    bytes_to_read,
    check_reading_fits,
    model_of_rows,
)
from fstlm.lm.cascade_model import CascadeModel
from fstlm.runtime.arrays import Bytes
from fstlm.runtime.errors import error_at, quoted
from fstlm.runtime.jit.kernels import kernel
from fstlm.runtime.options import MAX_ORDER
from fstlm.runtime.parallel.mapping import thread_map
from fstlm.runtime.progress import track
from fstlm.runtime.settings import settings
from fstlm.text.fields import NEWLINE, SPACE, TAB, FieldTable, intern
from fstlm.text.files.source import Block, Text, fields, read_blocks
from fstlm.text.sentences import Tokenization
from fstlm.text.spelling import plainly_spaced
from fstlm.text.vocabulary import Vocabulary

_BYTES_TO_BELIEVE = 1 << 30  # The lines that would take so much are read within seconds.
_PREAMBLE_LINES = 1000  # A file with no \data\ in so many is taken for a text.
_NOT_A_MODEL = "is neither an fstlm model nor an ARPA file; make a model with 'fstlm train'"
_HEADING = re.compile(rb"(?m)^([^\w\n\\-]*\\.*\n)")  # a line that opens with a backslash
_BLOCK_BYTES = 1 << 20
_BEFORE_DATA, _IN_HEADER = -1, 0  # in place of the length of a section's n-grams

_PLUS, _MINUS, _POINT, _ZERO, _E, _I, _N, _F = b"+-.0einf"
_LOWER_CASE = 0x20  # the bit by which an ASCII letter differs from its capital
_NEARLY_CERTAIN = 1e-3  # IRSTLM writes some certain events with a log probability just above 0.


@kernel
def _is_digit(byte: int) -> bool:
    return 0 <= byte - _ZERO <= 9


@kernel
def _sign(data: Bytes, at: int) -> tuple[float, int]:
    """1 or -1, and where the sign ends, if there is one."""
    if data[at] == _MINUS:
        return -1.0, at + 1
    return 1.0, at + 1 if data[at] == _PLUS else at


@kernel
def _number(data: Bytes, at: int) -> tuple[float, int]:
    """The number at `at`, or NaN, and where it ends. `-inf` is read as `LOG_OF_ZERO`."""
    sign, at = _sign(data, at)
    opens_as_infinity = sign < 0 and data[at] | _LOWER_CASE == _I
    if opens_as_infinity and data[at + 1] | _LOWER_CASE == _N and data[at + 2] | _LOWER_CASE == _F:
        while data[at] > SPACE:
            at += 1
        return LOG_OF_ZERO, at
    value = 0.0
    divisor = 1.0
    has_digits = False
    while _is_digit(data[at]):
        value = value * 10 + (data[at] - _ZERO)
        has_digits = True
        at += 1
    if data[at] == _POINT:
        at += 1
        while _is_digit(data[at]):
            value = value * 10 + (data[at] - _ZERO)
            divisor *= 10
            has_digits = True
            at += 1
    if data[at] | _LOWER_CASE == _E:
        exponent_sign, at = _sign(data, at + 1)
        if not _is_digit(data[at]):
            return math.nan, at
        exponent = 0.0
        while _is_digit(data[at]):
            exponent = exponent * 10 + (data[at] - _ZERO)
            at += 1
        divisor *= 10.0 ** (-exponent_sign * exponent)
    if not has_digits or data[at] > SPACE:
        return math.nan, at
    return sign * value / divisor, at


@kernel
def _parse(data: Bytes, table: FieldTable, rows: Rows) -> int:
    """Fills `rows` from lines. Returns their number, or -1 - the index of the first line that is no n-gram."""
    length = rows.words.shape[1]
    at = line = row = field = 0
    while at < len(data):
        byte = data[at]
        is_word = 1 <= field <= length
        if byte > SPACE or (is_word and byte != SPACE and byte != TAB and byte != NEWLINE):
            if is_word:
                rows.words[row, field - 1], at = intern(data, at, table, True)
            else:
                value, at = _number(data, at)
                if not value <= (_NEARLY_CERTAIN if field == 0 else GREATEST_WEIGHT) or field > length + 1:
                    return -1 - line
                if field == 0:
                    rows.probability[row] = min(max(value, LEAST_WEIGHT), 0)
                    rows.backoff[row] = 0
                else:
                    rows.backoff[row] = max(value, LEAST_WEIGHT)
            field += 1
        if data[at] == NEWLINE:
            if 0 < field <= length:
                return -1 - line
            if field > 0:
                row += 1
            line += 1
            field = 0
        at += 1
    return row


def _rows_of(piece: tuple[int, Block]) -> tuple[list[str], Rows]:
    length, block = piece
    table = FieldTable.for_text(len(block.data))
    most = len(block.data) // (2 * (length + 1)) + 1  # A field and what follows it have two bytes or more.
    rows = Rows(np.empty((most, length), np.int32), np.empty(most), np.empty(most))
    if (size := _parse(np.frombuffer(block.data, np.uint8), table, rows)) >= 0:
        return table.strings(), Rows(*(column[:size].copy() for column in rows))
    index = -1 - size
    line = quoted(" ".join(fields(block.data.split(b"\n")[index].decode())))
    raise block.error(index, f"{line} is not a log probability, {length} word(s) and an optional back-off weight")


def _cut_at_headings(block: Block) -> Iterator[tuple[Block, str | None]]:
    """Its pieces in order. One that is a heading comes with that, in lower case."""
    line = block.line
    for number, data in enumerate(_HEADING.split(block.data) if b"\\" in block.data else [block.data]):
        heading = plainly_spaced(data.decode()).strip().lower() if number % 2 else None
        yield Block(block.name, line, data), heading
        line += data.count(b"\n")


def _sections(text: Text, declared: list[int]) -> Iterator[tuple[int, Block]]:
    """The n-gram lines, in blocks, each with its length. Fills `declared` from the header on the way."""
    length = _BEFORE_DATA
    respaced = False  # Wide spaces part the words only if they part the header too, as after a word processor.
    piece = Block(text.name, 1, b"")
    for block in read_blocks(text, _BLOCK_BYTES):
        for piece, heading in _cut_at_headings(block):
            if length == _BEFORE_DATA:
                if heading == "\\data\\":
                    length = _IN_HEADER
            elif heading == "\\end\\":
                return
            elif heading is not None:
                if heading != f"\\{length + 1}-grams:" or length == len(declared):
                    raise piece.error(0, f"{quoted(heading)} is not the next section that the header lists")
                length += 1
            elif length == _IN_HEADER:
                respaced |= bool(re.search(rb"ngram[\x80-\xff]", piece.data))
                _read_header(piece, declared)
            else:
                yield length, piece._replace(data=plainly_spaced(piece.data.decode()).encode()) if respaced else piece
        if length == _BEFORE_DATA and _last_line(piece) >= _PREAMBLE_LINES:
            break
    if length == _BEFORE_DATA:
        raise error_at(text.name, None, _NOT_A_MODEL)
    raise error_at(text.name, _last_line(piece), "the ARPA file is cut short: it has no \\end\\")


def _last_line(block: Block) -> int:
    return block.line + block.data.count(b"\n") - 1


def _read_header(block: Block, declared: list[int]) -> None:
    for index, line in enumerate(plainly_spaced(block.data.decode()).split("\n")):
        if line.strip():
            found = re.fullmatch(r"\s*ngram\s*([0-9]{1,30})\s*=\s*([0-9]{1,30})\s*", line)
            if not found or int(found[1]) != len(declared) + 1:
                raise block.error(index, f"{quoted(line)} should be 'ngram {len(declared) + 1}=COUNT'")
            declared.append(int(found[2]))
            if len(declared) > MAX_ORDER or sum(declared) > MAX_NODES:
                raise block.error(index, f"the header claims an order over {MAX_ORDER} or over {MAX_NODES:,} n-grams")


def read_arpa(text: Text) -> CascadeModel:
    """Nothing is allocated on the header's word: its counts are only checked against the lines."""
    vocabulary = Vocabulary()
    declared: list[int] = []
    parts: list[Rows] = []
    found = [0] * MAX_ORDER  # n-grams of each length
    is_weighed = False
    for words, rows in track(thread_map(_rows_of, _sections(text, declared)), "reading"):
        size, length = rows.words.shape
        found[length - 1] += size
        if found[: length - 1] != declared[: length - 1] or found[length - 1] > declared[length - 1]:
            continue  # The file is refused below, so its lines are only counted.
        words = Tokenization().forms(words)
        vocabulary.add_exactly(words)
        parts.append(rows._replace(words=vocabulary.labels(words)[rows.words]))
        # The header is believed only once the lines have borne it out so far, and are many.
        if not is_weighed and bytes_to_read(found) > min(settings().memory_bytes, _BYTES_TO_BELIEVE):
            is_weighed = True
            check_reading_fits(text.name, declared, "ARPA")
    for length, (count, held) in enumerate(zip(declared, found, strict=False), 1):
        if held != count:
            raise error_at(text.name, None, f"the header lists {count} {length}-grams, but the file holds {held}")
    if not declared or not declared[0]:
        raise error_at(text.name, None, "the ARPA file holds no words")
    return model_of_rows(parts, vocabulary, len(declared), text.name)
