from fstlm.models.combining.held_out import split_off
from fstlm.text import corpus
from fstlm.text.batch import Batch
from fstlm.text.vocabulary import EOS


def test_a_run_is_held_out_from_the_middle_of_each_period_across_shards(monkeypatch):
    monkeypatch.setattr(corpus, "SHARD_TOKENS", 8)
    rows = [[word, EOS] for word in range(4, 34)]
    rest, held = split_off(corpus.Corpus.of([Batch.of(rows)], 34), share=0.2, run=2)
    expected = rows[5:7] + rows[15:17] + rows[25:27]
    assert held.lists() == expected
    assert rest.joined().lists() == [row for row in rows if row not in expected]
