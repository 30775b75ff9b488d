"""The expected sentences are hassil's own."""

from collections import Counter
from itertools import permutations

import hassil
import pytest
import yaml
from sentence_lists import counts_of, once

import fstlm

INTENTS = """\
language: en
intents:
  Lights:
    data:
      - sentences:
          - "<turn> [the ]lamp[s] {color}"
          - "never[ ]mind"
          - "dim (to {level}[ percent];in here)"
      - sentences:
          - "<turn> it {color:shade}"
        expansion_rules:
          how: up
        lists:
          color:
            values: [pink]
expansion_rules:
  turn: "(turn|switch) <how>"
  how: (on|off)
lists:
  color:
    values:
      - red
      - in: (light|dark) blue
        out: blue
  level:
    range: {from: 10, to: 30, step: 10}
"""


def written(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder / next(iter(files))


def test_the_sentences_are_those_that_hassil_lists_and_matches(tmp_path):
    intents = hassil.Intents.from_dict(yaml.safe_load(INTENTS))
    sentences = Counter(
        " ".join(text.split())
        for block in intents.intents["Lights"].data
        for sentence in block.sentences
        for text in hassil.sample_expression(
            sentence.expression,
            intents.slot_lists | block.slot_lists,
            intents.expansion_rules | block.expansion_rules,
            "en",
        )
    )
    assert {"switch up it pink", "dim in here to twenty", "nevermind"} <= set(sentences)
    assert dict(sentences) == counts_of(written(tmp_path, {"home.yaml": INTENTS}))
    assert dict(sentences) == counts_of(INTENTS.splitlines())


def test_a_normalised_range_is_spoken_once_and_keeps_its_unit():
    lines = ["language: en", "data:", "  - sentences: ['set {n}[[ ]%]']", "lists:", "  n:"]
    counts = counts_of([*lines, "    range: {from: 21, to: 21, fractions: halves}"], "en")
    numbers = ["set twenty one", "set twenty one point five"]
    assert once(*numbers) | {f"{number} percent": 2 for number in numbers} == counts


def test_a_list_that_is_not_defined_or_is_a_wildcard_is_a_slot():
    lines = ["data:", "  - play {song} on {name}'s {1..2:n}", "lists:", "  song: {wildcard: true}"]
    assert once("play $song on $name 's 1", "play $song on $name 's 2") == counts_of(lines)


def test_a_template_of_many_sentences_does_not_drown_the_others():
    counts = counts_of(["data:", "  - stop", "  - wait {1..50:a} {1..40:b}"])
    assert {"stop": 1} | {f"wait {a} {b}": 0.5 for a in range(1, 51) for b in range(1, 41)} == counts


def test_the_repositorys_rules_lists_and_skip_words_are_found_beside_its_sentences(tmp_path):
    files = {
        "sentences/en/On/name.yaml": "language: en\ndata:\n  - sentences: ['<go> {way} {n}']\n",
        "sentences/en/_common.yaml": "language: en\nskip_words: [please]\n",
        "rules/en/verbs.yaml": "expansion_rules:\n  go: move\n",
        "rules/de/verbs.yaml": "expansion_rules:\n  go: geh\n",
        "lists/en/ways.yaml": "lists:\n  way:\n    values: [up]\n",
        "lists/numbers.yaml": "lists:\n  n:\n    range: {from: 2, to: 2}\n",
    }
    said = "move up two"
    counts = {said: 1, f"please {said}": 0.1, f"{said} please": 0.1, f"please {said} please": 0.01}
    assert counts == counts_of(written(tmp_path, files), "en")


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("data:\n  - sentences:\n    - [the] light\n", ":3: is not valid YAML.*quotes"),
        ("data:\n  - sentences:\n    - a\n    - (b|c\n", ":4: hassil cannot parse"),
        ("data:\n  - sentences:\n    - <go> on\n", ":3: the rule <go> is not defined"),
        ("data:\n  - <a>\nexpansion_rules:\n  a: x [<a>]\n", ":4: the rule <a> uses itself"),
        ("data:\n  - '{a}'\nlists:\n  a:\n    values:\n      - [a]\n", ":6: a list's value must be text"),
        ("data:\n  - '{a}'\nlists:\n  a:\n    range: {from: 1}\n", ":5: the list a must have"),
        ("intents: !include a.yaml\n", ":1: the tag '!include' is not read"),
        ("data:\n  - slots: {}\n", ":2: an item of 'data' must have 'sentences'"),
        ("intents:\n  On:\n    sentences: [a]\n", ":3: the intent has no 'data'"),
        ("version: '3.1'\nnlu:\n  - intent: greet\n", ":1: is YAML, but not Home Assistant's"),
        ("language: en\ndata: [a]\n---\nlanguage: de\ndata: [b]\n", ":4: is in de, and another file in en"),
    ],
)
def test_a_fault_is_named_with_its_line(tmp_path, text, error):
    with pytest.raises(fstlm.FstlmError, match=f"home.yaml{error}"):
        fstlm.compile_grammar(written(tmp_path, {"home.yaml": text}))


def test_in_a_language_without_spaces_each_piece_is_a_word():
    assert once("電気 を つけて", "電気 つけて") == counts_of(["language: ja", "data:", "  - 電気[を]つけて"])


def test_lists_of_one_name_add_up_and_their_values_are_read_as_written():
    lines = ["data:  # mine", "  - '{a}'", "lists: {a: {values: [on]}}", "---", "lists: {a: {values: [10:30, 010]}}"]
    assert once("on", "10:30", "010") == counts_of(lines)


def test_three_parts_come_in_all_their_orders():
    assert once(*map(" ".join, permutations("abc"))) == counts_of(["data:", "  - (a;b;c)"])


def test_the_skip_words_count_a_tenth_together():
    openings = {"": 1, "please": 0.05, "now": 0.05}
    counts = {f"{first} go {last}".strip(): openings[first] * openings[last] for first in openings for last in openings}
    assert counts == counts_of(["data:", "  - go", "skip_words: [please, now]"], "en")


def test_a_slot_takes_the_place_of_a_list_of_its_name():
    lines = ["data:", "  - call {name}", "lists: {name: {values: [anna]}}"]
    model = fstlm.train_ngram(lines, fstlm.NgramOptions(templates=True, slots={"name": ["ben"]}))
    assert [word.unknown for word in model.word_scores("call ben anna", eos=False)] == [False, False, True]
