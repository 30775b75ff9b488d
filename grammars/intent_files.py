"""Home Assistant's YAML files: their sentences, rules and lists, each with the line that it stands on."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from fstlm.grammars.expressions import Place
from fstlm.grammars.files import GrammarFile, read_files
from fstlm.runtime.errors import quoted, reason
from fstlm.runtime.extras import needs
from fstlm.runtime.progress import note
from fstlm.text.files.source import Text
from fstlm.text.prose.languages import UNSPACED

_KEYS = ("intents", "data", "lists", "expansion_rules", "skip_words", "settings", "responses")
_TRUTHS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_KINDS: dict[type, str] = {dict: "a mapping", list: "a list", str: "text; put quotes round it"}


class Entry(NamedTuple):
    """A value of a file, and where it stands. Every scalar is text, so that `on` and `10:30` stay what people say."""

    value: Any
    place: Place

    def of_kind(self, kind: type, what: str) -> Any:
        if not isinstance(self.value, kind):
            raise self.place.error(f"{what} must be {_KINDS[kind]}")
        return self.value

    def child(self, key: str, kind: type) -> Any:
        """What this mapping has under a key, or else an empty one of the kind."""
        entry = self.value.get(key)
        return kind() if entry is None or entry.value is None else entry.of_kind(kind, quoted(key))

    def plain(self) -> Any:
        """Without the places, and with YAML's words for true and false as those."""
        if isinstance(self.value, str):
            return _TRUTHS.get(self.value.lower(), self.value)
        if isinstance(self.value, dict):
            return {key: entry.plain() for key, entry in self.value.items()}
        return [entry.plain() for entry in self.value] if isinstance(self.value, list) else self.value


class Scope(NamedTuple):
    rules: dict[str, Entry]
    lists: dict[str, Entry]

    @staticmethod
    def of(mapping: Entry) -> Scope:
        return Scope(mapping.child("expansion_rules", dict), mapping.child("lists", dict))


@dataclass
class Intents:
    """Several files as one, as Home Assistant merges them."""

    language: str | None = None
    ignores_spaces: bool = False
    skip_words: list[Entry] = field(default_factory=list)
    shared: Scope = field(default_factory=lambda: Scope({}, {}))
    blocks: list[tuple[list[Entry], Scope]] = field(default_factory=list)  # sentences, and what only they may use

    @staticmethod
    def read(files: list[GrammarFile], encoding: str | None) -> Intents:
        intents = Intents()
        for file in [*_companions(files, encoding), *files]:
            for document in _documents(file):
                intents._add(document)
        return intents

    def _add(self, document: Entry) -> None:
        if not (isinstance(document.value, dict) and any(key in document.value for key in _KEYS)):
            raise document.place.error("is YAML, but not Home Assistant's: it has no intents, data, lists or rules")
        self._add_language(document)
        if setting := document.child("settings", dict).get("ignore_whitespace"):
            self.ignores_spaces |= setting.plain() is True
        self.skip_words += document.child("skip_words", list)
        scope = Scope.of(document)
        self.shared.rules.update(scope.rules)
        for name, entry in scope.lists.items():
            self.shared.lists[name] = _extended(self.shared.lists.get(name), entry)
        for intent in [document, *document.child("intents", dict).values()]:
            intent.of_kind(dict, "an intent, which holds 'data',")
            if intent is not document and "data" not in intent.value:
                raise intent.place.error("the intent has no 'data' to hold its sentences")
            self.blocks += map(_block, intent.child("data", list))

    def _add_language(self, document: Entry) -> None:
        if (entry := document.value.get("language")) is None:
            return
        language = entry.of_kind(str, "the language")
        if self.language not in (None, language):
            raise entry.place.error(
                f"is in {language}, and another file in {self.language}; give those of one language"
            )
        self.language = language
        self.ignores_spaces |= language.partition("-")[0] in UNSPACED


def _block(item: Entry) -> tuple[list[Entry], Scope]:
    """Speech-to-Phrase also lets a sentence stand by itself."""
    if isinstance(item.value, str):
        return [item], Scope({}, {})
    if "sentences" not in item.of_kind(dict, "an item of 'data'"):
        raise item.place.error("an item of 'data' must have 'sentences'")
    return item.child("sentences", list), Scope.of(item)


def _extended(earlier: Entry | None, later: Entry) -> Entry:
    """A second list of values adds to the first of its name. Any other replaces it."""
    if earlier and all(isinstance(entry.value, dict) and "values" in entry.value for entry in (earlier, later)):
        values = earlier.child("values", list) + later.child("values", list)
        return later._replace(value={"values": Entry(values, later.place)})
    return later


def _companions(files: list[GrammarFile], encoding: str | None) -> list[GrammarFile]:
    """For files under sentences/LANGUAGE of the `intents` repository: the rules and lists that it keeps elsewhere."""
    given = {Path(file.name).resolve() for file in files}
    paths: list[Path] = []
    for folder in sorted({folder for path in given for folder in path.parents if folder.parent.name == "sentences"}):
        root = folder.parent.parent
        for pattern in ("lists/*.yaml", "lists/{}/*.yaml", "rules/{}/*.yaml", "sentences/{}/_common.yaml"):
            paths += sorted(set(root.glob(pattern.format(folder.name))) - given - set(paths))
    if not paths:
        return []
    note(f"also reading the rules and lists of {len(paths)} file(s), such as {paths[-1]}")
    return read_files(Text(paths, encoding))


def _documents(file: GrammarFile) -> Iterator[Entry]:
    yaml = needs("yaml", "assistant")

    def entry(node: Any) -> Entry:
        place = Place(file.name, node.start_mark.line + 1)
        if isinstance(node, yaml.MappingNode):
            loader.flatten_mapping(node)
            return Entry({str(key.value): entry(value) for key, value in node.value}, place)
        if isinstance(node, yaml.SequenceNode):
            return Entry(list(map(entry, node.value)), place)
        if node.tag.startswith("!"):
            raise place.error(f"the tag {quoted(node.tag)} is not read; name the files of sentences themselves")
        return Entry(None if node.tag.endswith(":null") else node.value, place)

    try:
        loader = yaml.SafeLoader(file.text)
        while loader.check_node():
            if (document := entry(loader.get_node())).value is not None:
                yield document
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        cause = getattr(error, "problem", None) or reason(error)
        cure = "if a template there opens with a bracket, put quotes round it"
        raise Place(file.name, mark and mark.line + 1).error(f"is not valid YAML ({cause}); {cure}") from None
