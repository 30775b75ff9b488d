"""One recipe for each kind of model, for the tests that every kind must pass."""

from functools import cache

from fstlm.grammars.travel import generate_queries

import fstlm

QUERIES = generate_queries(260, seed=5)
TRAIN, DEV, TEST = QUERIES[:200], QUERIES[200:255], [*QUERIES[255:], "show me zebras", "to", ""]

RECIPES = {
    "multigram": lambda: fstlm.train_multigram(TRAIN),
    "multigram-no-eos": lambda: fstlm.train_multigram(TRAIN, fstlm.MultigramOptions(eos=False)),
    "ngram": lambda: fstlm.train_ngram(TRAIN),
    "xgram": lambda: fstlm.train_xgram(TRAIN, fstlm.XgramOptions(max_ngrams=300), DEV),
}


@cache
def model_of(kind):
    return RECIPES[kind]()
