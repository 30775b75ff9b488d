"""The races."""

from __future__ import annotations

import fstlm
from benchmarks.harness import Bench, Job, Side

SIDE = "python -m benchmarks.sides"
OPEN_TEXT = "corpora/switchboard/train.txt"


def multigram(bench: Bench) -> None:
    bench.race("Training a multigram of length 5", Side("fstlm", f"fstlm train multigram {OPEN_TEXT} -o multigram"))
    bench.race(
        "One E-step with it",
        Side("fstlm", f"{SIDE} e_step multigram {OPEN_TEXT} 2"),
        Side("fstlm, one thread", f"{SIDE} e_step multigram {OPEN_TEXT} 1"),
        Side("pywrapfst, a sentence a time", f"{SIDE} e_step_by_pywrapfst multigram {OPEN_TEXT}"),
    )


def xgram(bench: Bench) -> None:
    """At each size that VariKN reaches with one of its scales."""
    for corpus, scales in (("atis-classes", (0.05, 0.03, 0.02)), ("switchboard", (0.05, 0.025, 0.01))):
        folder = f"corpora/{corpus}/closed"
        for split in ("train", "dev"):
            bench.run(f"sed 's/^/<s> /; s|$| </s>|' {folder}/{split}.txt > marked-{split}.txt")
        for scale in scales:
            theirs = f"{SIDE} varikn marked-train.txt marked-dev.txt {scale} varikn.arpa"
            ours = f"fstlm train xgram {folder}/train.txt --dev {folder}/dev.txt -o ours.arpa --max-ngrams"
            size = "$(awk -F= '/^ngram/ {sum += $2} /1-grams/ {print sum; exit}' varikn.arpa)"
            bench.run(theirs)
            sides = Side("fstlm", f"{ours} {size}"), Side("VariKN", theirs)
            title = f"{corpus}, {int(bench.run(f'echo {size}').output):,} n-grams"
            bench.race(title, *sides, runs=1 if corpus == "switchboard" else None)
            found = [
                fstlm.load(name).perplexity(f"{folder}/test.txt").perplexity for name in ("ours.arpa", "varikn.arpa")
            ]
            print(f"  test perplexity {found[0]:.4g} against {found[1]:.4g}")


JOBS: dict[str, Job] = {job.__name__: job for job in (multigram, xgram)}
