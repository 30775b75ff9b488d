"""A model from the English sentences of OHF-Voice/intents: its time, what its grammar accepts, and its word errors."""

from __future__ import annotations

import argparse
import logging
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import hassil
import numpy as np
import pynini
import yaml

import fstlm
from fstlm.speech.transcripts import word_errors
from recipes.decoding import paired
from recipes.tables import print_table

SLOTS = {"name": "entities", "area": "areas", "floor": "floors"}  # and what the tests call their members


def loaded(path: Path) -> dict[str, Any]:
    return yaml.safe_load(path.read_text(encoding="utf-8"))


def names_in(fixtures: dict[str, Any]) -> dict[str, list[str]]:
    return {slot: [member["name"] for member in fixtures.get(key) or []] for slot, key in SLOTS.items()}


def hassil_intents(root: Path) -> hassil.Intents:
    """With no context required, so that hassil matches all that it can."""
    merged = loaded(root / "sentences/en/_common.yaml")
    for pattern in ("lists/*.yaml", "lists/en/*.yaml", "rules/en/*.yaml"):
        for path in sorted(root.glob(pattern)):
            hassil.merge_dict(merged, loaded(path))
    merged["intents"] = {
        str(path): {"data": [{"sentences": block["sentences"]} for block in loaded(path)["data"]]}
        for path in sorted(root.glob("sentences/en/*/*.yaml"))
    }
    return hassil.Intents.from_dict(merged)


def matched_sentences(root: Path) -> Iterator[tuple[str, dict[str, list[str]], str]]:
    """Each test sentence, the members of its slots, and how hassil matches it."""
    intents = hassil_intents(root)
    for path in sorted(root.glob("tests/en/*/*.yaml")):
        tests = loaded(path)
        names = names_in(tests)
        lists = {slot: hassil.TextSlotList.from_strings(members) for slot, members in names.items()}
        for sentence in (sentence for test in tests["tests"] for sentence in test["sentences"]):
            results = list(hassil.recognize_all(sentence, intents, slot_lists=lists, language="en"))
            if any(not any(entity.is_wildcard for entity in result.entities_list) for result in results):
                yield sentence, names, "matched"
            else:
                yield sentence, names, "matched only with a wildcard" if results else "not matched"


def accepts(grammar: pynini.Fst, sentence: str, names: dict[str, list[str]]) -> bool:
    """The sentence is a lattice, in which a slot's token also spans each of its members."""
    [spoken] = fstlm.normalize([sentence], "en", split=False)
    words = spoken.split()
    arcs = [(start, word, start + 1) for start, word in enumerate(words)]
    for slot, members in names.items():
        for member in map(str.split, fstlm.normalize(members, "en", split=False)):
            starts = (start for start in range(len(words)) if words[start : start + len(member)] == member)
            arcs += [(start, f"${slot}", start + len(member)) for start in starts]
    lattice = pynini.Fst()
    lattice.add_states(len(words) + 1)
    for start, word, end in arcs:
        if (label := grammar.input_symbols().find(word)) > 0:
            lattice.add_arc(start, pynini.Arc(label, label, 0, end))
    return pynini.compose(lattice.set_start(0).set_final(len(words)), grammar).num_states() > 0


def print_acceptance(root: Path) -> None:
    grammar = fstlm.compile_grammar(root / "sentences/en", "en", "standard").rmepsilon().arcsort()
    sentences: Counter[str] = Counter()
    accepted: Counter[str] = Counter()
    for sentence, names, kind in matched_sentences(root):
        is_accepted = accepts(grammar, sentence, names)
        sentences[kind] += 1
        accepted[kind] += is_accepted
        if kind == "matched" and not is_accepted:
            print(f"not accepted: {sentence}")
    rows = ([kind, count, accepted[kind]] for kind, count in sentences.items())
    print_table("The tests' sentences", ["By hassil", "Sentences", "Accepted"], rows)


def error_rows(model: fstlm.Model, folder: Path, acoustic_model: Path | None) -> Iterator[list[object]]:
    """A recording is named by its words. Those named oov_ say something else, which is not written down."""
    for kind, pattern in (("Real", "*.wav"), ("Generated", "generated/*.wav")):
        paths = [path for path in sorted(folder.glob(pattern)) if not path.name.startswith("oov_")]
        said = list(map(str.split, fstlm.normalize([path.stem for path in paths], "en", split=False)))
        lengths = np.array(list(map(len, said)))
        errors = []
        for each in (None, model):
            transcripts = fstlm.transcribe(each, paths, acoustic_model=acoustic_model)
            heard = fstlm.normalize([" ".join(transcript.words) for transcript in transcripts], "en", split=False)
            errors.append(np.array([word_errors(ours.split(), words) for ours, words in zip(heard, said, strict=True)]))
        rates = [f"{100 * each.sum() / lengths.sum():.2f}" for each in errors]
        yield [kind, len(paths), int(lengths.sum()), *rates, paired(errors[1], errors[0], lengths)]


def main() -> None:
    parser = argparse.ArgumentParser("scripts/assistant", description=__doc__)
    parser.add_argument("intents", type=Path, help="a copy of OHF-Voice/intents")
    parser.add_argument("--recordings", type=Path, help="a copy of OHF-Voice/speech-to-phrase")
    parser.add_argument("--acoustic-model", type=Path, help="as for 'fstlm transcribe'")
    arguments = parser.parse_args()
    logging.getLogger("fstlm").setLevel(logging.ERROR)
    start = time.perf_counter()
    model = fstlm.train_ngram(arguments.intents / "sentences/en", fstlm.NgramOptions(templates=True, normalize="en"))
    print(f"Training took {time.perf_counter() - start:.1f} s, for {model.parameters:,} n-grams.")
    if arguments.recordings is None:
        print_acceptance(arguments.intents)
        return
    names = names_in(loaded(arguments.recordings / "tests/fixtures/en.yaml")["fixtures"])
    model = fstlm.with_slots(model, {slot: members for slot, members in names.items() if members})
    rows = error_rows(model, arguments.recordings / "tests/wav/en", arguments.acoustic_model)
    print_table("Word errors, in per cent", ["", "Recordings", "Words", "Alone", "With the model", "Difference"], rows)


if __name__ == "__main__":
    main()
