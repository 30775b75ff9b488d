import gzip
import re
from pathlib import Path

import numpy as np
import pytest

import fstlm
from fstlm import AdaptOptions, FstlmError, NgramOptions, adapt
from fstlm.models.combining import approximation, components

OTHER = [
    f"{who} {does} the {what}" for who in ("cats", "we", "i") for does in ("eat", "want") for what in ("fish", "fare")
]


@pytest.fixture
def little_is_generated(monkeypatch):
    """For tests that do not judge how good the classes are."""
    monkeypatch.setattr(components, "_GENERATED_TOKENS", 10_000)
    monkeypatch.setattr(approximation, "_FEWEST_TOKENS", 10_000)


def total_after(model, words):
    """The sum over the whole vocabulary, by scoring each word."""
    following = [*model.vocabulary.words[4:], "<unk>"]
    scores = [model.word_scores(" ".join([*words, word]), eos=False)[-1][1] for word in following]
    return np.sum(10.0 ** np.array([*scores, model.word_scores(" ".join(words))[-1][1]]))


def test_the_text_of_the_domain_earns_most_and_the_result_beats_the_joined_text(cli, texts, travel):
    Path("other.txt").write_text("\n".join(OTHER * 200))
    done = cli("adapt", "other.txt", "train.txt", "--dev", "dev.txt", "-o", "m")
    earned = {name: float(share) for name, share in re.findall(r"(\S+) earned (\S+)", done.err)}
    assert earned["train.txt"] > 0.8 and sum(earned.values()) == pytest.approx(1, abs=2e-3)
    joined = fstlm.train_ngram([*OTHER * 200, *travel.train], NgramOptions(order=4))
    assert fstlm.load("m").perplexity(travel.test).perplexity < joined.perplexity(travel.test).perplexity


@pytest.mark.parametrize(
    "options",
    [{}, {"arpa": True}, {"max_ngrams": 400, "order": 3}, {"vocab_size": 20}, {"vocab_min_count": 3}, {"order": 1}],
    ids=str,
)
@pytest.mark.slow
def test_sources_with_different_words_give_a_distribution(little_is_generated, travel, options, tmp_path):
    phrases = fstlm.train_multigram(["dogs chase the fish", "dogs chase cats"] * 5 + travel.train[200:230])
    sources = [travel.train[:60], fstlm.train_ngram(OTHER + travel.train[100:200]), phrases, ["zebras fly"]]
    fstlm.save(adapt(sources, AdaptOptions(**options)), tmp_path / "m")
    model = fstlm.load(tmp_path / "m")
    for history in ([], ["show", "me"], ["cats", "eat"], ["nonesuch"]):
        assert total_after(model, history) == pytest.approx(1, abs=1e-4)
    assert model.parameters <= options.get("max_ngrams", np.inf)
    if "vocab_size" in options:
        assert model.info()["words"] == 20
    else:
        assert "dogs" in model.vocabulary and ("zebras" in model.vocabulary) == ("vocab_min_count" not in options)


def test_a_word_list_is_the_vocabulary_of_models_too(travel, tmp_path):
    (tmp_path / "words").write_text("show\nme\nto\nfrom\nflights\ncats\nunseen\n")
    for first in (travel.train, fstlm.train_ngram(travel.train)):
        model = adapt([first, fstlm.train_ngram(OTHER)], AdaptOptions(vocab=tmp_path / "words"), travel.dev)
        assert sorted(model.vocabulary.words[4:]) == sorted((tmp_path / "words").read_text().split())
        assert total_after(model, ["cats"]) == pytest.approx(1, abs=1e-4)


def test_a_small_text_with_a_compressed_arpa_file_does_not_lose_to_mixing(cli, texts, travel):
    Path("small.txt").write_text("\n".join(travel.train[:40]))
    fstlm.save(big := fstlm.train_ngram(OTHER * 20 + travel.train[300:]), "big.arpa")
    Path("big").write_bytes(gzip.compress(Path("big.arpa").read_bytes()))
    cli("adapt", "small.txt", "big", "--dev", "dev.txt", "-o", "m")
    mixed = fstlm.mix([fstlm.train_ngram(travel.train[:40]), big], travel.dev)
    assert fstlm.load("m").perplexity(travel.dev).perplexity < mixed.perplexity(travel.dev).perplexity


def test_an_arpa_name_gives_a_file_that_kenlm_scores_alike(cli, texts, travel):
    kenlm = pytest.importorskip("kenlm")
    Path("other.txt").write_text("\n".join(OTHER))
    cli("adapt", "train.txt", "other.txt", "--max-ngrams", 700, "-o", "m.arpa")
    theirs = kenlm.Model("m.arpa")
    assert list(fstlm.load("m.arpa").score(travel.test)) == pytest.approx(
        list(map(theirs.score, travel.test)), abs=1e-3
    )


def test_held_out_sentences_are_trained_on_in_the_end():
    text = [f"a{n} b{n}" for n in range(10)]
    model = adapt([text, OTHER], AdaptOptions(arpa=True))
    assert [model.word_scores(line)[1][2] for line in text] == [3] * 10  # the length of "<s> a b"


def test_an_upper_case_model_is_folded_and_a_models_reading_is_followed(little_is_generated, travel):
    shouting = fstlm.train_ngram([line.upper() for line in travel.train])
    model = adapt([OTHER, shouting], AdaptOptions(lowercase=True), travel.dev)
    assert model.details["earned"][1] > 0.9 and "SHOW" not in model.vocabulary
    model = adapt([[line.upper() for line in travel.train], fstlm.train_ngram(OTHER, NgramOptions(lowercase=True))])
    assert model.score_sentence("SHOW me") == model.score_sentence("show me") and "show" in model.vocabulary


def test_threads_and_memory_change_no_byte(cli, texts):
    cli("adapt", "train.txt", "test.txt", "--threads", 1, "-o", "a")
    cli("adapt", "train.txt", "test.txt", "--threads", 3, "--memory", "200M", "-o", "b")
    assert Path("a").read_bytes() == Path("b").read_bytes()


def test_slots_are_filled_in_one_automaton(travel):
    options = AdaptOptions(slots={"city": ["boston", "new delhi"]}, arpa=True)
    model = adapt([travel.train, OTHER], options, travel.dev)
    assert model.score_sentence("flights to new delhi") == pytest.approx(
        model.score_sentence("flights to boston"), abs=0.1
    )


def test_what_cannot_be_weighed_is_refused_with_a_cure(cli, texts):
    model = fstlm.train_ngram(OTHER)
    for sources, cure in (
        ([], "give 1 to"),
        ([model], "put a text"),
        ([model] * 2, "--dev"),
        ([["a"], model], "--dev"),
    ):
        with pytest.raises(FstlmError, match=cure):
            adapt(sources)
    with pytest.raises(FstlmError, match="--unit"):
        adapt([OTHER, model], AdaptOptions(unit="char"))
    assert "leave out --dev" in cli("adapt", "train.txt", "dev.txt", "--dev", "dev.txt", "-o", "m", code=1).err


def test_a_short_held_out_text_rules_no_model_out(travel):
    general = fstlm.train_ngram(travel.train)
    model = adapt([["yes please"] * 5, general])
    # With a weight above 1/20, each token has at least that share of the model's probability.
    line = travel.train[0]
    assert model.score_sentence(line) > general.score_sentence(line) - (len(line.split()) + 1) * np.log10(20)


def test_models_that_suit_separate_parts_of_the_dev_text_earn_those_parts_shares():
    """Each model is all but sure of its own sentence, so the likeliest weights are the shares of the dev text."""
    first, second = "a b c d e f g h i j", "j i h g f e d c b a"
    models = [fstlm.train_ngram([line] * 500, fstlm.NgramOptions(order=2)) for line in (first, second)]
    adapted = fstlm.adapt(models, dev=[first] * 800 + [second] * 200)
    assert [row["weight"] for row in adapted.info()["components"]] == pytest.approx([0.8, 0.2], abs=0.02)
