"""The files in which toolkits list an acoustic model's tokens."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Set
from itertools import pairwise
from numbers import Integral
from pathlib import Path
from typing import Any, NamedTuple

from fstlm.runtime.errors import FstlmError, error_at, literal, quoted, some_of
from fstlm.speech.acoustic.sentencepiece_model import read_pieces
from fstlm.speech.acoustic.token_names import FAIRSEQ, UNLISTED_BLANK, is_blank, is_special
from fstlm.text.files.json_files import parsed_json, read_json
from fstlm.text.files.source import Text, fields
from fstlm.text.lists.sheets import spelled_lines
from fstlm.text.lists.symbols import DISAMBIGUATION, labelled, symbol_rows
from fstlm.text.tables.forms import is_named

_IN_MEMORY = "tokens"  # what messages call a list that is no file
_SPACE = "<a-space>"  # stands for the space token while a table is read
_SPACE_AND_NUMBER = re.compile(r'(?:" "[ \t,;]| +[\t,;]?)([0-9]+)[ \t]*')
_SCORED = re.compile(r"([^\t]+)\t(0|0\.0*|-[0-9.]+(?:e[-+]?[0-9]+)?)[ \t]*")  # a line of SentencePiece's .vocab
_JSON = re.compile(r'\s*(\{\s*("[^\n]*"\s*:|\})|\[\s*"[^\n]*"\s*[,\]])')


class Listing(NamedTuple):
    """Tokens in the order of a list, which may have a few more or fewer than the posteriors have columns."""

    place: str
    names: tuple[str, ...]
    specials: frozenset[str] = frozenset()  # those that the file itself marks as writing nothing
    empty_line: int | None = None  # how many names precede a list's one empty line, which may be a token


def read_listing(source: Any, encoding: str | None = None) -> Listing:
    if isinstance(source, str | os.PathLike):
        listing = _of_path(os.fspath(source), encoding)
    elif isinstance(source, Mapping):
        listing = _of_json(_IN_MEMORY, _of_language(_IN_MEMORY, source, None), {})
    elif isinstance(source, Iterable) and not isinstance(source, bytes | Set):
        listing = _of_names(_IN_MEMORY, source)
    else:
        kind = type(source).__name__
        raise FstlmError(f"tokens are a path, a sequence of names or a mapping of names to columns, not {kind}")
    if not listing.names:
        raise error_at(listing.place, None, "holds no tokens")
    for name, count in Counter(listing.names).items():
        if count > 1 and (is_blank(name) or not is_special(name)):
            raise error_at(listing.place, None, f"lists the token {quoted(name)} twice")
    return listing


def _of_names(place: str, names: Iterable[Any]) -> Listing:
    names = tuple(names)
    for name in names:
        if not isinstance(name, str) or re.search("[\ud800-\udfff]", name):
            raise error_at(place, None, f"a token's name is text, not {literal(name)}")
    return Listing(place, tuple(map(str, names)))


def _of_columns(place: str, pairs: Iterable[tuple[Any, Any]]) -> Listing:
    """From names and their numbers. If these start at 1 and none is the blank's, it has column 0."""
    names: dict[int, Any] = {}
    for name, column in pairs:
        if not isinstance(column, Integral) or isinstance(column, bool):
            cause = f"{quoted(str(name))} has {literal(column)} in place of a column's number"
            raise error_at(place, None, f"{cause}; give a list of tokens, such as vocab.json")
        if names.setdefault(int(column), name) != name:
            raise error_at(place, None, f"{quoted(str(names[int(column)]))} and {quoted(str(name))} have one number")
    first = 1 if min(names, default=0) == 1 else 0
    if missing := [column for column in range(first, first + len(names)) if column not in names]:
        raise error_at(place, None, f"no token has the number {missing[0]}; they must count up from 0, one a column")
    listing = _of_names(place, (names[column] for column in sorted(names)))
    if first and not any(map(is_blank, listing.names)):
        return listing._replace(names=(UNLISTED_BLANK, *listing.names))
    return listing


def _of_path(path: str, encoding: str | None) -> Listing:
    """`vocab.json:deu` picks a language, unless a file has that very name."""
    file, _, language = path.rpartition(":")
    if language and not os.path.exists(path) and (os.path.exists(file) or is_named(file, "json")):
        return _of_text(Text(file, encoding), language)
    if pieces := read_pieces(path):
        specials = frozenset(piece.name for piece in pieces if piece.is_special)
        return Listing(path, tuple(piece.name for piece in pieces), specials)
    return _of_text(Text(path, encoding), None)


def _of_text(text: Text, language: str | None) -> Listing:
    place = text.name
    lines = [pair for _, lines in spelled_lines(text) for pair in lines]
    content = "\n".join(line for _, line in lines)
    if not (is_named(place, "json") or _JSON.match(content)):
        return _of_lines(place, _of_language(place, lines, language))
    beside = Path(place).with_name("added_tokens.json")
    added = {}
    if Path(place).name == "vocab.json" and beside.is_file():
        added = read_json(Text(beside))
    vocabulary = _of_language(place, parsed_json(place, content), language)
    return _of_json(place, vocabulary, added if isinstance(added, dict) else {})


def _of_language(place: str, content: Any, language: str | None) -> Any:
    """The vocabulary that is meant, of a vocab.json that has one for each language as MMS's does; else the whole."""
    is_nested = isinstance(content, Mapping) and all(isinstance(value, Mapping) for value in content.values())
    if not (is_nested and content) or "model" in content:
        if language is not None:
            raise error_at(place, None, f"has no languages to pick from; leave out {quoted(':' + language)}")
        return content
    if language in content:
        return content[language]
    first = next(iter(content))
    if language is None and len(content) == 1:
        return content[first]
    languages = some_of([*map(str, content)], 4)
    if language is not None:
        raise error_at(place, None, f"has no language {quoted(language)}; it has {languages}")
    example = f"tokens[{first!r}]" if place == _IN_MEMORY else f"{place}:{first}"
    raise error_at(place, None, f"holds a vocabulary for each language ({languages}); pick one, as in {example}")


def _of_json(place: str, content: Any, added: Mapping[str, Any]) -> Listing:
    """Hugging Face's vocab.json and tokenizer.json, pyctcdecode's alphabet.json, or an array.

    `added` counts where it goes on from the list.
    """
    if isinstance(content, list):
        return _of_names(place, content)
    if not isinstance(content, Mapping):
        raise error_at(place, None, "holds no tokens")
    if isinstance(content.get("model"), Mapping):
        return _of_tokenizer(place, content)
    if isinstance(content.get("labels"), list):
        return _of_alphabet(place, content["labels"])
    if _is_keyed_by_column(content):
        return _of_columns(place, ((name, int(column)) for column, name in content.items()))
    more = [(name, column) for name, column in added.items() if name not in content and column not in content.values()]
    next_columns = range(len(content), len(content) + len(more))
    goes_on = all(column in next_columns for _, column in more)
    return _of_columns(place, [*content.items(), *more] if goes_on else content.items())


def _is_keyed_by_column(content: Mapping[Any, Any]) -> bool:
    """As `{0: "a"}` is, and JSON's `{"0": "a"}`. In `{"0": 0}` the key is a token."""
    if all(isinstance(key, Integral) for key in content):
        return True
    return all(str(key).isdecimal() and isinstance(value, str) for key, value in content.items())


def _of_alphabet(place: str, labels: list[Any]) -> Listing:
    """pyctcdecode empties the name of every padding token. Of several, the posteriors show which is the blank."""
    if labels.count("") > 1:
        labels = ["<pad>" if label == "" else label for label in labels]
    return _of_names(place, labels)


def _of_tokenizer(place: str, content: Mapping[str, Any]) -> Listing:
    try:
        vocab = content["model"]["vocab"]
        added = content.get("added_tokens") or []
        pairs = [*vocab.items()] if isinstance(vocab, Mapping) else [(row[0], n) for n, row in enumerate(vocab)]
        pairs += [(token["content"], token["id"]) for token in added]
        specials = frozenset(token["content"] for token in added if token.get("special"))
    except (LookupError, TypeError):
        raise error_at(
            place, None, "is not a whole tokenizer.json: it needs model.vocab and added tokens' ids"
        ) from None
    return _of_columns(place, pairs)._replace(specials=specials)


def _of_lines(place: str, lines: list[tuple[int, str]]) -> Listing:
    lines = [(number, line) for number, line in lines if not (line.startswith("# ") and len(fields(line)) > 2)]
    filled = [line for _, line in lines if line.strip(" \t")]
    scored = [match for line in filled if (match := _SCORED.fullmatch(line))]
    if len(scored) == len(filled) > 1:
        return Listing(place, tuple(match[1] for match in scored))
    is_table = 2 * sum(bool(re.search(r"[^ \t][ \t,;]+\S", line)) for line in filled) >= len(filled)
    rows = list(symbol_rows([(place, [(number, _space_named(line, is_table)) for number, line in lines])]))
    names = tuple(" " if parts[0] == _SPACE else parts[0] for *_, parts in rows if parts)
    if all(len(parts) == 1 for *_, parts in rows):
        line_numbers = [0, *(row.number for _, row, _ in rows)]
        gaps = [index for index, (before, number) in enumerate(pairwise(line_numbers)) if number > before + 1]
        is_one = len(gaps) == 1 and any(not line for _, line in lines)
        return Listing(place, names, empty_line=gaps[0] if is_one else None)
    if _are_counts(place, [parts[1:] for *_, parts in rows]):
        return Listing(place, (*FAIRSEQ, *(name for name in names if name not in FAIRSEQ)))
    listing = _of_columns(place, zip(names, labelled(rows).values(), strict=True))
    return listing._replace(specials=frozenset(name for name in names if re.fullmatch(DISAMBIGUATION, name)))


def _space_named(line: str, is_table: bool) -> str:
    if not is_table:
        return _SPACE if line in (" ", '" "') else line
    found = _SPACE_AND_NUMBER.fullmatch(line)
    if not found:
        return line
    separator = next((sign for sign in ",;" if sign in line), " ")
    return f"{_SPACE}{separator}{found[1]}"


def _are_counts(place: str, cells: list[list[str]]) -> bool:
    """Whether the numbers are those of fairseq's dictionary, which leaves out its first four tokens."""
    if not all(len(row) == 1 and re.fullmatch("[0-9]{1,18}", row[0]) for row in cells):
        return False
    numbers = [int(row[0]) for row in cells]
    if sorted(numbers) == list(range(len(numbers))) or numbers == list(range(1, len(numbers) + 1)):
        return False
    return numbers == sorted(numbers, reverse=True) or Path(place).name.startswith("dict.")
