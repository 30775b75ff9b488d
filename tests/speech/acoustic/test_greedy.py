import numpy as np
import pytest

from fstlm.speech.acoustic.greedy import GreedyReading
from fstlm.speech.acoustic.tokens import Tokens

SPELLINGS = ("t", "o", "", " ", " caf", "\udcc3", "\udca9")
TOKENS = Tokens(("t", "o", "<blank>", "▁", "▁caf", "<0xC3>", "<0xA9>"), 2, (3,), (), SPELLINGS)


def read(*chunks):
    reading = GreedyReading(TOKENS)
    for winners in chunks:
        reading.feed(np.eye(len(SPELLINGS))[list(map(int, winners))] - 1)
    return reading.words()


@pytest.mark.parametrize("cut", range(15))
def test_repeats_merge_and_bytes_join_wherever_a_chunk_ends(cut):
    winners = "00112133455263"
    assert read(winners[:cut], winners[cut:]) == ("too", "café")


def test_a_byte_that_makes_no_character_is_marked():
    assert read("45") == ("caf\ufffd",)


def test_blanks_are_no_words():
    assert read() == read("2232") == ()
