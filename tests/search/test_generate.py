import math
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from oracles import RandomCascade, seeds

from fstlm.search.generate import _Labels


@given(seeds)
def test_evenly_spread_draws_give_each_label_its_share_in_every_state(seed):
    grammar, draws = RandomCascade(seed).grammar, 2000
    labels = _Labels(grammar, SimpleNamespace(random=lambda size: np.arange(size) / size))
    for state in range(grammar.states):
        costs = grammar.step(np.full(grammar.labels, state), np.arange(grammar.labels))[0]
        weights = np.array([math.exp(-cost) for cost in costs])
        found = np.bincount(labels.draw(np.full(draws, state)), minlength=grammar.labels)
        assert found == pytest.approx(draws * weights / weights.sum(), abs=1.01)
        assert not found[weights == 0].any()
