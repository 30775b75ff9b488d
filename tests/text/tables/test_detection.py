"""One detector serves texts and lists, and plain text loses no word to it in silence."""

import base64
import itertools
import json
import logging
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fstlm import FstlmError, Text, read_references
from fstlm.runtime.advice import offering
from fstlm.text.layouts import layouts
from fstlm.text.lists.phrases import read_weighted_phrases
from fstlm.text.lists.words import read_word_list


@pytest.fixture
def file(tmp_path, caplog):
    caplog.set_level(logging.WARNING, "fstlm")

    def write(content, name="data.txt"):
        (tmp_path / name).write_text(content + "\n", "utf-8")
        return tmp_path / name

    return write


def sentences(path, **how):
    return b"".join(block.data for _, block in layouts(Text(path, layout="plain", **how))).decode().splitlines()


@pytest.mark.parametrize(
    "content",
    [
        "text|count\nrome|3\nboston|1",
        "text\tcount\nrome\t3\nboston\t1",
        'count,text\n3,"rome"\ncount,text\n1,boston',
        "sep=:\ntext:count\nrome:3\nboston:1",
        "path,size,text,count\na.wav,90,rome,3\nb.wav,70,boston,1",
        '{"text": "rome", "count": 3}\n\n{"text": "boston", "count": 1}',
        json.dumps({"data": [{"text": "rome", "count": 3}, {"text": "boston", "count": 1}]}, indent=1),
    ],
)
def test_a_table_is_read_alike_as_a_text_and_as_a_list(file, caplog, content):
    path = file(content)
    assert sentences(path, count_field="count") == ["rome", "boston"]
    assert read_weighted_phrases(Text(path)) == {"rome": 3, "boston": 1}
    assert read_word_list(Text(path)) == ["rome", "boston"]
    assert not caplog.text


@pytest.mark.parametrize(
    ("content", "weights"),
    [
        ('{"text": "new york"}\n{"text": "boston"}', [1, 1]),
        ('["new york", "boston"]', [1, 1]),
        ('{"new york": 3, "boston": 2}', [3, 2]),
        ('{"phrases": ["new york", "boston"]}', [1, 1]),
        ('{\n"cities": [{"name": "new york", "count": 3},\n{"name": "boston", "count": 2}]\n}', [3, 2]),
        ("      3 new york\n      2 boston", [3, 2]),
        ('[["new york", 3], ["boston", 2]]', [3, 2]),
        ("new york|3\nboston|2", [3, 2]),
        ('{"duration": 4.5, "text": "new york"}\n{"duration": 2, "text": "boston"}', [1, 1]),
        ("path\tsentence\tup_votes\na.mp3\tnew york\t4\nb.mp3\tboston\t2", [1, 1]),
        ("<s> new york </s> (u1)\n<s> boston </s> (u2)", [1, 1]),
    ],
)
@pytest.mark.parametrize("name", ["data.txt", "data.csv"])
def test_a_list_may_be_json_or_a_manifest(file, content, weights, name):
    assert read_weighted_phrases(Text(file(content, name))) == dict(zip(["new york", "boston"], weights, strict=True))


@pytest.mark.parametrize("content", ["vitamin (B12)\nvirus (H1N1)", "on|off\nup|down", "up to 1,000 km\nin 2,500 m"])
def test_a_phrase_keeps_its_parentheses_bars_and_commas(file, content):
    assert list(read_weighted_phrases(Text(file(content)))) == content.split("\n")


def test_a_sorted_list_is_not_judged_by_the_punctuation_at_its_top(file):
    words = ["".join(letters) for letters in itertools.product("abcdef", repeat=4)]
    words = sorted([*words, *(f",{word}" for word in words[:250])])
    assert read_word_list(Text(file("\n".join(words)))) == words


@pytest.mark.parametrize("content", ["path\tsentence\nclips/my call.mp3\tgo on", "my call.wav|go on"])
def test_references_in_a_table_have_the_ids_of_a_manifest(file, content):
    assert read_references(file(content, "said.csv")) == {"my_call": ("go", "on")}


@pytest.mark.parametrize(
    "content",
    [
        "你好,今天天气怎么样\n好的,我明天再来看看\n对不起,我没有听清楚\n谢谢,请帮我打开空调",
        "yes,please\nno,thank you\nok,see you soon\nwell,i do not know",
        "boston,massachusetts\nnew york,new york\nsan jose,california\nlos angeles,california",
        "the price is 1,000,000\nthe total was 2,500,000\nsend him 3,200,000",
        "das kostet 1,50\ndas wiegt 2,75",
        "open the file, song.mp3\nplay this one, intro.wav\nshow the picture, cat.jpg",
        "take aspirin (100mg)\ntake ibuprofen (400mg)\ngive morphine (5mg)",
        "we discuss the header\nid,text\nand what it means\nfor all of us",
        "north street, leeds\nlot b, block 6,\nnorth street, leeds\nk101,first floor,the mall\nno.1,high road,",
        "# text = No.\n1\tNo\tno\tINTJ\tUH\t_\t0\troot\t0:root\t_\n2\t.\t.\tPUNCT\t.\t_\t1\tpunct\t1:punct\t_",
    ],
)
def test_plain_text_is_kept_whole(file, content):
    assert sentences(file(content)) == content.split("\n")


@pytest.mark.parametrize(
    "content",
    [
        "are you there\tyes\nis it raining\tno\ndo you want some tea\tsure",
        "take vitamin (B12)\ntake vitamin (D3)",
        "play this one,intro.wav\nopen the file,song.mp3",
        "song.mp3, play it\nintro.wav, skip it",
        "text,please\ncall,right now",
        "dear all\nid,text\nu1,go on",
        "yes,please\nno,thank you\nok,see you soon",
    ],
)
def test_a_doubtful_guess_is_a_warning_that_names_the_flag(file, caplog, content):
    assert sentences(file(content), field="none") == content.split("\n")
    assert not caplog.text
    sentences(file(content))
    assert "--field none" in caplog.text


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("a.wav,go on\nb.wav,stop it", "data.txt"),
        ("id,text\n1,go on\n2,stop it", "data.txt"),
        ("LJ-1|Go on.|go on\nLJ-2|Stop it.|stop it", "metadata.csv"),
        ("go on (u1)\nstop it (u2)", "said.trn"),
        ("go on\nstop it", "data.csv"),
    ],
)
def test_a_sure_form_brings_no_warning(file, caplog, content, name):
    assert sentences(file(content, name)) == ["go on", "stop it"]
    assert not caplog.text


PIECES = ["go", "on", "it", " ", " ", ", ", ",", ";", "|", "\t", "7", "1,000", " (5mg)", " (b2)", '"', "你好吗呢"]


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.lists(st.lists(st.sampled_from(PIECES), min_size=1, max_size=5).map("".join), min_size=1, max_size=5))
def test_a_tiny_text_loses_nothing_in_silence(tmp_path_factory, lines):
    path = tmp_path_factory.mktemp("tiny") / "text.txt"
    path.write_text("\n".join(lines) + "\n", "utf-8")
    warnings = []
    handler = logging.Handler(logging.WARNING)
    handler.emit = lambda record: warnings.append(record.getMessage())
    logging.getLogger("fstlm").addHandler(handler)
    try:
        is_whole = sentences(path) == lines
    except FstlmError as error:
        assert "--field none" in str(error)
    else:
        assert is_whole or any("--field none" in warning for warning in warnings)
    finally:
        logging.getLogger("fstlm").removeHandler(handler)


LONG = 300_000  # characters, whose square would take this test hours


@pytest.mark.parametrize("unit", ["base64", "1", "a/", "1.", " ", "(", '""', "=", "a,"])
@pytest.mark.parametrize("line", ["see data:image/png;base64,{} here", "#{}\tx)", "{}x (a"])
def test_a_long_token_is_read_as_it_is(file, unit, line):
    token = base64.b64encode(random.Random(0).randbytes(LONG)).decode() if unit == "base64" else unit * LONG
    lines = ["hello there, friend", line.format(token[:LONG]), "that is all", "good night"]
    assert sentences(file("\n".join(lines))) == lines


def test_a_quoted_reference_may_hold_a_tab_but_no_line_break(file):
    assert read_references(file('id\ttext\nu1\t"go\ton"\nu2\tno', "said.tsv")) == {"u1": ("go", "on"), "u2": ("no",)}
    with pytest.raises(FstlmError, match=r":2: .* line break in a cell"):
        read_references(file('id\ttext\nu1\t"go\non"\nu2\tno', "said.tsv"))


def test_weights_alone_are_no_list(file):
    with pytest.raises(FstlmError, match="none of entries"):
        read_weighted_phrases(Text(file("count\n12\n3", "list.csv")))


@pytest.mark.parametrize("separator", [",", ";", "|", ", "])
@pytest.mark.parametrize("content", ["boston,3\nnew york\nrome,2", "new york\nboston,3\nrome,2"])
def test_some_entries_may_lack_a_weight(file, content, separator):
    path = file(content.replace(",", separator))
    assert read_weighted_phrases(Text(path)) == {"boston": 3, "new york": 1, "rome": 2}


@pytest.mark.parametrize("content", ["1,000 dollars\n2,500 euros", "1,5 liter\n0,75 liter", "text\ncall\nemail"])
def test_a_list_named_csv_may_be_plain(file, content):
    assert list(read_weighted_phrases(Text(file(content, "list.csv")))) == content.split("\n")


@pytest.mark.parametrize(
    ("content", "phrases", "warning"),
    [
        ("1, open the door\n2, sit down\n3, go on", ["open the door", "sit down", "go on"], "'1, open the door'"),
        ("apollo, 13\nroute, 66", ["apollo", "route"], "'apollo, 13' is split"),
        ("id,name\n1,boston\nparis\n3,rome", ["boston", "rome"], ":3: the row has nothing"),
        ('{"text": "boston"}\n{"txt": "paris"}\n{"text": null}', ["boston"], "left out, like 1 more"),
        ('{"name": "city", "values": ["boston", "rome"]}', ["boston", "rome"], "the items of 'values'"),
    ],
)
def test_a_list_warns_of_the_words_that_it_leaves_out(file, caplog, content, phrases, warning):
    assert list(read_weighted_phrases(Text(file(content, "list.csv")))) == phrases
    assert warning in caplog.text


def test_a_list_in_json_that_is_cut_short_is_refused(file):
    with pytest.raises(FstlmError, match="cut short"):
        read_weighted_phrases(Text(file('[\n"boston",\n"paris",')))


def test_a_weight_may_first_appear_late_in_json(file):
    path = file('{"text": "boston"}\n' * 300 + '{"text": "rome", "weight": 9}')
    assert read_weighted_phrases(Text(path)) == {"boston": 300, "rome": 9}


def test_lines_above_a_header_are_reported_though_the_field_is_given(file, caplog):
    caplog.set_level(logging.INFO, "fstlm")
    assert sentences(file("dear all\nid,text\nu1,go on"), field="text") == ["go on"]
    assert "'dear all' is left out" in caplog.text


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("a.wav\nb.wav", "data.csv"),
        ("a.wav go on\nb.wav stop it", "data.txt"),
        ("go on\t3\nstop it\t2", "data.txt"),
        ("u1,go on\nu2,stop it", "data.txt"),
        ("yes,please\nno,thank you\nok,see you soon", "data.txt"),
        ("id,text\n1,go on\n2,no, stop", "data.txt"),
        ('{"a": "go on", "b": "stop it"}', "data.txt"),
    ],
)
def test_advice_names_no_flag_that_the_command_lacks(file, caplog, content, name):
    with offering(frozenset()):
        try:
            sentences(file(content, name))
            said = caplog.messages[0]
        except FstlmError as error:
            said = str(error)
    assert " --" not in said


def test_a_usual_name_beside_a_sentence_is_no_header(file):
    lines = ["text\tsend a note to my brother now", "call\tring the office", "mail\twrite to the bank"]
    assert sentences(file("\n".join(lines))) == [line.split("\t")[1] for line in lines]
