import numpy as np
import pytest

from fstlm.speech.acoustic.softmax import normalized


def log_softmax(logits):
    return logits - np.logaddexp.reduce(logits, axis=1, keepdims=True)


@pytest.mark.parametrize("dtype", ["f2", ">f2", "f4", "f8", "i4"])
@pytest.mark.parametrize("width", [7, 96, 5001])
@pytest.mark.parametrize("shift", [-40, 0])
def test_logits_give_their_log_softmax(dtype, width, shift):
    logits = np.random.default_rng(0).normal(shift, 6, (width, 9)).astype(dtype).T
    assert np.allclose(normalized(logits, None), log_softmax(logits.astype(float)), atol=1e-5, rtol=0)


def test_probabilities_give_their_logarithms_down_to_the_least():
    frame = np.array([0.6, *np.geomspace(0.1, 1e-44, 200)], np.float32)
    expected = np.log(frame.astype(float) / frame.sum(dtype=float))
    assert np.allclose(normalized(frame[None], None), expected, atol=1e-6, rtol=2e-7)


@pytest.mark.parametrize("dtype", ["f2", "f4"])
@pytest.mark.parametrize("value", [np.nan, -np.nan, np.inf])
def test_a_fault_is_found_in_any_column(dtype, value):
    for column in range(37):
        frames = np.zeros((2, 37), dtype)
        frames[1, column] = value
        assert normalized(frames, 0) is None


@pytest.mark.parametrize("value", [0, 0.25, -100, -np.inf])
def test_padding_is_a_certain_blank_or_else_says_nothing(value):
    frames = np.array([[value] * 4, [0, 0, 0, -1]])
    assert normalized(frames, 2)[0].tolist() == [-1e4, -1e4, 0, -1e4]
    assert np.allclose(normalized(frames, 2)[1:], log_softmax(frames[1:]))
    assert np.allclose(normalized(frames, None)[0], np.log(0.25))
