"""Lists in JSON, above all as one object."""

import json

import pytest

from fstlm import FstlmError, Text, read_references
from fstlm.text.files.source import BLOCK_BYTES
from fstlm.text.lists.hotwords import read_hotwords
from fstlm.text.lists.lexicons import read_lexicon
from fstlm.text.lists.phrases import read_weighted_phrases
from fstlm.text.lists.words import read_word_list


@pytest.fixture
def file(tmp_path):
    def write(*values):
        (tmp_path / "list.json").write_text("".join(json.dumps(value) + "\n" for value in values))
        return tmp_path / "list.json"

    return write


@pytest.mark.parametrize(
    "weights", [{"10001": 3, "10002": 5}, {"1": 7, "2": 4}, {"v1.0.2": 3, "oslo": 2}, {"word": 5, "go": 3}]
)
def test_an_objects_keys_are_the_entries_however_they_are_spelled(file, weights):
    path = file(weights)
    assert read_weighted_phrases(Text(path)) == weights
    assert read_hotwords(path) == weights
    assert read_word_list(Text(path)) == list(weights)


@pytest.mark.parametrize("value", [["747"], [{"word": "747", "count": 1}], [["747", 1]]])
def test_a_list_of_one_entry_is_no_mapping(file, value):
    assert read_weighted_phrases(Text(file(value))) == {"747": 1}


@pytest.mark.parametrize(
    "value",
    [
        {"read": ["R IY D", "R EH D"], "go": ["G", "OW"]},
        {"read": [["R", "IY", "D"], ["R", "EH", "D"]], "go": "G OW"},
        [{"word": "read", "phones": ["R IY D", "R EH D"], "uses": ["a b", "c d"]}, {"word": "go", "phones": "G OW"}],
        [["read", ["R IY D", "R EH D"]], ["go", "G OW"]],
    ],
)
def test_a_word_may_have_a_list_of_pronunciations(file, value):
    expected = {"read": [("R", "IY", "D"), ("R", "EH", "D")], "go": [("G", "OW")]}
    assert read_lexicon(Text(file(value))).by_word() == expected


def test_a_large_lexicon_may_have_the_words_that_name_columns(file):
    lexicon = {"word": "W ER D", "phones": "F OW N Z"} | {"a" * length: "AH" for length in range(1, 100)}
    assert read_lexicon(Text(file(lexicon))).words() == list(lexicon)


def test_references_may_be_one_object_or_one_record(file):
    assert read_references(file({"u1": "go on", "u2": "stop"})) == {"u1": ("go", "on"), "u2": ("stop",)}
    assert read_references(file({"audio_filepath": "u1.wav", "normalized_text": "go on"})) == {"u1": ("go", "on")}


def test_files_of_one_name_are_told_apart_however_long_the_manifest(file):
    records = [{"path": f"{name}/1.wav", "text": name, "note": "x" * BLOCK_BYTES} for name in ("anna", "ben")]
    assert read_references(file(*records)) == {"anna/1": ("anna",), "ben/1": ("ben",)}


def test_a_line_break_in_a_string_is_a_space(file):
    assert read_lexicon(Text(file({"to\ngo": "T UW\nG OW"}))).by_word() == {"to go": [("T", "UW", "G", "OW")]}


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ({"rome": {"weight": 3}, "oslo": {"weight": 2}}, ":1: the value of 'rome' is an object"),
        (["rome", "os\ud800lo"], ":1: .* half of a surrogate pair"),
        (["", ""], ": holds no phrases"),
    ],
)
def test_what_is_no_list_of_phrases_is_refused(file, value, cause):
    with pytest.raises(FstlmError, match=f"list.json{cause}"):
        read_weighted_phrases(Text(file(value)))
