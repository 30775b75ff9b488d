"""Vocabularies, lexicons and grammars as the arrays of a model file. See docs/formats.md."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from fstlm.automata.cascade import Cascade, Partner
from fstlm.automata.grammar import Arcs, Census, Grammar
from fstlm.automata.lexicon import Lexicon
from fstlm.automata.pushing import begun_arcs
from fstlm.automata.quantised.grammar import QuantisedGrammar
from fstlm.automata.quantised.layout import QuantisedArcs, Widths
from fstlm.automata.soundness import check_begun, check_grammar, require
from fstlm.automata.stored.archive import Archive, ArchiveWriter
from fstlm.automata.trie import Trie
from fstlm.runtime.arrays import Array, Floats
from fstlm.text.batch import Batch
from fstlm.text.vocabulary import RESERVED, Vocabulary
from fstlm.text.wordtable import WordTable

if TYPE_CHECKING:
    from fstlm.automata.transducer import Transducer

Header: TypeAlias = dict[str, Any]

_INT, _FLOAT = np.int32, np.float32
_WORDS = {"pool": np.uint8, "starts": np.int64, "buckets": _INT}
_ARCS = {"first": _INT, "label": _INT, "cost": _FLOAT, "target": _INT, "backoff": _INT, "backoff_cost": _FLOAT}
_QUANTISED = {"unigram_cost": _FLOAT, "first_state": _INT, "arcs": np.uint8, "states": np.uint8}
_BEGUN = {"first": _INT, "label": _INT, "cost": _FLOAT}
_RESERVED = "".join(f"{word}\n" for word in RESERVED).encode()
_BEGUN_FOLDERS = ("begun", "class-begun")


@dataclass(frozen=True, kw_only=True)
class _Folder:
    prefix: str = ""
    shared: dict[str, str] = field(default_factory=dict)  # for a vocabulary that is not stored, an equal one that is

    def __truediv__(self, name: str) -> Self:
        return replace(self, prefix=f"{self.prefix}{name}/")


@dataclass(frozen=True)
class Writer(_Folder):
    """A folder of a model file that is being written."""

    archive: ArchiveWriter
    _tables: dict[str, WordTable] = field(default_factory=dict)
    quantised: list[str] = field(default_factory=list)  # the grammars that are

    def array(self, name: str, values: Array, dtype: DTypeLike, opening: float | None = None) -> None:
        self.archive.add_array(self.prefix + name, values, dtype, opening)

    def vocabulary(self, name: str, vocabulary: Vocabulary) -> None:
        table = vocabulary.table
        for place, other in self._tables.items():
            if np.array_equal(table.starts, other.starts) and np.array_equal(table.pool, other.pool):
                self.shared[self.prefix + name] = place
                return
        self._tables[self.prefix + name] = table
        for column, dtype in _WORDS.items():
            self.array(f"{name}/{column}", getattr(table, column), dtype)

    def grammar(self, name: str, grammar: Grammar) -> None:
        self.array(f"{name}/bounds", np.array(grammar.state_bounds), _INT)
        unused = {"cost": np.inf, "backoff_cost": 0}  # of arc 0 and of state 0
        for column, dtype in _ARCS.items():
            self.array(f"{name}/{column}", getattr(grammar.arcs, column), dtype, unused.get(column))

    def cascade(self, cascade: Cascade) -> Header:
        self.lexicon("lexicon", cascade.lexicon)
        if isinstance(cascade.grammar, QuantisedGrammar):
            self.quantised.append(self.prefix)
            for column, dtype in _QUANTISED.items():
                self.array(f"grammar/{column}", getattr(cascade.grammar.stored, column), dtype)
            return {"quantised": cascade.grammar.census._asdict()}
        self.grammar("grammar", cascade.grammar)
        if cascade.partner is None:
            return {}
        grammar, class_of, cost, weight = cascade.partner
        self.lexicon("class-members", Lexicon.identity(len(class_of)).writing(class_of, cost))
        self.grammar("class-grammar", grammar)
        return {"class_weight": weight}

    def lexicon(self, name: str, lexicon: Lexicon) -> None:
        """Only the arrays in which it differs from the identity."""
        if lexicon.trie.order > 1:
            for column in ("bounds", "parent", "label"):
                self.array(f"{name}/{column}", np.asarray(getattr(lexicon.trie, column)), _INT)
        if not lexicon.is_map:
            self.array(f"{name}/node", lexicon.node, _INT)
        if not lexicon.is_identity:
            self.array(f"{name}/unit", lexicon.unit, _INT, 0)
            self.array(f"{name}/cost", lexicon.cost, _FLOAT, 0)

    def begun(self, cascade: Cascade) -> None:
        for name, arcs in zip(_BEGUN_FOLDERS, cascade.begun, strict=False):
            for column, dtype in _BEGUN.items():
                self.array(f"{name}/{column}", getattr(arcs, column), dtype)

    def rows(self, name: str, rows: Batch) -> None:
        self.array(f"{name}/label", rows.tokens, _INT)
        self.array(f"{name}/first", rows.offsets, np.int64)

    def transducer(self, name: str, fst: Transducer) -> None:
        self.array(name, np.frombuffer(fst.to_bytes(), np.uint8), np.uint8)


@dataclass(frozen=True)
class Reader(_Folder):
    """A folder of a model file. Each part is checked as it is read, unless the file has passed before.

    What the file holds of a part's cached properties is put in their place, so that nothing computes them.
    """

    archive: Archive
    _vocabularies: dict[str, Vocabulary] = field(default_factory=dict)

    def structure(self, header: Header) -> str:
        return str(header["structure"])

    def _array(self, name: str, dtype: DTypeLike) -> Array:
        return self.archive.array(self.prefix + name, dtype)

    def _columns(self, name: str, dtypes: dict[str, Any]) -> list[Any]:
        return [self._array(f"{name}/{column}", dtype) for column, dtype in dtypes.items()]

    def vocabulary(self, name: str) -> Vocabulary:
        place = self.prefix + name
        if place not in self.shared:
            table = WordTable(*self._columns(name, _WORDS))
            if not self.archive.is_verified:
                table.check()
                require(table.pool[: len(_RESERVED)].tobytes() == _RESERVED, f"{name} lacks the reserved symbols")
            self._vocabularies[place] = Vocabulary.of_table(table)
        return self._vocabularies[self.shared.get(place, place)]

    def grammar(self, name: str) -> Grammar:
        grammar = Grammar(Arcs(*self._columns(name, _ARCS)))
        bounds = self._array(f"{name}/bounds", _INT).tolist()
        if not self.archive.is_verified:
            check_grammar(grammar.arcs, bounds, self.archive.each)
        vars(grammar)["state_bounds"] = bounds
        return grammar

    def _quantised_grammar(self, name: str, census: Census) -> QuantisedGrammar:
        unigram_cost, first_state, arcs, states = self._columns(name, _QUANTISED)
        widths = Widths.of(sum(census.ngrams) + 1 - len(unigram_cost), int(first_state[-1]))
        grammar = QuantisedGrammar(QuantisedArcs(unigram_cost, first_state, arcs, states, widths), census)
        if not self.archive.is_verified:
            grammar.check(self.archive.each)
        return grammar

    def cascade(self, header: Header, words: int) -> Cascade:
        lexicon = self.lexicon("lexicon", words)
        grammar: Grammar | QuantisedGrammar
        if "quantised" in header:
            require(lexicon.is_map and "class_weight" not in header, "a quantised grammar has phrases or a partner")
            grammar = self._quantised_grammar("grammar", Census(**header["quantised"]))
        else:
            grammar = self.grammar("grammar")
        require(lexicon.unit.max() < grammar.labels, "the lexicon writes units that the grammar lacks")
        if "class_weight" not in header:
            return Cascade(lexicon, grammar)
        members = self.classes("class-members", grammar.labels)
        classes = self.grammar("class-grammar")
        weight = float(header["class_weight"])
        fits = members.unit.max() < classes.labels and len(lexicon) == grammar.labels
        require(fits and 0 < weight < 1, "the class model does not fit the other")
        return Cascade(lexicon, grammar, Partner(classes, members.unit, members.cost, weight))

    def lexicon(self, name: str, words: int) -> Lexicon:
        has_trie, has_nodes, has_units = (
            self.archive.has(f"{self.prefix}{name}/{column}", _INT) for column in ("parent", "node", "unit")
        )
        trie = Trie.of_labels(words)
        node = trie.label
        unit = trie.label
        cost = np.zeros(words, _FLOAT)
        if has_trie:
            parent, label, bounds = self._columns(name, dict.fromkeys(("parent", "label", "bounds"), _INT))
            trie = Trie(parent, label, tuple(bounds.tolist()))
        if has_nodes:
            node = self._array(f"{name}/node", _INT)
        if has_units:
            unit, cost = self._columns(name, {"unit": _INT, "cost": _FLOAT})
        lexicon = Lexicon(trie, node, unit, cost)
        if not (has_trie or has_nodes or has_units):
            vars(lexicon).update(is_map=True, is_identity=True)
        elif not self.archive.is_verified:
            lexicon.check()
        require(lexicon.words == words, f"the {name} reads other words than the model has")
        return lexicon

    def classes(self, name: str, words: int) -> Lexicon:
        """A lexicon with one class for each word."""
        lexicon = self.lexicon(name, words)
        is_map = lexicon.is_map and lexicon.unit.max() < words
        require(is_map and np.bincount(lexicon.unit).all(), f"{name} does not give each word one class")
        return lexicon

    def begun(self, cascade: Cascade) -> None:
        """Gives a cascade of phrases its `begun`."""
        if cascade.lexicon.trie.order == 1:
            return
        grammars = [cascade.grammar.plain, *([cascade.partner.grammar] if cascade.partner else [])]
        stored = zip(_BEGUN_FOLDERS, grammars, strict=False)
        begun = tuple(begun_arcs(grammar, *self._columns(name, _BEGUN)) for name, grammar in stored)
        for arcs in () if self.archive.is_verified else begun:
            check_begun(arcs, len(cascade.lexicon.trie), self.archive.each)
        vars(cascade)["begun"] = begun

    def rows(self, name: str, count: int, labels: int) -> Batch:
        """`count` rows of labels below `labels`."""
        rows = Batch(*self._columns(name, {"label": _INT, "first": np.int64}))
        fits = rows.size == count and rows.offsets[0] == 0 and rows.offsets[-1] == len(rows.tokens)
        is_label = (rows.tokens > 0) & (rows.tokens < labels)
        require(bool(fits and (rows.lengths >= 0).all() and is_label.all()), f"{name} is out of order or out of range")
        return rows

    def transducer(self, name: str) -> Transducer:
        from fstlm.automata.transducer import Transducer

        return Transducer.from_bytes(self._array(name, np.uint8).tobytes())

    def weights(self, name: str, features: int, tags: int) -> Floats:
        weights = self._array(name, _FLOAT)
        require(len(weights) == features * tags, "the guesser does not fit the tags")
        return weights.reshape(features, tags)
