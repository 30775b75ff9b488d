import json

import pynini
import pytest

LEXICON = "ab A B\nba B A\nbab B A B\nax A K S\nxa K S A\nbb B P\n"


@pytest.fixture
def trained(cli):
    cli("train", "g2p", "-o", "m", stdin=LEXICON)


pytestmark = pytest.mark.usefixtures("trained")


def test_an_unseen_letter_gets_a_line_of_error_and_the_rest_go_on(cli):
    done = cli("pronounce", "m", stdin="ABA\n\nabé\nbax\tits old phones\n", code=1)
    assert done.out == "ABA\tA B A\nbax\tB A K S\n"
    assert done.err == "fstlm: error: <stdin>:3: 'abé' has a letter that the model has not seen: 'é'"


def test_the_n_best_are_a_lexicon_with_probabilities(cli):
    out = cli("pronounce", "m", "--n-best", 5, stdin="ab\n").out
    rows = [line.split("\t") for line in out.splitlines()]
    assert [phones for _, _, phones in rows] == ["A B", "A P"]
    assert sum(float(share) for _, share, _ in rows) == pytest.approx(1, abs=1e-5)
    cli("train", "g2p", "-o", "again", stdin=out)
    assert json.loads(cli("info", "again", "--json").out)["phones"] == 3
    assert json.loads(cli("pronounce", "m", "--json", stdin="ab\n").out)["pronunciations"][0]["phones"] == ["A", "B"]


def test_a_reference_gives_the_error_rates(cli, tmp_path):
    (tmp_path / "reference").write_text("aba A B\naba A B A\nbax B A S\nq K A\n")
    rates = json.loads(cli("pronounce", "m", "--reference", "reference", "--json").out)
    assert (rates["word_error_rate"], rates["phone_error_rate"]) == (2 / 3, (0 + 1 + 2) / (3 + 3 + 2))


def test_export_writes_the_transducer(cli):
    cli("export", "m", "-o", "m.fst", "--format", "openfst")
    fst = pynini.arcmap(pynini.Fst.read("m.fst"), map_type="to_std")
    path = pynini.shortestpath(pynini.accep("b a x", token_type=fst.input_symbols()) @ fst)
    assert path.string(fst.output_symbols()) == "B A K S"


@pytest.mark.parametrize(
    "command",
    [
        "perplexity m",
        "score m",
        "next m",
        "segment m",
        "sample m",
        "classes m",
        "mix m m --weights 1,1 -o x",
        "prune m --max-ngrams 20 -o x",
        "export m -o x.arpa",
        "export m -o x.fst --format kaldi",
    ],
)
def test_a_command_for_language_models_says_what_the_model_is_for(cli, command):
    assert "give it to 'fstlm pronounce'" in cli(*command.split(), stdin="ab\n", code=1).err


def test_a_language_model_cannot_pronounce(cli):
    cli("train", "ngram", "-o", "words", stdin="a b\n")
    assert "make one with 'fstlm train g2p'" in cli("pronounce", "words", stdin="a\n", code=1).err
