"""The recipes for a large text, on small generated ones."""

import itertools
import random
from pathlib import Path

import pytest

import fstlm
from fstlm.estimate import checkpoints
from fstlm.estimate.shrinking import pruning
from fstlm.grammars.travel import generate_queries
from fstlm.models.combining import approximation, best, general_texts, large_texts
from fstlm.models.combining.selection import suiting
from fstlm.models.combining.sources import Sources
from fstlm.models.training import ngram
from fstlm.runtime.parallel import mapped, piecewise
from fstlm.text import corpus

pytestmark = pytest.mark.slow

QUERIES = generate_queries(700, seed=8)
DOMAIN, DEV, TEST, HIDDEN = QUERIES[:60], QUERIES[60:160], QUERIES[160:300], QUERIES[300:]


def general():
    """The hidden queries, among four times as many lines of their words in random order."""
    chance = random.Random(0)
    lines = [*HIDDEN, *(" ".join(chance.sample(line.split(), len(line.split()))) for line in HIDDEN * 4)]
    return chance.sample(lines, len(lines))


@pytest.fixture(autouse=True)
def small_limits(monkeypatch, tmp_path):
    monkeypatch.setattr(ngram, "_LARGE_TOKENS", 3000)
    monkeypatch.setattr(large_texts, "_CLASSES", (8, 20))
    monkeypatch.setattr(best, "LEAST_WEIGHT", 0)
    monkeypatch.setattr(general_texts, "_CLASSES", 12)
    monkeypatch.setattr(general_texts, "_CLOSEST_TOKENS", 1000)
    monkeypatch.setattr(corpus, "SHARD_TOKENS", 700)
    for name, lines in {"domain": DOMAIN, "dev": DEV, "general": general()}.items():
        (tmp_path / name).write_text("\n".join(lines) + "\n")


def test_the_sentences_of_the_domain_are_found_among_others_with_the_same_words():
    sources = Sources.read([fstlm.Text(DOMAIN), fstlm.Text(general())], "ab", fstlm.AdaptOptions(), fstlm.Text(DEV))
    few, many = suiting(sources.texts[0], sources.texts[1], "word", [1000, 3000])
    assert 1000 <= few.tokens < 1100 and 3000 <= many.tokens < 3100
    lines = [" ".join(sources.vocabulary.words[label] for label in row[:-1]) for row in many.joined().lists()]
    assert sum(line in HIDDEN for line in lines) > 0.95 * len(lines)


def test_adapting_by_those_sentences_beats_mixing_a_model_of_each_text():
    adapted = fstlm.adapt([DOMAIN, general()], dev=DEV)
    mixed = fstlm.mix([fstlm.train_ngram(text, fstlm.NgramOptions(order=4)) for text in (DOMAIN, general())], DEV)
    assert adapted.perplexity(TEST).perplexity < 0.9 * mixed.perplexity(TEST).perplexity
    assert sum(adapted.start().after("show").next_words().values()) == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize(
    "command",
    [
        "adapt general domain",
        "adapt general --dev dev",
        "adapt domain general general",
        "adapt domain general --max-ngrams 900",
        "adapt domain general --arpa",
        "train best general --max-ngrams 900",
        "train best general --unit char",
    ],
)
def test_each_use_gives_a_distribution_over_all_the_words(cli, command):
    cli(*command.split(), "-o", "m")
    model = fstlm.load("m")
    assert model.perplexity(HIDDEN).oov == 0
    assert sum(model.start().next_words().values()) == pytest.approx(1, abs=1e-4)
    assert model.parameters <= 900 or "900" not in command


def test_the_best_model_is_quantised_and_beats_the_four_gram():
    model = fstlm.train_best(HIDDEN, dev=DEV)
    assert all(leaf.info()["quantised"] for leaf in model.leaves())
    four = fstlm.train_ngram(HIDDEN, fstlm.NgramOptions(order=4))
    assert model.perplexity(TEST).perplexity < four.perplexity(TEST).perplexity


def test_large_components_are_pruned_before_one_model_is_fitted_to_them(monkeypatch):
    model = fstlm.train_best(HIDDEN, dev=DEV)
    whole = fstlm.prune(model, 400).perplexity(TEST).perplexity
    monkeypatch.setattr(approximation, "_LEAST_LEAF_NGRAMS", 0)
    assert whole != fstlm.prune(model, 400).perplexity(TEST).perplexity < 1.05 * whole


def test_fitting_that_cannot_fit_in_memory_is_refused_with_the_cure():
    with fstlm.using(memory="200M"), pytest.raises(fstlm.FstlmError, match=r"needs about .* with --max-ngrams"):
        fstlm.prune(fstlm.train_best(HIDDEN, dev=DEV), 10_000_000)


COMMANDS = ["train best general --dev dev", "adapt domain general", "train xgram general --order 3 --max-bytes 40kB"]


@pytest.mark.parametrize("command", COMMANDS)
def test_spilling_changes_no_byte_and_leaves_no_file(cli, monkeypatch, command):
    monkeypatch.setattr(piecewise, "PIECE", 10_000)
    monkeypatch.setattr(pruning, "_LARGE_GOAL", 0)
    cli(*command.split(), "-o", "whole")
    monkeypatch.setattr(corpus, "_BYTES_A_TOKEN", 1 << 20)
    monkeypatch.setattr(mapped, "_BYTES_AN_ELEMENT", 1 << 21)
    monkeypatch.setattr(piecewise, "_WINDOW_SHARE", 2**-16)
    monkeypatch.setattr(mapped, "_HELD_SHARE", 2**-14)
    Path("scratch").mkdir()
    cli(*command.split(), "-o", "m", "--memory", "1G", "--scratch", "scratch")
    assert Path("m").read_bytes() == Path("whole").read_bytes()
    assert not list(Path("scratch").iterdir())


@pytest.mark.parametrize("bytes_a_token", [1, 1 << 30], ids=["in memory", "in files"])
@pytest.mark.parametrize("command", COMMANDS[:2])
def test_a_resumed_run_builds_only_the_components_that_were_not_finished(cli, monkeypatch, command, bytes_a_token):
    monkeypatch.setattr(corpus, "_BYTES_A_TOKEN", bytes_a_token)
    monkeypatch.setattr(checkpoints, "_LONG_SECONDS", 0)
    calls, real, stop = itertools.count(1), large_texts.quantised, 0

    def counted(table):
        if next(calls) == stop:
            raise KeyboardInterrupt
        return real(table)

    monkeypatch.setattr(large_texts, "quantised", counted)
    arguments = (*command.split(), "--threads", "1", "-o")
    cli(*arguments, "whole")
    components = next(calls) - 1
    calls, stop = itertools.count(1), 2
    assert "--resume goes on from m.checkpoints" in cli(*arguments, "m", code=130).err
    calls, stop = itertools.count(1), 0
    assert "resuming with what was finished: 6-gram" in cli(*arguments, "m", "--resume").err
    assert next(calls) - 1 == components - 1
    assert Path("m").read_bytes() == Path("whole").read_bytes()
    assert not Path("m.checkpoints").exists()


def test_a_damaged_component_or_one_of_another_dev_text_is_built_again(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(checkpoints, "_LONG_SECONDS", 0)
    expected = list(fstlm.train_best(HIDDEN, dev=DEV).score(TEST))
    with fstlm.using(checkpoints=tmp_path / "kept", resume=True):
        fstlm.train_best(HIDDEN, dev=DOMAIN)
        assert list(fstlm.train_best(HIDDEN, dev=DEV).score(TEST)) == expected
        for path in (tmp_path / "kept").iterdir():
            data = path.read_bytes()
            path.write_bytes(data[:200] + bytes(500) + data[700:])
        assert list(fstlm.train_best(HIDDEN, dev=DEV).score(TEST)) == expected
    assert "is damaged, so that step is done again" in caplog.text
