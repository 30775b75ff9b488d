"""Word errors and times of Moonshine under fusion, on real recordings and on speech synthesised by Flite.

MOONSHINE names the folder of Moonshine base and its tokenizer.json, and BOOKS_MODEL a 4-gram of the books.
A table's searches go in step and share the decoder's calls. Each is the search that `transcribe` makes with no flag.
"""

from __future__ import annotations

import json
import logging
import os
import random
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
from recipes.decoding import paired
from recipes.speech import synthesise

import fstlm
from benchmarks.harness import Bench
from fstlm.runtime.arrays import Floats
from fstlm.speech.error_units import units_of
from fstlm.speech.listening.attention import AttentionModel
from fstlm.speech.listening.layouts import open_acoustic_model
from fstlm.speech.listening.token_search import Search
from fstlm.speech.transcripts import word_errors

SPEECH = Path("corpora/../speech")
COMMANDS = "corpora/slurp/train.txt"
FILLERS = ("uh", "um", "hmm", "mm")
NEVER_SAID = 1000  # hotwords
EVERY = 20  # of SLURP's test sentences, one in so many
NOISE = 8  # dB below the speech
PIECES_WEIGHT = 0.1  # with no bonus, the best of three settings on SLURP's dev sentences
LESS_GENERAL = {"model_weight": 0.35, "general_weight": 0.15, "adaptive": True}
HYPOTHESES, STEPS = 8, 16  # that are timed


class Recording(NamedTuple):
    id: str
    said: str
    samples: Floats


def named_by(variable: str) -> Path:
    if not os.environ.get(variable):
        raise fstlm.FstlmError(f"it needs {variable}; see docs/results.md")
    return Path(os.environ[variable])


def _moonshine() -> AttentionModel:
    model = open_acoustic_model(named_by("MOONSHINE"))
    assert isinstance(model, AttentionModel)
    return model


def _fusion(model: fstlm.Model | None, general: fstlm.Model | None = None) -> fstlm.Fusion:
    logging.getLogger("fstlm").setLevel(logging.ERROR)
    return fstlm.Fusion(model, named_by("MOONSHINE") / "tokenizer.json", general=general)


def _commands_model() -> fstlm.Model:
    return fstlm.train_ngram(COMMANDS, fstlm.NgramOptions(order=4))


def own_hotwords() -> dict[str, list[str]]:
    return {row["id"]: row["hotwords"] for row in map(json.loads, (SPEECH / "hotwords.jsonl").read_text().splitlines())}


def never_said() -> list[str]:
    said = {word for part in ("dev", "test") for word in (SPEECH / f"{part}.text").read_text().split()}
    return random.Random(1).sample(sorted(set().union(*own_hotwords().values()) - said), NEVER_SAID)


def recorded() -> Iterator[Recording]:
    for key, words in fstlm.read_references(SPEECH / "test.text").items():
        yield Recording(key, " ".join(words), soundfile.read(SPEECH / f"audio/{key}.flac", dtype="float32")[0])


def _synthesised() -> Iterator[Recording]:
    for number, line in enumerate(Path("corpora/slurp/test.txt").read_text().splitlines()[::EVERY]):
        synthesise(line, number, Path("said.wav"))
        speech, _ = soundfile.read("said.wav")
        noise = speech.std() * 10 ** (-NOISE / 20) * np.random.default_rng(number).standard_normal(len(speech))
        yield Recording(str(number), line, (speech + noise).astype(np.float32))


def _words(text: str) -> list[str]:
    return [word for word in units_of(text.split(), "en") if word not in FILLERS]


def errors_table(title: str, recordings: Iterable[Recording], texts: Callable[[Recording], dict[str, str]]) -> None:
    """`texts` gives what each row hears in a recording. The first is the baseline."""
    errors: dict[str, list[int]] = {}
    lengths = []
    for recording in recordings:
        said = _words(recording.said)
        lengths.append(len(said))
        for name, text in texts(recording).items():
            errors.setdefault(name, []).append(word_errors(_words(text), said))
    print(f"\nWord errors in {title}: {len(lengths)} recordings, {sum(lengths)} words")
    baseline = np.array(next(iter(errors.values())))
    for name, own in errors.items():
        gap = paired(np.array(own), baseline, np.array(lengths))
        print(f"  {name:<32}{100 * sum(own) / sum(lengths):6.2f}  {gap}", flush=True)


def _table(title: str, recordings: Iterable[Recording], fusions: Callable[[str], dict[str, fstlm.Fusion]]) -> None:
    """Of Moonshine. `fusions` gives a recording's rows."""
    moonshine = _moonshine()

    def texts(recording: Recording) -> dict[str, str]:
        rows = fusions(recording.id)
        searches = {name: Search(fusion) for name, fusion in rows.items()}
        moonshine.hear(recording.samples, list(searches.values()))
        return {name: rows[name].text_of(search.best()[0]) for name, search in searches.items()}

    errors_table(title, recordings, texts)


def fused_books(_: Bench) -> None:
    alone = _fusion(None)
    hotwords = own_hotwords()
    shared = {
        "alone": alone,
        "the books' 4-gram": _fusion(fstlm.load(named_by("BOOKS_MODEL"))),
        "SLURP's 4-gram": _fusion(_commands_model()),
        "hotwords that are never said": alone.replacing(never_said()),
    }
    _table("LibriSpeech", recorded(), lambda key: shared | {"its own hotwords": alone.replacing(hotwords[key])})


def fused_commands(bench: Bench) -> None:
    from tokenizers import Tokenizer

    tokenizer = Tokenizer.from_file(str(named_by("MOONSHINE") / "tokenizer.json"))
    lines = tokenizer.encode_batch(Path(COMMANDS).read_text().splitlines(), add_special_tokens=False)
    Path("pieces.txt").write_text("".join(" ".join(line.tokens) + "\n" for line in lines))
    bench.run("lmplz -o 6 -S 500M --discount_fallback --skip_symbols < pieces.txt > pieces.arpa")
    own = _commands_model()
    books = fstlm.load(named_by("BOOKS_MODEL"))
    rows = {
        "alone": _fusion(None),
        "SLURP's 4-gram": _fusion(own),
        "that less the books'": _fusion(own, books).replacing(**LESS_GENERAL),
        "KenLM's 6-gram of pieces": _fusion(fstlm.load("pieces.arpa")).replacing(model_weight=PIECES_WEIGHT),
        "the books' 4-gram": _fusion(books),
        "hotwords that are never said": _fusion(None).replacing(never_said()),
    }
    _table("synthesised commands in noise", _synthesised(), lambda _: rows)


def fusion_speed(bench: Bench) -> None:
    """A step is `scores` and `advance`, along the tokens of the test transcripts."""
    from tokenizers import Tokenizer

    tokenizer = Tokenizer.from_file(str(named_by("MOONSHINE") / "tokenizer.json"))
    lines = [" ".join(words) for words in fstlm.read_references(SPEECH / "test.text").values()]
    spelled = [line.ids[:STEPS] for line in tokenizer.encode_batch(lines, add_special_tokens=False)]
    tokens = np.array([ids for ids in spelled if len(ids) == STEPS])
    beams = np.split(tokens[: len(tokens) // HYPOTHESES * HYPOTHESES], len(tokens) // HYPOTHESES)
    models = {
        "SLURP's 4-gram": _commands_model(),
        "the books' 4-gram": fstlm.load(named_by("BOOKS_MODEL")),
        "SLURP's mixture": fstlm.train_best(COMMANDS),
    }
    print(f"\nMilliseconds for a step of {HYPOTHESES} hypotheses, with 100 hotwords")
    for name, model in models.items():
        fusion = _fusion(model).replacing(never_said()[:100])
        milliseconds = np.median([_mean_step(fusion, beams) for _ in range(bench.runs)])
        print(f"  {name:<32}{milliseconds:6.2f}", flush=True)


def _mean_step(fusion: fstlm.Fusion, beams: list[np.ndarray]) -> float:
    start = time.perf_counter()
    for beam in beams:
        states = fusion.start(HYPOTHESES)
        for column in beam.T:
            fusion.scores(states)
            states = fusion.advance(states, column)
    return 1000 * (time.perf_counter() - start) / (len(beams) * STEPS)
