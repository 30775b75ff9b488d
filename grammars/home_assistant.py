"""Home Assistant's sentence templates, parsed by its own library, `hassil`."""

from __future__ import annotations

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from fstlm.grammars.expressions import (
    RANGE,
    Alternatives,
    Expression,
    Place,
    Rules,
    Template,
    apart,
    check_range,
    in_any_order,
    limiting_depth,
    literal,
    one_of,
    slot,
)
from fstlm.grammars.files import GrammarFile
from fstlm.grammars.intent_files import Entry, Intents, Scope
from fstlm.runtime.errors import quoted, reason
from fstlm.runtime.extras import needs

if TYPE_CHECKING:
    from fstlm.text.prose.normalizer import Normalizer

hassil = needs("hassil", "assistant")

_SKIP_WEIGHT = 0.1  # of all the skip words together, beside 1 for a sentence that has none. Most commands are bare.


def read_intents(
    files: list[GrammarFile], slots: Collection[str], encoding: str | None, normalizer: Normalizer | None
) -> tuple[list[Template], Expression]:
    """The sentences, and the skip words that may open and close any of them.

    A list is a slot if it is not defined, is a wildcard, or is named in `slots`.
    """
    intents = Intents.read(files, encoding)
    reader = _Reader(intents, slots, normalizer)
    templates = []
    for sentences, scope in intents.blocks:
        for sentence in sentences:
            with limiting_depth(sentence.place):
                templates.append(Template(sentence.place, reader.template(sentence, scope)))
    skipped = [literal(entry.of_kind(str, "a skip word")) for entry in intents.skip_words]
    return templates, (Alternatives([(1, ()), *((_SKIP_WEIGHT / len(skipped), words) for words in skipped)]),)


class _Reader:
    def __init__(self, intents: Intents, slots: Collection[str], normalizer: Normalizer | None) -> None:
        self._intents = intents
        self._slots = slots
        self._normalizer = normalizer
        self._rules = Rules()

    def template(self, entry: Entry, scope: Scope) -> Expression:
        text = entry.of_kind(str, "a template")
        try:
            sentence = hassil.parse_sentence(text)
        except RecursionError:
            raise
        except Exception:  # Its errors are of several kinds, and name no column.
            raise entry.place.error(f"hassil cannot parse {quoted(text, 80)}; is each bracket closed?") from None
        return self._converted(sentence.expression, scope, entry.place)

    def _converted(self, node: Any, scope: Scope, place: Place) -> Expression:
        if isinstance(node, hassil.TextChunk):
            return self._text(node.text)
        if isinstance(node, hassil.RuleReference):
            return self._rule(node.rule_name, scope, place)
        if isinstance(node, hassil.ListReference):
            return self._list(node.list_name, scope, place)
        items = [self._converted(item, scope, place) for item in node.items]
        if isinstance(node, hassil.Alternative):
            return one_of(items)
        if isinstance(node, hassil.Permutation):
            return in_any_order(items, place)
        return tuple(part for item in items for part in item)

    def _text(self, text: str) -> Expression:
        """Where spaces do not count, as in Chinese, each piece of a template is a word."""
        return apart(literal(text)) if self._intents.ignores_spaces else literal(text)

    def _rule(self, name: str, scope: Scope, place: Place) -> Expression:
        entry = scope.rules.get(name) or self._intents.shared.rules.get(name)
        if entry is None:
            raise place.error(f"the rule <{name}> is not defined; also give the file whose expansion_rules have it")
        return self._rules.expression(
            _key("rule", name, scope), f"<{name}>", place, lambda: self.template(entry, scope)
        )

    def _list(self, name: str, scope: Scope, place: Place) -> Expression:
        entry = scope.lists.get(name) or self._intents.shared.lists.get(name)
        if found := RANGE.fullmatch(name):
            first, last, step = map(int, found.groups("1"))
            check_range(first, last, step, place)
            return self._numbers(hassil.RangeSlotList(name, first, last, step), place)
        if entry is None or name in self._slots:
            return slot(name, place)
        key = _key("list", name, scope)
        return self._rules.expression(key, f"{{{name}}}", place, lambda: self._members(name, entry, scope))

    def _members(self, name: str, entry: Entry, scope: Scope) -> Expression:
        if isinstance(entry.value, list):  # as Speech-to-Phrase writes values
            return one_of(self._value(value, scope) for value in entry.value)
        if "values" in entry.of_kind(dict, f"the list {name}"):
            return one_of(self._value(value, scope) for value in entry.child("values", list))
        try:
            document = {"language": self._intents.language, "intents": {}, "lists": {name: entry.plain()}}
            members = hassil.Intents.from_dict(document).slot_lists[name]
        except Exception as error:
            forms = "'values', a 'range' with 'from' and 'to', or 'wildcard: true'"
            raise entry.place.error(f"the list {name} must have {forms} ({quoted(reason(error))})") from None
        if isinstance(members, hassil.RangeSlotList):
            check_range(members.start, members.stop, members.step, entry.place)
            return self._numbers(members, entry.place)
        return slot(name, entry.place)

    def _value(self, entry: Entry, scope: Scope) -> Expression:
        """What is said for a list's value."""
        if isinstance(entry.value, dict):
            if "in" not in entry.value:
                raise entry.place.error("a list's value must be text, or have 'in'")
            entry = entry.value["in"]
        text = entry.of_kind(str, "a list's value")
        return self.template(entry, scope) if hassil.is_template(text) else self._text(text.strip())

    def _numbers(self, members: Any, place: Place) -> Expression:
        """As hassil matches them: in digits, and in words of every gender and case. Each reading counts once."""
        digits = [f"{number:.15g}" for number in members.get_numbers()] if members.digits else []
        words: set[str] = set()
        if members.words and (members.words_language or self._intents.language):
            lists = {"numbers": replace(members, digits=False)}
            with suppress(Exception):  # Some languages have no rules for numbers.
                spelled = hassil.sample_expression(
                    hassil.ListReference("numbers"), lists, language=self._intents.language
                )
                words = {text.replace("-", " ") for text in spelled}
        texts = [*digits, *sorted(words)]
        if not texts:
            raise place.error("the range is of words only, and there are none for the file's 'language'")
        readings = map(tuple, self._normalizer.phrases(texts)) if self._normalizer else texts
        distinct: dict[Any, str] = {}
        for reading, text in zip(readings, texts, strict=True):
            distinct.setdefault(reading, text)
        return one_of(map(self._text, distinct.values()))


def _key(kind: str, name: str, scope: Scope) -> tuple[str, str, int]:
    """A block's own rules and lists also hold inside the shared ones that it uses."""
    return kind, name, id(scope) if scope.rules or scope.lists else 0
