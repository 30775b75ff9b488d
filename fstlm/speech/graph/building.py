"""A static CTC decoding graph, for Kaldi's decoder and sherpa-onnx."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from fstlm.automata.transducer import Transducer
from fstlm.automata.trimming import trimmed
from fstlm.formats.kaldi import decoder_grammar
from fstlm.lm.model import Model
from fstlm.models.combining.static import static_model
from fstlm.models.g2p.pronouncer import Pronouncer
from fstlm.runtime.arguments import checked
from fstlm.runtime.errors import FstlmError, error_at
from fstlm.runtime.output.atomic import PathLike, make_folder
from fstlm.runtime.output.guard import protecting, side_files
from fstlm.runtime.progress import note, warn
from fstlm.speech.acoustic.alphabet import Characters, Entries, Phones
from fstlm.speech.acoustic.guesses import pronouncer_of
from fstlm.speech.acoustic.tokens import Tokens
from fstlm.speech.acoustic.writing import Writing
from fstlm.speech.graph.folder import GRAPH, Recipe, check_folder, write_graph
from fstlm.speech.graph.stages import over_letters, over_tokens
from fstlm.speech.graph.topology import over_frames
from fstlm.speech.graph.weighting import GivenWeights, weighted
from fstlm.text.scripts import UNSPACED

# Measured on an English 4-gram: the arcs for each spelled word of the grammar, and what one arc takes to build.
_ARCS_A_WORD, _ARCS_A_WORD_IN_PIECES = 14, 50
_SECONDS_AN_ARC, _MEMORY_AN_ARC, _BYTES_AN_ARC = 5e-7, 55, 18
_LARGE = 10_000_000  # arcs, which take seconds and half a gigabyte


@checked
def build_graph(
    model: Model,
    lexicon: PathLike | None,
    tokens: PathLike,
    folder: PathLike,
    encoding: str | None = None,
    blank: str | int | None = None,
    g2p: Pronouncer | PathLike | None = None,
    model_weight: float | None = None,
    word_penalty: float | None = None,
) -> None:
    """Writes TLG.fst, words.txt, tokens.txt and graph.json. The graph reads 1 + a column, and writes words.

    `tokens` lists the acoustic model's outputs. With no `lexicon`, they are characters or pieces that spell the
    words. `blank` is a token or a column, and is otherwise found by its name. `g2p` pronounces what the lexicon lacks.
    `model_weight` and `word_penalty` are built into the arcs, which otherwise have the model's own costs.
    """
    weights = GivenWeights(model_weight=model_weight, word_penalty=word_penalty).to_build_in()
    with protecting([lexicon, tokens]), side_files("graph"):
        writing = Writing(model, lexicon, pronouncer_of(g2p), encoding)
        make_folder(folder)
        listed = Tokens.read(tokens, blank, encoding)
        check_folder(folder, listed)
        alphabet = writing.alphabet(listed)
        needs_gap = alphabet.needs_gap and not _is_unspaced(model.spoken_words())
        if writing.is_spelled and needs_gap and model.tokenization.unit == "char":
            raise FstlmError(
                "a graph writes words, but this is a model of characters; use 'fstlm decode MODEL' with it"
            )
        entries = _entries(writing, alphabet, listed)
        note(listed.describe())
        if listed.blank:
            warn(f"the blank is column {listed.blank}, but sherpa-onnx takes column 0; 'fstlm decode' takes any")
        grammar, words, _ = decoder_grammar(model if model.is_one_machine else static_model(model))
        spellings = np.bincount(entries.word, minlength=len(words))
        _foretell(int(spellings[grammar.olabel].sum()), alphabet)
        is_writable = (spellings[grammar.olabel] > 0) | (grammar.olabel == 0)
        usable = grammar.keeping(is_writable & np.isfinite(grammar.weight))
        if (graph := _compiled(trimmed(usable), entries, alphabet, needs_gap)) is None:
            raise error_at(lexicon or tokens, None, "gives too few of the model's words to make a sentence")
        if weights is not None:
            graph = weighted(graph, weights.model_weight, weights.word_penalty)
        write_graph(folder, graph, words, listed, Recipe(model.tokenization.normalize, writing.is_spelled, weights))
    note(f"wrote {Path(folder, GRAPH)}: {graph.states:,} states, from a grammar of {grammar.arcs:,} arcs")


def _is_unspaced(words: list[str]) -> bool:
    """Whether most are in a script without spaces. An acoustic model writes none there, even if it has the token."""
    return 2 * sum(1 for _ in filter(re.compile(UNSPACED).search, words)) > len(words)


def _entries(writing: Writing, alphabet: Characters | Phones, tokens: Tokens) -> Entries:
    """The spellings of the model's words, which are given by their labels."""
    words = writing.model.spoken_words()
    entries = alphabet.entries(words)
    unwritable = np.flatnonzero(np.bincount(entries.word, minlength=len(words)) == 0)
    writing.check(tokens, alphabet, [words[index] for index in unwritable])
    return entries._replace(word=writing.model.vocabulary.labels(words)[entries.word])


def _foretell(spelled_words: int, alphabet: Characters | Phones) -> None:
    arcs = spelled_words * (_ARCS_A_WORD_IN_PIECES if alphabet.letters.lengths.max() > 1 else _ARCS_A_WORD)
    if arcs >= _LARGE:
        cost = f"{arcs * _SECONDS_AN_ARC:,.0f} s and {arcs * _MEMORY_AN_ARC / 2**30:,.1f} GB of memory"
        note(
            f"this graph will take roughly {cost}, and {arcs * _BYTES_AN_ARC / 2**20:,.0f} MB on disk; for a smaller "
            "one, first run 'fstlm prune MODEL --max-ngrams 100000 -o SMALL'; 'fstlm decode MODEL' needs no graph"
        )


def _compiled(
    grammar: Transducer, entries: Entries, alphabet: Characters | Phones, needs_gap: bool
) -> Transducer | None:
    """None if it would accept nothing."""
    if not grammar.states:
        return None
    machine = over_tokens(over_letters(grammar, entries, alphabet.letters, needs_gap), alphabet.letters)
    return over_frames(machine, alphabet.blank + 1) if machine.olabel.any() else None
