"""A graph's folder: TLG.fst, words.txt and tokens.txt for any decoder, and graph.json for ours.

A graph is built before any posteriors are seen, so its columns are a guess. graph.json keeps the list of tokens as
it was given, from which the guess can be corrected. Without that file, the columns are those of tokens.txt.
It also has the graph's `Recipe`.
"""

from __future__ import annotations

import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

from fstlm.automata.transducer import Transducer
from fstlm.automata.word_fsts.symbols import visible
from fstlm.formats.kaldi import symbol_table
from fstlm.runtime.errors import FstlmError, error_at
from fstlm.runtime.output.atomic import PathLike, atomic_output, check_writable, write_text
from fstlm.speech.acoustic.token_files import Listing
from fstlm.speech.acoustic.token_names import UNLISTED_BLANK, roles_of
from fstlm.speech.acoustic.tokens import Tokens
from fstlm.speech.graph.fst_file import read_graph
from fstlm.speech.graph.weighting import GivenWeights, reweighting
from fstlm.speech.weights import WeightOptions
from fstlm.text.files.source import Text
from fstlm.text.lists.symbols import read_symbol_table, read_tokens

GRAPH, WORDS, TOKENS, FACTS = "TLG.fst", "words.txt", "tokens.txt", "graph.json"

_VERSION = 1
_WEIGHTED_VERSION = 2  # A reader that knows only version 1 would apply a weight on top of the one that is built in.
_DAMAGE = (OSError, ValueError, LookupError, TypeError, AttributeError, FstlmError)


class Recipe(NamedTuple):
    """How a graph was built."""

    language: str | None = None  # by which its model normalises text
    is_spelled: bool = False  # The tokens spell its words, with no lexicon.
    weights: WeightOptions | None = None  # that are built into its arcs


class OpenGraph(NamedTuple):
    fst: Any  # of kaldifst
    words: Sequence[bytes]  # by label, in UTF-8
    width: int  # the number of columns that it reads
    tokens: Tokens | None
    scale: float  # by which its costs are still to be multiplied
    is_spelled: bool


def check_folder(folder: PathLike, tokens: Tokens) -> None:
    """Raises the error that `write_graph` would raise after the work is done."""
    for name, text in ((GRAPH, None), (WORDS, None), (TOKENS, _table_of(tokens)), (FACTS, None)):
        check_writable(Path(folder, name), text)


def write_graph(folder: PathLike, graph: Transducer, words: list[str], tokens: Tokens, recipe: Recipe) -> None:
    listing = tokens.listing
    assert listing is not None
    facts = {"version": _VERSION, "columns": tokens.names, "blank": tokens.blank, "given_blank": tokens.given_blank}
    facts |= {"listed": listing.names, "specials": sorted(listing.specials), "empty_line": listing.empty_line}
    facts |= {"spelled": recipe.is_spelled}
    if recipe.language:
        facts |= {"normalize": recipe.language}
    if recipe.weights is not None:
        facts |= {"version": _WEIGHTED_VERSION, **asdict(recipe.weights)}
    with atomic_output(Path(folder, GRAPH)) as file:
        graph.write_vector(file)
        write_text(Path(folder, WORDS), symbol_table(words))
        write_text(Path(folder, TOKENS), _table_of(tokens))
        write_text(Path(folder, FACTS), json.dumps(facts, ensure_ascii=False) + "\n")


def _table_of(tokens: Tokens) -> str:
    """A symbol table can hold no space, and no empty name."""
    names = [re.sub("[ \t\r\n]", lambda found: visible(found[0]), name) for name in tokens.names]
    return symbol_table([name or UNLISTED_BLANK for name in names])


def open_graph(graph: PathLike, weights: GivenWeights) -> OpenGraph:
    """`graph` is the folder, or a file in it."""
    folder = _folder_of(graph)
    if not (folder / GRAPH).is_file():
        raise error_at(graph, None, f"holds no {GRAPH}; make a graph with 'fstlm graph'")
    words = _read_words(folder / WORDS)
    tokens = _read_facts(folder)
    recipe = _read_recipe(folder)
    width = len(read_tokens(Text(folder / TOKENS)) if tokens is None else tokens.names)
    scale, penalty = reweighting(weights, recipe.weights)
    fst = read_graph(folder / GRAPH, width, len(words), penalty)
    return OpenGraph(fst, words, width, tokens, scale, recipe.is_spelled)


def language_of(graph: PathLike) -> str | None:
    """That by which the graph's model normalises text."""
    return _read_recipe(_folder_of(graph)).language


def _folder_of(graph: PathLike) -> Path:
    return Path(graph).parent if Path(graph).is_file() else Path(graph)


def _damaged(folder: Path) -> FstlmError:
    return error_at(folder / FACTS, None, "is damaged, or of a later version; build the graph again")


def _read_recipe(folder: Path) -> Recipe:
    if not (folder / FACTS).is_file():
        return Recipe()
    try:
        facts = json.loads((folder / FACTS).read_bytes())
        weights = None
        if facts["version"] == _WEIGHTED_VERSION:
            weights = WeightOptions(model_weight=facts["model_weight"], word_penalty=facts["word_penalty"])
        language = str(facts["normalize"]) if "normalize" in facts else None
        return Recipe(language, facts.get("spelled") is True, weights)
    except _DAMAGE:
        raise _damaged(folder) from None


def _read_words(path: Path) -> list[bytes]:
    """As far as the labels count up from 0. A table as `write_graph` lays it out is read in one step."""
    with suppress(OSError, UnicodeDecodeError):
        data = path.read_bytes()
        data.decode()
        parts = data.split()
        count = data.count(b"\n")
        labels = b" ".join([*parts[1::2], b""])
        counting_up = (b"%d " * count) % tuple(range(count))
        if count and len(parts) == 2 * count and labels == counting_up:
            return parts[::2]
    words = {label: word for word, label in read_symbol_table(Text(path)).items()}
    count = next(label for label in range(len(words) + 1) if label not in words)
    return [words[label].encode() for label in range(count)]


def _read_facts(folder: Path) -> Tokens | None:
    """None if there are none, or if they belong to another tokens.txt than the folder's."""
    if not (folder / FACTS).is_file() or not (folder / TOKENS).is_file():
        return None
    try:
        tokens = _tokens_of(json.loads((folder / FACTS).read_bytes()), str(folder / TOKENS))
        return tokens if (folder / TOKENS).read_bytes() == _table_of(tokens).encode() else None
    except _DAMAGE:
        raise _damaged(folder) from None


def _tokens_of(facts: Mapping[str, Any], place: str) -> Tokens:
    names = tuple(facts["columns"])
    blank = facts["blank"]
    given = facts["given_blank"]
    listing = Listing(place, tuple(facts["listed"]), frozenset(facts["specials"]), facts["empty_line"])
    is_sound = isinstance(blank, int) and 0 <= blank < len(names) and isinstance(given, str | int | None)
    is_sound &= isinstance(listing.empty_line, int | None) and {*map(type, listing.names)} == {str}
    if facts["version"] not in (_VERSION, _WEIGHTED_VERSION) or not is_sound:
        raise ValueError
    return Tokens(names, blank, *roles_of(names, blank, listing.specials), False, listing, given)
