import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from fstlm.automata.lexicon import Lexicon
from fstlm.automata.trie import Trie
from fstlm.search.matching import match
from fstlm.text.batch import Batch

words = st.integers(4, 5)


@given(st.lists(st.lists(words, min_size=2, max_size=5), min_size=1), st.lists(st.lists(words), max_size=40))
def test_every_occurrence_of_every_phrase_is_an_edge(phrases, text):
    trie, nodes = Trie.of_sequences(Batch.of(phrases), 6)
    lexicon = Lexicon.of(trie, np.union1d(np.arange(6), nodes))
    expected, place = [], 0
    for line in text:
        spans = ((start, stop) for stop in range(len(line) + 1) for start in range(stop))
        expected += [(place + a, place + b, line[a:b]) for a, b in spans if b - a == 1 or line[a:b] in phrases]
        place += len(line) + 1
    source, target, entry, _ = match(Batch.of(text), lexicon).edges
    assert list(zip(source, target, lexicon.phrases().take(entry).lists(), strict=True)) == expected
