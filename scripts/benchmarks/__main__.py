"""Runs the jobs that are named, or all of them. A job whose peer is missing says so, and the rest go on."""

from __future__ import annotations

import argparse
import os
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import fstlm
from benchmarks import jobs
from benchmarks.acoustic import acoustic, hotwords, lines
from benchmarks.adapting import adapt
from benchmarks.fields import fields
from benchmarks.fusing import fused_books, fused_commands, fusion_speed
from benchmarks.harness import Bench
from benchmarks.mixing import mix
from benchmarks.pretrained import wav2vec2, whisper
from benchmarks.pronouncing import g2p
from benchmarks.transcribing import transcribe
from benchmarks.withholding import withheld

JOBS = jobs.JOBS | {
    job.__name__: job for job in (acoustic, lines, hotwords, adapt, mix, fields, g2p, withheld, transcribe)
}
JOBS |= {job.__name__: job for job in (fused_books, fused_commands, fusion_speed, wav2vec2, whisper)}

parser = argparse.ArgumentParser("scripts/benchmark", description=__doc__)
parser.add_argument("jobs", nargs="*", metavar="JOB", help=", ".join(JOBS))
parser.add_argument("--runs", type=int, default=5, help="how often each side runs")
arguments = parser.parse_args()
if unknown := set(arguments.jobs) - set(JOBS):
    parser.error(f"no such job: {', '.join(unknown)}")
if not os.environ.get("FSTLM_CORPORA"):
    parser.error("set FSTLM_CORPORA to the folder of corpora; see docs/results.md")

corpora, failed = Path(os.environ["FSTLM_CORPORA"]).resolve(), False
print(f"Medians, on {len(os.sched_getaffinity(0))} cores. A ratio is the first row's figure over that row's.")
with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
    Path("corpora").symlink_to(corpora)
    for name in arguments.jobs or JOBS:
        try:
            JOBS[name](Bench(arguments.runs))
        except fstlm.FstlmError as error:
            print(f"\n{name}: not measured: {error}", flush=True)
            failed = True
sys.exit(failed)
