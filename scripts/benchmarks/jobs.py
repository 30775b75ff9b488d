"""The races."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path

import fstlm
from benchmarks.harness import Bench, Job, Side

SIDE = "python -m benchmarks.sides"
TEXT, DEV = "corpora/switchboard/closed/train.txt", "corpora/switchboard/closed/dev.txt"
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


def classes(bench: Bench) -> None:
    bench.run(f"sed 's/^/<s> /; s|$| </s>|' {TEXT} > marked.txt")
    bench.race(
        "300 word classes",
        Side("fstlm", f"fstlm train ngram {TEXT} --order 2 --classes 300 -o classes"),
        Side("wcluster", "rm -f marked.txt.*; wcluster --text marked.txt --c 300 --threads 2 --output_dir brown >&2"),
        runs=1,
    )
    ours = {word: number for number, members in enumerate(fstlm.load("classes").classes()) for (word,), _ in members}
    theirs = {word: path for path, word, _ in map(str.split, Path("brown/paths").read_text().splitlines())}
    print(f"  bits between adjacent classes: {_information(ours):.3f} against {_information(theirs):.3f}")
    bench.race(
        "A bi-multigram with 300 classes",
        Side("fstlm", f"fstlm train bimultigram {TEXT} --classes 300 --dev {DEV} -o phrases"),
        runs=1,
    )


def _information(class_of: Mapping[str, object]) -> float:
    """Within sentences, the sentence marks included."""
    lines = Path("marked.txt").read_text().splitlines()
    pairs = Counter(pair for line in lines for pair in pairwise(class_of.get(word, word) for word in line.split()))
    left, right, total = Counter[object](), Counter[object](), pairs.total()
    for (first, second), count in pairs.items():
        left[first] += count
        right[second] += count
    return sum(count / total * math.log2(count * total / (left[a] * right[b])) for (a, b), count in pairs.items())


def tagger(bench: Bench) -> None:
    """Both sides start from sentences in memory. The last column is the accuracy."""
    train, test = "corpora/brown/train.tsv", "corpora/brown/test.tsv"
    for title, task in (("Training a tagger on Brown", "train"), ("Tagging Brown's test set", "tag")):
        sides = (Side(name, f"{SIDE} tagger {name} {task} {train} {test}") for name in ("fstlm", "TnT"))
        bench.race(title, *sides, runs=min(bench.runs, 3))


JOBS: dict[str, Job] = {job.__name__: job for job in (multigram, xgram, classes, tagger)}
