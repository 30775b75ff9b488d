"""The files of a grammar, each read whole, and the syntax that each is in."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Literal, NamedTuple

from fstlm.grammars.expressions import Place
from fstlm.runtime.errors import EncodingError
from fstlm.text.files.source import Text, files_in, read_blocks
from fstlm.text.layouts import layouts

Syntax = Literal["templates", "jsgf", "yaml"]

JSGF_SUFFIXES = (".gram", ".jsgf", ".jsg")
_YAML_SUFFIXES = (".yaml", ".yml")
_COMMENTS = re.compile(r"(?:\s+|#(?!JSGF|ABNF).*|//.*|/\*(?s:.*?)\*/)*")  # of any syntax
_JSGF = re.compile(r"#JSGF|grammar\s+[\w.-]+\s*;|import\s*<|(?:public\s*)?<[^<>\s]+>\s*=")
_YAML_KEY = r"""["']?[a-z_]+["']?:"""
_YAML_LINE_END = r"[ \t]*(?:#.*)?\n"
# A document's opening, a key that holds others, one that names the language or a version, or JSON.
_YAML = re.compile(rf"""(?:---|{_YAML_KEY}|["']?(?:language|version)["']?: \S+){_YAML_LINE_END}|%YAML|\{{\s*["]""")
_DECLARED_ENCODING = re.compile(rb"#JSGF[ \t]+\S+[ \t]+([\w-]+)")
_HEADER_BYTES = 100
_RHASSPY = "Rhasspy's sentences.ini"
_SECTION = r"\[[A-Z][\w.:-]*\][ \t]*(?=\n)"  # One alone may be a template, so another, a rule or a tag must follow.
# Formats that are not read, by how they open.
_REFUSED = {
    _RHASSPY: re.compile(rf"(?:;.*\s+)*{_SECTION}(?s:.*?)(?:\n{_SECTION}|\n\w+ *=|[<{{])"),
    "a finite-state grammar of Sphinx's": re.compile("FSG_BEGIN"),
    "an SRGS grammar": re.compile(r"#ABNF|<\?xml|<grammar\s|<!DOCTYPE"),
    "a BNF grammar": re.compile(r"<?[\w-]+>?\s*::="),
}


class GrammarFile(NamedTuple):
    name: str
    text: str

    def lines(self) -> Iterator[tuple[Place, str]]:
        for number, line in enumerate(self.text.split("\n"), 1):
            yield Place(self.name, number), line

    def syntax(self) -> Syntax:
        """By what follows the opening comments, or else by the file's name."""
        comments = _COMMENTS.match(self.text)
        start = comments.end() if comments else 0
        suffix = Path(self.name).suffix.lower()
        refused = next((name for name, opening in _REFUSED.items() if opening.match(self.text, start)), None)
        if suffix == ".ini" or (refused and suffix not in _YAML_SUFFIXES):
            place = Place(self.name, self.text.count("\n", 0, start) + 1)
            cure = "write it as JSGF, as Home Assistant's YAML, or as templates such as 'turn (on | off) $device'"
            raise place.error(f"is {refused or _RHASSPY}, which is not read; {cure}")
        if _JSGF.match(self.text, start) or suffix in JSGF_SUFFIXES:
            return "jsgf"
        return "yaml" if _YAML.match(self.text, start) or suffix in _YAML_SUFFIXES else "templates"


def read_files(text: Text) -> list[GrammarFile]:
    source = text.source
    is_listed = isinstance(source, list | tuple) and all(isinstance(item, os.PathLike) for item in source)
    if not (is_listed or isinstance(source, str | os.PathLike)):
        return _files_of(text)
    return [file for path in files_in(source) for file in _files_at(path, text)]  # type: ignore[arg-type]


def _files_at(path: Path, text: Text) -> list[GrammarFile]:
    """JSGF's header may name an encoding. Files keep it when they are saved as UTF-8, so it is tried second."""
    try:
        return _files_of(replace(text, source=path))
    except EncodingError:
        if text.encoding or not path.is_file():
            raise
        with open(path, "rb") as file:
            declared = _DECLARED_ENCODING.match(file.read(_HEADER_BYTES))
        if not declared:
            raise
        return _files_of(replace(text, source=path, encoding=declared[1].decode()))


def _files_of(text: Text) -> list[GrammarFile]:
    """Templates are full of bars and brackets, so they are taken from a field only on request."""
    blocks = read_blocks(text) if text.field is None else (block for _, block in layouts(replace(text, layout="plain")))
    contents: dict[str, list[bytes]] = {}
    for block in blocks:
        contents.setdefault(block.name, []).append(block.data)
    return [GrammarFile(name, b"".join(data).decode()) for name, data in contents.items()]
