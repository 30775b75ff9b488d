"""The peers' decoders as commands: `python -m benchmarks.decoders NAME ARGUMENT...`. Each prints Kaldi's text form.

Their weights are those with the fewest errors on the dev recordings.
"""

from __future__ import annotations

import json
import math
import sys
from pathlib import Path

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


def pyctcdecode(model: str, posteriors: str, tokens: str, unigrams: str) -> None:
    """On a KenLM binary file, with its list of words, at its default beam of 100, in a pool of two processes."""
    from multiprocessing import get_context

    from pyctcdecode import build_ctcdecoder

    labels = [{"<pad>": "", "|": " "}.get(token, token) for token in json.loads(Path(tokens).read_text())]
    decoder = build_ctcdecoder(labels, model, Path(unigrams).read_text().split(), alpha=0.3, beta=0)
    utterances = dict(np.load(posteriors).items())
    with get_context("fork").Pool(2) as pool:
        texts = decoder.decode_batch(pool, [frames.astype(np.float32) for frames in utterances.values()])
    for name, text in zip(utterances, texts, strict=True):
        print(name, text)


if __name__ == "__main__":
    globals()[sys.argv[1]](*sys.argv[2:])
