"""What a beam search found: words with their times and confidences, and the other sentences that came close."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fstlm.automata.transducer import Transducer
from fstlm.formats.lattices.wordgraph import END, START, Link, WordGraph
from fstlm.runtime.arrays import Floats
from fstlm.speech.acoustic.alphabet import Characters
from fstlm.speech.beam.planning import Plan
from fstlm.speech.beam.search import Past
from fstlm.speech.beam.traces import END as SENTENCE_END
from fstlm.speech.beam.traces import MERGE, SPELLED, best_path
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


def _word_of(plan: Plan, past: Past, index: int) -> str:
    """Of a record. One that is no word has none."""
    word = int(past.traces["word"][index])
    if word != SPELLED:
        return plan.words[word] if word >= 0 else ""
    letters = []
    link = past.traces["last_letter"][index]
    while link:
        letter, link = past.letters[link].item()
        letters.append(letter)
    assert isinstance(plan.alphabet, Characters)
    return plan.alphabet.text(letters[::-1])


def timed_words(plan: Plan, past: Past, frame_seconds: float) -> tuple[TimedWord, ...]:
    """The words on the best path.

    A word's confidence grows with its margin: how far behind the best path without that word is.
    """
    traces = past.traces
    margins = np.minimum(traces["lag"], plan.network.settings.lattice_beam)
    backwards = np.empty(len(traces), np.int32)
    count = best_path(traces, past.last, margins, backwards)
    path = backwards[:count][::-1]

    ends = np.append(traces["previous_end"][path[1:]], past.end)[:count]
    is_word = traces["word"][path] != SENTENCE_END
    path = path[is_word]
    starts = traces["start"][path]
    ends = np.maximum(ends[is_word], starts + 1)
    confidences = 1 / (1 + np.exp(_DOUBT - _SHARPNESS * margins[path]))

    words = [_word_of(plan, past, index) for index in path.tolist()]
    times = [np.round(frames * frame_seconds, 6).tolist() for frames in (starts, ends)]
    return tuple(map(TimedWord, words, *times, confidences.round(4).tolist()))


class Paths:
    """All the paths that a search kept. Each record is a node, with an arc from each record that it points to."""

    def __init__(self, plan: Plan, past: Past) -> None:
        self._past = past
        traces = past.traces
        records = np.arange(1, len(traces))
        merges = np.flatnonzero(traces["word"] == MERGE)
        self._sources = np.concatenate([traces["previous"][records], traces["loser"][merges]])
        self._targets = np.concatenate([records, merges])
        self._words = [_word_of(plan, past, index) for index in records.tolist()] + [""] * len(merges)
        self._lags = np.append(np.zeros(len(records)), traces["lag"][merges])

        # A record has the costs of the best path to it, so an arc costs the difference, and a loser's its lag too.
        acoustic = traces["acoustic"][self._targets] - traces["acoustic"][self._sources]
        acoustic[len(records) :] += traces["acoustic_lag"][merges]
        self._acoustic = self._acceptor(acoustic)

    def _acceptor(self, costs: Floats) -> Acceptor:
        links = list(map(Link, self._sources.tolist(), self._targets.tolist(), self._words, costs.tolist()))
        graph = WordGraph("", "", [Link(START, 0, "", 0), *links, Link(self._past.last, END, "", 0)])
        return Acceptor.of(graph, [word for word in dict.fromkeys(self._words) if word])

    def best(self, count: int) -> tuple[Alternative, ...]:
        acceptor = self._acceptor(self._lags)
        found = unique_paths(acceptor.fst, count)
        acoustic_costs = self._acoustic.acoustic_costs(Batch.of([sentence for _, sentence in found])).tolist()
        alternatives = []
        for (lag, sentence), acoustic in zip(found, acoustic_costs, strict=True):
            words = tuple(acceptor.spellings[word] for word in sentence[:-1])
            alternatives.append(Alternative(words, -self._past.cost - lag, -acoustic))
        return tuple(alternatives)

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
