import math
from fractions import Fraction

import pynini
import pytest
import pywrapfst

import fstlm
from fstlm import NgramOptions, train_ngram, with_slots

TEXT = ["fly to new york", "fly to boston", "a new fare to boston"]
REPLACED = ["fly to $city", "fly to $city", "a new fare to $city"]


def gains(model, words):
    """The log10 probability of each member, given its slot."""
    [slot] = train_ngram(REPLACED).score(["fly to $city"])
    return [score - slot for score in model.score([f"fly to {word}" for word in words])]


def test_a_member_scores_as_its_slot_times_its_share():
    model = train_ngram(TEXT, NgramOptions(slots={"city": ["boston\t3", "new york"]}))
    assert gains(model, ["boston", "new york"]) == pytest.approx([math.log10(3 / 4), math.log10(1 / 4)], abs=1e-5)
    assert list(model.score(["york"])) == pytest.approx(list(model.score(["zebra"])))
    assert next(model.segment(["to new york"])).phrases == (("to",), ("new", "york"))
    assert not any("$city" in line for line in model.sample(50))


def test_a_list_is_swapped_with_no_retraining(cli, tmp_path):
    for name, text in (("t", "\n".join(TEXT)), ("old", "boston\nnew york"), ("new", "oslo\nboston\nrome\nrome")):
        (tmp_path / name).write_text(text)
    cli("train", "ngram", "t", "-o", "m", "--slot", "city=old")
    cli("slots", "m", "--slot", "city=new", "-o", "m2")
    assert gains(fstlm.load("m2"), ["oslo", "rome"]) == pytest.approx([math.log10(1 / 4), math.log10(2 / 4)], abs=1e-5)
    assert "no token $town" in cli("score", "m", "--slot", "town=new", code=1).err


def test_a_slot_may_be_an_fst_of_bytes_or_of_words(tmp_path):
    pynini.union(pynini.accep("oslo", math.log(3)), "new york").optimize().write(str(tmp_path / "bytes.fst"))
    table = pywrapfst.SymbolTable()
    for word in ("<eps>", "oslo", "new", "york"):
        table.add_symbol(word)
    words = pynini.union(
        pynini.accep("oslo", math.log(3), token_type=table), pynini.accep("new york", token_type=table)
    )
    words.set_input_symbols(table).write(str(tmp_path / "words.fst"))
    for name in ("bytes.fst", "words.fst"):
        model = with_slots(train_ngram(REPLACED), {"city": tmp_path / name})
        assert gains(model, ["oslo", "new york"]) == pytest.approx([math.log10(1 / 4), math.log10(3 / 4)], abs=1e-4)
    pynini.accep("a").closure().write(str(tmp_path / "loop.fst"))
    with pytest.raises(fstlm.FstlmError, match="no cycle"):
        with_slots(train_ngram(REPLACED), {"city": tmp_path / "loop.fst"})


@pytest.mark.parametrize(
    ("grammar", "member", "other"),
    [
        ("numbers", "twelve thousand three hundred and forty one", "forty twelve"),
        ("times", "seven forty five p m", "thirteen pm"),
        ("dates", "the twenty third of may nineteen ninety", "may thirty second"),
        ("weekdays", "friday", "friday friday"),
        ("months", "june", "june july"),
    ],
)
def test_the_built_in_grammars(grammar, member, other):
    model = with_slots(train_ngram(["$x"]), {"x": f"@{grammar}"})
    assert [len(found.phrases) == 1 for found in model.segment([member, other])] == [True, False]


@pytest.mark.parametrize("line", ["oslo,3", "oslo;3", "oslo\t1,5", "oslo\tn/a", "oslo\t0"])
def test_a_weight_that_is_not_plainly_a_number_is_refused(line):
    with pytest.raises(fstlm.FstlmError, match=":2: "):
        with_slots(train_ngram(REPLACED), {"city": ["rome\t2", line]})


@pytest.mark.parametrize("weights", [{"boston": 3, "new york": 1}, {"boston": 0.75, "new\xa0york": Fraction(1, 4)}])
def test_a_mapping_of_members_keeps_its_weights(weights):
    slots = {"city": weights}
    for model in (with_slots(train_ngram(REPLACED), slots), train_ngram(TEXT, NgramOptions(slots=slots))):
        assert gains(model, ["boston", "new york"]) == pytest.approx([math.log10(3 / 4), math.log10(1 / 4)], abs=1e-5)


@pytest.mark.parametrize(
    "members",
    [
        *({"oslo": weight} for weight in (math.nan, math.inf, -1, 0, "3", None, True, [1], 1j, 10**400)),
        *({phrase: 1} for phrase in (3, None, " ", b"oslo", ("new", "york"), "\ud800")),
        *({}, [], 3, None, b"oslo", [3], [("oslo", 3)]),
    ],
)
def test_members_of_the_wrong_kind_are_refused(members):
    with pytest.raises(fstlm.FstlmError):
        with_slots(train_ngram(REPLACED), {"city": members})


@pytest.mark.parametrize("members", [['"a"', '"b c"'], ["a,", "b,"], ["boston 3", "rome 2"], ["city,count", "a;b"]])
def test_members_given_as_strings_are_no_table(members):
    model = with_slots(train_ngram(REPLACED), {"city": members})
    assert gains(model, members) == pytest.approx([math.log10(1 / 2)] * 2, abs=1e-5)


def test_a_spreadsheet_fills_a_slot(cli, tmp_path):
    (tmp_path / "list.csv").write_text("state;city;count\nMA;boston;0,5\nNY;new york;0,25\n")
    fstlm.save(train_ngram(REPLACED), "m")
    assert "the header 'state;city;count'" in cli("slots", "m", "--slot", "city=list.csv", "-o", "m2").err
    expected = [math.log10(2 / 3), math.log10(1 / 3)]
    assert gains(fstlm.load("m2"), ["boston", "new york"]) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(("in_text", "in_list"), [("caf\xe9", "cafe\u0301"), ("cafe\u0301", "caf\xe9")])
def test_members_match_the_text_in_any_normal_form(in_text, in_list):
    text = [line.replace("boston", in_text) for line in TEXT]
    model = train_ngram(text, NgramOptions(slots={"city": [in_list, f"{in_text}\t2", "new\u3000york"]}))
    assert gains(model, [in_text, in_list]) == pytest.approx([math.log10(3 / 4)] * 2, abs=1e-5)


def test_a_text_that_marks_a_slot_is_trusted(caplog):
    caplog.set_level("INFO", "fstlm")
    marked = ["play $artist in $city", "turn on the light", "turn off the light"]
    slots = {"artist": ["light", "abba"], "city": ["oslo"]}
    model = train_ngram([line.replace("$city", "oslo") for line in marked], NgramOptions(slots=slots))
    queries = ["turn on the light", "turn on the abba", "play light in oslo"]
    assert list(model.score(queries)) == pytest.approx(list(with_slots(train_ngram(marked), slots).score(queries)))
    assert "has $artist already" in caplog.text and "$city" not in caplog.text
