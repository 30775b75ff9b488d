"""The races."""

from __future__ import annotations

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


JOBS: dict[str, Job] = {job.__name__: job for job in (multigram,)}
