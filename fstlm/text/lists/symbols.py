"""Lists of another toolkit's symbols: symbol tables and tokens.

A symbol keeps its bytes, and only an ASCII space or tab ends it.
"""

from __future__ import annotations

import os
import re
from collections.abc import Container, Iterable, Iterator

from fstlm.runtime.errors import error_at, quoted
from fstlm.runtime.output.signatures import OPENFST, begins_with
from fstlm.text.files.source import Text, fields
from fstlm.text.fst_symbols import read_fst_header
from fstlm.text.lists.sheets import Row, Table, spelled_lines, table_of
from fstlm.text.spelling import normal_form
from fstlm.text.tables.columns import column_name

DISAMBIGUATION = r"#g?\d+"  # Kaldi's symbols that are no words, and those of our grammars

_LABEL = re.compile("[0-9]{1,9}")
_KALDI_LINE = re.compile(r"(?m)^([^ \t\n]+)[ \t]([0-9]{1,9})$")
_SYMBOL_NAMES = ("token", "tokens", "symbol", "symbols", "word", "phone", "phoneme", "unit", "char", "character")
_LABEL_NAMES = ("id", "index", "idx", "label", "number", "tokenid")


def symbol_rows(files: Iterable[tuple[str, list[tuple[int, str]]]]) -> Iterator[tuple[Table, Row, list[str]]]:
    """Each line's symbol, and its label if it has one. A file that is plainly a symbol table is taken as it is."""
    for name, lines in files:
        rows = [Row(number, line.strip(" \t"), parts) for number, line in lines if (parts := fields(line))]
        if _is_plain_symbol_table(rows):
            table = Table(name, "", rows)
        else:
            table = table_of(name, lines, _SYMBOL_NAMES + _LABEL_NAMES)
            rows = _rows_with_symbol_first(table)
        yield from ((table, row, row.cells) for row in rows)


def _has_labels_in(rows: list[Row], column: int) -> bool:
    return all(len(row.cells) == 2 and _LABEL.fullmatch(row.cells[column]) for row in rows)


def _is_plain_symbol_table(rows: list[Row]) -> bool:
    """Not if every line is like `a, 1` or `"a" 1`, which is CSV, or like `7 1`, which may be a count and a symbol."""
    if not _has_labels_in(rows, 1):
        return False
    return not all(row.cells[0][-1] in ',;"' or row.cells[0].isdigit() for row in rows)


def _rows_with_symbol_first(table: Table) -> list[Row]:
    """Without a header such as `token id`."""
    if table.rows and table.rows[0].times is not None:
        raise table.error(table.rows[0], "holds counts, as from uniq -c; list the symbols in their order")
    rows = [row._replace(cells=_symbol_and_label(table, row)) for row in table.rows]
    if len(rows) > 1 and len(rows[0].cells) == 2 and column_name(rows[0].cells[1]) in _LABEL_NAMES:
        rows = rows[1:]
    if _has_labels_in(rows, 0) and not _has_labels_in(rows, 1):
        return [row._replace(cells=row.cells[::-1]) for row in rows]
    return rows


def _symbol_and_label(table: Table, row: Row) -> list[str]:
    symbol, label = table.named(_SYMBOL_NAMES), table.named(_LABEL_NAMES)
    if symbol is not None and label is not None and max(symbol, label) < len(row.cells):
        return fields(f"{row.cells[symbol]} {row.cells[label]}")
    return fields(" ".join(row.cells))


def labelled(rows: Iterable[tuple[Table, Row, list[str]]]) -> dict[str, int]:
    """The label of each symbol, from what `symbol_rows` gives."""
    symbols: dict[str, int] = {}
    labels = set()
    for table, row, parts in rows:
        if len(parts) != 2 or not _LABEL.fullmatch(parts[1]):
            raise table.error(row, f"{quoted(row.line)} is not a symbol and its number")
        if parts[0] in symbols or int(parts[1]) in labels:
            raise table.error(row, f"{quoted(row.line)} repeats a symbol or a number")
        symbols[parts[0]] = int(parts[1])
        labels.add(int(parts[1]))
    return symbols


def read_symbol_table(text: Text) -> dict[str, int]:
    """OpenFst's text form, a symbol and its label on each line; or the table in an FST, of its output if it has two."""
    if isinstance(text.source, str | os.PathLike) and begins_with(text.source, OPENFST):
        header = read_fst_header(text.source)
        if not (symbols := header.output_symbols or header.input_symbols):
            raise error_at(text.name, None, "is an FST with no symbol table in it; give its words.txt")
        return symbols
    files = list(spelled_lines(text))
    last = _pop_shared_label(files[-1][1]) if files else {}
    return _table_of_lines(text, files) | last


def _pop_shared_label(lines: list[tuple[int, str]]) -> dict[str, int]:
    """Vosk's tables end in `<s>` and `</s>` with one label, which OpenFst prints as the same line twice."""
    while lines and not fields(lines[-1][1]):
        lines.pop()
    match [fields(line) for _, line in lines[-2:]]:
        case [[before, shared], [symbol, label]] if shared == label and _LABEL.fullmatch(label):
            if before == symbol or {before, symbol} == {"<s>", "</s>"}:
                lines.pop()
                return {symbol: int(label)}
    return {}


def _table_of_lines(text: Text, files: list[tuple[str, list[tuple[int, str]]]]) -> dict[str, int]:
    content = "\n".join(line for _, lines in files for _, line in lines)
    if content.startswith(("<eps> 0\n", "<eps>\t0\n")):  # Kaldi's table may be long, so it is tried in one step.
        symbols = {symbol: int(label) for symbol, label in _KALDI_LINE.findall(content)}
        if len(set(symbols.values())) == content.count("\n") + 1:
            return symbols
    if not (symbols := labelled(symbol_rows(files))):
        raise error_at(text.name, None, "holds no symbols")
    return symbols


def read_tokens(text: Text) -> list[str]:
    """An acoustic model's outputs in order: one a line, or a symbol table, whose disambiguation symbols are skipped."""
    rows = list(symbol_rows(spelled_lines(text)))
    if not rows:
        raise error_at(text.name, None, "holds no symbols")
    if all(len(parts) == 1 for *_, parts in rows):
        rows = [(table, row, [*parts, str(label)]) for label, (table, row, parts) in enumerate(rows)]
        if len({parts[0] for *_, parts in rows}) < len(rows):
            raise error_at(text.name, None, "lists a token twice")
        return list(labelled(rows))
    tokens = {token: label for token, label in labelled(rows).items() if not re.fullmatch(DISAMBIGUATION, token)}
    if sorted(tokens.values()) != list(range(len(tokens))) or not tokens:
        raise error_at(
            text.name, None, "the tokens' numbers must count up from 0, one for each column of the posteriors"
        )
    return sorted(tokens, key=tokens.__getitem__)


class KnownSymbols:
    """Finds a symbol among known ones: as it is spelled, or else in another Unicode normal form."""

    def __init__(self, known: Container[str]) -> None:
        self.known = known
        self.by_form: dict[str, list[str]] = {}
        if isinstance(known, Iterable):
            for symbol in sorted(symbol for symbol in known if not symbol.isascii()):
                self.by_form.setdefault(normal_form(symbol), []).append(symbol)

    def of(self, symbol: str) -> list[str]:
        if symbol in self.known:
            return [symbol]
        form = normal_form(symbol)
        if form in self.by_form:
            return self.by_form[form]
        return [form] if form in self.known else []
