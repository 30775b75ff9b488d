"""The texts that the jobs share."""

from __future__ import annotations

from pathlib import Path

from benchmarks.harness import Bench

TEXT, DEV, TEST = (f"corpora/switchboard/closed/{split}.txt" for split in ("train", "dev", "test"))
OPEN_TEXT = "corpora/switchboard/train.txt"


def generated(bench: Bench, times: int) -> str:
    """Text drawn from Switchboard's trigram, so many times its size. Unlike a repeated text, it has fresh n-grams."""
    if not Path(name := f"generated-{times}.txt").exists():
        bench.run(f"fstlm train ngram {TEXT} -o trigram")
        bench.run(f"for seed in $(seq {times}); do fstlm sample trigram -n 193500 --seed $seed; done > {name}")
    return name
