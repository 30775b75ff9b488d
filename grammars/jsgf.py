"""The JSpeech Grammar Format 1.0 (W3C Note, 2000). The sentences are those of the public rules; tags are dropped."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

from fstlm.grammars.expressions import (
    MOST_REPEATS,
    Alternatives,
    Expression,
    Place,
    Rules,
    Template,
    apart,
    limiting_depth,
    literal,
    one_of,
    optional,
    repeated,
    slot,
)
from fstlm.grammars.files import JSGF_SUFFIXES, GrammarFile, read_files
from fstlm.runtime.errors import quoted
from fstlm.runtime.progress import note
from fstlm.text.files.source import Text

# Comments and tags are skipped, as is a line that opens with "# ", which many files have though JSGF does not.
_TOKEN = re.compile(
    r"(?P<skipped>\s+|//.*|/\*(?s:.*?)\*/|#JSGF[^;\n]*;?|(?<![^\n])#[# ].*|\{(?s:\\.|[^\\}])*\})"
    r"|<(?P<rule>[^<>\s]+)>"
    r'|"(?P<quotation>(?:\\.|[^\\"\n])*)"'
    r"|/\s*(?P<weight>[-+.\d][^/\s]*)\s*/"
    r"|(?P<mark>[=;|*+()\[\]])"
    r'|(?P<word>(?:[^\s=;|*+()\[\]<>{}"/]|(?<=\w)/(?![/*]))+)'
    r"|(?P<stray>/\*|.)"
)
_CLOSING = {"(": ")", "[": "]"}
_SPECIAL: dict[str, Expression] = {"NULL": (), "VOID": one_of([])}


class _Token(NamedTuple):
    kind: str  # a group of `_TOKEN`, or for a mark the mark itself
    text: str
    place: Place


class _Rule(NamedTuple):
    place: Place
    is_public: bool
    body: list[_Token]  # with its closing ;


def read_jsgf(files: list[GrammarFile], slots: Collection[str], encoding: str | None) -> list[Template]:
    """A rule that is not defined is a slot, if `slots` has its name."""
    grammars = [_Grammar(file) for file in files]
    parser = _Parser(grammars, slots, encoding)
    templates = []
    for grammar in grammars:
        for name, rule in grammar.rules.items():  # One that nothing uses may be broken too.
            with limiting_depth(rule.place):
                expression = parser.rule(grammar, name, rule.place)
            if rule.is_public:
                templates.append(Template(rule.place, expression))
    if files and not templates:
        raise Place(files[0].name, None).error(
            "has no public rule; write 'public' before the rule for a whole sentence"
        )
    if parser.is_bounded:
        note(f"a repetition or a recursion in the grammar is taken at most {MOST_REPEATS} times; the model allows more")
    return templates


class _Grammar:
    """A file's statements. The rules' bodies are not parsed yet."""

    def __init__(self, file: GrammarFile) -> None:
        self.path = Path(file.name)
        self.name = self.path.stem
        self.imports: list[_Token] = []
        self.rules: dict[str, _Rule] = {}
        statement: list[_Token] = []
        for token in _tokens(file):
            statement.append(token)
            if token.kind == ";":
                self._add(statement)
                statement = []
        if statement:
            raise statement[0].place.error("the statement that begins here is not closed by a ;")

    def _add(self, statement: list[_Token]) -> None:
        first = statement[0]
        keyword = first.text if first.kind == "word" else None
        tokens = statement[1:] if keyword else statement
        kinds = [token.kind for token in tokens]
        if keyword == "grammar" and kinds == ["word", ";"]:
            self.name = tokens[0].text
        elif keyword == "import" and kinds == ["rule", ";"] and "." in tokens[0].text:
            self.imports.append(tokens[0])
        elif keyword in ("public", None) and kinds[:2] == ["rule", "="]:
            if earlier := self.rules.get(tokens[0].text):
                raise first.place.error(f"the rule <{tokens[0].text}> is defined already, on line {earlier.place.line}")
            self.rules[tokens[0].text] = _Rule(first.place, keyword == "public", tokens[2:])
        elif kinds != [";"] or keyword:
            forms = "'grammar name;', 'import <name.rule>;' or '[public] <rule> = ...;'"
            raise first.place.error(f"{quoted(first.text)} opens no statement of JSGF, which has {forms}")

    def is_named(self, name: str) -> bool:
        """With its package, or without."""
        return name in (self.name, self.name.rpartition(".")[2])


def _tokens(file: GrammarFile) -> Iterator[_Token]:
    line = 1
    for found in _TOKEN.finditer(file.text):
        kind = found.lastgroup or "stray"
        if kind == "stray":
            cure = "close what it opens, or put quotes round a word that has it"
            raise Place(file.name, line).error(f"the {found[0]} is not in its place; {cure}")
        if kind != "skipped":
            yield _Token(found[0] if kind == "mark" else kind, found[kind], Place(file.name, line))
        line += found[0].count("\n")


class _Parser:
    """Recursive descent, in which each step takes its tokens from the end of a list."""

    def __init__(self, grammars: list[_Grammar], slots: Collection[str], encoding: str | None) -> None:
        self._grammars = {grammar.path.resolve(): grammar for grammar in grammars}
        self._slots = slots
        self._encoding = encoding
        self._rules = Rules(may_recur=True)
        self._repeats = False

    @property
    def is_bounded(self) -> bool:
        return self._repeats or self._rules.is_cut

    def rule(self, grammar: _Grammar, name: str, user: Place) -> Expression:
        def parse() -> Expression:
            tokens = grammar.rules[name].body[::-1]
            expression = self._choices(grammar, tokens)
            if tokens[-1].kind != ";":
                raise tokens[-1].place.error(f"the {tokens[-1].text} closes nothing")
            return expression

        return self._rules.expression((grammar, name), f"<{name}>", user, parse)

    def _choices(self, grammar: _Grammar, tokens: list[_Token]) -> Expression:
        options = [(_weight(tokens), self._sequence(grammar, tokens))]
        while tokens[-1].kind == "|":
            tokens.pop()
            options.append((_weight(tokens), self._sequence(grammar, tokens)))
        return (Alternatives((weight, option) for weight, option in options if weight),)

    def _sequence(self, grammar: _Grammar, tokens: list[_Token]) -> Expression:
        parts: list[str | Alternatives] = []
        while tokens[-1].kind not in ("|", ";", *_CLOSING.values()):
            item = self._item(grammar, tokens)
            while tokens[-1].kind in ("*", "+"):
                self._repeats = True
                item = optional(repeated(item)) if tokens.pop().kind == "*" else repeated(item)
            parts += apart(item)
        if not parts:
            raise tokens[-1].place.error(f"words are missing before the {tokens[-1].text}; write <NULL> for none")
        return tuple(parts)

    def _item(self, grammar: _Grammar, tokens: list[_Token]) -> Expression:
        token = tokens.pop()
        if token.kind in ("word", "quotation"):
            return literal(re.sub(r"\\(.)", r"\1", token.text))
        if token.kind == "rule":
            return _SPECIAL[token.text] if token.text in _SPECIAL else self._reference(grammar, token)
        if token.kind in _CLOSING:
            expression = self._choices(grammar, tokens)
            if tokens[-1].kind != _CLOSING[token.kind]:
                raise token.place.error(f"the {token.text} is not closed by a {_CLOSING[token.kind]}")
            return optional(expression) if tokens.pop().kind == "]" else expression
        causes = {
            "=": "a rule begins here, but no ; ends the one before",
            "weight": "a weight must open an alternative",
        }
        raise token.place.error(causes.get(token.kind, f"the {token.text} must follow what it repeats"))

    def _reference(self, grammar: _Grammar, token: _Token) -> Expression:
        """A rule of this grammar comes before an imported one of its name."""
        owner_name, _, name = token.text.rpartition(".")
        if token.text in grammar.rules:
            return self.rule(grammar, token.text, token.place)
        if grammar.is_named(owner_name) and name in grammar.rules:
            return self.rule(grammar, name, token.place)
        owners = [owner for owner in self._candidates(grammar, token) if name in owner.rules]
        public = list(dict.fromkeys(owner for owner in owners if owner.rules[name].is_public))
        if len(public) > 1:
            raise token.place.error(f"two imports have <{name}>; write <{public[0].name}.{name}> or the other")
        if public:
            return self.rule(public[0], name, token.place)
        if owners:
            raise token.place.error(f"the rule <{name}> of {owners[0].path} is not public")
        if name in self._slots:
            return slot(name, token.place)
        raise token.place.error(f"the rule <{token.text}> is not defined; define it, or give --slot {name}=FILE")

    def _candidates(self, grammar: _Grammar, token: _Token) -> list[_Grammar]:
        """The other grammars in which a reference may find its rule."""
        owner_name, _, name = token.text.rpartition(".")
        imports = [(*line.text.rsplit(".", 1), line.place) for line in grammar.imports]
        if not owner_name:
            return [self._found(grammar, owner, place) for owner, rule, place in imports if rule in (name, "*")]
        full_name = next((owner for owner, _, _ in imports if owner.endswith(f".{owner_name}")), owner_name)
        return [self._found(grammar, full_name, token.place)]

    def _found(self, user: _Grammar, name: str, place: Place) -> _Grammar:
        """The grammar of a name: one that is read already, or a file beside the user or under its package's root."""
        if known := next((grammar for grammar in self._grammars.values() if grammar.name == name), None):
            return known
        folder = user.path.parent
        root = folder.joinpath(*[".."] * user.name.count("."))
        *package, last = name.split(".")
        stems = [folder.joinpath(*package, last), folder / name, folder / last, root.joinpath(*package, last)]
        for path in (Path(f"{stem}{suffix}") for stem in stems for suffix in JSGF_SUFFIXES):
            if path.is_file():
                if path.resolve() not in self._grammars:
                    files = read_files(Text(path, self._encoding)) or [GrammarFile(str(path), "")]
                    self._grammars[path.resolve()] = _Grammar(files[0])
                return self._grammars[path.resolve()]
        raise place.error(f"the grammar {name} is not found; put {last}.gram or {last}.jsgf beside this file")


def _weight(tokens: list[_Token]) -> float:
    """Takes the weight that opens an alternative, if there is one. It is a number of Java's, which may end in f."""
    if tokens[-1].kind != "weight":
        return 1
    token = tokens.pop()
    try:
        if 0 <= (weight := float(token.text.rstrip("fFdD"))) < math.inf:
            return weight
    except ValueError:
        pass
    raise token.place.error(f"the weight {quoted(token.text)} must be a number of at least 0, such as /3/ or /0.5/")
