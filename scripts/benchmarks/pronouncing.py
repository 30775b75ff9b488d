"""Learning and guessing pronunciations on the CMU dictionary, beside Phonetisaurus."""

from __future__ import annotations

import importlib.util
import sys
from pathlib import Path

import fstlm
from benchmarks.harness import Bench, Side
from fstlm.models.g2p.accuracy import error_rates
from fstlm.models.g2p.pronounced import Pronounced

CMUDICT, PEER = "corpora/cmudict", f"{sys.executable} -m phonetisaurus"


def g2p(bench: Bench) -> None:
    """Both sides train once, with their defaults and no dev lexicon."""
    references = Pronounced.read(f"{CMUDICT}/test.txt").by_word()
    Path("words").write_text("".join(f"{word}\n" for word in references))
    sides = {"fstlm": (f"fstlm train g2p {CMUDICT}/train.txt -o fstlm.model", "fstlm pronounce fstlm.model")}
    if has_peer := importlib.util.find_spec("phonetisaurus") is not None:
        model = "--model Phonetisaurus.model"
        sides["Phonetisaurus"] = f"{PEER} train {model} {CMUDICT}/train.txt >&2", f"{PEER} predict {model}"
    bench.race("Learning to pronounce", *(Side(name, train) for name, (train, _) in sides.items()), runs=1)
    guessing = (Side(name, f"{guess} < words > {name}.out") for name, (_, guess) in sides.items())
    bench.race(f"Pronouncing {len(references):,} words", *guessing)
    for name in sides:
        guesses = Pronounced.read(f"{name}.out").by_word()
        rates = error_rates([guesses.get(word, [()])[0] for word in references], list(references.values()))
        wrong = f"{rates['word_error_rate']:.2%} of words and {rates['phone_error_rate']:.2%} of phones wrong"
        print(f"  {name:<28}{wrong}, in a file of {Path(f'{name}.model').stat().st_size / 1e6:.1f} MB", flush=True)
    if not has_peer:
        raise fstlm.FstlmError("phonetisaurus is not installed")
