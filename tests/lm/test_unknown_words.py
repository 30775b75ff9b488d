"""The warning about a text that a model hardly knows. Each cure is followed."""

from pathlib import Path

import pytest

LINES = ["show me flights to boston", "what is the fare to denver", "i want to fly today"] * 5
PROSE = [f"{line.capitalize()}." for line in LINES]


@pytest.fixture
def warning(cli):
    """Trains `model` on LINES, unless it is there, and gives what scoring some lines says."""

    def run(lines, *flags, model="m.arpa"):
        if not Path(model).exists():
            cli("train", "ngram", "-o", model, stdin="\n".join(LINES))
        return cli("perplexity", model, "-", *flags, stdin="\n".join(lines)).err

    return run


def test_prose_is_cured_by_normalising_the_text_or_by_a_model_file_that_does(cli, warning):
    said = warning(PROSE)
    assert "capitals and punctuation" in said and "another language" not in said
    assert "'fstlm normalize --language LANGUAGE', or train a model file with --normalize" in said
    assert not warning(cli("normalize", "--language", "en", stdin="\n".join(PROSE)).out.splitlines())
    cli("train", "ngram", "--normalize", "en", "-o", "m", stdin="\n".join(LINES))
    assert not warning(PROSE, model="m")


def test_a_foreign_text_with_many_marks_is_not_promised_a_cure(warning):
    assert "may also be of another language" in warning(["ja , nein , danke ."] * 5)


def test_a_model_in_capitals_shows_how_it_writes_a_word(cli, warning):
    cli("train", "ngram", "-o", "m.arpa", stdin="\n".join(LINES).upper())
    assert "write them as it does, as in 'TO'" in warning(LINES)
    assert not warning([line.upper() for line in LINES])


def test_a_model_that_lower_cases_is_not_told_to(cli, warning):
    cli("train", "ngram", "--lowercase", "-o", "m", stdin="die straße\n")
    said = warning(["DIE STRASSE"] * 10, model="m")
    assert "unknown" in said and "--lowercase" not in said


def test_a_tagger_is_not_told_to_normalise_since_it_would_only_fold_case(cli, warning):
    cli("train", "varigram", "-o", "m", stdin="\n".join(line.replace(" ", "/X ") + "/Y" for line in LINES))
    said = warning([f"{line}." for line in LINES[:2] * 3 + ["to boston"] * 9], model="m")
    assert "tokenise the text" in said and "normalize" not in said


def test_only_numbers_that_open_every_line_are_taken_for_ids(warning):
    assert "ids" not in warning([f"show me {number}0 flights" for number in range(12)])
    assert "unknown, such as 'u0': the lines seem" in warning([f"u{number} show me flights" for number in range(12)])
    assert "pass --ids" not in warning([f"u{number} s{number} show me flights" for number in range(12)], "--ids")
