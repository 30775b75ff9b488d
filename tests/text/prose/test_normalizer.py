"""Prose to spoken words. The expected readings are those of a speaker of each language."""

import textwrap

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fstlm
from fstlm.text.files.source import Block
from fstlm.text.prose.languages import language_code
from fstlm.text.sentences import Tokenization


def said(line, language="en"):
    return " | ".join(fstlm.normalize([line], language))


@pytest.mark.parametrize(
    ("language", "written", "spoken"),
    [
        ("en", "Mr. J. K. Smith left. So did I. Why?", "mr j k smith left | so did i | why"),
        ("en", '"Stop!" she cried... and ran. "Don’t." He did.', "stop she cried and ran | don't | he did"),
        ("en", "The U.S. Army met at 9 a.m. Then it left.", "the u s army met at nine a m | then it left"),
        ("en", "See No. 5. No. It is 3.14. 20 came.", "see no five | no | it is three point one four | twenty came"),
        ("en", "no capitals here. none at all", "no capitals here | none at all"),
        ("en", "<s> <UNK>, [NOISE] to $city2. </s>", "<unk> [noise] to $city2"),
        ("en", "$3.50, £1, $2.5 million", "three dollars fifty cents one pound two point five million dollars"),
        ("en", "1,204 or -7% on the 21st", "one thousand two hundred four or minus seven percent on the twenty first"),
        ("en", "March 5, 1905 at 3:05", "march fifth nineteen oh five at three oh five"),
        ("en", "the 1990s, 007, 1½", "the nineteen nineties zero zero seven one and a half"),
        ("en-US", "03/04/2021", "march fourth twenty twenty one"),
        ("en_GB", "03/04/2021", "the third of april twenty twenty one"),
        ("de", "Am 3. März maß die Straße 2,5 km.", "am dritten märz maß die straße zwei komma fünf kilometer"),
        ("de", "Es waren 5. Dann 1.000 € um 1:30 Uhr.", "es waren fünf | dann eintausend euro um ein uhr dreißig"),
        ("fr", "L’homme paie 2 000 € le 1er mai.", "l'homme paie deux mille euros le premier mai"),
        ("tr", "İyi Işık %50, 90'da $CITY", "iyi ışık yüzde elli doksan'da $city"),
        ("az", "İKİ QIZ", "iki qız"),
        ("el", "ΟΔΟΣ. Τι; Ναι", "οδος | τι | ναι"),
        ("ru", "21% и 5%", "двадцать один процент и пять процентов"),
        ("zh", "我有101个。涨了50%！", "我有一百零一个 | 涨了百分之五十"),
        ("sv", "Vi ses kl. 12 i dag. EU:n", "vi ses kl tolv i dag | eu:n"),
        ("de", "Sie feiert ihren 80. Geburtstag.", "sie feiert ihren achtzigsten geburtstag"),
        ("he", 'הוא טס לחו"ל עם ג׳ורג׳.', "הוא טס לחו\"ל עם ג'ורג'"),
        ("uz", "Bu bog‘ katta.", "bu bog' katta"),
        ("hy", "Ինչպե՞ս ես", "ինչպես ես"),
        (
            "en",
            "Mail a.b2@x.org or see www.x.com/a-b.",
            "mail a dot b two at x dot org or see www dot x dot com slash a dash b",
        ),
        ("hi", "मैं हिंदी बोलता हूँ। २१ लोग", "मैं हिंदी बोलता हूँ | इक्कीस लोग"),
    ],
)
def test_prose_is_read_as_it_is_spoken(language, written, spoken):
    assert said(written, language) == spoken


@pytest.mark.parametrize("form", ["{}", "${}", "{}%", "{}th", "1.{}"])
def test_a_huge_number_is_read_digit_by_digit(form):
    assert said(form.format("7" * 5000)).split().count("seven") == 5000


@pytest.mark.parametrize("name", ["en", "EN", "en-US", "en_US.UTF-8", "English", "eng"])
def test_a_language_has_many_names(name):
    assert language_code(name) == "en"


@pytest.mark.parametrize("name", ["", "xx", "elvish", "../en"])
def test_an_unknown_language_is_refused(name):
    with pytest.raises(fstlm.FstlmError, match="no known language"):
        fstlm.normalize(["a"], name)


def test_a_language_with_no_rules_for_numbers_keeps_its_digits():
    assert said("আমি 25। ভাল", "Bengali") == "আমি 25 | ভাল"
    assert said("-3.5, 1,000 50%", "Bengali") == "-3.5 1,000 50%"


PIECES = [*"aIİΣßé.,!?'’-$€%<>[]/:_& 019½²。।ि\u0301\u200d\xa0·l", "<unk>", "[x]", "$a", "st", "May ", " pm", "000"]
PIECES += [*'+=("¢hkm万月גo', " km", "1/2", "@a.org", "www.", " million", "-го", "555-"]
LINES = st.lists(st.sampled_from(PIECES) | st.characters(exclude_categories=["Cs"], exclude_characters="\n"))


@settings(max_examples=100, derandomize=True, deadline=None)
@given(LINES.map("".join), st.sampled_from(["en", "de", "fr", "tr", "el", "zh", "hi", "bn", "he", "uz", "ru", "fi"]))
def test_normalising_is_idempotent_and_splitting_changes_no_word(line, language):
    [once] = fstlm.normalize([line], language, split=False)
    assert list(fstlm.normalize([once], language, split=False)) == [once]
    assert " ".join(fstlm.normalize([line], language)) == once


def test_wrapped_prose_gives_the_sentences_of_its_paragraphs():
    paragraph = (
        "It was late when the coach came in, and Mr. Hale had long since gone up to his bed. Nobody woke him. " * 6
    )
    wrapped = [*textwrap.wrap(paragraph, 70), "", *textwrap.wrap(paragraph, 70)]
    assert list(fstlm.normalize(wrapped, "en")) == list(fstlm.normalize([paragraph] * 2, "en"))


def test_unpunctuated_lines_of_one_length_stay_apart():
    assert len(list(fstlm.normalize(["Show me all the flights from Boston to Denver on Monday"] * 30, "en"))) == 30


def test_each_sentence_keeps_the_count_of_its_line():
    block = Block("log", 1, b"Yes. No.\n\nMaybe\n", counts=np.array([3, 5, 7]))
    [sentences] = Tokenization(normalize="en").map(lambda sentences: sentences, [block])
    assert sentences.block.data == b"yes\nno\n\nmaybe\n"
    assert sentences.block.counts.tolist() == [3, 3, 5, 7]
    assert sentences.block.line_numbers(np.arange(4)).tolist() == [1, 1, 2, 3]
