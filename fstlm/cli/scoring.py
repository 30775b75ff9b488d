"""`fstlm score` and `fstlm next`. A script may run them once for each sentence, so they import little."""

from __future__ import annotations

from typing import Annotated, Any

import numpy as np

from fstlm.cli.declare import AsJson, Loading, ModelPath, Option, Reading, TextPaths
from fstlm.cli.printing import emit, to_json, to_json_lines
from fstlm.text.sentences import Sentences


def score(
    model: ModelPath,
    loading: Loading,
    reading: Reading,
    text: TextPaths = None,
    per_word: Annotated[bool, Option("--per-word", help="Print a row for each word, and one for </s>.")] = False,
    bos: Annotated[bool, Option("--bos/--no-bos", help="Start each line after <s>, or with no history.")] = True,
    eos: Annotated[bool, Option("--eos/--no-eos", help="Count the end of each line, as </s>.")] = True,
    as_json: AsJson = False,
) -> None:
    """With --per-word, a row holds the line's number or id, the word, its log10 probability, the length of the n-gram
    that gave it, and 'known' or 'unknown'. With --json, a record of a manifest or table comes back with its score."""
    loaded = loading.language_model(model)

    def lines(sentences: Sentences) -> bytes:
        scores = loaded.block_scores(sentences, bos, eos).tolist()
        if not (per_word or as_json):
            return sentences.with_ids(b"%.6f\n" * len(scores) % tuple(scores))
        names = sentences.names(np.arange(len(scores)))
        words = loaded.block_word_scores(sentences, bos, eos) if per_word else []
        if not as_json:
            return "".join(
                f"{name}\t{word}\t{value:.6f}\t{length}\t{'un' * unknown}known\n"
                for name, line in zip(names, words, strict=True)
                for word, value, length, unknown in line
            ).encode()
        key, tokens = "id" if reading.ids else "line", sentences.lines.lengths + (eos and loaded.tokenization.eos)
        perplexities = (10 ** np.minimum(-np.array(scores) / np.maximum(tokens, 1), 300)).tolist()
        records = sentences.block.records
        rows: list[dict[str, Any]] = records() if records else [{key: name} for name in names]
        if records and sentences.tagged:  # which has no sentence for an empty text
            rows = [rows[line] for line in sentences.tagged.rows[sentences.lines.offsets[:-1]]]
        for row, value, perplexity in zip(rows, scores, perplexities, strict=True):
            row["log10_probability"], row["perplexity"] = value, perplexity
        for row, line in zip(rows, words, strict=False):
            row["word_scores" if records and "words" in row else "words"] = [word._asdict() for word in line]
        return to_json_lines(rows) if records else "".join(to_json(row) + "\n" for row in rows).encode()

    for block in loaded.map_text(reading.text(text), lines):
        emit(block)


def next(
    model: ModelPath,
    loading: Loading,
    reading: Reading,
    text: TextPaths = None,
    top: Annotated[int, Option(min=1, help="How many words for each line.")] = 10,
    as_json: AsJson = False,
) -> None:
    """A row holds the line's number or id, a word, and its probability. A blank line asks for the first word."""
    loaded = loading.language_model(model)

    def lines(sentences: Sentences) -> bytes:
        found = zip(sentences.names(np.arange(sentences.lines.size)), loaded.block_next(sentences, top), strict=True)
        if as_json:
            key = "id" if reading.ids else "line"
            return "".join(to_json({key: name, "next": words}) + "\n" for name, words in found).encode()
        return "".join(f"{name}\t{word}\t{p:.6g}\n" for name, words in found for word, p in words.items()).encode()

    for block in loaded.map_text(reading.text(text), lines):
        emit(block)
