"""Static mixing of ARPA files, beside reading and writing them."""

from __future__ import annotations

from benchmarks.harness import Bench, Side

_COPY = "import fstlm, sys; [fstlm.save(fstlm.load(name), f'copy-{name}') for name in sys.argv[1:]]"


def mix(bench: Bench) -> None:
    """Trigrams of Brown and of Switchboard, whose vocabularies differ."""
    for name in ("brown", "switchboard"):
        bench.run(f"fstlm train ngram corpora/domains/{name}.txt --order 3 -o {name}.arpa")
    bench.race(
        "Two ARPA files mixed into one",
        Side("fstlm mix", "fstlm mix brown.arpa switchboard.arpa --weights 0.5,0.5 -o mixed.arpa"),
        Side("reading and writing both", f'python -c "{_COPY}" brown.arpa switchboard.arpa'),
    )
    count = bench.run("awk -F= '/^ngram/ {sum += $2} /1-grams/ {print sum; exit}' mixed.arpa").output
    print(f"  the union: {int(count):,} n-grams")
