import pytest
from sentence_lists import counts_of, once

import fstlm

HEADER = "#JSGF V1.0;\ngrammar home;\n"


def written(folder, **files):
    for name, text in files.items():
        (folder / f"{name}.gram").write_text(text)
    return folder / f"{next(iter(files))}.gram"


@pytest.mark.parametrize(
    ("rules", "counts"),
    [
        (
            "public <order> = <verb> the <thing>;\n<verb> = open | close;\n<thing> = door | window;",
            once("open the door", "open the window", "close the door", "close the window"),
        ),
        ("public <a> = /3/ yes | /0.5f/ no | /0/ never;", {"yes": 3, "no": 0.5}),
        ('/** a; b */ public <a> = go {x;\\}y} // c | d\n to "New York"{city}|stop;', once("go to New York", "stop")),
        ("public <a> = x[y](z | <NULL>) | <VOID> w;", once("x", "x y", "x z", "x y z")),
        ("public <a> = a/c <home.b>; public <b> = on;", once("a/c on", "on")),
        ("public <a> = go on*;", once(*(("go" + " on" * times) for times in range(6)))),
        ("public <a> = (go on)+;", once(*(" ".join(["go on"] * times) for times in range(1, 6)))),
        ("public <a> = go | go <a>;", once(*(" ".join(["go"] * times) for times in range(1, 6)))),
    ],
)
def test_the_sentences_are_those_of_the_public_rules(tmp_path, caplog, rules, counts):
    caplog.set_level("INFO", "fstlm")
    assert counts == counts_of(written(tmp_path, home=HEADER + rules))
    assert ("at most 5 times" in caplog.text) == (len(counts) > 4)


def test_jsgf_is_known_with_no_header_and_no_suffix():
    assert once("twenty", "two") == counts_of(["// numbers", "public <n> = 20 | 2;"], "en")


@pytest.mark.parametrize(
    "main",
    [
        "import <polite.please>; public <a> = <please> go;",
        "import <com.acme.polite.*>; public <a> = <polite.please> go;",
        "import <polite.*>; import <polite.please>; public <a> = <please> go;",
        "public <a> = <polite.please> go;",
    ],
)
def test_an_import_is_found_beside_the_grammar_and_gives_no_sentences_of_its_own(tmp_path, main):
    polite = "grammar com.acme.polite; public <please> = <a> | please; <a> = kindly;"
    assert once("please go", "kindly go") == counts_of(written(tmp_path, home=HEADER + main, polite=polite))


def test_an_import_brings_only_the_rule_that_it_names(tmp_path):
    main = "import <one.a>; import <two.b>; public <s> = <a> <b>;"
    files = {"one": "public <a> = a1; public <b> = b1;", "two": "public <a> = a2; public <b> = b2;"}
    assert once("a1 b2") == counts_of(written(tmp_path, home=HEADER + main, **files))


def test_the_encoding_is_the_headers(tmp_path):
    (tmp_path / "g").write_bytes("#JSGF V1.0 ISO8859-1 de;\npublic <a> = öffne;\n".encode("latin-1"))
    assert once("öffne") == counts_of(tmp_path / "g")


def test_a_slot_fills_a_rule_that_is_not_defined(tmp_path):
    options = fstlm.NgramOptions(templates=True, slots={"name": ["anna lee"]})
    model = fstlm.train_ngram(written(tmp_path, home=HEADER + "public <a> = call <name>;"), options)
    assert list(model.score(["call anna lee"])) == pytest.approx(
        list(fstlm.train_ngram(["call $name"]).score(["call $name"])), abs=1e-4
    )


@pytest.mark.parametrize(
    ("rules", "error"),
    [
        ("public <a> = x\n<b>;", ":4: the rule <b> is not defined"),
        ("public <a> = x\n<b> = y;", ":4: the rule <b> is not defined|no ; ends"),
        ("<b> = y;\npublic <a> = x", ":4: .*not closed by a ;"),
        ("public <a> = (x | y;", r":3: the \( is not closed"),
        ("public <a> = x);", ":3: .*closes nothing"),
        ("public <a> = x | ;", ":3: words are missing"),
        ("public <a> = x {tag;", ":3: the { is not in its place"),
        ("/* open\npublic <a> = x;", r":3: the /\* is not in its place"),
        ("public <a> = /-1/ x | /1/ y;", ":3: the weight"),
        ("public <a> = x;\n<a> = y;", ":4: .*defined already, on line 3"),
        ("<a> = x;", ": has no public rule"),
        ("open the door;", ":3: 'open' opens no statement"),
        ("import <gone.*>;\npublic <a> = <b>;", ":3: the grammar gone is not found"),
        ("import <other.b>;\npublic <a> = <b>;", ":4: .*is not public"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, rules, error):
    with pytest.raises(fstlm.FstlmError, match=f"home.gram({error})"):
        fstlm.compile_grammar(written(tmp_path, home=HEADER + rules, other="<b> = x;"))
