"""A CTC decoding graph: tokens ∘ min(det(lexicon ∘ grammar)), built by OpenFst as Kaldi's recipes build it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fstlm.automata.transducer import Fst, Transducer
from fstlm.combining.approximation import approximated
from fstlm.formats.kaldi import decoder_grammar, symbol_table
from fstlm.lm.model import Model
from fstlm.runtime.arguments import checked
from fstlm.runtime.arrays import Ints
from fstlm.runtime.errors import error_at, some_of
from fstlm.runtime.guard import protecting, side_files
from fstlm.runtime.output import PathLike, atomic_output, check_writable, make_folder, write_text
from fstlm.runtime.progress import note, warn
from fstlm.text.batch import Batch
from fstlm.text.lists import read_pronunciations, read_tokens
from fstlm.text.source import Text

GRAPH, WORDS, TOKENS = "TLG.fst", "words.txt", "tokens.txt"

_BLANKS = ("<blk>", "<blank>", "<b>", "<pad>", "[PAD]", "<eps>", "<epsilon>")
_MOST_PAIRED_TOKENS = 1000


@checked
def build_graph(
    model: Model, lexicon: PathLike, tokens: PathLike, folder: PathLike, encoding: str | None = None
) -> None:
    """Writes TLG.fst, words.txt and tokens.txt. The graph reads 1 + a column of the posteriors, and writes words.

    `tokens` lists the acoustic model's outputs; the blank is the one named so, or else the first.
    """
    with protecting([lexicon, tokens]), side_files("graph"):
        make_folder(folder)
        names = read_tokens(Text(tokens, encoding))
        for name, text in ((GRAPH, None), (WORDS, None), (TOKENS, symbol_table(names))):
            check_writable(Path(folder, name), text)
        graph, words, grammar_arcs = _compiled(model, lexicon, names, encoding)
        with atomic_output(Path(folder, GRAPH)) as file:
            file.write(graph.write_to_string())
            write_text(Path(folder, WORDS), symbol_table(words))
            write_text(Path(folder, TOKENS), symbol_table(names))
    note(f"wrote {Path(folder, GRAPH)}: {graph.num_states():,} states, from a grammar of {grammar_arcs:,} arcs")


def _compiled(model: Model, lexicon: PathLike, names: list[str], encoding: str | None) -> tuple[Fst, list[str], int]:
    """The graph over the tokens `names`, its words by label, and the number of arcs in its grammar."""
    import pywrapfst

    label_of = {name: column + 1 for column, name in enumerate(names)}
    blank = next((name for name in _BLANKS if name in label_of), names[0])
    known = set(model.spoken_words())
    listed = read_pronunciations(Text(lexicon, encoding), set(names) - {blank}, known, model.tokenization.lowercase)
    if not listed:
        raise error_at(lexicon, None, "pronounces none of the model's words; is their case the same?")
    if missing := [word for word in model.spoken_words() if word not in listed]:
        warn(f"{len(missing)} word(s) are not in {lexicon}, so cannot be recognised: {some_of(missing)}")
    grammar, words, disambig = decoder_grammar(model if model.is_one_machine else approximated(model))
    entries = [
        (word, [label_of[token] for token in variant]) for word, variants in listed.items() for variant in variants
    ]
    spelled = Batch.of(_told_apart([variant for _, variant in entries], len(names) + 1 + len(disambig)))
    passed = np.arange(len(disambig))
    reader = _lexicon(
        spelled, model.vocabulary.labels([word for word, _ in entries]), len(names) + 1 + passed, len(words) + passed
    )

    joined = pywrapfst.determinize(pywrapfst.compose(reader, grammar.to_openfst("standard")), delta=1e-4)
    if joined.start() < 0:
        raise error_at(lexicon, None, "pronounces too few of the model's words to make a sentence")
    encoder = pywrapfst.EncodeMapper("standard", encode_labels=True, encode_weights=True)
    machine = Transducer.from_openfst(joined.encode(encoder).minimize().decode(encoder))
    plain = replace(machine, ilabel=np.where(machine.ilabel > len(names), 0, machine.ilabel)).to_openfst("standard")
    used = np.unique(spelled.tokens[spelled.tokens <= len(names)])
    return pywrapfst.compose(_topology(used, label_of[blank]), plain.arcsort()), words, grammar.arcs


def _told_apart(variants: list[list[int]], first_disambig: int) -> list[list[int]]:
    """Adds a disambiguation symbol to each pronunciation that another one repeats or continues."""
    uses = Counter(map(tuple, variants))
    prefixes = {variant[:length] for variant in uses for length in range(1, len(variant))}
    given, result = Counter[tuple[int, ...]](), []
    for variant in map(tuple, variants):
        result.append(
            [*variant, first_disambig + given[variant]] if uses[variant] > 1 or variant in prefixes else [*variant]
        )
        given[variant] += 1
    return result


def _lexicon(spelled: Batch, words: Ints, disambig_read: Ints, disambig_written: Ints) -> Fst:
    """A loop of tokens for each word, which its first arc writes, and a loop for each disambiguation symbol."""
    inner = np.ones(len(spelled.tokens), bool)
    inner[spelled.offsets[:-1]] = False
    source, written = np.cumsum(inner) * inner, np.zeros(len(inner), np.int32)
    written[~inner] = words
    final = np.append(0, np.full(inner.sum(), np.inf))
    loops = (source, spelled.tokens, written, 0.0, np.append(source[1:], 0))
    return (
        Transducer.of_arcs(0, final, loops, (0, disambig_read, disambig_written, 0.0, 0))
        .to_openfst("standard")
        .arcsort("olabel")
    )


def _topology(tokens: Ints, blank: int) -> Fst:
    """CTC: a token may last many frames, and the same token twice needs a blank between. State 0 follows a blank.

    That takes an arc for each pair of tokens. With very many, an ε arc to state 0 stands in, and no blank is needed.
    """
    states = np.arange(1, len(tokens) + 1)
    groups: list[Sequence[Any]] = [
        (np.append(0, states), blank, 0, 0.0, 0),
        (0, tokens, tokens, 0.0, states),
        (states, tokens, 0, 0.0, states),
    ]
    if len(tokens) <= _MOST_PAIRED_TOKENS:
        before, after = np.nonzero(~np.eye(len(tokens), dtype=bool))
        groups.append((states[before], tokens[after], tokens[after], 0.0, states[after]))
    else:
        groups.append((states, 0, 0, 0.0, 0))
    return Transducer.of_arcs(0, np.zeros(len(tokens) + 1), *groups).to_openfst("standard").arcsort("olabel")
