"""Acoustic models against language models, with no flag, beside the greedy reading and pyctcdecode's defaults.

The rendered rows need FSTLM_RENDERED, the folder that `scripts/rendered` wrote.
"""

from __future__ import annotations

import json
import os
import random
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from recipes.tables import print_table

import fstlm
from benchmarks.decoding import PEER, SPEECH, TEXTS, four_gram, spell
from benchmarks.harness import Bench, Side
from fstlm.speech.transcripts import caseless_rate

OCR = "corpora/../ocr"
_TEXTS_OF = {"general": TEXTS, "receipts": f"{OCR}/train.txt", "slurp": "corpora/slurp/train.txt"}
_NEVER_SAID = 10_000  # hotwords


class Acoustic(NamedTuple):
    name: str
    posteriors: str
    tokens: str
    references: str
    models: tuple[str, ...] = tuple(_TEXTS_OF)
    has_peer: bool = True


def _test_set(name: str, folder: str) -> Acoustic:
    return Acoustic(name, f"{folder}/test.npz", f"{folder}/tokens.txt", f"{folder}/test.text")


def _acoustic_models(bench: Bench) -> Iterator[Acoustic]:
    yield _test_set("Receipts", OCR)
    spell(bench)
    yield Acoustic("Spelled speech", f"{SPEECH}/test.npz", f"{SPEECH}/vocab.json", "spelled.text", ("spelled",))
    for name in ("dla", "nemo"):
        yield Acoustic(name, *(f"{SPEECH}/characters/{name}.{suffix}" for suffix in ("npz", "tokens", "text")))
    if rendered := os.environ.get("FSTLM_RENDERED"):
        for name in ("english-light", "english-heavy", "english-v4"):
            yield _test_set(f"Rendered: {name}", f"{rendered}/{name}")
        bench.run(f"fstlm train ngram {rendered}/chinese/train-words.txt --order 4 -o words")
        bench.run(f"fstlm train ngram {rendered}/chinese/train.txt --order 4 --unit char -o characters")
        chinese = _test_set("Rendered: chinese", f"{rendered}/chinese")
        yield chinese._replace(models=("words", "characters", "general"), has_peer=False)  # It needs spaces.


def _rate(bench: Bench, command: str, references: str) -> str:
    bench.run(f"{command} > heard")
    rows = map(str.split, Path("heard").read_text().splitlines())
    heard = [fstlm.Transcript(name, tuple(words)) for name, *words in rows]
    return f"{100 * caseless_rate(heard, fstlm.read_references(references), None):.2f}"


def acoustic(bench: Bench) -> None:
    for name, texts in _TEXTS_OF.items():
        four_gram(bench, name, texts)

    def rows() -> Iterator[list[str]]:
        for each in _acoustic_models(bench):
            given = f"{each.posteriors} --tokens {each.tokens}"
            greedy = _rate(bench, f"fstlm decode none {given}", each.references)
            for model in each.models:
                peer = f"{PEER} pyctcdecode {model} {each.posteriors} {each.tokens}"
                theirs = _rate(bench, peer, each.references) if each.has_peer else ""
                ours = _rate(bench, f"fstlm decode {model} {given}", each.references)
                yield [each.name, model, greedy, theirs, ours]

    print_table("Errors in per cent, ignoring case", ["Posteriors", "4-gram", "Greedy", "pyctcdecode", "fstlm"], rows())


def lines(bench: Bench) -> None:
    """A loop in Python over the receipts' lines, one call for each. The time is that of a thousand."""
    four_gram(bench, "receipts", _TEXTS_OF["receipts"])
    for title, posteriors, tokens in (
        ("A line of the receipts", "test.npz", "tokens.txt"),
        ("A line with all 18,710 columns", "whole.npz", "whole-dictionary.txt"),
    ):
        given = f"receipts {OCR}/{posteriors} {OCR}/{tokens}"
        sides = (Side(name, f"{PEER} loop {name} {given}") for name in ("fstlm", "pyctcdecode"))
        bench.race(f"{title}, a thousand times", *sides, runs=min(bench.runs, 3))


def hotwords(bench: Bench) -> None:
    """On the test recordings, with the lexicon and a g2p model of it."""
    bench.run(f"fstlm train ngram {TEXTS} --order 4 -o four && fstlm train g2p {SPEECH}/lexicon.txt -o g2p")
    decoder = fstlm.Decoder(fstlm.load("four"), f"{SPEECH}/tokens.txt", f"{SPEECH}/lexicon.txt", g2p="g2p")
    records = map(json.loads, Path(SPEECH, "hotwords.jsonl").read_text().splitlines())
    own = {record["id"]: record["hotwords"] for record in records}
    said = {split: fstlm.read_references(f"{SPEECH}/{split}.text") for split in ("dev", "test")}
    spoken = {word for references in said.values() for words in references.values() for word in words}
    never = random.Random(0).sample(sorted({word for words in own.values() for word in words} - spoken), _NEVER_SAID)
    lists = {"None": dict.fromkeys(own), "Each recording's own": own, "10,000, never said": dict.fromkeys(own, never)}

    def row(name: str) -> list[str]:
        utterances = np.load(f"{SPEECH}/test.npz").items()
        found = [decoder.decode(frames, key, hotwords=lists[name][key]) for key, frames in utterances]
        return [name, f"{100 * fstlm.word_error_rate(found, said['test']).rate:.2f}"]

    print_table("Word errors in per cent", ["Hotwords", "fstlm"], map(row, lists))
