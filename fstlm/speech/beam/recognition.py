"""What a beam search found: words with their times and confidences, and the other sentences that came close."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fstlm.automata.transducer import Transducer
from fstlm.formats.lattices.wordgraph import END, START, Link, WordGraph
from fstlm.runtime.arrays import Array, Floats
from fstlm.speech.acoustic.alphabet import Characters
from fstlm.speech.beam import traces as kinds
from fstlm.speech.beam.planning import Plan
from fstlm.speech.beam.search import Past
from fstlm.speech.best_sentences import Acceptor, unique_paths
from fstlm.speech.transcripts import Transcript
from fstlm.text.batch import Batch

_SHARPNESS, _DOUBT = 0.75, 0.9  # of the logistic curve from a margin to a confidence, as fitted on real speech


class TimedWord(NamedTuple):
    word: str
    start: float  # seconds
    end: float
    confidence: float  # from 0 to 1


class Alternative(NamedTuple):
    words: tuple[str, ...]
    score: float  # minus the hypothesis's whole cost, in nats
    acoustic_score: float  # the same without the model and the word penalty, as `rescore` takes it


@dataclass(frozen=True)
class Recognition(Transcript):
    """A transcript from a `Decoder`."""

    score: float = 0.0  # minus the hypothesis's cost, in nats
    timings: tuple[TimedWord, ...] = ()
    alternatives: tuple[Alternative, ...] = ()  # if asked for; the first is this one
    lattice: WordGraph | None = field(default=None, repr=False)  # if asked for; `rescore` takes it

    @property
    def text(self) -> str:
        return " ".join(self.words)


def _word_of(plan: Plan, traces: Array, index: int) -> str:
    word, letter, letters = int(traces["word"][index]), traces["other"][index], []
    if word != kinds.UNKNOWN:
        return plan.words[word] if word >= 0 else ""
    while letter:
        letters.append(int(traces["frame"][letter]))
        node, letter = traces["start"][letter], traces["before"][letter]
    assert isinstance(plan.alphabet, Characters)
    return plan.alphabet.text([*plan.graph.spellings.letters(node), *filter(None, reversed(letters))])


def timed_words(plan: Plan, past: Past, quiet: int, frame_seconds: float) -> tuple[TimedWord, ...]:
    """The words on the best path. `quiet` is the frame after the last one, unless the path has ended.

    A word's confidence grows with its margin: how far behind the best path without that word is.
    """
    traces, path = past.traces, np.empty(len(past.traces), np.int32)
    margins = np.minimum(traces["behind"], plan.graph.settings.lattice_beam)
    path = path[: kinds.best_path(traces, past.last, margins, path)][::-1]
    ends, spoken = np.append(traces["quiet"][path[1:]], quiet)[: len(path)], traces["word"][path] != kinds.END
    path, ends = path[spoken], ends[spoken]
    starts = traces["start"][path]
    confidences = 1 / (1 + np.exp(_DOUBT - _SHARPNESS * margins[path]))
    times = (np.round(frames * frame_seconds, 6).tolist() for frames in (starts, np.maximum(ends, starts + 1)))
    words = [_word_of(plan, traces, index) for index in path.tolist()]
    return tuple(map(TimedWord, words, *times, confidences.round(4).tolist()))


class Paths:
    """All the paths that a search kept, as two acceptors: of their whole costs, and of their acoustic ones."""

    def __init__(self, plan: Plan, past: Past) -> None:
        traces, self._past = past.traces, past
        target = np.flatnonzero(traces["word"] != kinds.LETTER)[1:]
        merges = np.flatnonzero(traces["word"] == kinds.MERGE)
        words = [_word_of(plan, traces, index) for index in target.tolist()] + [""] * len(merges)
        source = np.concatenate([traces["before"][target], traces["other"][merges]])
        self._ends, self._words = (source, np.concatenate([target, merges])), words
        # A record has the costs of the best path to it, so an arc costs the difference, and a loser's its lag too.
        acoustic = traces["acoustic"][self._ends[1]] - traces["acoustic"][source]
        acoustic[len(target) :] += traces["acoustic_behind"][merges]
        self._acoustic = self._acceptor(acoustic)
        self._behind = np.append(np.zeros(len(target)), traces["behind"][merges])

    def _acceptor(self, costs: Floats) -> Acceptor:
        links = list(map(Link, *(nodes.tolist() for nodes in self._ends), self._words, costs.tolist()))
        graph = WordGraph("", "", [Link(START, 0, "", 0), *links, Link(self._past.last, END, "", 0)])
        return Acceptor.of(graph, [word for word in dict.fromkeys(self._words) if word])

    def best(self, count: int) -> tuple[Alternative, ...]:
        acceptor, least = self._acceptor(self._behind), float(self._past.traces["cost"][self._past.last])
        found = unique_paths(acceptor.fst, count)
        acoustic = self._acoustic.acoustic_costs(Batch.of([sentence for _, sentence in found])).tolist()
        return tuple(
            Alternative(tuple(acceptor.spellings[word] for word in sentence[:-1]), -least - behind, -cost)
            for (behind, sentence), cost in zip(found, acoustic, strict=True)
        )

    def lattice(self, name: str) -> WordGraph:
        """With one path for each sentence, that of its best alignment."""
        import pywrapfst

        fst = Transducer.from_openfst(pywrapfst.determinize(self._acoustic.fst, delta=1e-4).minimize(1e-4).topsort())
        words = np.array(["", "", *self._acoustic.spellings[1:]], object)[fst.ilabel].tolist()
        links = list(map(Link, fst.source.tolist(), fst.target.tolist(), words, fst.weight.tolist()))
        ends = [
            Link(state, END, "", float(fst.final[state])) for state in np.flatnonzero(np.isfinite(fst.final)).tolist()
        ]
        return WordGraph(name, name, [Link(START, fst.start, "", 0), *links, *ends])
