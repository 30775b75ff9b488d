import logging

import numpy as np
import pytest

from fstlm import FstlmError
from fstlm.text.lists.hotwords import read_hotwords


@pytest.fixture
def read(tmp_path, caplog):
    caplog.set_level(logging.INFO, "fstlm")

    def of_file(content, name="hotwords.txt"):
        (tmp_path / name).write_text(content)
        return read_hotwords(tmp_path / name)

    return of_file


def warnings(caplog):
    return " ".join(record.message for record in caplog.records if record.levelno == logging.WARNING)


@pytest.mark.parametrize(
    "content, expected",
    [
        ("new  york\nroom\t5", {"new york": 1, "room": 5}),
        ("um\t-2\nthe\t0\nrome\t0.5", {"um": -2, "rome": 0.5}),
        ("rome\nrome\ncafé\ncafe\u0301", {"rome": 1, "café": 1}),
        ("rome\t2\nrome\t2", {"rome": 2}),
        ("rome\t50.0\noslo\t1.0", {"rome": 50, "oslo": 1}),
        ("rome\t1.500", {"rome": 1.5}),
        ("rome\t20", {"rome": 20}),
        ("b52 :3\no'hare\t-1.25\nnew york", {"b52": 3, "o'hare": -1.25, "new york": 1}),
        ("boeing 747\t1\nweb 2.0\t3", {"boeing 747": 1, "web 2.0": 3}),
        ("yoa :2.0\nnew york :50\nrome\num :-1", {"yoa": 2, "new york": 50, "rome": 1, "um": -1}),
        ("boeing 747 :2", {"boeing 747": 2}),
        ("语音识别 :3.5", {"语音识别": 3.5}),
        ("▁HE LL O ▁WORLD :1.5 #0.35\n▁HI #0.2", {"HELLO WORLD": 1.5, "HI": 1}),
        ("L AY1 T AH1 P :2.0 #0.6 @LIGHT_UP\nn ǐ h ǎo @你好", {"LIGHT UP": 2, "你好": 1}),
        ("room #5\nat 10:30\nc# :2\nsmile :)", {"room #5": 1, "at 10:30": 1, "c#": 2, "smile :)": 1}),
    ],
)
def test_a_file_and_its_lines_give_the_same_weights(read, caplog, content, expected):
    assert read(content) == expected
    assert read_hotwords(iter(content.split("\n"))) == expected
    assert not warnings(caplog)


@pytest.mark.parametrize("source", [[], (), {}, iter([]), ["", " "], {"the": 0}])
def test_nothing_is_no_hotwords(source):
    assert read_hotwords(source) == {}


def test_a_mappings_values_are_weights_however_large():
    weights = {"toad": 1200, " new  york": np.float32(-0.5), "yoa :2.0": 1}
    assert read_hotwords(weights) == {"toad": 1200, "new york": -0.5, "yoa :2.0": 1}


@pytest.mark.parametrize(
    "name, content",
    [
        ("a.csv", "word,count\ntoad,1200\ndeb,35"),
        ("a.csv", "word,count\ntoad,3\ndeb,2"),
        ("a.csv", "Term Frequency;term\n0,25;toad\n0,5;deb"),
        ("a.txt", "toad\t1200\ndeb\t3"),
        ("a.txt", "toad\t1,200\ndeb\t3"),
        ("a.txt", "toad\t1.200\ndeb\t3"),
        ("a.txt", "word count\ntoad 3\ndeb 2"),
        ("a.txt", "      3 toad\n      2 deb"),
        ("a.json", '{"toad": 1200, "deb": 35}'),
        ("a.jsonl", '{"word": "toad", "freq": 4}\n{"word": "deb", "freq": 2}'),
    ],
)
def test_counts_are_ignored_with_a_note(read, caplog, name, content):
    assert read(content, name) == {"toad": 1, "deb": 1}
    assert "counts" in caplog.text and "ignored" in caplog.text


@pytest.mark.parametrize("header", ["word,weight,count", "hotword,boost,count"])
def test_a_column_that_is_named_as_weights_holds_weights(read, header):
    assert read(f"{header}\ntoad,50,7\ndeb,2,9", "a.csv") == {"toad": 50, "deb": 2}


@pytest.mark.parametrize(
    "content, expected, warning",
    [
        ("boeing 747", {"boeing 747": 1}, "all of 'boeing 747'"),
        ("toad 747\ndeb 15", {"toad 747": 1, "deb 15": 1}, "all of 'toad 747'"),
        ("gate 1\ngate 2", {"gate 1": 1, "gate 2": 1}, "all of 'gate 1'"),
        ("10 downing street\n7 eleven", {"10 downing street": 1, "7 eleven": 1}, "all of '10 downing street'"),
        ("rome\noslo 2.5", {"rome": 1, "oslo 2.5": 1}, ":2: all of 'oslo 2.5'"),
        ("rome\noslo:2", {"rome": 1, "oslo:2": 1}, ":2: all of 'oslo:2'"),
        ("rome 3\nnew york 1.5", {"rome": 3, "new york": 1.5}, "'rome' with the weight 3"),
        ("a 900\nb 80\nc 7\nd 7\ne 1", dict.fromkeys("abcde", 1), "'a' with the count 900"),
        ("900 a\n80 b\n7 c\n7 d\n1 e", dict.fromkeys("abcde", 1), "'a' with the count 900"),
        ("rome\t2\nrome\t3", {"rome": 3}, ":2: 'rome' is listed again"),
        ("follow @jack :2", {"follow @jack": 2}, "opens with @"),
    ],
)
def test_a_doubtful_reading_brings_a_warning(read, caplog, content, expected, warning):
    assert read(content) == expected
    assert warning in warnings(caplog)


def test_a_number_in_one_phrase_of_several_is_a_word_with_a_note(read, caplog):
    assert read("rome\nboeing 747") == {"rome": 1, "boeing 747": 1}
    assert ":2: all of 'boeing 747'" in caplog.text
    assert read_hotwords(["boeing 747", "pixel 8"]) == {"boeing 747": 1, "pixel 8": 1}
    assert not warnings(caplog)


@pytest.mark.parametrize(
    "line", ["new :2.0 york", "a :2.0/b :1.5", "a :2x", "a :2 :3", "a :2\t3", ":2.0", "a\t1e999", "a :1e999"]
)
def test_a_bad_line_is_named(read, line):
    with pytest.raises(FstlmError, match=r"hotwords\.txt:2: "):
        read(f"rome\n{line}")


def test_an_empty_file_is_refused(read):
    with pytest.raises(FstlmError, match="holds no phrases"):
        read("\n")


@pytest.mark.parametrize("source", [{"a": "2"}, {"a": True}, {"a": np.nan}, {"a": -np.inf}, {"": 1}, {3: 1}, [3]])
def test_bad_values_from_python_are_refused(source):
    with pytest.raises(FstlmError):
        read_hotwords(source)


def test_large_numbers_in_no_order_are_words(read):
    phrases = ["boeing 747", "route 66", "peugeot 208", "area 51", "fiat 500"]
    assert read("\n".join(phrases)) == dict.fromkeys(phrases, 1)
