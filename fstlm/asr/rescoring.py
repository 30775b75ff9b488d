"""Choosing among a recogniser's alternatives with a model, by composing the two."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fstlm.asr.transcripts import Transcript, word_errors
from fstlm.automata.transducer import Fst, Transducer
from fstlm.formats.lattices import END, START, Unreadable, WordGraph
from fstlm.models.model import Model
from fstlm.runtime.arrays import Floats
from fstlm.runtime.errors import FstlmError
from fstlm.runtime.options import Options, option
from fstlm.runtime.progress import track
from fstlm.search.alternatives import cheapest_paths, distinct
from fstlm.search.lattice import Edges, Lattice
from fstlm.search.walks import trace
from fstlm.text.batch import Batch
from fstlm.text.vocabulary import EOS

_FILLER = re.compile(r"<(/?s|sil|eps)>|!SIL|\[\w+\]|\+\+\w+\+\+", re.IGNORECASE)
_SHORTLIST = 150  # edges
_WEIGHTS, _PENALTIES = np.geomspace(0.1, 50, 55), np.array([0, 0.5, 1, 1.5, 2, 3, 4])


@dataclass(frozen=True, kw_only=True)
class RescoreOptions(Options):
    """A hypothesis costs acoustic + weight × (-ln p(words)) + penalty × its number of words, all in nats."""

    model_weight: float = option(
        10.0, "The weight of the model's log probability beside the acoustic score.", 1e-3, 1e4
    )
    word_penalty: float = option(0.0, "The cost of each word, in nats of acoustic score.", -1e6, 1e6)
    candidates: int = option(20, "If a sentence has several paths, score this many best sentences in full.", 1, 10_000)


class Utterance(NamedTuple):
    """A word graph without ε, whose costs are acoustic. Its entries index `spellings`."""

    id: str
    spellings: list[str]  # the first is the end of the sentence
    lattice: Lattice
    paths: int | None
    place: str


class _Hypotheses(NamedTuple):
    words: list[tuple[str, ...]]
    features: Floats  # hypotheses × (acoustic cost, model cost, words)


def _prepared(graph: WordGraph, model: Model) -> Utterance:
    """Drops silences, and noises that the model has no word for; OpenFst then removes ε."""
    import pywrapfst

    if not graph.links:
        raise graph.error("the lattice is empty")
    source, target, words, cost = zip(*graph.links, strict=True)
    silent = {
        word for word in set(words) if _FILLER.fullmatch(word) and (word[0] == "<" or word not in model.vocabulary)
    }
    spellings = ["</s>", *(word for word in dict.fromkeys(words) if word and word not in silent)]
    label_of = {word: label for label, word in enumerate(spellings[1:], 2)}
    nodes, number = np.unique([END, START, *source, *target], return_inverse=True)
    labels, final = np.array([label_of.get(word, 0) for word in words]), np.append(np.full(len(nodes), np.inf), 0)
    arcs = (number[2 : 2 + len(words)], labels, labels, cost, number[2 + len(words) :])
    fst = Transducer.of_arcs(number[1], final, arcs, (number[0], 1, 1, 0.0, len(nodes))).to_openfst("standard")
    if fst.properties(pywrapfst.CYCLIC, True) == pywrapfst.CYCLIC:
        raise graph.error("the lattice has a cycle")
    if not fst.connect().num_states():
        raise graph.error("the lattice has no path from its start to its end; is it empty or cut short?")
    return Utterance(graph.id, spellings, _lattice_of(fst.rmepsilon()), graph.paths, graph.place)


def _lattice_of(fst: Fst) -> Lattice:
    machine = Transducer.from_openfst(fst.topsort())
    edges = Edges(machine.source, machine.target, machine.ilabel - 1, machine.weight.astype(np.float64))
    return Lattice.over(edges, np.array([0]), np.array([machine.states - 1]), machine.states)


def _composed(model: Model, utterance: Utterance, options: RescoreOptions) -> tuple[Lattice, Batch]:
    """Lattice ∘ model, with every cost divided by the model's weight, and the edges that its entries span."""
    guide, edges = model._guide(), utterance.lattice.edges
    labels = guide.vocabulary.labels(model.tokenization.forms(utterance.spellings))
    cost = (edges.cost + options.word_penalty * (edges.entry > 0)) / options.model_weight
    words = replace(utterance.lattice, edges=edges._replace(entry=labels[edges.entry], cost=cost))
    return trace(words, guide._machine(), guide.tokenization.eos)


def _shortlisted(model: Model, utterance: Utterance, options: RescoreOptions) -> Utterance:
    """The edges on the best paths of lattice ∘ model, determinised so that each sentence has one path.

    A recogniser's whole lattice can take minutes to determinise. A list is left whole.
    """
    import pywrapfst

    lattice, edges = utterance.lattice, utterance.lattice.edges
    if utterance.paths is None and len(edges.cost) > _SHORTLIST:
        composed, spanned = _composed(model, utterance, options)
        by_entry, by_edge = np.full(spanned.size, np.inf), np.full(len(edges.cost), np.inf)
        np.minimum.at(by_entry, composed.edges.entry, composed.through_costs())
        np.minimum.at(by_edge, spanned.tokens, np.repeat(by_entry, spanned.lengths))
        edges = Edges(*(column[by_edge <= np.partition(by_edge, _SHORTLIST)[_SHORTLIST] + 1e-6] for column in edges))
    final = np.append(np.full(lattice.nodes - 1, np.inf), 0)
    machine = Transducer.of_arcs(0, final, (edges.source, edges.entry + 1, edges.entry + 1, edges.cost, edges.target))
    return utterance._replace(
        lattice=_lattice_of(pywrapfst.determinize(machine.to_openfst("standard").connect(), delta=1e-4))
    )


def _hypotheses(model: Model, utterance: Utterance, options: RescoreOptions, count: int) -> _Hypotheses:
    """The `count` best sentences of lattice ∘ model by their best path, each with the model's full score."""
    edges, forms = utterance.lattice.edges, model.tokenization.forms(utterance.spellings)
    composed, spanned = _composed(model, utterance, options)
    spans, entry = spanned.lists(), composed.edges.entry.item

    def spanned_by(path: list[int]) -> tuple[int, ...]:
        return tuple(edge for step in path for edge in spans[entry(step)])

    found = [spanned_by(path) for _, path in distinct(cheapest_paths(composed)(0), spanned_by, count)]
    if not found:
        raise FstlmError(f"{utterance.place}: the model gives every path of the lattice a probability of 0")
    paths = Batch.of(found)
    acoustic, said = np.add.reduceat(edges.cost[paths.tokens], paths.offsets[:-1]), paths.relabelled(edges.entry)
    said = said.keeping(said.tokens > 0)
    text = said.relabelled(model.vocabulary.labels(forms))
    costs = model._costs(text.closed_with(EOS) if model.tokenization.eos else text)
    sentences = [tuple(utterance.spellings[word] for word in sentence) for sentence in said.lists()]
    return _Hypotheses(sentences, np.column_stack([acoustic, costs, said.lengths]))


def check_reads_words(model: Model) -> None:
    if model.tokenization.unit != "word" or model.tokenization.tagged == "tags":
        raise FstlmError("rescoring needs a model of words, not of characters or tags")


def rescore(
    model: Model, lattices: Iterable[WordGraph | Unreadable], options: RescoreOptions | None = None
) -> Iterator[Transcript]:
    """The best sentence of each utterance from `read_lattices`."""
    options = options or RescoreOptions()
    check_reads_words(model)
    count = 1 if model._has_one_path() else options.candidates
    for graph in lattices:
        try:
            if isinstance(graph, Unreadable):
                raise graph.error
            utterance = _shortlisted(model, _prepared(graph, model), options)
            found = _hypotheses(model, utterance, options, count if count == 1 else graph.paths or count)
            best = np.argmin(found.features @ [1, options.model_weight, options.word_penalty])
            yield Transcript(graph.id, found.words[best])
        except FstlmError as error:
            yield Transcript(graph.id, error=str(error))


def tune_rescoring(
    model: Model,
    lattices: Iterable[WordGraph | Unreadable],
    references: Mapping[str, Sequence[str]],
    options: RescoreOptions | None = None,
) -> RescoreOptions:
    """The weight and the penalty with the fewest word errors, by a grid over pooled lists of good hypotheses."""
    options = options or RescoreOptions()
    check_reads_words(model)
    graphs = [graph for graph in lattices if isinstance(graph, WordGraph) and graph.id in references]
    penalties = np.concatenate([-_PENALTIES[:0:-1], _PENALTIES])  # for each unit of weight
    grid = np.stack(np.broadcast_arrays(1, _WEIGHTS[:, None], _WEIGHTS[:, None] * penalties), axis=-1)
    errors, used = np.zeros(grid.shape[:2]), 0
    for graph in track(graphs, "tuning", len(graphs)):
        try:
            utterance = _shortlisted(model, _prepared(graph, model), options)
            # Lists under three weights hold the winners at the weights between them too.
            trials = (replace(options, model_weight=weight, word_penalty=0) for weight in (1.0, 5.0, 20.0))
            lists = [_hypotheses(model, utterance, trial, graph.paths or options.candidates) for trial in trials]
        except FstlmError:
            continue  # Rescoring reports it.
        wrong = np.array([word_errors(words, references[graph.id]) for found in lists for words in found.words])
        errors += wrong[np.argmin(grid @ np.concatenate([found.features for found in lists]).T, axis=-1)]
        used += 1
    if not used:
        raise FstlmError(
            "no readable lattice has a reference to tune on; each line of references is an id and its words"
        )
    # A point is judged with its neighbours, so that a lucky one does not win.
    around = np.lib.stride_tricks.sliding_window_view(np.pad(errors, 1, "edge"), (3, 3)).mean(axis=(2, 3))
    nearness = np.abs(np.log(_WEIGHTS / options.model_weight))[:, None] + np.abs(penalties)
    _, weight, penalty = grid.reshape(-1, 3)[np.argmin(errors + around + 1e-3 * nearness)].tolist()
    return replace(options, model_weight=float(f"{weight:.3g}"), word_penalty=float(f"{penalty:.3g}"))
