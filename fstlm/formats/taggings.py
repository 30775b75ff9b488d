"""A tagger's output as word/TAG text, columns or CoNLL-U."""

from __future__ import annotations

from itertools import pairwise
from typing import Literal, TypeAlias

import numpy as np

from fstlm.lm.results.perplexity import LN10
from fstlm.lm.results.tagging import Taggings
from fstlm.lm.tagger import Tagger
from fstlm.runtime.errors import FstlmError
from fstlm.text.fields import Pool
from fstlm.text.sentences import Sentences
from fstlm.text.tagged import CONLLU_COLUMN, fields_of

OutputFormat: TypeAlias = Literal["slash", "tsv", "conllu"]


def write_taggings(
    tagger: Tagger, sentences: Sentences, found: Taggings, form: OutputFormat | None, ranked: bool
) -> bytes:
    """With `ranked`, each tagging comes with its sentence's line number or id and its log10 probability."""
    is_conllu = sentences.tagged is not None and sentences.tagged.layout == "conllu"
    form = form or ("conllu" if is_conllu and not ranked else "slash")
    if form == "conllu" and ranked:
        raise FstlmError("CoNLL-U holds one tag a word; use --n-best with --output-format slash or tsv")
    if form == "conllu":
        return _conllu(tagger, sentences, found, is_conllu).encode()
    text = _delimited(tagger, sentences, found, form)
    if not ranked:
        return sentences.with_ids(text) if form == "slash" else text
    heads = zip(sentences.names(found.sentence), (0.0 - found.cost / LN10).tolist(), strict=True)
    if form == "slash":
        return b"".join(
            f"{name}\t{score:.6f}\t".encode() + row
            for (name, score), row in zip(heads, text.splitlines(True), strict=True)
        )
    rows = text.splitlines(True)
    offsets = found.words.offsets + np.arange(found.words.size + 1)  # An empty row ends each sentence.
    return b"".join(
        f"# sentence = {name}\n# log10_probability = {score:.6f}\n".encode() + b"".join(rows[start:stop])
        for (name, score), (start, stop) in zip(heads, pairwise(offsets), strict=True)
    )


def _delimited(tagger: Tagger, sentences: Sentences, found: Taggings, form: OutputFormat) -> bytes:
    """Each word is four strings of one pool: itself, its tag, its confidence, and what follows it."""
    within, between = ("/", " ") if form == "slash" else ("\t", "\n")
    shown = [] if found.confidence is None else [f"{within}{n / 1000:.3f}" for n in range(1001)]
    strings = ["", between, "\n", *shown, *(within + tag for tag in tagger.tags.words), *sentences.spellings]
    nothing, gap, newline, first_confidence = range(4)  # places in `strings`
    first_tag = first_confidence + len(shown)
    first_word = first_tag + len(tagger.tags)

    ends = found.words.offsets[1:]
    confidences = np.full_like(found.tags, nothing)
    if found.confidence is not None:
        confidences[:] = first_confidence + np.rint(1000 * found.confidence)
    after = np.full_like(found.tags, gap)
    if form == "slash":
        after[ends[found.words.lengths > 0] - 1] = nothing
    parts = np.column_stack([first_word + found.words.tokens, first_tag + found.tags, confidences, after])
    return Pool.of(strings).joined(np.insert(parts.astype(np.int32).ravel(), 4 * ends, newline))


def _conllu(tagger: Tagger, sentences: Sentences, found: Taggings, is_conllu: bool) -> str:
    """CoNLL-U comes back line for line with only the tags changed. Any other text gets new lines."""
    if is_conllu:
        assert sentences.tagged is not None
        lines = sentences.block.data.decode().split("\n")[:-1]
        rows = sentences.tagged.rows.tolist()
    else:
        lines = []
        rows = []
        for number, sentence in enumerate(found.words.lists()):
            words = [sentences.spellings[word] for word in sentence]
            if words:
                lines += [] if sentences.ids is None else [f"# sent_id = {sentences.ids[number]}"]
                lines.append(f"# text = {' '.join(words)}")
                rows += range(len(lines), len(lines) + len(words))
                lines += [*(f"{place}\t{word}" + "\t_" * 8 for place, word in enumerate(words, 1)), ""]
    for token, (row, tag) in enumerate(zip(rows, tagger.tags.spell(found.tags), strict=True)):
        fields = fields_of(lines[row])
        fields[CONLLU_COLUMN[tagger.tokenization.tagset]] = tag
        if found.confidence is not None:
            notes = [note for note in fields[-1].split("|") if note != "_" and not note.startswith("TagConfidence=")]
            fields[-1] = "|".join([*notes, f"TagConfidence={found.confidence[token]:.3f}"])
        lines[row] = "\t".join(fields)
    return "".join(line + "\n" for line in lines)
