from fstlm.models.combining import selection
from fstlm.text import corpus
from fstlm.text.batch import Batch
from fstlm.text.vocabulary import EOS


def corpus_of(rows, labels):
    return corpus.Corpus.of([Batch.of(rows)], labels)


def test_what_is_common_everywhere_ranks_below_what_is_common_only_in_the_domain():
    """The domain's own model prefers `usual`, 3 to 1. But against the large text the odds are 0.75 / 0.9, and 2.5."""
    usual, special = [4, 5, EOS], [6, 7, EOS]
    domain = corpus_of([usual] * 75 + [special] * 25, 8)
    general = corpus_of([usual] * 90 + [special] * 10, 8)
    [chosen] = selection.suiting(domain, general, "word", [30])
    assert chosen.joined().lists() == [special] * 10


def test_a_sample_keeps_its_step_from_shard_to_shard(monkeypatch):
    monkeypatch.setattr(corpus, "SHARD_TOKENS", 8)
    rows = [[word, EOS] for word in range(4, 74)]
    text = corpus_of(rows, 74)
    assert len(text.shards) > 10
    assert selection._sample(text, text.tokens // 7).joined().lists() == rows[::7]
