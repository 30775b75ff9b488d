import numpy as np
import pytest

from fstlm.automata.quantised.building import quantised
from fstlm.estimate.counts.counting import count_ngrams
from fstlm.estimate.shrinking import pruning
from fstlm.estimate.shrinking.limits import Limit
from fstlm.estimate.smoothing import SMOOTHERS, smooth
from fstlm.text.batch import Batch
from fstlm.text.corpus import Corpus
from fstlm.text.vocabulary import EOS


@pytest.mark.parametrize("most", [1000, 2000, 3000, 4000])
def test_the_arrays_fit_the_bytes_though_the_last_round_changes_the_share_of_histories(monkeypatch, most):
    monkeypatch.setattr(pruning, "_LARGE_GOAL", 0)  # The quick rounds are the coarsest.
    rows = np.random.default_rng(0).integers(4, 14, (200, 8)).tolist()
    counts = count_ngrams(Corpus.of([Batch.of(rows).closed_with(EOS)], 14), 4)
    student = pruning.prune(smooth(counts, SMOOTHERS["kneser-ney"], quiet=True), Limit(bytes=most))
    stored = quantised(student).stored
    arrays = (stored.unigram_cost, stored.first_state, stored.arcs, stored.states)
    assert 0.9 * most < sum(array.nbytes for array in arrays) <= most
