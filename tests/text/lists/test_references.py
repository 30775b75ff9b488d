"""A file that is no list of references, or has rows that are none, is refused or warned of."""

import pytest

import fstlm

SAID = {"u1": ("go", "to"), "u2": ("no",)}


@pytest.fixture
def read(tmp_path):
    def written_and_read(name, content):
        (tmp_path / name).write_text(content, "utf-8")
        return fstlm.read_references(tmp_path / name)

    return written_and_read


@pytest.mark.parametrize(
    ("name", "content", "line"),
    [
        ("said.tsv", 'id\ttext\tspeaker\nu1\t"go\nto it"\tanna\nu2\tno\tben\n', 2),
        ("said.tsv", 'id\ttext\nu1\t"Go" he said\nu2\t"go\nto it"\n', 3),
        ("said.txt", 'u1\t"go\nto it"\nu2\tno\n', 1),
        ("said.psv", 'id|text|speaker\nu1|"go\nto it"|anna\nu2|no|ben\n', 2),
    ],
)
def test_a_line_break_in_a_cell_makes_no_utterance(read, name, content, line):
    with pytest.raises(fstlm.FstlmError, match=f"{name}:{line}: .* line break in a cell"):
        read(name, content)


def test_a_quotation_may_run_over_two_utterances(read):
    content = 'id\ttext\tnote\nu1\t"go\t\nu2\tto it"\tloud\n'
    assert read("said.tsv", content) == {"u1": ('"go',), "u2": ("to", 'it"')}


@pytest.mark.parametrize(
    "content",
    [
        "audio_filepath\tduration\na.wav\t1.5\nb.wav\t2\n",
        "wav_filename,wav_filesize\na.wav,15\nb.wav,25\n",
        "wav\tspeaker\na.wav\tanna\nb.wav\tben\n",
        "path\tgender\taccent\na.wav\tf\tirish\n",
        "duration\tpath\n1.5\ta.wav\n",
    ],
)
def test_a_manifest_with_no_text_is_refused(read, content):
    with pytest.raises(fstlm.FstlmError, match=r":1: the header .* names no column of text"):
        read("manifest.txt", content)


def test_a_manifest_may_name_its_files_as_toolkits_do(read):
    assert read("said.csv", "wav_filename,wav_filesize,transcript\nu1.wav,15,go to\nu2.wav,25,no\n") == SAID
    assert read("said.tsv", "audio_filepath\ttext\nu1.wav\tgo to\nu2.wav\tno\n") == SAID


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("id\tSatz\nu1\tgo to\n", "is read as an utterance; if it is a header"),
        ("u1 a.wav\nu2 b.wav\n", "only numbers or file names"),
        ("/data\na.wav\t16000\nb.wav\t24000\n", "only numbers or file names"),
        ("id,text\nu1,go to\nGrand total,1\n", ":3: 'Grand total,1' is read as an utterance"),
    ],
)
def test_doubtful_rows_are_warned_of(read, caplog, content, warning):
    read("said.txt", content)
    assert warning in caplog.text


@pytest.mark.parametrize("content", ["u1 1 2\nu2 7\n", "u1\tname\nu2\tfile\n", "audio go\ntotal\n", "u1\nu2\n"])
def test_digits_and_words_that_name_columns_may_be_said(read, caplog, content):
    assert len(read("said.txt", content)) == 2
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


def test_a_row_of_totals_with_no_words_is_left_out(read, caplog):
    assert read("said.csv", "id,text,duration\nu1,go to,1.5\nu2,no,2\nTotal,,3.5\n") == SAID
    assert "said.csv:4: 'Total,,3.5' has no words" in caplog.text
