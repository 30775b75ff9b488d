"""Sources that spell their words in different ways."""

from pathlib import Path

import pytest

import fstlm
from fstlm import AdaptOptions, NgramOptions
from fstlm.models.combining import approximation
from fstlm.models.combining.sources import Sources

LINES = ["show me flights to boston", "what is the fare to denver", "i want to fly today"] * 2
SHOUTED = [line.upper() for line in LINES]
MARKED = [line.replace(" ", ", ") + "." for line in LINES]
GERMAN = ["zeige mir flüge nach boston"]


@pytest.fixture
def said(caplog):
    def read(source, dev, **options):
        caplog.clear()
        source = source if isinstance(source, fstlm.Model) else fstlm.Text(source)
        Sources.read([source], ["it"], AdaptOptions(**options), fstlm.Text(dev))
        return caplog.text

    return read


@pytest.mark.parametrize("make", [list, fstlm.train_ngram, fstlm.train_multigram], ids=["text", "ngram", "multigram"])
@pytest.mark.parametrize(
    ("source", "dev", "flag", "options"),
    [(SHOUTED, LINES, "--lowercase", {"lowercase": True}), (LINES, MARKED, "--normalize", {"normalize": "en"})],
    ids=["case", "punctuation"],
)
def test_the_flag_that_a_warning_names_ends_it(said, make, source, dev, flag, options):
    assert f"give {flag}" in said(make(source), dev)
    assert not said(make(source), dev, **options)


def test_no_flag_is_named_where_none_would_help(said):
    assert "give --normalize" in said(MARKED, LINES)
    assert "its text would be a better source" in said(fstlm.train_ngram(MARKED), LINES)
    assert "another language" in said(GERMAN, LINES)


def test_a_small_vocabulary_makes_no_source_foreign(said):
    assert not said(LINES, LINES, vocab_size=2)


@pytest.mark.parametrize("case", [str.lower, str.upper], ids=["lower", "upper"])
def test_a_source_with_slots_is_lower_cased_and_the_result_can_be_opened(tmp_path, case):
    slots = {case("city"): [case("boston"), case("new delhi")]}
    slotted = fstlm.train_ngram(list(map(case, LINES)), NgramOptions(slots=slots))
    fstlm.save(fstlm.adapt([slotted, fstlm.train_ngram(GERMAN)], AdaptOptions(lowercase=True), LINES), tmp_path / "m")
    [folded] = [leaf for leaf in fstlm.load(tmp_path / "m").leaves() if "slots" in leaf.info()]
    line = "Show me flights to New Delhi"
    assert folded.score_sentence(line) == pytest.approx(slotted.score_sentence(case(line)))


@pytest.mark.parametrize("flags", ["", "--lowercase", "--normalize en"])
def test_adapt_mixes_the_models_that_mix_refers_to_it(cli, flags):
    Path("dev").write_text("\n".join(LINES * 4))
    cli("train", "ngram", *flags.split(), "-o", "a", stdin="\n".join(LINES))
    cli("train", "multigram", "-o", "b", stdin="\n".join(SHOUTED))
    told = cli("mix", "a", "b", "--dev", "dev", "-o", "m", code=1 if flags == "--lowercase" else 0).err
    assert told.count("'fstlm adapt MODEL... --lowercase --dev TEXT'") == 1
    cli("adapt", "a", "b", "--lowercase", "--dev", "dev", "-o", "m")
    model = fstlm.load("m")
    assert model.perplexity(LINES).oov == 0 and "SHOW" not in model.vocabulary


def test_a_model_of_words_with_punctuation_is_to_be_trained_again(caplog):
    normalising = fstlm.train_ngram(LINES, NgramOptions(normalize="en"))
    fstlm.mix([normalising, fstlm.train_ngram(MARKED)], weights=[1, 1])
    assert "'fstlm normalize --language en'" in caplog.text


def test_a_word_list_that_normalising_empties_is_refused(cli):
    Path("words").write_text("...\n!!\n")
    error = cli("train", "ngram", "--vocab", "words", "--normalize", "en", "-o", "m", stdin="a b\n", code=1).err
    assert "words: has no word once it is normalised" in error


def test_a_command_with_no_size_is_not_told_to_lower_it(cli, monkeypatch):
    monkeypatch.setattr(approximation, "_FEWEST_TOKENS", 1)
    monkeypatch.setattr(approximation, "_BYTES_A_GENERATED", 250_000)  # so that 200M holds a student of 25 n-grams
    fstlm.save(fstlm.train_multigram(LINES * 2), "a")
    command = ("mix", "a", "a", "--weights", "1,1", "--memory", "200M", "-o")
    assert "with 'fstlm prune MODEL --max-ngrams N'" in cli(*command, "m.arpa", code=1).err
    cli(*command, "m")
    cli("prune", "m", "--max-ngrams", 20, "--memory", "200M", "-o", "m.arpa")
