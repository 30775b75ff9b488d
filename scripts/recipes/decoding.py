"""Word errors on the real recordings in `speech/`, beside FSTLM_CORPORA, for each family of models.

The models are trained on the three texts of `domains/` joined, and kept in WORK. Each one's weight and word penalty
are tuned on the dev recordings. The adapted model takes the texts one by one, and weighs them on the dev transcripts.
"""

from __future__ import annotations

import argparse
import logging
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

import fstlm
from fstlm.speech.transcripts import word_errors
from recipes.papers import tagged_by
from recipes.tables import print_table

CORPORA = Path(os.environ.get("FSTLM_CORPORA", ""))
SPEECH, DOMAINS = CORPORA / "../speech", CORPORA / "domains"
TEXTS, DEV = [DOMAINS / f"{name}.txt" for name in ("web", "brown", "switchboard")], DOMAINS / "dev.txt"


def _varigram() -> fstlm.Model:
    tagger = fstlm.train_varigram(CORPORA / "brown/train.tsv", fstlm.VarigramOptions(lowercase=True))
    return fstlm.train_varigram([sentence for text in TEXTS for sentence in tagged_by(tagger, text)])


RECIPES: dict[str, Callable[[], fstlm.Model]] = {
    "4-gram": lambda: fstlm.train_ngram(TEXTS, fstlm.NgramOptions(order=4)),
    "train best": lambda: fstlm.train_best(TEXTS, dev=DEV),
    "adapt": lambda: fstlm.adapt(TEXTS, dev=fstlm.Text(SPEECH / "dev.text", ids=True)),
    "x-gram": lambda: fstlm.train_xgram(TEXTS, dev=DEV),
    "4-gram with 300 classes": lambda: fstlm.train_ngram(TEXTS, fstlm.NgramOptions(order=4, classes=300), DEV),
    "bi-multigram": lambda: fstlm.train_bimultigram(TEXTS),
    "multigram": lambda: fstlm.train_multigram(TEXTS),
    "hierarchical": lambda: fstlm.train_hierarchical(TEXTS),
    "varigram, on model-labelled tags": _varigram,
}


def errors_of(decoder: fstlm.Decoder, references: Mapping[str, Sequence[str]]) -> np.ndarray:
    """For each test recording."""
    heard = {found.id: found.words for found in decoder.decode_files(SPEECH / "test.npz")}
    return np.array([word_errors(heard[key], words) for key, words in references.items()])


def paired(errors: np.ndarray, baseline: np.ndarray, lengths: np.ndarray) -> str:
    """The difference in points, with a 95% interval from resampling the same utterances for both."""
    draws, gap = np.random.default_rng(0).integers(len(lengths), size=(2000, len(lengths))), errors - baseline
    low, high = 100 * np.quantile(gap[draws].sum(axis=1) / lengths[draws].sum(axis=1), [0.025, 0.975])
    return f"{100 * gap.sum() / lengths.sum():+.2f} ({low:+.2f} to {high:+.2f})"


def main() -> None:
    parser = argparse.ArgumentParser("scripts/decoding", description=__doc__)
    parser.add_argument("work", type=Path, metavar="WORK")
    parser.add_argument("--only", action="append", choices=RECIPES, help="a row to print beside the 4-gram's")
    arguments = parser.parse_args()
    work, names = arguments.work, dict.fromkeys(["4-gram", *(arguments.only or RECIPES)])
    logging.getLogger("fstlm").setLevel(logging.ERROR)
    work.mkdir(parents=True, exist_ok=True)
    said, errors = {split: fstlm.read_references(SPEECH / f"{split}.text") for split in ("dev", "test")}, {}
    lengths = np.array(list(map(len, said["test"].values())))

    def row(name: str) -> list[object]:
        if not (path := work / f"{name}.fstlm").exists():
            fstlm.save(RECIPES[name](), path)
        plain = fstlm.Decoder(model := fstlm.load(path), SPEECH / "tokens.txt", SPEECH / "lexicon.txt")
        tuned = plain.tuned(SPEECH / "dev.npz", said["dev"])
        errors[name] = [errors_of(decoder, said["test"]) for decoder in (plain, tuned)]
        rates = (f"{100 * each.sum() / lengths.sum():.2f}" for each in errors[name])
        weights = "{model_weight:g}, {word_penalty:g}".format(**tuned.options)
        gaps = (paired(own, baseline, lengths) for own, baseline in zip(errors[name], errors["4-gram"], strict=True))
        return [name, model.parameters, *rates, weights, *gaps]

    header = ["Model", "Parameters", "No flag", "Tuned", "Weight, penalty"]
    header += ["No flag, less the 4-gram's", "Tuned, less the 4-gram's"]
    print_table("Word errors in per cent", header, map(row, names))


if __name__ == "__main__":
    main()
