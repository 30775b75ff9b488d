"""Which hypotheses live through a frame: recombination, a beam, and a limit on their number.

Hypotheses are compared by their estimate, which is their cost so far plus the look-ahead of their unfinished word.
Two with the same key have the same future, so only the cheaper goes on. When more than `max_active` are within the
beam, a histogram of their estimates narrows it (Steinbiss, Tran and Ney 1994).

Hotwords could crowd out the path that would win without them, and then fail to come. So each hypothesis also knows
its plain estimate, which it would have with no hotwords, and the plain estimates have a beam of their own. A
hypothesis lives if it is within either beam.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from fstlm.runtime.jit.kernels import kernel, large_kernel, wide
from fstlm.speech.beam.network import Network
from fstlm.speech.beam.traces import write_merge
from fstlm.speech.beam.workspace import CANDIDATES, NO_WORD, NOTHING, Workspace, hash_with

_WIDENING = 1.0  # nats a frame, by which a narrowed beam grows back; at once, it would flood the next frame
_MOST_TIED = 2  # times `max_active`: no beam can part hypotheses that tie, as they do on flat posteriors
_LEAST_SPAN = 1e-9  # of the histogram, so that its bars have a width even if all the candidates tie


@kernel
def _estimate(hypothesis: Any, is_plain: bool) -> float:
    if is_plain:
        return hypothesis.cost + hypothesis.favour + hypothesis.plain_lookahead
    return hypothesis.cost + hypothesis.lookahead


@kernel
def budget(workspace: Workspace, hypothesis: Any) -> float:
    """The most that a hypothesis can add to its cost, its look-ahead included, and be within a beam."""
    status = workspace.status[0]
    return max(status.cutoff, status.plain_cutoff - hypothesis.favour) - hypothesis.cost


@kernel
def open_frame(network: Network, workspace: Workspace) -> None:
    status = workspace.status[0]
    status.candidates = 0
    status.cutoff = np.inf
    status.plain_cutoff = np.inf if network.settings.has_hotwords else -np.inf
    status.full = NOTHING


@kernel
def offer(network: Network, workspace: Workspace, place: int) -> None:
    """Makes `scratch[place]` a candidate, if it is within a beam."""
    hypothesis = workspace.scratch[place]
    status = workspace.status[0]
    estimate = _estimate(hypothesis, False)
    plain_estimate = _estimate(hypothesis, True)
    if estimate <= status.cutoff or plain_estimate <= status.plain_cutoff:
        status.cutoff = min(status.cutoff, estimate + status.adaptive_beam)
        status.plain_cutoff = min(status.plain_cutoff, plain_estimate + status.plain_beam)
        hypothesis.key = _key_of(network, hypothesis)
        add_candidate(network, workspace, place)


@kernel
def _key_of(network: Network, hypothesis: Any) -> int:
    """A hash of all that the future depends on. In a number, the spelling stands for the digits so far."""
    settings = network.settings
    key = hash_with(hypothesis.state_hash, _paired(hypothesis.node, hypothesis.speller_state))
    key = hash_with(key, _paired(hypothesis.token, hypothesis.hotword_node))
    if not settings.is_spelled:
        return key
    flags = wide(hypothesis.is_faded) | hypothesis.is_unspaced << 1 | hypothesis.owes_space << 2
    key = hash_with(key, _paired(hypothesis.partial_code, flags | hypothesis.bytes_due << 3))
    # Two spellings may have one future, but the loser's reaches the traces only if it lives until its word is written.
    if hypothesis.pending != NO_WORD or (hypothesis.is_faded and settings.keeps_alignments):
        key = hash_with(key, hypothesis.spelling_hash)
    return key


@kernel
def _paired(high: int, low: int) -> int:
    """Two numbers of 32 bits as one, which spares a round of hashing. `low` is not negative."""
    return wide(high) << 32 | wide(low)


@large_kernel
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
    lag = loser.cost - winner.cost
    # With no hotwords the loser might be the cheaper, and the winner stands for it in the plain beam.
    winner.favour = min(winner.favour, lag + loser.favour)
    if winner.spelling_hash != loser.spelling_hash:  # The word that the winner will write is not the loser's.
        winner.margin = min(winner.margin, lag)
    elif _is_worth_tracing(network, workspace, winner, loser):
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
    """The candidates within a beam become the hypotheses. The best come first, to set the next cutoffs early."""
    status = workspace.status[0]
    settings = network.settings
    candidates = workspace.candidates[: status.candidates]
    best, beam = _best_and_beam(network, workspace, status.adaptive_beam, False)
    status.adaptive_beam = min(beam + _WIDENING, settings.beam)
    cutoff = _estimate(candidates[best], False) + beam
    most = _MOST_TIED * settings.max_active
    workspace.hypotheses[0] = candidates[best]
    count = 1

    plain_best = best
    plain_cutoff = -np.inf
    if settings.has_hotwords:
        plain_best, beam = _best_and_beam(network, workspace, status.plain_beam, True)
        status.plain_beam = min(beam + _WIDENING, settings.beam)
        plain_cutoff = _estimate(candidates[plain_best], True) + beam
        most *= 2  # for the two beams
    if plain_best != best:
        workspace.hypotheses[count] = candidates[plain_best]
        count += 1

    for index in range(len(candidates)):
        candidate = candidates[index]
        is_within = _estimate(candidate, False) <= cutoff or _estimate(candidate, True) <= plain_cutoff
        if is_within and index != best and index != plain_best and count < most:
            workspace.hypotheses[count] = candidate
            count += 1
    status.hypotheses = count


@kernel
def _best_and_beam(network: Network, workspace: Workspace, beam: float, is_plain: bool) -> tuple[int, float]:
    """The best candidate; and `beam`, or a narrower one if that holds more than `max_active` candidates."""
    candidates = workspace.candidates[: workspace.status[0].candidates]
    best = 0
    least = np.inf
    most = -np.inf
    for index in range(len(candidates)):
        estimate = _estimate(candidates[index], is_plain)
        if estimate < least:
            best = index
            least = estimate
        most = max(most, estimate)
    if len(candidates) <= network.settings.max_active:
        return best, beam

    histogram = workspace.histogram
    last_bar = len(histogram) - 1  # It takes all that lie beyond the beam.
    bar_width = (min(most - least, beam) + _LEAST_SPAN) / last_bar
    histogram[:] = 0
    for candidate in candidates:
        lag = _estimate(candidate, is_plain) - least
        histogram[int(min(lag / bar_width, last_bar))] += 1
    count = 0
    for bar in range(last_bar):
        count += histogram[bar]
        if count > network.settings.max_active:
            return best, (bar + 1) * bar_width
    return best, beam
