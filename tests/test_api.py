"""A caller's slips raise `FstlmError`, with the cause."""

import math
import pickle
import re

import numpy as np
import pytest
from zoo import RECIPES, TRAIN, model_of

import fstlm

SLIPS = {
    "write fstlm.NgramOptions(**options)": lambda m: fstlm.train_ngram(TRAIN, {"order": 2}),
    "not XgramOptions": lambda m: fstlm.train_ngram(TRAIN, fstlm.XgramOptions()),
    "options must be fstlm.VarigramOptions": lambda m: fstlm.train_varigram(TRAIN, "dev.txt"),
    "models[0] must be fstlm.Model, not the string 'a.arpa'; open": lambda m: fstlm.mix(["a.arpa", m], weights=[1, 1]),
    "models must be a list, not CascadeModel": lambda m: fstlm.mix(m, weights=[1]),
    "a number above 0": lambda m: fstlm.mix([m, m, m], weights=[1, math.nan, 1]),
    "weights[1] must be a number": lambda m: fstlm.mix([m, m], weights=[1, "1"]),
    "model must be fstlm.Model": lambda m: fstlm.save("m.fstlm", m),
    "path must be a string or a path, not NoneType": lambda m: fstlm.load(None),
    "a path is empty": lambda m: fstlm.load(""),
    "max_ngrams must be a whole number": lambda m: fstlm.prune(m, "100"),
    "models[0] must be a tuple": lambda m: fstlm.compare([m], TRAIN),
    "references['u'] must be a list, not the string": lambda m: fstlm.word_error_rate([], {"u": "a b"}),
    "lattices[0] must be an utterance from fstlm.read_lattices": lambda m: list(fstlm.rescore(m, ["u.slf"])),
    "lowercase must be True or False": lambda m: fstlm.NgramOptions(lowercase="no"),
    "--order must be a whole number": lambda m: fstlm.NgramOptions(order=(2, 3)),
    "vocab must be a path or None, not tuple": lambda m: fstlm.NgramOptions(vocab=["a", "b"]),
    "no setting thread": lambda m: fstlm.using(thread=1).__enter__(),
    "one word at a time, not 'two words'": lambda m: m.start().after("two words"),
    "one word at a time, not ''": lambda m: m.start().probability(""),
    "word must be a string": lambda m: m.start().after(5),
}


@pytest.mark.parametrize("cause", SLIPS)
def test_a_wrong_type_or_value_is_named(cause):
    with pytest.raises(fstlm.FstlmError, match=re.escape(cause)):
        SLIPS[cause](model_of("ngram"))


def test_numpys_numbers_and_a_dictionarys_views_are_taken():
    models = {"a": fstlm.train_ngram(TRAIN, fstlm.NgramOptions(order=np.int64(2), lowercase=np.True_))}
    mixture = fstlm.mix([models["a"]] * 2, weights=np.array([1, 3], np.float32))
    assert [row["weight"] for row in mixture.info()["components"]] == [0.25, 0.75]
    assert [row.name for row in fstlm.compare(models.items(), TRAIN)] == ["a"]


def test_a_public_function_can_be_sent_to_another_process():
    assert pickle.loads(pickle.dumps(fstlm.load)) is fstlm.load


@pytest.mark.parametrize("kind", RECIPES)
def test_a_models_repr_is_one_short_line(kind):
    model = model_of(kind)
    assert re.fullmatch(f"<fstlm {model.kind} model: [\\d,]+ words, {model.parameters:,} parameters>", repr(model))
    if model.is_normalised:
        assert len(repr(model.start())) < 80
