"""The one reader of rows that are parted by tabs, bars, semicolons or commas.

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

from fstlm.runtime.advice import if_offered
from fstlm.text.files.source import Block
from fstlm.text.spelling import BOM
from fstlm.text.tables.numerals import is_number
from fstlm.text.tables.records import Records, records_of

ONE_COLUMN = "\x1f"  # as the separator of a table that has none
_LONGEST_ROW = 8 << 20  # bytes, if it takes several lines. Beyond that, its quote is taken to be never closed.
_OR_PLAIN = ", or give --field none for plain text"
_QUOTED = re.compile(r'"(?:[^"]++|"")*+"')


@dataclass(frozen=True)
class Dialect:
    separator: str
    width: int = 0  # how many cells a row has; 0 if that is not known, or may vary
    header: tuple[str, ...] = ()
    first_line: int = 1  # below any titles and header
    bare_quotes: bool = False  # whether quotes are punctuation, which stays in a cell that does not need quoting

    @property
    def has_strict_quotes(self) -> bool:
        """Whether a quote that opens a cell must close it."""
        return self.separator in ",;"

    @cached_property
    def names(self) -> list[str]:
        """A column with no name of its own goes by its number."""
        names = []
        seen = {""}
        for number, cell in enumerate(self.header or [""] * self.width, 1):
            names.append(str(number) if cell.strip() in seen else cell.strip())
            seen.add(cell.strip())
        return names

    @cached_property
    def _cell(self) -> re.Pattern[str]:
        """A cell in quotes or without, and the separator after it, which is empty at the row's end."""
        mark = re.escape(self.separator)
        return re.compile(rf'(?P<cell> *+{BOM}?"(?P<inner>(?:[^"]++|"")*+)" *+|[^{mark}]*+)(?P<after>{mark}|\Z)')

    def cells(self, row: str) -> list[str] | None:
        """The cells of one row, or None if a quote opens a cell and does not close it."""
        unquoted = row.split(self.separator)
        if '"' not in row:
            return unquoted
        cells = []
        for found in self._cell.finditer(row):
            cell, inner = found["cell"], found["inner"]
            if inner is None and cell.lstrip(" ").startswith('"') and cell.count('"') % 2:
                return None
            if inner is not None and (not self.bare_quotes or any(mark in inner for mark in f'"\n{self.separator}')):
                cell = inner.replace('""', '"')
            cells.append(cell)
            if not found["after"]:
                break
        # Two bare quotes in different cells look like one quoted cell, though the line is a whole row without them.
        is_misled = self.bare_quotes and len(cells) != len(unquoted) and self._is_row(row)
        return unquoted if is_misled else cells

    def rows(self, lines: list[str], is_last: bool = True) -> Iterator[tuple[range, list[str] | None]]:
        """The lines that each row takes, and its `cells`. Stops before a row that may go on in lines to come."""
        start = 0
        while start < len(lines):
            stop = start + 1
            cells = self.cells(lines[start])
            if cells is None and self._may_go_on(lines, start):
                closing = next((at for at in range(stop, len(lines)) if lines[at].count('"') % 2), None)
                if closing is None and not is_last:
                    return
                if closing is not None:
                    stop = closing + 1
                    cells = self.cells("\n".join(lines[start:stop]))
            if not self.has_strict_quotes and (cells is None or self.width not in (0, len(cells))):
                stop = start + 1
                cells = lines[start].split(self.separator)
            yield range(start, stop), cells
            start = stop

    def _may_go_on(self, lines: list[str], start: int) -> bool:
        """Whether a line with an open quote has a line break in a cell."""
        if lines[start].count('"') % 2 == 0:
            return False
        if self.has_strict_quotes or not self._is_row(lines[start]):
            return True
        if start + 1 == len(lines):
            return not self.bare_quotes
        return not self._is_row(lines[start + 1])

    def _is_row(self, line: str) -> bool:
        """Whether the line is a whole row if its quotes mean nothing."""
        return self.separator in line and self.width in (0, line.count(self.separator) + 1)

    def read(self, blocks: Iterable[Block]) -> Iterator[Records]:
        """A table of any length, a block at a time. Each row must have the table's width."""
        held: Block | None = None  # the lines of a row that the block before left unfinished
        for block in blocks:
            if (above := self.first_line - block.line) > 0:
                *skipped, data = block.data.split(b"\n", above)
                block = block._replace(line=block.line + len(skipped), data=data)
            if held is not None:
                block = block._replace(line=held.line, data=held.data + block.data)
            if cells := self._regular_cells(block.data):
                held = None
                yield records_of(block, block.line + np.arange(len(cells) // self.width), self.names, cells)
            else:
                records, held = self._row_by_row(block, is_last=held is not None and len(held.data) > _LONGEST_ROW)
                yield from records
        if held is not None:
            yield from self._row_by_row(held, is_last=True)[0]

    def _regular_cells(self, data: bytes) -> list[str]:
        """The quick way: all the cells, if each line is one row with nothing odd about it. Else none."""
        text = data.decode()
        mark = self.separator
        if '"' not in text or (self.bare_quotes and '""' not in text):
            codes = np.frombuffer(data, np.uint8)
            cell_ends = codes[np.flatnonzero((codes == ord(mark)) | (codes == ord("\n")))]
            ends_row = cell_ends == ord("\n")  # This must hold for every `width`-th cell, and for no other.
            if len(ends_row) != self.width * ends_row.sum() or not ends_row[self.width - 1 :: self.width].all():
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
        last_column = cells[self.width - 1 :: self.width]
        has_empty_row = "" in last_column and re.search(rf'\n["{re.escape(mark)}]*\n', "\n" + text)
        return [] if has_empty_row or self._may_repeat_header(cells, last_column) else cells

    def _may_repeat_header(self, cells: list[str], last_column: list[str]) -> bool:
        """A quick test for `repeats_header` in any row: the last two columns each hold their own name."""
        if len(self.header) < 2 or self.header[-1] not in last_column:
            return False
        return self.header[-2] in (cell.lstrip(BOM) for cell in cells[self.width - 2 :: self.width])

    def repeats_header(self, cells: list[str]) -> bool:
        """Files that were joined have their headers among the rows. A lone name may be a sentence."""
        return (
            len(self.header) > 1 and cells[-1] == self.header[-1] and (cells[0].lstrip(BOM), *cells[1:]) == self.header
        )

    def _row_by_row(self, block: Block, is_last: bool) -> tuple[list[Records], Block | None]:
        """The block's records, and its last lines if they are not yet a whole row."""
        lines = block.data.decode().split("\n")[:-1]
        numbers: list[int] = []
        kept: list[str] = []
        done = 0
        for taken, cells in self.rows(lines, is_last):
            done = taken.stop
            if cells is None:
                cause = "a quote opens a cell and does not close it; double a quote within a cell"
                raise block.error(taken.start, cause + if_offered("--field", _OR_PLAIN))
            if self.repeats_header(cells) or not "".join(cells).strip():
                continue
            if len(cells) < self.width or "".join(cells[self.width :]).strip():
                raise block.error(taken.start, self._misfit(len(cells)))
            numbers.append(block.line + taken.start)
            kept += cells[: self.width]
        records = [records_of(block, np.array(numbers), self.names, kept)] if kept else []
        rest = "".join(f"{line}\n" for line in lines[done:])
        return records, block._replace(line=block.line + done, data=rest.encode()) if rest else None

    def _misfit(self, cells: int) -> str:
        cause = f"the row has {'1 cell' if cells == 1 else f'{cells} cells'}, where the table has {self.width}"
        cure = "put quotes around a cell that holds the separator" if cells > self.width else "fill it in"
        return f"{cause}; {cure}" + if_offered("--field", _OR_PLAIN)


def has_quoted_cells(lines: list[str], separator: str) -> bool:
    """Whether quotes are a spreadsheet's: around all text below the first line, or around just what needs them."""
    cells = [cell.strip(" ") for line in lines for cell in line.split(separator)]
    quoted = [cell for cell in cells if '"' in cell]
    if not quoted or not all(map(_QUOTED.fullmatch, quoted)):
        return False
    contents = {cell[1:-1] for cell in quoted}
    below_first = cells[lines[0].count(separator) + 1 :]
    unquoted = {cell for cell in below_first if cell and '"' not in cell and not is_number(cell)}
    if " " in contents:  # `" "` may be the word `"` and its tag `"`.
        return False
    if separator == ONE_COLUMN and any("," in cell for cell in contents & unquoted):  # Both , and "," may be words.
        return False
    needs_quotes = re.compile('[",; ]' if separator == ONE_COLUMN else '[",;]')
    return not unquoted or all(map(needs_quotes.search, contents))
