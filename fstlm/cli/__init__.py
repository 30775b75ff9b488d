"""The `fstlm` command: thin commands over the API."""

from __future__ import annotations

from typing import Annotated

import typer

import fstlm
from fstlm.cli import apply, demo, inspect, speech, train
from fstlm.cli.declare import command, group
from fstlm.cli.terminal import run

app = group("Learn variable-length language models, and compile them to finite-state transducers.", completion=True)
trainers = group("Train a model on text.")
app.add_typer(trainers, name="train")

for function in train.TRAINERS:
    command(trainers, function)
for function in (*train.COMMANDS, *apply.COMMANDS, *inspect.COMMANDS, *speech.COMMANDS, demo.demo):
    command(app, function)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"fstlm {fstlm.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    """Runs the command line, and exits."""
    run(app)
