"""Manifests, tables and transcripts give their sentences, and prose stays prose."""

import csv
import gzip
import io
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fstlm
from fstlm import FstlmError, Text
from fstlm.text.files.source import Block, Totalled, read_blocks
from fstlm.text.layouts import layouts
from fstlm.text.lists.references import read_references

SAID = ["open the door", "close the door", "open the window", "shut the gate"]


def rows(pattern, top=""):
    return top + "".join(pattern.replace("N", str(n)).replace("TEXT", said) + "\n" for n, said in enumerate(SAID))


def numbered(text):
    """Each sentence with its line number."""
    blocks = (block for _, block in layouts(text))
    return [
        (int(block.line + index if block.numbers is None else block.numbers[index]), line)
        for block in blocks
        for index, line in enumerate(block.data.decode().split("\n")[:-1])
    ]


@pytest.fixture
def read(tmp_path):
    def sentences(content, name="data", size=None, **how):
        (path := tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        source = path if size is None else [block._replace(waits=True) for block in read_blocks(path, size)]
        return [line.strip() for _, line in numbered(Totalled(source, **{"layout": "plain"} | how))]

    return sentences


MANIFEST = rows('{"audio_filepath": "N.wav", "duration": 1.5, "text": "TEXT"}')
CLIPS = rows("N.mp3\tTEXT", "path\tsentence\n")
FORMS = {
    "manifest": MANIFEST,
    "python's nan and blank lines": rows('{"duration": nan, "text": "TEXT"}\n').replace("nan", "NaN"),
    "nested": rows('{"id": "uN", "turn": {"text": "TEXT"}}'),
    "words in a list": "".join(json.dumps({"tokens": said.split()}) + "\n" for said in SAID),
    "array": json.dumps([{"text": said} for said in SAID]),
    "indented array": json.dumps([{"n": [1], "said": said} for said in SAID], indent=1),
    "array of strings": json.dumps(SAID, indent=1),
    "wrapped array": json.dumps({"version": 1, "data": [{"text": said} for said in SAID]}),
    "unusual header": rows("ann,TEXT", "who,line\n"),
    "jq": "".join(json.dumps({"text": said}, indent=2) + "\n" for said in SAID),
    "clips": CLIPS,
    "joined files": CLIPS.replace("2.mp3", "\ufeffpath\tsentence\n2.mp3"),
    "no header": rows("clips/N.wav\tTEXT"),
    "csv": rows("N.wav,100N,TEXT", "wav_filename,wav_filesize,transcript\n"),
    "spaced csv": rows("N.wav, TEXT", "file, text\n"),
    "quoted": rows('"uN";"TEXT"', '"id";"text"\n'),
    "quoted tsv": rows('"uN"\t"TEXT"', '"id"\t"text"\n'),
    "title": rows("N,TEXT", "Calls of May, by hand\n\nid,text\n") + ",\n",
    "padded title": rows("N;TEXT", "sep=;\nCalls;\nid;text\n"),
    "two headers": rows("N,TEXT", "Call,Said\nid,text\n"),
    "pandas": rows("N,TEXT", ",text\n"),
    "german header": rows("N.wav;TEXT", "Datei;Satz\n"),
    "label": rows("command\tTEXT"),
    "ljspeech": rows("LJ001-000N|Number N.|TEXT"),
    "sphinx": rows("<s> TEXT </s> (uN)"),
    "sclite": rows("TEXT (spk_N)"),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_its_sentences_however_it_is_saved_or_arrives(read, form):
    content = FORMS[form]
    assert read(content) == SAID
    assert read(content, size=7) == SAID
    assert read(gzip.compress(content.replace("\n", "\r\n").encode("utf-16"))) == SAID


@pytest.mark.parametrize(
    "prose",
    [
        "hello, world\nyes, please\nno, thanks\n",
        "text, sentence\nwell, yes\nno\nmaybe so\n",
        "words, words, words\nto be, or not, to be\n",
        "it costs 1,000\nit was 2,500\nabout 3,100\n",
        "may 5, 2020\njune 6, 2021\njuly 7, 2022\n",
        '"Go," he said.\n"No," she said.\n',
        "{breath} yes\n{laugh} no\n",
        '{"a": 1} is an object\nand this is not\n',
        "[noise] yes\n[laughter]\n",
        '["sic"] he wrote\n',
        "that is funny (laughs)\nvery (sighs)\n",
        "Alien (1979)\nBrazil (1985)\n",
        "H I | Y O U |\nG O | O N |\n",
        "turn (on|off) it\nturn (up|down) it\n",
        "open\tthe\tdoor\nshut\tthe\tgate\nopen\tthe\tgate\n",
        "\tan indented line\n\tand another one\n\tand a third\n",
        "one a;two b\nthree c;four d\nfive e;six f\n",
        "text\nme later\n",
    ],
)
def test_prose_is_not_taken_for_records(read, prose):
    assert read(prose) == [line.strip() for line in prose.splitlines()]


def test_common_voice_quotes_mean_nothing(read):
    said = ['"Go on', 'he said"', '"Yes," she said', '"Whole."', 'a 5" nail', '"open']
    assert read("path\tsentence\n" + "".join(f"{n}.mp3\t{line}\n" for n, line in enumerate(said))) == said
    assert read("path\tsentence\tage\n" + "".join(f"{n}.mp3\t{line}\t\n" for n, line in enumerate(said))) == said


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.lists(st.text('ab ,;"\né', min_size=1, max_size=8), min_size=1, max_size=6),
    st.sampled_from(",;"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.integers(1, 9),
)
def test_what_the_csv_module_writes_is_read_back_with_its_line_numbers(cells, separator, quoting, lines_a_block):
    writer, expected = csv.writer(out := io.StringIO(), delimiter=separator, quoting=quoting, lineterminator="\n"), []
    writer.writerow(["id", "text"])
    for number, cell in enumerate(["a b"] * 200 + cells):
        expected.append((out.getvalue().count("\n") + 1, cell.replace("\n", " ")))
        writer.writerow([f"u{number}", cell])
    lines = out.getvalue().encode().splitlines(keepends=True)
    cuts = range(0, len(lines), lines_a_block)
    blocks = [Block("t.csv", cut + 1, b"".join(lines[cut : cut + lines_a_block])) for cut in cuts]
    assert numbered(Text(blocks, layout="plain")) == expected


def test_a_tsv_cell_may_hold_a_line_break(read):
    assert read('id\ttext\nu1\t"a\nb"\nu2\t"say ""c"""\nu3\td e\n') == ["a b", 'say "c"', "d e"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (MANIFEST + '{"text": "cut\n', "data:5: the record is not valid JSON"),
        ('{"text": "cut\n' + MANIFEST, "data:1: the record is not valid JSON"),
        (MANIFEST + '\n{"audio_filepath": "x.wav"}\n', "data:6: the record has no text"),
        (MANIFEST + "[1]\n", "data:5: the record is not a JSON object"),
        (MANIFEST + '{"text": "\\ud800"}\n', "data:5: .*surrogate"),
        ('[\n{"text": "a"},\n{"text": b}\n]', "data:3: the record is not valid JSON"),
        ('[\n{"text": "a"},\n', "data:2: the JSON is cut short"),
        ("{'text': 'a b'}\n{'text': 'c d'}\n", "data:1: the record is not valid JSON"),
        ('id,text\n1,"a\nb"\n2,c,d\n', "data:4: the row has 3 cells"),
        ('id,text\n1,a b\n2,"c d\n3,e f\n', "data:3: a quote opens a cell"),
        ("id,text\n1,a b\n2\n3,c,d\n", "data:3: the row has 1 cell,"),
        (CLIPS + "5.mp3\n", "data:6: the row has 1 cell,"),
        (rows("<s> TEXT </s> (uN)") + "no id\n", "data:5: 'no id' lacks an id"),
        (rows('{"question": "TEXT", "answer": "I will"}'), "question .*answer .*--field"),
        (rows('{"audio_filepath": "N.wav"}'), "audio_filepath .*--field"),
        ("yes\t900\nno\t3\n", "--count-field 2"),
        ("    900 yes\n      3 no way\n", "--count-field 1"),
    ],
)
def test_a_fault_is_named_with_its_line(read, content, message):
    with pytest.raises(FstlmError, match=message):
        read(content)


def test_a_field_is_a_name_a_path_or_a_number(read):
    table = rows("TEXT,I will", "question,answer\n")
    assert read(table, field="question") == read(table, field="Question") == read(table, field="x,question") == SAID
    assert read(rows("I will|TEXT"), field=2) == SAID
    assert read(rows('{"turns": [{"text": "hi"}, {"text": "TEXT"}]}'), field="turns.1.text") == SAID
    assert read(CLIPS, field="none") == CLIPS.splitlines()
    assert read("well, yes\nno, thanks\n", field="text") == read("well, yes\nno, thanks\n", field=2)
    with pytest.raises(FstlmError, match=r"no field 'txet'.*audio_filepath"):
        read(MANIFEST, field="txet")


def test_dictionaries_are_records():
    assert numbered(Text([{"said": said} for said in SAID], field="said")) == list(enumerate(SAID, 1))


def test_ids_come_from_the_records(read):
    assert read(MANIFEST, ids=True) == rows("N TEXT").splitlines()
    assert read(FORMS["sphinx"], ids=True) == rows("uN TEXT").splitlines()
    assert read(rows("LJ-N|Said.|TEXT"), ids=True) == rows("LJ-N TEXT").splitlines()
    assert read(rows("uN\tTEXT"), ids=True) == rows("uN\tTEXT").splitlines()


@pytest.mark.parametrize("content", [rows('{"audio_filepath": "a/uN.wav", "text": "TEXT"}'), FORMS["sphinx"]])
def test_references_may_be_records(tmp_path, content):
    (tmp_path / "said").write_text(content)
    assert read_references(tmp_path / "said") == {f"u{n}": tuple(said.split()) for n, said in enumerate(SAID)}


@pytest.mark.parametrize("form", ["manifest", "clips", "sphinx"])
def test_records_train_the_model_of_their_sentences_beside_a_plain_dev_text(cli, tmp_path, form):
    (tmp_path / "records").write_text(FORMS[form])
    (tmp_path / "plain").write_text(rows("TEXT"))
    cli("train", "ngram", "plain", "--dev", "plain", "-o", "plain.arpa")
    assert "--field" in cli("train", "ngram", "records", "--dev", "plain", "-o", "found.arpa").err
    cli("train", "ngram", "records", "--dev", "plain", "--field", "text,sentence", "-o", "named.arpa")
    assert len({(tmp_path / f"{name}.arpa").read_text() for name in ("plain", "found", "named")}) == 1


def test_score_gives_each_record_back(cli, tmp_path):
    fstlm.save(model := fstlm.train_ngram(SAID), tmp_path / "model")
    for content, records in (
        (MANIFEST, list(map(json.loads, MANIFEST.splitlines()))),
        (CLIPS, list(csv.DictReader(io.StringIO(CLIPS), delimiter="\t"))),
    ):
        found = map(json.loads, cli("score", "model", "--json", stdin=content).out.splitlines())
        for row, record, score in zip(found, records, model.score(SAID), strict=True):
            assert row == record | {"log10_probability": score, "perplexity": pytest.approx(10 ** (-score / 4))}
    assert cli("next", "model", "--top", "1", stdin='id,text\n1,"open\nthe"\n2,shut\n').out.split()[::3] == ["2", "4"]


def test_a_tagger_reads_columns_as_columns_and_a_field_as_sentences(cli, tmp_path):
    (tmp_path / "tagged.tsv").write_text("open\tV\nthe\tD\ndoor\tN\n\nshut\tV\nthe\tD\ngate\tN\n")
    cli("train", "varigram", "tagged.tsv", "-o", "tagger")
    assert cli("tag", "tagger", "tagged.tsv").out == "open/V the/D door/N\nshut/V the/D gate/N\n"
    assert cli("tag", "tagger", stdin=CLIPS).out == cli("tag", "tagger", stdin=rows("TEXT")).out
