"""Records in JSON: one on each line, or an array of them, or objects that each take several lines."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain
from operator import itemgetter
from typing import Any

import numpy as np

from fstlm.runtime.arrays import Ints
from fstlm.runtime.errors import FstlmError, error_at
from fstlm.text.files.source import MAX_LINE_BYTES, Block
from fstlm.text.spelling import BOM
from fstlm.text.tables.forms import SAMPLE, Expected, Form, is_named
from fstlm.text.tables.records import Records

_STRING = r'"(?:[^"\\\n]|\\.)*+"'
_OBJECT = rf"""\{{\s*(?:{_STRING}|'\w+')\s*:"""  # A Python dictionary too, so that it is refused as bad JSON.
# The opening of a line that is an object, or a whole line that is an array with a string first.
_LINE = re.compile(rf"\s*(?:{_OBJECT}|\[\s*{_STRING}\s*(?:,.*)?\]\s*$)")
# The opening of an array of objects, of arrays or of strings.
_ARRAY = re.compile(rf"\s*\[\s*(?:{_OBJECT}|\[\s*{_STRING}\s*,|{_STRING}\s*(?:,\s*(?:\"|$)|\]\s*$))")
_EMPTY_ARRAY = re.compile(r"\s*\[\s*\]\s*$")
# The opening of an object that takes several lines.
_SPREAD = re.compile(rf"\s*(?:\{{ *\n\s*{_STRING}\s*:|\{{ *{_STRING} *:.*[\[{{,] *\n\s*[\"{{])")
_GAP = re.compile(rf"[\s,{BOM}]*")
_WRAPPERS = ("data", "records", "rows", "items", "examples", "utterances", "sentences")
_DEEPEST = 4  # levels of nesting whose fields are listed


def json_form(lines: list[str], expected: Expected) -> Form | None:
    """Which kind of JSON a file with these first lines holds, if any."""
    start = "\n".join(lines)
    says_json = is_named(expected.name, "jsonl?|ndjson")
    records = [line.rstrip() for line in lines if _LINE.match(line)]
    opens_with_record = _LINE.match(lines[0]) is not None and records[0].endswith(("}", "]"))
    is_array = _ARRAY.match(start) or (says_json and _EMPTY_ARRAY.match(start))
    has_array_on_each_line = opens_with_record and records[0].endswith("]") and len(lines) > 1
    if is_array and not has_array_on_each_line:
        return Form("a JSON array", partial(_documents, is_array=True))
    if _SPREAD.match(start):
        return Form("JSON", partial(_documents, is_array=False))
    # Broken lines among the records are to be named, so half of the lines will do, or more if the first is broken.
    are_enough = 2 * len(records) >= len(lines) if opens_with_record else 2 * len(records) > len(lines)
    is_likely = are_enough and any(record.endswith(("}", "]")) for record in records)
    if is_likely or (says_json and (records or start.lstrip().startswith(("{", '"')))):
        return Form("JSON lines", _lines)
    return None


def _lines(blocks: Iterable[Block]) -> Iterator[Records]:
    """A value on each line. A block that the quick decoder refuses is read again line by line."""
    import msgspec

    decoder = msgspec.json.Decoder()
    for block in blocks:
        numbers = block.line + np.arange(block.data.count(b"\n"))
        try:
            values = decoder.decode_lines(block.data)
        except (ValueError, msgspec.DecodeError, RecursionError):
            values = []
        if len(values) != len(numbers):  # Blank lines, a fault, or the NaN that Python writes.
            lines = [line.strip(f" \t{BOM}") for line in block.data.decode().split("\n")[:-1]]
            numbers = numbers[list(map(bool, lines))]
            values = [_parsed(line, block.name, int(n)) for line, n in zip(filter(None, lines), numbers, strict=True)]
        if values:
            yield json_records(block, numbers, values)


def _parsed(line: str, name: str, number: int) -> Any:
    try:
        return json.loads(line, strict=False)
    except (ValueError, RecursionError) as error:
        raise _malformed(name, number, error) from None


def _malformed(name: str, number: int, error: Exception) -> FstlmError:
    cause = "it is too deep or too long"
    if isinstance(error, json.JSONDecodeError):
        cause = f"{error.msg[0].lower()}{error.msg[1:].removesuffix(' at')} at column {error.colno}"
    return error_at(name, number, f"the record is not valid JSON: {cause}")


def _documents(blocks: Iterable[Block], is_array: bool) -> Iterator[Records]:
    """The values in arrays, or one after another. A value that a block leaves unfinished waits for the next."""
    decode = json.JSONDecoder(strict=False).raw_decode
    rest = ""
    line = 0  # the number of the line that holds `text[counted]`
    is_open = False  # whether an array has begun and not ended
    for block in blocks:
        text = rest + block.data.decode()
        line = line or block.line
        at = 0  # how far the text is parsed
        counted = 0  # and how far its line breaks are counted
        numbers, values = [], []
        while (at := _GAP.match(text, at).end()) < len(text):  # type: ignore[union-attr]
            line += text.count("\n", counted, at)
            counted = at
            if is_array and text[at] == ("]" if is_open else "["):
                is_open = not is_open
                at += 1
                continue
            try:
                value, at = decode(text, at)
            except (ValueError, RecursionError) as error:
                if not isinstance(error, json.JSONDecodeError):
                    raise _malformed(block.name, line, error) from None
                if text[error.pos :].strip():
                    raise _malformed(block.name, line + text.count("\n", at, error.pos), error) from None
                break
            numbers.append(line)
            values.append(value)
        rest = text[at:]
        line += text.count("\n", counted, at)
        if len(rest) > MAX_LINE_BYTES:
            raise error_at(block.name, line, f"the record is over {MAX_LINE_BYTES >> 20} MiB; put one on each line")
        if values:
            yield json_records(block, np.array(numbers), values)
    if rest or is_open:
        raise error_at(block.name, line if rest else line - 1, "the JSON is cut short")


def json_records(block: Block, numbers: Ints, values: list[Any]) -> Records:
    """A string stands for `{"text": string}`, and a list for a row whose fields are "1", "2" and so on."""
    are_arrays = type(values[0]) is list
    if set(map(type, values)) != {dict}:
        kinds = list(map(type, values))
        if len(set(kinds)) > 1 or kinds[0] not in (str, list):
            usual = dict if dict in kinds or kinds[0] not in (str, list) else kinds[0]
            odd = next(index for index, kind in enumerate(kinds) if kind is not usual)
            raise error_at(block.name, int(numbers[odd]), "the record is not a JSON object")
        values = [{"text": v} if type(v) is str else {str(n): cell for n, cell in enumerate(v, 1)} for v in values]
    if _wrapped(values[0]):
        groups = [_wrapped(value) or [value] for value in values]
        return json_records(block, np.repeat(numbers, list(map(len, groups))), list(chain.from_iterable(groups)))

    def fields() -> list[str]:
        return list(dict.fromkeys(path for value in values[:SAMPLE] for path in _paths(value, _DEEPEST)))

    def column(path: str) -> list[Any]:
        try:
            return list(map(itemgetter(path), values))
        except KeyError:
            steps = path.split(".")
            return [value[path] if path in value else _at(value, steps) for value in values]

    return Records(block, numbers, fields, column, lambda: values, are_arrays)


def _wrapped(record: dict[str, Any]) -> list[Any]:
    """The records within one such as `{"version": 1, "data": [...]}`."""
    lists = (record[key] for key in _WRAPPERS if isinstance(record.get(key), list) and "text" not in record)
    return next((found for found in lists if found and isinstance(found[0], dict)), [])


def _paths(record: dict[str, Any], depth: int) -> Iterator[str]:
    """The dotted path of each value that is no object. A list of objects shows its first."""
    for key, value in record.items():
        if isinstance(value, list) and value and isinstance(value[0], dict):
            key, value = f"{key}.0", value[0]
        if isinstance(value, dict) and depth:
            yield from (f"{key}.{path}" for path in _paths(value, depth - 1))
        else:
            yield key


def is_first_of_list(path: str) -> bool:
    """Whether a field, such as `turns.0.text`, is of a list's first object. Reading it alone would lose the rest."""
    return ".0." in path


def _at(value: Any, steps: list[str]) -> Any:
    try:
        for step in steps:
            value = value[int(step)] if isinstance(value, list) else value[step]
    except (LookupError, TypeError, ValueError):
        return None
    return value
