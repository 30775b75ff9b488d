"""The ARPA file that NeMo's `NGramGPULanguageModel.from_arpa` reads. That reader demands:

- The piece in column c is the one character c + 100. Tabs part the fields, and `\\data\\` is the first line.
- `<s>` is a unigram, and `<unk>` is in no longer n-gram. The pieces with no unigram share its probability.
- Each n-gram's prefix and suffix are listed, and the blank, which is past the last piece, is not.
- The file is plain UTF-8, and its name does not end in .nemo.

U+0085 and U+00A0 are the columns 33 and 60. They are white space to Python, but that reader takes them as they are.
"""

from __future__ import annotations

from pathlib import Path

import numpy as np

from fstlm.automata.grammar import Grammar
from fstlm.automata.ngram_table import NgramTable
from fstlm.automata.trie import NgramTrie, Trie
from fstlm.estimate.shrinking import pruning
from fstlm.estimate.shrinking.limits import Limit
from fstlm.formats.arpa_writer import write_arpa
from fstlm.formats.saving import ExportOptions
from fstlm.lm.model import Model
from fstlm.models.combining.static import static_model
from fstlm.runtime.arrays import Ints
from fstlm.runtime.errors import FstlmError, error_at, some_of
from fstlm.runtime.output.atomic import PathLike
from fstlm.runtime.progress import note, warn
from fstlm.speech.acoustic.pieces import fallback_spelling
from fstlm.speech.acoustic.token_names import is_special
from fstlm.speech.acoustic.tokens import Tokens
from fstlm.speech.beam.network import PIECES
from fstlm.speech.beam.units import NEMO_OFFSET, units_read_by
from fstlm.speech.fusion.roles import is_nemos_vocab, nemos_tokens
from fstlm.speech.nemo.conversion import over_pieces
from fstlm.speech.nemo.spelling import holding
from fstlm.speech.nemo.tokenizer import Tokenizer
from fstlm.text.files.compression import content_suffix
from fstlm.text.vocabulary import FIRST_WORD, UNK, Vocabulary

_MOST_COLUMNS = 0xD800 - NEMO_OFFSET  # The surrogates begin there, and UTF-8 has none.


def export_nemo(model: Model, path: PathLike, tokens_path: PathLike, options: ExportOptions) -> None:
    _check(model, path)
    tokens = _read_tokens(tokens_path, options.encoding)
    units = units_read_by(model, tokens)
    if units.unit == PIECES:
        note("the model is over these pieces already, so it is only relabelled")
        piece_label = _with_special_pieces(units.piece_label, model.vocabulary, tokens)
        columns = np.flatnonzero(piece_label != UNK)
    else:
        columns = np.flatnonzero([_writes(tokens, column) for column in range(len(tokens.names))])
    if columns.max(initial=0) >= _MOST_COLUMNS:
        raise error_at(tokens_path, None, f"has over {_MOST_COLUMNS:,} tokens, which NeMo's file cannot name")
    vocabulary = Vocabulary(chr(NEMO_OFFSET + column) for column in columns.tolist())
    if options.max_ngrams is not None and options.max_ngrams < len(vocabulary) - 1:
        raise FstlmError(f"--max-ngrams must be at least {len(vocabulary) - 1}, one for each piece")
    limit = Limit(options.max_ngrams)

    if units.unit == PIECES:
        table = _relabelled(_as_ngram(model), piece_label[columns])
        table = pruning.prune(table, limit, options.max_order)
    else:
        label_of = np.full(len(tokens.names), UNK, np.int32)
        label_of[columns] = np.arange(FIRST_WORD, len(vocabulary))
        tokenizer = Tokenizer.read(tokens_path, tokens, options.encoding)
        table = over_pieces(model, tokenizer, label_of, limit, options.max_order)
    write_arpa(Grammar.of(table), vocabulary, path)


def _check(model: Model, path: PathLike) -> None:
    suffix = Path(path).suffix.lower()
    if suffix == ".nemo" or suffix != content_suffix(path):
        raise error_at(path, None, f"NeMo does not read a {suffix} file as plain text; end the name in .arpa")
    model.check_is_language_model()
    if model.tokenization.tagged == "tags":
        raise FstlmError("--format nemo needs a model of words, characters or pieces, not of tags")
    if not model.tokenization.eos:
        raise FstlmError("a model with no </s> is no distribution over sentences, so no n-gram model stands in for it")


def _read_tokens(path: PathLike, encoding: str | None) -> Tokens:
    """NeMo's blank is past the list, so a piece such as `-` or `_` is not taken for it."""
    tokens = Tokens.read(path, encoding=encoding)
    listed = [name for name in tokens.names if tokens.is_listed(name)]
    if is_nemos_vocab(listed):
        return nemos_tokens(listed)
    if tokens.is_sure or not tokens.is_listed(tokens.names[tokens.blank]):
        return tokens
    return Tokens.read(path, blank=len(tokens.names), encoding=encoding)


def _writes(tokens: Tokens, column: int) -> bool:
    return bool(tokens.spellings[column]) or fallback_spelling(tokens.names[column]) is not None


def _with_special_pieces(piece_label: Ints, vocabulary: Vocabulary, tokens: Tokens) -> Ints:
    """The model's label for each column, also for such as `<0xC3>` and `<noise>`. The blank has none."""
    labels = piece_label.copy()
    for column, name in enumerate(tokens.names):
        if is_special(name) and vocabulary.label(name) >= FIRST_WORD:
            labels[column] = vocabulary.label(name)
    if tokens.blank == len(labels) - 1:
        labels[tokens.blank] = UNK
    return labels


def _as_ngram(model: Model) -> Model:
    if model.unfilled()[1]:
        raise FstlmError("an ARPA file cannot hold slots; give the model of words, whose slots are then spelled out")
    return model if model.is_word_ngram else static_model(model)


def _relabelled(model: Model, kept: Ints) -> NgramTable:
    """With the labels `kept` as its words, in that order. N-grams that have another word or `<unk>` are left out."""
    table = model.machine().cascade.grammar.plain.table()
    old_labels = np.append(np.arange(FIRST_WORD), kept)
    new_label = np.full(table.trie.labels, UNK, np.int32)
    new_label[old_labels] = np.arange(len(old_labels))
    strangers = FIRST_WORD + np.flatnonzero(new_label[FIRST_WORD:] == UNK)  # the words that are not kept
    if len(strangers):
        examples = some_of(model.vocabulary.spell(strangers), 5)
        warn(f"{len(strangers):,} of the model's words are not among the pieces, and count as <unk>: {examples}")

    is_longer = table.trie.depth > 1
    is_dropped = holding(table.trie, new_label == UNK) & is_longer
    longer = np.flatnonzero(is_longer & ~is_dropped)
    trie, nodes = Trie.of_sequences(table.trie.sequences(longer).relabelled(new_label), len(old_labels))
    source = np.zeros(len(trie), np.int64)
    source[: len(old_labels)] = old_labels
    source[nodes] = longer
    relabelled = NgramTable(NgramTrie.on(trie), table.cost[source], table.backoff_cost[source])
    relabelled.backoff_cost[UNK] = 0
    if not (len(strangers) or is_dropped.any()):
        return relabelled
    probability = np.exp(-relabelled.cost.astype(np.float64))
    probability[UNK] += np.exp(-table.cost[strangers]).sum()
    return NgramTable.normalised(relabelled.trie, probability)
