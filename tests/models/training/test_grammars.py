import math
from dataclasses import replace
from itertools import product

import pynini
import pytest
import pywrapfst
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles import as_dict, ngram_counts

import fstlm
from fstlm import FstlmError, NgramOptions, train_ngram
from fstlm.estimate.counts import acyclic
from fstlm.estimate.smoothing import SMOOTHERS
from fstlm.models.training.grammars import SentenceGrammar

TEMPLATES = ["# lights", "$room = hall | living room", "turn (on | /2/ off) [the] $room Light", r"[\[noise\] | stop]"]
LISTED = [
    *(" ".join(p) for p in product(["turn"], ["on", "off", "off"], ["the", ""], ["hall", "living room"], ["Light"])),
    "[noise]",
    "stop",
]
PROBES = [*LISTED, "turn the hall on", "stop stop zebra", "Light"]
AS_TEMPLATES = NgramOptions(templates=True)
DIGITS = "(" + " | ".join("0123456789") + ") "


def assert_same(model, expected, probes=PROBES):
    assert list(model.score(probes)) == pytest.approx(list(expected.score(probes)), abs=1e-5)
    assert model.parameters == expected.parameters


def of_bytes(sentences=LISTED):
    return pynini.union(*map(pynini.escape, sentences))


def of_words():
    table = pynini.SymbolTable()
    for word in ["<eps>", "unused", *" ".join(LISTED).split()]:
        table.add_symbol(word)
    paths = [pynini.accep(" ".join(line.split()), token_type=table) for line in LISTED]
    return pynini.union(*paths).set_input_symbols(table)


@pytest.mark.parametrize("smoothing", SMOOTHERS)
@pytest.mark.parametrize("order", [1, 2, 3, 9])
def test_templates_give_the_model_of_their_sentences(smoothing, order):
    options = NgramOptions(order=order, smoothing=smoothing)
    assert_same(train_ngram(TEMPLATES, replace(options, templates=True)), train_ngram(LISTED, options))


@pytest.mark.parametrize("engine", ["compiled", "openfst"])
@pytest.mark.parametrize(
    "make",
    [
        of_bytes,
        of_words,
        lambda: pynini.arcmap(of_bytes(), map_type="to_log").optimize(),
        lambda: pynini.arcmap(of_words(), map_type="to_log64"),
        lambda: pynini.cross(of_bytes(), "an output that is longer than any of the inputs"),
        lambda: pywrapfst.convert(of_words(), "const"),
        lambda: of_bytes([f"<s>  {line} </s>" for line in LISTED[1:]] + [LISTED[0].replace(" ", "\xa0"), ""]),
        lambda: pynini.accep("", math.log(len(LISTED))) + of_bytes(),
    ],
)
def test_an_fst_gives_the_model_of_its_sentences_and_is_not_changed(make, engine):
    fst = make()
    before = str(fst)
    with fstlm.using(engine=engine):
        model = train_ngram(fst)
    assert_same(model, train_ngram(LISTED))
    assert str(fst) == before


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.lists(st.tuples(st.integers(0, 4), st.integers(1, 3), st.sampled_from(["", "a", "b", " "]), st.integers(1, 3)))
)
def test_any_acyclic_fst_counts_as_its_paths(arcs):
    arcs = [*((state, 1, "a "[state % 2], 1) for state in range(5)), *arcs[:7]]
    fst, reaching = pynini.Fst(), [[""], *([] for _ in range(5))]
    fst.add_states(6)
    for source, step, letter, count in sorted(arcs):
        label, target = ord(letter or "\0"), min(source + step, 5)
        fst.add_arc(source, pynini.Arc(label, label, -math.log(count), target))
        reaching[target] += [text + letter for text in reaching[source]] * count
    sentences = reaching[3] + reaching[5]
    assert_same(
        train_ngram(fst.set_start(0).set_final(3).set_final(5)), train_ngram(sentences), [*set(sentences), "b a"]
    )


def test_the_options_of_a_text_apply(tmp_path):
    (tmp_path / "words").write_text("turn\non\nthe\nlight\nextra\n")
    for options in (NgramOptions(lowercase=True, vocab=tmp_path / "words"), NgramOptions(vocab_min_count=6)):
        model = train_ngram(TEMPLATES, replace(options, templates=True), dev=PROBES)
        assert_same(model, train_ngram(LISTED, options, dev=PROBES))
    options = NgramOptions(slots={"device": pynini.union("fan", "desk lamp")})
    model = train_ngram(["turn (on | off) $device"], replace(options, templates=True))
    assert_same(model, train_ngram(["turn on $device", "turn off $device"], options), ["turn on desk lamp", "fan"])


@pytest.mark.parametrize("smoothing", SMOOTHERS)
@pytest.mark.parametrize("digits", [12, 400])
def test_a_small_template_is_usable_beside_a_huge_one(digits, smoothing):
    templates = ["call " + DIGITS * digits, "turn (on | off) the light", "call home"]
    model = train_ngram(templates, replace(AS_TEMPLATES, smoothing=smoothing))
    light, home, jumbled = model.score(["turn on the light", "call home", "light the on turn"])
    assert min(light, home) > -9
    assert jumbled < light - 2
    for context in (model.start(), model.start().after("call").after("7")):
        assert sum(context.next_words().values()) == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("engine", ["compiled", "openfst"])
def test_a_huge_fst_of_bytes_keeps_its_proportions(engine):
    number = (pynini.union(*"0123456789") + " ") ** 12
    fst = pynini.union("dial ", pynini.accep("call ", -math.log(3))) + number
    with fstlm.using(engine=engine):
        model = train_ngram(fst)
    call, dial = model.score(["call 1 2 3", "dial 1 2 3"])
    assert call - dial == pytest.approx(math.log10(3), abs=1e-3)
    slotted = train_ngram(["ring $number"], NgramOptions(slots={"number": number}))
    [token], [member] = train_ngram(["ring $number"]).score(["ring $number"]), slotted.score(["ring" + " 7" * 12])
    assert member == pytest.approx(token - 12, abs=1e-4)


def test_choices_too_wide_to_count_get_shorter_histories(monkeypatch):
    monkeypatch.setattr(acyclic, "MOST_STRETCHES", 500)
    model = train_ngram([DIGITS * 4, "turn on the light", "put on a light"], AS_TEMPLATES)
    assert model.parameters < 1000
    right, crossed = model.score(["turn on the light", "turn on a light"])
    assert right > crossed + 0.3


@pytest.mark.parametrize("form", ["templates", "fst"])
def test_an_ngram_whose_history_is_cut_still_counts_every_sentence_that_has_it(monkeypatch, caplog, form):
    """Trigrams are too many here, but each bigram is still counted as often as the sentences have it."""
    monkeypatch.setattr(acyclic, "MOST_STRETCHES", 100)
    choices = [["call", "dial", "dial"], "012345", "abcdef", "uvwxyz", ["now"]]
    sentences = [("<s>", *words, "</s>") for words in product(*choices)]
    if form == "templates":
        source = [" ".join(f"({' | '.join(choice)})" for choice in choices).replace("dial | dial", "/2/ dial")]
    else:
        source = pynini.arcmap(of_bytes([" ".join(words[1:-1]) for words in sentences]), map_type="to_log").optimize()
    training, counts = SentenceGrammar.of(source, True, NgramOptions()).counted(NgramOptions(), 3, None)
    assert "get shorter histories" in caplog.text
    counted = {
        tuple(training.vocabulary.words[label] for label in ngram): count
        for ngram, count in as_dict(counts.trie, counts.frequency).items()
    }
    bigrams = {ngram: count for ngram, count in ngram_counts(sentences, 2).items() if len(ngram) == 2}
    assert {ngram: counted[ngram] for ngram in bigrams} == pytest.approx(bigrams)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("turn (on | off", r"\( at column 6 is not closed"),
        ("turn [on)", "not closed by a ]"),
        ("turn on]", "closes nothing"),
        ("turn (on | )", "words are missing"),
        ("set 9..1", "must go up"),
        ("set 0..1000000", "@numbers"),
        ("/0/ stop", "above 0"),
        ("stop /2/", "must open"),
        ("stop \\", "escapes nothing"),
        ("$a = x [$a]", "uses itself"),
        pytest.param("(" * 2000 + "a" + ")" * 2000, "too deeply", id="deep"),
    ],
)
def test_a_broken_template_is_named(tmp_path, line, cause):
    (tmp_path / "t.txt").write_text(f"fine\n{line}\n")
    with pytest.raises(FstlmError, match=f"t.txt:2: .*{cause}"):
        train_ngram(tmp_path / "t.txt", AS_TEMPLATES)


@pytest.mark.parametrize(
    ("grammar", "options", "cause"),
    [
        (pynini.accep("a ").closure(), {}, "cyclic"),
        (pynini.Fst(), {}, "no paths"),
        (pynini.accep(" "), {}, "no sentence"),
        (pynini.accep("[noise]"), {}, "no byte of text"),
        (pynini.accep("a </s> b"), {}, "inside a sentence"),
        (pynini.union(*"0123456789") ** 12, {}, "different words"),
        (["# nothing"], {"templates": True}, "no templates"),
        (pynini.accep("a"), {"classes": 2}, "--classes"),
        (pynini.accep("a"), {"unit": "char"}, "--unit char"),
        (pynini.accep("a"), {"slots": {"x": ["a"]}}, r"no \$x"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_trained_is_refused(grammar, options, cause):
    with pytest.raises(FstlmError, match=cause):
        train_ngram(grammar, NgramOptions(**options))


def test_the_other_trainers_refuse_a_grammar(tmp_path):
    of_bytes().write(str(tmp_path / "g"))
    for grammar in (of_bytes(), tmp_path / "g"):
        with pytest.raises(FstlmError, match=r"train.ngram"):
            fstlm.train_multigram(grammar)


def test_the_command_knows_an_fst_and_hints_at_templates(cli, tmp_path):
    of_words().write(str(tmp_path / "grammar"))
    cli("train", "ngram", str(tmp_path / "grammar"), "-o", str(tmp_path / "m.arpa"))
    expected = list(train_ngram(LISTED).score(PROBES))
    assert list(fstlm.load(tmp_path / "m.arpa").score(PROBES)) == pytest.approx(expected, abs=1e-3)
    assert "--templates" in cli("train", "ngram", "-o", "a.fstlm", stdin="turn (on | off) it\n").err
    assert "--templates" not in cli("train", "ngram", "-o", "b.fstlm", stdin="[noise] hello (laughs)\n").err
