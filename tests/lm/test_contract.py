"""A kind of model that supplies the contract alone can do what any model does."""

import math
import pickle
from dataclasses import dataclass

import numpy as np
import pytest
from oracles import fst_score

import fstlm
from fstlm.automata.cascade import Cascade
from fstlm.automata.grammar import Grammar
from fstlm.automata.machine import Machine
from fstlm.runtime.arrays import costs_of
from fstlm.text.sentences import Tokenization
from fstlm.text.vocabulary import Vocabulary


@dataclass(frozen=True, eq=False, repr=False)
class Unigram(fstlm.Model):
    probabilities: dict[str, float]

    structure = "unigram"

    def machine(self):
        by_label = np.array([self.probabilities.get(word, 0) for word in self.vocabulary.words])
        return Machine(Cascade.of_words(Grammar.memoryless(costs_of(by_label))), len(self.vocabulary))

    @property
    def parameters(self):
        return len(self.probabilities)

    def dictionary(self):
        return [((word,), probability) for word, probability in self.probabilities.items()]

    def sizes(self):
        return {"states": 1, "arcs": self.parameters}


def unigram(a, b):
    return Unigram("unigram", Vocabulary(["a", "b"]), Tokenization(), {}, {"a": a, "b": b, "</s>": 0.2, "<unk>": 0.1})


def test_four_methods_give_scores_segmentations_and_an_fst():
    model = unigram(a=0.4, b=0.3)
    expected = pytest.approx(math.log10(0.4 * 0.3 * 0.2))
    assert model.score_sentence("a b") == expected
    assert list(model.score(["a b"])) == [expected]
    assert [10**word.log10_probability for word in model.word_scores("a z")] == pytest.approx([0.4, 0.1, 0.2])
    assert model.perplexity(["a b"]).perplexity == pytest.approx((0.4 * 0.3 * 0.2) ** (-1 / 3))
    assert [found.phrases for found in model.segment(["a b"])] == [(("a",), ("b",))]
    assert fst_score(model.to_fst(), ["a", "b"]) == expected
    assert pickle.loads(pickle.dumps(model)).score_sentence("a b") == expected


def test_four_methods_give_samples_and_mixtures():
    words = " ".join(unigram(a=0.6, b=0.1).sample(300)).split()
    assert words.count("a") / len(words) == pytest.approx(0.6 / 0.8, abs=0.05)
    mixture = fstlm.mix([unigram(a=0.6, b=0.1), unigram(a=0.4, b=0.3)], weights=[1, 1])
    assert mixture.start().probability("a") == pytest.approx(0.5)
    assert mixture.info()["arcs"] == 8


USES = {
    "score": lambda model: model.score(["go"]),
    "score_sentence": lambda model: model.score_sentence("go"),
    "word_scores": lambda model: model.word_scores("go"),
    "perplexity": lambda model: model.perplexity(["go"]),
    "segment": lambda model: model.segment(["go"]),
    "sample": lambda model: model.sample(0),
    "start": lambda model: model.start(),
    "classes": lambda model: model.classes(),
    "leaves": lambda model: model.leaves(),
    "spoken_words": lambda model: model.spoken_words(),
    "prune": lambda model: fstlm.prune(model, 100),
    "mix": lambda model: fstlm.mix([model], weights=[1]),
}


@pytest.fixture(scope="module")
def pronouncer():
    return fstlm.train_g2p(["go G OW", "no N OW"], fstlm.G2pOptions(views=False))


@pytest.mark.parametrize("use", USES)
def test_a_model_that_scores_no_sentences_says_so_at_once(pronouncer, use):
    assert isinstance(pronouncer, fstlm.Model)
    with pytest.raises(fstlm.FstlmError, match="no language model"):
        USES[use](pronouncer)
