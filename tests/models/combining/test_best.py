import json
import random
from collections import Counter
from pathlib import Path

import pytest
from zoo import SLOTS

from fstlm import BestOptions, train_best
from fstlm.models.combining import best


def test_train_best_says_what_it_chose_and_beats_the_trigram(cli, texts, travel):
    done = cli("train", "best", "train.txt", "-o", "best")
    assert "held out 30 sentences" in done.err and "chose " in done.err
    cli("train", "best", "train.txt", "--dev", "dev.txt", "--max-ngrams", 600, "-o", "$small^{x.arpa")
    cli("train", "ngram", "train.txt", "-o", "trigram")
    rows = json.loads(
        cli(
            "compare",
            "trigram",
            "best",
            "$small^{x.arpa",
            "-",
            "--json",
            "--plot",
            "p.svg",
            stdin="\n".join(travel.dev),
        ).out
    )
    assert rows[-1]["name"] == "trigram"
    assert min(row["parameters"] for row in rows) <= 600
    assert ">$small^{x.arpa</text>" in Path("p.svg").read_text()


@pytest.mark.parametrize("options", [{}, {"max_ngrams": 30}, {"unit": "char"}, {"max_ngrams": 30, "slots": SLOTS}])
def test_train_best_takes_a_tiny_text(options):
    text = ["to boston", "b c", "c", "a b c"]
    assert train_best(text, BestOptions(**options)).perplexity(text).perplexity < 8


@pytest.fixture
def every_text_is_large(monkeypatch):
    monkeypatch.setattr(best, "SMALL_TOKENS", 0)
    monkeypatch.setattr(best, "LEAST_WEIGHT", 0)


def random_lines(count, seed):
    draw = random.Random(seed)
    return [" ".join(draw.choices("abcdefgh", k=8)) for _ in range(count)]


def ngrams_of(lines):
    sentences = [("<s>", *line.split(), "</s>") for line in lines]
    return Counter(words[i : i + n] for words in sentences for n in range(1, 7) for i in range(len(words) - n + 1))


def test_on_a_large_text_a_history_of_n_words_must_occur_n_times(every_text_is_large):
    text = random_lines(400, seed=1)
    counts = ngrams_of(text)
    kept = [ngram for ngram in counts if len(ngram) == 1 or counts[ngram[:-1]] >= len(ngram) - 1]
    words = train_best(text, dev=random_lines(100, seed=2)).leaves()[0]
    assert words.parameters == len(kept) + 1 < len(counts) / 2  # with <unk>


def test_rare_histories_stay_if_the_dev_text_repeats_them(every_text_is_large):
    text = random_lines(400, seed=1)
    assert train_best(text, dev=text[:100]).leaves()[0].parameters == len(ngrams_of(text)) + 1


def test_compact_components_sum_to_one_after_a_history_that_they_leave_out(every_text_is_large):
    text = random_lines(400, seed=1)
    context = train_best(text, dev=random_lines(100, seed=2)).start()
    for word in text[0].split():
        context = context.after(word)
        assert sum(context.next_words().values()) == pytest.approx(1, abs=1e-5)
