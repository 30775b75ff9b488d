import pytest

import fstlm
from fstlm import Transcript
from fstlm.speech.beam.options import BeamOptions
from fstlm.speech.beam.tuning import fewest_errors


def test_references_with_no_hypothesis_are_counted(caplog):
    found = fstlm.word_error_rate([Transcript("a", ("go", "to"))], {"a": ["go", "too"], "b": ["go"], "c": ["to"]})
    assert (found.rate, found.utterances, found.missing) == (1 / 2, 1, 2)
    assert caplog.messages == ["2 reference(s) have no hypothesis and are not scored: b c"]


def test_errors_of_letter_case_count_and_are_pointed_out(caplog):
    found = fstlm.word_error_rate([Transcript("a", ("go", "to", "the", "sea"))], {"a": ["GO", "TO", "the", "see"]})
    [warning] = caplog.messages
    assert found.errors == 3 and "2 of the 3 error(s)" in warning and "letter case" in warning and "25.00%" in warning


def test_two_unicode_spellings_are_one_word_and_one_id(caplog):
    for one, other in (("caf\xe9", "cafe\u0301"), ("cafe\u0301", "caf\xe9")):
        assert fstlm.word_error_rate([Transcript(one, (one, "cafe"))], {other: [other, other]}).errors == 1
    assert not caplog.messages


def test_an_id_that_is_used_twice_is_pointed_out(caplog):
    assert fstlm.word_error_rate([Transcript("a", ("go",))] * 2, {"a": ["go"]}).utterances == 2
    assert "more than one utterance" in caplog.text


@pytest.mark.parametrize(
    "heard, said, errors, units, unit",
    [
        ("我们 明天 去 上海", "我们明天去上海", 0, 7, "character"),
        ("我们 今天 去", "我 们明天去上海", 3, 7, "character"),
        ("我 用 iphone 16 打 电话", "我用iphone 15打电话", 1, 7, "character"),
        ("好 ， ok", "好，ok", 0, 3, "character"),
        ("東京 へ いく", "東京へ行く", 1, 5, "character"),
        ("ไป ไหน", "ไปไหน", 0, 5, "character"),
        ("학교에 간다", "학교 에 간다", 2, 3, "word"),
        ("a b c d e f g h i j k 京", "a b c d e f g h i j k 京", 0, 12, "word"),
    ],
)
def test_a_script_without_spaces_is_counted_in_characters(heard, said, errors, units, unit):
    found = fstlm.word_error_rate([Transcript("u", tuple(heard.split()))], {"u": said.split()})
    assert (found.errors, found.words, found.unit) == (errors, units, unit)


@pytest.mark.parametrize(
    "heard, said, rate", [("goto see", "go to sea", 2 / 9), ("我 用 ipod 2", "我用ipad 2", 1 / 8), ("", "go", 1)]
)
def test_the_plain_character_rate_counts_letters_and_the_spaces_between_words(heard, said, rate):
    assert fstlm.word_error_rate([Transcript("u", tuple(heard.split()))], {"u": said.split()}).character_rate == rate


@pytest.mark.parametrize("right, wrong, said", [("go to", "no", "GO TO"), ("我们 去", "他", "我们去")])
def test_a_decoder_is_tuned_whatever_the_references_case_and_spaces(right, wrong, said):
    def decode(options):
        return [Transcript("u", tuple((right if options.word_penalty < 1 else wrong).split()))]

    assert fewest_errors(decode, {"u": said.split()}, BeamOptions()).word_penalty < 1


def test_the_interval_of_independent_errors_is_the_binomial_one():
    """Of 100 words, half are wrong: 0.5 ± 1.96 × sqrt(0.5 × 0.5 / 100)."""
    heard = [Transcript(f"u{number}", (word,)) for number, word in enumerate(["go", "no"] * 50)]
    found = fstlm.word_error_rate(heard, {each.id: ["go"] for each in heard})
    assert found.interval == pytest.approx((0.402, 0.598), abs=0.012)
