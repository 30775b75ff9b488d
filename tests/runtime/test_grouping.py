import numpy as np
import pytest

from fstlm.runtime.grouping import group

SIZE = 20_000  # enough for the kernels. An index takes 15 bits, which leaves 49 for a key.


@pytest.mark.parametrize("bound", [1, 50, 1 << 49, 1 << 50])
def test_groups_equal_numpys_whether_or_not_a_key_and_its_index_fit_one_word(bound):
    keys = np.random.default_rng(0).integers(0, bound, SIZE)
    for found, expected in zip(group(keys), np.unique(keys, return_index=True, return_inverse=True), strict=True):
        assert np.array_equal(found, expected)
