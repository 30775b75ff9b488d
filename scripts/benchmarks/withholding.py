"""What `decode --g2p` recovers on real speech, when some of the lexicon is withheld."""

from __future__ import annotations

import zlib
from collections import Counter
from pathlib import Path

import numpy as np
from recipes.decoding import paired

import fstlm
from benchmarks.decoding import SPEECH, TEXTS
from benchmarks.harness import Bench
from fstlm.speech.transcripts import word_errors

_COMMON = 1000  # words of the texts, which are never withheld


def withheld_words(lexicon: list[str], counts: Counter[str]) -> set[str]:
    """A tenth of the rarer words, chosen by a hash."""
    rarer = {row.split()[0] for row in lexicon} - dict(counts.most_common(_COMMON)).keys()
    return {word for word in rarer if zlib.crc32(word.encode()) % 10 == 0}


def withheld(bench: Bench) -> None:
    """The letter-to-sound model is trained on what is left of the lexicon."""
    rows = Path(SPEECH, "lexicon.txt").read_text().splitlines(keepends=True)
    gone = withheld_words(rows, Counter(word for text in TEXTS.split() for word in Path(text).read_text().split()))
    Path("left").write_text("".join(row for row in rows if row.split()[0] not in gone))
    bench.run(f"fstlm train ngram {TEXTS} --order 4 -o four && fstlm train g2p left -o g2p")
    said, errors = fstlm.read_references(f"{SPEECH}/test.text"), {}
    lengths = np.array(list(map(len, said.values())))
    lost = {key: Counter(word for word in words if word in gone) for key, words in said.items()}
    print(f"\nWithout {len(gone):,} words, which are said {sum(map(Counter.total, lost.values()))} times")
    for flags in ("left", "left --g2p g2p", f"{SPEECH}/lexicon.txt"):
        bench.run(f"fstlm decode four {SPEECH}/test.npz --tokens {SPEECH}/tokens.txt --lexicon {flags} > heard")
        heard = fstlm.read_references("heard")
        errors[flags] = np.array([word_errors(heard[key], words) for key, words in said.items()])
        found = sum((Counter(heard[key]) & words).total() for key, words in lost.items())
        rate, gap = errors[flags].sum() / lengths.sum(), paired(errors[flags], errors["left"], lengths)
        print(f"  --lexicon {flags:<32}{rate:7.2%} word errors, {gap}; {found} of those words", flush=True)
