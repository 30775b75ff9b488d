import pytest

import fstlm
from fstlm.text.ids import KnownIds, file_ids, record_ids


@pytest.mark.parametrize(
    ("paths", "ids"),
    [
        (["a/my  long\xa0call.wav", r"C:\b\u.1.mp3", "c/sw_0.98", "d.slf.gz"], ["my_long_call", "u.1", "sw_0.98", "d"]),
        (["x/anna/1.wav", "x/ben/1.wav", "x/ben/2.wav"], ["anna/1", "ben/1", "2"]),
        (["a/day/1.wav", "b/day/1.wav"], ["a/day/1", "b/day/1"]),
        (["a.wav", "a.flac"], ["a.wav", "a.flac"]),
        (["x/a.wav", "x/a.wav"], ["a", "a"]),
    ],
)
def test_a_file_is_named_by_its_stem_and_what_tells_it_apart(paths, ids):
    assert file_ids(paths) == ids


def test_a_name_that_is_no_file_keeps_its_dots_and_slashes():
    assert record_ids(["speaker.one", "anna/1", " a b ", ""]) == ["speaker.one", "anna/1", "a_b", "_"]


def test_a_manifest_may_have_one_file_name_in_two_folders(tmp_path):
    lines = [f'{{"audio_filepath": "/data/{name}/1.wav", "text": "i am {name}"}}\n' for name in ("anna", "ben")]
    (tmp_path / "said.jsonl").write_text("".join(lines))
    said = fstlm.read_references(tmp_path / "said.jsonl")
    assert said == {"anna/1": ("i", "am", "anna"), "ben/1": ("i", "am", "ben")}


@pytest.mark.parametrize(
    ("names", "known", "matches"),
    [
        (["my_call"], ["my call.wav"], {"my_call": "my call.wav"}),
        (["x/anna/1.wav", "ben/1"], ["y/ben/1.wav", "anna/1"], {"x/anna/1.wav": "anna/1", "ben/1": "y/ben/1.wav"}),
        (["anna/1", "speaker.one"], ["ben/1", "speaker.two", "speaker"], {}),
        (["1"], ["anna/1", "ben/1"], {}),
        (["anna/1", "ben/1"], ["1"], {}),
        (["1", "ben/1"], ["1"], {"1": "1"}),
    ],
)
def test_ids_match_only_if_they_can_mean_no_other_recording(names, known, matches):
    assert KnownIds(known).matches(names) == matches
