"""One recipe for each kind of model, for the tests that every kind must pass."""

from functools import cache

import fstlm
from fstlm.grammars.travel import generate_queries

QUERIES = generate_queries(260, seed=5)
TRAIN, DEV, TEST = QUERIES[:200], QUERIES[200:255], [*QUERIES[255:], "show me zebras", "to", ""]
SLOTS = {"city": ["boston\t3", "denver", "dallas", "new york", "salt lake city", "toronto"], "day": "@weekdays"}


def tagged(sentences):
    """Word/TAG lines with generated tags, which depend on the word's length and on the word before."""
    lines = [list(zip(["", *line.split()], line.split(), strict=False)) for line in sentences]
    return [" ".join(f"{word}/T{(len(word) + (len(before) == 2)) % 5}" for before, word in line) for line in lines]


RECIPES = {
    "multigram": lambda: fstlm.train_multigram(TRAIN),
    "multigram-no-eos": lambda: fstlm.train_multigram(TRAIN, fstlm.MultigramOptions(eos=False)),
    "ngram": lambda: fstlm.train_ngram(TRAIN),
    "xgram": lambda: fstlm.train_xgram(TRAIN, fstlm.XgramOptions(max_ngrams=300), DEV),
    "quantised": lambda: fstlm.train_xgram(TRAIN, fstlm.XgramOptions(max_bytes="9kB"), DEV),
    "class-ngram": lambda: fstlm.train_ngram(TRAIN, fstlm.NgramOptions(classes=12)),
    "interpolated-ngram": lambda: fstlm.train_ngram(TRAIN, fstlm.NgramOptions(classes=12), DEV),
    "bimultigram": lambda: fstlm.train_bimultigram(TRAIN),
    "trimultigram": lambda: fstlm.train_bimultigram(TRAIN, fstlm.BimultigramOptions(order=3, max_length=3)),
    "class-bimultigram": lambda: fstlm.train_bimultigram(TRAIN, fstlm.BimultigramOptions(classes=12)),
    "interpolated-bimultigram": lambda: fstlm.train_bimultigram(TRAIN, fstlm.BimultigramOptions(classes=12), DEV),
    "hierarchical": lambda: fstlm.train_hierarchical(TRAIN, fstlm.HierarchicalOptions(levels=3, max_length=2)),
    "class-hierarchical": lambda: fstlm.train_hierarchical(TRAIN, fstlm.HierarchicalOptions(classes=12)),
    "varigram": lambda: fstlm.train_varigram(tagged(TRAIN)),
    "plain-varigram": lambda: fstlm.train_varigram(tagged(TRAIN), fstlm.VarigramOptions(plain=True)),
    "slotted": lambda: fstlm.train_ngram(TRAIN, fstlm.NgramOptions(slots=SLOTS)),
    "slotted-bimultigram": lambda: fstlm.train_bimultigram(TRAIN, fstlm.BimultigramOptions(slots=SLOTS)),
    "mixture": lambda: fstlm.mix(
        [model_of("bimultigram"), model_of("varigram"), fstlm.train_ngram(["to new words"])], DEV
    ),
}
MACHINES = [kind for kind in RECIPES if kind != "mixture"]  # A mixture is exported as an approximation.


@cache
def model_of(kind):
    return RECIPES[kind]()
