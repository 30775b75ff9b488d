import fstlm
from fstlm import Transcript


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
