"""fstlm's own templates, such as `turn (on | off) [the] $device` and `dim the lamp[s] to 0..100`.

line     = ["$" name "="] choices
choices  = sequence {"|" sequence}
sequence = ["/" weight "/"] {word | range | "{" name "}" | "(" choices ")" | "[" choices "]"}
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from typing import NamedTuple

from fstlm.grammars.expressions import (
    RANGE,
    SPACE,
    Alternatives,
    Expression,
    Place,
    Rules,
    Template,
    apart,
    limiting_depth,
    numbers,
    optional,
    slot,
)
from fstlm.runtime.errors import quoted
from fstlm.runtime.progress import warn
from fstlm.text.spelling import normal_form, plainly_spaced

_LIST = re.compile(r"\{@?([\w.,-]+)(?::@?\w+)?\}")  # as Home Assistant writes a slot or a range
_WORD = rf"(?:\\\S|(?!{_LIST.pattern})[^\s()\[\]|\\])+"
_WEIGHT = re.compile(r"/([-+.\d][^\s/]*)/", re.ASCII)
_TOKEN = re.compile(rf"#.*|{_WEIGHT.pattern}|[()\[\]|]|{_LIST.pattern}|{_WORD}|\\")
_RULE = re.compile(r"(\$[\w.-]+)\s*=")
_SLOT = re.compile(r"\$[^\W\d][\w.-]*")
_CLOSING = {"(": ")", "[": "]"}
# Groups that touch hold separate words. But these are no words, so `(lamp | light)[s]` can only mean an ending.
_ENDING = re.compile(r"\[(?:'?s|e[dnrs]?|n|ing)\]")
# Rules, tags, permutations, repetition and substitutions, as other toolkits write them.
_FOREIGN = re.compile(r"<(?!(?i:unk|/?s)>).*>|[{};]|^(?::*=|->|[*+?])$|[^\W\d](?::[^\W\d]|[:*]$)|\d\.\.\d")
_HEADING = re.compile(r"\[[A-Z]\w*\]|[%~@]\[.*")  # of an intent, for Rhasspy or Chatito


class _Line(NamedTuple):
    place: Place
    text: str
    start: int = 0  # where the choices begin, after a rule's name


def read_templates(lines: Iterable[tuple[Place, str]]) -> list[Template]:
    """A rule may be used in any line, of any file."""
    rules: dict[str, _Line] = {}
    sentences = []
    for place, text in lines:
        line = _Line(place, plainly_spaced(text).strip())
        if rule := _RULE.match(line.text):
            if first := rules.get(rule[1]):
                raise place.error(f"the rule {rule[1]} is defined already, at {first.place.file}:{first.place.line}")
            rules[rule[1]] = line._replace(start=rule.end())
        elif _tokens(line):
            sentences.append(line)
    parser = _Parser(rules)
    templates = []
    for line in sentences:
        with limiting_depth(line.place):
            templates.append(Template(line.place, parser.line(line)))
    for name, line in rules.items():  # One that nothing uses may be broken too.
        with limiting_depth(line.place):
            parser.rule(name, line)
    for message in parser.warnings.values():
        warn(message)
    return templates


def _tokens(line: _Line) -> list[re.Match[str]]:
    """The line's words, weights and brackets, last first."""
    tokens = [token for token in _TOKEN.finditer(line.text, line.start) if token[0][0] != "#" and normal_form(token[0])]
    for token in tokens:
        if token[0] == "\\":
            raise line.place.error(f"the \\ at column {token.end()} escapes nothing; write \\\\ for a backslash")
    return tokens[::-1]


class _Parser:
    """Recursive descent, in which each step takes its tokens from the end of a list."""

    def __init__(self, definitions: dict[str, _Line]) -> None:
        self.warnings: dict[str, str] = {}  # the first of each kind
        self._definitions = definitions
        self._rules = Rules()

    def line(self, line: _Line) -> Expression:
        if _HEADING.fullmatch(line.text):
            self._warn(
                "heading", line, f"{quoted(line.text)} is trained as a word, but looks like another syntax's heading"
            )
        tokens = _tokens(line)
        expression = self._choices(line, tokens)
        if tokens:
            raise line.place.error(f"the {tokens[-1][0]} at column {tokens[-1].end()} closes nothing")
        return expression

    def rule(self, name: str, user: _Line) -> Expression:
        return self._rules.expression(name, name, user.place, lambda: self.line(self._definitions[name]))

    def _choices(self, line: _Line, tokens: list[re.Match[str]]) -> Expression:
        options = [self._sequence(line, tokens)]
        while tokens and tokens[-1][0] == "|":
            tokens.pop()
            options.append(self._sequence(line, tokens))
        weight, only = options[0]
        return only if len(options) == 1 and weight == 1 else (Alternatives(options),)

    def _sequence(self, line: _Line, tokens: list[re.Match[str]]) -> tuple[float, Expression]:
        """Its weight, and its parts. Spaces at its ends count for nothing."""
        weight = _weight(line, tokens)
        parts: list[str | Alternatives] = []
        while tokens and tokens[-1][0] not in ("|", *_CLOSING.values()):
            token = tokens.pop()
            if _WEIGHT.fullmatch(token[0]):
                raise line.place.error(f"the weight {quoted(token[0])} must open a line or an alternative")
            if parts and not self._is_joined(line, token):
                parts.append(SPACE)
            parts += self._group(line, token, tokens) if token[0] in _CLOSING else self._word(line, token[0])
        if not parts:
            where = f"before column {tokens[-1].end()}" if tokens else "at the end of the line"
            raise line.place.error(f"words are missing {where}; write what may be left out as [words]")
        return weight, tuple(parts)

    def _is_joined(self, line: _Line, token: re.Match[str]) -> bool:
        """Whether the token goes on with the word before it."""
        previous = line.text[token.start() - 1]
        is_escaped = line.text.endswith("\\", 0, token.start() - 1)
        if token[0] in _CLOSING and previous in _CLOSING.values() and not is_escaped:
            if _ENDING.match(line.text, token.start()):
                return True
            cure = "put a space between them, or for an ending write (lamp[s] | light[s])"
            self._warn("touching", line, f"the groups that touch at column {token.start()} are separate words; {cure}")
            return False
        return not previous.isspace()

    def _group(self, line: _Line, opening: re.Match[str], tokens: list[re.Match[str]]) -> Expression:
        expression = self._choices(line, tokens)
        closing = _CLOSING[opening[0]]
        if not tokens or tokens[-1][0] != closing:
            raise line.place.error(f"the {opening[0]} at column {opening.end()} is not closed by a {closing}")
        if line.text[opening.end()].isspace():  # as in turn[ on]
            expression = (SPACE, *expression)
        if line.text[tokens.pop().start() - 1].isspace():
            expression = (*expression, SPACE)
        return optional(expression) if closing == "]" else expression

    def _word(self, line: _Line, text: str) -> Expression:
        listed = _LIST.fullmatch(text)
        if found := RANGE.fullmatch(listed[1] if listed else text):
            return numbers(found, line.place)
        name = f"${listed[1]}" if listed else text
        if name in self._definitions:
            return self.rule(name, line)
        if listed:
            return slot(listed[1], line.place)
        if _SLOT.fullmatch(text):
            return apart((text,))
        if "\\" not in text and _FOREIGN.search(text):
            cure = "a rule is $name = ..., and a backslash before it shows that a word is meant"
            self._warn("foreign", line, f"{quoted(text)} is trained as a word, but looks like another syntax; {cure}")
        return (re.sub(r"\\(.)", r"\1", text),)

    def _warn(self, kind: str, line: _Line, message: str) -> None:
        self.warnings.setdefault(kind, str(line.place.error(message)))


def _weight(line: _Line, tokens: list[re.Match[str]]) -> float:
    """Takes the weight that opens a sequence, if there is one."""
    if not (tokens and (found := _WEIGHT.fullmatch(tokens[-1][0]))):
        return 1
    tokens.pop()
    try:
        if 0 < (weight := float(found[1])) < math.inf:
            return weight
    except ValueError:
        pass
    raise line.place.error(f"the weight {quoted(found[0])} must be a number above 0, such as /3/ or /0.5/")
