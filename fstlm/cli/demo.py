"""`fstlm demo`"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

import fstlm
from fstlm.cli.printing import emit
from fstlm.runtime.guard import side_files
from fstlm.runtime.output import make_folder, write_text


def demo(
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder to write in.")] = Path("fstlm-demo"),
) -> None:
    with side_files("demo"):
        _run(output)


def _run(output: Path) -> None:
    from fstlm.grammars.travel import generate_queries

    make_folder(output)
    queries = generate_queries(3600, seed=1)
    train, test, dev = queries[:3000], queries[3000:3300], queries[3300:]
    for name, sentences in (("train.txt", train), ("dev.txt", dev), ("test.txt", test)):
        write_text(output / name, "\n".join(sentences) + "\n")
    emit(f"Generated {len(train)} training, {len(dev)} dev and {len(test)} test queries from a travel grammar.\n")

    model = fstlm.train_multigram(train)
    phrases = [entry for entry in model.dictionary() if len(entry[0]) > 2][:6]
    emit("\nThe most likely phrases of three tokens or more:\n")
    emit("".join(f"  {probability:.4f}  {' '.join(phrase)}\n" for phrase, probability in phrases))
    emit("\nTest queries, segmented:\n")
    for found in model.segment(test[:4]):
        emit("  " + " ".join(f"[{' '.join(map(str, phrase))}]" for phrase in found.phrases) + "\n")

    words = fstlm.train_multigram(train, fstlm.MultigramOptions(max_length=1))
    with_phrases, without = (each.perplexity(test).perplexity for each in (model, words))
    emit(f"\nTest perplexity: {with_phrases:.2f} with phrases, {without:.2f} with single words.\n")

    fstlm.save(model, output / "travel.fstlm")
    fstlm.export(model, output / "travel.fst", fstlm.ExportOptions(format="openfst"))
    emit(f"\nWrote the three texts, the model travel.fstlm and the OpenFst file travel.fst in {output}/.\n")
    emit(f"Next: fstlm segment {output / 'travel.fstlm'} {output / 'test.txt'}\n")
