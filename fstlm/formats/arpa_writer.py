"""Writing a word n-gram model as an ARPA file."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fstlm.automata.grammar import Grammar
from fstlm.automata.word_fsts.symbols import symbols_of
from fstlm.runtime.arrays import Bytes, Floats, Ints
from fstlm.runtime.jit.kernels import kernel
from fstlm.runtime.output.atomic import PathLike
from fstlm.runtime.parallel.mapped import releasing
from fstlm.runtime.parallel.mapping import thread_map
from fstlm.runtime.progress import note, track
from fstlm.text.fields import NEWLINE, SLACK, SPACE, TAB, Pool, put
from fstlm.text.files.compression import compressed_output
from fstlm.text.vocabulary import Vocabulary

_MINUS, _POINT, _ZERO = b"-.0"
_MILLIONTHS = -1e6 / float(np.log(10))  # of a log10 probability, in one unit of cost
_INFINITE_COST = 1e5  # and any above it, so that a number has at most five digits before its point
_DECIMALS = 6
_NUMBER_BYTES = 16
_PIECE_BYTES = 1 << 23
_KENLM_ORDER, _POCKETSPHINX_ORDER = 6, 5


class _Ngrams(NamedTuple):
    parent: Ints
    label: Ints
    cost: Floats
    backoff_cost: Floats


@kernel
def _put_number(cost: float, text: Bytes, at: int) -> int:
    """Writes a cost as a log10 probability with six decimals, and an infinite one as -99. Returns the end."""
    millionths = cost * _MILLIONTHS if cost < _INFINITE_COST else -99e6
    rounded = abs(millionths) + 0.5
    number = np.uint64(rounded)
    if millionths <= -0.5:
        text[at] = _MINUS
        at += 1
    width = _DECIMALS + 2  # with the point, and one digit before it
    for one_more_digit in (1e7, 1e8, 1e9, 1e10):
        if rounded >= one_more_digit:
            width += 1
    for place in range(width - 1, -1, -1):
        if place == width - 1 - _DECIMALS:
            text[at + place] = _POINT
        else:
            text[at + place] = _ZERO + np.int64(number % np.uint64(10))
            number //= np.uint64(10)
    return at + width


@kernel
def _put_lines(ngrams: _Ngrams, start: int, stop: int, pool: Pool, words: Ints, highest: bool, text: Bytes) -> int:
    """Writes the nodes `start:stop`, all of length `len(words)`. Returns the length of the text.

    Below the `highest` order every line has a back-off weight, as KenLM writes it and pyctcdecode needs it.
    """
    at = 0
    for node in range(start, stop):
        if node == start or ngrams.parent[node] != ngrams.parent[node - 1]:
            prefix = np.int64(node)
            for place in range(len(words) - 1, -1, -1):
                words[place] = ngrams.label[prefix]
                prefix = ngrams.parent[prefix]
        words[-1] = ngrams.label[node]
        at = _put_number(ngrams.cost[node], text, at)
        for place in range(len(words)):
            text[at] = SPACE if place else TAB
            at = put(pool, words[place], text, at + 1)
        if ngrams.backoff_cost[node] != 0:
            text[at] = TAB
            at = _put_number(ngrams.backoff_cost[node], text, at + 1)
        elif not highest:
            text[at] = TAB
            text[at + 1] = _ZERO
            at += 2
        text[at] = NEWLINE
        at += 1
    return at


def write_arpa(grammar: Grammar, vocabulary: Vocabulary, path: PathLike) -> None:
    """Compressed if the suffix is .gz, .bz2, .xz or .zst."""
    trie = grammar.trie()
    pool = Pool.of(symbols_of(vocabulary, "ARPA", "<eps>"))
    ngrams = _Ngrams(trie.parent, trie.label, grammar.arcs.cost, grammar.backoff_costs())
    widest = int(np.diff(pool.starts).max())
    # KenLM refuses a file of one order, so a unigram model gets an empty second one.
    order = max(grammar.order, 2)
    bounds = [*trie.bounds, *[len(trie)] * (order - trie.order)]

    def text_of(piece: tuple[int, int, int]) -> Bytes:
        length, start, stop = piece
        text = np.empty((stop - start) * (length * widest + 2 * _NUMBER_BYTES) + SLACK, np.uint8)
        return text[: _put_lines(ngrams, start, stop, pool, np.empty(length, np.int32), length == order, text)]

    with compressed_output(path) as file:
        counts = "".join(f"ngram {k}={bounds[k + 1] - bounds[k]}\n" for k in range(1, order + 1))
        file.write(f"\\data\\\n{counts}".encode())
        for length in track(range(1, order + 1), "writing", order):
            file.write(f"\n\\{length}-grams:\n".encode())
            step = _PIECE_BYTES // (length * widest + 2 * _NUMBER_BYTES) + 1
            stop = bounds[length + 1]
            pieces = ((length, start, min(start + step, stop)) for start in range(bounds[length], stop, step))
            for text in thread_map(text_of, releasing(pieces)):
                file.write(text.data)
        file.write(b"\n\\end\\\n")
    if order > _KENLM_ORDER:
        limits = f"the kenlm module loads {_KENLM_ORDER} at most and PocketSphinx {_POCKETSPHINX_ORDER}"
        note(f"{path} has order {order}; {limits}, which 'fstlm export --max-order' can meet")
