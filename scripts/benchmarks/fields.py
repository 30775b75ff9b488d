"""What it costs to read the text from a field, beside the same sentences as plain text."""

from __future__ import annotations

import csv
import json
from pathlib import Path

from benchmarks.harness import Bench, Side
from benchmarks.texts import TEXT

FORMS = {"NeMo manifest": "manifest.jsonl", "TSV": "clips.tsv", "CSV, quoted": "clips.csv", "Sphinx": "clips.trn"}


def fields(bench: Bench) -> None:
    """Plain text is the first row, so a ratio of 0.5 is twice its time."""
    write_forms(Path(TEXT).read_text().splitlines())
    for title, command in (
        ("Training a trigram from a field", "fstlm train ngram {} -o fields"),
        ("Scoring a field", "fstlm score fields {} > /dev/null"),
        ("Scoring a field, as JSON", "fstlm score fields {} --json > /dev/null"),
    ):
        sides = (Side(name, command.format(file)) for name, file in FORMS.items())
        bench.race(title, Side("plain text", command.format(TEXT)), *sides)


def write_forms(sentences: list[str]) -> None:
    header = ("audio_filepath", "duration", "text")
    rows = [(f"clips/{number:07}.wav", len(line) / 16, line) for number, line in enumerate(sentences)]
    Path("manifest.jsonl").write_text("".join(json.dumps(dict(zip(header, row, strict=True))) + "\n" for row in rows))
    Path("clips.trn").write_text("".join(f"<s> {line} </s> (u{number})\n" for number, line in enumerate(sentences)))
    for name, separator, quoting in (("clips.tsv", "\t", csv.QUOTE_MINIMAL), ("clips.csv", ",", csv.QUOTE_NONNUMERIC)):
        with open(name, "w", newline="") as file:
            csv.writer(file, delimiter=separator, quoting=quoting).writerows([header, *rows])
