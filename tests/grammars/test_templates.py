from collections import Counter
from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sentence_lists import counts_in, counts_of, once

import fstlm
from fstlm.grammars.acceptors import Compiler
from fstlm.grammars.expressions import Place, Template, one_of


@pytest.mark.parametrize(
    ("lines", "sentences"),
    [
        (["dim the lamp[s]"], ["dim the lamp", "dim the lamps"]),
        (["(re | un)load"], ["reload", "unload"]),
        (["(lamp | light)[s]"], ["lamp", "lamps", "light", "lights"]),
        (["$thing = red (lamp | fan)", "$thing[s] on"], ["red lamp on", "red lamps on", "red fan on", "red fans on"]),
        (["turn[ on] it"], ["turn it", "turn on it"]),
        (["stop {name} in {area:place}"], ["stop $name in $area"]),
        (["$way = up | down", "go {way}"], ["go up", "go down"]),
        (["to (8..10)", "by -2..2,2", "{1..2:n}%"], ["to 8", "to 9", "to 10", "by -2", "by 0", "by 2", "1%", "2%"]),
        ([r"say \{a} \1..2 <unk>"], ["say {a} 1..2 <unk>"]),
    ],
)
def test_a_template_stands_for_its_sentences(lines, sentences, caplog):
    assert once(*sentences) == counts_of(lines)
    assert "WARNING" not in caplog.text


@pytest.mark.parametrize(
    ("line", "sentences"),
    [
        ("Set to (20 | 50) percent.", ["set to twenty percent", "set to fifty percent"]),
        ("go 1..2 (km | steps)", ["go one kilometer", "go two kilometers", "go one steps", "go two steps"]),
        ("on March (1..2)", ["on march first", "on march second"]),
        ("5 [%]", ["five", "five percent"]),
        ("pay $(5 | 6) million", ["pay five million dollars", "pay six million dollars"]),
        ("the (5 | 6) May", ["the fifth of may", "the sixth of may"]),
        ("call (911 | 411)", ["call nine one one", "call four one one"]),
        ("a (1..2)-minute $timer", ["a one minute $timer", "a two minute $timer"]),
    ],
)
def test_normalised_templates_are_spoken_as_their_sentences_are(line, sentences):
    assert once(*sentences) == counts_of([line], "en")


PIECES = st.sampled_from(["a", "b", "c", " ", " "])
ROWS = st.recursive(
    st.lists(PIECES, min_size=1, max_size=3),
    lambda rows: st.lists(PIECES | st.lists(rows, min_size=1, max_size=2).map(tuple), min_size=1, max_size=4),
    max_leaves=6,
)


def listed(row):
    """A tuple holds alternatives."""
    choices = [
        [item] if isinstance(item, str) else [text for option in item for text in listed(option)] for item in row
    ]
    return ["".join(texts) for texts in product(*choices)]


@settings(max_examples=60, derandomize=True, deadline=None)
@given(ROWS)
def test_any_expression_counts_as_its_texts(row):
    def expression(row):
        return tuple(item if isinstance(item, str) else one_of(map(expression, item))[0] for item in row)

    compiler = Compiler()
    fst = compiler.union([Template(Place("t", 1), expression(["go", " ", *row]))])
    assert dict(Counter(" ".join(f"go {text}".split()) for text in listed(row))) == counts_in(fst, compiler.symbols)


def test_groups_that_touch_stay_separate_words_with_a_warning(caplog):
    assert once("turn on", "turn off") == counts_of(["(turn)(on | off)"])
    assert "<sentences>:1: the groups that touch" in caplog.text


@pytest.mark.parametrize(
    "line",
    ["<verb> it", "(a;b)", "way = up", "lamp:light on", "(a | b) +", "it {a b}", "[GetTime]", "sentences:", "go*"],
)
def test_another_syntax_is_never_words_in_silence(line, caplog):
    fstlm.compile_grammar(["fine", line])
    assert "<sentences>:2:" in caplog.text
    assert "another syntax" in caplog.text


@pytest.mark.parametrize(
    ("name", "text", "format"),
    [
        ("s.txt", "# c\n[Blinds]\nway = (up | down) {way}\nmove <way>\n", "Rhasspy"),
        ("s.ini", "[blinds]\nmove them\n", "Rhasspy"),
        ("g", '<?xml version="1.0"?>\n<grammar/>\n', "SRGS"),
        ("g", "#ABNF 1.0;\n$a = b;\n", "SRGS"),
        ("g", 'root ::= "yes" | "no"\n', "BNF"),
    ],
)
def test_a_format_that_is_not_read_is_refused_by_name(tmp_path, name, text, format):
    (tmp_path / name).write_text(text)
    with pytest.raises(fstlm.FstlmError, match=rf"{name}:\d: is .*{format}"):
        fstlm.compile_grammar(tmp_path / name)


def test_unsure_readings_are_reported_and_can_be_left_out(caplog):
    lines = ["score (3-2 | 4)"]
    fstlm.train_ngram(lines, fstlm.NgramOptions(templates=True, normalize="en"))
    assert "'score 3-2' as 'score three two' (<sentences>:1)" in caplog.text
    model = fstlm.train_ngram(lines, fstlm.NgramOptions(templates=True, normalize="en", drop_unsure=True))
    assert model.parameters == fstlm.train_ngram(["score four"]).parameters


def test_a_grammar_that_is_read_as_plain_text_gets_a_warning(caplog):
    fstlm.train_ngram(["#JSGF V1.0;", "grammar g;", "public <a> = open the door;"])
    assert "--templates" in caplog.text
