"""A list saved from a spreadsheet or by `uniq -c` is read rightly, or refused with the cause."""

import csv
import io
import logging
import unicodedata
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import fstlm
from fstlm import FstlmError, Text
from fstlm.speech.acoustic.pronunciations import Pronunciations
from fstlm.speech.acoustic.tokens import Tokens
from fstlm.text.lists.lexicons import read_lexicon
from fstlm.text.lists.phrases import checked_phrases, read_weighted_phrases
from fstlm.text.lists.symbols import read_symbol_table, read_tokens
from fstlm.text.lists.words import read_tag_lexicon, read_word_list
from fstlm.text.vocabulary import Vocabulary

CAFE, CAFE_APART = (unicodedata.normalize(form, "café") for form in ("NFC", "NFD"))


@pytest.fixture
def file(tmp_path, caplog):
    caplog.set_level(logging.INFO, "fstlm")

    def write(content, name="list.txt"):
        (tmp_path / name).write_text(content, "utf-8")
        return Text(tmp_path / name)

    return write


def phrases(text):
    return read_weighted_phrases(text, ["city"])


@pytest.mark.parametrize(
    "content",
    [
        "boston,3\nnew york,2",
        "boston, 3\nnew york, 2",
        '"boston","3"\n"new york","2"',
        '"boston"\t3\n"new york"\t2',
        "boston;3;;\n;;;\nnew york;2;;",
        ",boston,3\n,new york,2",
        "sep=;\nboston;3\nnew york;2",
        "sep=|\nboston|3\nnew york|2",
        "city,count\nboston,3\nnew york,2",
        "Stadt;Anzahl\nboston;3\nnew york;2",
        "Stadt\tAnzahl\nboston\t3\nnew york\t2",
        "Our cities,\n,\ncity,count\nboston,3\nnew york,2",
        "Our cities\nMarch\nAll of them\n\nStadt;Anzahl\nboston;3\nnew york;2",
        "Cities, by size\n\ncity,count\nboston,3\nnew york,2",
        "city,count\nboston,3\nnew york,2\nTotal,5",
        "Place,Size\ncity,count\nboston,3\nnew york,2",
        "Our cities,\n,\nboston,3\nnew york,2",
        "# From the census\nboston\t3\nnew york\t2",
        "```csv\nboston,3\nnew york,2\n```",
        ",city,count\n0,boston,3\n1,new york,2",
        "1,boston,3\n2,new york,2",
        "id,state,City,area,Count\n7,MA,boston,232,3\n9,NY,new york,778,2",
        "3\tboston\n2\tnew york",
        "3,boston\n2,new york",
        "count;city\n3;boston\n2;new york",
        "      3 boston\n      2 new york",
        "   2 new york\n   3 boston",
        '      9 \n      3 "boston"\n      2 "new york"',
        "3 boston\n2 new york",
        "boston 3\nnew york 2",
        "city count\nboston 3\nnew york 2",
    ],
)
def test_a_table_gives_its_phrases_and_weights_and_says_how_it_was_read(file, caplog, content):
    assert phrases(file(content)) == {"boston": 3, "new york": 2}
    assert "list.txt" in caplog.text


@pytest.mark.parametrize(
    "content",
    [
        '"boston"\n"new york"',
        'boston\n"new york"',
        "boston,\nnew york,",
        "boston;;\n;;\nnew york;;",
        "City\nboston\nnew york",
        "Our list\n\ncity\nboston\nnew york",
        "city,state\nboston,MA\nnew york,NY",
        ",city\n0,boston\n1,new york",
        "boston\nnew\xa0york\u3000",
    ],
)
def test_a_table_may_have_no_weights(file, content):
    assert phrases(file(content, "list.csv")) == {"boston": 1, "new york": 1}


@pytest.mark.parametrize(
    ("content", "weights"),
    [
        ("a;0,5\nb;0,25", [0.5, 0.25]),
        ("a\t1,5\nb\t2", [1.5, 2]),
        ('a,"0,5"\nb,2', [0.5, 2]),
        ('a,"1,200"\nb,30', [1200, 30]),
        ("a\t1,200,000\nb\t1,200.5", [1200000, 1200.5]),
        ("a;1.200\nb;30", [1200, 30]),
        ("a;1.200,5\nb;1.300", [1200.5, 1300]),
        ("a;1\u202f200\nb;1'300", [1200, 1300]),
        ("a\t1.200\nb\t30", [1.2, 30]),
        ("a,75%\nb,2.5E-01", [0.75, 0.25]),
        ("a\nb\t3", [1, 3]),
        ("a\t\t2\nb\t3", [2, 3]),
    ],
)
def test_numbers_as_spreadsheets_write_them(file, content, weights):
    assert phrases(file(content)) == dict(zip("ab", weights, strict=True))


def test_a_last_row_called_total_is_an_entry_unless_it_is_the_sum(file):
    assert phrases(file("brand,count\nshell,3\nesso,2\ntotal,4")) == {"shell": 3, "esso": 2, "total": 4}


def test_a_number_that_could_be_read_two_ways_brings_a_warning(file, caplog):
    phrases(file("a\t1,200\nb\t30"))
    assert "list.txt:1: '1,200' is read as 1200" in caplog.text


@pytest.mark.parametrize(
    "content",
    [
        "route 66\nmaroon 5\nboston",
        "gate 1\ngate 2",
        "route 66",
        "10 downing street\n221 baker street",
        "portland, oregon\nportland, maine",
        "may 5, 2020\njune 6, 2021",
        "1,000 dollars\n2,500 euros",
        "1,000\n2,000",
        "10001\n10002",
        '12" single\n"weird al" yankovic',
        '"heroes"\nchanges',
        "city\ntown",
        "name, rank and number\nyes\nno",
        "earth,wind\nqueen\nabba",
    ],
)
def test_numbers_commas_and_quotes_may_belong_to_the_phrases(file, content):
    assert phrases(file(content)) == dict.fromkeys(content.split("\n"), 1)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("boston 3\nnew york 2", "'boston 3' is read as 'boston' with the weight 3; if the numbers are words"),
        ("3 boston\n9 new york", "'3 boston' may hold a count, but is read as one phrase"),
        ("Our cities\n\nboston\nrome", "'Our cities' is read as a phrase; remove it if it is a title"),
        ("City\nboston", "'City' is read as a phrase"),
        ("boston\tMA\nrome\tNY", "are read as one entry"),
    ],
)
def test_a_doubtful_choice_brings_a_warning(file, caplog, content, message):
    phrases(file(content))
    assert [record.levelname for record in caplog.records if message in record.message] == ["WARNING"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("boston,MA\nrome,NY", ":1: .* several cells of text"),
        ("boston,rome,oslo", ":1: .* several cells of text"),
        ("boston,0,5\nrome,0,25", ":1: .* several numbers"),
        ("city,count\nboston,1,000\nrome,3", ":2: .* more cells than the header"),
        ("boston,3\nrome,n/a\noslo,2", ":2: .* a weight such as"),
        ("boston\tn/a\nrome\t3\noslo\t2", ":1: .* a weight such as"),
        ("boston;0.5\nrome;0,25", ":2: .* decimal comma"),
        ("boston,3\nrome,-1", ":2: .* above 0"),
        ('boston,3\n"new\nyork",2\nrome,1', ":2: .* line break in a cell"),
        ('"new\nyork"\t2\nrome\t1', ":1: .* line break in a cell"),
        ("city,count\n,3\n,2", ":2: the column 'city' is empty"),
        ("boston,3\n,4\nrome,2", ":2: .* no phrase"),
        ("boston\nrome\noslo,3", ":3: .* a phrase, a tab"),
        ("\n \n", "holds no phrases"),
    ],
)
def test_a_table_that_cannot_be_read_is_refused_at_its_line(file, content, message):
    with pytest.raises(FstlmError, match=message):
        phrases(file(content, "list.tsv"))


@given(
    st.dictionaries(
        st.from_regex(r'[a-cé][a-c,;"]{0,3}( [a-c"]{1,3})?', fullmatch=True), st.integers(1, 10**7), min_size=1
    ),
    st.sampled_from(",;\t"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC]),
    st.sampled_from([1, -1]),
)
def test_what_the_csv_module_writes_is_read_back(tmp_path_factory, weights, separator, quoting, order):
    content, path = io.StringIO(), tmp_path_factory.mktemp("csv") / "list.csv"
    rows = [row[::order] for row in [("phrase", "count"), *weights.items()]]
    csv.writer(content, delimiter=separator, quoting=quoting).writerows(rows)
    path.write_bytes(content.getvalue().encode())
    assert phrases(Text(path)) == weights


@pytest.mark.parametrize(
    "content",
    [
        "word,count\nshow,3\nme,2",
        "Words\nsep;n;share\nshow;3;0,6\nme;2;0,4",
        "word count\nshow 3\nme 2",
        "show\t1,200\nme\t2",
        '"show"\n"me"',
        "show,\nme,",
        "      3 show\n      2 me",
        "2 show\n3 me",
        "3\tshow\n2\tme",
        "show\xa03\nme\xa0",
        "<eps>,0\nshow,1\nme,2\n#0,3",
    ],
)
def test_a_word_list_may_be_a_table(file, content):
    assert read_word_list(file(content)) == ["show", "me"]


@pytest.mark.parametrize("words", [[",", '"', "1,000"], ["word", ",", '"', ";", "1,000", "a,b", '"a"', "b,"], ["1,5"]])
@pytest.mark.parametrize("form", ["{}", "{} 7", "{}\t7", "      7 {}"])
def test_a_word_may_be_a_comma_or_a_quote(file, words, form):
    assert read_word_list(file("\n".join(map(form.format, words)))) == words


def test_a_spreadsheet_quotes_the_words_that_are_syntax(file):
    assert read_word_list(file('a\n","\n""""\n"1,000"\nb')) == ["a", ",", '"', "1,000", "b"]


def test_a_vocabulary_that_misses_the_text_is_named(cli):
    Path("t").write_text("show me the flights from boston to denver\n")
    for name, content in {"csv": "word,count\nshow,3\nme,2", "upper": "SHOW\nME", "few": "me\nzebra"}.items():
        Path(name).write_text(content)
    cli("train", "ngram", "t", "--vocab", "csv", "-o", "m")
    assert fstlm.load("m").vocabulary.words[4:] == ["show", "me"]
    refusal = cli("train", "ngram", "t", "--vocab", "upper", "-o", "m", code=1).err
    assert "upper: shares no word with the text" in refusal and "--lowercase" in refusal
    assert "few covers only 12.5% of the text" in cli("train", "ngram", "t", "--vocab", "few", "-o", "m").err  # 1 of 8


KEYED = [
    "{0},{1} {2}\n{3},{4}",
    "{0};{1} {2};;\n;;\n{3};{4};;",
    '"{0}","{1} {2}"\n"{3}","{4}"',
    '"{0}"\t"{1} {2}"\n"{3}"\t"{4}"',
    "sep=;\n{0};{1} {2}\n{3};{4}",
    "{key},{value}\n{0},{1} {2}\n{3},{4}",
    "{key} {value}\n{0} {1} {2}\n{3} {4}",
    "A title\n\n{key}\t{value}\n{0}\t{1} {2}\n{3}\t{4}",
    "note,{value},{key}\nx y,{1} {2},{0}\nz,{4},{3}",
    "{value},{key}\n{1} {2},{0}\n{4},{3}",
    "      1 {0} {1} {2}\n      1 {3} {4}",
]


@pytest.mark.parametrize("form", KEYED)
def test_lexicons_and_references_may_be_tables(file, form):
    tags = Vocabulary("NVD")
    words, labels = read_tag_lexicon(file(form.format("go", "N", "V", "a", "D", key="Word", value="Tags")), tags)
    assert (words, tags.spell(labels)) == (["go", "go", "a"], ["N", "V", "D"])
    spoken = file(form.format("go", "G", "OW", "a", "AH", key="word", value="phones"))
    assert read_lexicon(spoken).by_word() == {"go": [("G", "OW")], "a": [("AH",)]}
    said = file(form.format("u1", "go", "to", "u2", "no", key="utt_id", value="text"))
    assert fstlm.read_references(said.source) == {"u1": ("go", "to"), "u2": ("no",)}


def test_punctuation_in_lexicons_and_references_is_kept(file):
    tags = Vocabulary([",", '"', "CD"])
    assert read_tag_lexicon(file(', ,\n" "\n1,000 CD'), tags)[0] == [",", '"', "1,000"]
    spoken = read_lexicon(file(';;; a,b\n,COMMA K AA\n"QUOTE K OW\nA AH # a,b')).by_word()
    assert spoken == {",COMMA": [("K", "AA")], '"QUOTE': [("K", "OW")], "A": [("AH",)]}
    said = {"u1": ("yes,", "go"), "u2": ('"no"',)}
    for content in ('u1 yes, go\nu2 "no"', 'u1\tyes, go\nu2\t"no"', 'u1,yes, go\nu2,"""no"""'):
        assert fstlm.read_references(file(content).source) == said


def test_references_with_columns_that_have_no_names_are_refused(file):
    with pytest.raises(FstlmError, match=r":1: .* name the columns 'id' and 'text'"):
        fstlm.read_references(file("u1,anna,go to\nu2,ben,no").source)


@pytest.mark.parametrize(
    "content",
    [
        '<blk>\n,\n"\na',
        '<blk> 0\n, 1\n" 2\na 3\n#0 4',
        '<blk>\n","\n""""\na',
        '<blk>,\n",",\n"""",\na,',
        'token,id\n<blk>,0\n",",1\n"""",2\na,3',
        'id;token\n3;a\n0;<blk>\n1;,\n2;""""',
        '0\t<blk>\n1\t,\n2\t"\n3\ta',
    ],
)
def test_tokens_may_be_a_table(file, content):
    assert read_tokens(file(content)) == ["<blk>", ",", '"', "a"]


@pytest.mark.parametrize("line", ["a 2", "b 1", "b", "b c 2"])
def test_a_symbol_table_is_refused_at_a_faulty_line(file, line):
    with pytest.raises(FstlmError, match=":3: "):
        read_symbol_table(file(f"<eps> 0\na 1\n{line}"))


def test_counted_tokens_are_refused(file):
    with pytest.raises(FstlmError, match="uniq -c"):
        read_tokens(file("      1 a\n      0 b"))


@given(st.lists(st.text('ae\u0301é\xa0\u200b\u3000\x85\u2028,";', min_size=1, max_size=3), min_size=1, unique=True))
def test_a_symbol_keeps_its_bytes(tmp_path_factory, symbols):
    path, symbols = tmp_path_factory.mktemp("symbols") / "words.txt", ["<eps>", *symbols]
    path.write_text("".join(f"{symbol} {label}\n" for label, symbol in enumerate(symbols)), "utf-8")
    assert read_symbol_table(Text(path)) == {symbol: label for label, symbol in enumerate(symbols)}
    assert read_tokens(Text(path)) == symbols
    assert read_word_list(Text(path)) == symbols[1:]


def test_a_table_with_two_spellings_of_a_word_numbers_a_grammar(cli):
    Path("words.txt").write_text(f"<eps> 0\n{CAFE} 1\n{CAFE_APART} 2\ngo 3\nto 4\n#0 5\n<s> 6\n</s> 7\n", "utf-8")
    cli("train", "ngram", "--order", "2", "-o", "m", stdin="go to")
    cli("export", "m", "--words", "words.txt", "-o", "G.txt")
    arcs = [line.split() for line in Path("G.txt").read_text().splitlines()]
    assert {arc[2] for arc in arcs if len(arc) > 3} == {"3", "4", "5"}


@pytest.mark.parametrize("listed", [CAFE, CAFE_APART])
@pytest.mark.parametrize("known", [[CAFE], [CAFE_APART], [CAFE, CAFE_APART]])
def test_a_lexicon_pronounces_a_word_in_any_normal_form(file, listed, known):
    tokens = Tokens.read(["<blk>", "k", "é", "\xa0"])
    word, columns, _ = Pronunciations.read(file(f"{listed} 5e-05 k {listed[3:]} \xa0").source, tokens).of(known)
    spoken = {known[index]: row for index, row in zip(word, columns.lists(), strict=True)}
    assert spoken == {word: [1, 2, 3] for word in known}


@pytest.mark.parametrize(("phrases", "shown"), [({"": 1}, "''"), ({7: 1}, "7"), ({"a": "2"}, "'2'"), ({"a": -1}, "-1")])
def test_a_wrong_phrase_or_weight_is_shown_as_python_writes_it(phrases, shown):
    with pytest.raises(FstlmError, match=f", not {shown}$"):
        checked_phrases(phrases, "city")
