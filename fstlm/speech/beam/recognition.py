"""What a beam search found: words with their times and confidences, and the other sentences that came close."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from fstlm.automata.transducer import Transducer
from fstlm.formats.lattices.wordgraph import END, START, Link, WordGraph
from fstlm.speech.acoustic.alphabet import Characters
from fstlm.speech.beam.alternatives import best_sentences
from fstlm.speech.beam.planning import Plan
from fstlm.speech.beam.search import Past
from fstlm.speech.beam.traces import MERGE, best_path
from fstlm.speech.beam.workspace import SPELLED
from fstlm.speech.transcripts import Transcript

# A word's confidence has the log odds slope × margin - offset, as fitted on real speech.
_CONFIDENCE_SLOPE = 0.75
_CONFIDENCE_OFFSET = 0.9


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
    greedy: tuple[str, ...] | None = None  # if asked for, and the tokens spell: the words with no model and no search

    @property
    def text(self) -> str:
        return " ".join(self.words)


def _text_of(plan: Plan, past: Past, word: int, last_letter: int) -> str:
    """Of a record with these fields. One that is no word has none."""
    if word != SPELLED:
        return plan.words[word] if word >= 0 else ""
    codes = []
    link = last_letter
    while link:
        code, link = past.letters.item(link)
        codes.append(code)
    assert isinstance(plan.alphabet, Characters)
    return plan.alphabet.text(codes[::-1])


def _word_of(plan: Plan, past: Past, index: int) -> str:
    return _text_of(plan, past, past.traces["word"].item(index), past.traces["last_letter"].item(index))


def timed_words(plan: Plan, past: Past, frame_seconds: float) -> tuple[tuple[TimedWord, ...], int]:
    """The words on the best path, and how many of them were written with the model faded out.

    A word's confidence grows with its margin: how far behind the best path without that word is.
    """
    margins = np.minimum(past.traces["lag"], plan.network.fields.settings.lattice_beam)
    backwards = np.empty(len(past.traces), np.int32)
    count = best_path(past.traces, past.last, margins, backwards)
    timed = []
    faded = 0
    end = past.end
    for index in backwards[:count].tolist():
        record = past.traces[index]
        if word := _text_of(plan, past, record["word"], record["last_letter"]):
            start = int(record["start"])
            start_seconds = round(start * frame_seconds, 6)
            end_seconds = round(max(end, start + 1) * frame_seconds, 6)
            confidence = 1 / (1 + math.exp(_CONFIDENCE_OFFSET - _CONFIDENCE_SLOPE * margins.item(index)))
            timed.append(TimedWord(word, start_seconds, end_seconds, round(confidence, 4)))
            faded += int(record["is_faded"])
        end = int(record["previous_end"])
    return tuple(reversed(timed)), faded


def alternatives_of(plan: Plan, past: Past, count: int) -> tuple[Alternative, ...]:
    acoustic = float(past.traces["acoustic"][past.last])
    word_of = cache(partial(_word_of, plan, past))
    return tuple(
        Alternative(tuple(filter(None, map(word_of, traces))), -past.cost - lag, -acoustic - acoustic_lag)
        for traces, lag, acoustic_lag in best_sentences(
            past.traces, past.last, count, plan.network.fields.settings.lattice_beam
        )
    )


def lattice_of(plan: Plan, past: Past, name: str) -> WordGraph:
    """With acoustic costs, and one path for each sentence: that of its best alignment."""
    import pywrapfst

    from fstlm.speech.best_sentences import Acceptor

    every_path = _word_graph(plan, past)
    acceptor = Acceptor.of(every_path, list(dict.fromkeys(link.word for link in every_path.links if link.word)))
    fst = Transducer.from_openfst(pywrapfst.determinize(acceptor.fst, delta=1e-4).minimize(1e-4).topsort())
    word_of_label = np.array(["", "", *acceptor.spellings[1:]], object)  # Label 0 is ε, and 1 the sentence's end.
    words = word_of_label[fst.ilabel].tolist()
    links = list(map(Link, fst.source.tolist(), fst.target.tolist(), words, fst.weight.tolist()))
    ends = [Link(state, END, "", float(fst.final[state])) for state in np.flatnonzero(np.isfinite(fst.final)).tolist()]
    return WordGraph(name, name, [Link(START, fst.start, "", 0), *links, *ends])


def _word_graph(plan: Plan, past: Past) -> WordGraph:
    """Each record is a node, with a link from each record that it points to."""
    traces = past.traces
    records = np.arange(1, len(traces))
    merges = np.flatnonzero(traces["word"] == MERGE)
    sources = np.concatenate([traces["previous"][records], traces["loser"][merges]])
    targets = np.concatenate([records, merges])
    words = [_word_of(plan, past, index) for index in records.tolist()] + [""] * len(merges)

    # A record has the cost of the best path to it, so a link costs the difference, and a loser's its lag too.
    costs = traces["acoustic"][targets] - traces["acoustic"][sources]
    costs[len(records) :] += traces["acoustic_lag"][merges]
    links = map(Link, sources.tolist(), targets.tolist(), words, costs.tolist())
    return WordGraph("", "", [Link(START, 0, "", 0), *links, Link(past.last, END, "", 0)])
