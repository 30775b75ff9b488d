"""Numbers as spreadsheets write them: with a decimal point or comma, with thousands apart, or as percentages."""

from __future__ import annotations

import re
from collections.abc import Sequence

_GAPS = " \xa0\u2009\u202f'\u2019"  # between thousands, whatever the decimal sign


def _numeral(decimal: str, thousands: str) -> re.Pattern[str]:
    """Groups before the last may have two digits, as in India."""
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{thousands}{_GAPS}][0-9]{{2,3}})*[{thousands}{_GAPS}][0-9]{{3}})"
    return re.compile(rf"[-+]?(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][-+]?[0-9]+)?(?:[{_GAPS}]?%)?")


_NUMERALS = {".": _numeral(".", ","), ",": _numeral(",", ".")}  # by decimal sign
_ANY = re.compile("(?=[-+.,0-9])(?:" + "|".join(numeral.pattern for numeral in _NUMERALS.values()) + ")")


def is_number(cell: str) -> bool:
    return (cell.isdigit() and cell.isascii()) or _ANY.fullmatch(cell) is not None


def decimal_signs(cells: Sequence[str]) -> list[str]:
    """The signs with which every cell is a number. Both are left if none has a sign, or all are like 1,234."""
    distinct = {cell for cell in cells if not (cell.isdigit() and cell.isascii())}
    return [sign for sign, numeral in _NUMERALS.items() if all(map(numeral.fullmatch, distinct))]


def value_of(cell: str, decimal: str) -> float:
    """`decimal` is one of the cell's `decimal_signs`."""
    if cell.isdigit():
        return float(cell)
    digits = re.sub(f"[^-+0-9eE{decimal}]", "", cell).replace(",", ".")
    return float(digits) / (100 if cell.endswith("%") else 1)
