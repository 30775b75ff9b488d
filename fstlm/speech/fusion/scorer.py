"""One model's part of a fusion: its network, what is known of the tokens, and the calls of the kernels."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from fstlm.automata.trie import Trie
from fstlm.runtime.arrays import Floats, Ints
from fstlm.runtime.errors import FstlmError
from fstlm.runtime.jit.packing import Packed
from fstlm.search.automaton import GROWTH
from fstlm.speech.acoustic.alphabet import BYTE, GAP
from fstlm.speech.beam.frames import begin
from fstlm.speech.beam.network import NO_HISTORY, WORDS, Network
from fstlm.speech.beam.planning import Plan
from fstlm.speech.beam.search import empty_workspace
from fstlm.speech.beam.spellings import WORD_END
from fstlm.speech.beam.workspace import CACHED_STEP, OUTSIDE, Workspace
from fstlm.speech.fusion.charges import Charges
from fstlm.speech.fusion.following import PLACE
from fstlm.speech.fusion.guide import AT_WORD_END, IN_UNKNOWN_WORD, SILENT, WRITES, Guide, TokenTrie
from fstlm.speech.fusion.quoting import quote_all, quote_ends
from fstlm.speech.fusion.states import MOST_READINGS, Readings
from fstlm.speech.fusion.stepping import FITS, ROW_IS_SHORT, step_all
from fstlm.text.batch import Batch

_KINDS = 2  # of reading: with the model, and faded
_PLACES = 3  # between words, at a word's end, and in an unknown word
_TOO_AMBIGUOUS = "the model reads these words in too many ways to follow; fuse a model that 'fstlm prune' made of it"


class Scorer:
    """`roles` has one for each column that is scored. A token that kills a state scores `impossible`.

    Threads may share it.
    """

    def __init__(self, plan: Plan, charges: Charges, roles: Ints, impossible: float) -> None:
        self._plan = plan
        self._network = plan.network
        self._charges = charges
        self._columns = len(roles)
        self._spare_workspaces: list[Packed[Workspace]] = []  # A search's would have other prices and another cache.
        self._start = self._first_state()
        self._guide = Packed(self._guide_for(roles)._replace(impossible=impossible))

    def start(self, count: int) -> Readings:
        return self._start.take(np.zeros(count, int))

    def scores(self, states: Readings) -> Floats:
        return self._scores(self._guide, states)

    def end_scores(self, states: Readings) -> Floats:
        scores = np.empty(len(states.paid), np.float32)
        with self._workspace() as workspace:
            if not quote_ends(self._network, workspace, self._guide, states, scores):
                raise FstlmError(_TOO_AMBIGUOUS)
        return scores

    def advance(self, states: Readings, tokens: Ints) -> Readings:
        spare = np.empty(1, np.float32)
        width = states.numbers.shape[1]
        with self._workspace() as workspace:
            while True:
                new = Readings.empty(len(tokens), width)
                outcome = step_all(self._network, workspace, self._guide, states, tokens, new, spare)
                if outcome == FITS:
                    return new
                width *= GROWTH
                has_space = len(self._plan.states) + GROWTH * width <= len(workspace.fields.states)
                if outcome != ROW_IS_SHORT or not has_space:
                    raise FstlmError(_TOO_AMBIGUOUS)

    def _scores(self, guide: Packed[Guide], states: Readings) -> Floats:
        scores = np.empty((len(states.paid), self._columns), np.float32)
        stack = np.empty(len(guide.fields.trie.letter), PLACE)
        with self._workspace() as workspace:
            if not quote_all(self._network, workspace, guide, states, scores, stack):
                raise FstlmError(_TOO_AMBIGUOUS)
        return scores

    @contextmanager
    def _workspace(self) -> Iterator[Packed[Workspace]]:
        try:
            workspace = self._spare_workspaces.pop()
        except IndexError:
            workspace = self._new_workspace()
        yield workspace
        self._spare_workspaces.append(workspace)

    def _new_workspace(self) -> Packed[Workspace]:
        """It caches one step of the model, as each token's steps are forgotten before the next."""
        network = self._network.fields
        stored = self._plan.states
        workspace = empty_workspace(network, len(stored))._replace(cached_steps=np.zeros(1, CACHED_STEP))
        workspace.states[: len(stored)] = stored
        workspace.prices[:] = self._charges.prices
        for records in (workspace.hypotheses[:1], workspace.traces[:1]):
            records.view(np.uint8).fill(0)
        return Packed(workspace)

    def _first_state(self) -> Readings:
        state = Readings.empty(1, MOST_READINGS * int(self._network.fields.stored_states["size"].max()))
        with self._workspace() as workspace:
            begin(self._network, workspace, len(self._plan.states), np.zeros((0, self._columns), np.float32))
            state.hypotheses[0, 0] = workspace.fields.hypotheses[0]
        state.counts[0] = 1
        if self._charges.fade < np.inf:
            state.counts[0] = 2
            state.hypotheses[0, 1] = state.hypotheses[0, 0]
            state.hypotheses["is_faded"][0, 1] = True
            state.hypotheses["cost"][0, 1] = self._charges.fade
        return state

    def _guide_for(self, roles: Ints) -> Guide:
        network = self._network.fields
        has_no_letters = network.tokens.letters.lengths[: len(roles)] == 0  # as a soft hyphen has
        roles = np.where((roles == WRITES) & has_no_letters, SILENT, roles)
        writing = np.flatnonzero(roles == WRITES).astype(np.int32)
        first_letters = network.tokens.letters.tokens[network.tokens.letters.offsets[writing]]
        reading_all = Guide(
            role=roles,
            unwritten=np.flatnonzero(roles != WRITES).astype(np.int32),
            tolls=self._charges.tolls,
            place_costs=np.full((_KINDS, _PLACES, self._columns), np.inf, np.float32),
            follows_all=1,
            writing=writing,
            of_bytes=writing[first_letters == BYTE],
            trie=_token_trie(network, writing),
            start=self._start,
            stored_size=len(self._plan.states),
            impossible=-np.inf,
        )
        if network.settings.unit != WORDS:
            return reading_all

        place_costs = -self._scores(Packed(reading_all), self._places()).reshape(_KINDS, _PLACES, -1)
        place_costs[:, IN_UNKNOWN_WORD, writing[first_letters == GAP]] = np.inf  # A word's end is known exactly.
        return reading_all._replace(place_costs=place_costs, follows_all=0)

    def _places(self) -> Readings:
        """A state for each kind of reading and each place, with no history."""
        states = self.start(_KINDS * _PLACES)
        states.counts[:] = 1
        readings = states.hypotheses[:, 0].reshape(_KINDS, _PLACES)
        readings["is_faded"][1] = True
        no_history = self._network.fields.stored_states[NO_HISTORY]
        readings["state_hash"] = no_history["hash"]
        readings["state_start"] = no_history["start"]
        readings["state_size"] = no_history["size"]
        readings["node"][:, AT_WORD_END] = WORD_END
        readings["node"][:, IN_UNKNOWN_WORD] = OUTSIDE
        readings["hotword_node"][:, IN_UNKNOWN_WORD] = 0
        return states


def _token_trie(network: Network, writing: Ints) -> TokenTrie:
    kinds = network.tokens.kinds
    spellings = network.tokens.letters.take(writing)
    labelled = spellings._replace(tokens=(spellings.tokens + 1).astype(np.int32))  # A trie has no label 0.
    trie, last_nodes = Trie.of_sequences(labelled, len(kinds) + 1)

    is_used = np.isin(kinds["code"], network.hotwords.symbols)
    is_used[network.spellings.nodes["letter"]] = True
    is_used[[GAP, BYTE]] = True
    first_nodes = np.flatnonzero(is_used).astype(np.int32) + 1  # The node for one label is that label.
    by_node = Batch.by_owner(last_nodes, len(trie)).relabelled(writing)
    return TokenTrie(first_nodes, trie.first_child, trie.label - 1, by_node)
