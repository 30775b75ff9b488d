import numpy as np
import pytest

from fstlm.models.combining.components import Trainer
from fstlm.text.batch import Batch
from fstlm.text.corpus import Corpus
from fstlm.text.vocabulary import EOS


def test_a_texts_weight_is_its_share_over_its_tokens():
    short, long = (Corpus.of([Batch.of([[4, 5, EOS]] * sentences)], 6) for sentences in (10, 50))
    trainer = Trainer(
        texts={0: short, 1: long},
        generated={},
        wider={},
        held_out=Batch.of([[4, 5, EOS]]),
        unigram=np.full(6, 1 / 6),
        shares=np.array([0.4, 0.6]),
        unit="word",
        order=2,
    )
    candidates = {each.name: each for each in trainer.candidates(with_classes=False)}
    assert candidates["words, weighted"].weights == pytest.approx({0: 1, 1: (0.6 / 150) / (0.4 / 30)})
    assert trainer.credit(candidates["words, weighted"]) == pytest.approx([0.4, 0.6])
    assert trainer.credit(candidates["words, joined"]) == pytest.approx([30 / 180, 150 / 180])
