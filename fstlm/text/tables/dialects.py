"""Whether a list's commas, quotes and leading numbers are syntax, judged from the file as a whole."""

from __future__ import annotations

import csv
import re
from collections.abc import Container

from fstlm.text.files.source import fields
from fstlm.text.tables.numerals import is_number

MOST_TITLES = 5
SAMPLE = 500  # lines that decide the separator
_COUNTED = re.compile(r"( *([0-9]+))(?: (.*))?")
_QUOTED = re.compile(r'"(?:[^"]|"")*"')


def column_name(cell: str) -> str:
    """`Word_Count` and `word count` are one name."""
    return re.sub(r"[\W_]+", "", cell.lower())


def is_named(name: str, suffixes: str) -> bool:
    """Whether a file's name has one of the `suffixes`, such as `csv|tsv`, perhaps before another such as `.gz`."""
    return bool(re.search(rf"(?i)\.({suffixes})(\.\w+)?$", name))


def csv_cells(line: str, separator: str) -> list[str]:
    """Raises `csv.Error` if a quote is left open."""
    if '"' not in line:
        return line.split(separator)
    return next(csv.reader([line.rstrip(" ")], delimiter=separator, skipinitialspace=True, strict=True))


def padded_counts(lines: list[tuple[int, str]], keyed: bool) -> dict[int, int]:
    """Each line's count, if all open with one that is padded on the left to four places or more."""
    counts, widths = {}, set()
    for number, line in lines:
        if not (found := _COUNTED.fullmatch(line)) or len(found[1]) < 4:
            return {}
        counts[number] = int(found[2])
        if line[0] == " ":
            widths.add(len(found[1]))
    are_keys = keyed and len(set(counts.values())) == len(counts) > 1  # numbered utterances, say
    are_entries = all(len(fields(line)) == 1 for _, line in lines)
    return counts if len(widths) == 1 and not are_keys and not are_entries else {}


def separator_of(name: str, lines: list[str], names: Container[str], keyed: bool) -> str:
    """Lines with no letter, such as `,` and `1,000`, tell nothing unless the file's name says that it is CSV."""
    sample = lines[:SAMPLE] + lines[SAMPLE :: len(lines) // SAMPLE + 1]
    says_csv = is_named(name, "csv")
    has_tabs = ["\t" in line.strip(" \t") for line in sample]
    if 2 * sum(has_tabs) <= len(sample):
        voters = [line for line in sample if re.search(r"[^\W\d_]", line)] or sample * says_csv
        for separator in ";,":
            parted = [_parted(line, separator, names, keyed) for line in voters]
            if _is_header_of(parted, names, keyed) or _agree(parted, says_csv, keyed):
                return separator
    return "\t" if any("\t" in line for line in lines) else ""


def _parted(line: str, separator: str, names: Container[str], keyed: bool) -> list[str]:
    """The line's cells if the separator looks like one there, and not like punctuation. Else none."""
    try:
        cells = csv_cells(line, separator)
    except csv.Error:  # perhaps at a cell that goes on in the next line
        return [line, ""] if f'{separator}"' in line else []
    if len(cells) < 2 or names_columns(cells, names, keyed):
        return cells if len(cells) > 1 else []
    if keyed:
        in_key = is_number(fields(line)[0]) or (not cells[0] and len(cells) == 2)  # 1,000 and ,COMMA
        return cells if line.startswith('"') or (len(fields(cells[0])) < 2 and not in_key) else []
    in_prose = all(cell.startswith(" ") for cell in cells[1:]) and cells[-1].strip(" ") != ""  # portland, oregon
    if in_prose and (cells[-2][-1:].isdigit() or not is_number(cells[-1].strip(" "))):  # may 5, 2020
        return []
    in_number = separator == "," and len(cells) == 2 and re.search("[0-9],[0-9]+ +[^ ]", line)  # 1,000 dollars
    return [] if in_number else cells


def _is_header_of(parted: list[list[str]], names: Container[str], keyed: bool) -> bool:
    """Whether one of the first lines is a header: by its names, or as text over lines that all have a number."""
    numbered = [any(is_number(cell.strip(" ")) for cell in cells) for cells in parted]
    for start, cells in enumerate(parted[: MOST_TITLES + 1], 1):
        has_body = 2 * sum(map(bool, parted[start:])) >= len(parted[start:])
        if names_columns(cells, names, keyed=keyed or not has_body):
            return True
        if cells and not (keyed or numbered[start - 1]) and numbered[start:] and all(numbered[start:]):
            return True
    return False


def _agree(parted: list[list[str]], says_csv: bool, keyed: bool) -> bool:
    """Every line is parted; or most are, and in a way that words with punctuation would not be."""
    telling = (
        cells
        for cells in parted
        if cells and (says_csv or (cells[1] if keyed else any(is_number(cell.strip(" ")) for cell in cells)))
    )
    return bool(parted) and (all(parted) or 2 * sum(1 for _ in telling) > len(parted))


def has_quoted_cells(lines: list[str], separator: str) -> bool:
    """Whether quotes are a spreadsheet's: around all text, or else around just the cells that need them."""
    if not any('"' in line for line in lines):
        return False
    cells = [cell.strip(" ") for line in lines for cell in line.split("\t")]
    with_quotes = [cell for cell in cells if '"' in cell]
    if not all(map(_QUOTED.fullmatch, with_quotes)) or '" "' in with_quotes:  # The word " may have the tag ".
        return False
    bare = [cell for cell in cells[len(lines[0].split("\t")) :] if cell and '"' not in cell and not is_number(cell)]
    if not {cell[1:-1] for cell in with_quotes}.isdisjoint(cell for cell in bare if not separator and "," in cell):
        return False
    return not bare or all(re.search('[",;]' if separator else '[",; ]', cell[1:-1]) for cell in with_quotes)


def names_columns(cells: list[str], names: Container[str], keyed: bool) -> bool:
    """Whether the cells are a header by their `names`. It takes two in a `keyed` list, whose rows may hold any word."""
    filled = [cell for cell in cells if cell.strip(" ")]
    known = sum(column_name(cell) in names for cell in filled)
    if len(filled) < 2 or not known or any(is_number(cell.strip(" ")) for cell in filled):
        return False
    return not keyed or (known >= 2 and not re.search("[0-9]", filled[0]))
