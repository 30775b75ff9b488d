"""From templates to one acceptor of their words, with `log64` arcs. A path of weight w counts exp(-w) times.

A row becomes a concatenation and alternatives a union, so the sentences are never listed. Only alternatives inside a
word are multiplied out. Words go in as labels, never through Pynini's string syntax.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cache
from typing import TYPE_CHECKING

from fstlm.grammars.boundaries import Boundaries
from fstlm.grammars.expressions import SPACE, Alternatives, Expression, Place, Template, limiting_depth
from fstlm.runtime.extras import needs_pynini

if TYPE_CHECKING:
    import pynini

    from fstlm.text.prose.normalizer import Normalizer
else:
    pynini = needs_pynini("a grammar of templates")

_MOST_STATES = 5_000_000  # A rule is copied wherever it is used, so a few lines can ask for any number.
_MOST_MULTIPLIED = 300_000  # alternatives inside the words of one template, which take about a minute
_EXACT = 1e-9  # OpenFst rounds weights to this while it determinizes and minimizes.


class Compiler:
    """With a normaliser the words are as they are said, and `unsure` lists the text that it is not sure of."""

    def __init__(self, normalizer: Normalizer | None = None, drop_unsure: bool = False) -> None:
        self.unsure: dict[str, Place] = {}
        self._normalizer = normalizer
        self._drop_unsure = drop_unsure
        self._boundaries = Boundaries(normalizer)
        self.symbols = pynini.SymbolTable("words")
        self.symbols.add_symbol("<no word>")  # No word has a space, so none gets label 0.
        self._part = cache(self._compile_part)
        self._place = Place("", None)
        self._multiplied = 0

    def union(self, templates: Iterable[Template], most_count: float | None = None) -> pynini.Fst:
        """Its labels are those of `symbols`. A template whose paths count over `most_count` is scaled down to that."""
        machines = []
        for place, expression in templates:
            self._place = place
            self._multiplied = 0
            with limiting_depth(place):
                fst = self._row(expression)
            machines.append(fst if most_count is None else _capped(fst, most_count))
        return pynini.Fst("log64").union(*machines)

    def _row(self, expression: Expression, weight: float = 1) -> pynini.Fst:
        if _is_text(expression):
            return self._phrase(expression, weight)
        fst = self._phrase((), weight)
        for part in self._parts(expression):
            fst.concat(self._phrase(part) if _is_text(part) else self._part(_trimmed(part)))
            self._check_size(fst.num_states())
        return fst

    def _parts(self, expression: Expression) -> list[Expression]:
        """The row, cut only beside alternatives. Numbers keep the text beside them, which the normaliser may need."""
        has_number_at = self._boundaries.has_number_at
        parts: list[Expression] = []
        for part in self._boundaries.parts(expression):
            if not parts:
                is_joined = False
            elif _is_text(part):
                is_joined = _is_text(parts[-1]) or has_number_at(_without_text_at_its_end(parts[-1]), is_right=True)
            else:
                is_joined = _is_text(parts[-1]) and has_number_at(part, is_right=False)
            parts.append(parts.pop() + part if is_joined else part)
        return parts

    def _compile_part(self, part: Expression) -> pynini.Fst:
        """For a row that cannot be cut. Its smallest alternatives are multiplied out, in the hope that the rest can."""
        positions = {index: item for index, item in enumerate(part) if isinstance(item, Alternatives)}
        index, chosen = min(positions.items(), key=lambda entry: len(entry[1].options))
        if len(part) > 1:
            self._multiplied += len(chosen.options)
            if self._multiplied > _MOST_MULTIPLIED:
                raise self._place.error(f"it spells over {_MOST_MULTIPLIED:,} words; put spaces between its groups")
        fst = pynini.Fst("log64")
        for weight, option in chosen.options:
            self._check_size(fst.union(self._row(part[:index] + option + part[index + 1 :], weight)).num_states())
        is_list = all(_is_text(option) for _, option in chosen.options)
        return _minimal(fst) if is_list or len(part) > 1 else fst

    def _phrase(self, text: Expression, weight: float = 1) -> pynini.Fst:
        fst = pynini.Fst("log64")
        words = self._words("".join(map(str, text)))
        if words is None:
            return fst
        one = pynini.Weight.one("log64")
        state = fst.add_state()
        fst.set_start(state)
        for word in words:
            label = self.symbols.add_symbol(word)
            fst.add_arc(state, pynini.Arc(label, label, one, fst.add_state()))
            state += 1
        return fst.set_final(state, pynini.Weight("log64", -math.log(weight)))

    def _words(self, text: str) -> list[str] | None:
        """None if the text is left out."""
        words = [word for word in text.split(SPACE) if word]
        if self._normalizer is None or not words:
            return words
        spoken, unsure = self._normalizer.read(SPACE.join(words) + "\n")
        for reading in unsure:
            self.unsure.setdefault(reading.excerpt, self._place)
        return None if unsure and self._drop_unsure else spoken.split()

    def _check_size(self, states: int) -> None:
        if states > _MOST_STATES:
            raise self._place.error(f"its rules expand to over {_MOST_STATES:,} states; make the largest a --slot")


def _is_text(expression: Expression) -> bool:
    return all(isinstance(item, str) for item in expression)


def _without_text_at_its_end(part: Expression) -> Expression:
    last = max(index for index, item in enumerate(part) if isinstance(item, Alternatives))
    return part[: last + 1]


def _trimmed(part: Expression) -> Expression:
    """Without the spaces at its ends."""
    kept = [index for index, item in enumerate(part) if item != SPACE]
    return part[kept[0] : kept[-1] + 1]


def _capped(fst: pynini.Fst, most_count: float) -> pynini.Fst:
    if not fst.connect().num_states():
        return fst
    log_count = -float(pynini.shortestdistance(fst, delta=_EXACT, reverse=True)[fst.start()])
    excess = max(log_count - math.log(most_count), 0)
    return pynini.accep("", pynini.Weight("log64", excess), "log64").concat(fst)


def _minimal(fst: pynini.Fst) -> pynini.Fst:
    """The same counts in the fewest states, since the machine is copied for each use."""
    return pynini.determinize(fst.rmepsilon(delta=0), delta=_EXACT).minimize(delta=_EXACT)
