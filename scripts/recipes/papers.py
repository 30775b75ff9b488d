"""Each paper's tables on the corpora in FSTLM_CORPORA, and the figures of the default models."""

from __future__ import annotations

import argparse
import logging
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import fstlm
from fstlm import BimultigramOptions, MultigramOptions, NgramOptions, VarigramOptions, XgramOptions
from fstlm.formats.plot import write_plot
from fstlm.lm.cascade_model import CascadeModel
from recipes.tables import print_table

Row = list[object]


@dataclass(frozen=True)
class Split:
    pattern: str

    def __getattr__(self, name: str) -> Path:
        return Path(os.environ["FSTLM_CORPORA"], self.pattern.format(name))

    def perplexity(self, model: fstlm.Model) -> float:
        return model.perplexity(self.test).perplexity


OPEN_ATIS, ATIS = Split("atis-classes/{}.txt"), Split("atis-classes/closed/{}.txt")
SWITCHBOARD, BROWN, EWT = Split("switchboard/closed/{}.txt"), Split("brown/{}.tsv"), Split("ewt/{}.conllu")


def multigram(_: Path) -> None:
    def row(length: int) -> Iterator[object]:
        yield length
        for changes in ({}, {"eos": False}, {"method": "viterbi"}):
            model = fstlm.train_multigram(OPEN_ATIS.train, MultigramOptions(max_length=length, **changes))
            found = model.perplexity(OPEN_ATIS.test)
            yield f"{found.perplexity:.2f} / {found.viterbi_perplexity:.2f}"
            if not changes:
                yield from (model.perplexity(OPEN_ATIS.train).perplexity, model.info()["units"])
        yield OPEN_ATIS.perplexity(fstlm.train_ngram(OPEN_ATIS.train, NgramOptions(order=length, smoothing="katz")))

    header = ["n", "PP / PP*", "Training PP", "Units", "No `</s>`", "Viterbi training", "Katz n-gram"]
    print_table("Deligne and Bimbot, Tables 1 to 3, on ATIS", header, ([*row(n)] for n in (1, 2, 3, 4, 5, 6, 7)))


def xgram(_: Path) -> None:
    def row(order: int | None, count: int, divergence: float) -> Row:
        options = XgramOptions(order=order, min_count=count, min_divergence=divergence, smoothing="syntactic")
        model = fstlm.train_xgram(ATIS.train, options)
        katz = ATIS.perplexity(fstlm.train_xgram(ATIS.train, replace(options, smoothing="katz")))
        return [order or "any", count, f"{divergence:g}", model.info()["states"], ATIS.perplexity(model), katz]

    settings = [(2, 1, 0), (3, 1, 0), (5, 1, 0), (5, 3, 0), (5, 9, 0)]
    settings += [(5, 1, 0.1), (5, 1, 0.5), (5, 3, 0.2), (8, 5, 0.35), (8, 2, 0.1)]
    header = ["Order", "k_min", "D_min", "States", "Perplexity", "With Katz"]
    print_table("Bonafonte and Mariño, Tables 1 to 4, on ATIS", header, (row(*each) for each in settings))


def bimultigram(_: Path) -> None:
    recipe = BimultigramOptions(smoothing="witten-bell", trusted_count=0, interpolation="viterbi")

    def cell(model: fstlm.Model) -> str:
        found = model.perplexity(ATIS.test)
        return f"{found.perplexity:.2f} / {found.viterbi_perplexity:.2f} ({model.parameters:,})"

    def by_length(n: int) -> Row:
        phrases = (
            fstlm.train_bimultigram(ATIS.train, replace(recipe, max_length=n, method=m)) for m in ("em", "viterbi")
        )
        return [
            n,
            *map(cell, phrases),
            cell(fstlm.train_ngram(ATIS.train, NgramOptions(order=n, smoothing="witten-bell"))),
        ]

    title = "Deligne and Sagisaka, Tables 2 to 4, on ATIS: PP / PP* (parameters)"
    print_table(title, ["n", "Forward-backward", "Viterbi", "n-gram"], map(by_length, (1, 2, 3, 4)))
    variants = ((None, None), (100, None), (100, ATIS.dev))
    rows: list[Row] = [
        [
            "bi-multigram",
            *(cell(fstlm.train_bimultigram(ATIS.train, replace(recipe, classes=k), dev)) for k, dev in variants),
        ]
    ]
    for name, order in (("bigram", 2), ("trigram", 3)):
        models = (
            fstlm.train_ngram(ATIS.train, NgramOptions(order=order, smoothing="witten-bell", classes=k), dev)
            for k, dev in variants
        )
        rows.append([name, *map(cell, models)])
    print_table("Table 5, with 100 classes", ["Model", "Plain", "Classes", "Interpolated"], rows)


def hierarchical(_: Path) -> None:
    def row(length: int) -> Iterator[object]:
        yield length
        for levels in (1, 2):
            model = fstlm.train_hierarchical(
                BROWN.train, fstlm.HierarchicalOptions(tags=True, levels=levels, max_length=length), BROWN.dev
            )
            yield f"{BROWN.perplexity(model):.2f} ({','.join(map(str, model.details['min_count']))})"
        yield BROWN.perplexity(CascadeModel("", model.vocabulary, model.tokenization, {}, model.machine().cascade))

    header = ["n", "One level", "Two levels", "Two levels, as exported"]
    print_table("Zitouni, Table 1, on Brown's tags: perplexity (thresholds)", header, ([*row(n)] for n in (3, 5, 7)))
    rows = ([n, BROWN.perplexity(fstlm.train_ngram(BROWN.train, NgramOptions(tags=True, order=n)))] for n in (2, 3))
    print_table("Interpolated class n-grams", ["Order", "Perplexity"], rows)


def tagged_by(tagger: fstlm.Tagger, text: Path) -> list[list[str]]:
    """Word/TAG sentences, labelled by a model."""
    return [[f"{word}/{tag}" for word, tag in zip(t.words, t.tags, strict=True)] for t in tagger.tag(text)]


def varigram(folder: Path) -> None:
    paper = VarigramOptions(plain=True)

    def point(label: str, options: VarigramOptions) -> tuple[str, int, float]:
        model = fstlm.train_varigram(BROWN.train, options)
        return label, model.info()["ngrams"], model.perplexity(BROWN.test).category_perplexity or 0.0

    series = {
        "leaving-one-out, λ": [
            point(f"{x:g}", replace(paper, threshold=x)) for x in (1e-3, 1e-4, 2e-5, 5e-6, 2e-6, 1e-6)
        ],
        "count threshold": [point(str(n), replace(paper, min_count=n)) for n in (10_000, 3000, 1000, 300, 100, 30)],
    }
    rows = ([name, *each] for name, points in series.items() for each in points)
    print_table(
        "Niesler and Woodland, Figure 2, on Brown", ["Pruning", "Threshold", "N-grams", "Category perplexity"], rows
    )
    write_plot(folder / "varigram.svg", "Category perplexity on Brown", series, joined=True)

    def by_hypotheses(name: str, order: int | None) -> Row:
        model = fstlm.train_varigram(BROWN.train, replace(paper, order=order))
        return [name, *(BROWN.perplexity(model.with_hypotheses(n)) for n in (1, 2, 4, 10, None))]

    depths = {"bigram": 2, "trigram": 3, "varigram": None}
    print_table(
        "Table 1: word perplexity by hypotheses kept",
        ["Model", 1, 2, 4, 10, "exact"],
        map(by_hypotheses, depths, depths.values()),
    )

    def accuracy(name: str, corpus: Split, options: VarigramOptions) -> Row:
        found = fstlm.train_varigram(corpus.train, options).evaluate(corpus.test)
        shares = (found.unknown_tokens / found.tokens, found.accuracy, found.known_accuracy, found.unknown_accuracy)
        return [name, *(f"{100 * (share or 0):.2f}" for share in shares)]

    # The dev set's words stand in for the paper's dictionary.
    tags = set(BROWN.train.read_text().split()[1::2])
    rows_of_dev = (row for row in BROWN.dev.read_text().splitlines() if row.partition("\t")[2] in tags)
    (folder / "lexicon.tmp").write_text("\n".join(rows_of_dev))
    taggers = [
        ("Brown, the paper's recipe", BROWN, paper),
        ("The same, with the dev set's words as a lexicon", BROWN, replace(paper, lexicon=folder / "lexicon.tmp")),
        ("Brown, default", BROWN, VarigramOptions()),
        ("EWT, the paper's recipe", EWT, paper),
        ("EWT, default", EWT, VarigramOptions()),
    ]
    print_table(
        "Table 2: accuracy in per cent",
        ["Tagger", "Unknown words", "All", "Known", "Unknown"],
        (accuracy(*each) for each in taggers),
    )
    (folder / "lexicon.tmp").unlink()

    tagger = fstlm.train_varigram(BROWN.train, VarigramOptions(lowercase=True))
    models: dict[str, fstlm.Model] = {
        f"word {n}-gram": fstlm.train_ngram(SWITCHBOARD.train, NgramOptions(order=n)) for n in (2, 3)
    }
    labelled = tagged_by(tagger, SWITCHBOARD.train)
    models |= {
        "varigram, the paper's recipe": fstlm.train_varigram(labelled, paper),
        "varigram, default": fstlm.train_varigram(labelled),
    }
    rows = ([name, model.parameters, SWITCHBOARD.perplexity(model)] for name, model in models.items())
    print_table("Table 3: Switchboard, model-labelled by the Brown tagger", ["Model", "Parameters", "Perplexity"], rows)


def defaults(_: Path) -> None:
    """Every model with its default options, and sized ones."""
    columns = []
    for corpus, classes, sizes in ((ATIS, 100, (2500, 4000, 8000)), (SWITCHBOARD, 300, (70_000, 280_000, 560_000))):
        train, dev = corpus.train, corpus.dev
        mixed = fstlm.train_bimultigram(train, BimultigramOptions(classes=classes), dev)
        models = {
            **{f"`ngram --order {n}`": fstlm.train_ngram(train, NgramOptions(order=n)) for n in (2, 3, 4, 5)},
            "`xgram --dev`": fstlm.train_xgram(train, dev=dev),
            "`multigram`": fstlm.train_multigram(train),
            "`bimultigram`": fstlm.train_bimultigram(train),
            "`bimultigram --classes --dev`": mixed,
            "The same, as one grammar": replace(
                mixed, cascade=replace(mixed.cascade, grammar=mixed.cascade.single_grammar(), partner=None)
            ),
            "`best --dev`": fstlm.train_best(train, dev=dev),
        }
        for name, size in zip(("small", "medium", "large"), sizes, strict=True):
            models[f"`best --dev --max-ngrams`, {name}"] = fstlm.train_best(
                train, fstlm.BestOptions(max_ngrams=size), dev
            )
        columns.append({name: (model.parameters, corpus.perplexity(model)) for name, model in models.items()})
    header = ["`fstlm train`", "ATIS size", "ATIS perplexity", "Switchboard size", "Switchboard perplexity"]
    print_table("Test perplexity", header, ([name, *columns[0][name], *columns[1][name]] for name in columns[0]))


def plot(folder: Path) -> None:
    """Draws the Switchboard figures of docs/results.md, which come from `defaults` and from the benchmark."""
    page = (Path(__file__).parents[2] / "docs/results.md").read_text()
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in page.splitlines() if line.startswith("| ")]

    def points(opening: str, size: int, perplexity: int) -> list[tuple[str, int, float]]:
        chosen = (row for row in rows if row[0].startswith(opening))
        return [("", int(row[size].replace(",", "")), float(row[perplexity])) for row in chosen]

    series = {
        "KenLM, orders 2 to 5": points("`ngram --order", 3, 4),
        "VariKN": points("Switchboard", 1, 2),
        "fstlm train xgram --max-ngrams": points("Switchboard", 1, 3),
        "fstlm train best --max-ngrams": points("`best --dev --max-ngrams`", 3, 4),
        "fstlm train best": points("`best --dev`", 3, 4),
    }
    write_plot(folder / "switchboard.svg", "Test perplexity on Switchboard", series, joined=True)


SECTIONS = {each.__name__: each for each in (multigram, xgram, bimultigram, hierarchical, varigram, defaults, plot)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser("scripts/papers", description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("--plots", type=Path, default=Path(), help="the folder to draw in")
    arguments = parser.parse_args()
    if not os.environ.get("FSTLM_CORPORA") or set(arguments.sections) - set(SECTIONS):
        parser.error(f"set FSTLM_CORPORA to the folder of corpora, and name sections among: {', '.join(SECTIONS)}")
    logging.getLogger("fstlm").setLevel(logging.ERROR)
    for name in arguments.sections or SECTIONS:
        SECTIONS[name](arguments.plots)
