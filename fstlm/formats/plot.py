"""Perplexity against size, as a picture."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from fstlm.runtime.errors import error_at
from fstlm.runtime.extras import needs
from fstlm.runtime.output.atomic import PathLike, atomic_output, check_writable

_SUFFIXES = (".svg", ".png", ".pdf")
_PLAIN_TEXT = {"text.parse_math": False, "svg.fonttype": "none", "svg.hashsalt": "fstlm"}


def check_plot(path: PathLike) -> None:
    """Raises now what `write_plot` would raise after the models are measured."""
    needs("matplotlib", "plot")
    check_writable(path)
    if Path(path).suffix.lower() not in _SUFFIXES:
        raise error_at(path, None, f"a plot's name ends in {', '.join(_SUFFIXES)}")


def write_plot(
    path: PathLike, title: str, series: Mapping[str, Sequence[tuple[str, int, float]]], joined: bool = False
) -> None:
    """Each series has points (label, parameters, perplexity). A user's names are never read as formulas."""
    check_plot(path)
    with needs("matplotlib", "plot").rc_context(_PLAIN_TEXT), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # An SVG file leaves a missing glyph to its viewer.
        figure: Any = needs("matplotlib.figure", "plot").Figure(figsize=(7, 4.2), layout="constrained")
        axes = figure.subplots()
        for name, points in series.items():
            _, sizes, perplexities = zip(*points, strict=True)
            axes.plot(sizes, perplexities, "o-" if joined else "o", label=name)
            for label, *place in points:
                axes.annotate(label, place, xytext=(5, 5), textcoords="offset points", fontsize=8)
        axes.set(xscale="log", xlabel="parameters", ylabel="perplexity", title=title)
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.xaxis.set_minor_formatter("{x:,.0f}" if axes.get_xlim()[1] < 6 * axes.get_xlim()[0] else "")
        axes.tick_params(axis="x", which="both", labelsize=8)
        axes.margins(0.12)
        axes.grid(alpha=0.3)
        axes.legend()
        with atomic_output(path) as file:
            form = Path(path).suffix.lower()[1:]
            figure.savefig(file, format=form, dpi=130, metadata={"Date": None} if form == "svg" else None)
