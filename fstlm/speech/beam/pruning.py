"""Which hypotheses live through a frame: recombination, a beam, and a limit on their number.

Hypotheses are compared by their estimate, which is their cost so far plus the look-ahead of their unfinished word.
Two with the same key have the same future, so only the cheaper goes on. When more than `max_active` are within the
beam, a histogram of their estimates narrows it (Steinbiss, Tran and Ney 1994).
"""

from __future__ import annotations

from typing import Any

import numpy as np

from fstlm.runtime.jit.kernels import kernel, wide
from fstlm.speech.beam.network import Network
from fstlm.speech.beam.traces import write_merge
from fstlm.speech.beam.workspace import CANDIDATES, NOTHING, Workspace, hash_with

_WIDENING = 1.0  # nats a frame, by which a narrowed beam grows back; at once, it would flood the next frame
_MOST_TIED = 2  # times `max_active`: no beam can part hypotheses that tie, as they do on flat posteriors


@kernel
def estimate(hypothesis: Any) -> float:
    return hypothesis.cost + hypothesis.lookahead


@kernel
def open_frame(workspace: Workspace) -> None:
    status = workspace.status[0]
    status.candidates = 0
    status.cutoff = np.inf
    status.full = NOTHING


@kernel
def offer(network: Network, workspace: Workspace, place: int) -> None:
    """Makes `scratch[place]` a candidate, if it is within the beam."""
    hypothesis = workspace.scratch[place]
    status = workspace.status[0]
    if not estimate(hypothesis) <= status.cutoff:
        return
    hypothesis.key = _key_of(hypothesis)
    add_candidate(network, workspace, place)
    status.cutoff = min(status.cutoff, estimate(hypothesis) + status.adaptive_beam)


@kernel
def _key_of(hypothesis: Any) -> int:
    key = hash_with(hypothesis.state_hash, _paired(hypothesis.node, hypothesis.speller_state))
    key = hash_with(key, _paired(hypothesis.token, hypothesis.hotword_node))
    has_words = hypothesis.trace > 0  # A model of characters has a space before every word but the first.
    return key + 1 if has_words else key


@kernel
def _paired(high: int, low: int) -> int:
    """Two numbers of 32 bits as one, which spares a round of hashing. `low` is not negative."""
    return wide(high) << 32 | wide(low)


@kernel
def add_candidate(network: Network, workspace: Workspace, place: int) -> None:
    """Adds `scratch[place]` to the candidates, or recombines it with the one that has its key."""
    hypothesis = workspace.scratch[place]
    status = workspace.status[0]
    bucket = _bucket_of(workspace, hypothesis.key)
    index = workspace.buckets[bucket] - 1
    if index < 0:
        if status.candidates == len(workspace.candidates):
            status.full = CANDIDATES
            return
        workspace.candidates[status.candidates] = hypothesis
        status.candidates += 1
        workspace.buckets[bucket] = status.candidates
        return
    rival = workspace.candidates[index]
    is_better = hypothesis.cost < rival.cost
    winner, loser = (hypothesis, rival) if is_better else (rival, hypothesis)
    if _is_worth_tracing(network, workspace, winner, loser):
        write_merge(workspace, winner, loser)
    if is_better:
        workspace.candidates[index] = hypothesis


@kernel
def _bucket_of(workspace: Workspace, key: int) -> int:
    """The bucket of the candidate with a key, or else the empty one where it would go."""
    buckets = workspace.buckets
    mask = len(buckets) - 1
    bucket = key & mask
    while buckets[bucket] and workspace.candidates[buckets[bucket] - 1].key != key:
        bucket = (bucket + 1) & mask
    return bucket


@kernel
def _is_worth_tracing(network: Network, workspace: Workspace, winner: Any, loser: Any) -> bool:
    """Whether the loser's past belongs in the lattice."""
    if loser.cost - winner.cost > network.settings.lattice_beam or winner.trace == loser.trace:
        return False
    if winner.spelling_hash != loser.spelling_hash:  # The word that the winner will write is not the loser's.
        return False
    if network.settings.keeps_alignments:
        return True
    return workspace.traces[winner.trace].history != workspace.traces[loser.trace].history


@kernel
def close_frame(workspace: Workspace) -> None:
    """Empties the hash table, in time that grows with the candidates and not with the table."""
    buckets = workspace.buckets
    mask = len(buckets) - 1
    for candidate in workspace.candidates[: workspace.status[0].candidates]:
        bucket = candidate.key & mask
        while buckets[bucket]:
            buckets[bucket] = 0
            bucket = (bucket + 1) & mask


@kernel
def select(network: Network, workspace: Workspace) -> None:
    """The candidates within the beam become the hypotheses. The best comes first, to set the next cutoff early."""
    status = workspace.status[0]
    max_active = network.settings.max_active
    candidates = workspace.candidates[: status.candidates]
    best = 0
    least = np.inf
    most = -np.inf
    for index in range(len(candidates)):
        if estimate(candidates[index]) < least:
            best = index
            least = estimate(candidates[index])
        most = max(most, estimate(candidates[index]))
    beam = status.adaptive_beam
    if len(candidates) > max_active:
        beam = _narrowed_beam(workspace, least, min(most - least, beam), max_active)

    workspace.hypotheses[0] = candidates[best]
    count = 1
    for index in range(len(candidates)):
        if index != best and estimate(candidates[index]) - least <= beam and count < _MOST_TIED * max_active:
            workspace.hypotheses[count] = candidates[index]
            count += 1
    status.hypotheses = count
    status.adaptive_beam = min(beam + _WIDENING, network.settings.beam)


@kernel
def _narrowed_beam(workspace: Workspace, least: float, span: float, max_active: int) -> float:
    """The beam that holds just over `max_active` candidates. The histogram covers `span` nats from the `least`."""
    status = workspace.status[0]
    histogram = workspace.histogram
    last_bar = len(histogram) - 1  # It takes all that lie beyond the span.
    bar_width = (span + 1e-9) / last_bar
    histogram[:] = 0
    for candidate in workspace.candidates[: status.candidates]:
        bar = min((estimate(candidate) - least) / bar_width, last_bar)
        histogram[int(bar)] += 1
    count = 0
    for bar in range(last_bar):
        count += histogram[bar]
        if count > max_active:
            return (bar + 1) * bar_width
    return status.adaptive_beam
