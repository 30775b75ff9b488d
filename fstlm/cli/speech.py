"""Commands for speech recognition."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

import fstlm
from fstlm.cli.declare import AsJson, Loading, ModelPath
from fstlm.cli.transcripts import Blank, G2p, Normalize, References, Said, Tune, check_normalize, report, said_in
from fstlm.formats.lattices.wordgraph import Unreadable, WordGraph
from fstlm.runtime.progress import note
from fstlm.speech.graph.weighting import GivenWeights
from fstlm.speech.rescoring import tuned_options
from fstlm.text.ids import KnownIds, utterance_id


def _named_as_in(said: Said, graphs: Iterable[WordGraph | Unreadable]) -> Iterator[WordGraph | Unreadable]:
    """An HTK lattice that names a file takes the id that the references give that file."""
    known = KnownIds(said)
    for graph in graphs:
        if isinstance(graph, WordGraph) and graph.path is not None and (key := known.find(graph.path)):
            graph = graph._replace(id=utterance_id(key))
        yield graph


def graph(
    model: ModelPath,
    tokens: Annotated[Path, typer.Option(help="The acoustic model's outputs: a list, a symbol table or vocab.json.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder to write in.")],
    weights: GivenWeights,
    loading: Loading,
    lexicon: Annotated[
        Path | None, typer.Option(help="Lines of a word and its tokens. [default: the tokens spell the words]")
    ] = None,
    g2p: G2p = None,
    blank: Blank = None,
) -> None:
    loaded = loading.language_model(model)
    fstlm.build_graph(loaded, lexicon, tokens, output, loading.encoding, blank, g2p, **asdict(weights))


def rescore(
    model: ModelPath,
    lattices: Annotated[list[Path], typer.Argument(metavar="LATTICES", help="Files or folders; - for standard input.")],
    options: fstlm.RescoreOptions,
    reading: fstlm.LatticeOptions,
    loading: Loading,
    reference: References = None,
    normalize: Normalize = None,
    tune: Tune = False,
    as_json: AsJson = False,
) -> None:
    loaded = loading.language_model(model)
    graphs = fstlm.read_lattices(lattices, reading)
    said = said_in(reference, loading)
    check_normalize(normalize, said)
    language = normalize or loaded.tokenization.normalize
    if said is not None:
        graphs = _named_as_in(said, graphs)
    if tune:
        if said is None:
            raise fstlm.FstlmError("--tune needs --reference")
        graphs = iter(held := list(graphs))
        options = tuned_options(loaded, held, said, options, language)
        note(f"chose --model-weight {options.model_weight:g} --word-penalty {options.word_penalty:g}")
    report(fstlm.rescore(loaded, graphs, options), said, as_json, language)
