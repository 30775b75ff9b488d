"""Where a slot's members come from: a weighted list, an FST or its file, or one of the grammars in `fstlm.grammars`."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping
from typing import TypeAlias

import numpy as np

from fstlm.automata.slots import Slot
from fstlm.automata.transducer import Fst, Transducer, read_openfst_file
from fstlm.automata.trie import Trie
from fstlm.runtime.arrays import costs_of, sum_by
from fstlm.runtime.errors import FstlmError, quoted
from fstlm.runtime.output.atomic import PathLike
from fstlm.runtime.output.signatures import OPENFST, begins_with
from fstlm.text.batch import Batch
from fstlm.text.files.source import Text, is_fst
from fstlm.text.sentences import Tokenization
from fstlm.text.spelling import composed
from fstlm.text.vocabulary import Vocabulary

SlotSources: TypeAlias = Mapping[str, PathLike | Mapping[str, float] | Iterable[str] | Fst]


def read_slots_from(sources: SlotSources, tokenization: Tokenization, encoding: str | None) -> list[Slot]:
    """A source is an FST, a path, a built-in grammar's name after `@`, the lines of a list, or members' weights."""
    from fstlm.text.lists.phrases import (  # Opening a model need not wait for these.
        checked_phrases,
        read_weighted_phrases,
    )

    if not isinstance(sources, Mapping) or not all(isinstance(name, str) for name in sources):
        raise FstlmError("slots are a mapping from each slot's name to its members, such as {'city': ['boston']}")
    if sources and (tokenization.unit != "word" or tokenization.tagged):
        raise FstlmError("slots go with models of words, not of characters or tags")
    slots = []
    for name, source in sources.items():
        name = tokenization.forms(["$" + composed(name.removeprefix("$"))])[0][1:]
        if not re.fullmatch(r"[\w.-]+", name):
            raise FstlmError(f"a slot's name is letters, digits, '_', '.' and '-', not {quoted(name)}")
        if tokenization.normalizer and tokenization.phrases([f"${name}"]) != [[f"${name}"]]:
            raise FstlmError(
                f"--normalize would rewrite ${name}; start a slot's name with a letter, and end it in no sign"
            )
        if is_fst(source):
            acceptor = _of_fst(source, f"the slot {name}", tokenization)
        elif isinstance(source, str) and source.startswith("@") and not os.path.exists(source):
            fst, symbols = _built_in(source[1:])
            acceptor = _of_fst(fst, source, tokenization, symbols)
        elif isinstance(source, str | os.PathLike) and begins_with(source, OPENFST):
            acceptor = _of_fst(read_openfst_file(source), os.fspath(source), tokenization)
        elif isinstance(source, Mapping):
            acceptor = _of_phrases(checked_phrases(source, f"the slot {name}"), tokenization)
        elif isinstance(source, os.PathLike | Iterable) and not isinstance(source, bytes):
            headers = (name, f"{name}s", f"{name.removesuffix('y')}ies", f"{name} name")
            acceptor = _of_phrases(read_weighted_phrases(Text(source, encoding), headers), tokenization)
        else:
            kinds = "a path, an FST, a @grammar, a list of phrases, or a mapping of phrases to weights"
            raise FstlmError(f"the slot {name} takes {kinds}, not {type(source).__name__}")
        slots.append(slot := Slot.of(name, *acceptor))
        try:
            slot.check()
        except ValueError:
            raise FstlmError(
                f"the slot {name} must have members, none empty and none with <s>, </s> or <unk>"
            ) from None
    return slots


def _built_in(name: str) -> tuple[Fst, dict[int, str]]:
    from fstlm.grammars import slots, words

    if name not in slots.GRAMMARS:
        raise FstlmError(f"there is no grammar @{name}; there are @{', @'.join(slots.GRAMMARS)}")
    return slots.GRAMMARS[name], dict(words.SYMBOLS)


def _of_phrases(phrases: Mapping[str, float], tokenization: Tokenization) -> tuple[Vocabulary, Fst]:
    members = tokenization.phrases(phrases)
    if tokenization.normalizer and [] in members:
        raise FstlmError(
            f"the slot member {quoted(list(phrases)[members.index([])])} has no word once it is normalised"
        )
    words = Vocabulary()
    words.add(word for member in members for word in member)
    trie, nodes = Trie.of_sequences(Batch.of([words.labels(member).tolist() for member in members]), len(words))
    final = costs_of(sum_by(nodes, np.array(list(phrases.values())), len(trie)))
    arcs = (trie.parent[1:], trie.label[1:], trie.label[1:], 0.0, np.arange(1, len(trie)))
    return words, Transducer.of_arcs(0, final, arcs).to_openfst("log64")


def _of_fst(
    fst: Fst, name: str, tokenization: Tokenization, symbols: Mapping[int, str] | None = None
) -> tuple[Vocabulary, Fst]:
    from fstlm.automata.word_fsts.acceptors import WordAcceptor

    words, machine = WordAcceptor.of(fst, name, tokenization, symbols)
    return words, machine.to_openfst("log64")
