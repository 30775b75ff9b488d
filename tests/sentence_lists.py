"""A grammar's sentences, listed by walking its machine."""

import math
from collections import Counter

import pynini
import pytest

import fstlm


def counts_of(source, normalize=None):
    fst = fstlm.compile_grammar(source, normalize)
    return counts_in(fst, fst.input_symbols())


def counts_in(fst, symbols):
    """How often each sentence counts, to be compared with a mapping."""
    paths = pynini.arcmap(fst, map_type="to_std").paths(input_token_type=symbols, output_token_type=symbols)
    counts = Counter()
    for sentence, _, weight in paths.items():
        counts[sentence] += math.exp(-float(weight))
    return pytest.approx(dict(counts), rel=1e-4)


def once(*sentences):
    return dict.fromkeys(sentences, 1)
