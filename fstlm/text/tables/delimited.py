"""The rows of a CSV or TSV file of any length, a block at a time.

Between commas or semicolons, a quote that opens a cell must close it. Between tabs or bars it may be mere
punctuation, as in Common Voice and LJSpeech, so it takes in further lines only if those are no rows themselves.
"""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np

from fstlm.runtime.arrays import Ints
from fstlm.runtime.errors import FstlmError, error_at
from fstlm.text.files.source import Block
from fstlm.text.spelling import BOM
from fstlm.text.tables.records import Records

ONE_COLUMN = "\x1f"  # as the separator of a table that has none
_LONGEST_ROW = 8 << 20  # characters, if it takes several lines


@dataclass(frozen=True)
class Dialect:
    separator: str
    width: int = 0  # how many cells a row has; 0 while that is not known
    header: tuple[str, ...] = ()
    first_line: int = 1  # below any titles and header
    bare_quotes: bool = False  # whether quotes around a cell belong to its text, unless it has doubled ones within

    @property
    def is_strict(self) -> bool:
        return self.separator in ",;"

    @cached_property
    def names(self) -> list[str]:
        """A column with no name of its own goes by its number."""
        cells = [cell.strip() for cell in self.header] or [""] * self.width
        return [cell if cell and cell not in cells[:n] else str(n + 1) for n, cell in enumerate(cells)]

    @cached_property
    def _cell(self) -> re.Pattern[str]:
        stop = re.escape(self.separator) + r"\n"
        return re.compile(rf'(?: *{BOM}?"((?:[^"]++|"")*+)(?:" *|\Z)|([^{stop}]*+))([{stop}]|\Z)')

    def rows(self, text: str, is_last: bool) -> Iterator[tuple[int, list[str] | None, int]]:
        """Each row's first line, from 0, its cells, and where it ends. The cells are None if a quote is never closed.

        Stops before a row that may go on in the text to come.
        """
        at = number = 0
        while at < len(text):
            stop = text.index("\n", at) + 1
            line, cells = text[at : stop - 1], None
            if '"' in line:
                cells, end = self._quoted(text, at)
                is_open = cells is None or end > stop
                if is_open and not self.is_strict and self._is_row(line):
                    below = text[stop : text.find("\n", stop)]
                    if self._is_row(below) if below else self.bare_quotes:
                        cells, end = line.split(self.separator), stop
                if cells is None and end == len(text) and not is_last and end - at < _LONGEST_ROW:
                    return
                if self.is_strict or (cells is not None and (not self.width or len(cells) == self.width)):
                    end = stop if cells is None else end
                    yield number, cells, end
                    at, number = end, number + text.count("\n", at, end)
                    continue
            yield number, line.split(self.separator), stop
            at, number = stop, number + 1

    def _is_row(self, line: str) -> bool:
        cells = line.count(self.separator) + 1
        return cells > 1 and cells == (self.width or cells)

    def _quoted(self, text: str, at: int) -> tuple[list[str] | None, int]:
        """The cells of the row at `at`, or None if a quote is left open; and how far that was read."""
        cells = []
        while found := self._cell.match(text, at):
            (inner, bare, after), at = found.groups(), found.end()
            if not after or (self.is_strict and bare and bare.lstrip(" ")[:1] == '"' and bare.count('"') % 2):
                break
            if inner is not None and self.bare_quotes and not re.search(f'["\n{re.escape(self.separator)}]', inner):
                bare = found[0][:-1]
            cells.append(inner.replace('""', '"') if bare is None else bare)
            if after == "\n":
                return cells, at
        return None, at

    def read(self, blocks: Iterable[Block]) -> Iterator[Records]:
        held: Block | None = None
        for block in blocks:
            if (above := self.first_line - block.line) > 0:
                *skipped, data = block.data.split(b"\n", above)
                block = block._replace(line=block.line + len(skipped), data=data)
            if held is not None:
                block = block._replace(line=held.line, data=held.data + block.data)
            held = None
            if cells := self._regular_cells(block.data):
                yield self._records(block, block.line + np.arange(len(cells) // self.width), cells)
            else:
                records, held = self._row_by_row(block, is_last=False)
                yield from records
        if held is not None:
            yield from self._row_by_row(held, is_last=True)[0]

    def _regular_cells(self, data: bytes) -> list[str]:
        """All the cells, if each line is one row with nothing odd about it. Else none."""
        text, mark = data.decode(), self.separator
        if '"' not in text or (self.bare_quotes and '""' not in text):
            codes = np.frombuffer(data, np.uint8)
            ends = codes[np.flatnonzero((codes == ord(mark)) | (codes == ord("\n")))] == ord("\n")
            if len(ends) != self.width * ends.sum() or not ends[self.width - 1 :: self.width].all():
                return []
            cells = text.replace("\n", mark).split(mark)[:-1]
        elif self.bare_quotes or f'{mark} "' in text:
            return []
        else:
            lines = text.split("\n")[:-1]
            try:
                rows = list(csv.reader(lines, delimiter=mark, strict=True))
            except csv.Error:
                return []
            if len(rows) != len(lines) or set(map(len, rows)) != {self.width}:
                return []
            cells = list(chain.from_iterable(rows))
        lasts = cells[self.width - 1 :: self.width]
        has_empty_row = "" in lasts and re.search(rf'\n["{re.escape(mark)}]*\n', "\n" + text)
        return [] if has_empty_row or (self.header and self.header[-1] in lasts and self._has_header(cells)) else cells

    def _has_header(self, cells: list[str]) -> bool:
        """Files that were joined have their headers among the rows."""
        return self.width == 1 or self.header[-2] in (cell.lstrip(BOM) for cell in cells[self.width - 2 :: self.width])

    def _row_by_row(self, block: Block, is_last: bool) -> tuple[list[Records], Block | None]:
        """The block's records, and its last lines if they are not yet a whole row."""
        text, end, numbers, flat, header = block.data.decode(), 0, [], [], list(self.header)
        for index, cells, end in self.rows(text, is_last):  # noqa: B007
            if cells is None:
                raise block.error(index, "a quote opens a cell and does not close it; double a quote within a cell")
            if not "".join(cells).strip() or (self.width > 1 and [cells[0].lstrip(BOM), *cells[1:]] == header):
                continue
            if len(cells) != self.width:
                if len(cells) < self.width or "".join(cells[self.width :]).strip():
                    raise self._ragged(block, index, len(cells))
                del cells[self.width :]
            numbers.append(block.line + index)
            flat += cells
        rest = block._replace(line=block.line + text.count("\n", 0, end), data=text[end:].encode())
        return [self._records(block, np.array(numbers), flat)] if flat else [], rest if rest.data else None

    def _ragged(self, block: Block, index: int, cells: int) -> FstlmError:
        cure = "; put quotes around a cell that holds the separator" * (cells > self.width)
        cause = f"the row has {cells} cell{'s' * (cells > 1)}, where the table has {self.width}{cure}"
        return error_at(block.name, block.line + index, cause)

    def _records(self, block: Block, numbers: Ints, cells: list[str]) -> Records:
        return records_of(block, numbers, self.names, cells)


def records_of(block: Block, numbers: Ints, names: list[str], cells: list[str]) -> Records:
    """`cells` holds the rows one after another."""

    def column(name: str) -> list[str]:
        return cells[names.index(name) :: len(names)] if name in names else []

    def whole() -> list[dict[str, str]]:
        return [dict(zip(names, row, strict=True)) for row in zip(*map(column, names), strict=True)]

    return Records(block, numbers, lambda: names, column, whole)
