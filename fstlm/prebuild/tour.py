"""Runs each kind of work once, on generated text and simulated posteriors, so that its kernels are compiled.

`python -m fstlm.prebuild.tour` also fills the cache of an install that was built without them.
The tour has legs that share few kernels, and each runs in a process and a folder of its own.
"""

from __future__ import annotations

import contextlib
import os
import string
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

import fstlm
from fstlm.cli import main
from fstlm.runtime.arrays import Array
from fstlm.runtime.extras import needs_pynini
from fstlm.runtime.jit import processor
from fstlm.runtime.output.atomic import write_text
from fstlm.runtime.settings import settings
from fstlm.speech.acoustic.posteriors import log_posteriors
from fstlm.speech.acoustic.simulation import simulated

_TOKENS = ["<blank>", "|", *string.ascii_lowercase, "'"]
_KENLM_SAMPLES = ("probing.kenlm", "trie.kenlm")  # trigrams of ten short lines, from KenLM's build_binary
_PAUSE = 1000  # frames: enough for the softmax of large arrays, which is called another way


def _write_inputs() -> None:
    from fstlm.grammars.travel import generate_queries

    queries = generate_queries(900, seed=1)
    _write_lines("train.txt", queries[:800])
    _write_lines("dev.txt", queries[800:])
    _write_lines("counted.tsv", ["text\tcount", *(f"{query}\t2" for query in queries[:50])])
    _write_lines("tagged.txt", [" ".join(f"{word}/{word[0]}" for word in query.split()) for query in queries[:200]])
    words = sorted({word for query in queries for word in query.split()})
    _write_lines("lexicon.txt", [f"{word} {' '.join(word)}" for word in words])
    _write_lines("new-words.txt", words[:5])
    _write_lines("names.txt", ["toronto", "quebec city"])
    _write_lines("templates.txt", ["(show | list) [the] flights"])
    _write_lines("nbest.txt", ["u -1.5 show me", "u -2.5 show"])
    _write_lines("tokens.txt", _TOKENS)

    np.savez("posteriors.npz", *_posteriors())


def _posteriors() -> list[Array]:
    """In each form that has a kernel of its own."""
    short = simulated([_TOKENS.index(letter) for letter in "show|me"], len(_TOKENS), noise=1.0, seed=0)
    pause = np.tile(short[-1], (_PAUSE, 1))
    long = np.concatenate([short, pause])
    return [short, long, short.astype(np.float16), long.astype(np.float16)]


def _write_lines(path: str, lines: list[str]) -> None:
    write_text(path, "\n".join(lines) + "\n")


def run(command: str) -> None:
    sys.argv = ["fstlm", *command.split()]
    try:
        main()
    except SystemExit as stop:
        if stop.code:
            raise RuntimeError(f"'fstlm {command}' failed") from None


def _has_pynini() -> bool:
    try:
        needs_pynini("this part of the tour")
    except fstlm.FstlmError:
        return False
    return True


def _use(model: str) -> None:
    """Kernels that step a model are compiled once for models that are deterministic, and once for all others."""
    run(f"decode {model} posteriors.npz --tokens tokens.txt --hotwords names.txt --json")
    run(f"decode {model} posteriors.npz --tokens tokens.txt --lexicon lexicon.txt --n-best 2")
    run(f"rescore {model} nbest.txt")
    run(f"score {model} dev.txt")
    run(f"score {model} dev.txt --per-word")
    run(f"perplexity {model} dev.txt")
    run(f"next {model} dev.txt --top 1")
    run(f"sample {model}")
    run(f"segment {model} dev.txt --n-best 2")
    loaded = fstlm.load(model)
    fstlm.mix([loaded, loaded], weights=[1, 1]).sample(1)
    loaded.score_sentence("show me")
    loaded.start().after("show").probability("me")
    fstlm.Contexts([loaded.start()]).step(["show"])
    stream = fstlm.Decoder(loaded, _TOKENS).stream()
    stream.feed(_posteriors()[1])
    stream.partial()
    fusion = fstlm.Fusion(loaded, _TOKENS, ["toronto"])
    fusion.end(fusion.advance(fusion.start(), [2]))
    if _has_pynini():
        run(f"decode {model} posteriors.npz --tokens tokens.txt --lattices all.slf")
        run(f"rescore {model} all.slf")
        loaded.to_fst()


def _deterministic_models() -> None:
    run("train ngram train.txt -o ngram.fstlm")
    _use("ngram.fstlm")


def _ambiguous_models() -> None:
    run("train multigram train.txt -o phrases.fstlm")
    _use("phrases.fstlm")


def _word_models() -> None:
    run("train best train.txt --dev dev.txt -o best.fstlm")
    run("export best.fstlm --max-ngrams 500 -o best.arpa")
    run("adapt dev.txt best.arpa train.txt -o adapted.fstlm")
    run("train xgram train.txt --dev dev.txt --max-bytes 8kB -o small.fstlm")
    run("score small.fstlm dev.txt --per-word")
    run("export small.fstlm --format kaldi -o G.fst")
    run("graph small.fstlm --tokens tokens.txt -o graph")
    run("train ngram counted.tsv --field text --count-field count -o counted.fstlm")
    run("train ngram train.txt --slot city=names.txt -o slots.fstlm")


def _other_models() -> None:
    run("train varigram tagged.txt -o tagger.fstlm")
    run("tag tagger.fstlm dev.txt --confidence")
    run("train hierarchical train.txt -o levels.fstlm")
    run("train g2p lexicon.txt -o g2p.fstlm")
    run("pronounce g2p.fstlm new-words.txt")
    if _has_pynini():
        run("train ngram templates.txt --templates -o commands.fstlm")
    for sample in _KENLM_SAMPLES:
        fstlm.load(Path(__file__).with_name(sample))
    run("demo")


LEGS = (_ambiguous_models, _deterministic_models, _word_models, _other_models)  # the longest first


def walk(leg: Callable[[], None]) -> None:
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        _write_inputs()
        leg()


def _silence_output() -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _vectorised() -> None:
    """With thousands of tokens the softmax is much of decoding, which is then a seventh slower without AVX2."""
    for frames in _posteriors():
        log_posteriors(frames, "posteriors")


def _walk_all() -> None:
    with ProcessPoolExecutor(min(settings().thread_count, len(LEGS)), get_context("spawn"), _silence_output) as pool:
        list(pool.map(walk, LEGS))


if __name__ == "__main__":
    if os.environ.get("NUMBA_CPU_NAME") != processor.WIDE:
        _walk_all()
    elif processor.is_wide():
        _vectorised()
