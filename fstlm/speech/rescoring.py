"""Choosing among a recogniser's alternatives with a model: a list's entries, or a lattice's best sentences."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from fstlm.formats.lattices.wordgraph import Unreadable, WordGraph
from fstlm.lm.model import Model
from fstlm.runtime.arguments import checked
from fstlm.runtime.arrays import Floats
from fstlm.runtime.errors import FstlmError
from fstlm.runtime.extras import needs_pynini
from fstlm.runtime.options import Options, option
from fstlm.runtime.progress import track
from fstlm.speech.best_sentences import Acceptor, Composition
from fstlm.speech.transcripts import Transcript, caseless_errors, references_of
from fstlm.text.batch import Batch
from fstlm.text.files.source import fields
from fstlm.text.vocabulary import EOS, FIRST_WORD

# Silences, the ends of a sentence and noises, as toolkits spell them. An unknown word is none of these.
_FILLER = re.compile(
    r"(?!.unk.$)(<.+>|\[.+\]|\{.+\}|\+.+\+)|!?(sil|sent[-_](start|end))|sp|spn|nsn|!(null|enter|exit)", re.IGNORECASE
)

# The grid for tuning. Its weights span those of CTC models and of HMMs, and a penalty is for each unit of weight.
_WEIGHTS = np.geomspace(0.1, 50, 55)
_PENALTIES = np.array([-4, -3, -2, -1.5, -1, -0.5, 0, 0.5, 1, 1.5, 2, 3, 4])
_TRIAL_WEIGHTS = (1.0, 5.0, 20.0)  # A lattice's best sentences under these hold the winners between them too.
_TIE_BREAK = 1e-3  # errors: among points that tie, the nearest to the given weight and to no penalty wins


def weight_option(default: float) -> float:
    return option(default, "The weight of the model's log probability beside the acoustic score.", 1e-3, 1e4)


def penalty_option(default: float) -> float:
    return option(default, "The cost of each word, in nats of acoustic score.", -1e6, 1e6)


@dataclass(frozen=True, kw_only=True)
class RescoreOptions(Options):
    """A hypothesis costs acoustic + weight × (-ln p(words)) + penalty × its number of words, all in nats."""

    model_weight: float = weight_option(10.0)
    word_penalty: float = penalty_option(0.0)
    candidates: int = option(20, "If a sentence has several paths, score this many best sentences in full.", 1, 10_000)


class _Hypotheses(NamedTuple):
    words: list[tuple[str, ...]]
    features: Floats  # hypotheses × (acoustic cost, model cost, words)


def _spoken(words: Iterable[str], model: Model) -> list[str]:
    """The distinct words, without the fillers that the model has no word for."""
    distinct = [word for word in dict.fromkeys(words) if word]
    labels = model.vocabulary.labels(model.tokenization.forms(distinct)).tolist()
    return [w for w, label in zip(distinct, labels, strict=True) if label >= FIRST_WORD or not _FILLER.fullmatch(w)]


def _hypotheses(model: Model, graph: WordGraph, trials: Iterable[RescoreOptions]) -> _Hypotheses:
    """Every entry of a list, or a lattice's best sentences under each of `trials`, with the model's full score."""
    if not graph.links:
        raise graph.error("the lattice is empty")
    if graph.is_list:
        entries = [fields(link.word) for link in graph.links]
        if normalizer := model.tokenization.normalizer:  # Fillers go first, since !NULL would become a word.
            spoken = set(_spoken(chain.from_iterable(entries), model))
            entries = normalizer.phrases(" ".join(filter(spoken.__contains__, entry)) for entry in entries)
        spellings = ["</s>", *_spoken(chain.from_iterable(entries), model)]
        index = {word: number for number, word in enumerate(spellings)}
        said = Batch.of([[index.get(word, 0) for word in entry] for entry in entries])
        acoustic = np.array([link.cost for link in graph.links])
    else:
        acceptor = Acceptor.of(graph, _spoken((link.word for link in graph.links), model))
        composed = Composition.of(acceptor, model)
        spellings = acceptor.spellings
        found = (composed.best_sentences(trial.candidates, trial.model_weight, trial.word_penalty) for trial in trials)
        said = Batch.of(list(dict.fromkeys(chain.from_iterable(found))))
        if not said.size:
            raise graph.error("the model gives every path of the lattice a probability of 0")
        acoustic = acceptor.acoustic_costs(said)
    said = said.keeping(said.tokens > 0)
    text = said.relabelled(model.vocabulary.labels(model.tokenization.forms(spellings)))
    costs = model.costs(text.closed_with(EOS) if model.tokenization.eos else text)
    if not np.isfinite(costs).any():
        raise graph.error("the model gives every hypothesis a probability of 0")
    sentences = [tuple(map(spellings.__getitem__, sentence)) for sentence in said.lists()]
    return _Hypotheses(sentences, np.column_stack([acoustic, costs, said.lengths]))


def _check_can_search(graph: WordGraph | Unreadable) -> None:
    """A lack of Pynini is no fault of one utterance, so it ends the run."""
    if isinstance(graph, WordGraph) and not graph.is_list:
        needs_pynini("rescoring a lattice")


def check_reads_words(model: Model) -> None:
    if model.tokenization.unit != "word" or model.tokenization.tagged == "tags":
        raise FstlmError("rescoring needs a model of words, not of characters or tags")


@checked
def rescore(
    model: Model, lattices: Iterable[WordGraph | Unreadable], options: RescoreOptions | None = None
) -> Iterator[Transcript]:
    """The best sentence of each utterance from `read_lattices`."""
    options = options or RescoreOptions()
    check_reads_words(model)
    search = replace(options, candidates=1) if model.has_one_path() else options
    for graph in lattices:
        _check_can_search(graph)
        try:
            if isinstance(graph, Unreadable):
                raise graph.error
            found = _hypotheses(model, graph, [search])
            best = np.argmin(found.features @ [1, options.model_weight, options.word_penalty])
            yield Transcript(graph.id, found.words[best])
        except FstlmError as error:
            yield Transcript(graph.id, error=str(error))


@checked
def tune_rescoring(
    model: Model,
    lattices: Iterable[WordGraph | Unreadable],
    references: Mapping[str, Sequence[str]],
    options: RescoreOptions | None = None,
) -> RescoreOptions:
    """The weight and the penalty with the fewest word errors, by a grid over pooled lists of good hypotheses."""
    return tuned_options(model, lattices, references, options or RescoreOptions(), model.tokenization.normalize)


def tuned_options(
    model: Model,
    lattices: Iterable[WordGraph | Unreadable],
    references: Mapping[str, Sequence[str]],
    options: RescoreOptions,
    language: str | None,
) -> RescoreOptions:
    """`tune_rescoring`, with the errors counted in the spoken words of `language`."""
    check_reads_words(model)
    graphs = [graph for graph in lattices if isinstance(graph, WordGraph)]
    said = references_of((graph.id for graph in graphs), references)
    graphs = [graph for graph in graphs if graph.id in said]
    trials = [replace(options, model_weight=weight, word_penalty=0) for weight in _TRIAL_WEIGHTS]
    # weights × penalties × the factors on the three features
    grid = np.stack(np.broadcast_arrays(1, _WEIGHTS[:, None], _WEIGHTS[:, None] * _PENALTIES), axis=-1)
    errors = np.zeros(grid.shape[:2])
    used = 0
    for graph in track(graphs, "tuning", len(graphs)):
        _check_can_search(graph)
        try:
            found = _hypotheses(model, graph, trials)
        except FstlmError:
            continue  # Rescoring reports it.
        wrong = np.array([caseless_errors(words, said[graph.id], language) for words in found.words])
        errors += wrong[np.argmin(grid @ found.features.T, axis=-1)]
        used += 1
    if not used:
        raise FstlmError(
            "no readable lattice has a reference to tune on; each line of references is an id and its words"
        )
    # A point is judged with its neighbours, so that a lucky one does not win.
    around = np.lib.stride_tricks.sliding_window_view(np.pad(errors, 1, "edge"), (3, 3)).mean(axis=(2, 3))
    distance = np.abs(np.log(_WEIGHTS / options.model_weight))[:, None] + np.abs(_PENALTIES)
    _, weight, penalty = grid.reshape(-1, 3)[np.argmin(errors + around + _TIE_BREAK * distance)].tolist()
    return replace(options, model_weight=float(f"{weight:.3g}"), word_penalty=float(f"{penalty:.3g}"))
