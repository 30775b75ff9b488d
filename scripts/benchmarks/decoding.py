"""The races on real speech, whose posteriors are in `speech/` beside the corpora."""

from __future__ import annotations

from pathlib import Path

import fstlm
from benchmarks.harness import Bench, Side

SPEECH, PEER = "corpora/../speech", "python -m benchmarks.decoders"
TEXTS = " ".join(f"corpora/domains/{name}.txt" for name in ("web", "brown", "switchboard"))


def four_gram(bench: Bench, name: str, texts: str) -> list[str]:
    """The same model as `name` and as KenLM's binary `name.kenlm`. Returns its words, which `name.words` lists."""
    bench.run(f"fstlm train ngram {texts} --order 4 -o {name} && fstlm export {name} -o {name}.arpa")
    bench.run(f"build_binary {name}.arpa {name}.kenlm >&2")
    words = fstlm.load(name).vocabulary.words[4:]
    Path(f"{name}.words").write_text("\n".join(words))
    return words


def spell(bench: Bench) -> None:
    """The 4-gram `spelled`, and the references `spelled.text`, with a letter for each phone."""
    bench.run(f"cat {TEXTS} | {SPEECH}/spell > spelled.txt && {SPEECH}/spell --ids < {SPEECH}/test.text > spelled.text")
    four_gram(bench, "spelled", "spelled.txt")


def _race(bench: Bench, title: str, references: str, commands: dict[str, str], runs: int | None = None) -> None:
    sides = [Side(name, f"{command} > heard-{number}") for number, (name, command) in enumerate(commands.items())]
    bench.race(title, *sides, runs=runs or min(bench.runs, 3))
    for number, name in enumerate(commands):
        heard = [fstlm.Transcript(key, words) for key, words in fstlm.read_references(f"heard-{number}").items()]
        found = fstlm.word_error_rate(heard, fstlm.read_references(references))
        print(f"  {name:<28}{found.rate:9.2%} word errors, {found.errors} in {found.words}", flush=True)


def decode(bench: Bench) -> None:
    """With the 4-gram of the three texts in `domains/`."""
    words, test = set(four_gram(bench, "four", TEXTS)), f"{SPEECH}/test.npz"
    rows = Path(SPEECH, "lexicon.txt").read_text().splitlines()
    Path("lexicon").write_text("".join(f"{row} |\n" for row in rows if row.split()[0] in words))
    ours = f"{test} --tokens {SPEECH}/tokens.txt --lexicon {SPEECH}/lexicon.txt"
    theirs = f"{PEER} flashlight four.kenlm {test} {SPEECH}/tokens.txt lexicon"
    commands = {"fstlm": f"fstlm decode four {ours}", "fstlm, one thread": f"fstlm decode four {ours} --threads 1"}
    _race(bench, "With the lexicon", f"{SPEECH}/test.text", commands | {"flashlight, beam 50": f"{theirs} 50"})
    wide = {"fstlm": commands["fstlm"], "flashlight, beam 500": f"{theirs} 500"}
    _race(bench, "The same, beside a wide beam", f"{SPEECH}/test.text", wide, runs=1)

    spell(bench)
    commands = {
        "fstlm": f"fstlm decode spelled {test} --tokens {SPEECH}/vocab.json",
        "pyctcdecode": f"{PEER} pyctcdecode spelled {test} {SPEECH}/vocab.json 0.3 0",
    }
    _race(bench, "On spelled text, with no lexicon", "spelled.text", commands)

    bench.run(f"fstlm train best {TEXTS} --dev corpora/domains/dev.txt -o best")
    commands = {"train best": f"fstlm decode best {ours}", "4-gram": f"fstlm decode four {ours}"}
    _race(bench, "With the whole mixture", f"{SPEECH}/test.text", commands)
