import numpy as np
import pytest

from fstlm.estimate.shrinking import ranking


def log_likelihood(hits, misses, probability):
    return hits * np.log(probability) + misses * np.log(1 - probability)


@pytest.mark.parametrize(
    ("hits", "backoffs", "unseen", "lower_hits", "lower_trials"), [(9, 3, 0.6, 4, 50), (40, 2, 0.3, 3, 8)]
)
def test_the_loss_is_what_the_best_shared_weight_gives_up_in_both_choices(
    hits, backoffs, unseen, lower_hits, lower_trials
):
    lower_probability = lower_hits / lower_trials
    lower_misses = lower_trials - lower_hits
    apart = log_likelihood(hits, backoffs, hits / (hits + backoffs))
    apart += log_likelihood(lower_hits, lower_misses, lower_probability)
    weights = np.geomspace(1e-3, 1e3, 20_000)
    shared = log_likelihood(hits, backoffs, weights / (weights + unseen))
    shared += log_likelihood(lower_hits, lower_misses, weights / (weights + 1 - lower_probability))
    terms = np.array([[hits], [backoffs], [unseen], [lower_hits], [lower_probability], [lower_trials]])
    assert ranking._loss(*terms) == pytest.approx([apart - shared.max()], rel=1e-5)
