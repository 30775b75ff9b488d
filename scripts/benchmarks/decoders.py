"""The peers' decoders as commands: `python -m benchmarks.decoders NAME ARGUMENT...`. Each prints Kaldi's text form.

flashlight's weights are those with the fewest errors on the dev recordings.
"""

from __future__ import annotations

import json
import math
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np


def flashlight(model: str, posteriors: str, tokens: str, lexicon: str, beam: str) -> None:
    """Its lexicon decoder on a KenLM binary file. `lexicon` has the model's words alone, each with a closing `|`."""
    from flashlight.lib.text import decoder as fl
    from flashlight.lib.text.decoder.kenlm import KenLM
    from flashlight.lib.text.dictionary import Dictionary, create_word_dict, load_words

    units, spellings = Dictionary(tokens), load_words(lexicon)
    words, boundary = create_word_dict(spellings), units.get_index("|")
    lm, trie = KenLM(model, words), fl.Trie(units.index_size(), boundary)
    start = lm.start(False)
    for word, variants in spellings.items():
        score = lm.score(start, index := words.get_index(word))[1]
        for variant in variants:
            trie.insert([units.get_index(token) for token in variant], index, score)
    trie.smear(fl.SmearingMode.MAX)
    options = fl.LexiconDecoderOptions(
        beam_size=int(beam),
        beam_size_token=units.index_size(),
        beam_threshold=20,
        lm_weight=0.5 * math.log(10),
        word_score=-1.5,
        unk_score=-math.inf,
        sil_score=0,
        log_add=False,
        criterion_type=fl.CriterionType.CTC,
    )
    decoder = fl.LexiconDecoder(options, trie, lm, boundary, 0, words.get_index("<unk>"), [], False)
    closing = np.where(np.arange(units.index_size()) == boundary, 0, -30)
    for name, frames in np.load(posteriors).items():
        frames = np.vstack([frames, closing]).astype(np.float32)
        best = decoder.decode(frames.ctypes.data, *frames.shape)[0]
        print(name, *(words.get_entry(index) for index in best.words if index >= 0))


def _labels(tokens: str, frames: np.ndarray) -> list[str]:
    """As pyctcdecode takes them: the blank is empty, and the boundary a space."""
    if tokens.endswith(".json"):
        return [{"<pad>": "", "|": " "}.get(token, token) for token in json.loads(Path(tokens).read_text())]
    labels = Path(tokens).read_text().removesuffix("\n").split("\n")
    unlisted = frames.shape[1] - len(labels)
    if unlisted:  # PaddleOCR's list lacks the blank and the space, and NeMo's the blank.
        return ["", *labels, " "] if unlisted == 2 else [*labels, ""]
    return ["", *(" " if label == "<space>" else label for label in labels[1:])]


def _pyctcdecode(model: str, posteriors: str, tokens: str, *weights: str) -> tuple[Any, dict[str, np.ndarray]]:
    """Its decoder on `model.kenlm`, and the posteriors. It cannot ignore case, so a letter's two columns are summed."""
    from pyctcdecode import build_ctcdecoder

    words = Path(f"{model}.words").read_text().split()
    utterances = {name: frames.astype(np.float32) for name, frames in np.load(posteriors).items()}
    labels = _labels(tokens, next(iter(utterances.values())))
    in_case = str.upper if all(word == word.upper() for word in words) else str.lower
    cased = [in_case(label) if label.isascii() else label for label in labels]
    column_of = {label: column for column, label in reversed(list(enumerate(cased)))}
    kept = sorted(column_of.values())
    if len(kept) < len(cased):
        for name, frames in utterances.items():
            for column in set(range(len(cased))) - set(kept):
                first = column_of[cased[column]]
                frames[:, first] = np.logaddexp(frames[:, first], frames[:, column])
            utterances[name] = np.ascontiguousarray(frames[:, kept])
    cased = [label.replace("▁", "\ue000") for label in cased]  # One such character would make it take all for pieces.
    options = dict(zip(("alpha", "beta"), map(float, weights), strict=False))
    return build_ctcdecoder([cased[column] for column in kept], f"{model}.kenlm", words, **options), utterances


def pyctcdecode(model: str, posteriors: str, tokens: str, *weights: str) -> None:
    """At its default beam of 100, in a pool of two processes. `weights` are its alpha and beta, or none."""
    from multiprocessing import get_context

    decoder, utterances = _pyctcdecode(model, posteriors, tokens, *weights)
    with get_context("fork").Pool(2) as pool:
        texts = decoder.decode_batch(pool, list(utterances.values()))
    for name, text in zip(utterances, texts, strict=True):
        print(name, text)


def loop(side: str, model: str, posteriors: str, tokens: str) -> None:
    """Prints the time of a thousand calls, on posteriors that are in memory, after one call to warm up."""
    if side == "pyctcdecode":
        decoder, utterances = _pyctcdecode(model, posteriors, tokens)
    else:
        import fstlm

        decoder = fstlm.Decoder(fstlm.load(model), tokens)
        utterances = {name: frames.astype(np.float32) for name, frames in np.load(posteriors).items()}
    decoder.decode(next(iter(utterances.values())))
    start = time.perf_counter()
    for frames in utterances.values():
        decoder.decode(frames)
    print("seconds", 1000 * (time.perf_counter() - start) / len(utterances))


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
