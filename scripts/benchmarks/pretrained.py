"""Word errors of wav2vec2 and Whisper on the test recordings. No default weight of fstlm's was chosen on either.

They come from Hugging Face, and need `pip install torch transformers`. BOOKS_MODEL names a 4-gram of the books.
"""

from __future__ import annotations

import json
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from recipes.decoding import paired
from recipes.tables import print_table

import fstlm
from benchmarks.decoding import PEER, TEXTS, four_gram
from benchmarks.fusing import COMMANDS, SPEECH, errors_table, named_by, never_said, own_hotwords, recorded
from benchmarks.harness import Bench
from fstlm.speech.transcripts import word_errors

WAV2VEC2 = "facebook/wav2vec2-base-960h"
WHISPER = "openai/whisper-tiny"
RATE = 16_000
BEAMS = 4
MOST_TOKENS = 120  # The longest recording has about 80, so this only stops Whisper when it repeats itself.
# The fewest errors on the dev recordings: pyctcdecode's alpha and beta, of 24 pairs; and what `decode --tune` chooses.
TUNED = {
    "books": ("0.7 0", "--model-weight 0.4 --word-penalty 2"),
    "general": ("0.5 1.5", "--model-weight 0.12 --word-penalty 2"),
    "slurp": ("0.1 -1.5", "--model-weight 0.22 --word-penalty 0.5"),
}


def _transformers() -> Any:
    try:
        import transformers
    except ImportError:
        raise fstlm.FstlmError("it needs 'pip install torch transformers'") from None
    transformers.logging.set_verbosity_error()
    return transformers


def _save_logits() -> None:
    """Writes `logits.npz` and `vocab.json`."""
    transformers = _transformers()
    processor = transformers.Wav2Vec2Processor.from_pretrained(WAV2VEC2)
    model = transformers.Wav2Vec2ForCTC.from_pretrained(WAV2VEC2).eval().requires_grad_(False)
    logits = {}
    for recording in recorded():
        waveform = processor(recording.samples, sampling_rate=RATE, return_tensors="pt").input_values
        logits[recording.id] = model(waveform).logits[0].numpy()
    np.savez("logits.npz", **logits)
    columns = processor.tokenizer.get_vocab()
    Path("vocab.json").write_text(json.dumps({token: columns[token] for token in sorted(columns, key=columns.get)}))


def _books_model(bench: Bench) -> None:
    """The same files as `four_gram` makes, under the name `books`."""
    arpa = named_by("BOOKS_MODEL")
    bench.run(f"fstlm prune {arpa} --max-order 4 -o books && build_binary {arpa} books.kenlm >&2")
    Path("books.words").write_text("\n".join(fstlm.load("books").vocabulary.words[4:]))


def wav2vec2(bench: Bench) -> None:
    """Both decoders with their defaults, and both tuned."""
    _save_logits()
    _books_model(bench)
    four_gram(bench, "general", TEXTS)
    four_gram(bench, "slurp", COMMANDS)
    said = fstlm.read_references(SPEECH / "test.text")
    lengths = np.array(list(map(len, said.values())))

    def errors(command: str) -> np.ndarray:
        bench.run(f"{command} > heard")
        heard = {key: words for key, *words in map(str.split, Path("heard").read_text().lower().splitlines())}
        return np.array([word_errors(heard[key], words) for key, words in said.items()])

    def rows() -> Iterator[list[str]]:
        greedy = errors("fstlm decode none logits.npz --tokens vocab.json")
        for model, tuned in TUNED.items():
            for name, (weights, flags) in {"default": ("", ""), "tuned": tuned}.items():
                theirs = errors(f"{PEER} pyctcdecode {model} logits.npz vocab.json {weights}")
                ours = errors(f"fstlm decode {model} logits.npz --tokens vocab.json {flags}")
                rates = [f"{100 * each.sum() / lengths.sum():.2f}" for each in (greedy, theirs, ours)]
                yield [model, name, *rates, paired(ours, theirs, lengths)]

    columns = ["4-gram", "Weights", "Greedy", "pyctcdecode", "fstlm", "Difference"]
    print_table("Word errors of wav2vec2", columns, rows())


def whisper(_: Bench) -> None:
    """With a fusion as a logits processor in Transformers' own beam search."""
    transformers = _transformers()
    logging.getLogger("fstlm").setLevel(logging.ERROR)
    processor = transformers.WhisperProcessor.from_pretrained(WHISPER)
    model = transformers.WhisperForConditionalGeneration.from_pretrained(WHISPER).eval()
    tokens = processor.tokenizer.get_vocab()
    unbiased = fstlm.Fusion(None, tokens)
    hotwords = own_hotwords()
    shared = {
        "the books' 4-gram": fstlm.Fusion(fstlm.load(named_by("BOOKS_MODEL")), tokens),
        "hotwords that are never said": unbiased.replacing(never_said()),
    }

    def texts(recording: Any) -> dict[str, str]:
        features = processor(recording.samples, sampling_rate=RATE, return_tensors="pt").input_features

        def text(**settings: Any) -> str:
            ids = model.generate(features, language="en", num_beams=BEAMS, max_new_tokens=MOST_TOKENS, **settings)
            return processor.decode(ids[0], skip_special_tokens=True)

        heard = {"alone": text()}
        for name, fusion in (shared | {"its own hotwords": unbiased.replacing(hotwords[recording.id])}).items():
            heard[name] = text(logits_processor=transformers.LogitsProcessorList([fusion]), length_penalty=0.0)
        return heard

    errors_table("LibriSpeech, by Whisper", recorded(), texts)
