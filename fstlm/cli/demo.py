"""`fstlm demo`"""

from __future__ import annotations

import string
from itertools import groupby
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

import fstlm
from fstlm.cli.printing import emit
from fstlm.runtime.output.atomic import atomic_output, make_folder, write_text
from fstlm.runtime.output.guard import side_files
from fstlm.speech.acoustic.simulation import simulated

_NOISE = 1.4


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

    _decode(fstlm.train_ngram(train), test[:20], output)

    fstlm.save(model, output / "travel.fstlm")
    fstlm.export(model, output / "travel.fst", fstlm.ExportOptions(format="openfst"))
    emit(f"\nWrote in {output}/: the three texts; the model travel.fstlm, and as an OpenFst file travel.fst;\n")
    emit("and the simulated posteriors.npz, with its tokens.txt and its references in said.txt.\n")
    emit(f"Next: fstlm segment {output / 'travel.fstlm'} {output / 'test.txt'}\n")


def _decode(model: fstlm.Model, queries: list[str], output: Path) -> None:
    """Shows what a model adds to a poor acoustic model of letters."""
    tokens, said = ["<blank>", "|", *string.ascii_lowercase, "'"], {f"u{n}": line for n, line in enumerate(queries, 1)}
    posteriors: dict[str, Any] = {
        name: simulated([tokens.index(letter) for letter in line.replace(" ", "|")], len(tokens), _NOISE, seed)
        for seed, (name, line) in enumerate(said.items())
    }
    write_text(output / "tokens.txt", "\n".join(tokens) + "\n")
    write_text(output / "said.txt", "".join(f"{name} {line}\n" for name, line in said.items()))
    with atomic_output(output / "posteriors.npz") as file:
        np.savez(file, **posteriors)
    likeliest = "".join(tokens[column] for column, _ in groupby(posteriors["u1"].argmax(axis=1)) if column)
    found = fstlm.Decoder(model, tokens).decode_batch(posteriors)
    rate = fstlm.word_error_rate(found, {name: line.split() for name, line in said.items()}).rate
    emit(f"\nDecoding simulated posteriors of letters, with {rate:.1%} word errors in {len(said)} test queries:\n")
    emit(f"  the likeliest letters: {likeliest.replace('|', ' ')}\n  with a trigram:        {found[0].text}\n")
