"""The search, a frame at a time: Viterbi over CTC's alignments, with a beam.

In each frame a hypothesis reads the blank, its last token again, or a new token. Two with the same model state,
trie node and last token have the same future, so only the better goes on. A known word is ended as soon as it can
be, by a second hypothesis, so that the model has its say early. An unknown word is ended by the gap after it.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from fstlm.runtime.arrays import Floats
from fstlm.runtime.jit.kernels import kernel, wide
from fstlm.search.stepping import free_end
from fstlm.speech.acoustic.alphabet import GAP, SILENCE
from fstlm.speech.beam.spellings import AFTER, READY
from fstlm.speech.beam.traces import END, MERGE
from fstlm.speech.beam.words import charge, end_spelled_word, end_word, mixed, new_trace, predict, take_letter, write
from fstlm.speech.beam.workspace import CANDIDATES, Graph, Room
from fstlm.text.vocabulary import EOS

_WIDENING = 1.0  # nats a frame, by which a narrowed beam grows back


@kernel
def _merge(graph: Graph, room: Room, rival: Any, draft: Any) -> None:
    """Leaves the better of two hypotheses in `rival`, with the other's past in its trace if that is close."""
    winner, loser = (draft, rival) if draft.cost < rival.cost else (rival, draft)
    past, behind = room.traces[winner.trace], loser.cost - winner.cost
    differs = graph.settings.keeps_alignments > 0 or past.history != room.traces[loser.trace].history
    is_close = behind <= graph.settings.lattice_beam and winner.spelled == loser.spelled
    if is_close and differs and winner.trace != loser.trace:
        trace = new_trace(room.traces, room.progress[0], MERGE, winner.trace, loser.trace)
        trace.history, trace.cost, trace.acoustic, trace.frame = past.history, past.cost, past.acoustic, past.frame
        trace.behind, trace.acoustic_behind = behind, loser.acoustic - winner.acoustic
        winner.trace = room.progress[0].traces - 1


@kernel
def _offer(graph: Graph, room: Room, index: int, key: int) -> None:
    """Makes a draft a candidate for the next frame, unless one with its key is better."""
    draft, progress, mask = room.drafts[index], room.progress[0], len(room.buckets) - 1
    bucket, draft.key = key & mask, key
    while room.buckets[bucket] and room.candidates[room.buckets[bucket] - 1].key != key:
        bucket = (bucket + 1) & mask
    place = room.buckets[bucket] - 1
    if place >= 0:
        _merge(graph, room, room.candidates[place], draft)
        if not draft.cost < room.candidates[place].cost:
            return
    elif progress.candidates == len(room.candidates):
        progress.lacking = CANDIDATES
        return
    else:
        place, progress.candidates = progress.candidates, progress.candidates + 1
    room.candidates[place], room.buckets[bucket] = draft, place + 1
    progress.cutoff = min(progress.cutoff, draft.cost + draft.ahead + progress.width)


@kernel
def _keep(graph: Graph, room: Room, index: int) -> None:
    draft = room.drafts[index]
    if draft.cost + draft.ahead <= room.progress[0].cutoff:
        place = wide(draft.node) << 32 | wide(draft.token) << 1 | (draft.trace > 0)
        _offer(graph, room, index, mixed(draft.identity + draft.boost, place))


@kernel
def _rank_tokens(graph: Graph, room: Room, posteriors: Floats) -> int:
    """Lists the frame's tokens that write something, unless the blank beats them by the beam. Returns how many."""
    limit, count, offsets = graph.settings.beam - posteriors[graph.settings.blank], 0, graph.letters.offsets
    for column in range(len(posteriors)):
        cost = -posteriors[column]
        if cost <= limit and offsets[column] < offsets[column + 1]:
            at = count
            while at and room.token_costs[at - 1] > cost:
                room.tokens[at], room.token_costs[at], at = room.tokens[at - 1], room.token_costs[at - 1], at - 1
            room.tokens[at], room.token_costs[at], count = column, cost, min(count + 1, len(room.tokens) - 1)
    return count


@kernel
def _draft(room: Room, index: int, token: int, cost: float) -> Any:
    room.drafts[0] = room.hypotheses[index]
    draft = room.drafts[0]
    draft.token = token
    charge(draft, cost)
    return draft


@kernel
def _may_start(graph: Graph, hypothesis: Any, letter: int, room_left: float) -> bool:
    """A quick test that spares most tokens a draft. `room_left` is how much more than its cost it may have."""
    node, settings = hypothesis.node, graph.settings
    if node < 0 or (letter <= SILENCE and (node <= AFTER or settings.is_open)):
        return True
    if graph.spellings.nodes[node].letters >> (letter & 63) & 1:
        return True
    is_affordable = settings.unknown_ahead + settings.weight * graph.spellings.nodes[node].speller_cost <= room_left
    return settings.is_open > 0 and node != AFTER and is_affordable


@kernel
def _read_token(graph: Graph, room: Room, index: int, token: int, cost: float) -> None:
    """Offers all that a hypothesis becomes with a new token: itself, and itself having ended each word that it can."""
    draft, nodes, entries = _draft(room, index, token, cost), graph.spellings.nodes, graph.spellings.entries
    for letter in graph.letters.tokens[graph.letters.offsets[token] : graph.letters.offsets[token + 1]]:
        if letter == GAP and graph.settings.is_open and not end_spelled_word(graph, room, draft):
            return
        if not take_letter(graph, room, draft, wide(letter)):
            return
    entry = wide(nodes[draft.node].entry) if draft.node > AFTER else 0
    may_end = entry > 0 or (graph.settings.is_open > graph.settings.needs_gap and draft.node != READY)
    while may_end:
        if draft.cost + (entries[entry].ahead if entry else draft.ahead) <= room.progress[0].cutoff:
            room.drafts[1] = draft
            if end_word(graph, room, room.drafts[1], entry):
                _keep(graph, room, 1)
        entry = wide(entries[entry].next)
        may_end = entry > 0
    if draft.node <= AFTER or graph.settings.is_open or nodes[draft.node].letters:
        _keep(graph, room, 0)


@kernel
def _extend(graph: Graph, room: Room, posteriors: Floats) -> None:
    """Fills the candidates. The cheap ways come first, since they tighten the cutoff for the others."""
    progress, blank, letters = room.progress[0], graph.settings.blank, graph.letters
    tokens = _rank_tokens(graph, room, posteriors)
    for index in range(progress.hypotheses):
        hypothesis = room.hypotheses[index]
        for repeats in range(1 + (hypothesis.token != blank)):
            token = wide(hypothesis.token) if repeats else blank
            if hypothesis.cost + hypothesis.ahead - posteriors[token] <= progress.cutoff:
                draft = _draft(room, index, token, -posteriors[token])
                draft.heard += repeats and draft.heard == progress.frame
                _keep(graph, room, 0)
        for rank in range(tokens):
            token, cost = wide(room.tokens[rank]), room.token_costs[rank]
            room_left = progress.cutoff - hypothesis.cost - cost
            if hypothesis.ahead > room_left:
                break
            if token != hypothesis.token and _may_start(
                graph, hypothesis, letters.tokens[letters.offsets[token]], room_left
            ):
                _read_token(graph, room, index, token, cost)


@kernel
def _clear(room: Room) -> None:
    """Empties the hash table of candidates."""
    progress, mask = room.progress[0], len(room.buckets) - 1
    for candidate in room.candidates[: progress.candidates]:
        bucket = candidate.key & mask
        while room.buckets[bucket]:
            room.buckets[bucket], bucket = 0, (bucket + 1) & mask


@kernel
def _select(graph: Graph, room: Room) -> None:
    """The candidates within the beam become the hypotheses. If they are too many, a histogram narrows it."""
    progress, histogram, candidates = room.progress[0], room.histogram, room.candidates[: room.progress[0].candidates]
    best, least, most = 0, np.inf, -np.inf
    for index in range(len(candidates)):
        score = candidates[index].cost + candidates[index].ahead
        best, least, most = index if score < least else best, min(least, score), max(most, score)
    width = progress.width
    if len(candidates) > graph.settings.max_active:
        unit = (min(most - least, width) + 1e-9) / (len(histogram) - 1)
        histogram[:] = 0
        for candidate in candidates:
            histogram[int(min((candidate.cost + candidate.ahead - least) / unit, len(histogram) - 1))] += 1
        total = 0
        for bar in range(len(histogram) - 1):
            total += histogram[bar]
            if total > graph.settings.max_active:
                width = (bar + 1) * unit
                break
    room.hypotheses[0], count = candidates[best], 1
    for index in range(len(candidates)):
        if index != best and candidates[index].cost + candidates[index].ahead - least <= width:
            room.hypotheses[count], count = candidates[index], count + (count < 2 * graph.settings.max_active)
    progress.hypotheses, progress.width = count, min(width + _WIDENING, graph.settings.beam)


@kernel
def read_frames(graph: Graph, room: Room, posteriors: Floats) -> int:
    """Reads frames × tokens of log posteriors. Returns how many frames: fewer than all if room is `lacking`."""
    progress = room.progress[0]
    for frame in range(len(posteriors)):
        traces, progress.candidates, progress.cutoff, progress.lacking = progress.traces, 0, np.inf, 0
        _extend(graph, room, posteriors[frame])
        _clear(room)
        if progress.lacking:
            progress.traces = traces
            return frame
        _select(graph, room)
        progress.frame += 1
    return len(posteriors)


@kernel
def finish(graph: Graph, room: Room, is_forced: int) -> int:
    """Ends the sentence. Returns the record that all its paths lead to, or 0 if there is none or room is `lacking`.

    If it `is_forced`, a hypothesis inside a word drops that word, and the end costs nothing.
    """
    progress, settings = room.progress[0], graph.settings
    traces, progress.candidates, progress.cutoff, progress.lacking = progress.traces, 0, np.inf, 0
    for index in range(progress.hypotheses):
        draft = _draft(room, index, settings.blank, 0.0)
        if not is_forced:
            if not end_spelled_word(graph, room, draft) or (settings.eos and not predict(graph, room, draft, EOS)):
                continue
            draft.cost += (
                0.0 if settings.eos else settings.weight * free_end(graph.model, room.states, wide(draft.state))
            )
        charge(draft, graph.boosts.lent[draft.boost] + draft.ahead)
        draft.quiet = draft.heard if READY <= draft.node <= AFTER else draft.quiet
        draft.letter, draft.spelled, draft.start, draft.ahead = 0, 0, progress.frame, 0
        if draft.cost < np.inf:
            write(room, draft, END, END)
            _offer(graph, room, 0, 1)
            progress.cutoff = np.inf
    _clear(room)
    progress.traces = traces if progress.lacking else progress.traces
    return room.candidates[0].trace if progress.candidates and not progress.lacking else 0
