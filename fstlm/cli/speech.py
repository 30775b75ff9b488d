"""Commands for speech recognition."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

import fstlm
from fstlm.cli.declare import AsJson, Loading, ModelPath
from fstlm.cli.printing import emit, emit_json
from fstlm.cli.terminal import say
from fstlm.formats.wordgraph import Unreadable, WordGraph
from fstlm.runtime.errors import error_at
from fstlm.runtime.progress import note
from fstlm.text.source import Encoded

References = Annotated[
    Path | None,
    typer.Option(
        "--reference", "--references", help="Lines of an utterance id and its words: report the word error rate."
    ),
]


Said = Mapping[str, Sequence[str]]


def said_in(reference: Path | None, files: Encoded) -> Said | None:
    if reference is None:
        return None
    if not (said := fstlm.read_references(reference, files.encoding)):
        raise error_at(reference, None, "holds no references; each line is an utterance id and its words")
    return said


def _named_as_in(said: Said, graph: WordGraph | Unreadable) -> WordGraph | Unreadable:
    """An HTK lattice keeps its whole path as its id if the references use that."""
    if isinstance(graph, WordGraph) and graph.path is not None and graph.path in said:
        return graph._replace(id=graph.path)
    return graph


def printed(
    transcripts: Iterable[fstlm.Transcript],
    as_json: bool,
    lines: Callable[[Any], list[list[str]]] = lambda transcript: [[transcript.id, *transcript.words]],
) -> list[fstlm.Transcript]:
    """Prints each transcript as it comes, or its error."""
    done = []
    for transcript in transcripts:
        done.append(transcript)
        if transcript.error is not None:
            say(f"error: utterance {transcript.id}: {transcript.error}")
        elif not as_json:
            emit("".join(" ".join(line) + "\n" for line in lines(transcript)))
    return done


def summed_up(
    done: list[fstlm.Transcript], references: Said | None, as_json: bool, record: Callable[[Any], Any] = asdict
) -> None:
    """Gives the error rate, or all as JSON. The exit code is 1 if any utterance failed."""
    found = None if references is None else fstlm.word_error_rate(done, references)
    if as_json:
        emit_json({"transcripts": list(map(record, done)), "word_error_rate": found and asdict(found)})
    elif found is not None:
        low, high = found.interval
        note(f"word error rate {found.rate:.2%} ({found.errors} in {found.words} words; 95%: {low:.2%} to {high:.2%})")
    if any(transcript.error for transcript in done):
        raise typer.Exit(1)


def report(transcripts: Iterable[fstlm.Transcript], references: Said | None, as_json: bool) -> None:
    summed_up(printed(transcripts, as_json), references, as_json)


def graph(
    model: ModelPath,
    tokens: Annotated[Path, typer.Option(help="The acoustic model's outputs: a list, a symbol table or vocab.json.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder to write in.")],
    loading: Loading,
    lexicon: Annotated[
        Path | None, typer.Option(help="Lines of a word and its tokens. [default: the tokens spell the words]")
    ] = None,
    blank: Annotated[
        str | None, typer.Option(metavar="TOKEN", help="The blank's name or column. [default: detected]")
    ] = None,
) -> None:
    fstlm.build_graph(loading.load(model), lexicon, tokens, output, loading.encoding, blank)


def rescore(
    model: ModelPath,
    lattices: Annotated[list[Path], typer.Argument(metavar="LATTICES", help="Files or folders; - for standard input.")],
    options: fstlm.RescoreOptions,
    reading: fstlm.LatticeOptions,
    loading: Loading,
    reference: References = None,
    tune: Annotated[
        bool, typer.Option("--tune", help="First choose the weight and penalty on the references.")
    ] = False,
    as_json: AsJson = False,
) -> None:
    loaded, graphs, said = loading.load(model), fstlm.read_lattices(lattices, reading), said_in(reference, loading)
    if said is not None:
        graphs = (_named_as_in(said, graph) for graph in graphs)
    if tune:
        if said is None:
            raise fstlm.FstlmError("--tune needs --reference")
        graphs = iter(held := list(graphs))
        options = fstlm.tune_rescoring(loaded, held, said, options)
        note(f"chose --model-weight {options.model_weight:g} --word-penalty {options.word_penalty:g}")
    report(fstlm.rescore(loaded, graphs, options), said, as_json)


def transcribe(
    model: ModelPath,
    audio: Annotated[list[Path], typer.Argument(metavar="AUDIO", help="WAV or FLAC files, or folders.")],
    options: fstlm.RescoreOptions,
    loading: Loading,
    lexicon: Annotated[Path | None, typer.Option(help="More pronunciations, in the CMU dictionary's phones.")] = None,
    reference: References = None,
    as_json: AsJson = False,
) -> None:
    said = said_in(reference, loading)
    report(fstlm.transcribe(loading.load(model), audio, options, lexicon, loading.encoding), said, as_json)
