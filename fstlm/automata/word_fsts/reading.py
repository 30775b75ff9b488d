"""Reading the output side of a user's FST, which writes symbols or bytes, as a model's words."""

from __future__ import annotations

import unicodedata
from dataclasses import replace
from functools import lru_cache

import numpy as np

from fstlm.automata.transducer import Transducer
from fstlm.automata.trie import Trie
from fstlm.automata.word_fsts.product import product
from fstlm.automata.word_fsts.symbols import visible
from fstlm.runtime.arrays import Floats, Ints
from fstlm.runtime.errors import FstlmError
from fstlm.text.batch import Batch
from fstlm.text.marks import MARKS
from fstlm.text.sentences import Tokenization
from fstlm.text.spelling import WIDE_SPACES, normal_form
from fstlm.text.vocabulary import EPSILON, FIRST_WORD, UNK, Vocabulary

_BLANKS = " \t\n\v\f\r"
_START = np.zeros(1, np.int64)
_CURE = "attach its symbols with set_output_symbols, or compile its strings as bytes, with pynini.escape for brackets"


def symbols_as_words(
    fst: Transducer, symbols: dict[int, str], vocabulary: Vocabulary, tokenization: Tokenization
) -> Transducer:
    """By spelling. `<s>` and `</s>` are passed over, as around a line of text."""
    used, inverse = np.unique(fst.olabel, return_inverse=True)
    if missing := [label for label in used.tolist() if label and label not in symbols]:
        raise FstlmError(f"the FST writes the label {missing[0]}, which its symbol table lacks")
    spellings = [symbols.get(label, "") for label in used.tolist()]
    hidden = {visible(word): word for word in vocabulary.words if len(word) == 1 and visible(word) not in vocabulary}
    labels = vocabulary.labels(tokenization.forms([hidden.get(word, word) for word in spellings]))
    labels[(used == EPSILON) | np.array([word in MARKS for word in spellings], bool)] = EPSILON
    return replace(fst, olabel=labels[inverse])


def bytes_as_words(fst: Transducer, vocabulary: Vocabulary, tokenization: Tokenization) -> Transducer:
    """The bytes are UTF-8. For a word model white space parts the words, and each is written where it ends."""
    for label in np.unique(fst.olabel).tolist():
        if label and not (ord(" ") <= label < 256 or label in map(ord, _BLANKS)):
            raise FstlmError(f"the FST has no output symbols, and its label {label} is no byte of text; {_CURE}")
    if fst.olabel.max(initial=0) >= 0x80:
        fst = product(fst, np.zeros(2, np.int64), _decode, _end_of_utf8)
    if tokenization.unit == "char":
        characters = {code: chr(code) for code in np.unique(fst.olabel).tolist()}
        return symbols_as_words(fst, characters, vocabulary, tokenization)
    return _characters_as_words(fst.closed_with(ord(" ")), vocabulary, tokenization.folds_case)


def _decode(states: Ints, byte: Ints) -> tuple[Floats, Ints, Ints]:
    """UTF-8 → code points. A state is how many bytes the character still lacks, and its bits so far."""
    lacking, code = states.T
    continues = byte >> 6 == 0b10
    _check_utf8((continues == (lacking > 0)).all())
    lacking = np.where(continues, lacking - 1, np.searchsorted([0xC0, 0xE0, 0xF0], byte, "right"))
    code = np.where(continues, code << 6 | byte & 0x3F, byte & 0x7F >> lacking)
    whole = np.where(lacking == 0, code, EPSILON)
    _check_utf8(whole.max() <= 0x10FFFF)
    return np.zeros(len(byte)), np.column_stack([lacking, code - whole]), whole


def _end_of_utf8(states: Ints) -> Floats:
    _check_utf8(not states.any())
    return np.zeros(len(states))


def _check_utf8(is_valid: object) -> None:
    if not is_valid:
        raise FstlmError(f"the FST has no output symbols, and writes bytes that are not UTF-8; {_CURE}")


def _folded(text: str, lowercase: bool) -> bytes:
    """What equivalent spellings share, in a form that can be found a character at a time."""
    text = (
        text.lower().replace("\N{GREEK SMALL LETTER FINAL SIGMA}", "\N{GREEK SMALL LETTER SIGMA}")
        if lowercase
        else text
    )
    return unicodedata.normalize("NFD", normal_form(text)).encode(errors="surrogatepass")


@lru_cache(maxsize=2)
def _word_trie(vocabulary: Vocabulary, lowercase: bool) -> tuple[Trie, Ints]:
    """The trie of the folded words, and the label to write at each node. The last, at -1, is for leaving the trie."""
    labels = dict.fromkeys((_folded(mark, lowercase) for mark in MARKS), EPSILON)
    for label, word in enumerate(vocabulary.words[FIRST_WORD:], FIRST_WORD):
        labels.setdefault(_folded(word, lowercase), label)
    labels.pop(b"", None)
    trie, nodes = Trie.of_sequences(Batch.of(list(labels)), 256)
    word_at = np.full(len(trie) + 1, UNK, np.int32)
    word_at[0], word_at[nodes] = EPSILON, list(labels.values())
    return trie, word_at


def _characters_as_words(fst: Transducer, vocabulary: Vocabulary, lowercase: bool) -> Transducer:
    """The state is the trie's node for the word so far, or -1 once no known word begins so."""
    trie, word_at = _word_trie(vocabulary, lowercase)
    codes = np.unique(fst.olabel)
    folded = Batch.of([_folded(chr(code), lowercase) for code in codes.tolist()])
    is_space, lengths = np.isin(codes, list(map(ord, _BLANKS + WIDE_SPACES))), folded.lengths

    def step(states: Ints, labels: Ints) -> tuple[Floats, Ints, Ints]:
        node, character = states[:, 0].copy(), np.searchsorted(codes, labels)
        ends = is_space[character]
        word = np.where(ends, word_at[node], EPSILON)
        for place in range(lengths[character].max()):
            going = lengths[character] > place
            node[going] = trie.find(node[going], folded.tokens[folded.offsets[character[going]] + place])
        return np.zeros(len(node)), np.where(ends, 0, node)[:, None], word

    return product(fst, _START, step)
